"""Fox and Goodwin's equation (in Baker, 1977), as discretised in Regularization Tools."""

import numpy as np

from explorer.arrays import Floats
from explorer.problems.chebyshev import smooth_product
from explorer.problems.problem import Problem
from explorer.problems.sizes import cell_count, midpoints
from explorer.problems.tables import TabulatedMatrix


def foxgood(n: int = 1024) -> Problem:
    """K(s, t) = √(s² + t²) on [0, 1]², with x = t, by the midpoint rule."""
    n = cell_count("foxgood", n)
    t = midpoints(n)
    # The kernel has a cone at the origin, but is smooth in log s and log t.
    logs = np.log(t)
    g = smooth_product(lambda u, v: np.hypot(np.exp(u), np.exp(v)), logs, logs, t / n, terms=150)
    description = "Recover a straight line through a kernel that is the distance from the origin."
    return Problem("foxgood", description, _HypotenuseMatrix(t / n), t, g, (n,), t, t)


class _HypotenuseMatrix(TabulatedMatrix):
    def __init__(self, legs: Floats) -> None:
        squares = self._squares = legs**2
        super().__init__(lambda i, j: np.sqrt(squares[i] + squares[j]), len(legs), squares)

    def _row(self, i: int) -> Floats:
        row = self._squares + float(self._squares[i])
        return np.sqrt(row, out=row)

    def _col(self, j: int) -> Floats:
        return self._row(j)
