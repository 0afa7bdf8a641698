"""A study as the solver takes it: A, g and the options."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from explorer.arrays import Floats, Indices
from explorer.declare import declared
from explorer.errors import InputError
from explorer.files.wording import counted
from explorer.solver import EntryMatrix, Settings
from explorer.solver.matrix import as_entry_matrix
from explorer.study.grids import in_range, parse_grid
from explorer.study.inputs import Inputs, frozen
from explorer.study.kernel import KernelMatrix


@dataclass(frozen=True, eq=False)
class System:
    """`solve(A, g, **options)` is the study's result. The rows are in order of s."""

    A: EntryMatrix  #: K(s, t) · weight, never formed
    g: Floats
    s: Floats
    t: Floats
    weight: Floats
    log: bool
    options: dict[str, Any]


def build_system(study: Inputs) -> System:
    g = np.asarray(study.g)
    s = np.arange(len(g), dtype=np.float64) if study.s is None else np.asarray(study.s)
    options = {name: getattr(study, name) for name in declared(Settings)}
    sigma = options["sigma"] if np.ndim(options["sigma"]) else None
    rows = _used_rows(s, g, sigma, study.s_range)
    if sigma is not None:
        options["sigma"] = frozen(sigma[rows])
    grid = None if study.grid is None else parse_grid(study.grid)
    if study.matrix is None:
        assert grid is not None
        t, step = grid.t, grid.step
        A: EntryMatrix = KernelMatrix(study.kernel, s[rows], t, grid.log)
        if A.shape[0] > len(rows):
            raise InputError("The kernel is complex, and the data are real.")
    else:
        A, step = _chosen_rows(as_entry_matrix(study.matrix), rows, len(g)), 1.0
        t = grid.t if grid else np.arange(A.shape[1], dtype=np.float64)
        if len(t) != A.shape[1]:
            raise InputError(
                f"The grid has {len(t):,} points, but the matrix has {A.shape[1]:,} columns. "
                "Make them equal, or leave the grid out."
            )
    arrays = map(frozen, (g[rows], s[rows], t, np.full(len(t), step)))
    return System(A, *arrays, bool(grid and grid.log), options)


def _require(good: NDArray[np.bool_], name: str, values: Floats, kind: str) -> None:
    if not good.all():
        row = int(np.argmin(good))
        raise InputError(
            f"{name}[{row}] is {values[row]}, not a {kind} number. Correct or remove that point."
        )


def _used_rows(s: Floats, g: Floats, sigma: Floats | None, s_range: object) -> Indices:
    _require(np.isfinite(s), "s", s, "finite")
    used = in_range(s, s_range)
    if (count := int(used.sum())) < 2:
        raise InputError(
            f"The range of s keeps {counted(count, 'point')}: the data run from {s.min():.6g} to "
            f"{s.max():.6g}. Widen the range."
        )
    _require(np.isfinite(g) | ~used, "g", g, "finite")
    if sigma is not None:
        _require((np.isfinite(sigma) & (sigma > 0)) | ~used, "sigma", sigma, "positive, finite")
    # Ties in s are broken by the data, so that the order in the file never matters.
    order: Indices = np.lexsort([g, s] if sigma is None else [sigma, g, s])
    return order[used[order]]


def _chosen_rows(A: EntryMatrix, rows: Indices, count: int) -> EntryMatrix:
    if A.shape[0] != count:
        cure = "Transpose it." if A.shape[1] == count else "Check that the two belong together."
        raise InputError(
            f"The matrix is {A.shape[0]:,} × {A.shape[1]:,}, but the data have {count:,} points. "
            f"It needs one row for each point. {cure}"
        )
    return A if np.array_equal(rows, np.arange(count)) else _Rows(A, rows)


class _Rows(EntryMatrix):
    """Some rows of a matrix, in a new order. Errors name the entry as the user's matrix has it."""

    def __init__(self, whole: EntryMatrix, rows: Indices) -> None:
        def entries(i: Indices, j: Indices) -> Floats:
            values = whole.entries(rows[i], j)
            self.precision = whole.precision
            return values

        super().__init__(entries, (len(rows), whole.shape[1]))
