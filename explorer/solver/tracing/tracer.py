"""A solve that can be taken up again at any step and any μ."""

import copy
import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from explorer.arrays import EPS, Floats, Indices, norm, spread
from explorer.errors import InputError
from explorer.solver.approximate.approximation import Approximation
from explorer.solver.approximate.crosses import Crosses
from explorer.solver.bounds.problem import BoundedProblem
from explorer.solver.check.options import Options
from explorer.solver.check.task import Task, make_task
from explorer.solver.fit import Fit, fit_prior, prepare
from explorer.solver.matrix import Matrix, as_entry_matrix
from explorer.solver.pipeline import run_pipeline
from explorer.solver.reduce.steps import ColumnSpace, CrossProblem, Steps
from explorer.solver.reduce.ways import reduce
from explorer.solver.regularize.reduced import BAND_WIDTH, Reduction, Solution
from explorer.solver.regularize.rules import RULES, Choice, Chooser
from explorer.solver.regularize.spectrum import Spectrum
from explorer.solver.report import carried_noise
from explorer.solver.result import Result
from explorer.solver.tracing.store import Store, take_steps
from explorer.work import Progress, Work, finish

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


_POINTS = 161
_DECADES = 5  # on each side of the rule's μ, at the least


@dataclass(frozen=True, eq=False)
class Sweep:
    """x for any μ at one step, without bounds."""

    spectrum: Spectrum  #: gives the residual and ‖Lx‖ for any μ
    rule_mu: float
    choices: dict[str, Choice]  #: of each rule
    mu: Floats  #: a grid over the range worth showing
    modes: Floats  #: k vectors as rows
    x0: Floats | float
    sigma: float  #: the noise at one point

    @property
    def k(self) -> int:
        return self.spectrum.k

    def weights(self, mu: Floats | float) -> Floats:
        """Return the coefficients of x in the basis of modes."""
        return self.spectrum.gains(mu) * self.spectrum.beta

    def x(self, mu: float) -> Floats:
        return np.tensordot(self.weights(mu), self.modes, 1) + self.x0

    def band(self, mu: float) -> Floats:
        """Return the half-width of the pointwise 95% band for the noise carried into x."""
        variance = np.tensordot(self.spectrum.gains(mu) ** 2, self.modes**2, 1)
        return np.asarray(BAND_WIDTH * self.sigma * np.sqrt(variance))


def sweep_of(solution: Solution, chooser: Chooser, noise: float) -> Sweep:
    """Spread a solution over all μ. `noise` is the norm of the noise for its band."""
    spectrum, reduced = solution.spectrum, solution.reduced
    choices = {
        name: rule.choose(spectrum, replace(chooser, name=name).used_delta(solution.delta), 1.0)
        for name, rule in RULES.items()
    }
    # Whole decades around the rules' choices, within the range where μ matters.
    least, most = np.log10(spectrum.mu_range)
    centre = min(max(math.log10(solution.mu), least), most)
    marks = [math.log10(choice.mu) for choice in choices.values() if not choice.edge]
    low = max(min([centre - _DECADES, *marks]) - 1, least - 3)
    high = min(max([centre + _DECADES, *marks]) + 1, most + 3)
    return Sweep(
        spectrum=spectrum,
        rule_mu=solution.mu,
        choices=choices,
        mu=np.logspace(math.floor(low), math.ceil(high), _POINTS),
        modes=reduced.combine(np.eye(spectrum.k)),
        x0=0.0 if reduced.x0 is None else reduced.x0,
        sigma=noise / math.sqrt(spectrum.m),
    )


class History:
    """The steps that led to a pilot. Only crosses have more than the last one."""

    crosses: Crosses | None = None

    def __init__(self, task: Task, pilot: Reduction, store: Store, kept: Approximation) -> None:
        self.task, self.pilot, self._store, self._approximation = task, pilot, store, kept
        self.steps = range(pilot.solution.spectrum.k, pilot.solution.spectrum.k + 1)

    def extend(self, count: int) -> Work[None]:
        """Go on past the stop to this many steps, where that is possible."""
        yield from ()

    def under(self, task: Task) -> Work["History"]:
        """Return the history of a task that has another L, on the same approximation of A."""
        pilot = yield from reduce(task, self._approximation)
        return History(task, pilot, self._store, self._approximation)

    def solution(self, k: int) -> Solution:
        """Solve the small problem of step k, without bounds."""
        return self.pilot.solution

    def pivots(self) -> tuple[Indices, Indices, Floats]:
        """Return the row and the column of each pivot, and each step's S_k."""
        return np.empty(0, np.int64), np.empty(0, np.int64), np.array([self.pilot.estimate])

    def true_norms(self) -> Work[tuple[Floats | None, Floats | None]]:
        """Return ‖A − M_k‖₂ and ‖A − M_k‖_F for each step, where there are crosses."""
        yield from ()
        return None, None

    def factors(self, rows: Indices, cols: Indices) -> tuple[Floats, Floats]:
        """Return the crosses' two factors on these rows and columns."""
        return np.empty((0, len(rows))), np.empty((0, len(cols)))

    def picard(self) -> Picard:
        """Return the singular values of the last approximation, and g along their vectors."""
        B, b = self.pilot.solution.reduced.factors()
        U, values, Vt = np.linalg.svd(B, full_matrices=False)
        gains = values / (values**2 + (EPS * values[0] / 10) ** 2)
        return Picard(values, abs(b @ U), (b @ U * gains) @ Vt)


