"""The grid of t, as it is given or proposed from the data, and the range of s."""

import math
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from explorer.arrays import Floats, real_array
from explorer.errors import InputError, TooLargeError
from explorer.files.wording import quote
from explorer.study.kernel import Kernel

MAX_GRID_POINTS = 10_000_000

_POINTS_A_DECADE = 20
_TAIL = 1e-3  # a kernel reaches as far as it is above this share of its top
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
        """The points."""
        return (np.geomspace if self.log else np.linspace)(self.first, self.last, self.points)

    def __str__(self) -> str:
        ends = (repr(end).removesuffix(".0") for end in (self.first, self.last))
        return ":".join(["log" if self.log else "lin", *ends, str(self.points)])


def parse_grid(grid: object) -> Grid:
    """Return the grid for "log:0.01:1e4:121", ("log", 0.01, 1e4, 121), or evenly spaced points."""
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
    """Return the ends of "LOW:HIGH" or a pair. One that is empty, None or infinite is open."""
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
    """Return whether each s lies within the range, ends included."""
    low, high = (None, None) if s_range is None else parse_range(s_range)
    return (s >= (-math.inf if low is None else low)) & (s <= (math.inf if high is None else high))


def _number(value: Any) -> float:
    try:
        return float(value.replace("−", "-") if isinstance(value, str) else value)
    except (TypeError, ValueError, OverflowError):
        return math.nan


class Proposal(NamedTuple):
    """A grid that suits the data, and the part of t that they determine."""

    grid: Grid
    determined: tuple[float, float] = (-math.inf, math.inf)


class Reach(NamedTuple):
    """Where along t one point of the data sees x."""

    first: float
    top: float
    last: float
    detail: float  #: the distance in which the kernel's steepest flank would rise to its top


def propose_grid(kernel: Kernel, s: Floats, g: NDArray[Any], is_map: bool = False) -> Proposal:
    """Propose the t that a decay's s can tell apart, or else all t that the kernel reaches."""
    positive, span, most = s[s > 0], float(s[-1] - s[0]), 64 if is_map else 201
    if not span:
        raise InputError(f"Every point has s = {s[0]:.6g}. Check the choice of columns.")
    if "dipolar(" in getattr(kernel, "text", ""):  # DEER, by its rule of thumb for µs and nm
        longest = max(5 * (abs(s).max() / 2) ** (1 / 3), 2.5)
        return Proposal(stepped_grid(1.5, longest, 0, max(0.05, longest // 15)), (0, 0.8 * longest))
    if len(positive) and positive[0] < positive[-1] and (found := scaling(kernel)):
        ends = (positive[[0, -1]] / found.middle) ** found.power
        first, last = _rounded(0.7 * ends.min(), 1), _rounded(2 * ends.max(), 1)
        return Proposal(_log_grid(first, last, most), (first, last))
    if s[0] > 0 and np.median(s) < 0.1 * s[-1]:  # s is spaced logarithmically
        return Proposal(_log_grid(float(s[0]), float(s[-1]), most))
    steps = min(max(len(s), 20), most) - 1
    left, right = (_kernel_reach(kernel, end, span, len(s)) for end in s[[0, -1]])
    if not (left and right):
        return Proposal(Grid(False, float(s[0]), float(s[-1]), steps + 1))
    steps = max(steps, min(math.ceil(2 * span / left.detail), len(s) - 1, 1000))
    first = min(s[0], left.top if at_rest(g) else left.first)
    last = max(s[-1], right.top if at_rest(g[::-1]) else right.last)
    grid = stepped_grid(first, last, s[0], span / steps)
    points = min(grid.points, most) if is_map else grid.points
    return Proposal(Grid(False, grid.first, grid.last, points), (left.top, right.top))


def stepped_grid(first: float, last: float, origin: float, step: float) -> Grid:
    """Return the linear grid that covers `first` to `last` in whole steps from `origin`."""
    low, high = math.floor((first - origin) / step + 0.5), math.ceil((last - origin) / step - 0.5)
    ends = (_rounded(origin + count * step, 14) for count in (low, high))
    return Grid(False, next(ends), next(ends), high - low + 1)


def at_rest(g: NDArray[Any]) -> bool:
    """Return whether g starts from zero, so that no x before its start shows in it."""
    start = abs(3 * g[0] - 2 * g[1]), abs(g[0])  # the first allows for a rise that begins at once
    return bool(min(start) <= 3 * noise_level(g) + _TAIL * abs(g).max())


def noise_level(g: NDArray[Any]) -> float:
    """Return a rough σ from the second differences, in which smooth signal hardly shows."""
    return 0.6 * float(np.median(abs(np.diff(g, 2)))) if len(g) > 2 else 0.0


def reach_of(t: Floats, sizes: Floats, noise: float = 0.0) -> Reach:
    """Return the reach of a kernel that has these sizes at the evenly spaced t."""
    top = sizes.max()
    first, last = t[sizes >= min(max(_TAIL * top, 5 * noise), top / 2)][[0, -1]]
    detail = (t[1] - t[0]) * top / abs(np.diff(sizes, prepend=0, append=0)).max()
    return Reach(first, float(np.median(t[sizes == top])), last, detail)


def _kernel_reach(kernel: Kernel, s: float, span: float, count: int) -> Reach | None:
    """Return the reach of K(s, ·), or None if it does not die away on both sides of s."""
    t = s + span * np.linspace(-1, 1, 4 * np.clip(count, 100, 4000) + 1)
    values = _tried(kernel, np.array([s]), t)
    sizes = np.nan_to_num(abs(values), posinf=0)
    is_local = np.isfinite(values[[0, -1]]).all() and sizes[[0, -1]].max() < 0.05 * sizes.max()
    return reach_of(t, sizes) if is_local else None


class Scaling(NamedTuple):
    """The kernel's shape depends on s / t**power alone, and changes most where that is `middle`."""

    power: int
    middle: float


@np.errstate(all="ignore")
def scaling(kernel: Kernel) -> Scaling | None:
    """Return how the kernel scales, if it is a smooth step or bump in s/t or s·t."""
    u = np.logspace(-20, 20, 801) * 1.01

    def column(s: Floats, t: float) -> Any:
        values = _tried(kernel, s, np.array([t]))
        return values / abs(values).max()

    shape = column(u, 1.0)
    change = np.cumsum(abs(np.diff(shape)))
    low, middle, high = u[change.searchsorted(np.array([0.25, 0.5, 0.75]) * change[-1])]
    for power in (1, -1) if 1.8 < high / low < 1e3 and middle < 1e18 else ():
        if np.allclose(shape, column(u * 3.0**power, 3.0), atol=1e-6):
            return Scaling(power, float(middle))
    return None


@np.errstate(all="ignore")
def _tried(kernel: Kernel, s: Floats, t: Floats) -> NDArray[Any]:
    """Return K(s, t), or NaN for a function that is known only on its own grid."""
    shape = np.broadcast(s, t).shape
    try:
        return np.asarray(np.add(kernel(s, t), np.zeros(shape)))
    except Exception:  # a user's function may refuse such points in any way
        return np.full(shape, np.nan)


def _log_grid(first: float, last: float, most_points: int) -> Grid:
    points = round(_POINTS_A_DECADE * math.log10(last / first)) + 1
    return Grid(True, first, last, min(max(points, 41), most_points))


def _rounded(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")
