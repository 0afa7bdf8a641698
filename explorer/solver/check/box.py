"""The bounds on x."""

from typing import Any, NamedTuple

import numpy as np

from explorer.arrays import Floats, real_array
from explorer.errors import InputError


class Box(NamedTuple):
    """low ≤ x ≤ high. An open end is infinite."""

    low: Floats
    high: Floats

    def clip(self, x: Floats) -> Floats:
        return np.minimum(np.maximum(x, self.low), self.high)

    def snap(self, x: Floats) -> Floats:
        """Clip x, and put values that are within rounding of a bound on it."""
        near = 1e-13 * abs(x)
        return np.where(
            x <= self.low + near, self.low, np.where(x >= self.high - near, self.high, x)
        )

    def holds(self, x: Floats) -> bool:
        return bool((self.low <= x).all() and (x <= self.high).all())


def checked_box(nonnegative: bool, bounds: Any, n: int) -> Box | None:
    """Return the box that the two options describe together, or None if it is open on all sides."""
    if bounds is None and not nonnegative:
        return None
    try:
        given_low, given_high = (None, None) if bounds is None else bounds
    except (TypeError, ValueError):
        raise InputError(
            f"bounds must be a pair (low, high), not {bounds!r:.60}. Each is a number, None for "
            f"an open end, or {n} numbers.",
            option="bounds",
        ) from None
    low, high = _end("lower", given_low, -np.inf, n), _end("upper", given_high, np.inf, n)
    if (crossed := np.flatnonzero(low > high)).size:
        at = crossed[0]
        where = f" at x[{at}]" if len(crossed) < n else ""
        raise InputError(
            f"The bounds cross{where}: the lower one, {low[at]:g}, is above the upper one, "
            f"{high[at]:g}, so no x lies between them. Give the lower bound first.",
            option="bounds",
        )
    if nonnegative and high.min() < 0:
        raise InputError(
            f"The bounds cross: nonnegative asks for x ≥ 0, and the upper bound is {high.min():g}. "
            "Drop nonnegative, or raise the upper bound.",
            option="bounds",
        )
    if nonnegative:
        low = np.maximum(low, 0)
    return Box(low, high) if np.isfinite(low).any() or np.isfinite(high).any() else None


def _end(name: str, given: object, open_end: float, n: int) -> Floats:
    try:
        values = real_array(f"The {name} bound", open_end if given is None else given)
    except InputError as error:
        raise InputError(str(error), option="bounds") from None
    if values.size not in (1, n):
        raise InputError(
            f"The {name} bound has {values.size} values, but x has {n}. Give one number, or one "
            "for each value of x.",
            option="bounds",
        )
    if (wrong := np.isnan(values) | (values == -open_end)).any():
        raise InputError(
            f"The {name} bound cannot be {values[wrong][0]}. Use None or {open_end} to leave it "
            "open.",
            option="bounds",
        )
    return np.full(n, values.ravel(), dtype=np.float64)
