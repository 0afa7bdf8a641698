"""Cross approximation of many blocks of one size, with one call of the kernel for each step."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from explorer.arrays import Floats, Indices, chunks, spread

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
        """Those of these blocks that match A along their rim, and in many rows if they may jump."""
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
        """The squared error of the nearest rows, the farthest, and some evenly between."""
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
    """From shapes (k, blocks, r) and (k, blocks, length) to (blocks, r, length)."""
    return np.ascontiguousarray(weights.transpose(1, 2, 0)) @ vectors.transpose(1, 0, 2)
