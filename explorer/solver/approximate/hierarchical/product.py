"""The finished blocks, laid out so that a product is a few hundred batched multiplications.

Vectors are rows, with their entries in the order of the clusters.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from explorer.arrays import Floats, Indices
from explorer.solver.approximate.hierarchical.clusters import Clusters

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
        """The dot product of each stacked vector with its cluster's part of each row of x."""
        result = np.empty((self.length, len(x)), dtype=x.dtype)
        for members, slots, values in self._groups:
            products = values @ self._parts(x, values)[members].mT
            result[slots] = products.sum(axis=1).reshape(-1, len(x))
        return result

    def add(self, weights: Values, y: Values) -> None:
        """The transpose of `overlaps`, added to y."""
        for members, slots, values in self._groups:
            stacked = weights[slots].reshape(len(members), 1, -1, len(y))
            self._parts(y, values)[members] += stacked.mT @ values

    def _parts(self, x: Values, values: Values) -> Values:
        """A view of x by cluster, piece, row and entry."""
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
