"""A true solution of the visitor's choice, as a line through a few points."""

from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from explorer.arrays import Floats, real_array, spread
from explorer.errors import InputError
from explorer.model.request import Request
from explorer.model.settings import MOST_HEIGHTS
from explorer.problems import Problem

_SPIKES = {0.2: 0.5, 0.45: 1.0, 0.55: 0.7, 0.8: 0.9}  # place: height


def outline(request: Request) -> tuple[list[float], list[float]] | None:
    """Return places from 0 to 1 along t and the heights there, or None for the problem's own x."""
    if request.truth == "box":
        return [0, 0.3, 0.3, 0.7, 0.7, 1], [0, 0, 1, 1, 0, 0]
    if request.truth == "spikes":
        width = max(0.01, round(1.1 / request.n, 4))  # so that each spike meets a grid point
        places = [round(at + side * width, 4) for at in _SPIKES for side in (-1, 0, 1)]
        return places, [share * height for height in _SPIKES.values() for share in (0, 1, 0)]
    if not request.truth or not request.drawing:
        return None
    heights = [float(height) for height in request.drawing.split()]
    return np.linspace(0, 1, len(heights)).round(6).tolist(), heights


def with_truth(problem: Problem, request: Request) -> Problem:
    """Replace the true x. A height of 1 is the peak of its own, so that δ keeps its meaning."""
    if (line := outline(request)) is None:
        return problem
    shape = np.interp(np.linspace(0, 1, request.n), *line)
    if not shape.any():
        raise InputError("The drawing is zero everywhere. Draw a curve.", option="drawing")
    return problem.with_truth(shape * abs(problem.x_true).max())


def as_drawing(heights: ArrayLike) -> str:
    """Return the setting `drawing` for heights that lie evenly along t."""
    curve = real_array("The drawing", heights).ravel()
    if len(curve) < 2 or not np.isfinite(curve).all():
        raise InputError("A drawing takes two or more finite heights.", option="drawing")
    kept = curve[spread(len(curve), MOST_HEIGHTS)].clip(-1, 1).round(2) + 0.0
    return " ".join(f"{height:g}" for height in kept)


def drawn_over(line: tuple[Floats, Floats], stroke: Floats) -> Floats:
    """Return the heights of a line under a stroke of (place, height). Its later parts win."""
    places = np.linspace(0, 1, MOST_HEIGHTS)
    curve = np.interp(places, *line)
    for ends in pairwise(stroke[np.isfinite(stroke).all(axis=1)].tolist()):
        (left, low), (right, high) = sorted(ends)
        passed = abs(places - (left + right) / 2) <= (right - left + places[1]) / 2
        curve[passed] = np.interp(places[passed], [left, right], [low, high])
    return curve
