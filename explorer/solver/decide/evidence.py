"""Looking at the residual for signs that the noise is not as the solver assumes."""

from collections.abc import Callable

from explorer.arrays import Floats, norm
from explorer.solver.approximate.outcome import Outcome
from explorer.solver.check.task import Task
from explorer.solver.regularize.noise import fit_noise, noise_variance
from explorer.solver.regularize.residuals import farthest_samples, plain_correlation
from explorer.solver.regularize.rules import match_misfit

_ROUNDING = 1e-9  # of ‖g‖


def left_correlation(task: Task, outcome: Outcome) -> float:
    """The correlation that is plainly left in the noise, or 0."""
    noise = _noise_if(plain_correlation, task, outcome)
    return 0.0 if noise is None else plain_correlation(noise)


def find_outliers(task: Task, outcome: Outcome) -> list[int]:
    noise = _noise_if(farthest_samples, task, outcome)
    return [] if noise is None else farthest_samples(noise)


def _noise_if(is_odd: Callable[[Floats], object], task: Task, outcome: Outcome) -> Floats | None:
    """The best picture of the noise, if the solution's residual is odd and is noise at all.

    That residual also holds what the penalty has smoothed away, so a closer fit is taken.
    """
    solution, spectrum = outcome.solution, outcome.solution.spectrum
    if not (outcome.exit.ok and spectrum.k and is_odd(task.data - task.whitening(solution.fit))):
        return None
    variance = noise_variance(spectrum, solution.delta)
    if not variance:
        return None
    fit = fit_noise(spectrum, variance)
    close = match_misfit(spectrum, fit.energy - variance * fit.signal_count).mu
    noise = task.data - task.whitening(solution.reduced.times(solution.reduced.x(close)))
    approximation = outcome.estimate * norm(solution.x)
    negligible = max(approximation, _ROUNDING * spectrum.data_norm, (solution.delta or 0) / 4)
    return noise if norm(noise) > negligible else None
