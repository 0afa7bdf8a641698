"""Solving again where the noise turns out to be correlated, or a sample to be far off."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from explorer.solver.approximate.outcome import Outcome
from explorer.solver.check.task import Task
from explorer.solver.decide.evidence import find_outliers
from explorer.solver.regularize.noise import fit_noise
from explorer.solver.regularize.residuals import farthest_samples
from explorer.solver.report.conclude import conclude
from explorer.solver.report.result import Result
from explorer.solver.status import Status
from explorer.work import Work

Way = Callable[[Task], Work[Outcome]]

MAX_OUTLIERS = 20
_STRIDE, _STRIDES = 0.5, 7  # in atanh ρ, which reaches ρ = 0.998
_CHANCE = 4.0  # a smaller gain in deviance is no sign of correlation


def solve_and_refit(task: Task, way: Way) -> Work[tuple[Task, Outcome, Result]]:
    """The task as the data have amended it, with its outcome and its result."""
    task, outcome = yield from _without_outliers(task, way)
    if task.options.correlation == "auto" and outcome.solution.spectrum.k:
        correlation = yield from _likeliest_correlation(task, outcome, way)
        if correlation:
            task = _amended(task, correlation=correlation)
            task, outcome = yield from _without_outliers(task, way)
    result = yield from conclude(task, outcome)
    # A free x can bend to a sample at the end of the data, where a bounded x cannot.
    while Status.NONNEGATIVE_MISFIT in result.statuses:
        found = farthest_samples(task.whitening(task.g - result.fit))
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


def _likeliest_correlation(task: Task, white: Outcome, way: Way) -> Work[float]:
    """Walk downhill in the deviance from ρ = 0, and end at the vertex of a parabola."""
    deviances = {0: _deviance(0.0, white)}

    def visit(at: int) -> Work[float]:
        if at not in deviances:
            rho = math.tanh(at * _STRIDE)
            deviances[at] = _deviance(rho, (yield from way(_amended(task, correlation=rho))))
        return deviances[at]

    at, direction = 0, 1 if (yield from visit(1)) < deviances[0] else -1
    while abs(at) < _STRIDES and (yield from visit(at + direction)) < deviances[at]:
        at += direction
    if abs(at) == _STRIDES:
        return math.tanh(at * _STRIDE)
    slope = (deviances[at + 1] - deviances[at - 1]) / 2
    bend = deviances[at + 1] - 2 * deviances[at] + deviances[at - 1]
    shift = -slope / bend if bend > 0 else 0.0
    gain = deviances[0] - deviances[at] - slope * shift / 2
    return math.tanh((at + shift) * _STRIDE) if gain > _CHANCE else 0.0


def _deviance(rho: float, outcome: Outcome) -> float:
    """Of g itself, so with what the whitening does to the volume of g and of A·null(L)."""
    spectrum = outcome.solution.spectrum
    free = len(outcome.solution.reduced.penalty.null) * math.log((1 - rho) / (1 + rho))
    return fit_noise(spectrum).deviance + (spectrum.m - 1) * math.log(1 - rho**2) + free


def _amended(task: Task, **changes: Any) -> Task:
    return replace(task, whitening=replace(task.whitening, **changes))
