"""The way of products: for A itself, or for the blocks that stand in for it."""

import math
from dataclasses import dataclass

import numpy as np

from explorer.arrays import EPS, Floats, blocks, norm, require_magnitude
from explorer.memory import GIB
from explorer.solver.approximate.dense import DenseProblem, is_cheaper_than
from explorer.solver.approximate.krylov.settling import Settling
from explorer.solver.approximate.krylov.standard import Operator, StandardForm
from explorer.solver.approximate.outcome import Outcome
from explorer.solver.check.task import Task
from explorer.solver.matrix import EntryMatrix
from explorer.solver.status import Status
from explorer.work import Progress, Work

_DEFAULT_STEPS = 2000
_DEFAULT_STEP_BYTES = 2 * GIB
_DEFAULT_GRADIENT_STEPS = 10_000  # these keep no vectors
#: Up to the first side M is formed at once, and up to the second if the steps drag on.
FORMED_SIDES = (400, 3000)


@dataclass(frozen=True)
class Exact:
    """A itself as an `Operator`."""

    A: EntryMatrix

    @property
    def precision(self) -> float:
        return max(100 * EPS, min(self.A.precision, float(np.finfo(np.float32).eps)))

    def times(self, vectors: Floats) -> Floats:
        return (self.A @ vectors.T).T

    def transposed_times(self, vectors: Floats) -> Floats:
        return vectors @ self.A


def by_products(task: Task, M: Operator | None = None) -> Work[Outcome]:
    """Solve with products of M, or of A itself."""
    M, (m, n), limit = M or Exact(task.A), task.A.shape, task.options.max_steps
    if not limit and is_cheaper_than(FORMED_SIDES[0], m, n):
        return (yield from _by_forming(task, M))
    yield Progress("Preparing L")
    form = StandardForm(M, task.whitening, task.penalty)
    require_magnitude("x", form.size and norm(task.data) / form.size)
    may_form = not limit and is_cheaper_than(FORMED_SIDES[1], m, n)
    if may_form:
        limits = min(m, n) // 3, min(m, n)
    else:
        affordable = min(_DEFAULT_STEPS, max(100, _DEFAULT_STEP_BYTES // (8 * n)))
        limits = limit or affordable, limit or _DEFAULT_GRADIENT_STEPS
    solution, status, steps = yield from Settling(task, form).by_steps(*limits)
    if may_form and status is Status.MAX_STEPS:
        return (yield from _by_forming(task, M))
    if task.has_zero_solution or not form.size:
        status = Status.ZERO_DATA if form.size else Status.ZERO_MATRIX
    figures = f"After {steps} steps with products, x or μ was still changing."
    return Outcome(solution, status, "products", 0.0, 0, 8 * solution.spectrum.k * n, figures)


def _by_forming(task: Task, M: Operator) -> Work[Outcome]:
    """A small M is cheaper to multiply by all unit vectors, and to solve densely."""
    m, n = task.A.shape
    side, multiply = (n, M.times) if n <= m else (m, M.transposed_times)
    lines = np.empty((side, max(m, n)))
    for part in blocks(side, 8 * max(m, n)):
        lines[part] = multiply(np.eye(part.stop - part.start, side, part.start))
        yield Progress("Multiplying by unit vectors", part.stop, side)
    require_magnitude("A", size := float(abs(lines).max()))
    require_magnitude("x", size and norm(task.g) / size / math.sqrt(n))
    reduced = DenseProblem(task, lines.T if n <= m else lines, M.precision)
    status = Status.CONVERGED if size else Status.ZERO_MATRIX
    return Outcome(task.chooser.solve(reduced), status, "products", 0.0, 0, lines.nbytes)