class CrossHistory(History):
    """Every step of the crosses, each of which can be solved again."""

    crosses: Crosses

    def __init__(self, task: Task, pilot: Reduction, store: Store, kept: Approximation) -> None:
        super().__init__(task, pilot, store, kept)
        self.crosses = cast(CrossProblem, pilot.solution.reduced).crosses
        self.steps = range(1, self.steps.stop)

    def extend(self, count: int) -> Work[None]:
        last = yield from take_steps(self.crosses, max(count, len(self.steps)))
        self.steps = range(1, last + 1)

    def under(self, task: Task) -> Work["CrossHistory"]:
        yield from ()
        other = CrossHistory(task, self.pilot, self._store, self._approximation)
        other.steps = self.steps
        return other

    def solution(self, k: int) -> Solution:
        return self._prepared.solve(k)

    def pivots(self) -> tuple[Indices, Indices, Floats]:
        columns = ColumnSpace(self.crosses, self.task.whitening)
        pivots = np.array([self.crosses.steps[k][:2] for k in self.steps], np.int64).reshape(-1, 2)
        return pivots[:, 0], pivots[:, 1], np.array([columns.estimate(k) for k in self.steps])

    def true_norms(self) -> Work[tuple[Floats, Floats]]:
        return self._store.norms(self.task, self.crosses, len(self.steps))

    def factors(self, rows: Indices, cols: Indices) -> tuple[Floats, Floats]:
        crosses, last = self.crosses, len(self.steps)
        left = crosses.left(0, last)[:, rows] * crosses.scales(last)[:, None]
        if crosses.weights is not None:
            left /= crosses.weights[rows]
        return left, crosses.right(0, last)[:, cols]

    def picard(self) -> Picard:
        # With L0, the generalized singular values are the ordinary ones. This takes less memory.
        options = replace(self.task.options, L="L0")
        penalty = self._store.penalty(options, self.task.penalty.n)
        plain = finish(self.under(replace(self.task, options=options, penalty=penalty)))
        solution = plain.solution(len(self.steps))
        spectrum = solution.spectrum
        order = np.argsort(-spectrum.gamma2)
        naive = solution.reduced.x(EPS**2 / 100 * spectrum.mu_range[1])
        return Picard(np.sqrt(spectrum.gamma2[order]), abs(spectrum.beta[order]), naive)

    def coordinates(self, k: int, data: Floats) -> Floats:
        """Return the coordinates β that other data would have at step k."""
        other = Steps(replace(self.task, g=data), self.crosses)
        other.space, other.columns = self._prepared.space, self._prepared.columns
        return other.reduced(k).spectrum.beta

    @cached_property
    def _prepared(self) -> Steps:
        steps = self._store.steps(self.task, self.crosses, len(self.steps))
        steps.prepare(len(self.steps))
        return steps


