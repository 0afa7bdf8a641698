"""Quick dense fits on a coarse grid. They test what else would fit the data, and never give x.

A parameter or the factor of a term is moved away from its best value, with x fitted again, until
the misfit has grown beyond chance. The values passed are its span: a profile likelihood. There x
keeps its bound, but is otherwise only held to about the size that the data imply, so that smooth
and spiky x both have their say.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray

from explorer.arrays import TINY, Floats, Indices, norm, spread
from explorer.solver import EntryMatrix, neighbour_correlation
from explorer.study.grids import noise_level
from explorer.study.system import System

CHANCE = 4.5  # the rise of the squared misfit, in σ², at the ends of a span
_MOST_CELLS = {1: 256, 2: 20}  # along each axis, by the number of axes
_MOST_ENTRIES = 6_000_000
_EMPTY = 0.005  # an end of the grid with this share of the area counts as empty


class Sketch:
    """The system on a grid that is coarse enough for dense fits. A small one keeps its grid."""

    def __init__(self, system: System) -> None:
        self._fine = system.shape
        affordable = max(_MOST_ENTRIES // max(system.A.shape), 36) ** (1 / len(self._fine))
        most = min(_MOST_CELLS[len(self._fine)], int(affordable))
        self._coarse = [min(side, most) for side in self._fine]
        self.size = math.prod(self._coarse)
        self.is_log = system.log is True  #: whether x lies on one logarithmic axis
        low = (system.options["bounds"] or [None])[0]
        #: The bound below x. One above is ignored, which only lets more x fit.
        self.low = 0.0 if system.is_nonnegative else -math.inf if low is None else np.min(low)

    def columns(self, system: System) -> Floats:
        """Return, as rows, the data that x = 1 in each coarse cell gives."""
        first, *second = map(_summed_columns, (axis.A for axis in system.axes), self._coarse)
        return np.asarray(np.kron(first, second[0]) if second else first, dtype=np.float64)

    def damping_scale(self, columns: Floats, g: Floats) -> float:
        """Return 1/‖x‖² for the least x that could give such data, or with a bound 10 times it."""
        largest = float(np.linalg.eigvalsh(columns @ columns.T)[-1])
        return largest / max(norm(g) ** 2, TINY**0.25) / (100 if math.isfinite(self.low) else 1)

    def coarsened(self, x: Floats) -> Floats:
        """Return the mean of x in each coarse cell."""
        x = x.reshape(self._fine)
        for fine, coarse in zip(self._fine, self._coarse, strict=True):
            x = (_means(_groups(fine, coarse)) @ x).T
        return x.ravel()

    def occupied(self, x: Floats, is_sparse: bool = False) -> NDArray[np.bool_]:
        """Mark the cells where x may change: on a log grid, not those far beyond all its area."""
        if is_sparse:  # x is known to be spikes, which may only move a little
            return np.asarray(scipy.ndimage.maximum_filter1d(abs(x), 3) > 0.02 * abs(x).max())
        below = np.cumsum(abs(x)) / (abs(x).sum() or 1)
        first, last = below.searchsorted([_EMPTY, 1 - _EMPTY]) + np.array([-1, 1]) * len(x) / 10
        return np.isin(np.arange(len(x)), np.arange(int(first), int(last) + 1)) | (not self.is_log)

    def smoothed(self, x: Floats) -> Floats:
        """Return a coarse x on the system's grid, without the spikes that these fits leave."""
        widths = np.divide(self._coarse, 100)
        x = scipy.ndimage.gaussian_filter(x.reshape(self._coarse), widths)
        for fine, coarse in zip(self._fine, self._coarse, strict=True):
            x = x[_groups(fine, coarse)].T
        return x.ravel()


