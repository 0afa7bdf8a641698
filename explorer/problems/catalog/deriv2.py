"""A Green's function: x is the second derivative of g."""

import math
from functools import partial

import numpy as np

from explorer.arrays import Floats, Indices
from explorer.problems.problem import Problem
from explorer.problems.sizes import cell_count, midpoints
from explorer.problems.tables import SymmetricMatrix


def deriv2(n: int = 1024) -> Problem:
    """K(s, t) = −min(s, t)(1 − max(s, t)) on [0, 1]², with x = t.

    Examples
    --------
    >>> deriv2(64).A.shape
    (64, 64)
    """
    n = cell_count("deriv2", n)
    t, h = midpoints(n), 1 / n
    x = math.sqrt(h) * t
    g = x * (t**2 + h**2 / 4 - 1) / 6  # summing A x in closed form gives exactly this
    description = "Differentiate noisy data twice, a mildly ill-posed problem of full rank."
    return Problem("deriv2", description, _GreenMatrix(t), x, g, (n,), t, t)


class _GreenMatrix(SymmetricMatrix):
    """A[i, j] = t[min(i, j)] · tail[max(i, j)], plus what the kink adds on the diagonal."""

    def __init__(self, t: Floats) -> None:
        tail = -t[::-1] / len(t)  # t reversed is 1 − t, without the cancellation
        self._kink = 1 / (6 * len(t) ** 2)
        super().__init__(partial(self._formula, t, tail, self._kink), len(t), t, tail)

    @staticmethod
    def _formula(t: Floats, tail: Floats, kink: float, i: Indices, j: Indices) -> Floats:
        return np.asarray(t[np.minimum(i, j)] * tail[np.maximum(i, j)] + kink * (i == j))

    def _row(self, i: int) -> Floats:
        t, tail = self.tables
        row = np.empty(len(t))
        np.multiply(t[:i], tail[i], out=row[:i])
        np.multiply(t[i], tail[i:], out=row[i:])
        row[i] += self._kink
        return row

    def _times(self, vectors: Floats) -> Floats:
        t, tail = self.tables
        before, after = np.cumsum(vectors * t, axis=1), np.cumsum((vectors * tail)[:, ::-1], axis=1)
        return tail * before + t * after[:, ::-1] + (self._kink - t * tail) * vectors
