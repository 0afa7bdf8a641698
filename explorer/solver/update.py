"""Changing the model of the noise where it turns out to be correlated, or a sample is far off.

The residual of a solution is a poor picture of the noise: it lacks what the fit has absorbed, and
holds what the penalty has smoothed away. So it only serves to rule these faults out cheaply.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from explorer.arrays import TINY, Floats, norm
from explorer.solver.approximate.approximation import Approximation
from explorer.solver.check.task import Task
from explorer.solver.fit import Fit
from explorer.solver.reduce.ways import reduce
from explorer.solver.regularize.noise import (
    farthest_samples,
    fit_noise,
    neighbour_correlation,
    noise_variance,
)
from explorer.solver.regularize.reduced import Reduction, Solution
from explorer.solver.status import Status
from explorer.work import Work

MAX_OUTLIERS = 20
_STRIDE, _STRIDES = 0.5, 7  # in atanh ρ, which reaches ρ = 0.998
# The deviance is −2 log of the likelihood of g. A correlation must lower it by the first figure
# for correlation="auto" to use it, and by the second for a warning.
_LIKELY, _PLAIN = 4.0, 12.0
_FAR = 4.5  # standard deviations of the noise
_ALONE = 0.9  # a spike of x is like a bad sample if this share of its squared signal is in one
_NOTICEABLE = 0.1  # a change of x, as a share of x


def update_noise_model(task: Task, pilot: Reduction, approximation: Approximation) -> Work[Task]:
    """Return the task with the outliers that the pilot shows, or else with its correlation."""
    if pilot.is_rough or task.options.counts:  # the weights of counts are rough too
        return task
    is_like_pilot = task.options.prior_kind.is_quadratic  # or sharp parts of x pass for outliers
    found = _find_outliers(task, pilot) if is_like_pilot else []
    amended = _with_outliers(task, [i for i in found if i not in task.cleared])
    if amended.whitening is not task.whitening or task.missed_correlation is not None:
        return amended
    if task.options.correlation == "auto" and pilot.solution.spectrum.k:
        correlation, gain = yield from _likeliest_correlation(task, pilot, approximation)
        amended = _amended(amended, correlation=correlation) if gain > _LIKELY else amended
        return replace(amended, missed_correlation=0.0)
    missed = yield from _missed_correlation(task, pilot, approximation)
    return replace(amended, missed_correlation=missed)


def update_after_fit(task: Task, fit: Fit) -> Task:
    """Return the task with the outliers that the pilot could not show.

    Those are all of them if the pilot is rough or the prior is sharp. And an unbounded x can bend
    to fit a bad sample at an end of the data. Those that a sharp x explains are taken back.
    """
    if task.options.counts:
        return task
    if fit.reduction.is_rough or not task.options.prior_kind.is_quadratic:
        return _with_outliers(task, farthest_samples(fit.residuals))
    if cleared := _explained_by_features(task, fit):
        rest = tuple(i for i in task.outliers if i not in cleared)
        return _amended(replace(task, outliers=rest, cleared=task.cleared + cleared), ignored=rest)
    if not (task.cleared or Status.NONNEGATIVE_MISFIT in dict(fit.findings)):
        return task
    residuals = fit.residuals
    found = farthest_samples(residuals)
    is_local = norm(residuals[found]) >= 0.5 * norm(residuals)
    return _with_outliers(task, [i for i in found if is_local or i in task.cleared])


def _explained_by_features(task: Task, fit: Fit) -> tuple[int, ...]:
    """Return the ignored samples that the features found may have made, or one more spike alone."""
    ignored = [i for i in task.whitening.ignored if i not in task.cleared]
    M, weigh = fit.reduction.solution.reduced, task.whitening.weigh
    if not (ignored and task.options.L == "auto" and len(task.penalty.sides) == 1):
        return ()
    units = weigh(1.0 * np.equal.outer(ignored, range(len(task.g))))
    rows = M.transposed_times(units)
    spikes = weigh(M.times(1.0 * np.equal.outer(abs(rows).argmax(axis=1), range(len(fit.x)))))
    is_explained = (rows**2).max(axis=1) > _ALONE * np.vecdot(spikes, spikes)
    if fit.features and fit.posterior:
        variances = fit.noise**2 / task.whitening.rank + fit.posterior.variances(rows)
        is_explained |= (units @ (task.g - fit.prediction)) ** 2 < _FAR**2 * variances
    return tuple(np.compress(is_explained, ignored).tolist())


def _with_outliers(task: Task, found: list[int]) -> Task:
    """Record the outliers. Only the default rule also excludes them from the fit."""
    most = min(MAX_OUTLIERS, (len(task.g) - len(task.whitening.terms)) // 8)
    outliers = tuple(dict.fromkeys([*task.outliers, *found]))[:most]
    if outliers == task.outliers:
        return task
    task = replace(task, outliers=outliers)
    return _amended(task, ignored=outliers) if task.chooser.name == "floored" else task


def _missed_correlation(task: Task, pilot: Reduction, approximation: Approximation) -> Work[float]:
    """Return a likelier ρ than the task's if it shows in the residual or changes x, or else 0."""
    shows, may_hide = _correlation_signs(task, pilot)
    if not (shows or may_hide):
        return 0.0
    correlation, gain = yield from _likeliest_correlation(task, pilot, approximation, rising=True)
    if gain > _PLAIN and not shows:
        x = (yield from reduce(_amended(task, correlation=correlation), approximation)).solution.x
        shows = norm(x - pilot.solution.x) > _NOTICEABLE * norm(x)
    return correlation if gain > _PLAIN and shows else 0.0


