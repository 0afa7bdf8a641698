"""The small problem under several priors at once, with x averaged by their evidence."""

from collections.abc import Sequence

import numpy as np

from explorer.arrays import Floats, blocks
from explorer.solver.regularize.priors.fixed import FixedPosterior, StandardForm
from explorer.solver.regularize.priors.likelihood import Likeliest, Observed
from explorer.solver.regularize.priors.posterior import Average, Gaussian
from explorer.solver.regularize.priors.stationary import WaveForm, WavePosterior
from explorer.solver.regularize.reduced import BAND_WIDTH, Reduced
from explorer.solver.regularize.spectrum import Spectrum

Form = WaveForm | StandardForm


class AveragedProblem(Reduced):
    """The spectrum, the modes and μ are those of the first prior. The others' μ move with it."""

    def __init__(
        self, pilot: Reduced, data: Observed, forms: Sequence[Form], found: Likeliest
    ) -> None:
        self._pilot, self._data, self._forms, self._found = pilot, data, forms, found
        self.penalty, self.x0, gsvd = forms[0].penalty, pilot.x0, forms[0].gsvd
        self.spectrum = Spectrum(gsvd.c, gsvd.s, data.b @ gsvd.P, data.p, data.m)
        self.null_gain = gsvd.null_gain
        odds = np.exp(found.log_evidence - found.log_evidence.max())
        self.weights = odds / odds.sum()

    def combine(self, weights: Floats) -> Floats:
        return self._forms[0].combine(weights)

    def times(self, x: Floats) -> Floats:
        return self._pilot.times(x)

    def transposed_times(self, y: Floats) -> Floats:
        return self._pilot.transposed_times(y)

    def factors(self) -> tuple[Floats, Floats]:
        B, b = self._data.B, self._data.b
        return B, b if self.x0 is None else b + B @ self.x0

    def x(self, mu: float) -> Floats:
        return self.weights @ self._means(mu)

    def band(self, mu: float, sigma: float) -> Floats:
        units, variance = np.eye(self.spectrum.k), np.zeros(self.penalty.n)
        for part in blocks(len(units), len(self._forms) * self.penalty.n):
            carried = np.tensordot(self.weights, self._solve(units[part], mu), 1)
            variance += (carried**2).sum(axis=0)
        return BAND_WIDTH * sigma * np.sqrt(variance)

    def posterior(self) -> Average:
        parts: list[Gaussian] = []
        _, mus, sigmas = self._found
        for mean, form, mu, sigma in zip(
            self._means(mus[0]), self._forms, mus, sigmas, strict=True
        ):
            if isinstance(form, WaveForm):
                parts.append(WavePosterior(mean, form, mu, sigma))
            else:
                parts.append(FixedPosterior(mean, (None, self._data.B), form.penalty, mu, sigma))
        return Average(parts, self.weights)

    def _means(self, mu: float) -> Floats:
        means = self._solve(self._data.b[None], mu)[:, 0]
        return means if self.x0 is None else means + self.x0

    def _solve(self, b: Floats, mu: float) -> Floats:
        """x − x0 for each prior and each row of b."""
        solved = np.empty((len(self._forms), len(b), self.penalty.n))
        for out, form, own in zip(solved, self._forms, self._found.mu, strict=True):
            gsvd, scaled = form.gsvd, own * (mu / self._found.mu[0])
            out[:] = form.combine(b @ gsvd.P * (gsvd.c / (gsvd.c**2 + scaled * gsvd.s**2)))
        return solved
