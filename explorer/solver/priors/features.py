"""Spikes, jumps and kinks on a line: their shapes, and the evidence for a set of them.

x is a smooth background plus a few features. The background and the features' sizes are Gaussian,
so they are integrated out exactly. Positions and widths are integrated out by Laplace's method.
Several orders of the same features count as one, or many ill-located ones would beat any curve.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.linalg import lapack

from explorer.arrays import TINY, Floats, Indices, norm, spread
from explorer.solver.priors.smooth import Observed
from explorer.solver.priors.stationary import Stationary, WaveForm, WavePosterior, decompose
from explorer.work import Progress, Work

Flags = NDArray[np.bool_]
SEARCHING = Progress("Looking for spikes, jumps and kinks")

# Only the first three kinds are listed for the user, and each is the running sum of the one before.
# A level and a slope are a jump and a kink at the left end. The rounded kinds, from BUMP on, are
# the first three blurred by a Gaussian, and a Lorentzian line. They keep broad things broad.
SPIKE, JUMP, KINK, LEVEL, SLOPE, BUMP, RISE, BEND, LORENTZIAN = range(9)
NAMES = "spike", "jump", "kink"
SUMS = np.array([0, 1, 2, 1, 2, 0, 1, 2, 0])  #: how many running sums make each kind from a peak
CHARGES = np.array([4.0, 4, 4, 1, 1, 4, 5, 5, 4])  #: in log evidence, for using a kind at all

_NODES = 1024
_FIRST_CHARGE = 1.0  # for having features at all
_CLEANEST = 1e-7  # data with less relative noise pass for this noisy
_ROUNDING = 1e-13
_NUDGE = 1e-4  # the step of a difference quotient
_NUDGES = _NUDGE * np.eye(3, 2, -1)[:, None]


def likely_sizes(data: Observed, smooth: Floats) -> Floats:
    """Return the prior spread of each kind's size, given the answer without features.

    Where that answer explains little, the sizes are such that one spike could explain the data.
    """
    least = norm(data.b) / norm(data.B.ravel()) / 2
    height, n = max(abs(smooth).max(), least), len(smooth)
    area = max(abs(smooth).sum() / 2, least * math.sqrt(n))
    return np.asarray(np.array([area, height / 2, 6 * height / n])[SUMS])


class Dictionary:
    """The shapes that may be added to a smooth x, and their images under B.

    A shape has a kind and a place, which is its position and the logarithm of its width. A sharp
    shape ignores the width, and between two points it is a blend of those at the points. Methods
    take p kinds, and places of shape (..., p, 2).
    """

    def __init__(self, B: Floats, scales: Floats) -> None:
        (k, self.n), self.scales = B.shape, scales
        self._images = np.empty((3, self.n, k))
        self._images[SPIKE] = B.T
        for kind in (JUMP, KINK):
            np.cumsum(self._images[kind - 1, ::-1], axis=0, out=self._images[kind, ::-1])
        # A rounded peak is a broken line through fewer nodes, so its cost does not grow with n.
        self._nodes = spread(self.n, max(_NODES, 2 * k))
        self._hats = _hat_functions(self._nodes)
        self._hat_images = [self._hats @ images for images in self._images]
        narrowest = math.log(np.diff(self._nodes).max())
        #: The least and the largest place.
        self.limits = np.array([[0, narrowest], [self.n - 1, max(math.log(self.n / 6), 1)]])

    def images(self, kinds: Indices, places: Floats) -> Floats:
        """Return B times each shape, in an array of shape (..., p, k)."""
        (cell, share), sums = self._cells(places), SUMS[kinds]
        left = self._images[sums, cell]
        images: Floats = left + share[..., None] * (self._images[sums, cell + 1] - left)
        for kind in set(kinds[kinds >= BUMP].tolist()):
            peaks = self._peaks(kind, places[..., kinds == kind, :])
            flat = peaks.reshape(-1, len(self._nodes)) @ self._hat_images[SUMS[kind]]
            images[..., kinds == kind, :] = flat.reshape(*peaks.shape[:-1], -1)
        return images

    def compose(self, kinds: Indices, places: Floats, sizes: Floats) -> Floats:
        """Return the sum of the shapes with these sizes, for each row of `places` and `sizes`."""
        x, rows = np.zeros((len(places), self.n)), np.arange(len(places))[:, None]
        cell, share = self._cells(places)
        for sharp in (KINK, JUMP, SPIKE):
            x, these = x.cumsum(axis=1), (SUMS[kinds] == sharp) & (kinds < BUMP)
            np.add.at(x, (rows, cell[:, these]), (sizes * (1 - share))[:, these])
            np.add.at(x, (rows, cell[:, these] + 1), (sizes * share)[:, these])
            for kind in set(kinds[~these & (SUMS[kinds] == sharp)].tolist()):
                peaks = self._peaks(kind, places[:, kinds == kind])
                x += (sizes[:, None, kinds == kind] @ peaks)[:, 0] @ self._hats
        return x

    def candidates(self, kind: int, count: int) -> Floats:
        """Return places all along the line: `count` if the kind is sharp, else of many widths."""
        points = spread(self.n, 1 if kind in (LEVEL, SLOPE) else count)
        narrowest, widest = self.limits[:, 1]
        if kind < BUMP:
            return np.column_stack([points, np.full(len(points), narrowest)])
        widths = np.arange(widest, math.log(1.2 * self.n / len(points)), -0.6)
        along = [np.linspace(0, self.n - 1, round(self.n / math.exp(one))) for one in widths]
        return np.column_stack([np.concatenate(along), np.repeat(widths, list(map(len, along)))])

    def _cells(self, places: Floats) -> tuple[Indices, Floats]:
        """Return the point to the left of each position, and the share of the next point."""
        cell = np.minimum(places[..., 0].astype(np.int64), self.n - 2)
        return cell, places[..., 0] - cell

    def _peaks(self, kind: int, places: Floats) -> Floats:
        """Return the values at the nodes of peaks with an area of 1."""
        width = np.exp(places[..., 1:])
        squares = ((self._nodes - places[..., :1]) / width) ** 2
        if kind == LORENTZIAN:
            return np.asarray(1 / (np.pi * width * (1 + squares)))
        return np.asarray(np.exp(-np.minimum(squares, 200) / 2) / (width * math.sqrt(2 * np.pi)))


def _hat_functions(nodes: Indices) -> sparse.csr_array:
    """Return the matrix whose rows interpolate linearly from the nodes to all points."""
    points = np.arange(nodes[-1] + 1)
    at = np.interp(points, nodes, np.arange(len(nodes)))
    left = np.minimum(at.astype(np.int64), len(nodes) - 2)
    entries = np.append(1 + left - at, at - left)
    return sparse.csr_array((entries, (np.append(left, left + 1), np.tile(points, 2))))


class Setting:
    """What all hypotheses share: the data, the shapes, and the smooth backgrounds on offer.

    `room` is how far a peak may reach downwards and upwards before it passes a bound on x.
    """

    def __init__(
        self, data: Observed, shapes: Dictionary, room: tuple[float, float] = (math.inf, math.inf)
    ) -> None:
        self.data, self.shapes, self._room = data, shapes, room
        self.backgrounds: list[WaveForm] = []
        self.c2 = np.zeros((1, len(data.b)))  #: the squared singular values of each background
        self.least_variance = max(data.sigma or 0, _CLEANEST * norm(data.b) / data.m**0.5) ** 2
        #: The spreads of Gaussians that are as high as uniform priors on position and width.
        self.ranges = np.diff(shapes.limits, axis=0)[0] / math.sqrt(2 * np.pi)

    def add_backgrounds(self, priors: Sequence[Stationary]) -> Work[None]:
        """Offer these smooth priors too."""
        for form in decompose(priors, self.data.B):
            self.backgrounds.append(form)
            yield SEARCHING
        self.c2 = np.array([form.gsvd.c**2 for form in self.backgrounds])

    def rotate(self, rows: Floats, background: int) -> Floats:
        """Return the rows in the coordinates in which a background's covariance is diagonal."""
        if not self.backgrounds:
            return rows
        flat = rows.reshape(-1, rows.shape[-1]) @ self.backgrounds[background].gsvd.P
        return flat.reshape(rows.shape)

    def variance(self, energy: Floats | float) -> Floats:
        """Return the likeliest σ² for a squared misfit. A stated σ may be too small, not large."""
        return np.asarray(np.maximum(energy / self.data.m, self.least_variance))

    def log_likelihood(self, energy: Floats | float) -> Floats:
        """Return the part of the log evidence that depends on the squared misfit."""
        variance = self.variance(energy)
        return np.asarray(-(energy / variance + self.data.m * np.log(variance)) / 2)

    def allows(self, kinds: Indices, places: Floats, sizes: Floats) -> Flags:
        """Return whether the bounds on x leave room for each feature, as far as can be told."""
        heights = sizes * np.where(kinds < BUMP, 1, 0.4 * np.exp(-places[..., 1]))
        down, up = self._room
        return np.asarray((SUMS[kinds] > 0) | (-down <= heights) & (heights <= up))


