"""A method that needs only products with B and its transpose."""

import math

from explorer.arrays import TINY, Floats, dot, norm
from explorer.solver.bounds.quadratic import PROGRESS, Minimum, Quadratic
from explorer.work import Work

_MAX_ITERATIONS = 5000
_PRECISION = 2e-4  # as a share of x


def descend(problem: Quadratic, start: Floats) -> Work[Minimum]:
    """Projected gradient steps with momentum (FISTA), which is dropped when it leads uphill."""
    step = 1 / (1 + problem.mu * problem.matrices.gram_size)
    x = ahead = earlier = start
    weight, check = 1.0, 15
    for count in range(1, _MAX_ITERATIONS):
        yield PROGRESS
        gradient = problem.gradient(ahead)
        last, x = x, problem.box.clip(ahead - step * gradient)
        if dot(ahead - x, x - last) > 0:
            weight = 1.0
        old, weight = weight, 0.5 + math.sqrt(0.25 + weight**2)
        ahead = x + (old - 1) / weight * (x - last)
        if count == check:
            allowed = _PRECISION * norm(x)
            if norm(x - earlier) <= allowed and _way_left(problem, x, x - earlier) <= allowed:
                return Minimum(x)
            earlier, check = x, count + max(15, count // 5)
    return Minimum(x, False)


def _way_left(problem: Quadratic, x: Floats, move: Floats) -> float:
    """The distance to the minimum along `move`. A short move may only mean a flat valley."""
    move = move * ((problem.box.low < x) & (x < problem.box.high))
    bend = max(dot(move, problem.hessian_times(move)), TINY)
    return -dot(move, problem.gradient(x)) / bend * norm(move)
