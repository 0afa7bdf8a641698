"""The bounded problem, rescaled so that no tolerance depends on the user's units."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from explorer.arrays import Floats, norm
from explorer.solver.bounds.levels import Level, coarse_level
from explorer.solver.bounds.quadratic import Matrices, Quadratic
from explorer.solver.check.box import Box
from explorer.solver.penalties.differences import Penalty

UNLEVELLED = 1024  # so few unknowns need no coarser levels


class Scaled:
    """min ‖Bx − b‖² + μ‖L(x − x0)‖² over the box, for the unknown (x − x0)/unit and ‖B‖ ≈ 1."""

    def __init__(self, B: Any, b: Floats, penalty: Penalty, x0: Floats | None, box: Box) -> None:
        self.penalty, self.given_box = penalty, box
        self._x0 = np.zeros(penalty.n) if x0 is None else x0
        b, box = b - B @ self._x0, Box(box.low - self._x0, box.high - self._x0)
        self._size = _size(B) or 1.0
        self._unit = max(norm(b) / self._size, norm(box.clip(np.zeros(penalty.n)))) or 1.0
        self.data_unit = self._size * self._unit
        self.B, self.b = B * (1 / self._size), b / self.data_unit
        self._box = Box(box.low / self._unit, box.high / self._unit)
        self._levels: dict[int, Level | None] = {}

    def scale(self, x: Floats) -> Floats:
        return (x - self._x0) / self._unit

    def restore(self, x: Floats) -> Floats:
        """In the user's units, and exactly on a bound where it has reached one."""
        inner, outer = self._box, self.given_box
        x = inner.snap(x)
        restored = outer.clip(self._x0 + self._unit * x)
        return np.where(x == inner.low, outer.low, np.where(x == inner.high, outer.high, restored))

    def quadratic(self, level: Level, mu: float) -> Quadratic:
        return Quadratic(level.matrices, self.b, mu / self._size**2, level.box)

    def levels(self) -> Iterator[Level]:
        """From coarse to fine. The last is x itself."""
        sides, order = self.penalty.sides, self.penalty.order
        cells = 128 if len(sides) == 1 else 16
        helps = self.penalty.n > UNLEVELLED and (order or isinstance(self.B, np.ndarray))
        while helps and sides and 2 * cells <= max(sides):
            if cells not in self._levels:
                self._levels[cells] = coarse_level(self.B, self._box, sides, order, cells)
            if level := self._levels[cells]:
                yield level
            cells *= 2 if order or len(sides) > 1 else 8
        finest = self._levels.get(0) or Level(Matrices(self.B, self.penalty.matrix), self._box)
        self._levels[0] = finest
        yield finest


def _size(B: Any) -> float:
    """A little over ‖B‖, by the power method."""
    vector, size = 1 + np.random.default_rng(0).standard_normal(B.shape[1]), 0.0
    for _ in range(8):
        vector = B.T @ (B @ (vector / norm(vector)))
        if not (size := float(abs(vector).max())):
            break
        vector /= size
    return 1.1 * math.sqrt(size * norm(vector))
