"""Inverse heat conduction (Carasso, 1982), as discretised in Regularization Tools."""

import math

import numpy as np

from explorer.problems.problem import Problem
from explorer.problems.sizes import cell_count, midpoints
from explorer.problems.toeplitz import ToeplitzMatrix


def heat(n: int = 1024) -> Problem:
    """A Volterra equation on [0, 1] with k(τ) = τ^(−3/2) exp(−1/(4τ)) / (2√π). n is even."""
    n = cell_count("heat", n, multiple_of=2)
    t = midpoints(n)
    column = np.exp(-0.25 / t) / (2 * math.sqrt(math.pi) * n * t**1.5)
    A = ToeplitzMatrix(column, first_row=np.zeros(n))

    s = np.arange(1, n + 1) / n
    u = 20 * s[: n // 2]
    rise, crest, decay = 3 * u**2 / 16, 0.75 + (u - 2) * (3 - u), 0.75 * np.exp(6 - 2 * u)
    x = np.pad(np.select([u < 2, u < 3], [rise, crest], decay), (0, n // 2))
    description = "Find the past temperature of a wall's surface from a sensor inside the wall."
    return Problem("heat", description, A, x, A.times(x), (n,), t, s)
