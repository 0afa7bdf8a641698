"""min ‖W(Mx − g)‖² + μ‖L(x − x0)‖² over the box, for one μ after another."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from explorer.arrays import Floats, blocks, norm
from explorer.memory import require_memory
from explorer.solver.bounds.levels import Level
from explorer.solver.bounds.methods import minimise
from explorer.solver.bounds.quadratic import Minimum
from explorer.solver.bounds.scaled import UNLEVELLED, Scaled
from explorer.solver.check.task import Task
from explorer.solver.regularize.reduced import Reduced
from explorer.work import Work

_EXACT = 4096  # up to this many unknowns, the last level is always x itself
_MULTIPLIED_OUT = 1 << 24  # entries
_AGREED = 1e-3  # two levels that differ by less are both fine enough


class Constrained(NamedTuple):
    x: Floats
    mu: float
    misfit2: float  #: the squared residual, less the p² of the spectrum
    finished: bool
    scaled: Scaled | None = None  #: the problem that it solves, for drawing samples


class BoundedProblem:
    """Each solve starts from the one before, so a path of nearby μ is quick."""

    def __init__(self, reduced: Reduced, task: Task) -> None:
        assert task.box is not None
        self._reduced, self._box = reduced, task.box
        B, b, self._outside2 = _data_term(reduced, task)
        self.scaled = Scaled(B, b, reduced.penalty, reduced.x0, task.box)
        self._latest: dict[Level, Floats] = {}

    def solve(self, mu: float) -> Work[Constrained]:
        reduced, scaled, unbounded = self._reduced, self.scaled, self._reduced.x(mu)
        # Krylov steps were taken for one μ, and may be too few for another.
        if reduced.spans_all and reduced.complete and self._box.holds(unbounded):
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


def _data_term(reduced: Reduced, task: Task) -> tuple[Any, Floats, float]:
    """B and b with ‖Bx − b‖ for the residual, and how much of its square is the spectrum's p²."""
    if reduced.complete:
        B, b = reduced.factors()
        require_memory(4 * B.nbytes, "Solving within the bounds", "Use a coarser grid.")
        return B, b, 0.0
    (m, n), whitening = task.A.shape, task.whitening
    if n <= UNLEVELLED and m * n <= _MULTIPLIED_OUT:
        columns = [whitening(reduced.times(np.eye(n)[part])) for part in blocks(n, m)]
        R = np.asarray(np.linalg.qr(np.vstack([*columns, task.data]).T, mode="r"))
        return R[:, :n], R[:, n], reduced.spectrum.p**2
    operator = sparse.linalg.LinearOperator(
        (m, n),
        matvec=lambda x: whitening(reduced.times(x)),
        rmatvec=lambda y: reduced.transposed_times(whitening.transposed(y)),
        dtype=np.float64,
    )
    return operator, task.data, reduced.spectrum.p**2