class _Linearised(NamedTuple):
    """A hypothesis with each free position or width as one more linear unknown.

    Each unknown is scaled so that its prior, like the noise, has the variance σ².
    """

    rows: Floats  #: the images of the features, then their derivatives, then b
    white: Floats  #: the same, with the background's covariance taken out
    sizes: Floats
    energy: float  #: the squared misfit, with the priors' share
    R: Floats  #: the triangular factor of `white` and the prior


@dataclass(frozen=True, eq=False)
class Hypothesis:
    """That x is a smooth background plus these features, whose sizes are still open."""

    setting: Setting
    kinds: Indices
    places: Floats
    background: int
    log_mu: float  #: of the background
    sigma: float
    pinned: tuple[int, ...] = ()  #: the features that lie exactly on a point of the grid

    @cached_property
    def log_evidence(self) -> float:
        """The log evidence, by Laplace's method for the places, less a charge for each kind."""
        count, pinned = len(self.kinds), len(self.pinned)
        charge = CHARGES[np.unique(self.kinds)].sum() + _FIRST_CHARGE * (count > 0)
        # Laplace's method lets features pass each other and the ends, which overstates their room.
        charge += np.log1p((2 * self.position_errors / (self.gaps + 0.1)) ** 2).sum() / 2
        if pinned:
            charge += math.log(self.setting.shapes.n**pinned * math.comb(count, pinned) * 2)
        volume = np.log(self.roots).sum() - np.log(abs(self.linear.R.diagonal()[:-1])).sum()
        return float(self.setting.log_likelihood(self.linear.energy) + volume - charge)

    @cached_property
    def free(self) -> Flags:
        """Which entries of `places` are unknown."""
        free = np.column_stack([(self.kinds < LEVEL) | (self.kinds > SLOPE), self.kinds >= BUMP])
        free[list(self.pinned)] = False
        return free

    @cached_property
    def units(self) -> Floats:
        """What turns the scaled sizes into those of x. Many peaks share the area of two."""
        crowds = np.where(SUMS[self.kinds] == 0, max((SUMS[self.kinds] == 0).sum() / 2, 1), 1)
        return self.setting.shapes.scales[self.kinds] / crowds / self.sigma

    @cached_property
    def linear(self) -> _Linearised:
        """The likeliest sizes at these places, and the linearisation about them."""
        setting, p = self.setting, len(self.kinds)
        images = setting.shapes.images(self.kinds, self.places + _NUDGES) * self.units[:, None]
        slopes = (images[1:] - images[0]).swapaxes(0, 1) * (setting.ranges / _NUDGE)[:, None]
        rows = np.concatenate([images[0], slopes[self.free], setting.data.b[None]])
        white = self.whiten(rows)
        R = _ridge_triangle(np.concatenate([white[:p], white[-1:]]))
        sizes = lapack.dtrtrs(R[:p, :p], R[:p, p])[0] if p else np.empty(0)
        factors = np.concatenate([np.ones(p), sizes[self.free.nonzero()[0]] / self.sigma, [1]])
        rows, white = rows * factors[:, None], white * factors[:, None]
        energy = R[p, p] ** 2 + setting.data.p**2
        return _Linearised(rows, white, sizes, energy, _ridge_triangle(white))

    @property
    def sizes(self) -> Floats:
        """The likeliest sizes, in the units of x."""
        return self.linear.sizes * self.units

    @cached_property
    def root_covariance(self) -> Floats:
        """An upper triangular root of the scaled unknowns' covariance, over σ."""
        R = self.linear.R[:-1, :-1]
        return np.asarray(lapack.dtrtri(R)[0]) if len(R) else R

    @cached_property
    def position_errors(self) -> Floats:
        """The standard error of each position, by linearisation."""
        errors, root = np.zeros(self.places.shape), self.root_covariance[len(self.kinds) :]
        errors[self.free] = np.linalg.norm(root, axis=1)
        return np.asarray(errors[:, 0] * self.setting.ranges[0])

    @cached_property
    def gaps(self) -> Floats:
        """How far each feature is from the next of its kind, or a jump or a kink from an end."""
        at, last = self.places[:, 0], self.setting.shapes.n - 1
        is_alike = (self.kinds[:, None] == self.kinds) & ~np.eye(len(at), dtype=bool)
        nearest = abs(at[:, None] - at).min(axis=1, where=is_alike, initial=last)
        to_end = np.where(SUMS[self.kinds] > 0, np.minimum(at, last - at), last)
        return np.asarray(np.minimum(nearest, to_end))

    @property
    def sees_noise(self) -> bool:
        """Whether some of the data are mostly noise. If not, the background may have taken it."""
        return bool(self.setting.data.m > np.count_nonzero(self.roots**2 < 0.5))

    def whiten(self, rows: Floats) -> Floats:
        """Return the rows in coordinates in which background and noise together are white."""
        return self.setting.rotate(rows, self.background) * self.roots

    def smooth_posterior(self, mean: Floats) -> WavePosterior:
        """Return the background's posterior about this mean, with the features held fixed."""
        form = self.setting.backgrounds[self.background]
        return WavePosterior(mean, form, math.exp(self.log_mu), self.sigma)

    def moved(self, steps: Floats) -> Floats:
        """Return the places after each row of steps in the free, scaled unknowns."""
        places = np.repeat(self.places[None], len(steps), axis=0)
        places[:, self.free] += steps * self.setting.ranges[self.free.nonzero()[1]]
        return places

    def fit_sizes(self, places: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the energy, the scaled sizes and their Hessian, for each row of places."""
        data = self.setting.data
        Z = self.whiten(self.setting.shapes.images(self.kinds, places)) * self.units[:, None]
        y, hessians = self.whiten(data.b), Z @ Z.mT
        hessians += np.eye(len(self.kinds)) * (1 + _ROUNDING * hessians)
        sizes = np.asarray(np.linalg.solve(hessians, (Z @ y)[..., None])[..., 0], np.float64)
        left = y - (sizes[:, None] @ Z)[:, 0]
        return np.vecdot(left, left) + np.vecdot(sizes, sizes) + data.p**2, sizes, hessians

    def background_evidence(self, among: Sequence[int], log_mus: Floats) -> tuple[Floats, Floats]:
        """Return the log evidence and the energy for some backgrounds, each with a row of log μ."""
        setting, sizes = self.setting, self.linear.sizes
        rows, p = self.linear.rows.copy(), len(sizes)
        rows[-1] -= sizes @ rows[:p]  # squaring what is left of b loses fewer digits
        prior = np.eye(len(rows))
        prior[-1, :p] = prior[:p, -1] = -sizes
        prior[-1, -1] = sizes @ sizes + setting.data.p**2 + setting.least_variance * _ROUNDING
        rotated = np.array([setting.rotate(rows, one) for one in among])[:, None]
        damping = 1 / (1 + setting.c2[among, None] * np.exp(-log_mus)[..., None])
        grams = (rotated * damping[:, :, None]) @ rotated.mT + prior
        pivots = np.linalg.cholesky(grams * (1 + _ROUNDING * np.eye(len(rows)))).diagonal(0, -2, -1)
        volume = np.log(damping).sum(axis=2) / 2 - np.log(pivots[..., :-1]).sum(axis=2)
        energy = pivots[..., -1] ** 2
        return setting.log_likelihood(energy) + volume, energy

    def log_mus(self, count: int) -> Floats:
        """Return a row of log μ for each background, from where it vanishes to where it is huge."""
        b, top = self.setting.data.b, np.log(self.setting.c2.max(axis=1, keepdims=True) + TINY**0.5)
        return np.asarray(top + np.linspace(3, -11 - math.log1p(b @ b / self.sigma**2), count))

    @cached_property
    def roots(self) -> Floats:
        """The root of the share that is noise, in each of the background's coordinates."""
        return np.asarray((1 + self.setting.c2[self.background] * math.exp(-self.log_mu)) ** -0.5)


def _ridge_triangle(rows: Floats) -> Floats:
    """Return R with RᵀR = rows · rowsᵀ + I, where I leaves out the last row, which is the data."""
    count, k = rows.shape
    stacked = np.zeros((count, k + count))
    stacked[:, :k] = rows
    stacked.flat[k : -1 : k + count + 1] = 1
    return np.asarray(np.triu(lapack.dgeqrf(stacked.T, 32 * count, overwrite_a=True)[0][:count]))
