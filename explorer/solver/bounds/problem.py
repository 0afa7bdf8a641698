"""min ‖W(Mx − g)‖² + μ‖L(x − x0)‖² over the box, for one μ after another."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from explorer.arrays import Floats, norm
from explorer.memory import require_memory
from explorer.solver.bounds.quadratic import Matrices, Minimum, Quadratic, minimise
from explorer.solver.check.box import Box
from explorer.solver.penalties.differences import Penalty, difference_matrix
from explorer.solver.regularize.reduced import Reduced
from explorer.work import Work

_EXACT = 4096  # up to this many unknowns, the last level is always x itself
_AGREED = 1e-3  # two levels that differ by less are both fine enough
_UNLEVELLED = 1024  # so few unknowns need no coarser levels


@dataclass(frozen=True, eq=False)
class Level:
    """The problem for the coefficients c in x = P c. Without P, it is that for x itself."""

    matrices: Matrices
    box: Box
    P: sparse.csc_array | None = None

    def expand(self, c: Floats) -> Floats:
        return c if self.P is None else np.asarray(self.P @ c)

    def fit(self, x: Floats) -> Floats:
        """Return coefficients in the box that come close to x: its local means."""
        return self.box.snap(x if self.P is None else x @ self.P)


def coarse_level(B: Any, box: Box, sides: tuple[int, ...], order: int, cells: int) -> Level | None:
    """Build the level with this many cells along the longest side, or None for too jagged bounds.

    B-splines stand in for many points. They are positive and sum to one, so x is in the box if
    their coefficients are. The differences of the coefficients are those of x, so the coarse
    problem is of the same kind.
    """
    axes = [_axis(side, order, cells * side // max(sides)) for side in sides]
    P = sparse.csc_array(_kron([splines for splines, _ in axes]))
    P.eliminate_zeros()
    starts = P.indptr[:-1]
    low = np.maximum.reduceat(box.low[P.indices], starts)
    high = np.minimum.reduceat(box.high[P.indices], starts)
    if (low > high).any():
        return None
    # Scaled so that ‖c‖ ≈ ‖x‖, and ‖B P‖ ≈ ‖B‖.
    scale = np.sqrt(P.sum(axis=0))
    unscale = sparse.diags_array(1 / scale)
    masses = [sparse.diags_array(np.sqrt(splines.sum(axis=0))) for splines, _ in axes]
    along = [[*masses[:at], L, *masses[at + 1 :]] for at, (_, L) in enumerate(axes)]
    L = sparse.vstack(list(map(_kron, along))) if order else _kron(masses)
    P = sparse.csc_array(P @ unscale)
    coarse = B @ (P if isinstance(B, np.ndarray) else sparse.linalg.aslinearoperator(P))
    return Level(Matrices(coarse, sparse.csr_array(L @ unscale)), Box(low * scale, high * scale), P)


def _axis(side: int, order: int, cells: int) -> tuple[sparse.sparray, sparse.sparray | None]:
    """Return the splines at each point of one axis, and the L of their coefficients."""
    cells = max(cells, 16)
    if side < 2 * cells:
        return sparse.eye_array(side), difference_matrix(side, order) if order else None
    spacing, degree = side / cells, max(order, 1)
    place = (np.arange(side) + 0.5) / spacing
    first = place.astype(np.int64)
    u = place - first
    pieces = [1 - u, u] if degree == 1 else [(1 - u) ** 2 / 2, 0.5 + u * (1 - u), u**2 / 2]
    columns = first[:, None] + np.arange(degree + 1)
    splines = sparse.csr_array(
        (np.column_stack(pieces).ravel(), columns.ravel(), np.arange(side + 1) * (degree + 1))
    )
    if not order:
        return splines, None
    return splines, difference_matrix(cells + degree, order) * math.sqrt(spacing) / spacing**order


def _kron(factors: list[Any]) -> sparse.sparray:
    return reduce(lambda left, right: sparse.kron(left, right, format="csr"), factors)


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
        """Return x in the user's units, and exactly on a bound where it has reached one."""
        inner, outer = self._box, self.given_box
        x = inner.snap(x)
        restored = outer.clip(self._x0 + self._unit * x)
        return np.where(x == inner.low, outer.low, np.where(x == inner.high, outer.high, restored))

    def quadratic(self, level: Level, mu: float) -> Quadratic:
        return Quadratic(level.matrices, self.b, mu / self._size**2, level.box)

    def levels(self) -> Iterator[Level]:
        """Yield the levels from coarse to fine. The last is x itself."""
        sides, order = self.penalty.sides, self.penalty.order
        cells = 128 if len(sides) == 1 else 16
        helps = self.penalty.n > _UNLEVELLED and (order or isinstance(self.B, np.ndarray))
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
    """Estimate ‖B‖ from above, by the power method."""
    vector, size = 1 + np.random.default_rng(0).standard_normal(B.shape[1]), 0.0
    for _ in range(8):
        vector = B.T @ (B @ (vector / norm(vector)))
        if not (size := float(abs(vector).max())):
            break
        vector /= size
    return 1.1 * math.sqrt(size * norm(vector))


