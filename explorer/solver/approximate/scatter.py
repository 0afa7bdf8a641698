"""Where the rows and columns of A sit, and a first guess at the noise from that."""

import math

import numpy as np

from explorer.arrays import Floats, spread
from explorer.solver.check.task import Task
from explorer.solver.penalties.choose import grid_sides
from explorer.solver.penalties.mesh import Mesh

_PATCHES, _NEIGHBOURS = 24, 24


def points_of(task: Task) -> tuple[Floats, Floats]:
    """A's own points; else the grid of x, if g is as long; else the indices, scaled to [0, 1]."""
    (m, n), grid = task.A.shape, task.options.grid
    if task.A.points:
        return task.A.points
    if m == n and isinstance(grid, Mesh):
        return grid.points, grid.points
    if m == n and len(sides := grid_sides(grid, n)) > 1:
        pixels = np.indices(sides).reshape(-1, n).T.astype(np.float64)
        return pixels, pixels
    return (np.arange(m)[:, None] + 0.5) / m, (np.arange(n)[:, None] + 0.5) / n


def scatter(task: Task) -> float:
    """The norm of the noise in the weighted g, from how patches of it differ from parabolas.

    It needs no solve. Signal that is not smooth makes it too large.
    """
    g, points = task.whitening.weigh(task.g), points_of(task)[0]
    count = min(_NEIGHBOURS, len(g))
    coordinates = np.ascontiguousarray(points.T)
    patches = np.array(
        [
            ((coordinates - centre[:, None]) ** 2)
            .sum(axis=0)
            .argpartition(count - 1)[:count]
            .copy()
            for centre in points[spread(len(g), _PATCHES)]
        ]
    )
    offsets = points[patches] - points[patches].mean(axis=1, keepdims=True)
    axes = np.linalg.svd(offsets, full_matrices=False).U[..., :3]
    linear = np.concatenate([np.ones((*patches.shape, 1)), axes], axis=2)
    first, second = np.triu_indices(linear.shape[2])
    Q, values = np.linalg.qr(linear[..., first] * linear[..., second]).Q, g[patches][..., None]
    squares = np.sort(((values - Q @ (Q.mT @ values)) ** 2).sum(axis=(1, 2)))
    calm = squares[: math.ceil(0.9 * len(squares))]  # a few patches may hold a kink or an outlier
    return math.sqrt(len(g) * calm.mean() / max(count - Q.shape[2], 1))
