"""Read-only arrays, and the matrices that compute their entries from them."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from explorer.arrays import Floats, Indices
from explorer.solver.matrix import EntryMatrix

_WIDE = 512  # below this many columns, a Python loop over the rows costs more than it saves


def _owner(array: NDArray[Any]) -> NDArray[Any]:
    return array.base if isinstance(array.base, np.ndarray) else array


def freeze(*arrays: NDArray[Any]) -> None:
    """Make arrays read-only, and the arrays that they are views of."""
    for array in arrays:
        array.flags.writeable = _owner(array).flags.writeable = False


def held_bytes(*arrays: NDArray[Any]) -> int:
    """The memory behind these arrays, counting a shared buffer once."""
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
        wanted = as_slice(cols)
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


def as_slice(indices: Indices) -> slice | Indices:
    """Consecutive indices as a slice, which selects without copying. Others as they are."""
    consecutive = len(indices) and (np.diff(indices) == 1).all()
    return slice(indices[0], indices[-1] + 1) if consecutive else indices
