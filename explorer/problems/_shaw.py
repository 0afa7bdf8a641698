"""Shaw's slit (1972), as discretised in Regularization Tools."""

import math

import numpy as np

from explorer.arrays import Floats, Indices, chunks
from explorer.problems.chebyshev import smooth_product
from explorer.problems.problem import Problem
from explorer.problems.sizes import cell_count, midpoints
from explorer.problems.tables import TabulatedMatrix

# The angle-sum formula errs by ε/|phase| in the sinc, so smaller phases take the sine itself.
_SMALL_PHASE = 0.25


def shaw(n: int = 1024) -> Problem:
    """K(s, t) = ((cos s + cos t) sin(u)/u)², u = π(sin s + sin t), on [−π/2, π/2]². n is even."""
    n = cell_count("shaw", n, multiple_of=2)
    t = midpoints(n, -math.pi / 2, math.pi / 2)
    x = 2 * np.exp(-6 * (t - 0.8) ** 2) + np.exp(-2 * (t + 0.5) ** 2)
    g = math.pi / n * smooth_product(_kernel, t, t, x, terms=72)
    description = "Recover two sources of light from their image, diffracted by a narrow slit."
    return Problem("shaw", description, _ShawMatrix(t), x, g, (n,), t, t)


def _kernel(s: Floats, t: Floats) -> Floats:
    wave: Floats = (np.cos(s) + np.cos(t)) * np.sinc(np.sin(s) + np.sin(t))
    return wave**2


class _ShawMatrix(TabulatedMatrix):
    def __init__(self, t: Floats) -> None:
        amplitude, phase = math.sqrt(math.pi / len(t)) * np.cos(t), math.pi * np.sin(t)

        def entries(i: Indices, j: Indices) -> Floats:
            sinc = np.sinc((phase[i] + phase[j]) / math.pi)
            return np.square((amplitude[i] + amplitude[j]) * sinc)

        super().__init__(entries, len(t), amplitude, phase, np.sin(phase), np.cos(phase))

    def _row(self, i: int) -> Floats:
        amplitude, phase, sine, cosine = self.tables
        row = np.empty(len(phase))
        for part in chunks(len(row)):
            total = phase[part] + phase[i]
            wave = sine[part] * cosine[i] + cosine[part] * sine[i]
            small = slice(*total.searchsorted((-_SMALL_PHASE, _SMALL_PHASE)))
            wave[small] = np.sinc(total[small] / math.pi)
            total[small] = 1
            wave /= total
            wave *= amplitude[part] + amplitude[i]
            np.square(wave, out=row[part])
        return row

    def _col(self, j: int) -> Floats:
        return self._row(j)
