"""A matrix held as the product of two thin factors."""

import numpy as np

from explorer.arrays import CHUNK, Floats, Indices, chunks
from explorer.problems.tables import TabulatedMatrix


class FactoredMatrix(TabulatedMatrix):
    """P Qᵀ, for P and Q of the same shape."""

    def __init__(self, P: Floats, Q: Floats) -> None:
        P, Q = np.ascontiguousarray(P), np.ascontiguousarray(Q)
        batch = max(1, 2 * CHUNK // P.shape[1])  # the gathered rows stay in cache

        def entries(i: Indices, j: Indices) -> Floats:
            i, j = np.broadcast_arrays(i, j)
            rows, cols, values = i.ravel(), j.ravel(), np.empty(i.size)
            for part in chunks(i.size, batch):
                values[part] = np.vecdot(P[rows[part]], Q[cols[part]])
            return values.reshape(i.shape)

        super().__init__(entries, len(P), P, Q)
        self._P, self._Q = P, Q

    def times(self, x: Floats) -> Floats:
        return self._P @ (x @ self._Q)

    def _row(self, i: int) -> Floats:
        return self._Q @ self._P[i, :]

    def _col(self, j: int) -> Floats:
        return self._P @ self._Q[j, :]

    def _block(self, rows: Indices, cols: Indices) -> Floats:
        return _select(self._P, rows) @ _select(self._Q, cols).T


def _select(factor: Floats, rows: Indices) -> Floats:
    """These rows of a factor, as a view where they are consecutive."""
    if len(rows) and (np.diff(rows) == 1).all():
        return factor[rows[0] : rows[-1] + 1]
    return factor[rows]
