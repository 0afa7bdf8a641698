"""Quick dense fits on a coarse grid. They test what else would fit the data, and never give x."""

import math
from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray

from explorer.arrays import TINY, Floats, Indices, norm, spread
from explorer.solver import EntryMatrix
from explorer.study.system import System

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

    def freedom(self, x: Floats) -> float:
        """Return by how many σ² the cells of x that are off the bound lower the squared misfit."""
        free = self.columns[x > self._low]
        squares = np.linalg.eigvalsh(free @ free.T)
        return float(np.sum(1 - (self.damping / (squares + self.damping)) ** 2))


def least_residual(columns: Floats, g: Floats, low: float = 0.0) -> float:
    """Return the least ‖x @ columns − g‖ with x ≥ low. With no bound, a huge x may not help."""
    damping = 0.0 if math.isfinite(low) else 1e-6 * float(np.vdot(columns, columns))
    return norm(Ridge(columns, low, damping).fit(g)[1])
