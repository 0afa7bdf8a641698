"""Solving by products with A, or with its blocks, until x, μ and the noise estimate settle."""

import math
from dataclasses import dataclass, replace

import numpy as np

from explorer.arrays import EPS, Floats, norm, require_magnitude
from explorer.errors import TooLargeError
from explorer.memory import GIB
from explorer.solver.approximate.approximation import Approximation, allowed_error
from explorer.solver.check.task import Task
from explorer.solver.matrix import EntryMatrix
from explorer.solver.penalties.differences import Identity
from explorer.solver.reduce.dense import by_dense, is_cheaper_than
from explorer.solver.reduce.krylov import ALWAYS_ORTHOGONAL, Bidiagonal, Snapshots
from explorer.solver.reduce.projected import KrylovProblem, starting_vectors
from explorer.solver.regularize.noise import estimated_delta, neighbour_correlation
from explorer.solver.regularize.reduced import Reduction, Solution
from explorer.solver.regularize.rules import CriterionRule, ResidualRule
from explorer.solver.regularize.standard_form import Operator, OperatorForm
from explorer.solver.status import Status
from explorer.work import Progress, Work

_DEFAULT_STEPS = 2000
_DEFAULT_STEP_BYTES = 2 * GIB
_DEFAULT_GRADIENT_STEPS = 10_000  # these keep no vectors
#: Up to the first side M is multiplied out at once, and up to the second if the steps drag on.
_FORMED_SIDES = (400, 3000)
_REFINEMENTS = 3
_ROUGH_STEPS = 8
_MANY = 1500  # the steps never use up this many degrees of freedom, so orthogonality does not pay
_SNAPSHOT_RATIO = 4.0  # from one μ to the next
_SOLVES = 6  # all snapshots together cost about as much as this many solves
_CORNER_REACH = 1e3  # an L-curve's corner can lie this far below the μ that suits the noise
_SMOOTH = 0.8  # a residual whose neighbours correlate more than this looks like signal
_PATIENCE, _LEAST_PATIENCE = 3, 64  # a doubtful end must last this many times as many steps

Ending = tuple[Solution, Status, int]  # with the number of steps


@dataclass(frozen=True)
class ExactProducts:
    """A itself as an `Operator`."""

    A: EntryMatrix

    @property
    def precision(self) -> float:
        return max(100 * EPS, min(self.A.precision, float(np.finfo(np.float32).eps)))

    def times(self, vectors: Floats) -> Floats:
        return (self.A @ vectors.T).T

    def transposed_times(self, vectors: Floats) -> Floats:
        return vectors @ self.A


