"""What a user should be told about a finished run."""

import math
from collections.abc import Iterator

from explorer.arrays import norm
from explorer.solver.approximate.outcome import Outcome
from explorer.solver.check.task import Task
from explorer.solver.regularize.bounds.problem import Constrained
from explorer.solver.regularize.noise import estimated_delta, is_too_large, is_too_small
from explorer.solver.regularize.rules import CriterionRule, ResidualRule
from explorer.solver.status import Status

Finding = tuple[Status, str]  # the text adds this run's figures to the explanation


def findings(task: Task, outcome: Outcome, bounded: Constrained | None) -> Iterator[Finding]:
    """The most serious comes first."""
    solution, rule, met = outcome.solution, task.chooser.rule, outcome.exit.ok
    spectrum, mu, edge = solution.spectrum, solution.mu, solution.edge
    if not spectrum.k or outcome.exit is Status.ZERO_MATRIX:
        yield outcome.exit, ""
        return
    if not met and _delta_blocks_the_stop(task, outcome):  # more steps would not help
        text = f"The stopping rule cannot be met with it. {_seen(task, outcome)}"
        yield Status.DELTA_TOO_SMALL, text
    else:
        if not met:
            stalled = task.options.chosen("pivoting") == "partial" and outcome.exit in (
                Status.MAX_STEPS,
                Status.NOT_LOW_RANK,
            )
            advice = ' Partial pivoting can stall, so try pivoting="guarded".' * stalled
            yield outcome.exit, outcome.figures + advice
        yield from _noise_findings(task, outcome)
    if met and solution.reduced.null_gain == 0:
        yield Status.NOT_UNIQUE, ""
    if edge and isinstance(rule, CriterionRule):
        if rule.corner:
            yield Status.NO_CORNER, f"μ = {mu:.3g} was matched to the estimated noise instead."
        else:
            end = "largest" if edge > 0 else "smallest"
            yield Status.MU_AT_EDGE, f"μ = {mu:.3g} is the {end} tried."
    if bounded is None:
        return
    if not bounded.finished:
        yield Status.NONNEGATIVE_UNFINISHED, ""
    residual = math.sqrt(bounded.misfit2 + spectrum.p**2)
    precision = 1e-7 * (spectrum.data_norm or residual)
    expected = max(float(spectrum.residual(mu)), estimated_delta(spectrum), precision)
    if isinstance(rule, ResidualRule) and residual > 2 * expected:
        yield (
            Status.NONNEGATIVE_MISFIT,
            f"The residual is {residual / expected:.3g} times the noise.",
        )


def _noise_findings(task: Task, outcome: Outcome) -> Iterator[Finding]:
    spectrum, mu, edge = outcome.solution.spectrum, outcome.solution.mu, outcome.solution.edge
    delta, matches, k = task.delta, isinstance(task.chooser.rule, ResidualRule), spectrum.k
    if delta is None:
        if matches and spectrum.m - k < max(k, 20):
            yield Status.NOISE_UNCERTAIN, f"Here m = {spectrum.m} and k = {k}."
        return
    figures = _seen(task, outcome)
    # Until the run has converged, p_k may still hold signal and so only bounds the noise.
    settled = outcome.exit in (Status.CONVERGED, Status.EXHAUSTED) or _p_has_levelled(outcome)
    if settled and is_too_small(delta, spectrum):
        yield Status.DELTA_TOO_SMALL, figures
    elif matches and edge > 0:
        # A true solution within null(L) ends here too, but then leaves the noise in the residual.
        freedom = max(float(spectrum.freedom(mu)), 1.0)
        left = float(spectrum.residual(mu)) * math.sqrt(spectrum.m / freedom)
        if delta > (1.1 + 3 / math.sqrt(2 * freedom)) * left or is_too_large(delta, spectrum, 1.1):
            yield Status.DELTA_TOO_LARGE, f"x is the fit within null(L). {figures}"
    elif matches and is_too_large(delta, spectrum, 2):
        yield Status.DELTA_TOO_LARGE, figures


def _p_has_levelled(outcome: Outcome) -> bool:
    """Whether S_k‖x‖, the most signal that can be left in p_k, is below it."""
    return outcome.estimate * norm(outcome.solution.x) < 0.1 * outcome.solution.spectrum.p


def _delta_blocks_the_stop(task: Task, outcome: Outcome) -> bool:
    """The paper's stop needs p_k ≤ η₂δ, so it fails on a δ that is only slightly too small."""
    if task.options.chosen("stop") != "paper" or task.delta is None:
        return False
    spectrum, limit = outcome.solution.spectrum, task.options.eta2 * task.delta
    too_small = spectrum.p > limit and estimated_delta(spectrum) > 1.01 * task.delta
    return too_small and outcome.exit is not Status.EXHAUSTED and _p_has_levelled(outcome)


def _seen(task: Task, outcome: Outcome) -> str:
    assert task.delta is not None
    spectrum = outcome.solution.spectrum
    seen, root = estimated_delta(spectrum), math.sqrt(spectrum.m)
    return (
        f"The data suggest a noise norm of {seen:.3g} ({seen / root:.3g} a point), which is "
        f"{seen / task.delta:.3g} times the given {task.delta:.3g}."
    )
