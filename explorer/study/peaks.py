"""The peaks of a solution, and their areas."""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from explorer.arrays import Floats

MIN_SHARE = 0.005
#: Two maxima are one peak if x between them stays above this part of the lower one.
SHALLOW = 0.9


class Peak(NamedTuple):
    position: Any  #: the t of its top; with two axes, a pair
    area: float  #: Σ x · weight, from valley to valley; negative for a peak below zero
    share: float  #: of the area under |x|


def find_peaks(t: Floats, x: Floats, weight: Floats, log: bool) -> tuple[Peak, ...]:
    """The peaks above and below zero that hold at least `MIN_SHARE` of the area, in order of t."""
    total = float(abs(x) @ weight)
    peaks = (
        Peak(position, sign * area, area / total)
        for sign in (1, -1)
        for position, area in _above_zero(t, np.maximum(sign * x, 0), weight, log)
    )
    return tuple(sorted(peak for peak in peaks if peak.share >= MIN_SHARE))


def find_map_peaks(
    t: tuple[Floats, Floats], x: Floats, cell: float, log: tuple[bool, bool]
) -> tuple[Peak, ...]:
    """The same for the positive part of an x with two axes, whose cells have the area `cell`."""
    height, total = np.maximum(x, 0), float(abs(x).sum())
    peaks = []
    for (i, j), volume in _hills(height).items():
        first, second = (
            _position(t[0], height[:, j], i, log[0]),
            _position(t[1], height[i], j, log[1]),
        )
        peaks.append(Peak((first, second), volume * cell, volume / total))
    return tuple(sorted(peak for peak in peaks if peak.share >= MIN_SHARE))


def _hills(height: Floats) -> dict[tuple[int, int], float]:
    """The sum of the heights of each hill, by its top. Cells join a hill from the highest down."""
    uphill: dict[tuple[int, int], tuple[int, int]] = {}

    def top(cell: tuple[int, int]) -> tuple[int, int]:
        while uphill[cell] != cell:
            cell = uphill[cell]
        return cell

    for cell in sorted(
        ((i, j) for i, j in np.argwhere(height).tolist()), key=lambda cell: -height[cell]
    ):
        around = [(cell[0] + i, cell[1] + j) for i in (-1, 0, 1) for j in (-1, 0, 1)]
        higher = [other for other in around if other in uphill]
        tops = sorted({top(other) for other in higher}, key=lambda other: -height[other])
        for lower in tops[1:]:
            if height[cell] >= SHALLOW * height[lower]:
                uphill[lower] = tops[0]
        uphill[cell] = top(max(higher, key=lambda other: height[other])) if higher else cell
    sums: dict[tuple[int, int], float] = defaultdict(float)
    for cell in uphill:
        sums[top(cell)] += float(height[cell])
    return sums


def _above_zero(t: Floats, height: Floats, weight: Floats, log: bool) -> list[tuple[float, float]]:
    """The position and the area of each peak."""
    if not height.any():
        return []
    tops, valleys = _tops_and_valleys(height)
    areas = height * weight
    below = np.cumsum(areas) - areas / 2  # a valley's own cell is split between its two sides
    parts = np.diff([0, *below[valleys], areas.sum()]).tolist()
    return [(_position(t, height, top, log), area) for top, area in zip(tops, parts, strict=True)]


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
