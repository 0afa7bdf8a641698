"""The small problem without any approximation: one SVD of all of A serves every μ."""

import math

import numpy as np

from explorer.arrays import EPS, Floats, norm, require_magnitude
from explorer.memory import fits, require_memory
from explorer.solver.approximate.approximation import Approximation
from explorer.solver.check.task import Task
from explorer.solver.regularize.reduced import Reduced, Reduction
from explorer.solver.regularize.spectrum import Spectrum
from explorer.solver.regularize.standard_form import MatrixForm, Operator
from explorer.solver.status import Status
from explorer.work import Progress, Work


def by_dense(
    task: Task, approximation: Approximation, M: Operator | None = None
) -> Work[Reduction]:
    """Solve with all entries of A, or with those of an M that is small enough to multiply out."""
    m, n = task.A.shape
    what = f"A dense solve of {m:,} × {n:,}"
    require_memory(_dense_bytes(m, n), what, 'Leave approximation at "auto".')
    A = yield from approximation.entries(task, M)
    require_magnitude("A", size := float(abs(A).max()))
    require_magnitude("x", size and norm(task.g) / size / math.sqrt(n))
    yield Progress("Decomposing A")
    solution = task.chooser.solve(DenseProblem(task, A, M.precision if M else 100 * EPS))
    status = Status.CONVERGED if size else Status.ZERO_MATRIX
    return Reduction(
        solution, status, "products" if M else "dense", 0.0, 0 if M else m * n, A.nbytes
    )


def is_cheaper_than(side: int, m: int, n: int) -> bool:
    """Tell whether a dense solve fits in memory, and costs less than a square one of this side."""
    return m * n * min(m, n) <= side**3 and fits(_dense_bytes(m, n))


def _dense_bytes(m: int, n: int) -> int:
    return 8 * (4 * m * n + 8 * n * min(m, n))


class DenseProblem(Reduced):
    """The small problem whose B is W A, or its triangular factor if A is tall."""

    def __init__(self, task: Task, A: Floats, precision: float) -> None:
        self._A, self.penalty, self.x0 = A, task.penalty, task.x0
        B, b, p = task.whitening(A.T).T, task.data, 0.0
        if len(B) > (n := A.shape[1]):  # n rows say all that the m do
            R = np.asarray(np.linalg.qr(np.column_stack([B, b]), mode="r"))
            B, b, p = R[:n, :n], R[:n, n], abs(float(R[n, n]))
        self._factors = B, b = np.ascontiguousarray(B), np.ascontiguousarray(b)
        self._form = MatrixForm(B, self.penalty, precision)
        gsvd, self.null_gain = self._form.gsvd, self._form.null_gain
        beta = (b if self.x0 is None else b - B @ self.x0) @ gsvd.P
        self.spectrum = Spectrum(
            gsvd.c, gsvd.s, beta, p, task.whitening.rank, most_variance=task.most_variance
        )

    def combine(self, weights: Floats) -> Floats:
        return self._form.combine(weights)

    def times(self, x: Floats) -> Floats:
        return x @ self._A.T

    def transposed_times(self, y: Floats) -> Floats:
        return y @ self._A

    def factors(self) -> tuple[Floats, Floats]:
        return self._factors
