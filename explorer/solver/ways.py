"""Choosing the way to approximate A: crosses, a dense SVD, hierarchical blocks or products."""

import math
from collections.abc import Callable
from dataclasses import replace

from scipy import sparse

from explorer.solver.approximate.cross.forecast import (
    forecast_steps,
    last_useful_step,
    least_excess,
)
from explorer.solver.approximate.cross.steps import Steps
from explorer.solver.approximate.dense import by_dense, is_cheaper_than
from explorer.solver.approximate.hierarchical.refining import blocks_of, by_blocks
from explorer.solver.approximate.krylov.iteration import by_products
from explorer.solver.approximate.outcome import Outcome
from explorer.solver.check.task import Task
from explorer.solver.loop import by_crosses
from explorer.solver.matrix import StoredMatrix
from explorer.solver.matrix.operators import OperatorMatrix
from explorer.solver.status import Status
from explorer.work import Work

_WAYS: dict[str, Callable[[Task], Work[Outcome]]] = {
    "dense": by_dense,
    "hierarchical": by_blocks,
    "products": by_products,
}
_DENSE_SIDE = 1200
_GAVE_UP = (Status.MAX_STEPS, Status.NOT_LOW_RANK, Status.OUT_OF_MEMORY)


def approximate_and_solve(task: Task, start: Callable[[Task], Steps] = Steps) -> Work[Outcome]:
    """Solve in the way that was asked for. "auto" tries crosses first, and then the next best.

    `start` begins the crosses. A trace passes a function that reuses earlier ones.
    """
    options = task.options
    if options.approximation in _WAYS:
        return (yield from _WAYS[options.approximation](task))
    if options.approximation == "cross" or options.method == "paper":
        return (yield from by_crosses(start(task)))
    if isinstance(task.A, OperatorMatrix):
        return replace((yield from by_products(task)), reason="A gives only its products.")
    if options.max_steps:
        return (yield from by_crosses(start(task)))
    if "why not crosses" not in task.kept:
        ending = yield from _try_crosses(start(task))
        if isinstance(ending, Outcome):
            return ending
        task.kept["why not crosses"] = ending
    way, why = yield from _next_best(task)
    outcome = yield from _WAYS[way](task)
    if outcome.exit is Status.BLOCKS_INEXACT and isinstance(task.A, StoredMatrix):
        outcome, why = (yield from by_products(task)), "Its blocks were not exact enough."
    return replace(outcome, reason=f"{task.kept['why not crosses']} {why}")


def _try_crosses(steps: Steps) -> Work[Outcome | str]:
    """Their outcome, or why they were given up. Nothing here changes the steps that they take."""
    work, looks = by_crosses(steps), forecast_steps(steps.task)
    while True:
        try:
            progress = next(work)
        except StopIteration as end:
            outcome: Outcome = end.value
            k = outcome.solution.spectrum.k
            return (
                f"Crosses did not converge in {k} steps." if outcome.exit in _GAVE_UP else outcome
            )
        yield progress
        k = progress.done
        if k in looks and (yield from least_excess(steps, k, looks.pop(k))) > 1:
            return (
                f"A is not of low rank: a sample of it shows that {last_useful_step(steps.task)} "
                "crosses would still be too far from it."
            )


def _next_best(task: Task) -> Work[tuple[str, str]]:
    A = task.A
    if is_cheaper_than(_DENSE_SIDE, *A.shape):
        return "dense", "It is small enough for a dense solve."
    if not isinstance(A, StoredMatrix):
        if A.has_quick_products:
            return "products", "It has a quick product."
    elif sparse.issparse(A.values):
        return "products", "It is sparse, so products with it are cheap."
    elif (yield from blocks_of(task).expected_bytes()) > math.prod(A.shape):
        return "products", "Nor are its blocks."
    return "hierarchical", "It is too large for a dense solve, so it was cut into blocks."
