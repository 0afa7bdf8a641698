"""Choosing the method that minimises a quadratic over a box."""

import math

import numpy as np

from explorer.arrays import Floats
from explorer.solver.regularize.bounds.active_set import active_set
from explorer.solver.regularize.bounds.descent import descend
from explorer.solver.regularize.bounds.interior import interior_point
from explorer.solver.regularize.bounds.quadratic import PROGRESS, Minimum, Quadratic
from explorer.work import Work

_ACTIVE_SET_BUDGET = 40


def minimise(problem: Quadratic, start: Floats) -> Work[Minimum]:
    if not isinstance(problem.matrices.B, np.ndarray):
        return (yield from descend(problem, start))
    if (x := _lawson_hanson(problem)) is not None:
        yield PROGRESS
        return Minimum(x)
    if (x := (yield from active_set(problem, start, _ACTIVE_SET_BUDGET))) is not None:
        return Minimum(x)
    return (yield from interior_point(problem))


def _lawson_hanson(problem: Quadratic) -> Floats | None:
    """SciPy's dense method. It suits a small x whose values each reach only one bound."""
    from scipy.optimize import nnls  # slow to import, and needed only here

    (low, high), B, L = problem.box, problem.matrices.B, problem.matrices.L
    if not isinstance(L, np.ndarray):
        return None
    sign = np.where(abs(low) <= abs(high), 1.0, -1.0)
    corner = np.where(sign > 0, low, high)
    if abs(corner).max() > 1e3:  # x is of size 1, and would lose digits beside it
        return None
    root = math.sqrt(problem.mu)
    data = np.concatenate([problem.b - B @ corner, root * (problem.e - L @ corner)])
    try:
        x = corner + sign * nnls(np.vstack([B, root * L]) * sign, data, maxiter=100 * len(low))[0]
    except RuntimeError:
        return None
    return x if problem.box.holds(x) else None
