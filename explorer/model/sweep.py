"""One step for all μ at once: x is a weighted sum of k modes, so a new μ costs next to nothing."""

import math
from dataclasses import dataclass, replace

import numpy as np

from explorer.arrays import Floats, norm
from explorer.model.canvas import Canvas, Values
from explorer.model.request import Request
from explorer.model.workspace import Workspace
from explorer.problems import Problem
from explorer.solver.approximate.steps import Steps
from explorer.solver.regularize.noise import estimated_delta
from explorer.solver.regularize.rules import RULES, Choice
from explorer.solver.regularize.spectrum import Spectrum
from explorer.solver.tracing import take_steps
from explorer.work import Progress, Work

_POINTS = 161
_DECADES = 5  # shown on each side of the rule's μ, at the least
_LEAST_MU = 1e-24  # of the largest; below it, x is rounding


@dataclass(frozen=True, eq=False)
class Scores:
    """Distances to the truth, from k × k products instead of vectors of length n."""

    gram: Floats
    overlaps: Floats
    size: float

    def length(self, weights: Floats) -> Floats:
        square = ((weights @ self.gram) * weights).sum(axis=-1)
        return np.asarray(np.sqrt(np.maximum(square, 0)) / self.size)

    def error(self, weights: Floats) -> Floats:
        square = self.length(weights) ** 2 - 2 * (weights @ self.overlaps) / self.size**2 + 1
        return np.sqrt(np.maximum(square, 0))


@dataclass(frozen=True, eq=False)
class Sweep:
    request: Request
    spectrum: Spectrum
    rule_mu: float  # without the bound x ≥ 0
    choices: dict[str, Choice]  # of each rule
    mu: Floats  # the range worth showing
    canvas: Canvas
    modes: Values
    band_scale: float
    truth: Values | None
    scores: Scores | None
    causes: dict[str, Floats]  # the parts of the error, along `mu`

    @property
    def k(self) -> int:
        return self.spectrum.k

    def x(self, mu: float) -> Values:
        return np.tensordot(self._weights(mu), self.modes, 1)

    def band(self, mu: float) -> Values:
        """The half-width of the pointwise 95% band for the noise carried into x."""
        variance = np.tensordot(self.spectrum.gains(mu) ** 2, self.modes**2, 1)
        return np.asarray(self.band_scale * np.sqrt(variance))

    def error(self, mu: Floats | float) -> Floats | None:
        return self.scores.error(self._weights(mu)) if self.scores else None

    def _weights(self, mu: Floats | float) -> Floats:
        return self.spectrum.gains(mu) * self.spectrum.beta


def compute_sweep(request: Request, k: int, workspace: Workspace) -> Work[Sweep]:
    setup = workspace.set_up(request)
    yield from take_steps(setup.crosses, k)
    problem, truth = workspace.reduced(setup), setup.case.problem
    yield Progress("Solving for every μ")
    spectrum, rule_mu = problem.solve(k).spectrum, problem.solve(k).mu
    choices = {name: rule.choose(spectrum, setup.delta, 1.0) for name, rule in RULES.items()}
    mu = _mu_grid(spectrum, rule_mu, choices)
    modes = problem.solve(k).reduced.combine(np.eye(k))
    yield Progress("Solving for every μ")
    canvas = setup.case.unknown.linear(*modes, *([truth.x_true] if truth else []))
    scores = Scores(modes @ modes.T, modes @ truth.x_true, norm(truth.x_true)) if truth else None
    return Sweep(
        request=request,
        spectrum=spectrum,
        rule_mu=rule_mu,
        choices=choices,
        mu=mu,
        canvas=canvas,
        modes=modes[:, canvas.index],
        band_scale=1.959964 * (setup.delta or estimated_delta(spectrum)) / math.sqrt(spectrum.m),
        truth=canvas.reduce(truth.x_true) if truth else None,
        scores=scores,
        causes=_causes(problem, truth, scores, k, mu) if truth and scores else {},
    )


def _mu_grid(spectrum: Spectrum, rule_mu: float, choices: dict[str, Choice]) -> Floats:
    """Whole decades around the rules' choices, within the range where μ matters."""
    least, most = np.log10(spectrum.mu_range)
    centre = min(max(math.log10(rule_mu), least), most)
    marks = [math.log10(choice.mu) for choice in choices.values() if not choice.edge]
    low = max(min([centre - _DECADES, *marks]) - 1, least - 3)
    high = min(max([centre + _DECADES, *marks]) + 1, most + 3)
    return np.logspace(math.floor(low), math.ceil(high), _POINTS)


def _causes(
    problem: Steps, truth: Problem, scores: Scores, k: int, mu: Floats
) -> dict[str, Floats]:
    """Three vectors that add up to x − x_true, each with its own cure.

    With R_μ the map from data to x, noise is R_μ(g − ĝ) and smoothing is (R_μ − R_0)M_k x_true.
    The rest vanishes when M_k = A has full rank, so it is laid to the cross approximation.
    """

    def coordinates(g: Floats) -> Floats:
        return Steps(replace(problem.task, g=g), problem.crosses).reduced(k).spectrum.beta

    spectrum = problem.solve(k).spectrum
    exact, seen = coordinates(truth.g_exact), coordinates(problem.crosses.apply(k, truth.x_true))
    least, most = spectrum.mu_range
    gains, undamped = spectrum.gains(mu), spectrum.gains(max(1e-6 * least, _LEAST_MU * most))
    return {
        "cross approximation": scores.error(undamped * seen + gains * (exact - seen)),
        "smoothing": scores.length((gains - undamped) * seen),
        "noise": scores.length(gains * (spectrum.beta - exact)),
    }
