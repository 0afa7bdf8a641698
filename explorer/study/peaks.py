"""The peaks of a solution, and their areas."""

from typing import NamedTuple

import numpy as np

from explorer.arrays import Floats

MIN_SHARE = 0.005
#: Two maxima are one peak if x between them stays above this part of the lower one.
SHALLOW = 0.9


class Peak(NamedTuple):
    position: float  #: the t of its top
    area: float  #: Σ x · weight, from valley to valley
    share: float  #: of the area under |x|


def find_peaks(t: Floats, x: Floats, weight: Floats, log: bool) -> tuple[Peak, ...]:
    """The peaks that hold at least `MIN_SHARE` of the area, in order of t."""
    height = np.maximum(x, 0)
    if not height.any():
        return ()
    tops, valleys = _tops_and_valleys(height)
    areas = height * weight
    below = np.cumsum(areas) - areas / 2  # a valley's own cell is split between its two sides
    parts, total = np.diff([0, *below[valleys], areas.sum()]), abs(x) @ weight
    return tuple(
        Peak(_position(t, height, top, log), float(area), float(area / total))
        for top, area in zip(tops, parts, strict=True)
        if area >= MIN_SHARE * total
    )


def _tops_and_valleys(height: Floats) -> tuple[list[int], list[int]]:
    """A top counts once x has fallen far enough below it, and a valley once x has risen."""
    tops: list[int] = []
    valleys: list[int] = []
    values = [*height.tolist(), 0.0]
    best, rising = 0, True
    for at, value in enumerate(values):
        if rising and value < SHALLOW * values[best]:
            tops.append(best)
            best, rising = at, False
        elif not rising and SHALLOW * value > values[best]:
            valleys.append(best)
            best, rising = at, True
        elif value > values[best] if rising else value < values[best]:
            best = at
    return tops, valleys[: len(tops) - 1]


def _position(t: Floats, height: Floats, top: int, log: bool) -> float:
    """The top of the parabola through the three highest points."""
    if top in (0, len(t) - 1):
        return float(t[top])
    left, middle, right = height[top - 1 : top + 2]
    bend = left - 2 * middle + right
    shift = (left - right) / (2 * bend) if bend else 0.0
    if log:
        return float(t[top] * (t[top + 1] / t[top]) ** shift)
    return float(t[top] + shift * (t[top + 1] - t[top]))
