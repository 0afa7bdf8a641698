"""A matrix that is stored, dense or sparse. One product with it meets every entry."""

from typing import Any

import numpy as np
from scipy import sparse

from explorer.arrays import Floats, Indices, blocks
from explorer.solver.matrix.entries import EntryMatrix


class StoredMatrix(EntryMatrix):
    """An array, a memory map or a sparse matrix. It is not copied."""

    def __init__(self, values: Any) -> None:
        self.values = values
        super().__init__(self._look_up, values.shape)

    def times(self, vectors: Floats) -> Floats:
        """A times these columns, in one pass that also names any entry that is not finite."""
        with np.errstate(all="ignore"):
            if sparse.issparse(self.values) or self.values.dtype == np.float64:
                product = np.asarray(self.values @ vectors)
            else:  # NumPy would convert all of it at once
                product = np.vstack([self.values[part] @ vectors for part in blocks(*self.shape)])
        for i in np.flatnonzero(~np.isfinite(product).all(axis=1))[:1]:
            self.row(i)
        return product

    def _times(self, vectors: Floats) -> Floats:
        return self.times(vectors.T).T

    def _transposed_times(self, vectors: Floats) -> Floats:
        if sparse.issparse(self.values) or self.values.dtype == np.float64:
            return np.asarray(vectors @ self.values)
        return super()._transposed_times(vectors)

    def _block(self, rows: Indices, cols: Indices) -> Floats:
        if not sparse.issparse(self.values):
            return super()._block(rows, cols)
        self._evaluate(rows[:1], cols[:1])  # notes the precision
        return np.asarray(self.values[rows][:, cols].toarray(), dtype=np.float64)

    def _look_up(self, i: Indices, j: Indices) -> Any:
        if not sparse.issparse(self.values):
            return self.values[i, j]
        rows, cols = np.broadcast_arrays(i, j)
        return np.reshape(self.values[rows.flatten(), cols.flatten()], rows.shape)
