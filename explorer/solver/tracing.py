"""Solving at every step, also past k*."""

import numpy as np
from numpy.typing import ArrayLike

from explorer.arrays import norm
from explorer.memory import require_memory
from explorer.solver.approximate.crosses import Crosses
from explorer.solver.approximate.norms import require_true_norms, true_norms
from explorer.solver.approximate.steps import Steps
from explorer.solver.check.options import Options
from explorer.solver.check.task import make_task
from explorer.solver.loop import by_crosses
from explorer.solver.matrix import Matrix
from explorer.solver.regularize.bounds.matching import within_bounds
from explorer.solver.report.conclude import conclude
from explorer.solver.report.result import Trace
from explorer.work import Progress, Work


def take_steps(crosses: Crosses, max_steps: int) -> Work[int]:
    """Extend the crosses to `max_steps`, or as far as they go. Returns the last step."""
    while len(crosses) < max_steps and crosses.reach(len(crosses) + 1):
        yield Progress("Cross approximation", len(crosses), max_steps)
    return min(len(crosses), max_steps)


def tracing(A: Matrix, g: ArrayLike, options: Options, with_norms: bool) -> Work[Trace]:
    task = make_task(A, g, options)
    (m, n), max_steps = task.A.shape, task.max_steps
    if with_norms:
        require_true_norms(task.A.shape)
    require_memory(
        8 * max_steps * (m + 4 * n),
        f"A trace of {max_steps} steps",
        "Lower max_steps, or use solve, which keeps only the last x.",
    )
    problem = Steps(task)
    result = yield from conclude(task, (yield from by_crosses(problem)))
    crosses, weights = problem.crosses, task.whitening.weights
    last = yield from take_steps(crosses, max_steps)
    x, mu, residual = np.empty((last, n)), np.empty(last), np.empty(last)
    if last:
        problem.prepare(last)
    for at in range(last):
        solution = problem.solve(at + 1)
        if at + 1 == result.k:
            x[at], mu[at] = result.x, result.mu
        elif task.box:
            x[at], mu[at], *_ = yield from within_bounds(solution, task.chooser, task.box)
        else:
            x[at], mu[at] = solution.x, solution.mu
        residual[at] = norm(task.data - task.whitening(solution.reduced.times(x[at])))
        yield Progress("Solving each step", at + 1, last)
    spectral, frobenius = (
        (yield from true_norms(crosses, last, weights)) if with_norms else (None, None)
    )
    steps = crosses.steps[1 : last + 1]
    return Trace(
        result=result,
        k=np.arange(1, last + 1),
        rows=np.array([step.row for step in steps], dtype=np.int64),
        cols=np.array([step.col for step in steps], dtype=np.int64),
        estimate=np.array([step.estimate for step in steps]),
        mu=mu,
        residual=residual,
        x=x,
        spectral_norm=spectral,
        frobenius_norm=frobenius,
    )
