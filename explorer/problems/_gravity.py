"""Gravity surveying (Wing, 1991), as discretised in Regularization Tools."""

import numpy as np

from explorer.problems.problem import Problem
from explorer.problems.sizes import cell_count, midpoints
from explorer.problems.toeplitz import ToeplitzMatrix

_DEPTH = 0.25


def gravity(n: int = 1024) -> Problem:
    """K(s, t) = d (d² + (s − t)²)^(−3/2) on [0, 1]², d = 1/4, by the midpoint rule."""
    n = cell_count("gravity", n)
    t = midpoints(n)
    distance = np.hypot(_DEPTH, np.arange(n) / n)
    A = ToeplitzMatrix(_DEPTH / n / distance**3)
    x = np.sin(np.pi * t) + np.sin(2 * np.pi * t) / 2
    description = "Find the density of a buried layer from the gravity measured above it."
    return Problem("gravity", description, A, x, A.times(x), (n,), t, t)
