"""Matrices whose structure lets a few read-only arrays stand for all n² entries."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray

from explorer.arrays import CHUNK, Floats, Indices, chunks
from explorer.solver.matrix import EntryMatrix

_WIDE = 512  # below this many columns, a Python loop over the rows costs more than it saves


def _owner(array: NDArray[Any]) -> NDArray[Any]:
    return array.base if isinstance(array.base, np.ndarray) else array


def freeze(*arrays: NDArray[Any]) -> None:
    """Make arrays read-only, and the arrays that they are views of."""
    for array in arrays:
        array.flags.writeable = _owner(array).flags.writeable = False


def held_bytes(*arrays: NDArray[Any]) -> int:
    """Return the memory behind these arrays, counting a shared buffer once."""
    return sum({id(owner): owner.nbytes for owner in map(_owner, arrays)}.values())


class TabulatedMatrix(EntryMatrix):
    """An n × n matrix whose `f(i, j)` reads the arrays `tables`. Subclasses add quick rows.

    Make `f` a `partial` of a plain function. The matrix then pickles, and since `f` does not refer
    to it, dropping the matrix frees the tables at once.
    """

    def __init__(self, f: Callable[[Indices, Indices], Floats], n: int, *tables: Floats) -> None:
        super().__init__(f, (n, n))
        freeze(*tables)
        self.tables = tables

    def _block(self, rows: Indices, cols: Indices) -> Floats:
        if len(cols) < max(_WIDE, self.shape[1] // 2):
            return super()._block(rows, cols)
        wanted = _as_slice(cols)
        block = np.empty((len(rows), len(cols)))
        for line, i in zip(block, rows.tolist(), strict=True):
            line[:] = self._row(i)[wanted]
        return block


class SymmetricMatrix(TabulatedMatrix):
    """A matrix whose quick rows and products serve for its transpose too."""

    def _col(self, j: int) -> Floats:
        return self._row(j)

    def _transposed_times(self, vectors: Floats) -> Floats:
        return self._times(vectors)


def _as_slice(indices: Indices) -> slice | Indices:
    """Return consecutive indices as a slice, which selects without copying, and others as given."""
    consecutive = len(indices) and (np.diff(indices) == 1).all()
    return slice(indices[0], indices[-1] + 1) if consecutive else indices


class ToeplitzMatrix(TabulatedMatrix):
    """The matrix with A[i, j] = column[|i − j|], but with zeros above the diagonal if `causal`."""

    def __init__(self, column: Floats, causal: bool = False) -> None:
        n = len(column)
        down = np.concatenate([np.zeros(n - 1) if causal else column[:0:-1], column])
        across = down[::-1].copy() if causal else down  # BLAS wants its vectors contiguous
        super().__init__(partial(self._formula, down), n, down, across)

    @staticmethod
    def _formula(down: Floats, i: Indices, j: Indices) -> Floats:
        return np.asarray(down[(i + len(down) // 2) - j])

    def _row(self, i: int) -> Floats:
        return self.tables[1][self.shape[0] - 1 - i :][: self.shape[0]]

    def _col(self, j: int) -> Floats:
        return self.tables[0][self.shape[0] - 1 - j :][: self.shape[0]]

    def _times(self, vectors: Floats) -> Floats:
        """Multiply by FFT. The circular convolution wraps only into the part that is dropped."""
        n = self.shape[0]
        length = scipy.fft.next_fast_len(2 * n - 1, real=True)
        spectra = scipy.fft.rfft(vectors, length)
        spectra *= scipy.fft.rfft(self.tables[0], length)
        return np.array(scipy.fft.irfft(spectra, length)[:, n - 1 : 2 * n - 1])

    def _transposed_times(self, vectors: Floats) -> Floats:
        return self._times(vectors[:, ::-1])[:, ::-1].copy()


class KroneckerSquare(TabulatedMatrix):
    """The matrix B ⊗ B, which applies B along both axes of an image."""

    def __init__(self, B: Floats) -> None:
        super().__init__(partial(self._formula, B), B.size, B)
        self._B = B

    @staticmethod
    def _formula(B: Floats, i: Indices, j: Indices) -> Floats:
        return B[i // len(B), j // len(B)] * B[i % len(B), j % len(B)]

    def _row(self, i: int) -> Floats:
        return np.outer(*self._B[list(divmod(i, len(self._B)))]).ravel()

    def _col(self, j: int) -> Floats:
        return np.outer(*self._B.T[list(divmod(j, len(self._B)))]).ravel()

    def _times(self, vectors: Floats) -> Floats:
        return (self._B @ vectors.reshape(-1, *self._B.shape) @ self._B.T).reshape(vectors.shape)

    def _transposed_times(self, vectors: Floats) -> Floats:
        return (self._B.T @ vectors.reshape(-1, *self._B.shape) @ self._B).reshape(vectors.shape)


class FactoredMatrix(TabulatedMatrix):
    """The matrix P Qᵀ, for tall and thin P and Q of the same shape."""

    def __init__(self, P: Floats, Q: Floats) -> None:
        self._P, self._Q = P, Q = np.ascontiguousarray(P), np.ascontiguousarray(Q)
        super().__init__(partial(self._formula, P, Q), len(P), P, Q)

    @staticmethod
    def _formula(P: Floats, Q: Floats, i: Indices, j: Indices) -> Floats:
        i, j = np.broadcast_arrays(i, j)
        rows, cols, values = i.ravel(), j.ravel(), np.empty(i.size)
        for part in chunks(i.size, max(1, 2 * CHUNK // P.shape[1])):  # stays in the cache
            values[part] = np.vecdot(P[rows[part]], Q[cols[part]])
        return values.reshape(i.shape)

    def _row(self, i: int) -> Floats:
        return self._Q @ self._P[i, :]

    def _col(self, j: int) -> Floats:
        return self._P @ self._Q[j, :]

    def _block(self, rows: Indices, cols: Indices) -> Floats:
        return self._P[_as_slice(rows)] @ self._Q[_as_slice(cols)].T

    def _times(self, vectors: Floats) -> Floats:
        return vectors @ self._Q @ self._P.T

    def _transposed_times(self, vectors: Floats) -> Floats:
        return vectors @ self._P @ self._Q.T
