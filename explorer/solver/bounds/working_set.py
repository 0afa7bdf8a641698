"""Lawson and Hanson's dense method, for an x that is small or mostly at its bounds.

It never squares B and never goes uphill, so it works at any μ.
"""

import math

import numpy as np
import scipy

from explorer.arrays import Floats, Indices
from explorer.solver.bounds.quadratic import PROGRESS, SMALL, Minimum, Quadratic
from explorer.work import Work

_MOST_CHOSEN = 2 * SMALL
_MAX_ROUNDS = 60


def working_set(problem: Quadratic, x: Floats) -> Work[Minimum]:
    """Solve for the values that are free or pulled inwards the most, until no others are pulled."""
    (low, high), value = problem.box, math.inf
    chosen = (low < high) if len(x) <= SMALL else (low < x) & (x < high)
    for _ in range(_MAX_ROUNDS):
        yield PROGRESS
        pulled = problem.pulled(x)
        pulled = pulled[~chosen[pulled]]
        if not len(pulled) and value < math.inf:
            return Minimum(x)
        if len(x) > SMALL:
            chosen = (low < x) & (x < high)
            # Neighbours are pulled alike, so take the strongest and a spread of the rest.
            chosen[pulled[:32]] = chosen[pulled[:: 1 + len(pulled) // 48]] = True
        if (found := _solve_for(problem, x, np.flatnonzero(chosen))) is None:
            break
        x, last, value = found, value, problem.value(found)
        if value >= last:  # only rounding pulls
            return Minimum(x)
    return Minimum(x, False)


def _solve_for(problem: Quadratic, x: Floats, chosen: Indices) -> Floats | None:
    """Each value is measured from its nearer bound. None if one then passes the other."""
    if len(chosen) > _MOST_CHOSEN:
        return None
    low, high = (end[chosen] for end in problem.box)
    B, L, root = problem.matrices.B, problem.matrices.L, math.sqrt(problem.mu)
    sign = np.where(x[chosen] - low <= high - x[chosen], 1.0, -1.0)
    x = x.copy()
    x[chosen] = np.where(sign > 0, low, high)
    if not len(chosen):
        return x
    if abs(x).max() > 1e3:  # x is of size 1, and would lose digits beside so far a bound
        return None
    columns, rough = L[:, chosen], problem.e - L @ x
    if scipy.sparse.issparse(columns):
        touched = np.flatnonzero(np.diff(columns.indptr))
        columns, rough = columns[touched].toarray(), rough[touched]
    system = np.column_stack(
        [np.vstack([B[:, chosen], root * columns]) * sign, np.r_[problem.b - B @ x, root * rough]]
    )
    if len(system) > 2 * len(chosen):
        system = np.asarray(np.linalg.qr(system, mode="r"))
    try:
        x[chosen] += (
            sign * scipy.optimize.nnls(system[:, :-1], system[:, -1], maxiter=100 * len(chosen))[0]
        )
    except RuntimeError:
        return None
    return x if problem.box.holds(x) else None
