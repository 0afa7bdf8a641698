"""From the outcome of an approximation to the result."""

import math

import numpy as np

from explorer.arrays import Floats, norm
from explorer.solver.approximate.krylov.projected import KrylovProblem
from explorer.solver.approximate.outcome import Outcome
from explorer.solver.bounds.matching import within_bounds
from explorer.solver.bounds.problem import Constrained
from explorer.solver.bounds.sampling import bounded_posterior
from explorer.solver.check.task import Task
from explorer.solver.priors.auto import choose_prior
from explorer.solver.priors.fixed import FixedPosterior
from explorer.solver.priors.iterative import iterative_posterior
from explorer.solver.priors.observing import seen_count
from explorer.solver.priors.posterior import Clipped, Gaussian, Posterior
from explorer.solver.priors.prior import fixed_prior
from explorer.solver.regularize.noise import estimated_delta
from explorer.solver.regularize.reduced import Reduced, Solution
from explorer.solver.report.diagnosis import findings
from explorer.solver.report.result import Result
from explorer.solver.status import Status
from explorer.work import Work


def conclude(task: Task, outcome: Outcome) -> Work[Result]:
    prior, posterior = None, None
    if task.options.is_auto:
        outcome, prior, posterior = yield from choose_prior(task, outcome)
    solution, whitening = outcome.solution, task.whitening
    reduced, spectrum, mu, bounded = solution.reduced, solution.spectrum, solution.mu, None
    if posterior:
        x, fit = posterior.mean, reduced.times(posterior.mean)
    elif task.box:
        bounded = yield from within_bounds(solution, task)
        x, mu, fit = bounded.x, bounded.mu, reduced.times(bounded.x)
    else:
        x, fit = solution.x, solution.fit
    noise = estimated_delta(spectrum)
    sigma = (solution.delta or noise) / math.sqrt(spectrum.m)  # a disproved δ is not believed
    uncertainty = posterior or _posterior(task, solution, bounded, sigma)
    if task.box and isinstance(uncertainty, Gaussian):
        uncertainty = Clipped(uncertainty, task.box)
    terms, term_errors = _terms(task, reduced, fit, uncertainty, sigma)
    found = [one for one in findings(task, outcome, bounded) if not one[0].ok]
    statuses = tuple(status for status, _ in found)
    # Before convergence the estimate holds signal too. An interval allows for that, a band not.
    carried = noise if Status.DELTA_TOO_SMALL in statuses else task.delta or noise
    return Result(
        x=x,
        mu=mu,
        k=spectrum.k,
        k_star=spectrum.k if outcome.exit.ok else None,
        status=found[0][0] if found else outcome.exit,
        statuses=statuses,
        messages=tuple(f"{status.explanation} {text}".strip() for status, text in found),
        rule="evidence" if prior else task.chooser.name,
        fit=fit + terms @ whitening.terms if len(terms) else fit,
        residual=norm(task.data - whitening(fit)),
        delta=task.delta or noise,
        noise_estimate=noise,
        estimate=outcome.estimate,
        entries_read=outcome.entries_read,
        nbytes=outcome.nbytes,
        weights=whitening.weights,
        band=reduced.band(mu, carried / math.sqrt(spectrum.m)) if task.options.band else None,
        approximation=outcome.approximation,
        reason=outcome.reason,
        blocks=outcome.blocks,
        correlation=whitening.correlation,
        outliers=task.outliers,
        terms=terms,
        term_errors=term_errors,
        prior=prior or fixed_prior(task.options.L, task.x0 is not None, sigma / math.sqrt(mu)),
        _spectrum=spectrum,
        _posterior=uncertainty,
    )


def _posterior(
    task: Task, solution: Solution, bounded: Constrained | None, sigma: float
) -> Posterior | None:
    """For one L and one μ. It computes nothing yet."""
    reduced, spectrum = solution.reduced, solution.spectrum
    if not spectrum.k:
        return None
    if bounded and (sampled := bounded_posterior(bounded, spectrum, sigma)):
        return sampled
    x, mu = (bounded.x, bounded.mu) if bounded else (solution.x, solution.mu)
    if isinstance(reduced, KrylovProblem):
        return iterative_posterior(x, reduced, mu, sigma, seen_count(solution))
    return FixedPosterior(x, reduced.unmultiplied(), reduced.penalty, mu, sigma)


def _terms(
    task: Task, reduced: Reduced, fit: Floats, posterior: Posterior | None, sigma: float
) -> tuple[Floats, Floats]:
    """Their coefficients and standard errors, to which both the noise and the error of x add."""
    whitening = task.whitening
    if not len(whitening.terms):
        return np.empty(0), np.empty(0)
    variances = sigma**2 * whitening.term_variances
    if posterior:
        readers = np.array([reduced.transposed_times(one) for one in whitening.term_readers])
        variances += posterior.variances(readers)
    return whitening.term_readers @ (task.g - fit), np.sqrt(variances)
