"""A matrix known only through a function of its indices."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from explorer.arrays import CHUNK, EPS, Floats, Indices, chunks, real_array, whole_number
from explorer.errors import InputError
from explorer.memory import require_memory


class EntryMatrix:
    """An m × n matrix whose entries are computed on demand and never stored.

    `A @ x`, `y @ A`, `A.T` and SciPy's `aslinearoperator(A)` work. Each product evaluates all
    of A, a few rows at a time.

    Parameters
    ----------
    f : callable
        `f(i, j)` takes integer arrays that broadcast, and returns A[i, j].
    shape : (int, int)
    points : (array, array), optional
        Where the rows and the columns sit in space, with shapes (m, d) and (n, d), or (m,) and
        (n,) on a line. If A is not of low rank, `solve` groups nearby points into blocks that
        are. Without points, it takes neighbouring indices to be near.

    Examples
    --------
    >>> hilbert = EntryMatrix(lambda i, j: 1 / (i + j + 1), (2, 2))
    >>> hilbert.row(0)
    array([1. , 0.5])
    >>> hilbert @ [0, 6]
    array([3., 2.])

    Notes
    -----
    A subclass with a quicker way to whole rows, columns or blocks overrides `_row`, `_col` or
    `_block`. One with a quick product, as by FFT, overrides `_times` and `_transposed_times`, and
    `solve` then uses those where crosses fail. Every value is checked on the way out.
    """

    dtype = np.dtype(np.float64)
    __array_ufunc__ = None  # so that `y @ A` comes here

    def __init__(
        self,
        f: Callable[[Indices, Indices], ArrayLike],
        shape: tuple[int, int],
        points: tuple[ArrayLike, ArrayLike] | None = None,
    ) -> None:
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
        self.points = None if points is None else _checked_points(points, self.shape)
        #: The rounding unit of the coarsest type that `f` has returned.
        self.precision = EPS

    def __repr__(self) -> str:
        return f"<EntryMatrix {self.shape[0]} × {self.shape[1]}>"

    def row(self, i: int) -> Floats:
        """Return row `i`, of length n. It may be read-only."""
        i = self._index(i, 0)
        return self._finite(self._row(i), i, self._range[: self.shape[1]])

    def col(self, j: int) -> Floats:
        """Return column `j`, of length m. It may be read-only."""
        j = self._index(j, 1)
        return self._finite(self._col(j), self._range[: self.shape[0]], j)

    def entries(self, i: ArrayLike, j: ArrayLike) -> Floats:
        """Return A[i, j] for integer arrays that broadcast."""
        rows, cols = self._indices(i, 0), self._indices(j, 1)
        return self._finite(self._evaluate(rows, cols), rows, cols)

    def block(self, rows: ArrayLike, cols: ArrayLike) -> Floats:
        """Return the submatrix at these rows and columns."""
        i, j = self._indices(rows, 0).ravel(), self._indices(cols, 1).ravel()
        return self._finite(self._block(i, j), i[:, None], j)

    def toarray(self) -> Floats:
        """Evaluate all of A, or refuse if it cannot fit in memory."""
        m, n = self.shape
        require_memory(
            8 * m * n,
            f"A dense {m:,} × {n:,} matrix",
            "Pass the EntryMatrix itself to solve, or read parts of it with row, col or entries.",
        )
        dense = np.empty((m, n))
        for part, rows in self._strips():
            dense[part] = rows
        return dense

    @property
    def T(self) -> "EntryMatrix":
        """The transpose. Nothing is copied."""
        return _Transposed(self)

    def __matmul__(self, x: ArrayLike) -> Floats:
        return self._product(self._times, real_array("x", x).T, 1).T

    def __rmatmul__(self, y: ArrayLike) -> Floats:
        return self._product(self._transposed_times, real_array("y", y), 0)

    def rmatvec(self, y: ArrayLike) -> Floats:
        """Return Aᵀy."""
        return self.T @ y

    matvec = matmat = __matmul__
    rmatmat = rmatvec

    @property
    def has_quick_products(self) -> bool:
        """Whether a product costs far less than evaluating all of A."""
        return type(self)._times is not EntryMatrix._times

    def _times(self, vectors: Floats) -> Floats:
        """Multiply each row of `vectors` by A, and return rows."""
        return np.hstack([vectors @ rows.T for _, rows in self._strips()])

    def _transposed_times(self, vectors: Floats) -> Floats:
        """Multiply each row of `vectors` by Aᵀ, and return rows."""
        total = np.zeros((len(vectors), self.shape[1]))
        for part, rows in self._strips():
            total += vectors[:, part] @ rows
        return total

    def _product(self, multiply: Callable[[Floats], Floats], vectors: Floats, axis: int) -> Floats:
        shape = (vectors.T if axis else vectors).shape
        if vectors.ndim not in (1, 2) or vectors.shape[-1] != self.shape[axis]:
            raise InputError(
                f"A has shape {self.shape}, so this product needs one or more vectors of length "
                f"{self.shape[axis]}, not an array of shape {shape}."
            )
        product = multiply(np.atleast_2d(vectors).astype(np.float64, copy=False))
        return product if vectors.ndim == 2 else product.reshape(-1)

    def _strips(self) -> Iterator[tuple[slice, Floats]]:
        m, n = self.shape
        for part in chunks(m, max(1, 4 * CHUNK // n)):
            few = n > CHUNK  # whole rows are evaluated in pieces that fit the cache
            rows = self._range[part]
            yield (
                part,
                np.array([*map(self.row, rows)]) if few else self.block(rows, self._range[:n]),
            )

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


class _Transposed(EntryMatrix):
    def __init__(self, A: EntryMatrix) -> None:
        self._A = A
        super().__init__(self._swapped, A.shape[::-1], A.points and A.points[::-1])

    @property
    def T(self) -> EntryMatrix:
        return self._A

    @property
    def has_quick_products(self) -> bool:
        return self._A.has_quick_products

    def _swapped(self, i: Indices, j: Indices) -> Floats:
        values = self._A.entries(j, i)
        self.precision = self._A.precision
        return values

    def _times(self, vectors: Floats) -> Floats:
        return self._A._transposed_times(vectors)

    def _transposed_times(self, vectors: Floats) -> Floats:
        return self._A._times(vectors)


def _checked_points(points: Any, shape: tuple[int, int]) -> tuple[Floats, Floats]:
    if not isinstance(points, tuple | list) or len(points) != 2:
        raise InputError("points must be a pair (s, t): those of the rows, and of the columns.")
    s, t = (np.asarray(real_array("points", one), dtype=np.float64) for one in points)
    if (s.shape[:1], t.shape[:1]) != (shape[:1], shape[1:]) or max(s.ndim, t.ndim) > 2:
        raise InputError(
            f"points have shapes {s.shape} and {t.shape}. A has shape {shape}, so they need "
            f"({shape[0]}, d) and ({shape[1]}, d), or ({shape[0]},) and ({shape[1]},) on a line."
        )
    s, t = s.reshape(len(s), -1), t.reshape(len(t), -1)
    if s.shape[1] != t.shape[1] or not s.size:
        raise InputError(
            f"The rows' points have {s.shape[1]} coordinates and the columns' have {t.shape[1]}. "
            "Both must lie in one space."
        )
    if not (np.isfinite(s).all() and np.isfinite(t).all()):
        raise InputError("points must be finite numbers.")
    return s, t
