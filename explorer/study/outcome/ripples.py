"""Telling the peaks of a signed x from the ripples beside them.

Without a bound, a sharp peak comes out with ripples of alternating sign on both sides. A lobe is a
stretch of x of one sign. It is a ripple if the data can be fitted as well without it, by the other
lobes, each free to change its shape but not its sign.
"""

from itertools import pairwise

import numpy as np

from explorer.arrays import Floats, norm
from explorer.study.system.small_fits import least_residual, triangle

_PIECES = 240  # all the lobes are cut into about this many pieces, each with a free height
_NEEDED = 3.5  # a lobe stays if the misfit grows by this many σ without it


def lobes(x: Floats) -> list[slice]:
    """The stretches of one sign. A zero belongs to the stretch before it."""
    nonzero = np.flatnonzero(x)
    starts = nonzero[1:][np.diff(x[nonzero] > 0)].tolist()
    return [slice(*ends) for ends in pairwise([0, *starts, len(x)])]


def without_ripples(A: Floats, g: Floats, x: Floats, sigma: float) -> Floats:
    """x, with its ripples merged into the lobes that stay. Each row has the noise `sigma`."""
    found = lobes(x)
    if len(found) > _PIECES // 2:
        return x
    kept = _needed(A, g, x, found, sigma)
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


def _needed(A: Floats, g: Floats, x: Floats, found: list[slice], sigma: float) -> list[slice]:
    """The lobes that the data need. The smallest are tried first."""
    cells = -(-len(x) // _PIECES)  # in a piece
    pieces = [
        (number, piece)
        for number, lobe in enumerate(found)
        for piece in np.split(np.arange(len(x))[lobe], range(cells, lobe.stop - lobe.start, cells))
        if x[piece].any()
    ]
    owner = np.array([number for number, _ in pieces])
    columns = [A[:, piece] @ x[piece] / abs(x[piece]).sum() for _, piece in pieces]
    R = triangle(np.column_stack([*columns, g]))

    def misfit(kept: set[int]) -> float:
        return least_residual(R[:, :-1][:, np.isin(owner, list(kept))], R[:, -1]) ** 2

    # Without its ripples, a spike between two pieces is half a piece too wide.
    widening = norm(np.diff(A, 2, axis=1) @ x[1:-1]) * cells**2 / 8
    kept = set(range(len(found)))
    current, allowed = misfit(kept), (_NEEDED * sigma) ** 2 + widening**2
    for number in sorted(kept, key=lambda number: abs(x[found[number]].sum()))[:-1]:
        if (trial := misfit(kept - {number})) <= current + allowed:
            kept.remove(number)
            current = trial
    return [found[number] for number in sorted(kept)]
