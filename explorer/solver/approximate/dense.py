"""No approximation: all of A is read, and one SVD solves the problem for every μ."""

import math

import numpy as np

from explorer.arrays import EPS, Floats, norm, require_magnitude
from explorer.memory import fits, require_memory
from explorer.solver.approximate.outcome import Outcome
from explorer.solver.check.task import Task
from explorer.solver.regularize.gsvd import standard_form_gsvd
from explorer.solver.regularize.reduced import Reduced
from explorer.solver.regularize.spectrum import Spectrum
from explorer.solver.status import Status
from explorer.work import Progress, Work


class DenseProblem(Reduced):
    def __init__(self, task: Task, A: Floats, precision: float = 100 * EPS) -> None:
        self._A, self.penalty, self.x0 = A, task.penalty, task.x0
        B, b, p = task.whitening(A.T).T, task.data, 0.0
        if len(B) > (n := A.shape[1]):  # n rows say all that the m do
            R = np.asarray(np.linalg.qr(np.column_stack([B, b]), mode="r"))
            B, b, p = R[:n, :n], R[:n, n], abs(float(R[n, n]))
        self._factors = B, b = np.ascontiguousarray(B), np.ascontiguousarray(b)
        negligible = precision * norm(B.ravel())
        gsvd = standard_form_gsvd(B @ self.penalty.null.T, self.penalty.pull(B), negligible)
        self._modes, self.null_gain = gsvd.X.T, gsvd.null_gain
        beta = (b if self.x0 is None else b - B @ self.x0) @ gsvd.P
        self.spectrum = Spectrum(
            gsvd.c, gsvd.s, beta, p, task.whitening.rank, most_variance=task.most_variance
        )

    def combine(self, weights: Floats) -> Floats:
        free, penalised = np.hsplit(weights @ self._modes, [len(self.penalty.null)])
        return free @ self.penalty.null + self.penalty.lift(penalised)

    def times(self, x: Floats) -> Floats:
        return x @ self._A.T

    def transposed_times(self, y: Floats) -> Floats:
        return y @ self._A

    def factors(self) -> tuple[Floats, Floats]:
        return self._factors


def dense_bytes(m: int, n: int) -> int:
    return 8 * (4 * m * n + 8 * n * min(m, n))


def is_cheaper_than(side: int, m: int, n: int) -> bool:
    """Whether a dense solve fits in memory, and takes less work than a square one of this side."""
    return m * n * min(m, n) <= side**3 and fits(dense_bytes(m, n))


def by_dense(task: Task) -> Work[Outcome]:
    m, n = task.A.shape
    require_memory(
        dense_bytes(m, n), f"A dense solve of {m:,} × {n:,}", 'Leave approximation at "auto".'
    )
    yield Progress("Reading all of A")
    A = task.A.toarray()
    require_magnitude("A", size := float(abs(A).max()))
    require_magnitude("x", size and norm(task.g) / size / math.sqrt(n))
    yield Progress("Decomposing A")
    reduced = DenseProblem(task, A)
    solution = task.chooser.solve(reduced)
    status = Status.CONVERGED if size else Status.ZERO_MATRIX
    return Outcome(solution, status, "dense", 0.0, m * n, A.nbytes)
