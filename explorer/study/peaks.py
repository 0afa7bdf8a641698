"""The peaks of a solution on one axis or two, and how to tell them from ripples."""

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise, product
from typing import Any, NamedTuple

import numpy as np

from explorer.arrays import Floats, Indices, norm
from explorer.study.sketch import least_residual

_LEAST_SHARE = 0.005
_SHALLOW = 0.9  # two maxima are one peak if x between them stays above this part of the lower
_PIECES = 240  # all the lobes are cut into about this many pieces, each with a free height
_NEEDED = 3.5  # a lobe stays if the misfit grows by this many σ without it

Product = Callable[[Floats], Floats]  #: takes each row x to A x


class Peak(NamedTuple):
    """A maximum of x, or a minimum below zero, that a dip sets apart from its neighbours."""

    position: Any  #: the t of its top; with two axes, a pair
    area: float  #: Σ x · weight, from valley to valley; negative for a peak below zero
    share: float  #: of the area under |x|


class Hill(NamedTuple):
    """A peak in terms of the cells of the grid."""

    place: Floats  #: the index of its top along each axis, interpolated
    total: float  #: Σ x over it
    share: float
    cells: Indices  #: flat indices


def find_hills(x: Floats) -> list[Hill]:
    """Return the hills that hold enough of Σ|x|, in order. A map's are those above zero."""
    hills = [hill for sign in (1, -1)[: 3 - x.ndim] for hill in _hills(x, sign)]
    return sorted(hills, key=lambda hill: tuple(hill.place))


def as_peak(hill: Hill, t: Sequence[Floats], log: Sequence[bool], cell: float) -> Peak:
    """Return a hill in the units of the grids t, whose cells have the size `cell`."""
    position = tuple(map(float, map(t_at, hill.place, t, log)))
    return Peak(position if len(t) > 1 else position[0], hill.total * cell, hill.share)


def t_at(place: Any, t: Floats, log: bool) -> Any:
    """Return the t at fractional indices. Those beyond the grid give its ends."""
    cell = np.clip(np.floor(place), 0, len(t) - 1).astype(int)
    here, part = t[cell], np.clip(place - cell, 0, 1)
    after = t[np.minimum(cell + 1, len(t) - 1)]
    return here * (after / here) ** part if log else here + (after - here) * part


def _hills(x: Floats, sign: int) -> Iterator[Hill]:
    """Yield the hills of one sign: each cell climbs to a top, and shallow saddles join the tops."""
    height = np.maximum(sign * x, 0).ravel()
    order = np.argsort(-height, kind="stable")
    rank = np.argsort(order).reshape(x.shape)  # cells are named by rank, so that none are equal
    height, padded = height[order], np.pad(rank, 1, mode="edge")
    windows = product(*([slice(at, at + side) for at in range(3)] for side in x.shape))
    around = np.array([padded[window].ravel()[order] for window in windows])
    top = _roots(around.min(axis=0))
    is_higher = (around < np.arange(x.size)) & (height > 0)
    lower, higher = np.nonzero(is_higher.T)[0], around.T[is_higher.T]
    for at in np.flatnonzero(top[lower] != top[higher]):  # from the highest saddle down
        first, second = sorted(_root(top, cell) for cell in (lower[at], higher[at]))
        if height[lower[at]] >= _SHALLOW * height[second]:
            top[second] = first
    top, uphill = _roots(top), is_higher.sum(axis=0)
    # A cell in a valley is split between the hills of its higher neighbours.
    totals = np.bincount(top[higher], height[lower] / uphill[lower], x.size)
    totals = totals + np.bincount(top, height * (uphill == 0), x.size)
    shares = totals / (height.sum() + np.maximum(-sign * x, 0).sum() or 1)
    for one in np.flatnonzero(shares >= _LEAST_SHARE):
        place = _summit(np.maximum(sign * x, 0), np.unravel_index(order[one], x.shape))
        cells = order[(top == one) & (height > 0)]
        yield Hill(place, sign * float(totals[one]), float(shares[one]), cells)


