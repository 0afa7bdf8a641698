"""Turning a fit into a `Result`, with words for all that needs a second look."""

import math
from collections.abc import Iterator

import numpy as np

from explorer.arrays import EPS, TINY, norm, peak, spread
from explorer.solver.check.task import Task
from explorer.solver.fit import Fit
from explorer.solver.matrix import StoredMatrix
from explorer.solver.regularize.noise import (
    estimated_delta,
    is_too_large,
    median_noise,
    noise_points,
    rests_on_a_model,
)
from explorer.solver.regularize.reduced import Reduction, Solution
from explorer.solver.regularize.rules import CriterionRule, ResidualRule
from explorer.solver.result import Result
from explorer.solver.status import Finding, Status

_FEWEST_NOISE_POINTS = 8
_NOTICEABLE = 0.015  # a change of x, as a share of x
_DWARFING = 1e3  # how many times larger than the entries around it a fill value is, at the least
_BEYOND_NOISE = 4.0  # standard deviations
_LITTLE, _NOTHING = 0.5, 0.1  # the share of ‖g‖² that a fit explains


def report(task: Task, fit: Fit) -> Result:
    """Collect the figures of the fit and of its approximation, and word the warnings."""
    reduction, spectrum = fit.reduction, fit.reduction.solution.spectrum
    found = [one for one in _findings(task, fit) if not one[0].ok]
    statuses = tuple(status for status, _ in found)
    delta = task.delta or fit.noise
    return Result(
        x=fit.x,
        mu=fit.mu,
        k=spectrum.k,
        k_star=spectrum.k if reduction.exit.ok else None,
        status=statuses[0] if statuses else reduction.exit,
        statuses=statuses,
        messages=tuple(f"{status.explanation} {text}".strip() for status, text in found),
        rule=fit.rule,
        fit=fit.prediction,
        residual=fit.residual,
        delta=delta,
        noise_estimate=fit.noise,
        estimate=reduction.estimate,
        entries_read=reduction.entries_read,
        nbytes=reduction.nbytes,
        weights=fit.weights,
        band=fit.band(carried_noise(delta, fit.noise, statuses)) if task.options.band else None,
        approximation=reduction.approximation,
        reason=reduction.reason,
        blocks=reduction.blocks,
        correlation=task.whitening.correlation,
        outliers=task.outliers,
        terms=fit.terms,
        term_errors=fit.term_errors,
        prior=fit.prior,
        features=fit.features,
        _spectrum=spectrum,
        _posterior=fit.posterior,
    )


def carried_noise(delta: float, estimate: float, statuses: tuple[Status, ...]) -> float:
    """Return the norm of the noise for a band. Before convergence, the estimate holds signal."""
    return estimate if Status.DELTA_TOO_SMALL in statuses else delta


def _findings(task: Task, fit: Fit) -> Iterator[Finding]:
    """Yield everything that needs a second look, the most serious first."""
    reduction = fit.reduction
    if not reduction.solution.spectrum.k or reduction.exit is Status.ZERO_MATRIX:
        yield reduction.exit, ""
        return
    noise: list[Finding] = []
    if _delta_blocks_the_stop(task, reduction):  # more steps would not help
        text = f"The stopping rule cannot be met with it. {_seen(task, reduction)}"
        yield Status.DELTA_TOO_SMALL, text
    else:
        yield from _about_the_approximation(task, reduction)
        noise += _about_the_samples(task)
        # Correlation would mislead the estimate of the noise.
        if fit.own_noise is None and not task.missed_correlation:
            noise += _about_the_noise_level(task, reduction)
    poor_fit = list(_about_the_misfit(task, fit, noise))
    yield from poor_fit
    if poor_fit or isinstance(task.A, StoredMatrix):
        yield from _about_the_entries(task, reduction)
    yield from noise
    yield from _about_the_free_part(fit)
    yield from _about_the_rule(task, reduction)
    yield from fit.findings


