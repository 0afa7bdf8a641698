"""Solving again where the noise turns out to be correlated, or a sample to be far off."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from explorer.arrays import norm
from explorer.solver.approximate.outcome import Outcome
from explorer.solver.check.task import Task
from explorer.solver.decide.evidence import correlation_signs, find_outliers
from explorer.solver.regularize.noise import fit_noise
from explorer.solver.regularize.residuals import farthest_samples
from explorer.solver.report.conclude import conclude
from explorer.solver.report.result import Result
from explorer.solver.status import Status
from explorer.work import Work

Way = Callable[[Task], Work[Outcome]]

MAX_OUTLIERS = 20
_STRIDE, _STRIDES = 0.5, 7  # in atanh ρ, which reaches ρ = 0.998
# The deviance is −2 log of the likelihood of g. A correlation must lower it by the first figure
# for correlation="auto" to use it, and by the second for a warning.
_LIKELY, _PLAIN = 4.0, 12.0
_NOTICEABLE = 0.1  # a change of x, as a share of x


def solve_and_refit(task: Task, way: Way) -> Work[tuple[Task, Outcome, Result]]:
    """The task as the data have amended it, with its outcome and its result."""
    task, outcome = yield from _without_outliers(task, way)
    if task.options.correlation == "auto" and outcome.solution.spectrum.k:
        correlation, gain = yield from _likeliest_correlation(task, outcome, way)
        if gain > _LIKELY:
            task = _amended(task, correlation=correlation)
            task, outcome = yield from _without_outliers(task, way)
    else:
        task = replace(
            task, missed_correlation=(yield from _missed_correlation(task, outcome, way))
        )
    result = yield from conclude(task, outcome)
    # An unbounded x can bend to fit a bad sample at an end of the data, which hides it.
    # A bounded x cannot, so look for outliers again in its residual.
    while Status.NONNEGATIVE_MISFIT in result.statuses:
        residual = task.whitening(task.g - result.fit)
        found = farthest_samples(residual)
        if norm(residual[found]) < 0.5 * norm(residual):  # the misfit is not in a few samples
            break
        if (amended := _with_outliers(task, found)) is task:
            break
        task, outcome = yield from _without_outliers(amended, way)
        result = yield from conclude(task, outcome)
    return task, outcome, result


def _without_outliers(task: Task, way: Way) -> Work[tuple[Task, Outcome]]:
    while True:
        outcome = yield from way(task)
        amended = _with_outliers(task, find_outliers(task, outcome))
        if amended.whitening is task.whitening:
            return amended, outcome
        task = amended


def _with_outliers(task: Task, found: list[int]) -> Task:
    """Only the default rule leaves them out. The others solve the problem as it was given."""
    most = min(MAX_OUTLIERS, (len(task.g) - len(task.whitening.terms)) // 8)
    outliers = tuple(dict.fromkeys([*task.outliers, *found]))[:most]
    if outliers == task.outliers:
        return task
    task = replace(task, outliers=outliers)
    return _amended(task, ignored=outliers) if task.chooser.name == "floored" else task


def _missed_correlation(task: Task, outcome: Outcome, way: Way) -> Work[float]:
    """A likelier ρ than the task's, if it shows in the residual or makes a difference to x."""
    shows, may_hide = correlation_signs(task, outcome)
    if not (shows or may_hide):
        return 0.0
    correlation, gain = yield from _likeliest_correlation(task, outcome, way, rising=True)
    if gain > _PLAIN and not shows:
        x = (yield from way(_amended(task, correlation=correlation))).solution.x
        shows = norm(x - outcome.solution.x) > _NOTICEABLE * norm(x)
    return correlation if gain > _PLAIN and shows else 0.0


def _likeliest_correlation(
    task: Task, outcome: Outcome, way: Way, rising: bool = False
) -> Work[tuple[float, float]]:
    """The likeliest ρ, and how much it lowers the deviance.

    It steps from the task's ρ while the deviance falls, and then takes the minimum of a parabola
    through the last three values. With `rising`, only a larger ρ counts.
    """
    start, deviances = math.atanh(task.whitening.correlation), {0: _deviance(task, outcome)}

    def rho(at: float) -> float:
        return math.tanh(start + at * _STRIDE)

    def visit(at: int) -> Work[float]:
        if at not in deviances:
            trial = _amended(task, correlation=rho(at))
            deviances[at] = _deviance(trial, (yield from way(trial)))
        return deviances[at]

    at, direction = 0, 1 if (yield from visit(1)) < deviances[0] else -1
    if rising and direction < 0:
        return rho(0), 0.0
    while abs(at) < _STRIDES and (yield from visit(at + direction)) < deviances[at]:
        at += direction
    if abs(at) == _STRIDES:
        return rho(at), deviances[0] - deviances[at]
    slope = (deviances[at + 1] - deviances[at - 1]) / 2
    bend = deviances[at + 1] - 2 * deviances[at] + deviances[at - 1]
    shift = -slope / bend if bend > 0 else 0.0
    return rho(at + shift), deviances[0] - deviances[at] - slope * shift / 2


def _deviance(task: Task, outcome: Outcome) -> float:
    """−2 log of the likelihood of g, whatever x has in null(L)."""
    reduced = outcome.solution.reduced
    deviance = fit_noise(reduced.spectrum).deviance + task.whitening.log_volume
    if 0 < reduced.null_gain < math.inf and len(null := reduced.penalty.null):
        images = task.whitening(np.array([reduced.times(vector) for vector in null]))
        deviance += np.linalg.slogdet(images @ images.T).logabsdet
    return deviance


def _amended(task: Task, **changes: Any) -> Task:
    return replace(task, whitening=replace(task.whitening, **changes))
