"""95% intervals of what a user quotes: the area, the means, and each peak's place and area.

Each is the answer's own value, give or take twice the root mean square by which the samples of x
differ from it. Quantiles would not do: under x ≥ 0, noise can only add area where x is zero, so the
samples lie to one side, and the truth to the other. To that is added the effect of each
"move": the change of x as a term or a parameter goes to an end of its span.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import scipy

from explorer.arrays import Floats
from explorer.errors import InputError
from explorer.solver import Result
from explorer.study.peaks import Hill, t_at
from explorer.study.system import System
from explorer.work import Progress, Work

_SAMPLES = 48
#: By the way of solving. With more unknowns, samples take too long to be drawn unasked.
_MOST_UNKNOWNS = {"cross": 1 << 16, "dense": 4096}
_SURE = 0.95  # the share of samples that must agree on a valley


def finding_intervals(
    result: Result, system: System, hills: Sequence[Hill], moves: Floats
) -> Work[dict[str, Any]]:
    """Return the intervals by name, also of figures that the answer does not give."""
    try:
        samples = yield from _samples(result)
        found = _moment_intervals(result, system, samples, moves)
    except InputError:  # the result was opened from a file, or x is not unique
        return {}
    if samples is not None:
        found["peaks"] = _peak_intervals(result.x, system, hills, samples, moves)
    return found


def moments(x: Floats, system: System) -> Iterator[tuple[Floats, float, float]]:
    """Yield for each axis the t or log t of every cell, and its mean and variance under x."""
    axes = (np.log(axis.t) if axis.log else axis.t for axis in system.axes)
    for u in map(np.ravel, np.meshgrid(*axes, indexing="ij")):
        mean = float(x @ u / x.sum())
        yield u, mean, float(x @ (u - mean) ** 2 / x.sum())


def _samples(result: Result) -> Work[Floats | None]:
    size = max(len(result.x), len(result.fit) // 2 * (result.approximation == "products"))
    if size > _MOST_UNKNOWNS.get(result.approximation, 2048):
        return None
    step = _SAMPLES if result.prior.families else 8  # only a fixed L remembers the earlier ones
    for count in range(step, _SAMPLES + 1, step):
        yield Progress("Finding the intervals", count, _SAMPLES)
        samples = result.samples(count)
    return samples


def _interval(value: float, scatter: Floats, moved: Floats, least: float = 0.0) -> Floats:
    """Return the interval of a figure that the samples and the moves change by these amounts."""
    half = math.hypot(2 * math.sqrt(np.mean(scatter**2)), least)
    return value + np.hypot(half, [moved.min(initial=0), moved.max(initial=0)]) * (-1, 1)


def _moment_intervals(
    result: Result, system: System, samples: Floats | None, moves: Floats
) -> dict[str, Any]:
    """Return the intervals of the area, and of the mean and the width along each axis."""
    x, total = result.x, float(result.x.sum())
    if samples is None and not system.A.has_quick_products:
        return {}
    axes = list(moments(x, system)) if total else []
    values = [total, *(moment for _, *both in axes for moment in both)]
    parts = (part for u, mean, variance in axes for part in (u - mean, (u - mean) ** 2 - variance))
    gradients = np.array([np.ones(len(x)), *(part / total for part in parts)])

    def changes(steps: Floats) -> Floats:
        found = gradients @ steps.T
        found[1:] /= np.maximum(1 + found[0] / (total or 1), 1e-3)  # the moments are ratios
        return found

    # Beyond the reach of samples, a few more solves give the variances.
    scatter = (
        np.sqrt(result.variances(gradients))[:, None] if samples is None else changes(samples - x)
    )
    area, *ends = map(_interval, values, scatter, changes(moves))
    found = {"area": _pairs((area.clip(0) if system.is_nonnegative else area) * system.cell)}
    # A ratio has no limits if the area may be zero, but a mean lies within the grid.
    means = [
        np.clip(one, min(u[0], mean), max(u[-1], mean))
        for one, (u, mean, _) in zip(ends[::2], axes, strict=True)
    ]
    if len(axes) == 1:
        width = np.sqrt(ends[1].clip(0, np.ptp(axes[0][0]) ** 2))
        found.update(mean=_pairs(*means), width=_pairs(width))
    if means:
        found["log_mean"] = _pairs(*np.exp(np.clip(means, -700, 700)))
    return found


def _peak_intervals(
    x: Floats, system: System, hills: Sequence[Hill], samples: Floats, moves: Floats
) -> list[dict[str, Any]]:
    """Return the intervals of each peak. Every cell belongs to the peak that is nearest.

    A peak is established if its area is surely not zero, and valleys part it from higher ones.
    Where they do not, its area may be that of its higher neighbour.
    """
    if not hills:
        return []
    shape, owners = system.shape, np.full(len(x), -1)
    for at, hill in enumerate(hills):
        owners[hill.cells] = at
    nearest = scipy.ndimage.distance_transform_edt(owners.reshape(shape) < 0, None, False, True)
    owners = owners.reshape(shape)[tuple(nearest)]
    inside = (axis.log | (axis.t == axis.t.clip(*axis.determined)) for axis in system.axes)
    seen = np.all(np.meshgrid(*inside, indexing="ij"), axis=0)
    lags, moved = _aligned(x.reshape(shape), (x + moves).reshape(-1, *shape))
    every = np.vstack([x[None], samples, moved.reshape(-1, len(x))]).reshape(-1, *shape)
    drawn, tops = slice(1, len(samples) + 1), [tuple(np.rint(h.place).astype(int)) for h in hills]
    found, adopted = {}, np.zeros(len(hills))
    for at in sorted(range(len(hills)), key=lambda at: abs(every[0][tops[at]])):
        hill, top = hills[at], tops[at]
        own, heights = owners == at, np.sign(hill.total) * every
        # A sample may break one peak into spikes, so it is smoothed to the peak's own width.
        part = np.maximum(heights[0] - max(heights[0][own].min(), 0), 0) * own  # above any plateau
        part /= part[top] or np.inf
        lines = (part[(*top[:axis], slice(None), *top[axis + 1 :])] for axis in range(len(top)))
        widths = [0, *(np.clip(line.sum() / 4, 0.5, 100) for line in lines)]
        smooth = scipy.ndimage.gaussian_filter(heights, widths)
        near = own & seen if seen[top] else own  # beyond the data, a sample may be anything
        summits = np.argwhere(near)[smooth[:, near].argmax(axis=1)]
        position = []
        for place, steps, lag, axis in zip(hill.place, summits.T, lags.T, system.axes, strict=True):
            # Noise may put the top of x off the middle of its peak, which the first step shows.
            offsets = np.r_[1.5 * (steps[0] - place), steps[drawn.stop :] - steps[0] + lag]
            ends = _interval(place, steps[drawn] - steps[0], offsets, len(shape) / 2)
            position.append(t_at(ends, axis.t, axis.log))
        higher = [other for other, cell in enumerate(tops) if heights[0][cell] > heights[0][top]]
        border = own & scipy.ndimage.binary_dilation(np.isin(owners, higher))
        valleys = smooth[drawn][:, border].max(axis=1, initial=-np.inf)
        is_parted = np.mean(valleys < smooth[(drawn, *top)]) >= _SURE
        if not is_parted:
            beyond = scipy.ndimage.binary_dilation(own) & np.isin(owners, higher)
            adopted[owners[beyond][heights[0][beyond].argmax()]] += hill.total + adopted[at]
        changes = (every[:, own] - every[0, own]).sum(axis=1)
        # Wider by half: smoothing moves area between neighbouring peaks, in the samples too.
        # Ripples and small bumps beside the peak may be a part of it, or not.
        beside, gains = every[0, own].sum() - hill.total, np.r_[changes[drawn.stop :], adopted[at]]
        area = system.cell * _interval(hill.total, 1.5 * changes[drawn], gains, beside)
        found[at] = {
            "position": _pairs(*position),
            "area": _pairs(area),
            "established": bool(is_parted and area[0] * area[1] > 0),
        }
    return [found[at] for at in range(len(hills))]


def _aligned(x: Floats, others: Floats) -> tuple[Floats, Floats]:
    """Return by how many cells each of the others is x shifted, and the others shifted back."""
    lags, axes = np.zeros((len(others), x.ndim)), tuple(range(x.ndim))
    for lag, other in zip(lags, others, strict=True):
        first, second = (scipy.fft.fftn(one - np.median(one)) for one in (x, other))
        best = np.unravel_index(scipy.fft.ifftn(second * first.conj()).real.argmax(), x.shape)
        lag[:] = (np.array(best) + np.array(x.shape) // 2) % x.shape - np.array(x.shape) // 2
        other[:] = np.roll(other, -lag.astype(int), axes)
    return lags, others


def _pairs(*intervals: Floats) -> Any:
    """Return one interval as (low, high), or one for each of two axes as a pair of such."""
    pairs = tuple(tuple(ends.tolist()) for ends in intervals)
    return pairs if pairs[1:] else pairs[0]
