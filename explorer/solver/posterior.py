"""What is known of x once the data are in. Nothing is computed until it is asked for."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import compress
from statistics import NormalDist
from typing import Any

import numpy as np

from explorer.arrays import Floats, blocks
from explorer.errors import InputError
from explorer.memory import require_memory
from explorer.solver.check.box import Box
from explorer.solver.penalties.differences import Penalty
from explorer.solver.regularize.standard_form import MatrixForm


class Posterior(ABC):
    """A distribution of x. It must pickle."""

    @abstractmethod
    def interval(self, level: float) -> tuple[Floats, Floats]:
        """Return the lower and the upper end of the interval at each point."""

    @abstractmethod
    def samples(self, count: int, seed: int) -> Floats:
        """Return random draws of x, as rows."""

    @abstractmethod
    def variances(self, functionals: Floats) -> Floats:
        """Return the variance of f · x for each row f."""


class Gaussian(Posterior):
    """A posterior whose interval is its mean plus or minus a multiple of its spread."""

    mean: Floats
    #: How many draws estimate a variance, in a subclass that has no formula for it.
    draws = 100

    @abstractmethod
    def deviations(self, count: int, rng: np.random.Generator) -> Floats:
        """Return random draws of x − mean, as rows."""

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        return self.mean + self.deviations(count, rng)

    def point_variances(self) -> Floats:
        return np.asarray(sum((drawn**2).sum(axis=0) for drawn in self._drawn()) / self.draws)

    def variances(self, functionals: Floats) -> Floats:
        values = np.vstack([drawn @ functionals.T for drawn in self._drawn()])
        return np.asarray((values**2).mean(axis=0))

    def interval(self, level: float) -> tuple[Floats, Floats]:
        half_width = -NormalDist().inv_cdf((1 - level) / 2) * self._spread
        return self.mean - half_width, self.mean + half_width

    def samples(self, count: int, seed: int) -> Floats:
        rng, drawn = np.random.default_rng(seed), np.empty((count, len(self.mean)))
        for part in blocks(*drawn.shape):
            drawn[part] = self.draw(part.stop - part.start, rng)
        return drawn

    def _drawn(self) -> Iterator[Floats]:
        rng = np.random.default_rng(0)
        for part in blocks(self.draws, len(self.mean)):
            yield self.deviations(part.stop - part.start, rng)

    @cached_property
    def _spread(self) -> Floats:
        return np.sqrt(self.point_variances())


class Average(Gaussian):
    """Posteriors under several priors. Its variance is theirs plus the spread of their means."""

    def __init__(self, parts: Sequence[Gaussian], weights: Floats) -> None:
        self.weights, self._weights = weights, weights[weights > 0]
        self._parts = list(compress(parts, weights))
        self.mean = self._weights @ np.array([part.mean for part in self._parts])
        for part, weight in zip(self._parts, self._weights, strict=True):
            part.draws = math.ceil(weight * self.draws)

    def point_variances(self) -> Floats:
        total = np.zeros(len(self.mean))
        for weight, part in zip(self._weights, self._parts, strict=True):
            total += weight * (part.point_variances() + (part.mean - self.mean) ** 2)
        return total

    def variances(self, functionals: Floats) -> Floats:
        each = [
            part.variances(functionals) + (functionals @ (part.mean - self.mean)) ** 2
            for part in self._parts
        ]
        return np.asarray(self._weights @ np.array(each))

    def deviations(self, count: int, rng: np.random.Generator) -> Floats:
        counts = zip(self._parts, rng.multinomial(count, self._weights), strict=True)
        rows = np.vstack([part.draw(int(some), rng) for part, some in counts if some])
        return np.asarray(rng.permutation(rows) - self.mean)


class Clipped(Posterior):
    """A posterior that is cut off at the bounds."""

    def __init__(self, free: Posterior, box: Box) -> None:
        self._free, self._box = free, box

    def __reduce__(self) -> tuple[Any, ...]:
        return _clipped, (self._free, self._box)

    def interval(self, level: float) -> tuple[Floats, Floats]:
        low, high = self._free.interval(level)
        return self._box.clip(low), self._box.clip(high)

    def samples(self, count: int, seed: int) -> Floats:
        return self._box.clip(self._free.samples(count, seed))

    def variances(self, functionals: Floats) -> Floats:
        return self._free.variances(functionals)


def _clipped(free: Posterior | None, box: Box) -> Clipped | None:
    """Rebuild a `Clipped` from a pickle, out of which a posterior that needs A comes as None."""
    return None if free is None else Clipped(free, box)


NOT_UNIQUE = (
    "A and L share a null vector, so nothing limits x along it, and there is no interval. "
    'Use L="L0" or L="auto".'
)
_PROBED_ENTRIES = 1 << 25
_LEAST_PROBES = 128


class TikhonovPosterior(Gaussian):
    """The posterior for a fixed L and μ, whose covariance is σ²(BᵀB + μLᵀL)⁻¹.

    B is `core @ rows`, or `rows` where there is no core. It is multiplied out only on demand.
    """

    def __init__(
        self,
        mean: Floats,
        factors: tuple[Floats | None, Floats],
        penalty: Penalty,
        mu: float,
        sigma: float,
    ) -> None:
        self.mean, self._factors, self._penalty = mean, factors, penalty
        self._mu, self._sigma = mu, sigma

    def point_variances(self) -> Floats:
        """Return the variances of x. Past 5,800 unknowns, probes estimate the unseen part."""
        form, n = self._unique_form(), len(self.mean)
        seen, unseen, spread = np.zeros(n), np.zeros(n), np.diag(self._spreads)
        for part in blocks(len(spread), n):
            seen += (form.combine(spread[part]) ** 2).sum(axis=0)
        if len(spread) < n:
            # Probe i has a random sign at every count-th place from i. With one place each,
            # the result is exact.
            count = min(form.width, max(_LEAST_PROBES, _PROBED_ENTRIES // n))
            signs = np.random.default_rng(0).choice([-1.0, 1.0], form.width)
            owners = np.arange(form.width) % count
            for part in blocks(count, n):
                probes = signs * (owners == np.arange(part.start, part.stop)[:, None])
                unseen += (form.unseen(probes) ** 2).sum(axis=0)
        return self._sigma**2 * (seen + unseen / self._mu)

    def variances(self, functionals: Floats) -> Floats:
        if not self._form.gsvd.null_gain:
            return np.full(len(functionals), math.inf)
        seen, unseen = self._form.transposed(functionals)
        total = seen**2 @ self._spreads**2 + (unseen**2).sum(axis=1) / self._mu
        return np.asarray(self._sigma**2 * total)

    def deviations(self, count: int, rng: np.random.Generator) -> Floats:
        form = self._unique_form()
        seen = form.combine(self._spreads * rng.standard_normal((count, len(self._spreads))))
        unseen = form.unseen(rng.standard_normal((count, form.width)))
        return self._sigma * (seen + unseen / math.sqrt(self._mu))

    @cached_property
    def _form(self) -> MatrixForm:
        core, rows = self._factors
        require_memory(4 * rows.nbytes, "The uncertainty of x", "Use a coarser grid.")
        return MatrixForm(rows if core is None else core @ rows, self._penalty)

    @property
    def _spreads(self) -> Floats:
        """The standard deviation of each mode's weight, over σ."""
        gsvd = self._form.gsvd
        return 1 / np.hypot(gsvd.c, math.sqrt(self._mu) * gsvd.s)

    def _unique_form(self) -> MatrixForm:
        if not self._form.gsvd.null_gain:
            raise InputError(NOT_UNIQUE, option="L")
        return self._form