def _about_the_misfit(task: Task, fit: Fit, noise: list[Finding]) -> Iterator[Finding]:
    """Say if the fit leaves most of g, unless that is plain noise or has a known cause."""
    size, causes = norm(task.data), {status for status, _ in (*noise, *fit.findings)}
    if not (size and fit.reduction.exit.ok) or (share := 1 - (fit.residual / size) ** 2) > _LITTLE:
        return
    is_blamed_on_noise = causes & {Status.OUTLIERS, Status.CORRELATED_NOISE, Status.DELTA_TOO_SMALL}
    is_unexplained = share < _NOTHING and not (task.delta or task.options.mu)
    if is_blamed_on_noise or (is_unexplained and Status.NONNEGATIVE_MISFIT not in causes):
        yield Status.POOR_FIT, f"It explains {max(share, 0):.0%} of the sum of squares."


def _about_the_entries(task: Task, reduction: Reduction) -> Iterator[Finding]:
    """Name an entry that dwarfs the rest of its row, and the entries of ordinary rows."""
    A, (m, n) = task.A, task.A.shape
    sizes = abs(reduction.solution.reduced.times(np.ones(n)))
    ordinary = np.flatnonzero(sizes < sizes.max() / math.sqrt(_DWARFING))
    if m < 10 or len(ordinary) < 0.8 * m:
        return
    row = A.row(i := peak(sizes))
    entry = row[j := peak(row)]
    usual = max(abs(A.row(at)).max() for at in ordinary[spread(len(ordinary), 8)])
    if usual and abs(entry) > _DWARFING * max(usual, abs(row[row != entry]).max(initial=0)):
        yield Status.SUSPECT_ENTRY, f"A[{i}, {j}] is {entry:.6g}."


def _about_the_approximation(task: Task, reduction: Reduction) -> Iterator[Finding]:
    solution, status = reduction.solution, reduction.exit
    if not status.ok:
        ran_out = status in (Status.MAX_STEPS, Status.NOT_LOW_RANK)
        stalled = ran_out and task.options.chosen("pivoting") == "partial"
        advice = ' Partial pivoting can stall, so try pivoting="guarded".' if stalled else ""
        yield status, reduction.figures + advice
    elif task.A.precision > EPS:
        per_point = reduction.estimate / math.sqrt(solution.spectrum.m)
        if (share := per_point * solution.reduced.sensitivity(solution.mu)) > 0.05:
            yield Status.LOW_PRECISION, f"That may change x by {share:.0%}."
    if status.ok and solution.reduced.null_gain == 0:
        yield Status.TERM_MIMICKED if len(task.whitening.terms) else Status.NOT_UNIQUE, ""


def _about_the_free_part(fit: Fit) -> Iterator[Finding]:
    """Say if most of x lies in null(L), and is no more than the noise there would make it."""
    solution = fit.reduction.solution
    gain, spectrum = solution.reduced.null_gain, solution.spectrum
    if 0 < gain < math.inf and spectrum.data_norm > 2 * fit.noise:
        free = norm(solution.reduced.penalty.null @ fit.x)
        is_noise = gain * free < _BEYOND_NOISE * fit.noise / math.sqrt(spectrum.m)
        if is_noise and 2 * free**2 > norm(fit.x) ** 2:
            yield Status.NEARLY_NOT_UNIQUE, ""


def _about_the_samples(task: Task) -> Iterator[Finding]:
    if task.outliers:
        named = ", ".join(f"g[{i}] = {task.g[i]:.4g}" for i in sorted(task.outliers))
        done = "Left out of the fit" if task.whitening.ignored else "Still in the fit"
        yield Status.OUTLIERS, f"{done}: {named}."
    if task.missed_correlation:
        yield Status.CORRELATED_NOISE, f"A correlation of {task.missed_correlation:.2f} fits best."


