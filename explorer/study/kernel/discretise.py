"""From a kernel, the points s and a grid of t to the matrix A, by point values or quadrature."""

import math
from collections.abc import Callable, Mapping
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.polynomial.legendre import leggauss
from numpy.typing import NDArray

from explorer.arrays import CHUNK, Floats, Indices, chunks
from explorer.errors import InputError
from explorer.solver.matrix import EntryMatrix
from explorer.study.kernel.breaks import REACH, STRONGEST, find_breaks
from explorer.study.kernel.formula import Formula
from explorer.study.kernel.named import Kernel, kernel_function
from explorer.study.kernel.values import Cells, WithLimits, kernel_values

_Entries = Callable[[Indices, Indices], NDArray[Any]]
_Values = Mapping[str, float] | None
_NEAR_NODES, _NEAR_WEIGHTS = leggauss(20)


class KernelMatrix(EntryMatrix):
    """The real matrix of g(s) = ∫ K(s, t) x(t) dt, with a column for each cell of the grid.

    An entry is K(s, t) times the width of the cell. For a formula that jumps or is singular, it
    is the integral of K over the cell.

    Parameters
    ----------
    kernel : str or function
        A formula, a kernel's name or a vectorised K(s, t). Its values may be complex.
    s : array of m points
        Where g was measured.
    t : array of n points
        The centres of the cells, in equal steps of t, or of log₁₀ t if `log`.
    parameters : names with their values
        The kernel takes those that it uses.

    Attributes
    ----------
    is_complex : bool
        If so there are 2m rows: the real parts, and below them the imaginary parts.
    """

    def __init__(
        self, kernel: object, s: Floats, t: Floats, log: bool, parameters: _Values = None
    ) -> None:
        if s.min() == s.max():
            raise InputError(f"Every point has s = {s[0]:.6g}. Check the choice of columns.")
        cells, self._given = Cells(t, log), (kernel, s, t, log)
        self._integrals: CellIntegrals | None = None
        try:
            function = kernel_function(kernel, parameters)
            if isinstance(function, Formula):  # a function may be defined on its grid alone
                function = WithLimits(function, cells, s)
                self._integrals = CellIntegrals(function)
            entries: _Entries = partial(_point_entries, function, s, t, cells.step)
            if self._integrals and self._integrals.breaks.t.size:
                entries = self._integrals
            self.is_complex = np.iscomplexobj(_checked_sample(entries, len(s), len(t)))
        except InputError as error:
            error.option = "kernel"
            raise
        if self.is_complex:
            entries, s = partial(_stacked_entries, entries, len(s)), np.tile(s, 2)
        super().__init__(entries, (len(s), len(t)), points=(s, t))

    def with_parameters(self, parameters: _Values) -> "KernelMatrix":
        """Return the matrix at other values of the parameters, which may move its breaks."""
        return KernelMatrix(*self._given, parameters)

    def doubts(self) -> list[str]:
        """Return warnings that the matrix may not stand for the integral of a formula."""
        if self._integrals is None:
            return []
        if doubt := self._integrals.breaks.doubt:
            return [doubt]
        if _too_coarse(self._integrals):
            return [
                "The kernel changes too fast for the grid, so the sum over t is not its integral. "
                "Use more points or a log grid, and check the kernel's width and units."
            ]
        return []


def _too_coarse(integrals: "CellIntegrals") -> bool:
    """Return whether the trapezoidal and midpoint rules for ∫|K| dt differ away from breaks."""
    kernel, cells = integrals.kernel, integrals.kernel.cells
    differences, sizes, j = [], [], np.arange(len(cells.t))
    with np.errstate(all="ignore"):
        for i in np.linspace(0, len(kernel.s) - 1, 7).astype(np.int64):
            near = integrals.is_near(i, j)
            on = abs(kernel(kernel.s[i], cells.t))
            between = abs(kernel(kernel.s[i], cells.shifted(cells.t[:-1], 0.5)))
            sums = np.stack([(on[1:] + on[:-1]) / 2, between])[:, ~near[1:]].sum(axis=1)
            differences.append(np.ptp(sums))
            sizes.append(sums.max() + abs(integrals(i, j[near])).sum() / cells.step)
    return bool(np.max(differences) > 0.25 * np.max(sizes))


def _point_entries(
    kernel: Kernel, s: Floats, t: Floats, step: float, i: Indices, j: Indices
) -> NDArray[Any]:
    return np.asarray(kernel_values(kernel, s[i], t[j]) * step)


def _stacked_entries(entries: _Entries, m: int, i: Indices, j: Indices) -> Floats:
    values = entries(i % m, j)
    return np.where(i < m, values.real, values.imag)


def _checked_sample(entries: _Entries, m: int, n: int) -> NDArray[Any]:
    """Return the entries at the corners and middles, checked to be alike alone and together."""
    rows, cols = (np.array([[0], [size // 2], [size - 1]]) for size in (m, n))
    together = entries(rows, cols.T)
    alone = np.array([[entries(i, j)[0] for j in cols] for i in rows])
    if not np.allclose(alone, together, rtol=0, atol=1e-3 * abs(together).max()):
        raise InputError(
            "The kernel's value at one point depends on which others are asked for. K(s, t) must "
            "work entry by entry, with no sums over s or t and nothing random."
        )
    return together


class CellIntegrals:
    """The integral of K(s[i], t) over cell j, in t or log₁₀ t, for indices that broadcast.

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
        """Return whether a break is within reach of the cell."""
        near = np.zeros(np.broadcast(i, j).shape, dtype=bool)
        for positions in self._positions:
            near |= abs(positions[i] - j) < REACH
        return near

    @cached_property
    def _far_rule(self) -> list[tuple[Floats, Floats]]:
        """Return each of Gauss's nodes in every cell, with its weights."""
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
        """Integrate near a break, in pieces of a cell that lie on one side of their nearest one."""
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
    """Integrate f(d) from `start` to `end`, where f may be singular at d = 0.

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