class Constrained(NamedTuple):
    """The best x in the box for one μ."""

    x: Floats
    mu: float
    misfit2: float  #: the squared residual, less the p² of the spectrum
    finished: bool
    scaled: Scaled | None = None  #: the problem that it solves, for drawing samples


class BoundedProblem:
    """The small problem within the box. Each solve starts from the last, so nearby μ are quick."""

    def __init__(self, reduced: Reduced, box: Box) -> None:
        self._reduced, self._box = reduced, box
        B, b, rest2 = reduced.least_squares()
        self._outside2 = reduced.spectrum.p**2 - rest2  # the part of p² that ‖Bx − b‖² holds
        needed = 4 * getattr(B, "nbytes", 0)
        require_memory(needed, "Solving within the bounds", "Use a coarser grid.")
        self.scaled = Scaled(B, b, reduced.penalty, reduced.x0, box)
        self._latest: dict[Level, Floats] = {}

    def solve(self, mu: float) -> Work[Constrained]:
        """Find the best x in the box for this μ."""
        reduced, scaled, unbounded = self._reduced, self.scaled, self._reduced.x(mu)
        if reduced.is_exact_at(mu) and self._box.holds(unbounded):
            return Constrained(unbounded, mu, float(reduced.spectrum.misfit2(mu)), True, scaled)
        x, finished = yield from self._coarse_to_fine(mu, scaled.scale(unbounded))
        misfit2 = (norm(scaled.B @ x - scaled.b) * scaled.data_unit) ** 2 - self._outside2
        return Constrained(scaled.restore(x), mu, max(misfit2, 0.0), finished, scaled)

    def _coarse_to_fine(self, mu: float, unbounded: Floats) -> Work[Minimum]:
        x = unbounded
        for at, level in enumerate(self.scaled.levels()):
            problem, start = self.scaled.quadratic(level, mu), level.fit(x)
            if level in self._latest:
                start = min(start, self._latest[level], key=problem.value)
            self._latest[level], finished = yield from minimise(problem, start)
            coarser, x = x, level.expand(self._latest[level])
            if at and norm(x - coarser) <= _AGREED * norm(x) and self._may_end(level, unbounded):
                break
        return Minimum(x, finished)

    def _may_end(self, level: Level, unbounded: Floats) -> bool:
        if not self.scaled.penalty.order or len(unbounded) <= _EXACT:
            return False  # x itself is within easy reach
        # Two levels could be blind to the same fine detail, which shows without the bounds too.
        missed = 0 if level.P is None else norm(level.P @ (unbounded @ level.P) - unbounded)
        return level.matrices.n > _EXACT / 2 and missed <= 3 * _AGREED * norm(unbounded)
