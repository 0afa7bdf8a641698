"""Where a formula may jump or blow up, read off its steps.

That happens only where some part of it passes through zero: a denominator, the argument of a
logarithm, or the difference of the two sides of a comparison.
"""

import numpy as np

from explorer.arrays import Floats, Indices
from explorer.study.kernel.formula import COMPARISONS, Call, Formula, Step, evaluate

_Part = tuple[Step, ...]

_BREAKING = {
    *COMPARISONS,
    "/",
    "sign",
    "log",
    "ln",
    "log10",
    "log2",
    "log1p",
    "tan",
    "angle",
    "arg",
}
# These can touch zero without changing sign, so their arguments are searched instead.
_TOUCHING = {Call("abs", 1), Call("sqrt", 1), Call("^", 2), Call("*", 2)}
_BISECTIONS = 62
MAX_ZEROS = 256  # for one s


def suspect_parts(formula: Formula) -> list[_Part]:
    """The parts whose zeros in t are suspect, with inner ones before those that contain them."""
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
    """The parts at whose zeros an operation breaks, has a corner, or is zero itself."""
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


def zeros(parts: list[_Part], s: Floats, scan: Floats) -> Floats:
    """For each s, a row of the t where a part changes sign, filled up with NaN.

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
    return in_rows(rows, np.where(at_low, high, low), len(s))


def in_rows(rows: Indices, values: Floats, count: int) -> Floats:
    """A table of `count` rows that holds each value in its row, and NaN. `rows` is sorted."""
    order = np.arange(len(rows)) - np.searchsorted(rows, rows)
    table = np.full((count, order.max(initial=-1) + 1), np.nan)
    table[rows, order] = values
    return table
