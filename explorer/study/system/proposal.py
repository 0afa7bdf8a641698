"""A grid of t that suits the data, for a study that gives none."""

import math
from typing import Any, NamedTuple

import numpy as np

from explorer.arrays import Floats
from explorer.errors import InputError
from explorer.study.grids import Grid
from explorer.study.kernel import kernel_function

_POINTS_A_DECADE = 20


class Scaling(NamedTuple):
    """The kernel's shape depends on s / t**power alone, and changes most where that is `middle`."""

    power: int
    middle: float


def propose_grid(kernel: object, s: Floats, most_points: int = 201) -> Grid:
    """For a decay or a relaxation, the t that these s can tell apart. Otherwise the span of s."""
    positive = s[s > 0]
    if len(np.unique(positive)) > 1 and (found := scaling(kernel)):
        ends = (np.array([positive.min(), positive.max()]) / found.middle) ** found.power
        first, last = _rounded(0.7 * ends.min()), _rounded(2 * ends.max())
    elif s.min() > 0 and np.median(s) < 0.1 * s.max():  # s is spaced logarithmically
        first, last = float(s.min()), float(s.max())
    elif s.min() < s.max():
        return Grid(False, float(s.min()), float(s.max()), min(max(len(s), 20), most_points))
    else:
        raise InputError(f"Every point has s = {s[0]:.6g}. Check the choice of columns.")
    points = round(_POINTS_A_DECADE * math.log10(last / first)) + 1
    return Grid(True, first, last, min(max(points, 41), most_points))


def scaling(kernel: object) -> Scaling | None:
    """How the kernel scales, if it is a smooth step or bump in s/t or s·t, as exp(-s/t) is."""
    function, u = kernel_function(kernel), np.logspace(-20, 20, 801) * 1.01

    def column(s: Floats, t: float) -> Any:
        values = np.broadcast_to(function(s, np.array([t])), s.shape)
        return values / abs(values).max()

    with np.errstate(all="ignore"):
        try:
            shape, moved = column(u, 1.0), {power: column(u * 3.0**power, 3.0) for power in (1, -1)}
        except (ArithmeticError, LookupError, TypeError, ValueError):  # known on its own grid only
            return None
        change = np.cumsum(abs(np.diff(shape)))
    for power, other in moved.items():
        if np.allclose(shape, other, atol=1e-6):
            low, middle, high = u[np.searchsorted(change, np.array([0.25, 0.5, 0.75]) * change[-1])]
            if 1.8 < high / low < 1e3 and middle < 1e18:
                return Scaling(power, float(middle))
    return None


def _rounded(value: float) -> float:
    return float(f"{value:.1g}")
