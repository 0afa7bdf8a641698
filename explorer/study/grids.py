"""The grid of t, and the range of s."""

import math
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from explorer.arrays import Floats, real_array
from explorer.errors import InputError, TooLargeError
from explorer.files.wording import quote

MAX_GRID_POINTS = 10_000_000

_SCALES = {"lin": False, "linear": False, "log": True}
_FORM = "Write it as log:FIRST:LAST:POINTS or lin:FIRST:LAST:POINTS, such as log:0.01:1e4:121."


@dataclass(frozen=True)
class Grid:
    """Equal steps in t or log₁₀ t, with both ends. Each point is the centre of its cell."""

    log: bool
    first: float
    last: float
    points: int

    def __post_init__(self) -> None:
        if self.points > MAX_GRID_POINTS:
            raise TooLargeError(
                f"The grid has more than the limit of {MAX_GRID_POINTS:,} points. "
                "A few hundred are usually enough."
            )
        if self.points < 2:
            raise InputError(f"The grid {self} needs at least 2 points.")
        if not -1e300 < self.first < self.last < 1e300:
            raise InputError(f"The grid {self} must run from a smaller to a larger finite number.")
        if self.log and self.first <= 0:
            raise InputError(f"The grid {self} is logarithmic, so it must start above zero.")
        size = 1 if self.log else max(abs(self.first), abs(self.last))
        if self.step <= max(1e-12 * size, 1e-300):
            raise InputError(
                f"The points of the grid {self} are too close to tell apart. Widen it, or use "
                "fewer points."
            )

    @property
    def step(self) -> float:
        """The width of a cell, in decades on a log grid."""
        scale = math.log10 if self.log else float
        return (scale(self.last) - scale(self.first)) / (self.points - 1)

    @property
    def t(self) -> Floats:
        return (np.geomspace if self.log else np.linspace)(self.first, self.last, self.points)

    def __str__(self) -> str:
        ends = (repr(end).removesuffix(".0") for end in (self.first, self.last))
        return ":".join(["log" if self.log else "lin", *ends, str(self.points)])


def parse_grid(grid: object) -> Grid:
    """From "log:0.01:1e4:121", ("log", 0.01, 1e4, 121), or evenly spaced points."""
    parts: Any = grid.split(":") if isinstance(grid, str) else grid
    if not (isinstance(parts, list | tuple) and parts and isinstance(parts[0], str)):
        return _from_points(grid)
    numbers = [_number(part) for part in parts[1:]]
    log = _SCALES.get(parts[0].strip().lower())
    if log is None or len(numbers) != 3 or any(map(math.isnan, numbers)):
        raise InputError(f"Cannot read the grid {quote(grid)}. {_FORM}")
    if not numbers[2].is_integer():
        raise InputError(f"The grid {quote(grid)} must end with a whole number of points. {_FORM}")
    return Grid(log, numbers[0], numbers[1], int(numbers[2]))


def _from_points(grid: object) -> Grid:
    t = real_array("grid", grid)
    if t.ndim != 1 or len(t) < 2:
        raise InputError(f"Cannot read the grid {quote(grid)}. {_FORM}")
    for log in (False, True)[: 1 + bool(t[0] > 0)]:
        even = Grid(log, float(t[0]), float(t[-1]), len(t))
        points = even.t
        if (abs(points - t) <= 1e-3 * np.gradient(points)).all():
            return even
    raise InputError(
        f"The points of the grid are not evenly spaced in t or in log t. {_FORM} For an uneven "
        "grid, give the matrix."
    )


def parse_range(s_range: object) -> tuple[float | None, float | None]:
    """From "LOW:HIGH" or a pair. An end that is empty, None or infinite is open."""
    parts: Any = s_range.split(":") if isinstance(s_range, str) else s_range
    low = high = math.nan
    with suppress(TypeError, ValueError):
        low, high = (
            limit if part is None or not str(part).strip() else _number(part)
            for part, limit in zip(parts, (-math.inf, math.inf), strict=True)
        )
    if not low < high:
        raise InputError(
            f"Cannot use {quote(s_range)} as the range of s. Give a lower and a higher end, as "
            "0.001:1.5, or (0.001, 1.5) in Python. Either may be left open."
        )
    return (low if math.isfinite(low) else None, high if math.isfinite(high) else None)


def in_range(s: Floats, s_range: object) -> NDArray[np.bool_]:
    low, high = (None, None) if s_range is None else parse_range(s_range)
    return (s >= (-math.inf if low is None else low)) & (s <= (math.inf if high is None else high))


def _number(value: Any) -> float:
    try:
        return float(value.replace("−", "-") if isinstance(value, str) else value)
    except (TypeError, ValueError, OverflowError):
        return math.nan
