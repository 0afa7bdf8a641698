"""The fitting stage: from the small problem, a prior and bounds to x, μ and a lazy posterior.

`solve`, `trace`, the page and studies all come through `fit_prior`.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from importlib import import_module
from types import ModuleType

import numpy as np

from explorer.arrays import Floats, norm
from explorer.solver.check.task import Task
from explorer.solver.posterior import Posterior
from explorer.solver.priors import Feature, Prior
from explorer.solver.regularize.reduced import Reduction
from explorer.solver.status import Finding
from explorer.work import Work


def prepare(task: Task) -> Task:
    """Let the task's prior change the first solve, if it needs to."""
    prepared: Task = getattr(_module(task), "prepare", lambda same: same)(task)
    return prepared


def fit_prior(task: Task, pilot: Reduction) -> Work["Fit"]:
    """Fit x under the prior that the task names. `pilot` is the solve with a plain L."""
    fit: Fit = yield from _module(task).fit(task, pilot)
    return fit


def _module(task: Task) -> ModuleType:
    return import_module(f"explorer.solver.priors.{task.options.prior_kind.module}")


@dataclass(frozen=True, eq=False)
class Fit:
    """An x with all that follows from it, computed when it is first asked for.

    A prior with another model of the noise or of the terms overrides those properties.
    """

    task: Task
    #: The pilot, or a quadratic problem that suits the prior better. It gives the products with M.
    reduction: Reduction
    x: Floats
    mu: float
    rule: str  #: how μ was chosen
    prior: Prior
    posterior: Posterior | None
    features: tuple[Feature, ...] = ()
    findings: tuple[Finding, ...] = ()
    #: The norm of the noise, if the prior judged it. The pilot's opinion of it is then dropped.
    own_noise: float | None = None
    term_posterior: Posterior | None = None  #: for the terms' errors, if `posterior` will not do

    @property
    def noise(self) -> float:
        """The norm of the noise, as the data suggest it."""
        return self.reduction.solution.noise if self.own_noise is None else self.own_noise

    @cached_property
    def image(self) -> Floats:
        """M x."""
        solution = self.reduction.solution
        return solution.prediction if self.x is solution.x else solution.reduced.times(self.x)

    @cached_property
    def terms(self) -> Floats:
        """The coefficients of the terms."""
        if not len(self.task.whitening.terms):
            return np.empty(0)
        return self.task.whitening.term_estimators @ (self.task.g - self.image)

    @cached_property
    def term_errors(self) -> Floats:
        """The standard errors of the terms, to which both the noise and the error of x add."""
        whitening, solution = self.task.whitening, self.reduction.solution
        if not len(whitening.terms):
            return np.empty(0)
        sigma = self.own_noise / math.sqrt(whitening.rank) if self.own_noise else solution.sigma
        variances = sigma**2 * whitening.term_variances
        if posterior := self.term_posterior or self.posterior:
            functionals = solution.reduced.transposed_times(whitening.term_estimators)
            variances += posterior.variances(functionals)
        return np.sqrt(variances)

    @property
    def prediction(self) -> Floats:
        """M x plus the terms."""
        terms = self.task.whitening.terms
        return self.image + self.terms @ terms if len(terms) else self.image

    @property
    def residuals(self) -> Floats:
        """The whitened difference between g and the prediction."""
        return self.task.data - self.task.whitening(self.image)

    @property
    def residual(self) -> float:
        return norm(self.residuals)

    @property
    def weights(self) -> Floats | None:
        """1/σ, if σ varies from point to point."""
        return self.task.whitening.weights

    def band(self, noise: float) -> Floats:
        """Return the half-width of the 95% band that noise of this norm makes in x."""
        solution = self.reduction.solution
        return solution.reduced.band(self.mu, noise / math.sqrt(solution.spectrum.m))
