"""The small problem that the first k crosses leave, for any k."""

import math

import numpy as np

from explorer.arrays import Floats, dot, norm, require_magnitude
from explorer.solver.approximate.cross.columns import ColumnSpace
from explorer.solver.approximate.cross.crosses import Crosses
from explorer.solver.approximate.cross.spaces import SPACES, Space
from explorer.solver.check.task import Task
from explorer.solver.regularize.gsvd import Gsvd
from explorer.solver.regularize.reduced import Reduced, Solution
from explorer.solver.regularize.spectrum import Spectrum


class Steps:
    """A task and its crosses. `crosses` may be those of an earlier task with the same A."""

    def __init__(self, task: Task, crosses: Crosses | None = None) -> None:
        self.task = task
        weights = task.whitening.weights
        self._start(Crosses(task.A, task.options, weights) if crosses is None else crosses)
        if size := self.crosses.steps[0].estimate:
            require_magnitude("x", norm(task.data) / size)

    def _start(self, crosses: Crosses) -> None:
        self.crosses, self.columns = crosses, ColumnSpace(crosses, self.task.whitening)
        self.space = SPACES[self.task.options.chosen("space")](self.columns, self.task.penalty)
        self._overlaps: list[float] = []
        self._projections: dict[int, tuple[Floats, float]] = {}
        self._latest: Solution | None = None

    def steer(self, k: int, rows: list[int]) -> bool:
        """Go on from step k with crosses through these rows. False if they hold nothing new."""
        if not rows or k == min(self.crosses.shape):
            return False
        branch = self.crosses.branch(k, rows)
        if not branch.is_exact(k):
            self._start(branch)
        return self.crosses is branch

    def overlaps(self, k: int) -> Floats:
        """Uᵀg, where M_k = U Vᵀ."""
        for u in self.columns.vectors(k)[len(self._overlaps) :]:
            self._overlaps.append(dot(u, self.task.data))
        return np.array(self._overlaps[:k])

    def projection(self, k: int) -> tuple[Floats, float]:
        """b = Qᵀg, and p_k = ‖g − Qb‖, the part of the data that M_k cannot reach."""
        if k not in self._projections:
            self._projections[k] = self.columns.project(k, self.task.data, self.overlaps(k))
        return self._projections[k]

    def prepare(self, last: int) -> None:
        """Do for all steps up to `last` at once what would be slow one step at a time."""
        self.space.grow(last)
        b, p = self.projection(last)
        for k in range(1, last):
            self._projections.setdefault(k, (b[:k], math.hypot(p, norm(b[k:]))))

    def solve(self, k: int) -> Solution:
        """Tikhonov's problem with M_k in the place of A."""
        if self._latest is None or self._latest.spectrum.k != k:
            self._latest = self.task.chooser.solve(self.reduced(k))
        return self._latest

    def reduced(self, k: int) -> "CrossProblem":
        return CrossProblem(self.task, self.space, k, *self.projection(k), self._missed2(k))

    def _missed2(self, k: int) -> float:
        """The squared norm that further crosses would fit of g, extrapolated from the last k/4."""
        (b, p), steps, count = self.projection(k), self.crosses.steps, max(1, k // 4)
        spare = self.task.whitening.rank - k
        if not k or spare <= 0 or steps[k].exact or not steps[k - count].estimate:
            return 0.0
        noise = p**2 / spare * (count + 3 * math.sqrt(2 * count))
        decay = min((steps[k].estimate / steps[k - count].estimate) ** 2, 0.5)
        return min(max(norm(b[-count:]) ** 2 - noise, 0.0) * decay / (1 - decay), p**2)


class CrossProblem(Reduced):
    """The small problem after k crosses."""

    def __init__(
        self, task: Task, space: Space, k: int, b: Floats, p: float, missed2: float
    ) -> None:
        self.penalty, self.x0, self._weights = task.penalty, task.x0, task.whitening.weights
        self._space, self._crosses, self._k, self._b = space, space.crosses, k, b
        self.gsvd = gsvd = space.gsvd(k) if k else Gsvd.empty()
        self.null_gain, self.spans_all = gsvd.null_gain, space.spans_all
        if k and self.x0 is not None:
            b = b - space.columns.core(k) @ (self._crosses.right(0, k) @ self.x0)
        self.spectrum = Spectrum(
            gsvd.c,
            gsvd.s,
            b @ gsvd.P,
            p,
            task.whitening.rank,
            missed2,
            most_variance=task.most_variance,
        )

    def combine(self, weights: Floats) -> Floats:
        if not self._k:
            return np.zeros((len(weights), self.penalty.n))
        return self._space.expand(weights @ self.gsvd.X.T)

    def times(self, x: Floats) -> Floats:
        weighted = self._crosses.apply(self._k, x)
        return weighted if self._weights is None else weighted / self._weights

    def transposed_times(self, y: Floats) -> Floats:
        crosses, k = self._crosses, self._k
        overlaps = crosses.left(0, k) @ (y if self._weights is None else y / self._weights)
        return (crosses.scales(k) * overlaps) @ crosses.right(0, k)

    def factors(self) -> tuple[Floats, Floats]:
        return self._space.columns.core(self._k) @ self._crosses.right(0, self._k), self._b

    def unmultiplied(self) -> tuple[Floats, Floats]:
        return self._space.columns.core(self._k), self._crosses.right(0, self._k)
