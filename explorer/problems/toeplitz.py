"""Matrices that are constant along each diagonal."""

import numpy as np
from scipy import fft

from explorer.arrays import Floats
from explorer.problems.tables import TabulatedMatrix


class ToeplitzMatrix(TabulatedMatrix):
    """Rows and columns are slices of stored vectors. Without `first_row` it is symmetric."""

    def __init__(self, first_column: Floats, first_row: Floats | None = None) -> None:
        n = len(first_column)
        above = first_column if first_row is None else first_row
        down = np.concatenate([above[:0:-1], first_column])
        self._down = down
        # A reversed view would do, but BLAS wants its vectors contiguous.
        self._across = down if first_row is None else down[::-1].copy()
        super().__init__(lambda i, j: down[(i + (n - 1)) - j], n, down, self._across)

    def times(self, x: Floats) -> Floats:
        """A x by FFT. The circular convolution wraps only into the part that is dropped."""
        n = len(x)
        length = fft.next_fast_len(2 * n - 1, real=True)
        spectrum = fft.rfft(self._down, length)
        spectrum *= fft.rfft(x, length)
        return np.array(fft.irfft(spectrum, length)[n - 1 : 2 * n - 1])

    def _row(self, i: int) -> Floats:
        n = self.shape[0]
        return self._across[n - 1 - i : 2 * n - 1 - i]

    def _col(self, j: int) -> Floats:
        n = self.shape[0]
        return self._down[n - 1 - j : 2 * n - 1 - j]
