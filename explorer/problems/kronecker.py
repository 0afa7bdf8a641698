"""The Kronecker product of a small matrix with itself."""

import numpy as np

from explorer.arrays import Floats, Indices
from explorer.problems.tables import TabulatedMatrix


class KroneckerSquare(TabulatedMatrix):
    """B ⊗ B, which stores only B."""

    def __init__(self, B: Floats) -> None:
        side = len(B)

        def entries(i: Indices, j: Indices) -> Floats:
            return B[i // side, j // side] * B[i % side, j % side]

        super().__init__(entries, side**2, B)
        self._factor = B

    def _row(self, i: int) -> Floats:
        return _square_line(self._factor, i)

    def _col(self, j: int) -> Floats:
        return _square_line(self._factor.T, j)


def _square_line(lines: Floats, index: int) -> Floats:
    slow, fast = divmod(index, len(lines))
    return np.outer(lines[slow], lines[fast]).ravel()
