"""A smooth prior under bounds: the likeliest x in the box, found from where x touches it.

The posterior without bounds is Gaussian, with mean m and covariance Σ. Its peak within the box is
m + Σλ, where λ is zero except at the points of contact. A smooth x has few of those.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from explorer.arrays import Floats, Indices, blocks
from explorer.solver.check.box import Box
from explorer.solver.posterior import Average, Gaussian, mixed
from explorer.solver.priors.stationary import WavePosterior

_MOST_CONTACTS = 200
_ROUNDS = 30
_TOLERANCE = 1e-3  # of a standard deviation; what is left outside the box is cut off


class Contact(NamedTuple):
    x: Floats
    points: Indices
    signs: Floats  #: 1 at a lower bound, and −1 at an upper one
    found: bool  #: False if the search gave up, and x is merely cut off at the bounds


class Covariance:
    """Σ, as the prior's covariance less a matrix of rank k."""

    def __init__(self, free: WavePosterior) -> None:
        self._prior, self._scale = free.form.penalty, free.sigma**2 / free.mu
        self._table = self._prior.waves.covariance_table(self._prior.powers)
        shares = np.diag(np.sqrt(1 - free.damping))[free.damping < 1 - 1e-12]
        self._explained = np.empty((len(shares), self._prior.n))
        for part in blocks(len(shares), self._prior.waves.count):
            self._explained[part] = free.form.combine(shares[part])
        everywhere = np.arange(self._prior.n)
        prior = self._prior.waves.covariances(self._table, everywhere, everywhere)
        left = np.maximum(prior - np.einsum("ij,ij->j", self._explained, self._explained), 0)
        self._rounding = 1e-13 * prior.max() + 1e-9 * left
        self.spread = np.sqrt(self._scale * (left + self._rounding))

    def among(self, points: Indices) -> Floats:
        prior = self._prior.waves.covariances(self._table, points[:, None], points)
        explained = self._explained[:, points]
        left = prior - explained.T @ explained + np.diag(self._rounding[points])
        return np.asarray(self._scale * left)

    def times(self, points: Indices, values: Floats) -> Floats:
        """Σλ for the λ that has these values at these points."""
        spread = np.asarray(np.bincount(points, values, self._prior.n), dtype=np.float64)[None]
        explained = self._explained[:, points] @ values @ self._explained
        return np.asarray(self._scale * (self._prior.covariance_times(spread)[0] - explained))


class Projector:
    """Moves the mean of one posterior, and its samples, into the box."""

    def __init__(self, free: WavePosterior, box: Box) -> None:
        self.free, self._box, self._covariance = free, box, Covariance(free)
        self.contact = self._project(free.mean, np.empty(0, dtype=np.int64), np.empty(0))

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        drawn = self.free.draw(count, rng)
        start = self.contact.points, self.contact.signs
        return np.array([self._project(one, *start).x for one in drawn])

    def _project(self, target: Floats, points: Indices, signs: Floats) -> Contact:
        """Push at the points so far, drop those that need no push, and add the worst others."""
        (low, high), covariance, x = self._box, self._covariance, target
        for _ in range(_ROUNDS):
            if len(points):
                gaps = signs * (np.where(signs > 0, low[points], high[points]) - target[points])
                try:
                    root = np.linalg.cholesky(covariance.among(points) * signs * signs[:, None])
                    scaled = scipy.linalg.solve_triangular(root, gaps, lower=True)
                    pushes = scipy.optimize.nnls(root.T, scaled)[0]
                except (np.linalg.LinAlgError, RuntimeError):
                    break
                held = pushes > 0
                points, signs = points[held], signs[held]
                x = target + covariance.times(points, signs * pushes[held])
            excess = np.maximum(low - x, x - high) - _TOLERANCE * covariance.spread
            excess[points] = 0
            if not len(outside := np.flatnonzero(excess > 0)):
                return Contact(self._box.clip(x), points, signs, True)
            if len(points) > _MOST_CONTACTS:
                break
            groups = np.array_split(outside, min(len(outside), max(8, len(points))))
            new = np.array([group[excess[group].argmax()] for group in groups])
            points, signs = np.append(points, new), np.append(signs, np.sign(low[new] - x[new]))
        return Contact(self._box.clip(x), points, signs, False)


class Projected(Gaussian):
    """An average of projected posteriors. Its spread is that of its samples about x."""

    def __init__(self, parts: Sequence[Projector], weights: Floats, box: Box) -> None:
        self._parts, self._weights = parts, weights
        self.mean = box.clip(weights @ np.array([part.contact.x for part in parts]))

    def variances(self, functionals: Floats) -> Floats:
        """Those without the bounds, which would hide how far a term can stand in for x."""
        return Average([part.free for part in self._parts], self._weights).variances(functionals)

    def deviations(self, count: int, rng: np.random.Generator) -> Floats:
        return mixed([part.draw for part in self._parts], self._weights, count, rng) - self.mean
