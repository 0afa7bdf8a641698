"""Choosing the way to approximate A."""

from collections.abc import Callable
from dataclasses import replace

from explorer.solver.approximate.dense import by_dense
from explorer.solver.approximate.outcome import Outcome
from explorer.solver.approximate.steps import Steps
from explorer.solver.check.task import Task
from explorer.solver.loop import by_crosses
from explorer.solver.status import Status
from explorer.work import Work


def approximate_and_solve(task: Task, start: Callable[[Task], Steps] = Steps) -> Work[Outcome]:
    """`start` begins the crosses. A trace passes one that reuses earlier ones."""
    options = task.options
    if options.approximation == "dense":
        return (yield from by_dense(task))
    outcome = yield from by_crosses(start(task))
    is_free = (
        options.approximation == "auto" and options.method != "paper" and not options.max_steps
    )
    ran_out = outcome.exit in (Status.MAX_STEPS, Status.NOT_LOW_RANK)
    if is_free and ran_out and min(task.A.shape) <= 2048:
        dense = yield from by_dense(task)
        return replace(dense, reason="Crosses did not converge, and A is small.")
    return outcome