def _root(parents: Indices, cell: int) -> int:
    while parents[cell] != cell:
        cell = parents[cell]
    return cell


def _roots(parents: Indices) -> Indices:
    while (parents[parents] != parents).any():
        parents = parents[parents]
    return parents


def _summit(height: Floats, top: tuple[Any, ...]) -> Floats:
    """Return, along each axis, the top of the parabola through the three highest points."""
    place = np.array(top, dtype=float)
    for axis, at in enumerate(top):
        if 0 < at < height.shape[axis] - 1:
            left, middle, right = height[(*top[:axis], slice(at - 1, at + 2), *top[axis + 1 :])]
            place[axis] += (left - right) / (2 * (left - 2 * middle + right) or np.inf)
    return place


def without_ripples(times: Product, g: Floats, x: Floats, sigma: float) -> Floats:
    """Return x with its ripples merged into the lobes that stay. g has white noise of `sigma`.

    Without a bound, a sharp peak comes out with ripples of alternating sign on both sides. A lobe
    is a stretch of x of one sign. It is a ripple if the data can be fitted as well without it, by
    the other lobes, each free to change its shape but not its sign.
    """
    nonzero = np.flatnonzero(x)
    starts = nonzero[1:][np.diff(x[nonzero] > 0)].tolist()
    lobes = [slice(*ends) for ends in pairwise([0, *starts, len(x)])]
    if len(lobes) > _PIECES // 2:
        return x
    kept = _needed(times, g, x, lobes, sigma)
    # A lobe overshoots by as much as its ripples take back. Over a stretch of ripples the running
    # sum of x swings about a level, and the step between two such levels is the true area.
    running = np.r_[0, np.cumsum(x)]
    ends = [0, *(end for lobe in kept for end in (lobe.start, lobe.stop)), len(x)]
    levels = [
        running[first : last + 1].mean() for first, last in zip(ends[::2], ends[1::2], strict=True)
    ]
    merged = np.zeros(len(x))
    for lobe, area in zip(kept, np.diff(levels), strict=True):
        merged[lobe] = x[lobe] * max(area / x[lobe].sum(), 0)
    return merged


def _needed(times: Product, g: Floats, x: Floats, lobes: list[slice], sigma: float) -> list[slice]:
    """Return the lobes that the data need. The smallest are tried first."""
    cells = -(-len(x) // _PIECES)  # in a piece
    pieces = [
        (number, piece)
        for number, lobe in enumerate(lobes)
        for piece in np.split(np.arange(len(x))[lobe], range(cells, lobe.stop - lobe.start, cells))
        if x[piece].any()
    ]
    owner = np.array([number for number, _ in pieces])
    shapes = np.zeros((len(pieces) + 1, len(x)))
    for shape, (_, piece) in zip(shapes, pieces, strict=False):
        shape[piece] = x[piece] / abs(x[piece]).sum()
    # Without its ripples, a spike between two pieces is half a piece too wide.
    shapes[-1] = np.diff(np.pad(x[1:-1], 2), 2) * cells**2 / 8
    *images, widening = times(shapes)
    R = np.asarray(np.linalg.qr(np.column_stack([*images, g]), mode="r")).T  # the same, but shorter

    def misfit(kept: set[int]) -> float:
        return least_residual(R[:-1][np.isin(owner, list(kept))], R[-1]) ** 2

    kept = set(range(len(lobes)))
    current, allowed = misfit(kept), (_NEEDED * sigma) ** 2 + norm(widening) ** 2
    for number in sorted(kept, key=lambda number: abs(x[lobes[number]].sum()))[:-1]:
        if (trial := misfit(kept - {number})) <= current + allowed:
            kept.remove(number)
            current = trial
    return [lobes[number] for number in sorted(kept)]