def by_products(
    task: Task, approximation: Approximation, M: Operator | None = None
) -> Work[Reduction]:
    """Solve with products of M, or of A itself."""
    is_rough = task.is_rough and M is None  # blocks are checked against the noise
    M, (m, n), limit = M or ExactProducts(task.A), task.A.shape, task.options.max_steps
    if not limit and is_cheaper_than(_FORMED_SIDES[0], m, n):
        return (yield from by_dense(task, approximation, M))
    yield Progress("Preparing L")
    form = OperatorForm(M, task.whitening, task.penalty)
    require_magnitude("x", form.size and norm(task.data) / form.size)
    if is_rough and form.size and form.null_gain and not task.has_zero_solution:
        task = replace(task, penalty=Identity(n))  # whose first steps get furthest
        form = OperatorForm(M, task.whitening, task.penalty)
        solution, *_ = yield from Settling(task, form).by_steps(_ROUGH_STEPS, 0)
        return Reduction(solution, Status.CONVERGED, "products", 0.0, 0, 0, is_rough=True)
    may_form = not limit and is_cheaper_than(_FORMED_SIDES[1], m, n)
    if may_form:
        limits = min(m, n) // 3, min(m, n)
    else:
        affordable = min(_DEFAULT_STEPS, max(100, _DEFAULT_STEP_BYTES // (8 * n)))
        limits = limit or affordable, limit or _DEFAULT_GRADIENT_STEPS
    solution, status, steps = yield from Settling(task, form).by_steps(*limits)
    if may_form and status is Status.MAX_STEPS:
        return (yield from by_dense(task, approximation, M))
    if task.has_zero_solution or not form.size:
        status = Status.ZERO_DATA if form.size else Status.ZERO_MATRIX
    figures = f"After {steps} steps with products, x or μ was still changing."
    return Reduction(solution, status, "products", 0.0, 0, 8 * solution.spectrum.k * n, figures)


def by_blocks(task: Task, approximation: Approximation) -> Work[Reduction]:
    """Solve with hierarchical blocks, and refine them until rows of A show that they will do."""
    yield Progress("Sorting the points")
    reduction, shortfall = yield from _try_blocks(task, approximation)
    for _ in range(_REFINEMENTS):
        if shortfall <= 1:
            break
        # An error above the noise hides how low the noise is, so a large one gets a wide margin.
        approximation.blocks(task).refine(shortfall * (30 if shortfall > 2 else 3))
        del reduction  # its memory is needed
        reduction, shortfall = yield from _try_blocks(task, approximation)
    if shortfall <= 1:
        return reduction
    figures = f"The error of their product is {shortfall:.3g} times that."
    return replace(reduction, exit=Status.BLOCKS_INEXACT, figures=figures)


def _try_blocks(task: Task, approximation: Approximation) -> Work[tuple[Reduction, float]]:
    """Solve with the blocks as they are. Also return their error over what is allowed."""
    blocks = approximation.blocks(task)
    M = yield from blocks.matrix()
    reduction = yield from by_products(task, approximation, M)
    solution, spectrum = reduction.solution, reduction.solution.spectrum
    error, estimate = yield from blocks.errors(M, task, solution)
    noise = solution.delta or estimated_delta(spectrum)
    allowed = allowed_error(task, noise, spectrum.seen_count(solution.mu)) or math.inf
    reduction = replace(
        reduction,
        approximation="hierarchical",
        estimate=estimate,
        entries_read=blocks.entries_read,
        nbytes=M.nbytes + reduction.nbytes,
        blocks=M.blocks,
    )
    return reduction, error / allowed


class Settling:
    """Takes steps until the solution settles, and changes to snapshots where those are quicker."""

    def __init__(self, task: Task, form: OperatorForm) -> None:
        self._task, self._form = task, form
        self._free_data, self._starts = starting_vectors(task, form)
        self._doubted_noise, self._doubted_until = math.inf, 0

    def by_steps(self, limit: int, snapshot_limit: int) -> Work[Ending]:
        """Take up to `limit` Golub–Kahan steps, or `snapshot_limit` in all with snapshots."""
        steps, earlier = Bidiagonal(self._form, self._starts), None
        while True:
            goal = min(limit, len(steps) + max(4, len(steps) // 6))
            try:
                while len(steps) < goal and not steps.has_ended:
                    steps.step()
                    yield Progress("Golub–Kahan steps", len(steps))
            except TooLargeError:
                return self._solve(steps), Status.OUT_OF_MEMORY, len(steps)
            now, k = self._solve(steps), len(steps)
            is_done = earlier and self._has_settled(steps, now, earlier)
            if steps.has_ended or (is_done and not self._may_be_stalled(now, k)):
                return now, Status.CONVERGED, k
            if k == limit:
                return now, Status.MAX_STEPS, k
            if k >= ALWAYS_ORTHOGONAL and self._snapshots_pay(steps, now):
                return (yield from self._by_snapshots(steps, now, snapshot_limit))
            if k >= ALWAYS_ORTHOGONAL and now.spectrum.seen_count(now.mu) > _MANY:
                steps.relax()
            earlier = now

    def _by_snapshots(self, steps: Bidiagonal, now: Solution, limit: int) -> Work[Ending]:
        """Lower μ until the noise shows, and then solve at the rule's μ until that adds little."""
        space = Snapshots(self._form, self._starts)
        yield from space.take_over(steps, ALWAYS_ORTHOGONAL)
        lowest = _SNAPSHOT_RATIO * max(now.mu, now.spectrum.mu_range[0])
        now, is_level = self._solve(space), False
        while space.steps < limit:
            is_covered = self._least_mu(now) >= lowest / 1.5
            is_low_enough = is_covered and (is_level or bool(self._task.options.mu))
            mu = now.mu if is_low_enough else (lowest := lowest / _SNAPSHOT_RATIO)
            tolerance = self._tolerance(now, mu)
            tolerances = np.full(len(self._starts), 0.15 * math.sqrt(now.spectrum.seen_count(mu)))
            tolerances[0] = tolerance * (0.5 if is_low_enough else 1.5)
            distance = yield from space.add(mu, tolerances, limit)
            earlier, now = now, self._solve(space)
            is_level = is_low_enough or _is_level(now, earlier, 0.04)
            is_done = is_low_enough and distance <= 2 * tolerance and _is_steady(now, earlier)
            if is_done and self._may_be_stalled(now, space.steps):
                is_done = is_level = False
            if space.steps < limit and (is_done or _is_exact(now, earlier)):
                return now, Status.CONVERGED, space.steps
        return now, Status.MAX_STEPS, space.steps

    def _solve(self, space: Bidiagonal | Snapshots) -> Solution:
        problem = KrylovProblem(self._task, self._form, self._free_data, space, len(space))
        solution = self._task.chooser.solve(problem)
        problem.settled_mu = solution.mu
        return solution

    def _has_settled(self, steps: Bidiagonal, now: Solution, earlier: Solution) -> bool:
        mu = self._least_mu(now)
        distance, tolerance = steps.distance(mu), self._tolerance(now, mu)
        if self._task.options.mu:  # only the warnings need the noise, so a rough figure will do
            return distance <= tolerance * (1 if _is_level(now, earlier, 0.05) else 1e-3)
        is_steady = _is_steady(now, earlier) and _is_level(now, earlier, 0.02)
        return (distance <= tolerance and is_steady) or _is_exact(now, earlier)

    def _may_be_stalled(self, now: Solution, steps: int) -> bool:
        """Tell whether the residual may be signal that the steps have not reached yet.

        The steps find the largest singular values first. If those explain little of g, the residual
        stays level for a while, and looks settled. So a residual that is smooth, or above the
        stated noise, counts as noise only if it is under half of g and survives many more steps.
        """
        task, noise, size = self._task, estimated_delta(now.spectrum), now.spectrum.data_norm
        if task.options.mu or noise < now.reduced.resolution * size:
            return False
        if task.delta:
            is_doubtful = now.delta is None
        else:
            is_doubtful = (
                neighbour_correlation(task.data - task.whitening(now.prediction)) > _SMOOTH
            )
        if is_doubtful and noise < self._doubted_noise / 2:
            self._doubted_noise = noise
            self._doubted_until = max(_PATIENCE * steps, _LEAST_PATIENCE)
        return is_doubtful and (steps < self._doubted_until or noise > size / 2)

    def _least_mu(self, now: Solution) -> float:
        """Return the least μ that must be solved for. An L-curve's corner can lie far below μ."""
        rule = self._task.chooser.rule
        lacks_corner = isinstance(rule, CriterionRule) and rule.corner and now.edge
        return now.mu / _CORNER_REACH if lacks_corner else now.mu

    def _tolerance(self, now: Solution, mu: float) -> float:
        """Return the limit on √(‖W M e‖² + μ‖L e‖²), where e is what more steps would add to x.

        In that norm, noise moves x by σ for each degree of freedom.
        """
        task, spectrum = self._task, now.spectrum
        sigma = (now.delta or estimated_delta(spectrum)) / math.sqrt(spectrum.m)
        wobble = sigma * math.sqrt(now.spectrum.seen_count(mu))
        if task.options.mu and mu <= task.options.mu:
            return 1e-3 * task.options.eta1 * math.sqrt(mu) * float(spectrum.penalty(mu))
        share = 0.1 if isinstance(task.chooser.rule, ResidualRule) else 0.03
        return share * task.options.eta1 * wobble

    def _snapshots_pay(self, steps: Bidiagonal, now: Solution) -> bool:
        """Tell whether conjugate gradients on x would be quicker than more Golub–Kahan steps.

        Either method needs about the square root of its condition number in steps.
        """
        spectrum, penalty = now.spectrum, self._task.penalty
        mu = max(now.mu, spectrum.mu_range[0])
        # The modes with the largest γ, and with γ² next to μ, stand for the ends of the spectrum.
        picks = [len(self._form.free), int(abs(np.log(spectrum.gamma2 / mu + 1e-300)).argmin())]
        modes = now.reduced.combine(np.eye(spectrum.k)[picks])
        highest, lowest = (spectrum.gamma2[picks] + mu) / np.vecdot(modes, modes)
        on_x = math.sqrt((highest + mu * penalty.size**2) / lowest)
        standard = min(steps.remaining_norm / math.sqrt(mu), now.spectrum.seen_count(mu))
        return _SOLVES * on_x < standard and penalty.has_matrix


def _is_level(now: Solution, earlier: Solution, share: float) -> bool:
    noise = estimated_delta(now.spectrum)
    return abs(noise - estimated_delta(earlier.spectrum)) <= share * noise


def _is_steady(now: Solution, earlier: Solution) -> bool:
    """Tell whether the rule has made the same choice twice."""
    same_mu = abs(math.log(now.mu / earlier.mu)) <= 0.1 or now.edge == earlier.edge == 1
    return same_mu and (now.delta is None) == (earlier.delta is None)


def _is_exact(now: Solution, earlier: Solution) -> bool:
    """Tell whether the data show no noise, and x stays put."""
    is_clean = now.spectrum.p < now.reduced.resolution * now.spectrum.data_norm
    return is_clean and norm(now.x - earlier.x) < 1e-4 * norm(now.x)
