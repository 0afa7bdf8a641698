"""A study as the solver takes it: A, g and the options."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from explorer.files.wording import counted, quote
from explorer.numerics.arrays import Floats, Indices, real_array
from explorer.numerics.errors import InputError
from explorer.numerics.matrix import EntryMatrix, as_entry_matrix
from explorer.study.grids import in_range, parse_grid
from explorer.study.kernels import Kernel, kernel_function

if TYPE_CHECKING:
    from explorer.study.study import Study

NOISE = ("delta", "sigma", "relative_noise")
SETTINGS = ("nonnegative", "method", "pivoting", "space", "rule", "mu", "max_steps", "seed")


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


def build_system(study: "Study") -> System:
    g = np.asarray(study.g)
    s = np.arange(len(g), dtype=np.float64) if study.s is None else np.asarray(study.s)
    options = {name: getattr(study, name) for name in (*NOISE, "L", *SETTINGS)}
    sigma = options["sigma"] if np.ndim(options["sigma"]) else None
    rows = _used_rows(s, g, sigma, study.s_range)
    if sigma is not None:
        options["sigma"] = _frozen(sigma[rows])
    grid = None if study.grid is None else parse_grid(study.grid)
    s = _frozen(s[rows])
    if study.matrix is None:
        assert grid is not None
        t, step = grid.t, grid.step
        A = _kernel_matrix(kernel_function(study.kernel), s, t, step)
    else:
        A, step = _chosen_rows(as_entry_matrix(study.matrix), rows, len(g)), 1.0
        t = grid.t if grid else np.arange(A.shape[1], dtype=np.float64)
        if len(t) != A.shape[1]:
            raise InputError(
                f"The grid has {len(t):,} points, but the matrix has {A.shape[1]:,} columns. "
                "Make them equal, or leave the grid out."
            )
    weight = _frozen(np.full(len(t), step))
    return System(A, _frozen(g[rows]), s, _frozen(t), weight, bool(grid and grid.log), options)


def _frozen(array: Floats) -> Floats:
    array.flags.writeable = False
    return array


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


def _kernel_matrix(kernel: Kernel, s: Floats, t: Floats, step: float) -> EntryMatrix:
    if s[0] == s[-1]:
        raise InputError(f"Every point has s = {s[0]:.6g}. Check the choice of columns.")
    A = EntryMatrix(lambda i, j: kernel_values(kernel, s[i], t[j]) * step, (len(s), len(t)))
    # A kernel that fails mostly does so in a corner. One that sums over s or t disagrees here.
    rows, cols = ([0, size // 2, size - 1] for size in A.shape)
    together = A.block(rows, cols)
    alone = np.array([[A.entries([i], [j])[0] for j in cols] for i in rows])
    if not np.allclose(alone, together, rtol=0, atol=1e-3 * abs(together).max()):
        raise InputError(
            "The kernel's value at one point depends on which others are asked for. K(s, t) must "
            "work entry by entry, with no sums over s or t and nothing random."
        )
    return A


def kernel_values(kernel: Kernel, s: Floats, t: Floats) -> Floats:
    """K(s, t), with errors that speak of s and t and not of A's indices."""
    shape = np.broadcast(s, t).shape
    try:
        with np.errstate(all="ignore"):
            values = np.broadcast_to(real_array("The kernel", kernel(s, t)), shape)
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
