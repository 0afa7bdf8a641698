"""From a kernel, the points s and a grid of t to the matrix A."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from explorer.arrays import Floats, Indices
from explorer.errors import InputError
from explorer.solver.matrix import EntryMatrix
from explorer.study.kernel.cells import Cells
from explorer.study.kernel.formula import Formula
from explorer.study.kernel.named import Kernel, kernel_function
from explorer.study.kernel.quadrature import CellIntegrals
from explorer.study.kernel.values import WithLimits, kernel_values

_Entries = Callable[[Indices, Indices], NDArray[Any]]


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

    Attributes
    ----------
    is_complex : bool
        If so there are 2m rows: the real parts, and below them the imaginary parts.
    """

    def __init__(self, kernel: object, s: Floats, t: Floats, log: bool) -> None:
        if s.min() == s.max():
            raise InputError(f"Every point has s = {s[0]:.6g}. Check the choice of columns.")
        cells = Cells(t, log)
        self._integrals: CellIntegrals | None = None
        try:
            function = kernel_function(kernel)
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

    def doubts(self) -> list[str]:
        """Warnings that the matrix may not stand for the integral. Only formulas are checked."""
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


def _too_coarse(integrals: CellIntegrals) -> bool:
    """Whether the trapezoidal and the midpoint rule for ∫|K| dt disagree away from the breaks."""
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
    """Nine entries, from the corners and the middle, where a kernel that fails mostly does so."""
    rows, cols = (np.array([[0], [size // 2], [size - 1]]) for size in (m, n))
    together = entries(rows, cols.T)
    alone = np.array([[entries(i, j)[0] for j in cols] for i in rows])
    if not np.allclose(alone, together, rtol=0, atol=1e-3 * abs(together).max()):
        raise InputError(
            "The kernel's value at one point depends on which others are asked for. K(s, t) must "
            "work entry by entry, with no sums over s or t and nothing random."
        )
    return together
