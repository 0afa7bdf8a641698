"""From a kernel, the points s and a grid of t to the matrix A."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from explorer.arrays import Floats, Indices, real_array
from explorer.errors import InputError
from explorer.files.wording import quote
from explorer.solver.matrix import EntryMatrix
from explorer.study.kernel.cells import Cells
from explorer.study.kernel.formula import Formula
from explorer.study.kernel.named import Kernel, kernel_function

_Entries = Callable[[Indices, Indices], NDArray[Any]]


class KernelMatrix(EntryMatrix):
    """The real matrix of g(s) = ∫ K(s, t) x(t) dt, with a column for each cell of the grid.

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
        function, cells = kernel_function(kernel), Cells(t, log)
        self._kernel, self._s, self._cells = function, s, cells
        entries: _Entries = partial(_point_entries, function, s, t, cells.step)
        self.is_complex = np.iscomplexobj(_checked_sample(entries, len(s), len(t)))
        if self.is_complex:
            entries, s = partial(_stacked_entries, entries, len(s)), np.tile(s, 2)
        super().__init__(entries, (len(s), len(t)))

    def doubts(self) -> list[str]:
        """Warnings that the matrix may not stand for the integral."""
        # A function may be defined on its grid alone.
        if isinstance(self._kernel, Formula) and _too_coarse(self._kernel, self._s, self._cells):
            return [
                "The kernel changes too fast for the grid, so the sum over t is not its integral. "
                "Use more points or a log grid, and check the kernel's width and units."
            ]
        return []


def _too_coarse(kernel: Formula, s: Floats, cells: Cells) -> bool:
    """∫|K| dt by the trapezoidal and the midpoint rule, which agree if the grid resolves K."""
    rows, edges = s[np.linspace(0, len(s) - 1, 7).astype(int)], cells.shifted(cells.t[:-1], 0.5)
    with np.errstate(all="ignore"):
        on = np.array([np.trapezoid(np.abs(kernel(row, cells.t))) for row in rows])
        between = np.array([np.abs(kernel(row, edges)).sum() for row in rows])
        return bool(abs(on - between).max() > 0.25 * max(on.max(), between.max()))


def kernel_values(kernel: Kernel, s: Floats, t: Floats) -> NDArray[Any]:
    """K(s, t), real or complex, with errors that speak of s and t and not of A's indices."""
    shape = np.broadcast(s, t).shape
    try:
        with np.errstate(all="ignore"):
            values = kernel(s, t)
            if not np.iscomplexobj(values):
                values = real_array("The kernel", values)
            values = np.broadcast_to(values, shape)
    except InputError:
        raise
    except (TypeError, ValueError) as error:
        raise InputError(
            f"The kernel failed on arrays: {quote(error)}. K(s, t) must work entry by entry on "
            "arrays that broadcast. Use NumPy's functions, or wrap it in numpy.vectorize."
        ) from error
    finite = np.isfinite(values)
    if not finite.all():
        at = np.unravel_index(np.argmin(finite), shape)
        bad_s, bad_t = (np.broadcast_to(axis, shape)[at] for axis in (s, t))
        raise InputError(
            f"The kernel is {values[at]} at s = {bad_s:.6g}, t = {bad_t:.6g}. Check the formula "
            "and its signs, or move the grid or the range of s away from that point."
        )
    return values


def _point_entries(
    kernel: Kernel, s: Floats, t: Floats, step: float, i: Indices, j: Indices
) -> NDArray[Any]:
    return kernel_values(kernel, s[i], t[j]) * step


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
