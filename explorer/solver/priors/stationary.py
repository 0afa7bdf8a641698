"""Priors that treat all places of a grid alike: sums of waves with independent amplitudes.

Here are the waves, the priors, their posteriors, and those posteriors within bounds. Vectors are
rows throughout.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import product

import numpy as np
import scipy
from scipy import sparse

from explorer.arrays import EPS, TINY, Floats, Indices, blocks, chunks
from explorer.solver.check.box import Box
from explorer.solver.penalties.differences import Penalty
from explorer.solver.posterior import Gaussian
from explorer.solver.regularize.standard_form import Gsvd

_BAND_RATIO = 1.07
_MOST_CONTACTS, _ROUNDS = 200, 30
_TOLERANCE = 1e-3  # of a standard deviation; what is left outside the box is cut off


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
        """Each wave's frequency as a difference quotient sees it, in radians a longest side."""
        halves = [
            (np.arange(size) + 1 - self.free_ends) * (np.pi / 2 / size) for size in self.shape
        ]
        squares = reduce(np.add.outer, [np.sin(half) ** 2 for half in halves])
        return np.asarray(2 * max(self.sides) * np.sqrt(squares.ravel()))

    def analyse(self, vectors: Floats) -> Floats:
        """Return the inner product of each vector with each wave."""
        found = np.empty((len(vectors), self.count))
        transform = scipy.fft.dctn if self.free_ends else scipy.fft.dstn
        for part in blocks(*found.shape):
            padded = np.zeros((part.stop - part.start, *self.shape))
            padded[self._inside] = vectors[part].reshape(-1, *self.sides)
            padded = transform(padded, s=self.shape, norm="ortho", overwrite_x=True)
            found[part] = padded.reshape(-1, self.count)
        return found

    def compose(self, amplitudes: Floats) -> Floats:
        """Return the sum of the waves for each row of amplitudes: the transpose of `analyse`."""
        transform = scipy.fft.idctn if self.free_ends else scipy.fft.idstn
        padded = transform(amplitudes.reshape(-1, *self.shape), s=self.shape, norm="ortho")
        return np.asarray(padded[self._inside].reshape(len(amplitudes), -1))

    def banded_grams(self, analysed: Floats) -> tuple[Floats, Floats]:
        """Group the waves in narrow bands, and return each band's frequency and Gram matrix."""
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
    def starts(self) -> list[int]:
        """Where the grid begins along each axis of the longer one."""
        return [(size - side) // 2 for size, side in zip(self.shape, self.sides, strict=True)]

    @property
    def _inside(self) -> tuple[slice, ...]:
        return slice(None), *map(slice, self.starts, np.add(self.starts, self.sides))


def power(smoothness: float, frequencies: Floats) -> Floats:
    """Return the variance of a wave's amplitude, given its frequency times the prior's length.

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
        """The variance of each wave, scaled so that x has a mean square of about 1."""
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

    @cached_property
    def _table(self) -> Floats:
        """Σ power · cos(frequency · τ), for each whole τ."""
        table = self.powers.reshape(self.waves.shape)
        for size in reversed(self.waves.shape):
            orders = np.arange(size) + 1 - self.waves.free_ends
            terms = np.zeros((*table.shape[:-1], 2 * size))
            terms[..., orders] = table / np.where(orders % size, size, 2 * size)
            table = np.moveaxis(scipy.fft.rfft(terms).real, -1, 0)
        return table

    def covariances(self, first: Indices, second: Indices) -> Floats:
        """Return these entries of F Fᵀ. A product of two waves is two cosines along each axis."""
        waves, halves = self.waves, []
        points = np.unravel_index(first, waves.sides), np.unravel_index(second, waves.sides)
        for i, j, size, start in zip(*points, waves.shape, waves.starts, strict=True):
            mirrored = size - abs(size - (i + j + 1 + 2 * start))
            halves.append([(1, abs(i - j)), (1 if waves.free_ends else -1, mirrored)])
        terms = (zip(*one, strict=True) for one in product(*halves))
        return np.asarray(sum(math.prod(signs) * self._table[at] for signs, at in terms))

    def covariance_times(self, vectors: Floats) -> Floats:
        """Return F Fᵀ times each row."""
        return self.waves.compose(self.waves.analyse(vectors) * self.powers)


class WaveForm:
    """The SVD of B F for a stationary prior, from k × k work. `analysed` is B in the waves."""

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
        """Return weighted sums of the k modes, which are the columns of F Fᵀ Bᵀ P / c."""
        return self.penalty.covariance_times(weights @ self.gsvd.X.T @ self.B)

    def solve(self, b: Floats, mu: float) -> Floats:
        """Return the likeliest x for each row of b."""
        return self.combine(b @ self.gsvd.P * (self.gsvd.c / (self.gsvd.c**2 + mu)))


def decompose(priors: Iterable[Stationary], B: Floats) -> Iterator[WaveForm]:
    """Yield the SVD for each prior. Priors with the same waves share one transform of B."""
    analysed: dict[Waves, Floats] = {}
    for prior in priors:
        if prior.waves not in analysed:
            analysed[prior.waves] = prior.waves.analyse(B)
        yield WaveForm(B, analysed[prior.waves], prior)


class WavePosterior(Gaussian):
    """The posterior for a stationary prior: its covariance, less what the data have explained."""

    def __init__(self, mean: Floats, form: WaveForm, mu: float, sigma: float) -> None:
        self.mean, self.form, self.mu, self.sigma = mean, form, mu, sigma
        self.damping = mu / (form.gsvd.c**2 + mu)

    def point_variances(self) -> Floats:
        prior = self.form.penalty
        unseen = prior.covariances(everywhere := np.arange(prior.n), everywhere)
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
        """Return the errors that solving makes on draws from the prior, with fresh noise."""
        form, prior = self.form, self.form.penalty
        drawn = prior.pseudo_inverse(rng.standard_normal((count, prior.waves.count)))
        drawn /= math.sqrt(self.mu)
        b = drawn @ form.B.T + rng.standard_normal((count, len(form.B)))
        return self.sigma * (drawn - form.solve(b, self.mu))


class Projected(Gaussian):
    """A posterior with its mean and its draws moved to the likeliest points within the bounds.

    The peak within the box is m + Σλ, for the mean m and covariance Σ of the free posterior. λ is
    zero except where x touches the box, and a smooth x does so at few points. Σ is the prior's
    covariance less a matrix of rank k, plus eᵀe for each row e of `extra`.
    """

    def __init__(self, free: WavePosterior, box: Box, extra: Floats | None = None) -> None:
        self._free, self._box, self._prior = free, box, (prior := free.form.penalty)
        shares = np.diag(np.sqrt(1 - free.damping))[free.damping < 1 - 1e-12]
        rows = [free.form.combine(shares[one]) for one in blocks(len(shares), prior.waves.count)]
        spread = free.sigma / math.sqrt(free.mu)  # Σ is kept in units of its square
        self._rows = np.vstack([*rows, np.empty((0, prior.n)) if extra is None else extra / spread])
        self._signs = np.where(np.arange(len(self._rows)) < len(shares), -1.0, 1.0)
        before = prior.covariances(everywhere := np.arange(prior.n), everywhere)
        after = np.maximum(before + np.einsum("i,ij,ij->j", self._signs, self._rows, self._rows), 0)
        self._rounding = 1e-13 * before.max() + 1e-9 * after
        self._slack = _TOLERANCE * spread * np.sqrt(after + self._rounding)
        self._contacts = np.empty(0, dtype=np.int64), np.empty(0)
        #: `is_found` is False if the search gave up, and the mean is merely cut off at the bounds.
        self.mean, self._contacts, self.is_found = self.project(free.mean)

    def variances(self, functionals: Floats) -> Floats:
        """Return those without the bounds, which would hide how far a term can stand in for x."""
        return self._free.variances(functionals)

    def deviations(self, count: int, rng: np.random.Generator) -> Floats:
        return np.array([self.project(one)[0] for one in self._free.draw(count, rng)]) - self.mean

    def project(self, target: Floats) -> tuple[Floats, tuple[Indices, Floats], bool]:
        """Return the nearest x in the box, its contacts with the box, and whether it was found.

        A contact is a point with a side, which is 1 for the lower bound and −1 for the upper. Each
        round pushes at the contacts, drops those that need no push, and adds the worst others.
        """
        (low, high), (points, sides), prior, x = self._box, self._contacts, self._prior, target
        for _ in range(_ROUNDS):
            if len(points):
                gaps = sides * (np.where(sides > 0, low[points], high[points]) - target[points])
                signed = self._rows[:, points].T * self._signs
                among = prior.covariances(points[:, None], points) + signed @ self._rows[:, points]
                among += np.diag(self._rounding[points])
                try:
                    root = np.linalg.cholesky(among * sides * sides[:, None])
                    scaled = scipy.linalg.solve_triangular(root, gaps, lower=True)
                    pushes = sides * scipy.optimize.nnls(root.T, scaled)[0]
                except (np.linalg.LinAlgError, RuntimeError):
                    break
                force = np.asarray(np.bincount(points, pushes, prior.n), dtype=np.float64)
                x = target + prior.covariance_times(force[None])[0] + pushes @ signed @ self._rows
                points, sides = points[pushes != 0], sides[pushes != 0]
            excess = np.maximum(low - x, x - high) - self._slack
            excess[points] = 0
            if not len(outside := np.flatnonzero(excess > 0)):
                return self._box.clip(x), (points, sides), True
            if len(points) > _MOST_CONTACTS:
                break
            groups = np.array_split(outside, min(len(outside), max(8, len(points))))
            new = np.array([group[excess[group].argmax()] for group in groups])
            points, sides = np.append(points, new), np.append(sides, np.sign(low[new] - x[new]))
        return self._box.clip(x), (points, sides), False
