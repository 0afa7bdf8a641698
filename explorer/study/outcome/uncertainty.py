"""95% intervals of what a user quotes: the area, the log-mean, and each peak's place and area.

Each is the answer's own value, give or take twice the root mean square by which the samples of x
differ from it. Quantiles would not do: under x ≥ 0, noise can only add area where x is zero, so the
samples lie to one side, and the truth to the other.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import scipy

from explorer.arrays import TINY, Floats
from explorer.errors import InputError
from explorer.solver import Result
from explorer.study.peaks import Peak
from explorer.work import Progress, Work

Interval = tuple[float, float]

_SAMPLES = 48
_MOST_UNKNOWNS = {"cross": 1 << 16}  # beyond, samples take too long to be drawn unasked
_SURE = 0.95  # the share of samples that must agree on a valley


def summary_intervals(
    result: Result, t: Floats, weight: Floats, log: bool, peaks: Sequence[Peak]
) -> Work[dict[str, Any]]:
    """Intervals under the keys "area", "log_mean" and "peaks". Empty if there are no samples."""
    if (x := (yield from _answer_and_samples(result))) is None:
        return {}
    areas = x * weight
    found: dict[str, Any] = {"area": _interval(areas.sum(axis=1))}
    if mean := _log_mean(areas, t):
        found["log_mean"] = mean
    return found | {"peaks": _peak_intervals(x, t, weight, log, peaks)}


def map_intervals(
    result: Result, t: tuple[Floats, Floats], weight: tuple[Floats, Floats], peaks: Sequence[Peak]
) -> Work[dict[str, Any]]:
    """The same for two axes. "log_mean" and a peak's position have an interval for each axis."""
    if (x := (yield from _answer_and_samples(result))) is None:
        return {}
    areas = x.reshape(len(x), len(t[0]), len(t[1])) * np.outer(*weight)
    means = _log_mean(areas.sum(axis=2), t[0]), _log_mean(areas.sum(axis=1), t[1])
    found = {"area": _interval(areas.sum(axis=(1, 2)))} | (
        {"log_mean": means} if all(means) else {}
    )
    return found | {"peaks": _hill_intervals(areas, t, peaks)}


def _answer_and_samples(result: Result) -> Work[Floats | None]:
    """The answer in row 0, and samples in the rest."""
    if len(result.x) > _MOST_UNKNOWNS.get(result.approximation, 2048):
        return None
    step = _SAMPLES if result.prior.families else 8  # only a fixed L remembers the earlier ones
    try:
        for count in range(step, _SAMPLES + 1, step):
            yield Progress("Finding the intervals", count, _SAMPLES)
            samples = result.samples(count)
    except InputError:  # the result was opened from a file, or x is not unique
        return None
    return np.vstack([result.x, samples])


def _half_width(values: Floats) -> float:
    return 2 * float(np.sqrt(np.mean((values[1:] - values[0]) ** 2)))


def _interval(values: Floats) -> Interval:
    return float(values[0]) - _half_width(values), float(values[0]) + _half_width(values)


def _peak_area(values: Floats, peak: Peak) -> Interval:
    """Wider by half: smoothing moves area between neighbouring peaks, in the samples too."""
    return peak.area - 1.5 * _half_width(values), peak.area + 1.5 * _half_width(values)


def _log_mean(areas: Floats, t: Floats) -> Interval | None:
    totals = areas.sum(axis=1)
    if t.min() <= 0 or (totals * totals[0] <= 0).any():
        return None
    low, high = np.exp(np.clip(_interval(areas @ np.log(t) / totals), -700, 700))
    return float(low), float(high)


def _peak_intervals(
    x: Floats, t: Floats, weight: Floats, log: bool, peaks: Sequence[Peak]
) -> list[dict[str, Any]]:
    """A peak is established if its area is surely not zero, and valleys part it from higher ones.

    One at an end of a log grid is not established: its top may lie anywhere beyond.
    """
    axis, cells = np.log(t) if log else t, np.arange(len(t))
    places = np.interp([peak.position for peak in peaks], t, cells)
    tops = np.rint(places).astype(int).tolist()
    cuts = [_valley(x[0], *pair) for pair in pairwise([0, *tops, len(t) - 1])]
    found = []
    for at, (peak, top) in enumerate(zip(peaks, tops, strict=True)):
        part = slice(cuts[at], cuts[at + 1] + 1)
        area = _peak_area(x[:, part] @ weight[part], peak)
        # A sample may break one peak into spikes, so it is smoothed to the peak's own width.
        heights = np.sign(peak.area) * x
        width = np.maximum(heights[0, part], 0).sum() / (abs(x[0, top]) or np.inf)
        smooth = scipy.ndimage.gaussian_filter1d(heights, max(width / 4, 0.5), axis=1)
        shift = np.hypot(_half_width(smooth[:, part].argmax(axis=1)), 0.5)
        ends = np.interp([places[at] - shift, places[at] + shift], cells, axis)
        valleys = [
            cuts[max(at, other)]
            for other in (at - 1, at + 1)
            if other in range(len(peaks)) and heights[0, tops[other]] > heights[0, top]
        ]
        is_cut = log and top in (0, len(t) - 1)
        parted = all(np.mean(smooth[1:, cut] < smooth[1:, top]) >= _SURE for cut in valleys)
        found.append(
            {
                "position": tuple((np.exp(ends) if log else ends).tolist()),
                "area": area,
                "established": bool(parted and area[0] * area[1] > 0 and not is_cut),
            }
        )
    return found


def _hill_intervals(
    areas: Floats, t: tuple[Floats, Floats], peaks: Sequence[Peak]
) -> list[dict[str, Any]]:
    """For a map. Each cell belongs to the nearest peak, which moves with their centre of mass."""
    if not peaks:
        return []
    steps = [np.arange(len(axis)) for axis in t]
    cells, areas = np.indices(areas.shape[1:]).reshape(2, -1).T, areas.reshape(len(areas), -1)
    tops = np.array([[*map(np.interp, peak.position, t, steps)] for peak in peaks])
    nearest = np.linalg.norm(cells[:, None] - tops, axis=2).argmin(axis=1)
    found = []
    for at, (peak, top) in enumerate(zip(peaks, tops, strict=True)):
        part, own = areas[:, nearest == at], cells[nearest == at]
        area = _peak_area(part.sum(axis=1), peak)
        centres = abs(part) @ own / (abs(part).sum(axis=1, keepdims=True) + TINY)
        shifts = np.hypot([*map(_half_width, centres.T)], 1)
        ends = np.array([*map(np.interp, np.c_[top - shifts, top + shifts], steps, t)])
        is_inside = (top > 0).all() and (top < cells[-1]).all()
        found.append(
            {
                "position": tuple(map(tuple, ends.tolist())),
                "area": area,
                "established": bool(is_inside and area[0] > 0),
            }
        )
    return found


def _valley(x: Floats, start: int, stop: int) -> int:
    """Where |x| is least between two cells. If x is zero for a stretch, the middle of that."""
    sizes = abs(x[start : stop + 1])
    least = np.flatnonzero(sizes == sizes.min())
    return start + int(least[len(least) // 2])
