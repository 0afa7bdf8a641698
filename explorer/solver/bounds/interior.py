"""An interior point method. It needs no first guess, and some 20 steps whatever the size."""

import math

import numpy as np

from explorer.arrays import EPS, Floats, dot, norm
from explorer.solver.bounds.quadratic import PROGRESS, Minimum, Quadratic
from explorer.work import Work

_MAX_ITERATIONS = 100


def interior_point(problem: Quadratic) -> Work[Minimum]:
    """Mehrotra's predictor and corrector.

    Each finite bound has a slack s > 0, the distance of x from it, and a multiplier z > 0.
    Newton's steps drive the products s·z to zero together.
    """
    (low, high), n = problem.box, problem.matrices.n
    free = np.flatnonzero(low < high)
    lows, highs = (free[np.isfinite(end[free])] for end in (low, high))
    at, bound = np.concatenate([lows, highs]), np.concatenate([low[lows], high[highs]])
    sign = np.repeat([1.0, -1.0], [len(lows), len(highs)])
    margin = np.minimum(1 / math.sqrt(n), (high - low) / 2)
    x = np.clip(0, low + margin, high - margin)
    if not len(at):
        return Minimum(x, False)
    s = np.maximum(sign * (x[at] - bound), margin[at])
    z, first_value = 1 / (n * s), problem.value(x)

    def newton(force: Floats) -> Floats:
        dx = np.zeros(n)
        dx[free] = solve(force[free])
        return dx

    infeasibility = 1.0  # the share of the first dual residual that is left
    for _ in range(_MAX_ITERATIONS):
        yield PROGRESS
        gradient, gap = problem.gradient(x), dot(s, z)
        barrier = np.asarray(np.bincount(at, z / s, n), dtype=np.float64)
        solve = problem.matrices.solver(problem.mu, free, barrier[free])
        dx = newton(-gradient)
        ds = sign * dx[at]
        settled = norm(dx) <= 1e-9 * norm(x) or gap <= EPS * max(problem.value(x), EPS)
        if settled and infeasibility < 1e-12:
            x, reached = x + dx, s + ds < 0.1 * s
            x[at[reached]] = bound[reached]
            x = problem.box.clip(x)
            return Minimum(x, problem.value(x) <= 1.001 * first_value)
        dz = -z - z / s * ds
        step = _longest_step(s, ds, z, dz)
        centre = (dot(s + step * ds, z + step * dz) / gap) ** 3 * gap / len(s)
        push = (centre - ds * dz) / s
        force = np.bincount(at, sign * push, n) - gradient
        dx = newton(force)
        dx += newton(force - problem.hessian_times(dx) - barrier * dx)
        ds = sign * dx[at]
        dz = push - z - z / s * ds
        step = 0.995 * _longest_step(s, ds, z, dz)
        if not (np.isfinite(dx).all() and step > 0):
            break
        x, s, z = x + step * dx, s + step * ds, z + step * dz
        infeasibility *= 1 - step
    return Minimum(problem.box.clip(x), False)


def _longest_step(s: Floats, ds: Floats, z: Floats, dz: Floats) -> float:
    return 1 / max(1.0, float((-ds / s).max()), float((-dz / z).max()))
