"""The posterior where M gives only products: each draw solves a problem by conjugate gradients.

K is M in standard form. Draw z from the prior, make up the data K z plus noise, and solve for
them. z minus that solution is a draw of the error of x.
"""

import math
from functools import cached_property, partial
from types import NoneType
from typing import Any

import numpy as np

from explorer.arrays import EPS, TINY, Floats, blocks, norm
from explorer.errors import InputError
from explorer.solver.approximate.krylov.gradients import conjugate_gradients
from explorer.solver.approximate.krylov.projected import KrylovProblem
from explorer.solver.approximate.krylov.standard import StandardForm
from explorer.solver.penalties.differences import Identity
from explorer.solver.priors.fixed import NOT_UNIQUE
from explorer.solver.priors.posterior import Gaussian
from explorer.work import finish

_DRAWN_ENTRIES, _DRAWS = 1 << 19, (24, 100)
_SKETCHED_ENTRIES, _MOST_SKETCHED = 1 << 24, 512
_TOLERANCE = 3e-3  # of the noise
_MOST_STEPS = 1000  # stopping early leaves more of z, so it errs on the wide side


def iterative_posterior(
    mean: Floats, reduced: KrylovProblem, mu: float, sigma: float, seen: float
) -> Gaussian:
    # With L0 the two forms are alike, and only the preconditioner could tell them apart.
    is_plain = isinstance(reduced.penalty, Identity) and seen > _MOST_SKETCHED
    kind = NormalPosterior if reduced.has_snapshots or is_plain else IterativePosterior
    return kind(mean, reduced.form, mu, sigma, seen)


class IterativePosterior(Gaussian):
    """`seen` is about how many directions the data determine."""

    def __init__(
        self, mean: Floats, form: StandardForm, mu: float, sigma: float, seen: float
    ) -> None:
        self.mean, self._form, self._mu, self._sigma, self._seen = mean, form, mu, sigma, seen
        self._m = form.free.shape[1]
        self.draws = int(np.clip(_DRAWN_ENTRIES // len(mean), *_DRAWS))

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy or a pickle lets go of M, which is huge or is A itself."""
        return NoneType, ()

    def deviations(self, count: int, rng: np.random.Generator) -> Floats:
        form = self._form
        if not form.null_gain:
            raise InputError(NOT_UNIQUE, option="L")
        width = form.penalty.pull(self.mean[None]).shape[1]
        z = rng.standard_normal((count, width)) / math.sqrt(self._mu)
        free, noise = form.split(rng.standard_normal((count, self._m)))
        z -= form.transposed_times(self._solve(form.times(z)[1] + noise))
        return self._sigma * form.x(free - form.times(z)[0], z)

    def variances(self, functionals: Floats) -> Floats:
        form = self._form
        if not form.null_gain:
            return np.full(len(functionals), math.inf)
        free = functionals @ form.free_modes.T
        reached = form.M.transposed_times(form.whitening.transposed(free @ form.free))
        pulled = form.penalty.pull(functionals - reached)
        weights = self._solve(form.times(pulled)[1])
        left = pulled - form.transposed_times(weights)
        total = np.vecdot(free, free) + np.vecdot(weights, weights)
        return np.asarray(self._sigma**2 * (total + np.vecdot(left, left) / self._mu))

    def _solve(self, data: Floats) -> Floats:
        """(KKᵀ + μ)⁻¹ times each row."""
        solved, residual, direction = np.zeros_like(data), data, np.zeros_like(data)
        (vectors, shrinkage), earlier = self._preconditioner, np.ones(len(data))
        for _ in range(_MOST_STEPS):
            if norm(residual.ravel()) <= _TOLERANCE * self._mu * norm(solved.ravel()):
                break
            guess = residual - (residual @ vectors.T * shrinkage) @ vectors
            overlap = np.maximum(np.vecdot(guess, residual), TINY)
            direction = guess + (overlap / earlier)[:, None] * direction
            image = self._gram_times(direction) + self._mu * direction
            lengths = (overlap / np.maximum(np.vecdot(direction, image), TINY))[:, None]
            solved, residual = solved + lengths * direction, residual - lengths * image
            earlier = overlap
        return solved

    @cached_property
    def _preconditioner(self) -> tuple[Floats, Floats]:
        """KKᵀ's leading eigenvectors, by Nyström's method, and the share to take off along each."""
        rank = min(int(3 * self._seen) + 16, max(32, _SKETCHED_ENTRIES // self._m), self._m // 3)
        rank = min(rank, _MOST_SKETCHED)
        drawn = np.random.default_rng(0).standard_normal((rank, self._m))
        drawn /= math.sqrt(self._m)
        images = np.empty_like(drawn)
        for part in blocks(rank, max(self._m, len(self.mean))):
            images[part] = self._gram_times(drawn[part])
        # The shift keeps the small matrix definite, although the products are inexact.
        shift = max(self._form.M.precision**2, 100 * EPS) * norm(images.ravel()) + self._mu
        images += shift * drawn
        values, rotation = np.linalg.eigh(drawn @ images.T)
        factor = (rotation / np.sqrt(np.maximum(abs(values), shift / 10))).T @ images
        _, roots, vectors = np.linalg.svd(factor, full_matrices=False)
        return vectors, 1 - (roots[-1] / roots) ** 2

    def _gram_times(self, data: Floats) -> Floats:
        return self._form.times(self._form.transposed_times(data))[1]


class NormalPosterior(IterativePosterior):
    """For where H = (WM)ᵀWM + μLᵀL is better conditioned than the standard form, as in a picture.

    The covariance of x is σ²H⁻¹.
    """

    def deviations(self, count: int, rng: np.random.Generator) -> Floats:
        form, L = self._form, self._form.penalty.matrix
        if not form.null_gain:
            raise InputError(NOT_UNIQUE, option="L")
        force = form.data_gradient(rng.standard_normal((count, self._m)))
        force += math.sqrt(self._mu) * (rng.standard_normal((count, L.shape[0])) @ L)
        normal, tolerance = partial(form.normal, mu=self._mu), 0.3 * math.sqrt(self._seen)
        return self._sigma * finish(conjugate_gradients(normal, force, tolerance, _MOST_STEPS)).x

    def variances(self, functionals: Floats) -> Floats:
        if not self._form.null_gain:
            return np.full(len(functionals), math.inf)
        return Gaussian.variances(self, functionals)
