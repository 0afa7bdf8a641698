"""What a user should be told about a finished run."""

import math
from collections.abc import Iterator

from explorer.numerics.arrays import norm
from explorer.numerics.crosses import Crosses
from explorer.numerics.noise import estimated_delta, is_too_large, is_too_small
from explorer.numerics.nonnegative import Constrained
from explorer.numerics.options import Options
from explorer.numerics.reduced import ReducedProblem
from explorer.numerics.rules import CriterionRule, ResidualRule
from explorer.numerics.status import Status

Finding = tuple[Status, str]  # the text adds this run's figures to the explanation


def findings(
    problem: ReducedProblem, k: int, met: bool, constrained: Constrained | None
) -> Iterator[Finding]:
    """The most serious comes first."""
    noise = list(_noise_findings(problem, k, met))
    if not met and _delta_blocks_the_stop(problem, k):  # more steps would not help
        noise = [
            (
                Status.DELTA_TOO_SMALL,
                f"The stopping rule cannot be met with it. {_seen(problem, k)}",
            )
        ]
    elif not met:
        yield why_unmet(problem.crosses, k, problem.options)
    yield from noise
    if met and problem.space.gsvd(k).null_gain == 0:
        yield Status.NOT_UNIQUE, ""
    spectrum, mu, edge = problem.solution(k)
    if edge and isinstance(problem.rule, CriterionRule):
        if problem.rule.corner:
            yield Status.NO_CORNER, f"μ = {mu:.3g} was matched to the estimated noise instead."
        else:
            end = "largest" if edge > 0 else "smallest"
            yield Status.MU_AT_EDGE, f"μ = {mu:.3g} is the {end} tried."
    if constrained is None:
        return
    if not constrained.finished:
        yield Status.NONNEGATIVE_UNFINISHED, ""
    residual = math.sqrt(constrained.misfit2 + spectrum.p**2)
    precision = 1e-7 * spectrum.data_norm
    expected = max(float(spectrum.residual(mu)), estimated_delta(spectrum), precision)
    if isinstance(problem.rule, ResidualRule) and residual > 2 * expected:
        yield (
            Status.NONNEGATIVE_MISFIT,
            f"The residual is {residual / expected:.3g} times the noise.",
        )


def why_unmet(crosses: Crosses, k: int, options: Options) -> Finding:
    first, halfway, last = (crosses.steps[at].estimate for at in (0, k // 2, k))
    figures = f"After {k} steps S_k is {last:.3g}, from {first:.3g} at the start."
    if crosses.is_exact(k):
        return Status.EXHAUSTED, figures
    if k < options.max_steps:
        return Status.OUT_OF_MEMORY if crosses.out_of_memory else Status.ZERO_PIVOT, figures
    hardly_falls = last > 0.4 * halfway and last > (2e-3 if k >= 5 else 0.5) * first and k > 1
    if hardly_falls and options.pivoting == "partial":
        figures += ' Partial pivoting can stall like this, so try pivoting="guarded".'
        hardly_falls = last > 0.2 * first
    return Status.NOT_LOW_RANK if hardly_falls else Status.MAX_STEPS, figures


def _noise_findings(problem: ReducedProblem, k: int, met: bool) -> Iterator[Finding]:
    spectrum, mu, edge = problem.solution(k)
    spare, delta, matches = spectrum.m - k, problem.delta, isinstance(problem.rule, ResidualRule)
    if delta is None:
        if matches and spare < max(k, 20):
            yield Status.NOISE_UNCERTAIN, f"Here m = {spectrum.m} and k = {k}."
        return
    figures = _seen(problem, k)
    # Until the run has converged, p_k may still hold signal and so only bounds the noise.
    settled = met or problem.crosses.is_exact(k) or _p_has_levelled(problem, k)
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


def _p_has_levelled(problem: ReducedProblem, k: int) -> bool:
    """Whether S_k‖x‖, the most signal that can be left in p_k, is below it."""
    return problem.crosses.steps[k].estimate * norm(problem.x(k)) < 0.1 * problem.projection(k)[1]


def _delta_blocks_the_stop(problem: ReducedProblem, k: int) -> bool:
    """The paper's stop needs p_k ≤ η₂δ, so it fails on a δ that is only slightly too small."""
    if problem.options.stop != "paper" or problem.delta is None:
        return False
    spectrum, limit = problem.solution(k).spectrum, problem.options.eta2 * problem.delta
    too_small = spectrum.p > limit and estimated_delta(spectrum) > 1.01 * problem.delta
    return too_small and not problem.crosses.is_exact(k) and _p_has_levelled(problem, k)


def _seen(problem: ReducedProblem, k: int) -> str:
    assert problem.delta is not None
    seen, root = estimated_delta(problem.solution(k).spectrum), math.sqrt(len(problem.g))
    return (
        f"The data suggest a noise norm of {seen:.3g} ({seen / root:.3g} a point), which is "
        f"{seen / problem.delta:.3g} times the given {problem.delta:.3g}."
    )
