"""Golub–Kahan steps until more of them would change neither x, nor μ, nor the noise estimate."""

import math
from dataclasses import dataclass

import numpy as np

from explorer.arrays import EPS, Floats, blocks, norm, require_magnitude
from explorer.errors import TooLargeError
from explorer.memory import GIB
from explorer.solver.approximate.dense import DenseProblem, is_cheaper_than
from explorer.solver.approximate.krylov.projected import Krylov, KrylovProblem
from explorer.solver.approximate.krylov.standard import Operator, StandardForm
from explorer.solver.approximate.outcome import Outcome
from explorer.solver.check.task import Task
from explorer.solver.matrix import EntryMatrix
from explorer.solver.regularize.noise import estimated_delta
from explorer.solver.regularize.reduced import Solution
from explorer.solver.regularize.rules import ResidualRule
from explorer.solver.status import Status
from explorer.work import Progress, Work

_DEFAULT_STEPS = 2000
_DEFAULT_STEP_BYTES = 2 * GIB
#: Up to the first side M is formed at once, and up to the second if the steps drag on.
FORMED_SIDES = (400, 3000)
_FINEST = 1e-6  # data with less noise than this share of ‖g‖ need not show their noise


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
    krylov, may_form = Krylov(task, form), not limit and is_cheaper_than(FORMED_SIDES[1], m, n)
    default = min(_DEFAULT_STEPS, max(100, _DEFAULT_STEP_BYTES // (8 * n)))
    solution, status = yield from _settle(
        krylov, limit or (min(m, n) // 3 if may_form else default)
    )
    if may_form and status is Status.MAX_STEPS:
        return (yield from _by_forming(task, M))
    k = len(krylov.steps)
    figures = f"After {k} Golub–Kahan steps, x or μ was still changing."
    status = status if form.size else Status.ZERO_MATRIX
    return Outcome(solution, status, "products", 0.0, 0, 8 * k * n, figures)


def _settle(krylov: Krylov, limit: int) -> Work[tuple[Solution, Status]]:
    task, steps = krylov.task, krylov.steps
    earlier, status, k = None, Status.MAX_STEPS, 0
    if task.has_zero_solution:
        return task.chooser.solve(KrylovProblem(krylov, 0)), Status.ZERO_DATA
    while k < limit and status is Status.MAX_STEPS:
        goal = min(limit, k + max(4, k // 6))
        try:
            while k < goal and not steps.has_ended:
                steps.step()
                yield Progress("Golub–Kahan steps", k := k + 1)
        except TooLargeError:
            status = Status.OUT_OF_MEMORY
        solution = task.chooser.solve(problem := KrylovProblem(krylov, k))
        if steps.has_ended or (earlier and _has_settled(task, problem, solution, earlier)):
            status = Status.CONVERGED
        earlier = solution
    return solution, status


def _has_settled(task: Task, problem: KrylovProblem, now: Solution, earlier: Solution) -> bool:
    spectrum, mu, eta1 = now.spectrum, now.mu, task.options.eta1
    noise, distance = estimated_delta(spectrum), problem.distance(mu)
    smoothing = math.sqrt(mu) * float(spectrum.penalty(mu))
    if task.options.mu:  # only the warnings need the noise, so a rough figure will do
        is_level = noise > 0.95 * estimated_delta(earlier.spectrum)
        return distance <= eta1 * smoothing * (1e-3 if is_level else 1e-6)
    if spectrum.p < _FINEST * spectrum.data_norm and norm(now.x - earlier.x) < 1e-4 * norm(now.x):
        return True
    # In the norm of `distance`, noise moves x by σ for each degree of freedom that x has.
    sigma = (now.delta or noise) / math.sqrt(spectrum.m)
    wobble = sigma * math.sqrt(max(spectrum.m - float(spectrum.freedom(mu)), 1))
    share = 0.1 if isinstance(task.chooser.rule, ResidualRule) else 0.03
    return (
        distance <= share * eta1 * wobble
        and (abs(math.log(mu / earlier.mu)) <= 0.1 or now.edge == earlier.edge == 1)
        and (now.delta is None) == (earlier.delta is None)
        and abs(noise - estimated_delta(earlier.spectrum)) <= 0.02 * noise
    )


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
