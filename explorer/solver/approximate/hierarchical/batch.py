"""Cross approximation of many blocks of one size, with one call of the kernel for each step."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from explorer.arrays import Floats, Indices

Reader = Callable[[Indices, Indices], Floats]

_MAX_RANK = 256
_FIRST_RANK = 16  # room is made for this many crosses, and doubled for blocks that still improve


class Finished(NamedTuple):
    """Blocks that needed k crosses. Block b is the sum of the products left[l, b] ⊗ right[l, b]."""

    blocks: Indices  #: their positions in the batch
    left: Floats
    right: Floats


class Batch:
    """Block b has the rows `rows[b]` and the columns `cols[b]` of A.

    Partial pivoting alone can miss part of a block, so two things guard it. Random entries, the
    probes, must be small too before a block is finished. And it must then match A along its
    rim, which any jump or ridge that runs through it has to cross. The rim is the nearest and the
    farthest row and column that hold no pivot; `nearness` ranks the rows, and the columns.
    """

    def __init__(
        self, read: Reader, rows: Indices, cols: Indices, nearness: tuple[Floats, Floats]
    ) -> None:
        self._read, self._rows, self._cols = read, rows, cols
        self._nearness = nearness  # 0 is the middle, to which pivots are moved
        self._shape = p, q = rows.shape[1], cols.shape[1]
        self._max_rank = min(_MAX_RANK, p * q // (p + q) // 2)  # or it is better stored whole
        self._blocks = np.arange(len(rows))
        self._pivots = np.empty((2, len(rows), self._max_rank), dtype=np.int64)
        self._left, self._right = (np.empty((_FIRST_RANK, len(rows), size)) for size in (p, q))

    def crosses(
        self, tolerance: float, probes: int, rng: np.random.Generator
    ) -> Iterator[Finished]:
        """Yield the blocks as their error falls below `tolerance`. The rest need splitting."""
        p, q = self._shape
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
        self._pivots[:, self._blocks, k] = i, j
        self._nearness[0][self._blocks, i] = self._nearness[1][self._blocks, j] = 0
        return u, v

    def _verified(self, k: int, done: Indices, tolerance: float) -> Finished:
        """Those of these blocks that match A along their rim."""
        rows, cols, each = self._rows[done], self._cols[done], np.arange(len(done))[:, None]
        left, right = self._left[:k, done], self._right[:k, done]
        i, j = (_ends(one[self._blocks[done]]) for one in self._nearness)
        across = self._read(rows[each, i][..., None], cols[:, None])
        down = self._read(rows[:, None], cols[each, j][..., None])
        misses = [across, down]
        if k:
            across -= _combined(left[:, each, i], right)
            down -= _combined(right[:, each, j], left)
        if k > 1:  # of a jump, crosses leave triangles that have a corner next to the pivots
            (p, q), (i, j) = self._shape, self._pivots[:, self._blocks[done], :k]
            i, j = np.hstack([i - 1, i + 1]) % p, (j + 1) % q
            beside = self._read(rows[each, i][..., None], cols[each, j][:, None])
            misses.append(beside - _combined(left[:, each, i], right[:, each, j]))
        errors = sum(np.vecdot(one, one).sum(axis=1) for one in misses)
        good = slice(None) if np.all(errors <= tolerance**2) else errors <= tolerance**2
        return Finished(self._blocks[done][good], left[:, good], right[:, good])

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
