"""Priors that treat all places of a grid alike: sums of waves with independent amplitudes."""

import math
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import product

import numpy as np
import scipy
from scipy import sparse

from explorer.arrays import EPS, TINY, Floats, Indices, blocks, chunks
from explorer.solver.penalties.differences import Penalty
from explorer.solver.posterior import Gaussian
from explorer.solver.regularize.standard_form import Gsvd

_BAND_RATIO = 1.07


@dataclass(frozen=True)
class Waves:
    """Sines that vanish just outside the grid, or cosines on a longer grid that has it inside."""

    sides: tuple[int, ...]
    free_ends: bool

    @property
    def shape(self) -> tuple[int, ...]:
        if not self.free_ends:
            return self.sides
        stretch = 4 if len(self.sides) == 1 else 2
        return tuple(scipy.fft.next_fast_len(stretch * side, real=True) for side in self.sides)

    @property
    def count(self) -> int:
        return math.prod(self.shape)

    @cached_property
    def frequencies(self) -> Floats:
        """Of each wave, in radians over the longest side, as a difference quotient sees it."""
        halves = [
            (np.arange(size) + 1 - self.free_ends) * (np.pi / 2 / size) for size in self.shape
        ]
        squares = reduce(np.add.outer, [np.sin(half) ** 2 for half in halves])
        return np.asarray(2 * max(self.sides) * np.sqrt(squares.ravel()))

    def analyse(self, vectors: Floats) -> Floats:
        """The product of each vector with each wave."""
        found = np.empty((len(vectors), self.count))
        transform = scipy.fft.dctn if self.free_ends else scipy.fft.dstn
        for part in blocks(*found.shape):
            padded = np.zeros((part.stop - part.start, *self.shape))
            padded[self._inside] = vectors[part].reshape(-1, *self.sides)
            padded = transform(padded, axes=self._axes, norm="ortho", overwrite_x=True)
            found[part] = padded.reshape(-1, self.count)
        return found

    def compose(self, amplitudes: Floats) -> Floats:
        """The transpose of `analyse`."""
        transform = scipy.fft.idctn if self.free_ends else scipy.fft.idstn
        padded = transform(amplitudes.reshape(-1, *self.shape), axes=self._axes, norm="ortho")
        return np.asarray(padded[self._inside].reshape(len(amplitudes), -1))

    def covariance_table(self, powers: Floats) -> Floats:
        """Σ power · cos(frequency · τ) for each whole τ, from which `covariances` looks up."""
        table = powers.reshape(self.shape)
        for size in reversed(self.shape):
            orders = np.arange(size) + 1 - self.free_ends
            terms = np.zeros((*table.shape[:-1], 2 * size))
            terms[..., orders] = table / np.where(orders % size, size, 2 * size)
            table = np.moveaxis(scipy.fft.rfft(terms).real, -1, 0)
        return table

    def covariances(self, table: Floats, first: Indices, second: Indices) -> Floats:
        """Σ power · wave[first] · wave[second]: each product is a sum of two cosines an axis."""
        halves = []
        points = np.unravel_index(first, self.sides), np.unravel_index(second, self.sides)
        for i, j, size, inside in zip(*points, self.shape, self._inside[1:], strict=True):
            mirrored = size - abs(size - (i + j + 1 + 2 * inside.start))
            halves.append([(1, abs(i - j)), (1 if self.free_ends else -1, mirrored)])
        terms = (zip(*one, strict=True) for one in product(*halves))
        return np.asarray(sum(math.prod(signs) * table[at] for signs, at in terms))

    def banded_grams(self, analysed: Floats) -> tuple[Floats, Floats]:
        """The waves in narrow bands of frequency: each band's frequency, and its Gram matrix."""
        order = np.argsort(self.frequencies, kind="stable")
        rising = self.frequencies[order]
        band = np.floor(np.log(np.maximum(rising, 1e-3)) / math.log(_BAND_RATIO))
        edges = [0, *(np.flatnonzero(np.diff(band)) + 1), len(band)]
        grams = np.zeros((len(edges) - 1, len(analysed), len(analysed)))
        for gram, start, stop in zip(grams, edges, edges[1:], strict=False):
            for part in chunks(stop - start):
                strip = analysed[:, order[start:stop][part]]
                gram += strip @ strip.T
        return np.add.reduceat(rising, edges[:-1]) / np.diff(edges), grams

    @property
    def _axes(self) -> range:
        return range(1, 1 + len(self.sides))

    @property
    def _inside(self) -> tuple[slice, ...]:
        starts = [(size - side) // 2 for size, side in zip(self.shape, self.sides, strict=True)]
        return slice(None), *(
            slice(a, a + side) for a, side in zip(starts, self.sides, strict=True)
        )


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
    """The prior x = F z for white z. As a penalty it is ‖z‖², whose pseudo-inverse is F."""

    has_matrix = False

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

    def pseudo_inverse_transposed(self, vectors: Floats) -> Floats:
        return self.waves.analyse(vectors) * np.sqrt(self.powers)

    def pseudo_inverse(self, vectors: Floats) -> Floats:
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
        drawn = (
            form.penalty.pseudo_inverse(rng.standard_normal((count, form.penalty.waves.count)))
            / root
        )
        beta = drawn @ form.B.T @ form.gsvd.P + rng.standard_normal((count, len(c)))
        return self.sigma * (drawn - form.combine(beta * c / (c**2 + self.mu)))

    @cached_property
    def damping(self) -> Floats:
        return self.mu / (self.form.gsvd.c**2 + self.mu)
