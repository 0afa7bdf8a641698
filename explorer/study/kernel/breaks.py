"""The breaks of a kernel: for each s, the t at which it jumps or is singular."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from explorer.arrays import Floats, Indices, chunks
from explorer.study.kernel.suspects import MAX_ZEROS, in_rows, suspect_parts, zeros
from explorer.study.kernel.values import WithLimits

REACH = 3.5  # cells whose centre is within this many steps of a break get the finer rule
STRONGEST = 0.99  # the highest power of 1/distance that counts as integrable
_SCAN_ENTRIES = 1 << 22
_DISTANCES = np.array([1e-6, 1e-4, 1e-2])  # of the probes, in cell widths


class Breaks(NamedTuple):
    """Each row of `t` holds the breaks for one s in rising order, and is filled up with NaN."""

    t: Floats
    tiny: Floats  # the least distance from each at which the formula is evaluated
    doubt: str = ""  # a warning about breaks that cannot be integrated


def find_breaks(kernel: WithLimits, edges: Floats) -> Breaks:
    """Where to cut the cells: at all suspect points if any is a true break, and otherwise nowhere.

    A suspect point is a t at which the formula may break; see `suspects`. Those that are no breaks
    are corners at worst, and cutting a cell there helps the integral too.
    """
    s, cells = kernel.s, kernel.cells
    rows, t, room = _suspect_points(kernel)
    breaks, integrable = np.zeros((2, len(t)), dtype=bool)
    for part in chunks(len(t)):
        breaks[part], integrable[part] = _examine(kernel, s[rows[part]], t[part], room[part], edges)
    kept, doubt = integrable & (breaks & integrable).any(), ""
    if len(hopeless := np.flatnonzero(~integrable & (cells.t[0] <= t) & (t <= cells.t[-1]))):
        doubt = (
            f"The kernel has no finite integral around s = {s[rows[hopeless[0]]]:.6g}, "
            f"t = {t[hopeless[0]]:.6g}, so x depends on how the grid falls there. Check the "
            "formula. For a principal value, as of 1/(s - t), put each s halfway between two "
            "points of the grid."
        )
    elif np.bincount(rows[kept]).max(initial=0) >= MAX_ZEROS:
        doubt = (
            f"The kernel has over {MAX_ZEROS} jumps or singular points for one s, and the later "
            "ones are not integrated exactly. Use a narrower grid, or give the matrix."
        )
    tiny = _DISTANCES[0] * room
    return Breaks(
        in_rows(rows[kept], t[kept], len(s)), in_rows(rows[kept], tiny[kept], len(s)), doubt
    )


def _suspect_points(kernel: WithLimits) -> tuple[Indices, Floats, Floats]:
    """The row and the t of each distinct suspect point, and the room around it for probes."""
    s, cells, parts = kernel.s, kernel.cells, suspect_parts(kernel.formula)
    count = max(64, min(4 * len(cells.t), _SCAN_ENTRIES // len(s)))
    scan = cells.shifted(cells.t[0], np.linspace(-REACH, len(cells.t) - 1 + REACH, count))
    found = [np.empty((3, 0))]
    for rows in chunks(len(s) if parts else 0, max(1, _SCAN_ENTRIES // (16 * count))):
        # t = s is always suspect: 1 - cos(s - t) is zero there without a change of sign.
        diagonal = np.where((scan[0] < s[rows]) & (s[rows] < scan[-1]), s[rows], np.nan)
        t = np.sort(np.column_stack([zeros(parts, s[rows], scan), diagonal]))
        t[:, 1:][np.diff(t) <= 1e-12 * np.maximum(abs(t), cells.width(t))[:, 1:]] = np.nan
        t.sort()
        gaps = np.diff(t, prepend=np.nan, append=np.nan)
        room = np.fmin(cells.width(t), np.fmin(gaps[:, 1:], gaps[:, :-1]))
        room = np.maximum(room, 1e-6 * abs(t))  # the probes must differ from t in many digits
        at = np.nonzero(~np.isnan(t))
        found.append(np.stack([at[0] + rows.start, t[at], room[at]]))
    row, t, room = np.hstack(found)
    return row.astype(np.int64), t, room


def _examine(
    kernel: WithLimits, s: Floats, t: Floats, room: Floats, edges: Floats
) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Whether the kernel breaks at each point, and whether it can be integrated there.

    Where it is continuous, its values spread less as the probes close in. At a jump or a
    singularity they do not. Only a side that faces the grid counts.
    """
    closest = _DISTANCES[0] * room
    left, right = np.where(t - closest > edges[0], -1, 1), np.where(t + closest < edges[-1], 1, -1)
    offsets = np.stack([left, right, 4 * left, 4 * right]) * room
    values = kernel(s, t + _DISTANCES[:, None, None] * offsets)
    near, middle, far = abs(values - values[:, :1]).max(axis=1)
    size = abs(values).max(axis=1)
    breaks = (near > middle / 2) & (middle > far / 2) & (far > 1e-4 * size[2])
    too_strong = breaks & (size[0] > size[1] * (_DISTANCES[1] / _DISTANCES[0]) ** STRONGEST)
    return breaks, np.isfinite(size).all(axis=0) & ~too_strong
