"""A matrix known only through a function of its indices."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from explorer.arrays import CHUNK, EPS, Floats, Indices, blocks, chunks, real_array, whole_number
from explorer.errors import InputError
from explorer.memory import require_memory


class EntryMatrix:
    """An m × n matrix whose entries are computed on demand and never stored.

    `f(i, j)` takes integer arrays that broadcast, and returns A[i, j]:

    >>> hilbert = EntryMatrix(lambda i, j: 1 / (i + j + 1), (1000, 1000))
    >>> hilbert.row(0)[:2]
    array([1. , 0.5])

    A subclass with a quicker way to whole rows, columns or blocks overrides `_row`, `_col` or
    `_block`. Every value is checked on the way out.
    """

    def __init__(self, f: Callable[[Indices, Indices], ArrayLike], shape: tuple[int, int]) -> None:
        if not callable(f):
            raise InputError(
                "f must be a function f(i, j). Pass a stored matrix to solve as it is."
            )
        if np.shape(shape) != (2,):
            raise InputError(f"shape must be a pair (rows, columns), not {shape!r:.60}.")
        self._f = f
        self.shape = (
            whole_number("The number of rows of A", shape[0]),
            whole_number("The number of columns of A", shape[1]),
        )
        #: The rounding unit of the coarsest type that `f` has returned.
        self.precision = EPS

    def __repr__(self) -> str:
        return f"<EntryMatrix {self.shape[0]} × {self.shape[1]}>"

    def row(self, i: int) -> Floats:
        """Row `i`, of length n. It may be read-only."""
        i = self._index(i, 0)
        return self._finite(self._row(i), i, self._range[: self.shape[1]])

    def col(self, j: int) -> Floats:
        """Column `j`, of length m. It may be read-only."""
        j = self._index(j, 1)
        return self._finite(self._col(j), self._range[: self.shape[0]], j)

    def entries(self, i: ArrayLike, j: ArrayLike) -> Floats:
        """A[i, j] for integer arrays that broadcast."""
        rows, cols = self._indices(i, 0), self._indices(j, 1)
        return self._finite(self._evaluate(rows, cols), rows, cols)

    def block(self, rows: ArrayLike, cols: ArrayLike) -> Floats:
        """The submatrix at these rows and columns."""
        i, j = self._indices(rows, 0).ravel(), self._indices(cols, 1).ravel()
        return self._finite(self._block(i, j), i[:, None], j)

    def toarray(self) -> Floats:
        """All of A. Refused where it cannot fit in memory."""
        m, n = self.shape
        require_memory(
            8 * m * n,
            f"A dense {m:,} × {n:,} matrix",
            "Pass the EntryMatrix itself to solve, or read parts of it with row, col or entries.",
        )
        dense = np.empty((m, n))
        for part in chunks(m, max(1, 4 * CHUNK // n)):
            dense[part] = self.block(self._range[part], self._range[:n])
        return dense

    def _row(self, i: int) -> Floats:
        index = np.array([i], dtype=np.int64)
        return self._line(self.shape[1], lambda part: self._evaluate(index, part))

    def _col(self, j: int) -> Floats:
        index = np.array([j], dtype=np.int64)
        return self._line(self.shape[0], lambda part: self._evaluate(part, index))

    def _block(self, rows: Indices, cols: Indices) -> Floats:
        return self._evaluate(rows[:, None], cols[None, :])

    def _line(self, length: int, evaluate: Callable[[Indices], Floats]) -> Floats:
        if length <= CHUNK:
            return evaluate(self._range[:length])
        line = np.empty(length)
        for part in chunks(length):
            line[part] = evaluate(self._range[part])
        return line

    def _evaluate(self, i: Indices, j: Indices) -> Floats:
        try:
            with np.errstate(all="ignore"):  # _finite names the entry instead
                returned = self._f(i, j)
        except InputError:
            raise
        except (TypeError, ValueError) as error:
            raise InputError(
                f"f(i, j) failed on arrays of indices: {error}. It gets whole arrays, so write "
                "np.exp for math.exp and np.where(i > j, a, b) for `if`, or wrap it in "
                "np.vectorize, which is slow."
            ) from error
        values = returned if type(returned) is np.ndarray else real_array("A", returned)
        if values.dtype != np.float64:
            if real_array("A", values).dtype.kind == "f":
                self.precision = max(self.precision, float(np.finfo(values.dtype).eps))
            values = values.astype(np.float64)
        shape = np.broadcast(i, j).shape
        if values.shape == shape:
            return values
        try:
            return np.broadcast_to(values, shape).copy()
        except ValueError:
            raise InputError(
                f"f(i, j) returned shape {values.shape} for indices of shapes {i.shape} and "
                f"{j.shape}. It must work entry by entry, as NumPy's own functions do."
            ) from None

    @cached_property
    def _range(self) -> Indices:
        indices = np.arange(max(self.shape), dtype=np.int64)
        indices.flags.writeable = False
        return indices

    def _index(self, index: int, axis: int) -> int:
        if type(index) is int and 0 <= index < self.shape[axis]:
            return index
        return int(self._indices(index, axis))

    def _indices(self, index: ArrayLike, axis: int) -> Indices:
        indices, size = np.asarray(index), self.shape[axis]
        if indices.size and (
            indices.dtype.kind not in "iu" or indices.min() < 0 or indices.max() >= size
        ):
            kind = ("Row", "Column")[axis]
            raise InputError(f"{kind} indices must be whole numbers from 0 to {size - 1}.")
        return indices.astype(np.int64, copy=False)

    @staticmethod
    def _finite(values: Floats, i: Indices | int, j: Indices | int) -> Floats:
        finite = np.isfinite(values)
        if np.count_nonzero(finite) == finite.size:  # quicker than all()
            return values
        at = np.unravel_index(np.argmin(finite), values.shape)
        row, col = (np.broadcast_to(index, values.shape)[at] for index in (i, j))
        raise InputError(
            f"The entry A[{row}, {col}] is {values[at]}, not a finite number. If the kernel is "
            "singular there, shift one grid or give that entry a finite value."
        )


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

    def _look_up(self, i: Indices, j: Indices) -> Any:
        if not sparse.issparse(self.values):
            return self.values[i, j]
        rows, cols = np.broadcast_arrays(i, j)
        return np.reshape(self.values[rows.flatten(), cols.flatten()], rows.shape)


Matrix: TypeAlias = EntryMatrix | ArrayLike | sparse.sparray | sparse.spmatrix


def as_entry_matrix(A: object) -> EntryMatrix:
    """Wrap an array, a memory map, nested lists or a sparse matrix, without copying it."""
    if isinstance(A, EntryMatrix):
        return A
    if callable(A):
        raise InputError("A must give its entries. Wrap f(i, j) as EntryMatrix(f, (m, n)).")
    stored: Any = sparse.csr_array(A) if sparse.issparse(A) else real_array("A", A)
    if stored.ndim != 2:
        raise InputError(f"A must be a matrix or an EntryMatrix, but it has shape {stored.shape}.")
    if sparse.issparse(stored):
        real_array("A", stored.data)
    return StoredMatrix(stored)
