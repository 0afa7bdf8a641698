"""Choosing the method that minimises a quadratic over a box."""

from explorer.arrays import Floats
from explorer.solver.bounds.active_set import active_set
from explorer.solver.bounds.descent import descend
from explorer.solver.bounds.interior import interior_point
from explorer.solver.bounds.quadratic import SMALL, Minimum, Quadratic
from explorer.solver.bounds.working_set import working_set
from explorer.work import Work


def minimise(problem: Quadratic, start: Floats) -> Work[Minimum]:
    """The quickest method goes first, and each hands its best x on if it does not finish."""
    x = problem.box.clip(start)
    if not problem.matrices.is_stored:
        return (yield from descend(problem, x))
    for method in (working_set, active_set) if len(x) <= SMALL else (active_set, working_set):
        x, finished = yield from method(problem, x)
        if finished:
            return Minimum(x)
    return (yield from interior_point(problem))
