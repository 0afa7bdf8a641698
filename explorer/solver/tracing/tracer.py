"""A solve that can be taken up again at any step and any μ."""

import copy
import math
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from explorer.arrays import EPS, Floats, norm, spread
from explorer.errors import InputError
from explorer.solver.approximate.cross.crosses import Crosses
from explorer.solver.approximate.cross.steps import Steps
from explorer.solver.approximate.outcome import Outcome
from explorer.solver.bounds.matching import within_bounds
from explorer.solver.bounds.problem import BoundedProblem
from explorer.solver.check.options import Options
from explorer.solver.check.task import Task
from explorer.solver.matrix import Matrix
from explorer.solver.priors.auto import choose_prior
from explorer.solver.priors.stationary import Stationary
from explorer.solver.refit import solve_and_refit
from explorer.solver.regularize.reduced import Solution
from explorer.solver.report.conclude import conclude
from explorer.solver.report.result import Result
from explorer.solver.status import Status
from explorer.solver.tracing.every_mu import Sweep, sweep_of
from explorer.solver.tracing.store import Store, take_steps
from explorer.solver.ways import approximate_and_solve
from explorer.work import Progress, Work

_SAMPLE_SIDE = 128


@dataclass(frozen=True, eq=False)
class Iterate:
    """The solution at one step and one μ. The fields are those of `Result`."""

    k: int
    mu: float
    x: Floats
    fit: Floats
    residual: float


class Sample(NamedTuple):
    """A, and M_k = left[:k]ᵀ right[:k], on evenly spaced rows and columns."""

    A: Floats
    left: Floats
    right: Floats


class Picard(NamedTuple):
    """The singular values of the last M_k, the size of g along their vectors, and M_k⁺g."""

    singular_values: Floats
    coefficients: Floats
    naive: Floats


