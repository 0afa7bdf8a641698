"""What every approximation of A leaves: a problem so small that each μ costs next to nothing."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property, lru_cache
from statistics import NormalDist

import numpy as np

from explorer.arrays import Floats, blocks, norm
from explorer.solver.penalties.differences import Penalty
from explorer.solver.regularize.spectrum import Spectrum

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
    #: Whether x is the best of all vectors, and not only of a subspace.
    spans_all: bool = True
    #: Whether `factors` holds for any x. If not, only for sums of the modes: use the products.
    complete: bool = True
    #: A residual below this share of ‖g‖ may be rounding or unfinished work, and not noise.
    resolution: float = 1e-9

    @abstractmethod
    def combine(self, weights: Floats) -> Floats:
        """The weighted sum of the modes, for each row of `weights`."""

    @abstractmethod
    def times(self, x: Floats) -> Floats:
        """M x, in the units of g."""

    @abstractmethod
    def transposed_times(self, y: Floats) -> Floats:
        """Mᵀy."""

    @abstractmethod
    def factors(self) -> tuple[Floats, Floats]:
        """B, k × n, and b with ‖W(Mx − g)‖² = ‖Bx − b‖² + p² for any x."""

    def unmultiplied(self) -> tuple[Floats | None, Floats]:
        """B as a product of two arrays that are at hand already. None stands for I."""
        return None, self.factors()[0]

    def x(self, mu: float) -> Floats:
        x: Floats = self.combine((self.spectrum.gains(mu) * self.spectrum.beta)[None])[0]
        return x if self.x0 is None else x + self.x0

    def sensitivity(self, mu: float) -> float:
        """About how far noise of size 1 at each point moves x, from two random draws."""
        return max(map(norm, self.combine(_signs(self.spectrum.k) * self.spectrum.gains(mu))))

    def band(self, mu: float, sigma: float) -> Floats:
        """The half-width of the pointwise 95% band for the noise carried into x."""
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
    def x(self) -> Floats:
        return self.reduced.x(self.mu)

    @cached_property
    def fit(self) -> Floats:
        """M x."""
        return self.reduced.times(self.x)
