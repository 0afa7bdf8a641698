"""The Tikhonov problem with M_k in the place of A, for any step k."""

import math
from statistics import NormalDist
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from explorer.numerics.arrays import Floats, dot, norm
from explorer.numerics.gsvd import Gsvd
from explorer.numerics.noise import estimated_delta, noise_variance
from explorer.numerics.nonnegative import Constrained, NonnegativeProblem
from explorer.numerics.options import Options
from explorer.numerics.rules import RULES, Choice, ResidualRule
from explorer.numerics.spaces import Space
from explorer.numerics.spectrum import Spectrum
from explorer.numerics.work import Work

_BAND_WIDTH = NormalDist().inv_cdf(0.975)


class Solution(NamedTuple):
    """The unconstrained solution at one step, in coordinates."""

    spectrum: Spectrum
    mu: float
    edge: int

    @property
    def k(self) -> int:
        return self.spectrum.k


class ReducedProblem:
    """`g` and `delta` are those of the row-scaled problem, if the crosses have weights."""

    def __init__(self, space: Space, g: Floats, delta: float | None, options: Options) -> None:
        self.space, self.g, self.delta, self.options = space, g, delta, options
        self.crosses = space.crosses
        self.rule = RULES.get(options.rule)
        self._overlaps: list[float] = []
        self._projections: dict[int, tuple[Floats, float]] = {}
        # By decomposition, since one that is computed again may differ in its signs.
        self._solutions: WeakKeyDictionary[Gsvd, Solution] = WeakKeyDictionary()
        self._last_x: tuple[tuple[int, float], Floats] | None = None

    def overlaps(self, k: int) -> list[float]:
        """Uᵀg."""
        for u in self.crosses.left(len(self._overlaps), k):
            self._overlaps.append(dot(u, self.g))
        return self._overlaps[:k]

    def projection(self, k: int) -> tuple[Floats, float]:
        """b = Qᵀg, and p_k."""
        if k not in self._projections:
            self._projections[k] = self.space.columns.project(k, self.g, np.array(self.overlaps(k)))
        return self._projections[k]

    def prepare(self, last: int) -> None:
        """Do for all steps up to `last` at once what would be slow one step at a time."""
        self.space.grow(last)
        b, p = self.projection(last)
        for k in range(1, last):
            self._projections.setdefault(k, (b[:k], math.hypot(p, norm(b[k:]))))

    def solution(self, k: int) -> Solution:
        gsvd = self.space.gsvd(k)
        if gsvd not in self._solutions:
            b, p = self.projection(k)
            spectrum = Spectrum(gsvd.c, gsvd.s, b @ gsvd.P, p, len(self.g), self._missed2(k))
            if self.rule is None:
                assert self.options.mu is not None
                choice = Choice(self.options.mu)
            else:
                choice = self.rule.choose(spectrum, self.delta, self.options.eta)
            self._solutions[gsvd] = Solution(spectrum, *choice)
        return self._solutions[gsvd]

    def _missed2(self, k: int) -> float:
        """What further crosses would find in g, going by what the last quarter of them found."""
        (b, p), steps, count = self.projection(k), self.crosses.steps, max(1, k // 4)
        if steps[k].exact or not steps[k - count].estimate:
            return 0.0
        noise = p**2 / (len(self.g) - k) * (count + 3 * math.sqrt(2 * count))
        decay = min((steps[k].estimate / steps[k - count].estimate) ** 2, 0.5)
        return min(max(norm(b[-count:]) ** 2 - noise, 0.0) * decay / (1 - decay), p**2)

    def x(self, k: int, mu: float | None = None) -> Floats:
        """The unconstrained x at step k, for the rule's μ unless one is given."""
        solution = self.solution(k)
        key = (k, mu or solution.mu)
        if self._last_x is None or self._last_x[0] != key:
            weights = solution.spectrum.gains(key[1]) * solution.spectrum.beta
            self._last_x = key, self.space.expand((self.space.gsvd(k).X @ weights)[None])[0]
        return self._last_x[1]

    def modes(self, k: int) -> Floats:
        """The rows that x combines, with the weights gains(μ) · beta."""
        return self.space.expand(self.space.gsvd(k).X.T)

    def band_gains(self, k: int, mu: Floats | float) -> Floats:
        """The band is √(band_gains² · modes²): white noise stays white in beta."""
        spectrum = self.solution(k).spectrum
        delta = estimated_delta(spectrum) if self.delta is None else self.delta
        return _BAND_WIDTH * delta / math.sqrt(spectrum.m) * spectrum.gains(mu)

    def band(self, k: int, mu: float) -> Floats:
        """The half-width of the pointwise 95% band for the noise carried into x."""
        spread = self.space.gsvd(k).X.T * self.band_gains(k, mu)[:, None]
        variance = np.zeros(self.space.penalty.n)
        for part in self.space.blocks(k):
            variance += (self.space.expand(spread[part]) ** 2).sum(axis=0)
        return np.sqrt(variance)

    def sensitivity(self, k: int) -> float:
        """About how much x moves for a unit change of g, from two random changes."""
        spectrum, mu, _ = self.solution(k)
        changes = np.random.default_rng(0).choice([-1.0, 1.0], (2, k)) * spectrum.gains(mu)
        moves = self.space.expand(changes @ self.space.gsvd(k).X.T)
        return max(norm(move) for move in moves)

    def nonnegative(self, k: int) -> NonnegativeProblem:
        core, V = self.space.columns.core(k), self.crosses.right(0, k)
        return NonnegativeProblem(core, V, self.projection(k)[0], self.space.penalty)

    def constrained(self, k: int) -> Work[Constrained]:
        """x ≥ 0 at step k."""
        spectrum, mu, edge = self.solution(k)
        x = self.x(k)
        if x.min() >= 0 and self.options.space == "full":
            return Constrained(x, mu, float(spectrum.misfit2(mu)), True)
        if self.rule is not None:  # past this, x has reached its limit and only rounding grows
            mu = min(mu, 1e4 * spectrum.mu_range[1])
        if not isinstance(self.rule, ResidualRule):
            return (yield from self.nonnegative(k).solve(mu))
        problem = self.nonnegative(k)
        target = self.rule.target(spectrum, self.delta, self.options.eta)
        slack = (min(noise_variance(spectrum), target / k) or target / k) * math.sqrt(2 * k)
        if self.rule.bound_share is None:
            start = spectrum.mu_range[edge > 0] if edge else mu
            return (yield from problem.match(target, slack, (yield from problem.solve(start))))
        first = yield from problem.solve(self.rule.bound_share * mu)
        if first.misfit2 <= target + slack:
            return first
        return (yield from problem.match(target + slack, slack, first, downwards=True))

    def final_x(self, k: int) -> Work[tuple[Floats, float]]:
        """x and μ at step k, with the bound if it was asked for."""
        if not self.options.nonnegative:
            return self.x(k), self.solution(k).mu
        x, mu, *_ = yield from self.constrained(k)
        return x, mu
