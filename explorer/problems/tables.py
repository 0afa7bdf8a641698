"""Read-only tables, and the matrices that compute their entries from them."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from explorer.arrays import Floats, Indices
from explorer.solver.matrix import EntryMatrix

# Below this many columns, a Python loop over the rows costs more than it saves.
_WIDE = 512


def _owner(array: NDArray[Any]) -> NDArray[Any]:
    return array.base if isinstance(array.base, np.ndarray) else array


def freeze(*arrays: NDArray[Any]) -> None:
    """Make arrays read-only, and their owners too, so that no view can be unlocked."""
    for array in arrays:
        array.flags.writeable = _owner(array).flags.writeable = False


def held_bytes(*arrays: NDArray[Any]) -> int:
    """The memory behind these arrays, counting a shared buffer once."""
    return sum({id(owner): owner.nbytes for owner in map(_owner, arrays)}.values())


class TabulatedMatrix(EntryMatrix):
    """A square matrix whose `f` reads `tables`. Subclasses add quick rows and columns.

    `f` should not refer to the matrix: without that cycle, dropping it frees the tables at once.
    """

    def __init__(self, f: Callable[[Indices, Indices], Floats], n: int, *tables: Floats) -> None:
        super().__init__(f, (n, n))
        freeze(*tables)
        self.tables = tables

    def _block(self, rows: Indices, cols: Indices) -> Floats:
        if len(cols) < max(_WIDE, self.shape[1] // 2):
            return super()._block(rows, cols)
        wanted = slice(cols[0], cols[-1] + 1) if (np.diff(cols) == 1).all() else cols
        block = np.empty((len(rows), len(cols)))
        for line, i in zip(block, rows.tolist(), strict=True):
            line[:] = self._row(i)[wanted]
        return block
