"""What is known of x once the data are in. Nothing is computed until it is asked for."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from statistics import NormalDist

import numpy as np

from explorer.arrays import Floats, blocks


class Posterior(ABC):
    """A distribution of x. It must pickle."""

    @abstractmethod
    def interval(self, level: float) -> tuple[Floats, Floats]:
        """The lower and the upper end at each point."""

    @abstractmethod
    def samples(self, count: int, seed: int) -> Floats:
        """One x a row."""

    @abstractmethod
    def variances(self, functionals: Floats) -> Floats:
        """The variance of f · x for each row f."""


class Gaussian(Posterior):
    """A posterior whose interval is its mean plus or minus so many standard deviations."""

    mean: Floats

    @abstractmethod
    def point_variances(self) -> Floats: ...

    @abstractmethod
    def deviations(self, count: int, rng: np.random.Generator) -> Floats:
        """Draws of x − mean, as rows."""

    def interval(self, level: float) -> tuple[Floats, Floats]:
        half_width = -NormalDist().inv_cdf((1 - level) / 2) * self._spread
        return self.mean - half_width, self.mean + half_width

    def samples(self, count: int, seed: int) -> Floats:
        rng, drawn = np.random.default_rng(seed), np.empty((count, len(self.mean)))
        for part in blocks(*drawn.shape):
            drawn[part] = self.mean + self.deviations(part.stop - part.start, rng)
        return drawn

    @cached_property
    def _spread(self) -> Floats:
        return np.sqrt(self.point_variances())


class Average(Gaussian):
    """Posteriors under several priors. Its variance is theirs plus the spread of their means."""

    def __init__(self, parts: Sequence[Gaussian], weights: Floats) -> None:
        self._parts, self._weights = parts, weights
        self.mean = weights @ np.array([part.mean for part in parts])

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
        return self._weights @ np.array(each)

    def deviations(self, count: int, rng: np.random.Generator) -> Floats:
        picks = rng.choice(len(self._parts), count, p=self._weights)
        drawn = np.empty((count, len(self.mean)))
        for pick in np.unique(picks):
            part, rows = self._parts[pick], np.flatnonzero(picks == pick)
            drawn[rows] = part.mean - self.mean + part.deviations(len(rows), rng)
        return drawn
