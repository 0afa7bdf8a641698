"""Cutting A into blocks, from the largest down.

A block is a pair of clusters. If they are apart it gets crosses. If they are near, or the crosses
fail, it is split in four, and at the last level it is stored whole.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from explorer.arrays import Floats, Indices, chunks
from explorer.memory import require_memory
from explorer.solver.approximate.hierarchical.batch import Batch, Finished
from explorer.solver.approximate.hierarchical.clusters import Clusters
from explorer.solver.approximate.hierarchical.product import (
    BlockMatrix,
    Layer,
    Panels,
    Units,
    Values,
)
from explorer.solver.matrix import EntryMatrix
from explorer.work import Progress, Work

_LEAF = 24  # the last clusters have from this many points to twice as many
_APART = 2.0  # clusters are apart if their diameter is at most this times their distance
_BATCH = 1 << 16  # the rows and columns of all blocks of a batch
_FLOAT32_FROM = 3e-7  # a product in float32 errs by a few of its rounding units
_SAMPLED_PAIRS = 2048
_CHILDREN = np.array([[0, 0], [0, 1], [1, 0], [1, 1]])
_CURE = "Use a coarser grid, give EntryMatrix its points, or pass a LinearOperator."


def cluster(s: Floats, t: Floats) -> tuple[Clusters, Clusters]:
    m, n = len(s), len(t)
    depth = int(math.log2(max(1, min(math.sqrt(m * n) / _LEAF, m, n))))
    return Clusters(s, depth), Clusters(t, depth)


class Partition:
    """The blocks of A with row i multiplied by `row_factors[i]`, which make its norm about 1.

    Each block may be off by `tolerance`, however small it is, so faint blocks cost little.
    `care` multiplies the number of entries that test a block.
    """

    def __init__(
        self,
        A: EntryMatrix,
        clusters: tuple[Clusters, Clusters],
        row_factors: Floats,
        tolerance: float,
        care: int,
        rng: np.random.Generator,
    ) -> None:
        self._A, (self._rows, self._cols), self._factors = A, clusters, row_factors
        self._tolerance, self._care, self._rng = tolerance, care, rng
        self._dtype: type[np.floating[Any]] = (
            np.float32 if tolerance >= _FLOAT32_FROM else np.float64
        )
        self._depth, self.entries_read = self._rows.depth, 0

    def expected_bytes(self) -> Work[float]:
        """From a sample of the blocks of each level, at a small part of the cost of all."""
        pairs, weights, entries = np.zeros((1, 2), dtype=np.int64), np.ones(1), 0.0
        for level in range(self._depth + 1):
            p, q = self._shape(level)
            is_far = self._separation(level, pairs) >= 1 / _APART
            near, near_weights = self._sample(pairs[~is_far], weights[~is_far], _SAMPLED_PAIRS)
            far, weights = self._sample(pairs[is_far], weights[is_far], 2 + _BATCH // (p + q) // 8)
            for blocks, left, _ in self._crosses(level, far):
                entries += weights[blocks].sum() * len(left) * (p + q)
                weights[blocks] = 0
                yield Progress("Sizing up the blocks", level, self._depth + 1)
            pairs = _children(np.vstack([near, far[weights > 0]]))
            weights = np.repeat(np.concatenate([near_weights, weights[weights > 0]]), 4)
        return float(entries + weights.sum() / 4 * p * q) * np.dtype(self._dtype).itemsize

    def build(self, expected_bytes: float) -> Work[BlockMatrix]:
        require_memory(1.5 * expected_bytes, "The blocks of A", _CURE)
        pairs, layers, tables = np.zeros((1, 2), dtype=np.int64), [], []
        for level in range(self._depth + 1):
            pairs = _children(pairs) if level else pairs
            separation = self._separation(level, pairs)
            # Blocks that are equally far apart finish together, so they should share a batch.
            pairs, far = pairs[np.argsort(-separation)], int((separation >= 1 / _APART).sum())
            ranks, owners, lefts, rights = np.full(len(pairs), -1), [], [], []
            for blocks, left, right in self._crosses(level, pairs[:far]):
                ranks[blocks] = len(left)
                owners.append(np.tile(blocks, len(left)))
                lefts.append(self._stored(left))
                rights.append(self._stored(right))
                yield Progress("Crosses in each block", level, self._depth + 1)
            if (ranks > 0).any():
                rows, cols = pairs[np.concatenate(owners)].T
                layers.append(Layer(_panels(lefts, rows), _panels(rights, cols), self._dtype))
            tables.append(self._table(level, pairs[ranks >= 0], ranks[ranks >= 0]))
            pairs = pairs[ranks < 0]
        if len(pairs):
            layers.append((yield from self._whole_blocks(pairs)))
            tables.append(self._table(self._depth, pairs, np.full(len(pairs), -1)))
        precision, blocks = 10 * self._tolerance, np.vstack(tables)
        return BlockMatrix(
            self._rows, self._cols, self._factors, layers, self._dtype, precision, blocks
        )

    def _crosses(self, level: int, pairs: Indices) -> Iterator[Finished]:
        p, q = self._shape(level)
        for part in chunks(len(pairs), max(1, _BATCH // (p + q))):
            s, t = pairs[part].T
            rows, cols = self._rows.members(level)[s], self._cols.members(level)[t]
            towards = np.add(*self._cols.box(level, t)) - np.add(*self._rows.box(level, s))
            nearness = self._rows.along(rows, towards), self._cols.along(cols, -towards)
            batch = Batch(self._read, rows, cols, nearness, self._care)
            for finished in batch.crosses(self._tolerance, self._rng):
                yield finished._replace(blocks=finished.blocks + part.start)

    def _whole_blocks(self, pairs: Indices) -> Work[Layer]:
        p, q = self._shape(self._depth)
        size = len(pairs) * p * q * np.dtype(self._dtype).itemsize
        require_memory(2.2 * size, "The blocks of A that are not of low rank", _CURE)
        rows, cols, columns = self._rows.members(self._depth), self._cols.members(self._depth), []
        for part in chunks(len(pairs), max(1, _BATCH // (p * q))):
            s, t = pairs[part].T
            columns.append(self._stored(self._read(rows[s, None, :], cols[t, :, None])))
            yield Progress("Blocks near the diagonal", part.stop, len(pairs))
        places = (pairs[:, 1:] * q + np.arange(q)).ravel()
        left = _panels(columns, np.repeat(pairs[:, 0], q))
        return Layer(left, Units(places, len(self._cols.order)), self._dtype)

    def _read(self, i: Indices, j: Indices) -> Floats:
        values = self._A.entries(i, j) * self._factors[i]
        self.entries_read += values.size
        return values

    def _stored(self, vectors: Floats) -> Values:
        # Adding and taking away a tiny number turns what is tinier still, and slow, into zero.
        tiny = self._dtype(1e-6 * self._tolerance)
        stored: Values = vectors.astype(self._dtype, order="C")
        stored += tiny
        stored -= tiny
        return stored.reshape(-1, vectors.shape[-1])

    def _shape(self, level: int) -> tuple[int, int]:
        return self._rows.size(level), self._cols.size(level)

    def _separation(self, level: int, pairs: Indices) -> Floats:
        """The distance between the clusters, over the smaller diameter."""
        (a, b), (c, d) = self._rows.box(level, pairs[:, 0]), self._cols.box(level, pairs[:, 1])
        gap = np.maximum(np.maximum(a - d, c - b), 0)
        diameter = np.minimum(np.linalg.norm(b - a, axis=1), np.linalg.norm(d - c, axis=1))
        far = np.full(len(pairs), np.inf)
        np.divide(np.linalg.norm(gap, axis=1), diameter, out=far, where=diameter > 0)
        return far

    def _sample(self, pairs: Indices, weights: Floats, count: int) -> tuple[Indices, Floats]:
        """Some of the pairs, with weights that make them stand for all."""
        if len(pairs) <= count:
            return pairs, weights
        total = weights.sum()
        chosen = self._rng.choice(len(pairs), count, p=weights / total)
        return pairs[chosen], np.full(count, total / count)

    def _table(self, level: int, pairs: Indices, ranks: Indices) -> Indices:
        rows, cols, (s, t) = self._rows.edges(level), self._cols.edges(level), pairs.T
        return np.column_stack([rows[s], rows[s + 1], cols[t], cols[t + 1], ranks])


def _children(pairs: Indices) -> Indices:
    return np.asarray(2 * pairs[:, None] + _CHILDREN).reshape(-1, 2)


def _panels(pieces: list[Values], clusters: Indices) -> Panels:
    vectors = np.concatenate(pieces)
    pieces.clear()  # frees their memory before the next copy
    return Panels(vectors, clusters)
