"""The breaks of a kernel: for each s, the t at which it jumps or is singular.

A formula can break only where some part of it passes through zero: a denominator, the argument
of a logarithm, or the difference of the two sides of a comparison. Such a t is a suspect point.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from explorer.arrays import Floats, Indices, chunks
from explorer.study.kernel.formula import COMPARISONS, Call, Formula, Step, evaluate
from explorer.study.kernel.values import WithLimits

REACH = 3.5  # cells whose centre is within this many steps of a break get the finer rule
STRONGEST = 0.99  # the highest power of 1/distance that counts as integrable
_SCAN_ENTRIES = 1 << 22
_DISTANCES = np.array([1e-6, 1e-4, 1e-2])  # of the probes, in cell widths

_Part = tuple[Step, ...]

_BREAKING = {*COMPARISONS, *"/ sign log ln log10 log2 log1p tan angle arg".split()}  # noqa: SIM905
# These can touch zero without changing sign, so their arguments are searched instead.
_TOUCHING = {Call("abs", 1), Call("sqrt", 1), Call("^", 2), Call("*", 2)}
_BISECTIONS = 62
MAX_ZEROS = 256  # for one s


class Breaks(NamedTuple):
    """The breaks for each s, in rising order in a row of `t` that is filled up with NaN."""

    t: Floats
    tiny: Floats  # the least distance from each at which the formula is evaluated
    doubt: str = ""  # a warning about breaks that cannot be integrated


def find_breaks(kernel: WithLimits, edges: Floats) -> Breaks:
    """Return where to cut the cells: at all suspect points if any is a break, or else nowhere.

    Those that are no breaks are corners at worst, and cutting there helps the integral too.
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
        _in_rows(rows[kept], t[kept], len(s)), _in_rows(rows[kept], tiny[kept], len(s)), doubt
    )


def _suspect_points(kernel: WithLimits) -> tuple[Indices, Floats, Floats]:
    """Return the row and the t of each suspect point, and the room around it for probes."""
    s, cells, parts = kernel.s, kernel.cells, _suspect_parts(kernel.formula)
    count = max(64, min(4 * len(cells.t), _SCAN_ENTRIES // len(s)))
    scan = cells.shifted(cells.t[0], np.linspace(-REACH, len(cells.t) - 1 + REACH, count))
    found = [np.empty((3, 0))]
    for rows in chunks(len(s) if parts else 0, max(1, _SCAN_ENTRIES // (16 * count))):
        # t = s is always suspect: 1 - cos(s - t) is zero there without a change of sign.
        diagonal = np.where((scan[0] < s[rows]) & (s[rows] < scan[-1]), s[rows], np.nan)
        t = np.sort(np.column_stack([_zeros(parts, s[rows], scan), diagonal]))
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
    """Return whether the kernel breaks at each point, and whether it can be integrated there.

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


def _suspect_parts(formula: Formula) -> list[_Part]:
    """Return the parts whose zeros in t are suspect, with inner ones first."""
    suspects: list[_Part] = []
    stack: list[tuple[_Part, list[_Part]]] = []  # a part, and those in it that shape its zeros
    for step in formula.steps:
        if not isinstance(step, Call):
            stack.append(((step,), []))
            continue
        parts, inner = zip(*stack[-step.arity :], strict=True)
        own = [part for part in _critical(step.name, parts) if part[-1] not in _TOUCHING]
        within = [part for found in inner for part in found] + own
        exponent = parts[-1][-1]
        positive = isinstance(exponent, float) and exponent >= 0
        if step.name in _BREAKING or (step.name == "^" and not positive):
            suspects += inner[1] + own if step.name == "/" else within
        stack[-step.arity :] = [((*sum(parts, ()), step), within)]
    return [part for part in dict.fromkeys(suspects) if "t" in part]


def _critical(name: str, arguments: tuple[_Part, ...]) -> tuple[_Part, ...]:
    """Return the parts at whose zeros an operation breaks, has a corner, or is zero itself."""
    if name in (*COMPARISONS, "min", "max"):
        return ((*arguments[0], *arguments[1], Call("-", 2)),)
    if name == "tan":
        return ((*arguments[0], Call("cos", 1)),)
    if name == "log1p":
        return ((*arguments[0], 1.0, Call("+", 2)),)
    if name == "^":
        return arguments[:1]
    if name == "/":
        return arguments[1:]
    return arguments if name in (*_BREAKING, "abs", "sqrt", "*") else ()


def _zeros(parts: list[_Part], s: Floats, scan: Floats) -> Floats:
    """Return for each s a row of the t where a part changes sign, filled up with NaN.

    A change is looked for between the points of `scan` and the zeros found so far. So the zero
    of s - t reveals both ends of abs(s - t) < w, however small w is.
    """
    found = np.empty((len(s), 0))
    for part in parts:
        is_complex = np.iscomplexobj(evaluate(part, {"s": s[0], "t": scan[0]}))
        for name in ("real", "imag")[: 1 + is_complex]:
            points = scan[None, :]
            if found.size:
                points = np.sort(np.hstack([np.tile(scan, (len(s), 1)), np.fmin(found, scan[-1])]))
            found = np.hstack([found, _sign_changes((*part, Call(name, 1)), s, points)])
            if found.shape[1] >= MAX_ZEROS:
                return found
    return found


def _sign_changes(part: _Part, s: Floats, points: Floats) -> Floats:
    shape = len(s), points.shape[1]
    positive = np.broadcast_to(evaluate(part, {"s": s[:, None], "t": points}) > 0, shape)
    changes = positive[:, 1:] != positive[:, :-1]
    if not changes.any():
        return np.empty((len(s), 0))
    rows, gaps = np.nonzero(changes & (changes.cumsum(axis=1) <= MAX_ZEROS))
    low, high = (np.broadcast_to(points, shape)[rows, gaps + end] for end in (0, 1))
    at_low, row_s = positive[rows, gaps], s[rows]
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        like_low = (evaluate(part, {"s": row_s, "t": middle}) > 0) == at_low
        low, high = np.where(like_low, middle, low), np.where(like_low, high, middle)
    return _in_rows(rows, np.where(at_low, high, low), len(s))


def _in_rows(rows: Indices, values: Floats, count: int) -> Floats:
    """Put each value in its row of a table that is filled up with NaN. `rows` is sorted."""
    order = np.arange(len(rows)) - np.searchsorted(rows, rows)
    table = np.full((count, order.max(initial=-1) + 1), np.nan)
    table[rows, order] = values
    return table
