"""The small problem under several priors at once, with x averaged by their evidence."""

import numpy as np

from explorer.arrays import Floats, blocks
from explorer.solver.priors.families import Form, Table, decompose
from explorer.solver.priors.fixed import FixedPosterior
from explorer.solver.priors.likelihood import Likeliest, Observed, likeliest
from explorer.solver.priors.posterior import Gaussian
from explorer.solver.priors.prior import Prior, chosen_prior
from explorer.solver.priors.stationary import WaveForm, WavePosterior
from explorer.solver.regularize.reduced import BAND_WIDTH, Reduced
from explorer.solver.regularize.spectrum import Spectrum
from explorer.work import Progress, Work

_NEGLIGIBLE = 8.0  # in log evidence


class AveragedProblem(Reduced):
    """The spectrum, the modes and μ are those of the first prior. The others' μ move with it."""

    def __init__(
        self, pilot: Reduced, data: Observed, table: Table, forms: dict[int, Form]
    ) -> None:
        """`forms` has the priors that are kept, by their place in the table."""
        self._pilot, self._data, self._table, self.x0 = pilot, data, table, pilot.x0
        # The directions that null(L) fits exactly say nothing of μ, and are left out.
        gsvds = [form.gsvd for form in forms.values()]
        c2 = np.array([gsvd.c**2 * gsvd.s for gsvd in gsvds])
        found = likeliest(c2, np.array([(data.b @ one.P) ** 2 * one.s for one in gsvds]), data)
        if not table.is_proper:
            found = found._replace(log_evidence=table.log_evidence[list(forms)])
        order = np.argsort(-found.log_evidence, kind="stable")
        self._found = Likeliest(*(one[order] for one in found))
        self._places = np.array(list(forms))[order]
        self._forms = [forms[place] for place in self._places]
        odds = np.exp(self._found.log_evidence - self._found.log_evidence[0])
        self.weights, self.mu = odds / odds.sum(), float(self._found.mu[0])
        self.penalty, gsvd = self._forms[0].penalty, self._forms[0].gsvd
        self.spectrum = Spectrum(gsvd.c, gsvd.s, data.b @ gsvd.P, data.p, data.m)
        self.null_gain = gsvd.null_gain

    def prior(self, weights: Floats) -> Prior:
        """The record of an answer that gives the kept priors these weights."""
        table, exact = self._table, self._found.log_evidence
        evidence, shares = table.log_evidence - table.log_evidence.max(), 0 * table.log_evidence
        evidence[self._places], shares[self._places] = exact - exact[0], weights
        return chosen_prior(table.families, table.lengths, evidence, shares)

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
        return np.asarray(self.weights @ self._means(mu))

    def band(self, mu: float, sigma: float) -> Floats:
        units, variance = np.eye(self.spectrum.k), np.zeros(self.penalty.n)
        for part in blocks(len(units), len(self._forms) * self.penalty.n):
            carried = np.tensordot(self.weights, self._solve(units[part], mu), 1)
            variance += (carried**2).sum(axis=0)
        return BAND_WIDTH * sigma * np.sqrt(variance)

    def posteriors(self) -> list[Gaussian]:
        parts: list[Gaussian] = []
        _, mus, sigmas = self._found
        for mean, form, mu, sigma in zip(
            self._means(self.mu), self._forms, mus, sigmas, strict=True
        ):
            if isinstance(form, WaveForm):
                parts.append(WavePosterior(mean, form, mu, sigma))
            else:
                parts.append(FixedPosterior(mean, (None, self._data.B), form.penalty, mu, sigma))
        return parts

    def _means(self, mu: float) -> Floats:
        means = self._solve(self._data.b[None], mu)[:, 0]
        return means if self.x0 is None else means + self.x0

    def _solve(self, b: Floats, mu: float) -> Floats:
        """x − x0 for each prior and each row of b."""
        solved = np.empty((len(self._forms), len(b), self.penalty.n))
        for out, form, own in zip(solved, self._forms, self._found.mu, strict=True):
            gsvd, scaled = form.gsvd, own * (mu / self.mu)
            out[:] = form.combine(b @ gsvd.P * (gsvd.c / (gsvd.c**2 + scaled * gsvd.s**2)))
        return solved


def average(pilot: Reduced, data: Observed, table: Table, most: int) -> Work[AveragedProblem]:
    """Average the priors that scored best in the table's screening, and at most `most` of them."""
    screened, k = table.log_evidence - table.log_evidence.max(), len(data.b)
    count = min(most, max(3, most * 256 // k))  # each costs k³
    kept = np.argsort(-screened, kind="stable")[:count]
    kept = kept[screened[kept] > -_NEGLIGIBLE]
    forms = {}
    for place, form in zip(kept, decompose([table.priors[at] for at in kept], data.B), strict=True):
        forms[int(place)] = form
        yield Progress("Weighing priors", len(forms), len(kept))
    return AveragedProblem(pilot, data, table, forms)
