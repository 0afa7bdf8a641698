"""What a user should be told about a finished run."""

import math
from collections.abc import Iterator

from explorer.arrays import EPS, norm
from explorer.solver.approximate.outcome import Outcome
from explorer.solver.bounds.problem import Constrained
from explorer.solver.check.task import Task
from explorer.solver.regularize.noise import estimated_delta, is_too_large, noise_points
from explorer.solver.regularize.rules import CriterionRule, ResidualRule
from explorer.solver.status import Status

Finding = tuple[Status, str]  # the text adds this run's figures to the explanation

_FEWEST_NOISE_POINTS = 8


def findings(task: Task, outcome: Outcome, bounded: Constrained | None) -> Iterator[Finding]:
    """Everything that needs a second look, the most serious first."""
    if not outcome.solution.spectrum.k or outcome.exit is Status.ZERO_MATRIX:
        yield outcome.exit, ""
        return
    if _delta_blocks_the_stop(task, outcome):  # more steps would not help
        text = f"The stopping rule cannot be met with it. {_seen(task, outcome)}"
        yield Status.DELTA_TOO_SMALL, text
    else:
        yield from _about_the_approximation(task, outcome)
        yield from _about_the_samples(task, outcome)
        if not task.missed_correlation:  # which would mislead the estimate of the noise
            yield from _about_the_noise_level(task, outcome)
    yield from _about_the_rule(task, outcome)
    if bounded is not None:
        yield from _about_the_bounds(task, outcome, bounded)


def _about_the_approximation(task: Task, outcome: Outcome) -> Iterator[Finding]:
    solution, status = outcome.solution, outcome.exit
    if not status.ok:
        ran_out = status in (Status.MAX_STEPS, Status.NOT_LOW_RANK)
        stalled = ran_out and task.options.chosen("pivoting") == "partial"
        advice = ' Partial pivoting can stall, so try pivoting="guarded".' if stalled else ""
        yield status, outcome.figures + advice
    elif task.A.precision > EPS:
        per_point = outcome.estimate / math.sqrt(solution.spectrum.m)
        if (share := per_point * solution.reduced.sensitivity(solution.mu)) > 0.05:
            yield Status.LOW_PRECISION, f"That may change x by {share:.0%}."
    if status.ok and solution.reduced.null_gain == 0:
        yield Status.TERM_MIMICKED if len(task.whitening.terms) else Status.NOT_UNIQUE, ""


def _about_the_samples(task: Task, outcome: Outcome) -> Iterator[Finding]:
    if task.outliers:
        named = ", ".join(f"g[{i}] = {task.g[i]:.4g}" for i in sorted(task.outliers))
        done = "Left out of the fit" if task.whitening.ignored else "Still in the fit"
        yield Status.OUTLIERS, f"{done}: {named}."
    if task.missed_correlation:
        yield Status.CORRELATED_NOISE, f"A correlation of {task.missed_correlation:.2f} fits best."


def _about_the_noise_level(task: Task, outcome: Outcome) -> Iterator[Finding]:
    solution, delta = outcome.solution, task.delta
    spectrum, matches = solution.spectrum, isinstance(task.chooser.rule, ResidualRule)
    if delta is None:
        if matches and (points := noise_points(spectrum)) < _FEWEST_NOISE_POINTS:
            yield Status.NOISE_UNCERTAIN, f"Here m = {spectrum.m}, of which {points:.0f} show it."
    elif solution.delta is None:
        # Until the run has converged, p_k may still hold signal and so only bounds the noise.
        settled = outcome.exit in (Status.CONVERGED, Status.EXHAUSTED) or _p_has_levelled(outcome)
        if settled and estimated_delta(spectrum) > 1.1 * delta:
            coarse = task.A.precision * spectrum.data_norm > 0.01 * estimated_delta(spectrum)
            rounding = " The rounding of A may be the cause: store it as float64." if coarse else ""
            yield Status.DELTA_TOO_SMALL, _seen(task, outcome) + rounding
    elif matches and solution.edge > 0:
        # A true solution within null(L) ends here too, but then leaves the noise in the residual.
        freedom = max(float(spectrum.freedom(solution.mu)), 1.0)
        left = float(spectrum.residual(solution.mu)) * math.sqrt(spectrum.m / freedom)
        if delta > (1.1 + 3 / math.sqrt(2 * freedom)) * left or is_too_large(delta, spectrum, 1.1):
            yield Status.DELTA_TOO_LARGE, f"x is the fit within null(L). {_seen(task, outcome)}"
    elif matches and is_too_large(delta, spectrum, 2):
        yield Status.DELTA_TOO_LARGE, _seen(task, outcome)


def _about_the_rule(task: Task, outcome: Outcome) -> Iterator[Finding]:
    rule, mu, edge = task.chooser.rule, outcome.solution.mu, outcome.solution.edge
    if edge and isinstance(rule, CriterionRule):
        if rule.corner:
            yield Status.NO_CORNER, f"μ = {mu:.3g} was matched to the estimated noise instead."
        else:
            end = "largest" if edge > 0 else "smallest"
            yield Status.MU_AT_EDGE, f"μ = {mu:.3g} is the {end} tried."


def _about_the_bounds(task: Task, outcome: Outcome, bounded: Constrained) -> Iterator[Finding]:
    if not bounded.finished:
        yield Status.NONNEGATIVE_UNFINISHED, ""
    spectrum = outcome.solution.spectrum
    residual = math.sqrt(bounded.misfit2 + spectrum.p**2)
    unbounded = float(spectrum.residual(outcome.solution.mu))
    expected = max(unbounded, estimated_delta(spectrum), 1e-7 * (spectrum.data_norm or residual))
    if isinstance(task.chooser.rule, ResidualRule) and residual > 2 * expected:
        times = residual / expected
        yield Status.NONNEGATIVE_MISFIT, f"The residual is {times:.3g} times the noise."


def _p_has_levelled(outcome: Outcome) -> bool:
    """Whether S_k‖x‖, the most signal that can be left in p_k, is below it."""
    return outcome.estimate * norm(outcome.solution.x) < 0.1 * outcome.solution.spectrum.p


def _delta_blocks_the_stop(task: Task, outcome: Outcome) -> bool:
    """The paper's stop needs p_k ≤ η₂δ, so it fails on a δ that is only slightly too small."""
    ended = outcome.exit in (Status.CONVERGED, Status.EXHAUSTED)
    if ended or task.options.chosen("stop") != "paper" or task.delta is None:
        return False
    spectrum, limit = outcome.solution.spectrum, task.options.eta2 * task.delta
    too_small = spectrum.p > limit and estimated_delta(spectrum) > 1.01 * task.delta
    return too_small and _p_has_levelled(outcome)


def _seen(task: Task, outcome: Outcome) -> str:
    assert task.delta is not None
    spectrum = outcome.solution.spectrum
    seen, root = estimated_delta(spectrum), math.sqrt(spectrum.m)
    if task.whitening.weights is not None:
        return f"The data suggest {seen / task.delta:.3g} times the given σ."
    return (
        f"The data suggest a noise norm of {seen:.3g} ({seen / root:.3g} a point), which is "
        f"{seen / task.delta:.3g} times the given {task.delta:.3g}."
    )
