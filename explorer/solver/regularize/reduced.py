"""What every approximation of A leaves: a problem so small that each μ costs next to nothing."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from statistics import NormalDist
from typing import Any

import numpy as np

from explorer.arrays import EPS, Floats, Indices, blocks, norm
from explorer.solver.penalties.differences import Penalty
from explorer.solver.posterior import Gaussian, TikhonovPosterior
from explorer.solver.regularize.noise import estimated_delta
from explorer.solver.regularize.spectrum import Spectrum
from explorer.solver.status import Status
from explorer.work import Progress, Work

BAND_WIDTH = NormalDist().inv_cdf(0.975)


@lru_cache
def _signs(count: int) -> Floats:
    return np.random.default_rng(0).choice([-1.0, 1.0], (2, count))


class Reduced(ABC):
    """min ‖W(Mx − g)‖² + μ‖L(x − x0)‖², where M stands in for A and W whitens the noise.

    It is in diagonal form: x − x0 is a sum of k fixed vectors, the modes, whose weights are
    `spectrum.gains(mu) * spectrum.beta`.
    """

    spectrum: Spectrum
    penalty: Penalty
    x0: Floats | None
    #: The least that W M stretches a unit vector of null(L). If it is 0, x is not unique.
    null_gain: float = math.inf
    #: The error of a product with M, relative to ‖M‖.
    precision: float = 100 * EPS
    #: A residual below this share of ‖g‖ may be rounding or unfinished work, and not noise.
    resolution: float = 1e-9

    @abstractmethod
    def combine(self, weights: Floats) -> Floats:
        """Return the weighted sum of the modes, for each row of `weights`."""

    @abstractmethod
    def times(self, x: Floats) -> Floats:
        """Multiply a vector, or each row of an array, by M. The result has the units of g."""

    @abstractmethod
    def transposed_times(self, y: Floats) -> Floats:
        """Multiply a vector, or each row of an array, by Mᵀ."""

    @abstractmethod
    def factors(self) -> tuple[Floats, Floats]:
        """Return B, which is k × n, and b with ‖W(Mx − g)‖² = ‖Bx − b‖² + p²."""

    def least_squares(self) -> tuple[Any, Floats, float]:
        """Return B, b and q with ‖W(Mx − g)‖² = ‖Bx − b‖² + q for any x.

        B is an array, or a SciPy operator where no array would be small.
        """
        return *self.factors(), self.spectrum.p**2

    def observations(self, trials: Callable[[], Floats]) -> Work[tuple[Floats, Floats, float, int]]:
        """Return B, b, p and m, where b = Bx + noise, and m − len(b) more values have the norm p.

        The rows of B are chosen without looking at g. Where they cannot span all that M reaches,
        they span the images of the vectors that `trials` makes, and m is len(b).
        """
        yield Progress("Weighing priors")
        return *self.factors(), self.spectrum.p, self.spectrum.m

    def posterior(self, x: Floats, mu: float, sigma: float) -> Gaussian:
        """Return the posterior about x that L and μ imply, for noise of size σ at each point."""
        return TikhonovPosterior(x, (None, self.factors()[0]), self.penalty, mu, sigma)

    def is_exact_at(self, mu: float) -> bool:
        """Tell whether `x(mu)` is the best of all vectors, and not only of a subspace."""
        return True

    def x(self, mu: float) -> Floats:
        x: Floats = self.combine((self.spectrum.gains(mu) * self.spectrum.beta)[None])[0]
        return x if self.x0 is None else x + self.x0

    def sensitivity(self, mu: float) -> float:
        """Estimate how far noise of size 1 at each point moves x, from two random draws."""
        return max(map(norm, self.combine(_signs(self.spectrum.k) * self.spectrum.gains(mu))))

    def band(self, mu: float, sigma: float) -> Floats:
        """Return the half-width of the pointwise 95% band for the noise carried into x."""
        spread, variance = np.diag(self.spectrum.gains(mu)), np.zeros(self.penalty.n)
        for part in blocks(len(spread), self.penalty.n):
            variance += (self.combine(spread[part]) ** 2).sum(axis=0)
        return BAND_WIDTH * sigma * np.sqrt(variance)


@dataclass(frozen=True, eq=False)
class Solution:
    """A small problem with its μ chosen. It knows nothing of bounds on x."""

    reduced: Reduced
    mu: float
    edge: int = 0  #: −1 or 1 if the rule wanted a μ below or above its range
    delta: float | None = None  #: the stated noise, unless the data have disproved it

    @property
    def spectrum(self) -> Spectrum:
        return self.reduced.spectrum

    @cached_property
    def noise(self) -> float:
        """The norm of the noise, as the data suggest it."""
        return estimated_delta(self.spectrum)

    @property
    def sigma(self) -> float:
        """The noise at one point: as stated, unless the data have disproved that."""
        return (self.delta or self.noise) / math.sqrt(self.spectrum.m)

    @cached_property
    def x(self) -> Floats:
        return self.reduced.x(self.mu)

    @cached_property
    def prediction(self) -> Floats:
        """M x."""
        return self.reduced.times(self.x)


@dataclass(frozen=True, eq=False)
class Reduction:
    """A solution of the small problem, with the story of the approximation that led to it."""

    solution: Solution
    exit: Status  #: CONVERGED, or why not
    approximation: str  #: the name of the way
    estimate: float  #: of ‖A − M‖_F
    entries_read: int
    nbytes: int
    figures: str = ""  #: what this run adds to the explanation of its exit
    reason: str = ""  #: why this way was taken, if the solver chose it
    blocks: Indices | None = None  #: as in `Result`
    is_rough: bool = False  #: whether it ended early, and so says little of μ and the noise
