"""Cutting A into blocks, from the largest down, with crosses in many blocks at once.

A block is a pair of clusters. If they are apart it gets crosses. If they are near, or the crosses
fail, it is split in four, and at the last level it is stored whole.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from explorer.arrays import Floats, Indices, chunks, spread
from explorer.memory import require_memory
from explorer.solver.approximate.block_matrix import (
    BlockMatrix,
    Clusters,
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

Reader = Callable[[Indices, Indices], Floats]

_MAX_RANK = 256
_MANY_ROWS = 64
_ABRUPT = 1e-5  # the error of a smooth block does not end this far below the tolerance
_FIRST_RANK = 16  # room is made for this many crosses, and doubled for blocks that still improve


class Finished(NamedTuple):
    """Blocks that needed k crosses. Block b is the sum of the products left[l, b] ⊗ right[l, b]."""

    blocks: Indices  #: their positions in the batch
    left: Floats
    right: Floats


class Batch:
    """Block b has the rows `rows[b]` and the columns `cols[b]` of A.

    Partial pivoting alone can miss part of a block, so a block must pass up to three tests:

    1. Its error at random entries, the probes, is small.
    2. It matches A along its rim, which any jump or ridge in the block has to cross. The rim is
       the two rows and two columns, without a pivot, that lie nearest to the other cluster and
       farthest from it. `nearness` ranks the rows, and the columns, by that distance.
    3. It matches A in many rows. Beside a jump, crosses can leave small wrong triangles that pass
       the first two tests. So this is asked of blocks that hold zeros, or whose error vanishes
       abruptly.

    With `care` above 1, every block takes the third test, with `care` times more rows and probes.
    """

    def __init__(
        self, read: Reader, rows: Indices, cols: Indices, nearness: tuple[Floats, Floats], care: int
    ) -> None:
        self._read, self._rows, self._cols, self._care = read, rows, cols, care
        self._nearness = nearness  # set to 0 for pivots, which keeps them off the rim
        self._shape = p, q = rows.shape[1], cols.shape[1]
        self._max_rank = min(_MAX_RANK, p * q // (p + q) // 2)  # or it is better stored whole
        self._blocks = np.arange(len(rows))
        self._left, self._right = (np.empty((_FIRST_RANK, len(rows), size)) for size in (p, q))

    def crosses(self, tolerance: float, rng: np.random.Generator) -> Iterator[Finished]:
        """Yield the blocks as their error falls below `tolerance`. The rest need splitting."""
        p, q = self._shape
        probes = self._care * max(16, (p + q) // 8)
        at_rows, at_cols = rng.integers(p, size=probes), rng.integers(q, size=probes)
        missed = self._read(self._rows[:, at_rows], self._cols[:, at_cols])
        i, earlier = self._nearness[0].argmax(axis=1), np.full(len(missed), np.inf)
        for k in range(self._max_rank + 1):
            v, each = self._residual_rows(k, slice(None), i), np.arange(len(i))
            worst, row_size = abs(missed).argmax(axis=1), np.sqrt(np.vecdot(v, v))
            if len(better := np.flatnonzero(abs(missed[each, worst]) > row_size)):
                i[better] = at_rows[worst[better]]
                v[better] = self._residual_rows(k, better, i[better])
                row_size = np.sqrt(np.vecdot(v, v))
            error = np.maximum(
                row_size * math.sqrt(p / 2), np.sqrt(np.vecdot(missed, missed) * (p * q / probes))
            )
            going = error > tolerance
            if not going.all():
                yield self._verified(k, np.flatnonzero(~going), 2 * tolerance)
            if k >= _FIRST_RANK // 2 and k.bit_count() == 1:
                going &= error < earlier / 2
                earlier = error
            if k == self._max_rank or not going.any():
                return
            if not going.all() or k == len(self._left):
                self._keep(k, going)
                i, v, missed, earlier = i[going], v[going], missed[going], earlier[going]
            u, v = self._add_cross(k, i, v)
            missed -= u[:, at_rows] * v[:, at_cols]
            i = (abs(u) * (self._nearness[0][self._blocks] != 0)).argmax(axis=1)

    def _residual_rows(self, k: int, blocks: Indices | slice, i: Indices) -> Floats:
        each = np.arange(len(self._rows))[blocks]
        values = self._read(self._rows[each, i][:, None], self._cols[blocks])
        if k:
            values -= _combined(self._left[:k, each, i][..., None], self._right[:k, blocks])[:, 0]
        return values

    def _add_cross(self, k: int, i: Indices, v: Floats) -> tuple[Floats, Floats]:
        each, j = np.arange(len(v)), abs(v).argmax(axis=1)
        u = self._read(self._rows, self._cols[each, j][:, None])
        if k:
            u -= _combined(self._right[:k, each, j][..., None], self._left[:k])[:, 0]
        pivots = v[each, j]
        v /= np.where(pivots, pivots, 1)[:, None]
        self._left[k], self._right[k] = u, v
        self._nearness[0][self._blocks, i] = self._nearness[1][self._blocks, j] = 0
        return u, v

    def _verified(self, k: int, done: Indices, tolerance: float) -> Finished:
        """Keep the blocks that match A along their rim, and in many rows if they may jump."""
        rows, cols, each = self._rows[done], self._cols[done], np.arange(len(done))[:, None]
        left, right = self._left[:k, done], self._right[:k, done]
        i, j = (_ends(one[self._blocks[done]]) for one in self._nearness)
        across = self._read(rows[each, i][..., None], cols[:, None])
        down = self._read(rows[:, None], cols[each, j][..., None])
        may_jump = np.full(len(done), self._care > 1)
        if k:
            may_jump |= ~(across.all(axis=(1, 2)) & down.all(axis=(1, 2)) & right[0].all(axis=1))
            across -= _combined(left[:, each, i], right)
            down -= _combined(right[:, each, j], left)
        squares = np.vecdot(across, across).sum(axis=1) + np.vecdot(down, down).sum(axis=1)
        may_jump |= (k > 1) & (squares <= (_ABRUPT * tolerance) ** 2)
        good = squares <= tolerance**2
        if len(doubted := np.flatnonzero(good & may_jump)):
            good[doubted] = self._squares_in_many_rows(k, done[doubted]) <= tolerance**2
        kept = slice(None) if good.all() else good
        return Finished(self._blocks[done][kept], left[:, kept], right[:, kept])

    def _squares_in_many_rows(self, k: int, blocks: Indices) -> Floats:
        """Return the squared error of the nearest rows, the farthest, and some evenly between."""
        p, count = self._shape[0], _MANY_ROWS * self._care
        ends = np.arange(-count // 4, count // 4) % p
        places = np.union1d(ends, spread(p, count // 2)) if p > 2 * count else np.arange(p)
        chosen, each = self._nearness[0][self._blocks[blocks]].argsort()[:, places], blocks[:, None]
        cols, right, squares = self._cols[each], self._right[:k, blocks], np.zeros(len(blocks))
        for part in chunks(len(places), 4):
            i = chosen[:, part]
            misses = self._read(self._rows[each, i][..., None], cols)
            misses -= _combined(self._left[:k, each, i], right)
            squares += np.vecdot(misses, misses).sum(axis=1)
        return squares

    def _keep(self, k: int, going: np.ndarray) -> None:
        """Drop the other blocks, and make room for another cross."""
        self._blocks = self._blocks[going]
        self._rows, self._cols = self._rows[going], self._cols[going]
        count, old = len(self._blocks), (self._left, self._right)
        self._left, self._right = (
            one[:, :count] if k < len(one) else np.empty((2 * k, count, one.shape[2]))
            for one in old
        )
        self._left[:k], self._right[:k] = (one[:k, going] for one in old)


def _ends(nearness: Floats) -> Indices:
    return np.column_stack([nearness.argmax(axis=1), nearness.argmin(axis=1)])


def _combined(weights: Floats, vectors: Floats) -> Floats:
    """Sum over k, from shapes (k, blocks, r) and (k, blocks, length) to (blocks, r, length)."""
    return np.ascontiguousarray(weights.transpose(1, 2, 0)) @ vectors.transpose(1, 0, 2)


def cluster(s: Floats, t: Floats) -> tuple[Clusters, Clusters]:
    """Sort the points of the rows and of the columns into trees of one depth."""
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
        """Estimate the memory of the blocks from a sample of each level, at little cost."""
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
        """Compute all blocks, unless they would not fit in memory."""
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
        """Return the distance between the clusters, over the smaller diameter."""
        (a, b), (c, d) = self._rows.box(level, pairs[:, 0]), self._cols.box(level, pairs[:, 1])
        gap = np.maximum(np.maximum(a - d, c - b), 0)
        diameter = np.minimum(np.linalg.norm(b - a, axis=1), np.linalg.norm(d - c, axis=1))
        far = np.full(len(pairs), np.inf)
        np.divide(np.linalg.norm(gap, axis=1), diameter, out=far, where=diameter > 0)
        return far

    def _sample(self, pairs: Indices, weights: Floats, count: int) -> tuple[Indices, Floats]:
        """Pick some of the pairs, with weights that make them stand for all."""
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
