"""A finished run, with every step reduced to what a screen shows. It is never changed."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from explorer.arrays import EPS, Floats, Indices, norm
from explorer.errors import InputError
from explorer.model.canvas import Values
from explorer.model.case import Case
from explorer.model.request import Request
from explorer.model.workspace import Setup, Workspace
from explorer.solver.approximate.steps import Steps
from explorer.solver.loop import by_crosses
from explorer.solver.penalties.choose import PENALTIES
from explorer.solver.regularize.bounds.matching import within_bounds
from explorer.solver.regularize.rules import Chooser
from explorer.solver.report.conclude import conclude
from explorer.solver.report.result import Result
from explorer.solver.status import Status
from explorer.solver.tracing import take_steps
from explorer.study import Answer
from explorer.work import Progress, Work

_NO_FIRST_PIVOT = (
    "The paper's pivoting cannot start here, because the first row of A is zero to rounding. "
    "This run has guarded pivots instead."
)


@dataclass(frozen=True, eq=False)
class Frame:
    """One solution, ready to draw."""

    k: int
    mu: float
    x: Values
    fit: Values
    residual: float
    error: float | None

    @classmethod
    def of(cls, setup: Setup, k: int, mu: float, x: Floats) -> "Frame":
        case, scaled = setup.case, setup.crosses.apply(k, x)
        fit = case.data.reduce(scaled if setup.weights is None else scaled / setup.weights)
        return cls(k, mu, case.unknown.reduce(x), fit, norm(scaled - setup.g), case.error(x))


@dataclass(frozen=True, eq=False)
class Sample:
    """A and its crosses on a coarse grid."""

    A: Floats
    left: Floats  # times the scales
    right: Floats

    def remainder(self, k: int) -> Floats:
        return np.asarray(self.A - self.left[:k].T @ self.right[:k])


@dataclass(frozen=True, eq=False)
class Picard:
    """The singular values of the last M_k, the data along their vectors, and M_k⁺g."""

    singular_values: Floats
    coefficients: Floats
    naive: Values
    naive_norm: float


@dataclass(frozen=True, eq=False)
class Run:
    request: Request
    case: Case
    result: Result
    final: Frame
    truth: Values | None
    data: Values
    residuals: Values
    rows: Indices  # the pivots
    cols: Indices
    estimate: Floats
    spectral_norm: Floats | None
    frobenius_norm: Floats | None
    frames: tuple[Frame, ...]  # of steps 1, 2, …, without the bound x ≥ 0
    errors: dict[str, Floats]  # for each L that is compared; empty where there is no truth
    sample: Sample
    picard: Picard
    answer: Answer | None  # for a user's own data
    messages: tuple[str, ...]  # everything that needs a second look

    @property
    def last(self) -> int:
        return len(self.estimate)

    @property
    def steps(self) -> Floats:
        return np.arange(1.0, self.last + 1)

    @property
    def noise(self) -> float:
        """The norm of the noise: the true one where it is known."""
        return self.case.noise or self.result.delta


def compute_run(request: Request, workspace: Workspace) -> Work[Run]:
    return workspace.recall(request, partial(_run, request, workspace))


def _run(request: Request, workspace: Workspace) -> Work[Run]:
    setup = workspace.set_up(request)
    case, crosses = setup.case, setup.crosses
    last = yield from take_steps(crosses, setup.task.max_steps)
    result = yield from conclude(setup.task, (yield from by_crosses(workspace.reduced(setup))))
    if not result.k and result.status is Status.ZERO_PIVOT:
        guarded = yield from compute_run(replace(request, pivoting="guarded"), workspace)
        return replace(guarded, messages=(_NO_FIRST_PIVOT, *guarded.messages))
    if not result.k:
        raise InputError(result.message)

    paths = {}
    for L in PENALTIES if request.compares_penalties else [request.L]:
        key = ("path", replace(request, L=L, nonnegative=False, stop=None))
        paths[L] = yield from workspace.recall(key, partial(_frames, workspace, setup, L, last))
    picard = _picard(workspace.reduced(setup, "L0"), case, last)
    norms = (yield from workspace.norms(setup, last)) if request.has_true_norms else (None, None)
    rows, cols, block = workspace.sample(setup)
    left = crosses.left(0, last)[:, rows] * crosses.scales(last)[:, None]
    steps = crosses.steps[1 : last + 1]
    answer = Answer(case.study, result) if case.study else None
    return Run(
        request=request,
        case=case,
        result=result,
        final=Frame.of(setup, result.k, result.mu, result.x),
        truth=case.unknown.reduce(case.problem.x_true) if case.problem else None,
        data=case.data.reduce(case.g),
        residuals=case.data.reduce(case.g - result.fit),
        rows=np.array([step.row for step in steps]),
        cols=np.array([step.col for step in steps]),
        estimate=np.array([step.estimate for step in steps]),
        spectral_norm=norms[0],
        frobenius_norm=norms[1],
        frames=paths[request.L],
        errors={L: np.array([f.error for f in path]) for L, path in paths.items() if case.problem},
        sample=Sample(block, left, crosses.right(0, last)[:, cols]),
        picard=picard,
        answer=answer,
        messages=(answer or result).messages,
    )


def _frames(workspace: Workspace, setup: Setup, L: str, last: int) -> Work[tuple[Frame, ...]]:
    problem, frames = workspace.reduced(setup, None if setup.case.study else L), []
    yield Progress(f"Solving each step with {L}", 0, last)
    problem.prepare(last)
    for k in range(1, last + 1):
        frames.append(Frame.of(setup, k, problem.solve(k).mu, problem.solve(k).x))
        yield Progress(f"Solving each step with {L}", k, last)
    return tuple(frames)


def _picard(problem: Steps, case: Case, last: int) -> Picard:
    """With L0, the generalized singular values are the ordinary ones."""
    spectrum = problem.solve(last).spectrum
    order = np.argsort(-spectrum.gamma2)
    naive = problem.solve(last).reduced.x((EPS**2 / 100) * spectrum.mu_range[1])
    values, coefficients = np.sqrt(spectrum.gamma2[order]), abs(spectrum.beta[order])
    return Picard(values, coefficients, case.unknown.reduce(naive), norm(naive))


def compute_bounded(
    request: Request, k: int, mu: float | None, workspace: Workspace
) -> Work[Frame]:
    """x ≥ 0 at step k, for this μ or else the rule's."""
    setup = workspace.set_up(request)
    yield from take_steps(setup.crosses, k)
    problem = workspace.reduced(setup)
    chooser = setup.task.chooser if mu is None else Chooser("fixed", mu)
    solution = problem.solve(k) if mu is None else replace(problem.solve(k), mu=mu)
    assert setup.task.box
    found = yield from within_bounds(solution, chooser, setup.task.box)
    return Frame.of(setup, k, found.mu, found.x)
