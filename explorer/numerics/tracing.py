"""Solving at every step, also past k*."""

import numpy as np

from explorer.numerics.arrays import Floats, norm
from explorer.numerics.crosses import Crosses
from explorer.numerics.memory import require_memory
from explorer.numerics.norms import require_true_norms, true_norms
from explorer.numerics.reduced import ReducedProblem
from explorer.numerics.result import Trace
from explorer.numerics.run import run
from explorer.numerics.work import Progress, Work


def take_steps(crosses: Crosses, max_steps: int) -> Work[int]:
    """Extend the crosses to `max_steps`, or as far as they go. Returns the last step."""
    while len(crosses) < max_steps and crosses.reach(len(crosses) + 1):
        yield Progress("Cross approximation", len(crosses), max_steps)
    return min(len(crosses), max_steps)


def run_trace(
    problem: ReducedProblem, weights: Floats | None, band: bool, with_norms: bool
) -> Work[Trace]:
    crosses, max_steps = problem.crosses, problem.options.max_steps
    m, n = crosses.shape
    if with_norms:
        require_true_norms(crosses.shape)
    require_memory(
        8 * max_steps * (m + 4 * n),
        f"A trace of {max_steps} steps",
        "Lower max_steps, or use solve, which keeps only the last x.",
    )
    result = yield from run(problem, weights, band)
    last = yield from take_steps(crosses, max_steps)
    x, mu, residual = np.empty((last, n)), np.empty(last), np.empty(last)
    if last:
        problem.prepare(last)
    for at in range(last):
        if at + 1 == result.k:
            x[at], mu[at] = result.x, result.mu
        else:
            x[at], mu[at] = yield from problem.final_x(at + 1)
        residual[at] = norm(crosses.apply(at + 1, x[at]) - problem.g)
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