def _about_the_noise_level(task: Task, reduction: Reduction) -> Iterator[Finding]:
    solution, delta = reduction.solution, task.delta
    spectrum, matches = solution.spectrum, isinstance(task.chooser.rule, ResidualRule)
    if delta is None:
        if matches and (points := noise_points(spectrum)) < _FEWEST_NOISE_POINTS:
            yield Status.NOISE_UNCERTAIN, f"Here m = {spectrum.m}, of which {points:.0f} show it."
        elif matches and (times := _noise_overestimate(task, solution)):
            text = f"Most of g is {times:.2g} times smoother than that estimate allows."
            yield Status.NOISE_UNCERTAIN, text
    elif solution.delta is None:
        # Until the run has converged, p_k may still hold signal and so only bounds the noise.
        settled = reduction.exit in (Status.CONVERGED, Status.EXHAUSTED) or _p_has_levelled(
            reduction
        )
        if settled and solution.noise > 1.1 * delta:
            coarse = task.A.precision * spectrum.data_norm > 0.01 * solution.noise
            rounding = " The rounding of A may be the cause: store it as float64." if coarse else ""
            yield Status.DELTA_TOO_SMALL, _seen(task, reduction) + rounding
    elif matches and solution.edge > 0:
        # A true solution within null(L) ends here too, but then leaves the noise in the residual.
        freedom = max(float(spectrum.freedom(solution.mu)), 1.0)
        left = float(spectrum.residual(solution.mu)) * math.sqrt(spectrum.m / freedom)
        if delta > (1.1 + 3 / math.sqrt(2 * freedom)) * left or is_too_large(delta, spectrum, 1.1):
            yield Status.DELTA_TOO_LARGE, f"x is the fit within null(L). {_seen(task, reduction)}"
    elif matches and is_too_large(delta, spectrum, 2):
        yield Status.DELTA_TOO_LARGE, _seen(task, reduction)


def _noise_overestimate(task: Task, solution: Solution) -> float:
    """Return by how much sharp features of x have raised the estimate of σ, or 0 if harmlessly."""
    if not rests_on_a_model(solution.spectrum):
        return 0.0
    times = solution.sigma / max(median_noise(task.data), EPS * solution.sigma, TINY)
    if times < 4:
        return 0.0
    change = norm(solution.reduced.x(solution.mu / max(times, 100) ** 2) - solution.x)
    return times if change > _NOTICEABLE * norm(solution.x) else 0.0


def _about_the_rule(task: Task, reduction: Reduction) -> Iterator[Finding]:
    rule, mu, edge = task.chooser.rule, reduction.solution.mu, reduction.solution.edge
    if edge and isinstance(rule, CriterionRule):
        if rule.corner:
            yield Status.NO_CORNER, f"μ = {mu:.3g} was matched to the estimated noise instead."
        else:
            end = "largest" if edge > 0 else "smallest"
            yield Status.MU_AT_EDGE, f"μ = {mu:.3g} is the {end} tried."


def _p_has_levelled(reduction: Reduction) -> bool:
    """Tell whether S_k‖x‖, the most signal that can be left in p_k, is below it."""
    return reduction.estimate * norm(reduction.solution.x) < 0.1 * reduction.solution.spectrum.p


def _delta_blocks_the_stop(task: Task, reduction: Reduction) -> bool:
    """Tell whether the paper's stop, p_k ≤ η₂δ, fails only because δ is a little too small."""
    ended = reduction.exit in (Status.CONVERGED, Status.EXHAUSTED)
    if ended or task.options.chosen("stop") != "paper" or task.delta is None:
        return False
    spectrum, limit = reduction.solution.spectrum, task.options.eta2 * task.delta
    too_small = spectrum.p > limit and estimated_delta(spectrum) > 1.01 * task.delta
    return too_small and _p_has_levelled(reduction)


def _seen(task: Task, reduction: Reduction) -> str:
    """Say how the noise in the data compares with the stated one."""
    assert task.delta is not None
    spectrum = reduction.solution.spectrum
    seen, root = estimated_delta(spectrum), math.sqrt(spectrum.m)
    if task.whitening.weights is not None:
        return f"The data suggest {seen / task.delta:.3g} times the given σ."
    return (
        f"The data suggest a noise norm of {seen:.3g} ({seen / root:.3g} a point), which is "
        f"{seen / task.delta:.3g} times the given {task.delta:.3g}."
    )
