"""min ‖W(Mx − g)‖² + μ‖L(x − x0)‖² over the box, for one μ after another."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from explorer.arrays import Floats, norm
from explorer.memory import require_memory
from explorer.solver.check.task import Task
from explorer.solver.regularize.bounds.box import Box
from explorer.solver.regularize.bounds.levels import Level, coarse_level
from explorer.solver.regularize.bounds.methods import minimise
from explorer.solver.regularize.bounds.quadratic import SMALL, Matrices, Minimum, Quadratic
from explorer.solver.regularize.reduced import Reduced
from explorer.work import Work

EXACT = 4096  # up to this many unknowns, the last level is always x itself
_AGREED = 1e-3  # two levels that differ by less are both fine enough


class Constrained(NamedTuple):
    x: Floats
    mu: float
    misfit2: float  #: the squared residual, less the p² of the spectrum
    finished: bool


class BoundedProblem:
    """Each solve starts from the one before, so a path of nearby μ is quick.

    Inside, the unknown is (x − x0)/unit and ‖B‖ = 1, so that no tolerance depends on the user's
    units.
    """

    def __init__(self, reduced: Reduced, task: Task) -> None:
        assert task.box is not None
        self.reduced, self.box = reduced, task.box
        self.x0 = np.zeros(reduced.penalty.n) if reduced.x0 is None else reduced.x0
        B, b, self._outside2 = _data_term(reduced, task)
        self.size = _size(B) or 1.0
        b, box = b - B @ self.x0, Box(task.box.low - self.x0, task.box.high - self.x0)
        self.unit = max(norm(b) / self.size, norm(box.clip(np.zeros_like(self.x0)))) or 1.0
        self._B, self.b = B * (1 / self.size), b / (self.size * self.unit)
        self._box = Box(box.low / self.unit, box.high / self.unit)
        self._levels: dict[int, Level | None] = {}
        self._latest: dict[Level, Floats] = {}

    def solve(self, mu: float) -> Work[Constrained]:
        unbounded = self.reduced.x(mu)
        if self.reduced.spans_all and self.box.holds(unbounded):
            return Constrained(unbounded, mu, float(self.reduced.spectrum.misfit2(mu)), True)
        x, finished = yield from self._minimise(mu, (unbounded - self.x0) / self.unit)
        misfit = norm(self._B @ x - self.b) * self.size * self.unit
        return Constrained(self.restore(x), mu, max(misfit**2 - self._outside2, 0.0), finished)

    def restore(self, x: Floats) -> Floats:
        """In the user's units, and exactly on a bound where it has reached one."""
        inner, outer = self._box, self.box
        x = _snapped(x, inner)
        restored = outer.clip(self.x0 + self.unit * x)
        return np.where(x == inner.low, outer.low, np.where(x == inner.high, outer.high, restored))

    def quadratic(self, level: Level, mu: float) -> Quadratic:
        return Quadratic(level.matrices, self.b, mu / self.size**2, level.box)

    def levels(self) -> Iterator[Level]:
        """From coarse to fine. The last is x itself."""
        penalty, n = self.reduced.penalty, len(self.x0)
        sides, order = penalty.sides, penalty.order
        cells = 128 if len(sides) == 1 else 16
        while n > 4 * SMALL and sides and 2 * cells <= max(sides):
            if cells not in self._levels:
                self._levels[cells] = coarse_level(self._B, self._box, sides, order, cells)
            if level := self._levels[cells]:
                yield level
            cells *= 2 if order or len(sides) > 1 else 8
        if 0 not in self._levels:
            self._levels[0] = Level(Matrices(self._B, penalty.matrix), self._box)
        yield self._levels[0]  # type: ignore[misc]

    def _minimise(self, mu: float, unbounded: Floats) -> Work[Minimum]:
        x, first = unbounded, True
        for level in self.levels():
            start = self._latest.get(level) if first else None
            start = _snapped(level.fit(x), level.box) if start is None else start
            self._latest[level], finished = yield from minimise(self.quadratic(level, mu), start)
            coarser, x = x, level.expand(self._latest[level])
            may_end = len(x) > EXACT and level.matrices.n > EXACT / 2 and self.reduced.penalty.order
            if may_end and not first and norm(x - coarser) <= _AGREED * norm(x):
                # Both levels could be blind to the same fine detail, which shows without bounds.
                missed = norm(level.expand(level.fit(unbounded)) - unbounded)
                if missed <= 3 * _AGREED * norm(unbounded):
                    break
            first = False
        return Minimum(x, finished)


def _snapped(x: Floats, box: Box) -> Floats:
    """Values within rounding of a bound are put on it."""
    near = 1e-13 * abs(x)
    return np.where(x <= box.low + near, box.low, np.where(x >= box.high - near, box.high, x))


def _data_term(reduced: Reduced, task: Task) -> tuple[Any, Floats, float]:
    """B and b with ‖Bx − b‖ for the residual, and how much of its square is the spectrum's p²."""
    if getattr(reduced, "complete", True):
        B, b = reduced.factors()
        require_memory(4 * B.nbytes, "Solving within the bounds", "Use a coarser grid.")
        return B, b, 0.0
    operator = sparse.linalg.LinearOperator(
        task.A.shape,
        matvec=lambda x: task.whitening(reduced.times(x)),
        rmatvec=lambda y: reduced.transposed_times(task.whitening.transposed(y)),
        dtype=np.float64,
    )
    return operator, task.data, reduced.spectrum.p**2


def _size(B: Any) -> float:
    """A little over ‖B‖, by the power method."""
    vector, size = 1 + np.random.default_rng(0).standard_normal(B.shape[1]), 0.0
    for _ in range(8):
        vector = B.T @ (B @ (vector / norm(vector)))
        if not (size := float(abs(vector).max())):
            break
        vector /= size
    return 1.1 * math.sqrt(size * norm(vector))