class Tracer:
    """Run `solve` first. Only crosses have steps; any other way has just the result's k."""

    result: Result
    last: int  #: the last step that can be asked for
    _outcome: Outcome

    def __init__(self, A: Matrix, g: ArrayLike, options: Options, store: Store) -> None:
        self.task, self.store = store.task(A, g, options), store
        self.crosses: Crosses | None = None
        self._steps: Steps | None = None

    def solve(self, steps: int) -> Work[Result]:
        """Solve as `solving` does, and then take the crosses on to this many `steps`."""
        started: list[Steps] = []

        def start(task: Task) -> Steps:
            started.append(Steps(task, self.store.crosses(task)))
            return started[-1]

        way = partial(approximate_and_solve, start=start)
        self.task, self._outcome, self.result = yield from solve_and_refit(self.task, way)
        self.last = self.result.k
        if self.result.approximation == "cross":
            self.crosses = started[-1].crosses
            self.last = yield from take_steps(self.crosses, max(steps, self.last))
        return self.result

    def using(self, L: str) -> Work["Tracer"]:
        """The same problem with another L, on the same crosses if there are any."""
        options = replace(self.task.options, L=L)
        if self.crosses is None:
            other = Tracer(self.task.A, self.task.g, options, self.store)
            yield from other.solve(0)
            return other
        return self._with_penalty(options)

    def iterate(self, k: int, mu: float | None = None) -> Work[Iterate]:
        """The solution at step k, for this μ or else the rule's. It keeps the bounds."""
        task, solution = self.task, self._unbounded(k)
        if mu is not None:  # the solution brings its penalty, so L only has to differ from "auto"
            task = replace(task, options=replace(task.options, mu=mu, rule=None, L="L0"))
            solution = replace((yield from self._with_prior(k)), mu=mu, edge=0)
            is_free = isinstance(solution.reduced.penalty, Stationary)
            if is_free and task.box and not task.box.holds(solution.x):
                raise InputError(
                    'At this μ, the prior of L="auto" leaves the bounds. Choose L0, L1 or L2.'
                )
        if task.options.is_auto:
            found = yield from conclude(task, replace(self._outcome, solution=solution))
            return Iterate(k, found.mu, found.x, found.fit, found.residual)
        best = (yield from within_bounds(solution, task)) if task.box else solution
        fit, whitening = solution.reduced.times(best.x), task.whitening
        residual = norm(task.data - whitening(fit))
        if len(whitening.terms):
            fit = fit + whitening.term_readers @ (task.g - fit) @ whitening.terms
        return Iterate(k, best.mu, best.x, fit, residual)

    def sweep(self, k: int) -> Work[Sweep]:
        """With L="auto", it is that of the likeliest prior alone."""
        is_disproved = Status.DELTA_TOO_SMALL in self.result.statuses
        noise = self.result.noise_estimate if is_disproved else self.result.delta
        return sweep_of((yield from self._with_prior(k)), self.task.chooser, noise)

    def bounded(self, k: int, grid: Floats) -> Work[list[tuple[Floats, float, float]]]:
        """x within the bounds at step k, its residual and ‖L(x − x0)‖, for each μ of the grid.

        Nothing where L="auto" has found a prior that keeps the bounds by itself, and has no matrix.
        """
        reduced = (yield from self._with_prior(k)).reduced
        found: list[tuple[Floats, float, float]] = []
        if isinstance(reduced.penalty, Stationary):
            return found
        problem, x0 = BoundedProblem(reduced, self.task), 0 if reduced.x0 is None else reduced.x0
        for mu in grid[::-1]:  # each solve starts from the one before, and a large μ is easy
            yield Progress("Solving within the bounds", len(found), len(grid))
            x, _, misfit2, *_ = yield from problem.solve(float(mu))
            residual = math.sqrt(misfit2 + reduced.spectrum.p**2)
            found.append((x, residual, norm(reduced.penalty.matrix @ (x - x0))))
        return found[::-1]

    def band(self) -> Work[Floats]:
        """`Result.band`, as if it had been asked for."""
        task = replace(self.task, options=replace(self.task.options, band=True))
        return np.asarray((yield from conclude(task, self._outcome)).band)

    def coordinates(self, k: int, g: Floats, x: Floats) -> list[Floats]:
        """`sweep(k).spectrum.beta` if the data were g, and if they were M_k x. Only for crosses."""
        found = []
        for data in (g, self._unbounded(k).reduced.times(x)):
            assert self._steps is not None
            other = Steps(replace(self.task, g=data), self.crosses)
            other.space, other.columns = self._steps.space, self._steps.columns
            found.append(other.reduced(k).spectrum.beta)
        return found

    def sample(self) -> Sample:
        rows, cols = (spread(side, _SAMPLE_SIDE) for side in self.task.A.shape)
        if self.store.block is None:
            self.store.block = self.task.A.block(rows, cols)
        if self.crosses is None:
            return Sample(self.store.block, np.empty((0, len(rows))), np.empty((0, len(cols))))
        left = self.crosses.left(0, self.last)[:, rows] * self.crosses.scales(self.last)[:, None]
        if (weights := self.task.whitening.weights) is not None:
            left /= weights[rows]
        return Sample(self.store.block, left, self.crosses.right(0, self.last)[:, cols])

    def picard(self) -> Picard:
        if self.crosses is None:
            B, b = self._outcome.solution.reduced.factors()
            U, values, Vt = np.linalg.svd(B, full_matrices=False)
            gains = values / (values**2 + (EPS * values[0] / 10) ** 2)
            return Picard(values, abs(b @ U), (b @ U * gains) @ Vt)
        # With L0, the generalized singular values are the ordinary ones. This takes less memory.
        solution = self._with_penalty(replace(self.task.options, L="L0"))._unbounded(self.last)
        spectrum = solution.spectrum
        order = np.argsort(-spectrum.gamma2)
        naive = solution.reduced.x(EPS**2 / 100 * spectrum.mu_range[1])
        return Picard(np.sqrt(spectrum.gamma2[order]), abs(spectrum.beta[order]), naive)

    def _with_penalty(self, options: Options) -> "Tracer":
        other, penalty = copy.copy(self), self.store.task(self.task.A, self.task.g, options).penalty
        other.task, other._steps = replace(self.task, options=options, penalty=penalty), None
        return other

    def _with_prior(self, k: int) -> Work[Solution]:
        solution = self._unbounded(k)
        if self.task.options.is_auto:
            chosen = yield from choose_prior(self.task, replace(self._outcome, solution=solution))
            return chosen.outcome.solution
        return solution

    def _unbounded(self, k: int) -> Solution:
        first = self.last if self.crosses is None else min(1, self.last)
        if k not in range(first, self.last + 1):
            raise InputError(f"k must be a step from {first} to {self.last}, not {k!r:.60}.")
        if self.crosses is None:
            return self._outcome.solution
        if self._steps is None:
            self._steps = self.store.steps(self.task, self.crosses, self.last)
            self._steps.prepare(self.last)
        return self._steps.solve(k)
