"""One whole solve, from the arguments to the result."""

from typing import NamedTuple

from numpy.typing import ArrayLike

from explorer.solver.approximate.approximation import Approximation
from explorer.solver.check.options import Options
from explorer.solver.check.task import make_task
from explorer.solver.fit import Fit, fit_prior, prepare
from explorer.solver.matrix import Matrix
from explorer.solver.penalties.differences import Penalty
from explorer.solver.reduce.ways import reduce
from explorer.solver.regularize.reduced import Reduction
from explorer.solver.report import report
from explorer.solver.result import Result
from explorer.solver.update import update_after_fit, update_noise_model
from explorer.work import Work


class Solved(NamedTuple):
    pilot: Reduction  #: the solve with a plain L and no bounds
    fit: Fit
    result: Result


def run_pipeline(
    A: Matrix,
    g: ArrayLike,
    options: Options,
    approximation: Approximation | None = None,
    penalty: Penalty | None = None,
) -> Work[Solved]:
    """Check, approximate, reduce, fit, update and report.

    Parameters
    ----------
    A, g, options
        As in `solve`.
    approximation
        One that earlier solves with this A have used, so that A is not read again.
    penalty
        The L of the options, if it is at hand.
    """
    task = prepare(make_task(A, g, options, penalty))
    approximation = approximation or Approximation()
    while True:
        assumed = task.whitening
        pilot = yield from reduce(task, approximation)
        task = yield from update_noise_model(task, pilot, approximation)
        if task.whitening is assumed:  # a fit can be costly, so it waits for the noise to settle
            fit = yield from fit_prior(task, pilot)
            task = update_after_fit(task, fit)
            if task.whitening is assumed:
                return Solved(pilot, fit, report(task, fit))
