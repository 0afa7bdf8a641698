"""Points, halved again and again into clusters of near neighbours."""

import numpy as np

from explorer.arrays import Floats, Indices


class Clusters:
    """Level l has 2^l clusters, and cluster c has the children 2c and 2c + 1.

    All clusters of a level have one size, so that NumPy can treat them at once. To make that
    possible, a few points are listed twice.
    """

    def __init__(self, points: Floats, depth: int) -> None:
        count, self.depth = len(points), depth
        self._coordinates = np.ascontiguousarray(points.T)
        length = -(-count >> depth) << depth
        #: The index of the point at each place.
        self.order: Indices = self._sorted(np.arange(length) * count // length)
        #: One place of each point.
        self.places: Indices = np.empty(count, dtype=np.int64)
        self.places[self.order] = np.arange(length)
        leaves = self._coordinates[:, self.members(depth)]
        self._boxes = [(leaves.min(axis=2).T, leaves.max(axis=2).T)]
        for _ in range(depth):
            low, high = self._boxes[0]
            self._boxes.insert(
                0, (np.minimum(low[::2], low[1::2]), np.maximum(high[::2], high[1::2]))
            )

    def members(self, level: int) -> Indices:
        """The indices of the points, one cluster a row."""
        return self.order.reshape(1 << level, -1)

    def size(self, level: int) -> int:
        return len(self.order) >> level

    def box(self, level: int, clusters: Indices) -> tuple[Floats, Floats]:
        """The lowest and the highest corner of the box round each cluster."""
        low, high = self._boxes[level]
        return low[clusters], high[clusters]

    def along(self, members: Indices, directions: Floats) -> Floats:
        """How far each point lies from its cluster's mean in that direction; 0 for a repeat."""
        along = np.einsum("dbp,bd->bp", self._coordinates.take(members, axis=1), directions)
        along -= along.mean(axis=1, keepdims=True)
        along[:, 1:] *= members[:, 1:] != members[:, :-1]
        return np.asarray(along)

    def edges(self, level: int) -> Indices:
        """Where the clusters start and end, if each point is counted once."""
        counts = np.bincount(self.places // self.size(level), minlength=1 << level)
        return np.concatenate([[0], counts.cumsum()])

    def _sorted(self, order: Indices) -> Indices:
        if len(self._coordinates) == 1:
            return np.asarray(self._coordinates[0].argsort(kind="stable")[order])
        for level in range(self.depth):
            order = order.reshape(1 << level, -1)
            coordinates = self._coordinates.take(order, axis=1)
            along = coordinates[np.ptp(coordinates, axis=2).argmax(axis=0), np.arange(len(order))]
            order = np.take_along_axis(order, along.argpartition(order.shape[1] // 2), axis=1)
        return order.ravel()