def _groups(fine: int, coarse: int) -> Indices:
    """Return the coarse cell of each fine one. The ends stay alone: x piles up there."""
    return np.arange(fine) if fine == coarse else -(np.arange(fine) * (2 - coarse) // (fine - 2))


def _means(groups: Indices) -> Any:
    """Return the sparse matrix that averages the members of each group."""
    shares = 1 / np.bincount(groups)[groups]
    return scipy.sparse.csr_array((shares, (groups, np.arange(len(groups)))))


def _summed_columns(A: EntryMatrix, count: int) -> Any:
    """Return the sums of `count` runs of columns, as rows. A huge A is only sampled."""
    m, n = A.shape
    groups = _groups(n, count)
    if A.has_quick_products and n > count:
        return (groups == np.arange(count)[:, None]) @ A.T
    chosen = np.union1d(spread(n, _MOST_ENTRIES // m), groups.searchsorted(np.arange(count)))
    return _means(groups[chosen]) @ A.block(np.arange(m), chosen).T * np.bincount(groups)[:, None]


class Ridge:
    """Minimises ‖x @ columns − g‖² + damping·‖x‖² with x ≥ low, for any g."""

    def __init__(self, columns: Floats, low: float, damping: float = 0.0) -> None:
        gram = columns @ columns.T
        self.columns, self._low = columns, low
        self.damping = max(damping, 1e-14 * np.trace(gram), TINY)
        self._root = np.linalg.cholesky(gram + self.damping * np.eye(len(gram)))
        #: The log-determinant in the evidence. It grows with the freedom that x has to fit g.
        self.complexity = 2 * float(np.log(self._root.diagonal()).sum())

    def fit(self, g: Floats) -> tuple[Floats, Floats]:
        """Return x, and the residual followed by √damping·x. That has the norm which is least."""
        root = self._root
        target = scipy.linalg.solve_triangular(root, self.columns @ g, lower=True)
        x = scipy.linalg.solve_triangular(root.T, target)
        if x.min() < self._low:
            target = target - self._low * root.sum(axis=0)
            size, scale = norm(target) or 1, root.max()
            x = scipy.optimize.nnls(root.T / scale, target / size, maxiter=100 * len(x))[0]
            x = self._low + x * size / scale
        return x, np.concatenate([g - x @ self.columns, math.sqrt(self.damping) * x])

    def noise_variance(self, x: Floats, residual: Floats, g: Floats, rank: int) -> float:
        """Return σ² from a fit, raised where few values show it or where neighbours are alike."""
        residual, free = residual[: len(g)], self.columns[x > self._low]
        squares = np.linalg.eigvalsh(free @ free.T)
        spare = rank - np.sum(1 - (self.damping / (squares + self.damping)) ** 2)
        if spare < 4:  # x can fit the noise as well
            return max(noise_level(g) ** 2, least_variance(g))
        rho = np.clip(neighbour_correlation(residual) - 2 / math.sqrt(len(g)), 0, 0.95)
        variance = norm(residual) ** 2 / spare * (scipy.special.stdtrit(spare, 0.975) / 1.96) ** 2
        return float(max(variance * (1 + rho) / (1 - rho), least_variance(g)))


def least_variance(g: Floats) -> float:
    """Return the σ² that data with no noise are taken to have."""
    return max(1e-12 * norm(g) ** 2 / len(g), TINY**0.25)


def span_end(excess: Callable[[float], float], best: float, step: float, limit: float) -> float:
    """Return where the excess reaches `CHANCE` on the way from `best` to `limit`, or the limit."""
    room, sign = abs(limit - best), math.copysign(1, limit - best)
    (near, below), (far, above) = (0.0, 0.0), (math.inf, math.inf)
    for _ in range(20):
        if near >= room:
            return limit
        step = min(step, room)
        level = math.sqrt(max(excess(best + sign * step), 0) / CHANCE)  # about linear in the step
        if abs(level - 1) < 0.1 and step < room:
            break
        if level < 1:
            near, below = step, level
        else:
            far, above = step, level
        if far == math.inf:
            step /= max(level, 0.2)
        else:
            step = near + (far - near) * float(np.clip((1 - below) / (above - below), 0.15, 0.85))
            if far - near < 0.1 * far:
                break
    return float(best + sign * step)


def least_residual(columns: Floats, g: Floats, low: float = 0.0) -> float:
    """Return the least ‖x @ columns − g‖ with x ≥ low. With no bound, a huge x may not help."""
    damping = 0.0 if math.isfinite(low) else 1e-6 * float(np.vdot(columns, columns))
    return norm(Ridge(columns, low, damping).fit(g)[1])
