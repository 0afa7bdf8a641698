"""The solver's one loop: take a step, ask the stopping rule, and report."""

import math

import numpy as np

from explorer.numerics.arrays import Floats, norm
from explorer.numerics.diagnosis import Finding, findings, why_unmet
from explorer.numerics.noise import estimated_delta
from explorer.numerics.reduced import ReducedProblem
from explorer.numerics.result import Result
from explorer.numerics.spectrum import Spectrum
from explorer.numerics.status import Status
from explorer.numerics.stopping import choose_stop
from explorer.numerics.work import Progress, Work


def run(problem: ReducedProblem, weights: Floats | None = None, band: bool = False) -> Work[Result]:
    crosses, max_steps = problem.crosses, problem.options.max_steps
    if not problem.g.any():
        return _zero_result(problem, (Status.ZERO_DATA, ""), weights, band)
    if not crosses.reach(1):
        is_zero = crosses.is_exact(0)
        finding = (Status.ZERO_MATRIX, "") if is_zero else why_unmet(crosses, 0, problem.options)
        return _zero_result(problem, finding, weights, band)

    stop, k = choose_stop(problem), 1
    while not (met := stop.met(k)) and k < max_steps and crosses.reach(k + 1):
        yield Progress("Cross approximation", k, max_steps)
        k += 1
    met = met or (stop.met_when_exact and crosses.is_exact(k))

    spectrum, mu, _ = problem.solution(k)
    x, residual, constrained = problem.x(k), float(spectrum.residual(mu)), None
    if problem.options.nonnegative:
        constrained = yield from problem.constrained(k)
        x, mu, residual = (
            constrained.x,
            constrained.mu,
            math.sqrt(constrained.misfit2 + spectrum.p**2),
        )
    found = list(findings(problem, k, met, constrained))
    fit, noise = crosses.apply(k, x), estimated_delta(spectrum)
    return Result(
        x=x,
        mu=mu,
        k=k,
        k_star=k if met else None,
        status=found[0][0] if found else Status.CONVERGED,
        messages=_messages(found),
        rule=problem.options.rule,
        fit=fit if weights is None else fit / weights,
        residual=residual,
        delta=problem.delta or noise,
        noise_estimate=noise,
        estimate=crosses.steps[k].estimate,
        entries_read=crosses.entries_read[k],
        nbytes=crosses.nbytes(k),
        weights=weights,
        band=problem.band(k, mu) if band else None,
        _spectrum=spectrum,
    )


def _messages(found: list[Finding]) -> tuple[str, ...]:
    return tuple(f"{status.explanation} {text}".strip() for status, text in found if not status.ok)


def _zero_result(
    problem: ReducedProblem, finding: Finding, weights: Floats | None, band: bool
) -> Result:
    (m, n), size, nothing = problem.crosses.shape, norm(problem.g), np.empty(0)
    return Result(
        x=np.zeros(n),
        mu=problem.options.mu or 1.0,
        k=0,
        k_star=0 if finding[0].ok else None,
        status=finding[0],
        messages=_messages([finding]),
        rule=problem.options.rule,
        fit=np.zeros(m),
        residual=size,
        delta=problem.delta or size,
        noise_estimate=size,
        estimate=problem.crosses.steps[0].estimate,
        entries_read=problem.crosses.entries_read[0],
        nbytes=0,
        weights=weights,
        band=np.zeros(n) if band else None,
        _spectrum=Spectrum(nothing, nothing, nothing, size, m),
    )
