"""One axis of a study: the points s that are used, the grid of t, and the matrix between them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from explorer.arrays import Floats, Indices
from explorer.errors import InputError
from explorer.files.wording import counted
from explorer.solver.matrix import EntryMatrix, as_entry_matrix
from explorer.study.grids import Grid, in_range
from explorer.study.inputs import frozen


@dataclass(frozen=True, eq=False)
class Axis:
    rows: Indices  #: where the used points are in the study's g, in order of s
    s: Floats
    grid: Grid | None  #: None for a matrix whose columns are only numbered
    t: Floats
    weight: Floats
    A: EntryMatrix

    @property
    def log(self) -> bool:
        return bool(self.grid and self.grid.log)


def kernel_axis(rows: Indices, s: Floats, grid: Grid, A: EntryMatrix) -> Axis:
    return Axis(rows, s, grid, frozen(grid.t), frozen(np.full(grid.points, grid.step)), A)


def matrix_axis(rows: Indices, s: Floats, grid: Grid | None, matrix: object, count: int) -> Axis:
    """`matrix` has a row for each of the `count` points, used or not."""
    A = as_entry_matrix(matrix)
    m, n = A.shape
    if m != count:
        cure = "Transpose it." if n == count else "Check that the two belong together."
        raise InputError(
            f"The matrix is {m:,} × {n:,}, but the data have {count:,} points. "
            f"It needs one row for each point. {cure}"
        )
    if grid and grid.points != n:
        raise InputError(
            f"The grid has {grid.points:,} points, but the matrix has {n:,} columns. "
            "Make them equal, or leave the grid out.",
            option="grid",
        )
    t = grid.t if grid else np.arange(n, dtype=np.float64)
    used = A if np.array_equal(rows, np.arange(m)) else _Rows(A, rows)
    return Axis(rows, s, grid, frozen(t), frozen(np.ones(n)), used)


def used_rows(s: Floats, s_range: object, left_out: tuple[int, ...], ties: list[Any]) -> Indices:
    """In order of s. The values in `ties` order equal s, so that the file's order never matters."""
    require(np.isfinite(s), "s", s, "finite")
    used = in_range(s, s_range)
    if (count := int(used.sum())) < 2:
        raise InputError(
            f"The range of s keeps {counted(count, 'point')}: the data run from {s.min():.6g} to "
            f"{s.max():.6g}. Widen the range.",
            option="s_range",
        )
    used[list(left_out)] = False
    if used.sum() < 2:
        raise InputError("At least 2 points must stay. Leave fewer out.", option="leave_out")
    order: Indices = np.lexsort([*ties, s])
    return order[used[order]]


def require(good: NDArray[np.bool_], name: str, values: NDArray[Any], kind: str) -> None:
    if not good.all():
        at = np.unravel_index(np.argmin(good), good.shape)
        raise InputError(
            f"{name}[{', '.join(map(str, at))}] is {values[at]}, not a {kind} number. "
            "Correct that point, or leave it out."
        )


class _Rows(EntryMatrix):
    """Some rows of a matrix, in a new order. Errors name the entry as the user's matrix has it."""

    def __init__(self, whole: EntryMatrix, rows: Indices) -> None:
        self._whole, self._rows = whole, rows
        points = whole.points and (whole.points[0][rows], whole.points[1])
        super().__init__(self._look_up, (len(rows), whole.shape[1]), points)

    def _look_up(self, i: Indices, j: Indices) -> Floats:
        values = self._whole.entries(self._rows[i], j)
        self.precision = self._whole.precision
        return values
