"""Wing's problem with a discontinuous solution (1991), as discretised in Regularization Tools."""

import math

import numpy as np

from explorer.arrays import Floats
from explorer.problems.chebyshev import smooth_product
from explorer.problems.exponentials import exponential_sum
from explorer.problems.problem import Problem
from explorer.problems.sizes import cell_count, midpoints
from explorer.problems.tables import TabulatedMatrix


def wing(n: int = 1024) -> Problem:
    """K(s, t) = t exp(−s t²) on [0, 1]², with x = 1 between 1/3 and 2/3 and 0 elsewhere."""
    n = cell_count("wing", n)
    t = midpoints(n)
    x = np.where((t > 1 / 3) & (t < 2 / 3), 1 / math.sqrt(n), 0.0)
    g = smooth_product(lambda s, t: t * np.exp(-s * t**2), t, t, x / n, terms=28)
    description = "Recover a box from very smooth data, which hide where its edges are."
    return Problem("wing", description, _WingMatrix(t), x, g, (n,), t, t)


class _WingMatrix(TabulatedMatrix):
    """A[i, j] = weights[j] exp(rates[j] i)."""

    def __init__(self, t: Floats) -> None:
        n = len(t)
        rates = -(t**2) / n
        weights = t / n * np.exp(rates / 2)
        super().__init__(lambda i, j: weights[j] * np.exp(rates[j] * i), n, rates, weights)
        self._rates, self._weights = rates, weights

    def _row(self, i: int) -> Floats:
        row = self._rates * i
        np.exp(row, out=row)
        row *= self._weights
        return row

    def _col(self, j: int) -> Floats:
        return exponential_sum(self._weights[j : j + 1], self._rates[j : j + 1], self.shape[0])
