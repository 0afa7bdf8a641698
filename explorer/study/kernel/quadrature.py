"""The integral of a kernel over each cell, for a formula that jumps or is singular."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial.legendre import leggauss
from numpy.typing import NDArray

from explorer.arrays import CHUNK, Floats, Indices, chunks
from explorer.study.kernel.breaks import REACH, STRONGEST, find_breaks
from explorer.study.kernel.values import WithLimits, kernel_values

_NEAR_NODES, _NEAR_WEIGHTS = leggauss(20)


class CellIntegrals:
    """∫ K(s[i], t) over cell j, in t or in log₁₀ t, for index arrays that broadcast.

    Far from a break, Gauss's rule with 3 nodes will do. Near one, the variable is the logarithm
    of the distance from the break, in which a singularity is a smooth exponential.
    """

    @np.errstate(all="ignore")
    def __init__(self, kernel: WithLimits) -> None:
        self.kernel, cells = kernel, kernel.cells
        self._edges = np.append(cells.shifted(cells.t[0], -0.5), cells.shifted(cells.t, 0.5))
        # The first cell of a grid from 0 reaches below 0, where sqrt(t) or exp(-s/t) fails.
        spans_zero = self._edges[0] < 0 <= cells.t[0]
        if spans_zero and not np.isfinite(kernel.formula(kernel.s, -1e-6 * cells.step)).all():
            self._edges[0] = 0
        self.breaks = find_breaks(kernel, self._edges)
        self._positions = cells.position(self.breaks.t).T.copy()

    @np.errstate(all="ignore")
    def __call__(self, i: Indices, j: Indices) -> NDArray[Any]:
        kernel, cells, s = self.kernel, self.kernel.cells, self.kernel.s[i]
        values = np.asarray(sum(kernel(s, t[j]) * weights[j] for t, weights in self._far_rule))
        if (near := self.is_near(i, j)).any():
            rows, cols = (np.broadcast_to(index, near.shape)[near] for index in (i, j))
            parts = chunks(len(rows), max(1, CHUNK // (4 * len(self._positions))))
            values[near] = np.hstack([self._graded(rows[part], cols[part]) for part in parts])
        failed = ~np.isfinite(values)
        if failed.any():  # as where an end cell reaches past the range of sqrt(1 - t)
            s, t = np.broadcast_arrays(s, cells.t[j])
            values[failed] = kernel_values(kernel, s[failed], t[failed]) * cells.step
        return values

    def is_near(self, i: Indices, j: Indices) -> NDArray[np.bool_]:
        """Whether a break is within reach of the cell."""
        near = np.zeros(np.broadcast(i, j).shape, dtype=bool)
        for positions in self._positions:
            near |= abs(positions[i] - j) < REACH
        return near

    @cached_property
    def _far_rule(self) -> list[tuple[Floats, Floats]]:
        """Each of Gauss's nodes in every cell, with its weights."""
        cells = self.kernel.cells
        widths = np.ones(len(cells.t))  # in steps
        widths[0] = 0.5 - cells.position(self._edges[0])
        return [
            (
                cells.shifted(cells.t, 0.5 - widths * (1 + node) / 2),
                widths * cells.step * weight / 2,
            )
            for node, weight in zip(*leggauss(3), strict=True)
        ]

    def _graded(self, i: Indices, j: Indices) -> NDArray[Any]:
        """Cut each cell into pieces that lie on one side of their nearest break."""
        breaks, low, high = self.breaks.t[i], self._edges[j, None], self._edges[j + 1, None]
        halfway = np.full((len(i), breaks.shape[1] + 1), np.nan)
        halfway[:, 1:-1] = (breaks[:, 1:] + breaks[:, :-1]) / 2
        low, high = np.fmax(low, halfway[:, :-1]) - breaks, np.fmin(high, halfway[:, 1:]) - breaks
        # The distances from the break at which a piece starts and ends, on its left and its right.
        # Those within rounding of zero, or on the other side, are zero.
        ends, tiny = np.array([[-high, low], [-low, high]]), self.breaks.tiny[i]
        start, end = np.where(ends > 1e-6 * tiny, ends, 0)
        side, entry, which = piece = np.nonzero(end > start)
        s, origin = self.kernel.s[i[entry]], breaks[entry, which]

        def integrand(distance: Floats) -> NDArray[Any]:
            t = origin + (2 * side - 1) * distance
            values = self.kernel(s, t)
            return np.asarray(values / (t * math.log(10))) if self.kernel.cells.log else values

        pieces = _outward_integral(integrand, start[piece], end[piece], tiny[entry, which])
        totals = np.zeros(len(i), dtype=pieces.dtype)
        np.add.at(totals, entry, pieces)
        return totals


def _outward_integral(
    f: Callable[[Floats], NDArray[Any]], start: Floats, end: Floats, tiny: Floats
) -> NDArray[Any]:
    """∫ f(d) dd from `start` to `end`, where f may be singular at d = 0.

    Below `tiny`, rounding hides the distance, so f is continued there as a power of d.
    """
    first = np.maximum(start, tiny)
    half = np.log(np.maximum(end, tiny) / first) / 2
    distances = first * np.exp(half * (_NEAR_NODES[:, None] + 1))
    outer = half * (_NEAR_WEIGHTS @ (f(distances) * distances))

    closest, next_closest = f(np.outer([1, 4], tiny))
    power = np.nan_to_num(np.log(abs(closest / next_closest)) / math.log(4))
    rise = 1 - np.clip(power, -10, STRONGEST)
    share = np.minimum(end / tiny, 1) ** rise - np.minimum(start / tiny, 1) ** rise
    return np.asarray(outer + np.where(start < tiny, closest * tiny * share / rise, 0))
