"""The cells of a grid: one step wide, in t or in log₁₀ t, and centred on its points."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from explorer.arrays import Floats


@dataclass(frozen=True, eq=False)
class Cells:
    """The cells around the evenly spaced points `t`."""

    t: Floats
    log: bool

    @cached_property
    def step(self) -> float:
        """The width of a cell, in decades on a log grid."""
        first, last = np.log10(self.t[[0, -1]]) if self.log else self.t[[0, -1]]
        return float(last - first) / (len(self.t) - 1)

    def shifted(self, t: ArrayLike, steps: ArrayLike) -> Floats:
        """The point that lies so many steps above t."""
        distance = np.multiply(steps, self.step)
        return np.asarray(np.multiply(t, 10**distance) if self.log else np.add(t, distance))

    def position(self, t: Floats) -> Floats:
        """Where t lies, in steps above the first point."""
        return np.asarray((np.log10(t / self.t[0]) if self.log else t - self.t[0]) / self.step)

    def width(self, t: Floats) -> Floats:
        """The distance from t to the point one step below it."""
        return t - self.shifted(t, -1)
