"""From a vector of any length to the few values that a screen can show."""

import math
from dataclasses import dataclass, replace
from typing import Any, Literal, Self

import numpy as np

from explorer.arrays import Floats, Indices, spread
from explorer.problems.sphere import map_index
from explorer.solver.penalties.differences import Mesh

MAX_POINTS = 1024
MAX_SIDE = 256  # a larger picture is drawn at half of this


@dataclass(frozen=True, eq=False)
class Canvas:
    """Where the entries of a vector are drawn."""

    kind: Literal["curve", "image", "map"]
    #: The entries that are drawn, in the shape of the picture. With `thinned`, the first and
    #: last entry of each stretch of the curve.
    index: Indices
    positions: Floats  # of all entries of a curve
    label: str = ""
    log: bool = False
    thinned: bool = False

    @classmethod
    def curve(cls, positions: Floats, label: str, log: bool = False) -> Self:
        """Return the canvas of a curve over these rising positions."""
        n = len(positions)
        if n <= MAX_POINTS:
            return cls("curve", np.arange(n), positions, label, log)
        spaced: Any = np.geomspace if log else np.linspace  # stretches of equal width on the screen
        cuts = spaced(positions[0], positions[-1], MAX_POINTS // 2, endpoint=False)
        starts = np.union1d(np.searchsorted(positions, cuts).clip(max=n - 1), [0])
        ends = np.append(starts[1:], n) - 1
        return cls("curve", np.column_stack([starts, ends]).ravel(), positions, label, log, True)

    @classmethod
    def for_grid(
        cls, grid: tuple[int, ...], positions: Floats | None = None, label: str = ""
    ) -> Self:
        """Return the canvas that suits a grid: a curve, a picture or a map of the sphere."""
        if isinstance(grid, Mesh):
            return cls("map", map_index(grid, 144), np.empty(0))
        if len(grid) == 1:
            return cls.curve(np.arange(float(grid[0])) if positions is None else positions, label)
        rows, cols = (spread(side, side if side <= MAX_SIDE else MAX_SIDE // 2) for side in grid)
        return cls("image", rows[:, None] * grid[1] + cols, np.empty(0))

    @property
    def t(self) -> Floats:
        """The abscissa of what `reduce` returns."""
        return self.positions[self.index]

    def reduce(self, vector: Floats) -> Floats:
        """Return the values to draw. A thinned curve keeps the extremes of each stretch."""
        picked = vector[self.index]
        if not self.thinned:
            return picked
        starts = self.index[::2]
        low, high = np.minimum.reduceat(vector, starts), np.maximum.reduceat(vector, starts)
        rising = picked[::2] <= picked[1::2]
        return np.column_stack([np.where(rising, low, high), np.where(rising, high, low)]).ravel()

    def linear(self, *vectors: Floats) -> Self:
        """Return a canvas that only picks entries, among them the extremes of these vectors.

        Sums of reduced vectors are then reduced sums.
        """
        if not self.thinned:
            return self
        extremes = [pick(vector) for vector in vectors for pick in (np.argmin, np.argmax)]
        return replace(self, index=np.union1d(self.index, extremes), thinned=False)


def looks_logarithmic(positions: Floats) -> bool:
    """Tell whether sorted positions are spaced more evenly on a log axis."""
    first, middle, last = positions[0], np.median(positions), positions[-1]
    return bool(first > 0 and last > 30 * first and middle < 3 * math.sqrt(first * last))
