"""What is known of x once the data are in. Nothing is computed until it is asked for."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from statistics import NormalDist
from typing import Any

import numpy as np

from explorer.arrays import Floats, blocks
from explorer.solver.check.box import Box

Draw = Callable[[int, np.random.Generator], Floats]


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
    """A posterior whose interval is its mean plus or minus a multiple of its spread."""

    mean: Floats
    #: How many draws estimate a variance, in a subclass that has no formula for it.
    draws = 100

    @abstractmethod
    def deviations(self, count: int, rng: np.random.Generator) -> Floats:
        """Draws of x − mean, as rows."""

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
        return mixed([part.draw for part in self._parts], self._weights, count, rng) - self.mean


class Clipped(Posterior):
    """The spread of a Gaussian about x, cut off at the bounds."""

    def __init__(self, free: Gaussian, box: Box) -> None:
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


def _clipped(free: Gaussian | None, box: Box) -> Clipped | None:
    """A posterior that needs A comes out of a pickle as None."""
    return None if free is None else Clipped(free, box)


def mixed(draws: Sequence[Draw], weights: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Rows that each come from one of the `draws`, picked by their weights."""
    counts = rng.multinomial(count, weights)
    rows = [draw(int(some), rng) for draw, some in zip(draws, counts, strict=True) if some]
    return rng.permutation(np.vstack(rows))
