"""Looking at the residual for signs that the noise is not as the solver assumes.

The residual of a solution is a poor picture of the noise: it lacks what the fit has absorbed, and
holds what the penalty has smoothed away. So it only serves to rule the signs out cheaply.
"""

import math

import numpy as np

from explorer.arrays import TINY, Floats, norm
from explorer.solver.approximate.outcome import Outcome
from explorer.solver.check.task import Task
from explorer.solver.regularize.noise import fit_noise, noise_variance
from explorer.solver.regularize.residuals import farthest_samples, neighbour_correlation


def correlation_signs(task: Task, outcome: Outcome) -> tuple[bool, bool]:
    """Whether neighbouring noise values look alike, and whether the fit may hide that they are.

    With no noise level to hold it back, the fit takes slowly varying noise for signal.
    """
    solution, m = outcome.solution, len(task.g)
    plain, absorbed = max(0.15, 4 / math.sqrt(m)), 1 - solution.spectrum.freedom(solution.mu) / m
    if neighbour_correlation(task.data - task.whitening(solution.fit)) + 2 * absorbed < plain:
        return False, False
    noise = _likely_noise(task, outcome)
    seen = neighbour_correlation(noise)
    return seen > plain, bool(noise.any() and not solution.delta and seen + 2 * absorbed > plain)


def find_outliers(task: Task, outcome: Outcome) -> list[int]:
    if not farthest_samples(task.data - task.whitening(outcome.solution.fit)):
        return []
    return farthest_samples(_likely_noise(task, outcome))


def _likely_noise(task: Task, outcome: Outcome) -> Floats:
    """A random draw of the noise, given g. If the solver's assumptions hold, it is white.

    It is zero where the residual is not noise at all, but rounding or the error of the crosses.
    """
    solution, spectrum = outcome.solution, outcome.solution.spectrum
    variance = noise_variance(spectrum, solution.delta)
    unresolved = solution.reduced.resolution * spectrum.data_norm
    negligible = max(outcome.estimate * norm(solution.x), unresolved)
    if not (outcome.exit.ok and spectrum.k and variance * spectrum.m > negligible**2):
        return np.zeros(len(task.g))
    shares, reduced = fit_noise(spectrum, variance).shares, solution.reduced
    draw = np.random.default_rng(task.options.seed).standard_normal(spectrum.k)
    signal = (1 - shares) * spectrum.beta + np.sqrt(variance * abs(1 - shares)) * draw
    weights = np.where(shares < 0.99, signal, 0) / np.maximum(spectrum.c, TINY)
    change = reduced.combine((weights - spectrum.gains(solution.mu) * spectrum.beta)[None])[0]
    return task.data - task.whitening(solution.fit + reduced.times(change))