def _likeliest_correlation(
    task: Task, pilot: Reduction, approximation: Approximation, rising: bool = False
) -> Work[tuple[float, float]]:
    """Find the likeliest ρ, and how much it lowers the deviance.

    It steps from the task's ρ while the deviance falls, and then takes the minimum of a parabola
    through the last three values. With `rising`, only a larger ρ counts.
    """
    start, deviances = math.atanh(task.whitening.correlation), {0: _deviance(task, pilot.solution)}

    def rho(at: float) -> float:
        return math.tanh(start + at * _STRIDE)

    def visit(at: int) -> Work[float]:
        if at not in deviances:
            trial = _amended(task, correlation=rho(at))
            deviances[at] = _deviance(trial, (yield from reduce(trial, approximation)).solution)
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


def _deviance(task: Task, solution: Solution) -> float:
    """Return −2 log of the likelihood of g, whatever x has in null(L)."""
    reduced = solution.reduced
    found = fit_noise(reduced.spectrum).deviance + task.whitening.log_volume
    if 0 < reduced.null_gain < math.inf and len(null := reduced.penalty.null):
        images = task.whitening(reduced.times(null))
        found += np.linalg.slogdet(images @ images.T).logabsdet
    return found


def _amended(task: Task, **changes: Any) -> Task:
    return replace(task, whitening=replace(task.whitening, **changes))


def _correlation_signs(task: Task, pilot: Reduction) -> tuple[bool, bool]:
    """Tell whether neighbouring noise values look alike, and whether the fit may hide that.

    With no noise level to hold it back, the fit takes slowly varying noise for signal.
    """
    solution, m = pilot.solution, len(task.g)
    plain, absorbed = max(0.15, 4 / math.sqrt(m)), 1 - solution.spectrum.freedom(solution.mu) / m
    if (
        neighbour_correlation(task.data - task.whitening(solution.prediction)) + 2 * absorbed
        < plain
    ):
        return False, False
    noise = _likely_noise(task, pilot)
    seen = neighbour_correlation(noise)
    return seen > plain, bool(noise.any() and not solution.delta and seen + 2 * absorbed > plain)


def _find_outliers(task: Task, pilot: Reduction) -> list[int]:
    if not farthest_samples(task.data - task.whitening(pilot.solution.prediction)):
        return []
    noise, solution = _likely_noise(task, pilot), pilot.solution
    # A Krylov basis gives back only part of the noise that it took, so the scatter is too low.
    least = _FAR * solution.noise / math.sqrt(len(noise)) if solution.spectrum.density else 0.0
    return [i for i in farthest_samples(noise) if abs(noise[i]) > least]


def _likely_noise(task: Task, pilot: Reduction) -> Floats:
    """Draw the noise at random, given g. If the solver's assumptions hold, it is white.

    It is zero where the residual is not noise at all, but rounding or the error of the crosses.
    """
    solution, spectrum = pilot.solution, pilot.solution.spectrum
    variance = noise_variance(spectrum, solution.delta)
    unresolved = solution.reduced.resolution * spectrum.data_norm
    negligible = max(pilot.estimate * norm(solution.x), unresolved)
    if not (pilot.exit.ok and spectrum.k and variance * spectrum.m > negligible**2):
        return np.zeros(len(task.g))
    shares, reduced = fit_noise(spectrum, variance).shares, solution.reduced
    draw = np.random.default_rng(task.options.seed).standard_normal(spectrum.k)
    signal = (1 - shares) * spectrum.beta + np.sqrt(variance * abs(1 - shares)) * draw
    weights = np.where(shares < 0.99, signal, 0) / np.maximum(spectrum.c, TINY)
    change = reduced.combine((weights - spectrum.gains(solution.mu) * spectrum.beta)[None])[0]
    return task.data - task.whitening(solution.prediction + reduced.times(change))
