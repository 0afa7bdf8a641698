"""A method that needs only products with B and its transpose."""

import math

from explorer.arrays import Floats, dot, norm
from explorer.solver.regularize.bounds.quadratic import PROGRESS, Minimum, Quadratic
from explorer.work import Work

_MAX_ITERATIONS = 5000
_PRECISION = 1e-4


def descend(problem: Quadratic, start: Floats) -> Work[Minimum]:
    """Projected gradient steps with momentum (FISTA), which is dropped when it leads uphill."""
    step = 1 / (1 + problem.mu * problem.matrices.gram_size)
    x = ahead = earlier = start
    weight, check = 1.0, 20
    for count in range(1, _MAX_ITERATIONS):
        yield PROGRESS
        last, x = x, problem.box.clip(ahead - step * problem.gradient(ahead))
        if dot(ahead - x, x - last) > 0:
            weight = 1.0
        old, weight = weight, 0.5 + math.sqrt(0.25 + weight**2)
        ahead = x + (old - 1) / weight * (x - last)
        if count == check:
            if norm(x - earlier) <= _PRECISION * norm(x):
                return Minimum(x)
            earlier, check = x, count + max(20, count // 4)
    return Minimum(x, False)
