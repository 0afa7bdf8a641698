"""A hierarchical matrix: clusters of near points, and products with the blocks between them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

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
        """Return the indices of the points, one cluster a row."""
        return self.order.reshape(1 << level, -1)

    def size(self, level: int) -> int:
        return len(self.order) >> level

    def box(self, level: int, clusters: Indices) -> tuple[Floats, Floats]:
        """Return the lowest and the highest corner of the box round each cluster."""
        low, high = self._boxes[level]
        return low[clusters], high[clusters]

    def along(self, members: Indices, directions: Floats) -> Floats:
        """Return each point's offset from its cluster's mean in that direction; a repeat gets 0."""
        along = np.einsum("dbp,bd->bp", self._coordinates.take(members, axis=1), directions)
        along -= along.mean(axis=1, keepdims=True)
        along[:, 1:] *= members[:, 1:] != members[:, :-1]
        return np.asarray(along)

    def edges(self, level: int) -> Indices:
        """Return where the clusters start and end, if each point is counted once."""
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


Values = NDArray[np.floating[Any]]  # float32 where the noise allows

_PADDING = 1.1  # clusters share an array if their numbers of vectors are within this factor
_PIECE = 1 << 15  # entries; BLAS is three times slower on a larger matrix times a few vectors


class Panels:
    """One factor of many crosses. The vectors that share a cluster are stacked into one matrix."""

    def __init__(self, vectors: Values, clusters: Indices) -> None:
        self._size = vectors.shape[1]
        by_cluster, counts = clusters.argsort(kind="stable"), np.bincount(clusters)
        starts, used = counts.cumsum() - counts, np.flatnonzero(counts)
        classes = np.floor(np.log(counts[used]) / np.log(_PADDING))
        #: The row that each vector has among the `length` rows of all stacks.
        self.slots, self.length = np.empty(len(vectors), dtype=np.int32), 0
        self._groups: list[tuple[Indices, slice, Values]] = []
        for members in (used[classes == one] for one in np.unique(classes)):
            height, width = int(counts[members].max()), self._size
            while height * width > _PIECE and width >= 256 and width % 2 == 0:
                width //= 2
            chosen = by_cluster.take(starts[members, None] + np.arange(height), mode="clip")
            is_real = np.arange(height) < counts[members, None]
            self.slots[chosen[is_real]] = self.length + np.flatnonzero(is_real)
            pieces = vectors.reshape(len(vectors), -1, width)
            values = pieces[chosen[:, None], np.arange(pieces.shape[1])[:, None]]
            self._groups.append((members, slice(self.length, self.length + chosen.size), values))
            self.length += chosen.size
        self.nbytes = sum(values.nbytes for *_, values in self._groups)

    def overlaps(self, x: Values) -> Values:
        """Multiply each stacked vector with its cluster's part of each row of x."""
        result = np.empty((self.length, len(x)), dtype=x.dtype)
        for members, slots, values in self._groups:
            products = values @ self._parts(x, values)[members].mT
            result[slots] = products.sum(axis=1).reshape(-1, len(x))
        return result

    def add(self, weights: Values, y: Values) -> None:
        """Apply the transpose of `overlaps` to the weights, and add that to y."""
        for members, slots, values in self._groups:
            stacked = weights[slots].reshape(len(members), 1, -1, len(y))
            self._parts(y, values)[members] += stacked.mT @ values

    def _parts(self, x: Values, values: Values) -> Values:
        """Return a view of x by cluster, piece, row and entry."""
        return x.reshape(len(x), -1, values.shape[1], values.shape[3]).transpose(1, 2, 0, 3)


class Units:
    """The right factor of blocks that are stored whole: each column times a unit vector."""

    nbytes = 0

    def __init__(self, places: Indices, length: int) -> None:
        self.slots, self.length = places.astype(np.int32), length

    def overlaps(self, x: Values) -> Values:
        return x.T

    def add(self, weights: Values, y: Values) -> None:
        y += weights.T


class Layer:
    """A sum of crosses of one size. `link` pairs each left vector with its right vector."""

    def __init__(self, left: Panels, right: Panels | Units, dtype: type) -> None:
        self._left, self._right = left, right
        ones: Values = np.ones(len(left.slots), dtype=dtype)
        shape = left.length, right.length
        self._link = sparse.csr_array((ones, (left.slots, right.slots)), shape=shape)
        self._back = self._link.T
        self.nbytes = left.nbytes + right.nbytes + 5 * left.slots.nbytes

    def add_product(self, x: Values, y: Values, transposed: bool) -> None:
        if transposed:
            self._right.add(self._back @ self._left.overlaps(x), y)
        else:
            self._left.add(self._link @ self._right.overlaps(x), y)


@dataclass(frozen=True, eq=False)
class BlockMatrix:
    """M ≈ A. The layers hold M with row i multiplied by `row_factors[i]`."""

    rows: Clusters
    cols: Clusters
    row_factors: Floats
    layers: list[Layer]
    dtype: type
    precision: float
    #: First row, end row, first column, end column and rank of each block; −1 if stored whole.
    blocks: Indices

    @property
    def nbytes(self) -> int:
        return sum(layer.nbytes for layer in self.layers)

    def times(self, vectors: Floats) -> Floats:
        return self._product(vectors, self.cols, self.rows, False) / self.row_factors

    def transposed_times(self, vectors: Floats) -> Floats:
        return self._product(vectors / self.row_factors, self.rows, self.cols, True)

    def _product(self, vectors: Floats, start: Clusters, end: Clusters, transposed: bool) -> Floats:
        sizes = abs(vectors).max(axis=1, keepdims=True) + 1e-300  # float32 has a narrow range
        x: Values = np.zeros((len(vectors), len(start.order)), self.dtype)
        y: Values = np.zeros((len(vectors), len(end.order)), self.dtype)
        for row, vector in zip(x, vectors / sizes, strict=True):
            row[start.places] = vector
        for layer in self.layers:
            layer.add_product(x, y, transposed)
        return np.asarray(y.take(end.places, axis=1) * sizes)
