"""An active set method. From a good first guess it is exact in a few steps."""

import math

import numpy as np
from numpy.typing import NDArray

from explorer.arrays import Floats, norm
from explorer.solver.bounds.quadratic import PROGRESS, SMALL, Minimum, Quadratic, Solver
from explorer.work import Work

_PRECISION = 1e-7
_BUDGET = 30  # in linear solves for all of x


def active_set(problem: Quadratic, x: Floats) -> Work[Minimum]:
    """Some values of x are held at their bounds, and the rest are solved for.

    Those that then leave the box are held too. Once none does, those that the gradient pulls
    inwards are let go. It gives up once it has cost as much as an interior point method.
    """
    low, high = problem.box
    held = (x == low) | (x == high)
    best, least, count, spent = x, math.inf, len(x), 0.0
    while spent < _BUDGET:
        yield PROGRESS
        spent += 0.1 + float(np.mean(~held))
        solve = _newton(problem, held)
        x = x - solve(problem.gradient(x))
        if problem.box.holds(x) and not _refine(problem, x, solve):
            break
        if not problem.box.holds(x):
            held |= (x < low) | (x > high)
            x = problem.box.clip(x)
            continue
        if (value := problem.value(x)) < least:
            best, least, count = x, value, len(x)
        elif count == 1 or np.count_nonzero(~held) <= SMALL:  # a dense method is quicker
            break
        else:  # too many were let go at once
            x, count = best, max(1, count // 4)
        if not len(pulled := problem.pulled(x)[:count]):
            return Minimum(x)
        held, count = (x == low) | (x == high), len(pulled)
        held[pulled] = False
    return Minimum(best, False)


def _newton(problem: Quadratic, held: NDArray[np.bool_]) -> Solver:
    free = np.flatnonzero(~held)
    if not len(free):
        return np.zeros_like
    solve_free = problem.matrices.solver(problem.mu, free)

    def solve(gradient: Floats) -> Floats:
        step = np.zeros(len(gradient))
        step[free] = solve_free(gradient[free])
        return step

    return solve


def _refine(problem: Quadratic, x: Floats, solve: Solver) -> bool:
    """Mend x in place, by repeating the step. False if rounding is too strong for that."""
    for _ in range(5):
        x -= (step := solve(problem.gradient(x)))
        if norm(step) <= _PRECISION * norm(x):
            return True
    return False
