"""Intervals and samples under bounds: each sample solves a randomly disturbed problem.

Fresh noise on the data shows how noise moves x. That alone leaves out the bias of smoothing, which
is largest at peaks. So the samples use a smaller μ than the rules choose: one near σ² over the mean
square of Lx. And their penalty is ‖Lx − e‖², where e is a random draw from the prior.
"""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from explorer.arrays import TINY, Floats, norm
from explorer.solver.bounds.problem import Constrained, Level, Scaled
from explorer.solver.bounds.quadratic import SMALL, Quadratic, minimise
from explorer.solver.penalties.differences import Identity
from explorer.solver.posterior import Posterior
from explorer.solver.regularize.noise import signal_count
from explorer.solver.regularize.spectrum import Spectrum
from explorer.work import finish

_DECADES = (-1.2, 0.8)  # the samples' μ, around the likeliest
_FOR_VARIANCES = 24
_MOST_RANK = 400
_LEAST_WIDTH = 0.05  # at a bound, as a share of the interval's mean width
_MOST_FOR_INTERVALS = 1000
_GOLDEN = (math.sqrt(5) - 1) / 2  # its multiples, modulo 1, spread evenly however many are taken


def bounded_posterior(
    found: Constrained, spectrum: Spectrum, sigma: float
) -> "BoundedPosterior | None":
    """Build the sampler for a bounded x, or return None if it would take minutes."""
    if (scaled := found.scaled) is None or not isinstance(scaled.B, np.ndarray):
        return None
    is_quick = bool(scaled.penalty.sides) or isinstance(scaled.penalty, Identity)
    if min(scaled.B.shape) > _MOST_RANK or (scaled.penalty.n > SMALL and not is_quick):
        return None
    # What the box keeps x from fitting acts as more noise.
    variance = sigma**2 + max(found.misfit2 - float(spectrum.misfit2(found.mu)), 0) / spectrum.m
    seen = signal_count(spectrum, variance)
    return BoundedPosterior(scaled, found.x, found.mu, math.sqrt(variance), seen)


class BoundedPosterior(Posterior):
    """The posterior within bounds, by samples. The data determine `signal_count` parts of x."""

    def __init__(
        self, scaled: Scaled, x: Floats, mu: float, sigma: float, signal_count: float
    ) -> None:
        self._scaled, self._x, self._mu = scaled, x, mu
        self._sigma, self._signal_count = sigma / scaled.data_unit, signal_count
        self._drawn: list[Floats] = []  # those of seed 0, which intervals and variances share

    def samples(self, count: int, seed: int) -> Floats:
        return np.array([self._restore(one) for one in self._coefficients(count, seed)])

    def interval(self, level: float) -> tuple[Floats, Floats]:
        """Return quantiles of the samples, widened where needed to hold x."""
        count = min(round(5 / min(1 - level, 0.05)), _MOST_FOR_INTERVALS)  # five lie outside
        tails = [(1 - level) / 2, (1 + level) / 2]
        ends = np.quantile(self._coefficients(count, 0), tails, axis=0, method="weibull")
        low, high = map(self._restore, ends)
        # Where all samples rest on a bound, the truth may still lie just off it.
        least = (high == low) * _LEAST_WIDTH * np.mean(high - low)
        clip = self._scaled.given_box.clip
        return clip(np.minimum(low, self._x - least)), clip(np.maximum(high, self._x + least))

    def variances(self, functionals: Floats) -> Floats:
        """Return the spread about x, and not about the samples' mean, so that its bias counts."""
        drawn = self._coefficients(_FOR_VARIANCES, 0)
        errors = [functionals @ (self._restore(one) - self._x) for one in drawn]
        return np.asarray(np.square(errors).mean(axis=0))

    def _restore(self, coefficients: Floats) -> Floats:
        return self._scaled.restore(self._sampler.level.expand(coefficients))

    def _coefficients(self, count: int, seed: int) -> list[Floats]:
        drawn = self._drawn if seed == 0 else []
        drawn.extend([self._sampler.draw(seed, index) for index in range(len(drawn), count)])
        return drawn[:count]

    @cached_property
    def _sampler(self) -> "_Sampler":
        """On the coarsest level whose own error is small beside the samples' scatter."""
        x = self._scaled.scale(self._x)
        for level in self._scaled.levels():
            problem = self._scaled.quadratic(level, self._mu)
            found = level.fit(x) if level.P is None else _minimum(problem, level.fit(x))
            sampler = _Sampler(level, problem, found, self._sigma, self._signal_count)
            error = norm(level.expand(found) - x)
            if level.P is not None and error <= 0.3 * norm(sampler.draw(0, 0) - found):
                break
        return sampler


class _Sampler:
    def __init__(
        self, level: Level, problem: Quadratic, x: Floats, sigma: float, signal_count: float
    ) -> None:
        self.level, self._sigma, L = level, sigma, problem.matrices.L
        # The prior's variance σ²/μ should be the mean square of Lx in the components that are seen.
        self._problem, self.centre = problem, x
        for _ in range(2):
            likeliest = sigma**2 * signal_count / max(norm(L @ self.centre) ** 2, TINY**0.5)
            self._problem = replace(problem, mu=min(likeliest or problem.mu, problem.mu))
            self.centre = _minimum(self._problem, self.centre)
        # Where x rests on a bound, a draw could only push it off, which would add to every area.
        room = np.minimum(self.centre - level.box.low, level.box.high - self.centre)
        room = abs(L) @ np.clip(room, 0, np.ptp(self.centre) or abs(self.centre).max())
        self._prior_shares = np.sqrt(room * room.sum() / max(room @ room, TINY))
        if problem.matrices.is_diagonal:  # its draws are white noise, which no real x resembles
            self._prior_shares *= 0

    def draw(self, seed: int, index: int) -> Floats:
        rng, problem = np.random.default_rng([seed, index]), self._problem
        place = (np.random.default_rng(seed).random() + index * _GOLDEN) % 1
        mu = problem.mu * 10 ** float(np.interp(place, (0, 1), _DECADES))
        b = problem.b + self._sigma * rng.standard_normal(len(problem.b))
        e = self._prior_shares * rng.standard_normal(len(self._prior_shares))
        disturbed = replace(problem, b=b, mu=mu, e=self._sigma / math.sqrt(mu) * e)
        return _minimum(disturbed, self.centre)


def _minimum(problem: Quadratic, start: Floats) -> Floats:
    return finish(minimise(problem, start)).x
