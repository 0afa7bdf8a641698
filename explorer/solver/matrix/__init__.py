"""The three kinds of A: known by its entries, stored, or known by its products."""

from functools import partial
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from explorer.arrays import Floats, Indices, blocks, norm, real_array
from explorer.errors import InputError
from explorer.solver.matrix.entries import EntryMatrix

__all__ = ["EntryMatrix", "Matrix", "OperatorMatrix", "StoredMatrix", "as_entry_matrix"]


class StoredMatrix(EntryMatrix):
    """An array, a memory map or a sparse matrix. It is not copied."""

    def __init__(self, values: Any) -> None:
        self.values = values
        super().__init__(partial(_look_up, values), values.shape)  # no cycle, so it is freed

    def times(self, vectors: Floats) -> Floats:
        """Multiply these columns, in one pass that also names any entry that is not finite."""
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


def _look_up(values: Any, i: Indices, j: Indices) -> Any:
    if not sparse.issparse(values):
        return values[i, j]
    rows, cols = np.broadcast_arrays(i, j)
    return np.reshape(values[rows.flatten(), cols.flatten()] if rows.size else [], rows.shape)


class LinearOperator(Protocol):
    """Anything with `shape`, `matvec` and `rmatvec`, as SciPy's and PyLops's operators have."""

    shape: Any

    def matvec(self, x: Any, /) -> Any: ...

    def rmatvec(self, y: Any, /) -> Any: ...


class OperatorMatrix(EntryMatrix):
    """Each row or column that is asked for costs a product with a unit vector."""

    def __init__(self, operator: Any) -> None:
        self._operator = operator
        super().__init__(self._look_up, operator.shape)
        rng = np.random.default_rng(0)
        x, y = (rng.standard_normal((1, size)) for size in self.shape[::-1])
        (image,), (back,) = self._times(x), self._transposed_times(y)
        there, here = float(image @ y[0]), float(back @ x[0])
        if abs(there - here) > max(1e-4, 100 * self.precision) * norm(image):
            raise InputError(
                f"A's rmatvec is not the transpose of its matvec: for random x and y, y·Ax is "
                f"{there:.6g} and x·Aᵀy is {here:.6g}. Correct rmatvec, and see that A is linear."
            )

    def _times(self, vectors: Floats) -> Floats:
        return self._apply("matvec", vectors, self.shape[0])

    def _transposed_times(self, vectors: Floats) -> Floats:
        return self._apply("rmatvec", vectors, self.shape[1])

    def _apply(self, name: str, vectors: Floats, length: int) -> Floats:
        # One flat copy at a time: users' functions seldom expect columns, and some work in place.
        products = np.empty((len(vectors), length))
        for product, vector in zip(products, vectors, strict=True):
            try:
                values = real_array("A", getattr(self._operator, name)(vector.copy()))
            except (NotImplementedError, AttributeError) as error:
                raise InputError(
                    f"A's {name} does not work: {error}. The solver needs both matvec, for Ax, "
                    "and rmatvec, for Aᵀy."
                ) from error
            if values.size != length or not np.isfinite(values).all():
                raise InputError(f"A's {name} must return {length} finite numbers, and did not.")
            if values.dtype.kind == "f":
                self.precision = max(self.precision, float(np.finfo(values.dtype).eps))
            product[:] = values.ravel()
        return products

    def _row(self, i: int) -> Floats:
        return self.rmatvec(np.eye(1, self.shape[0], i)[0])

    def _col(self, j: int) -> Floats:
        return self.matvec(np.eye(1, self.shape[1], j)[0])

    def _block(self, rows: Indices, cols: Indices) -> Floats:
        if len(rows) <= len(cols):
            return np.array([self._row(i)[cols] for i in rows]).reshape(len(rows), len(cols))
        return np.array([self._col(j)[rows] for j in cols]).T

    def _look_up(self, i: Indices, j: Indices) -> Floats:
        i, j = np.broadcast_arrays(i, j)
        values, used = np.empty(i.shape), np.unique(j)
        for part in blocks(len(used), self.shape[0]):
            cols = used[part]
            inside = (cols[0] <= j) & (j <= cols[-1])
            columns = np.array([self._col(one) for one in cols])
            values[inside] = columns[cols.searchsorted(j[inside]), i[inside]]
        return values


Matrix: TypeAlias = EntryMatrix | ArrayLike | sparse.sparray | sparse.spmatrix | LinearOperator


def as_entry_matrix(A: object) -> EntryMatrix:
    """Wrap an array, nested lists, a sparse matrix or an operator, without copying it."""
    if isinstance(A, EntryMatrix):
        return A
    if hasattr(A, "matvec") and hasattr(A, "shape"):
        return OperatorMatrix(A)
    if callable(A):
        raise InputError(
            "A must give its entries or its products. Wrap f(i, j) as EntryMatrix(f, (m, n)), or "
            "x ↦ Ax and its transpose as SciPy's LinearOperator."
        )
    stored: Any = sparse.csr_array(A) if sparse.issparse(A) else real_array("A", A)
    if stored.ndim != 2:
        raise InputError(f"A must be a matrix or an EntryMatrix, but it has shape {stored.shape}.")
    if sparse.issparse(stored):
        real_array("A", stored.data)
    return StoredMatrix(stored)
