"""From the outcome of an approximation to the result."""

import math
from dataclasses import replace

import numpy as np

from explorer.arrays import norm
from explorer.solver.approximate.outcome import Outcome
from explorer.solver.check.task import Task
from explorer.solver.regularize.bounds.matching import within_bounds
from explorer.solver.regularize.noise import estimated_delta
from explorer.solver.regularize.priors.auto import choose_prior
from explorer.solver.regularize.priors.fixed import FixedPosterior
from explorer.solver.regularize.priors.prior import fixed_prior
from explorer.solver.report.diagnosis import findings
from explorer.solver.report.result import Result
from explorer.work import Work


def conclude(task: Task, outcome: Outcome) -> Work[Result]:
    chosen = None
    if task.options.is_auto and outcome.solution.spectrum.k:
        chosen = yield from choose_prior(task, outcome.solution)
        outcome = replace(outcome, solution=chosen.solution)
    solution, whitening = outcome.solution, task.whitening
    reduced, spectrum = solution.reduced, solution.spectrum
    x, mu, fit, bounded = solution.x, solution.mu, solution.fit, None
    if task.box:
        bounded = yield from within_bounds(solution, task)
        x, mu, fit = bounded.x, bounded.mu, reduced.times(bounded.x)
    noise = estimated_delta(spectrum)
    delta = task.delta or noise
    sigma = delta / math.sqrt(spectrum.m)
    posterior = None
    if chosen:
        posterior = chosen.posterior
    elif spectrum.k and not bounded and reduced.complete:
        posterior = FixedPosterior(x, reduced.unmultiplied(), reduced.penalty, mu, sigma)
    terms = term_errors = np.empty(0)
    if len(whitening.terms):
        terms = whitening.term_readers @ (task.g - fit)
        variances = sigma**2 * whitening.term_variances
        if posterior:  # an error in x moves the terms by term_readers · M times that error
            readers = np.array([reduced.transposed_times(one) for one in whitening.term_readers])
            variances += posterior.variances(readers)
        term_errors = np.sqrt(variances)
    found = [one for one in findings(task, outcome, bounded) if not one[0].ok]
    return Result(
        x=x,
        mu=mu,
        k=spectrum.k,
        k_star=spectrum.k if outcome.exit.ok else None,
        status=found[0][0] if found else outcome.exit,
        statuses=tuple(status for status, _ in found),
        messages=tuple(f"{status.explanation} {text}".strip() for status, text in found),
        rule="evidence" if chosen else task.chooser.name,
        fit=fit + terms @ whitening.terms if len(terms) else fit,
        residual=norm(task.data - whitening(fit)),
        delta=delta,
        noise_estimate=noise,
        estimate=outcome.estimate,
        entries_read=outcome.entries_read,
        nbytes=outcome.nbytes,
        weights=whitening.weights,
        band=reduced.band(mu, sigma) if task.options.band else None,
        approximation=outcome.approximation,
        reason=outcome.reason,
        blocks=outcome.blocks,
        correlation=whitening.correlation,
        outliers=task.outliers,
        terms=terms,
        term_errors=term_errors,
        prior=chosen.prior
        if chosen
        else fixed_prior(task.options.L, task.x0 is not None, sigma / math.sqrt(mu)),
        _spectrum=spectrum,
        _posterior=posterior,
    )