class Tracer:
    """A solve that can be taken up again at any step and any μ. Run `solve` first."""

    result: Result
    history: History

    def __init__(self, A: Matrix, g: ArrayLike, options: Options, store: Store) -> None:
        matrix, self.store = as_entry_matrix(A), store
        self.task = make_task(matrix, g, options, store.penalty(options, matrix.shape[1]))
        self._options = options  # as given: a prior may change the task's
        self._fit: Fit | None = None

    @property
    def steps(self) -> range:
        """The steps that can be asked for."""
        return self.history.steps

    @property
    def last(self) -> int:
        return self.steps.stop - 1

    @property
    def crosses(self) -> Crosses | None:
        return self.history.crosses

    def solve(self, steps: int) -> Work[Result]:
        """Solve as `solving` does, and then take the crosses on to this many `steps`."""
        task, kept = self.task, self.store.approximation(self.task)
        solved = yield from run_pipeline(task.A, task.g, task.options, kept, task.penalty)
        pilot, self._fit, self.result = solved
        self.task, kind = self._fit.task, _HISTORIES.get(pilot.approximation, History)
        self.history = kind(self.task, pilot, self.store, kept)
        yield from self.history.extend(steps)
        return self.result

    def using(self, L: str) -> Work["Tracer"]:
        """Return the same problem with another L, on the same approximation of A."""
        other, options = copy.copy(self), replace(self._options, L=L)
        penalty = self.store.penalty(options, self.task.penalty.n)
        other.task, other._fit = prepare(replace(self.task, options=options, penalty=penalty)), None
        other.history = yield from self.history.under(other.task)
        return other

    def iterate(self, k: int, mu: float | None = None) -> Work[Iterate]:
        """Fit x at step k, for this μ or else the rule's."""
        fit = yield from (self._fit_at(k) if mu is None else self._fit_with(k, mu))
        return Iterate(k, fit.mu, fit.x, fit.prediction, fit.residual)

    def sweep(self, k: int) -> Work[Sweep]:
        """Return step k for every μ. With L="auto", it is that of the likeliest smooth prior."""
        return sweep_of((yield from self._quadratic(k)), self.task.chooser, self._carried_noise)

    def bounded(self, k: int, grid: Floats) -> Work[list[tuple[Floats, float, float]]]:
        """Return x within the bounds at step k, its residual and ‖L(x − x0)‖, for each μ given.

        The list is empty for a prior that keeps the bounds by itself, and has no matrix L.
        """
        reduced = (yield from self._quadratic(k)).reduced
        found: list[tuple[Floats, float, float]] = []
        if not (self.task.box and reduced.penalty.has_matrix):
            return found
        problem, x0 = (
            BoundedProblem(reduced, self.task.box),
            0 if reduced.x0 is None else reduced.x0,
        )
        for mu in grid[::-1]:  # each solve starts from the one before, and a large μ is easy
            yield Progress("Solving within the bounds", len(found), len(grid))
            x, _, misfit2, *_ = yield from problem.solve(float(mu))
            residual = math.sqrt(misfit2 + reduced.spectrum.p**2)
            found.append((x, residual, norm(reduced.penalty.matrix @ (x - x0))))
        return found[::-1]

    def band(self) -> Work[Floats]:
        """Return `Result.band`, as if it had been asked for."""
        replace(self._options, band=True)  # refuses a prior that has none
        return (yield from self._fit_at(self.result.k)).band(self._carried_noise)

    def coordinates(self, k: int, g: Floats, x: Floats) -> list[Floats]:
        """Return `sweep(k).spectrum.beta` for the data g, and for M_k x. It needs crosses."""
        history, image = cast(CrossHistory, self.history), self._pilot(k).solution.reduced.times(x)
        return [history.coordinates(k, data) for data in (g, image)]

    def sample(self) -> Sample:
        """Return A and the crosses on at most 128 × 128 evenly spaced entries."""
        rows, cols = (spread(side, _SAMPLE_SIDE) for side in self.task.A.shape)
        if self.store.block is None:
            self.store.block = self.task.A.block(rows, cols)
        return Sample(self.store.block, *self.history.factors(rows, cols))

    def picard(self) -> Picard:
        return self.history.picard()

    @property
    def _carried_noise(self) -> float:
        return carried_noise(self.result.delta, self.result.noise_estimate, self.result.statuses)

    def _pilot(self, k: int) -> Reduction:
        first = min(self.steps.start, self.last)
        if k not in range(first, self.last + 1):
            raise InputError(f"k must be a step from {first} to {self.last}, not {k!r:.60}.")
        return replace(self.history.pilot, solution=self.history.solution(k))

    def _fit_at(self, k: int) -> Work[Fit]:
        if self._fit and k == self.result.k:
            return self._fit
        return (yield from fit_prior(self.task, self._pilot(k)))

    def _fit_with(self, k: int, mu: float) -> Work[Fit]:
        options, box = self.task.options, self.task.box
        if "mu" in options.prior_kind.takes:
            options, solution = replace(options, mu=mu, rule=None), self._pilot(k).solution
        else:  # the solution brings its own penalty, so any plain L will do in the options
            options, solution = replace(options, mu=mu, L="L0"), (yield from self._quadratic(k))
        solution = replace(solution, mu=mu, edge=0)
        if box and not (solution.reduced.penalty.has_matrix or box.holds(solution.x)):
            raise InputError(
                f'At this μ, the prior of L="{self._options.L}" leaves the bounds. Choose L0, L1 '
                "or L2."
            )
        pilot = replace(self.history.pilot, solution=solution)
        return (yield from fit_prior(replace(self.task, options=options), pilot))

    def _quadratic(self, k: int) -> Work[Solution]:
        """Return the quadratic problem at step k whose μ can be varied."""
        options = self.task.options
        if not options.prior_kind.is_quadratic:
            raise InputError(
                "This fit is not linear in g, so each μ takes a solve of its own, and there are no "
                "curves against μ. Choose L0, L1 or L2.",
                option="L",
            )
        if options.is_auto:
            return (yield from self._fit_at(k)).reduction.solution
        return self._pilot(k).solution


_HISTORIES: dict[str, type[History]] = {"cross": CrossHistory}
