"""An active set method. From a good first guess it is exact in a few steps."""

import math

import numpy as np

from explorer.arrays import EPS, Floats, norm
from explorer.solver.regularize.bounds.quadratic import PROGRESS, Quadratic, Solver
from explorer.work import Work

_PRECISION = 1e-7


def active_set(problem: Quadratic, start: Floats, budget: int) -> Work[Floats | None]:
    """The minimum, or None if `budget` linear solves do not find it.

    Some values of x are held at their bounds, and the rest are solved for. Those that then leave
    the box are held too. Once none does, those that the gradient pulls inwards are let go.
    """
    (low, high), matrices = problem.box, problem.matrices
    x = problem.box.clip(start)
    held = (x == low) | (x == high)
    drive = abs(matrices.B.T @ problem.b).max()
    best, least, count = x, math.inf, matrices.n
    for _ in range(budget):
        yield PROGRESS
        solve = _newton(problem, held)
        x = x - solve(problem.gradient(x))
        if problem.box.holds(x) and not _refine(problem, x, solve):
            return None
        if not problem.box.holds(x):
            held |= (x < low) | (x > high)
            x = problem.box.clip(x)
            continue
        if (value := problem.value(x)) < least:
            best, least = x, value
        elif count == 1:
            return None
        else:  # too many were let go at once
            x, count = best, max(1, count // 4)
        held, gradient = (x == low) | (x == high), problem.gradient(x)
        pull = gradient * (x == high) - gradient * (x == low)
        rounding = 8 * EPS * (drive + problem.mu * matrices.gram_size * abs(x).max())
        pulled = np.flatnonzero(pull > rounding)
        if not len(pulled):
            return x
        count = len(pulled) if value == least else min(count, len(pulled))
        held[pulled[np.argsort(-pull[pulled])[:count]]] = False
    return None


def _newton(problem: Quadratic, held: Floats) -> Solver:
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
