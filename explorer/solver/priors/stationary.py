"""Priors that treat all places of a grid alike: sums of waves with independent amplitudes."""

import math
from functools import cached_property

import numpy as np
from scipy import sparse

from explorer.arrays import EPS, TINY, Floats, blocks, chunks
from explorer.solver.penalties.differences import Penalty
from explorer.solver.priors.posterior import Gaussian
from explorer.solver.priors.waves import Waves
from explorer.solver.regularize.gsvd import Gsvd


def power(smoothness: float, frequencies: Floats) -> Floats:
    """The variance of a wave's amplitude, given its frequency times the prior's length.

    These are Matérn's spectra. At short distances, smoothness d acts like a penalty on the d-th
    derivative. The limit of large d has a Gaussian's shape.
    """
    squares = frequencies**2
    if smoothness == math.inf:
        return np.exp(-np.minimum(squares / 2, 200))
    return np.asarray((1 / (1 + squares / (2 * smoothness - 1))) ** int(smoothness))


class Stationary(Penalty):
    """The prior x = F z for white z. As a penalty it is ‖z‖², and `lift` applies F."""

    def __init__(self, waves: Waves, smoothness: float, length: float) -> None:
        super().__init__(math.prod(waves.sides))
        self.waves, self.smoothness, self.length = waves, smoothness, length

    @cached_property
    def powers(self) -> Floats:
        """Scaled so that x has a mean square of about 1."""
        powers = power(self.smoothness, self.length * self.waves.frequencies)
        return np.asarray(powers / powers.mean())

    @property
    def matrix(self) -> sparse.csr_array:
        raise AttributeError("A stationary prior has no sparse L.")

    @property
    def null(self) -> Floats:
        return np.empty((0, self.n))

    def pull(self, vectors: Floats) -> Floats:
        return self.waves.analyse(vectors) * np.sqrt(self.powers)

    def lift(self, vectors: Floats) -> Floats:
        return self.waves.compose(vectors * np.sqrt(self.powers))

    def covariance_times(self, vectors: Floats) -> Floats:
        """F Fᵀ times each row."""
        return self.waves.compose(self.waves.analyse(vectors) * self.powers)


class WaveForm:
    """The singular values of B F, from k × k work alone. `analysed` is B in the waves."""

    def __init__(self, B: Floats, analysed: Floats, prior: Stationary) -> None:
        self.B, self.penalty, roots = B, prior, np.sqrt(prior.powers)
        gram = np.zeros((k := len(B), k))
        for part in chunks(len(roots)):
            if roots[part].max() > EPS:
                strip = analysed[:, part] * roots[part]
                gram += strip @ strip.T
        # Its eigenvalues would keep only half the digits. B's rows fall off in size, and a
        # Cholesky factor of the scaled matrix keeps the small rows as well as the large.
        sizes = np.sqrt(np.maximum(gram.diagonal(), TINY))
        root = np.linalg.cholesky(gram / sizes / sizes[:, None] + 16 * (k + 8) * EPS * np.eye(k))
        P, c, _ = np.linalg.svd(sizes[:, None] * root)
        self.gsvd = Gsvd(P, c, np.ones(k), P / np.maximum(c, EPS * c[0]))

    def combine(self, weights: Floats) -> Floats:
        """Weighted sums of the k modes, which are the columns of F Fᵀ Bᵀ P / c."""
        return self.penalty.covariance_times(weights @ self.gsvd.X.T @ self.B)


class WavePosterior(Gaussian):
    """The prior, less what the data have explained of it."""

    def __init__(self, mean: Floats, form: WaveForm, mu: float, sigma: float) -> None:
        self.mean, self.form, self.mu, self.sigma = mean, form, mu, sigma

    def point_variances(self) -> Floats:
        prior = self.form.penalty
        table, everywhere = prior.waves.covariance_table(prior.powers), np.arange(prior.n)
        unseen = prior.waves.covariances(table, everywhere, everywhere)
        seen, units = np.zeros(prior.n), np.eye(len(self.damping))
        for part in blocks(len(units), prior.waves.count):
            squares = self.form.combine(units[part]) ** 2
            seen += self.damping[part] @ squares
            unseen -= squares.sum(axis=0)
        return self.sigma**2 / self.mu * (seen + np.maximum(unseen, 0))

    def variances(self, functionals: Floats) -> Floats:
        form = self.form
        images = form.penalty.covariance_times(functionals)
        squares = (images @ form.B.T @ form.gsvd.X) ** 2
        unseen = np.maximum(np.vecdot(images, functionals) - squares.sum(axis=1), 0)
        return np.asarray(self.sigma**2 / self.mu * (squares @ self.damping + unseen))

    def deviations(self, count: int, rng: np.random.Generator) -> Floats:
        """The error that solving makes on a draw from the prior, with fresh noise."""
        form, c, root = self.form, self.form.gsvd.c, math.sqrt(self.mu)
        drawn = form.penalty.lift(rng.standard_normal((count, form.penalty.waves.count))) / root
        beta = drawn @ form.B.T @ form.gsvd.P + rng.standard_normal((count, len(c)))
        return self.sigma * (drawn - form.combine(beta * c / (c**2 + self.mu)))

    @cached_property
    def damping(self) -> Floats:
        return self.mu / (self.form.gsvd.c**2 + self.mu)
