"""From a request to a run: the solve, and then each step for each L."""

import copy
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from explorer.arrays import Floats, spread
from explorer.errors import InputError
from explorer.model.cache import Workspace
from explorer.model.case import Case, make_case
from explorer.model.request import MAX_PAPER_UNKNOWNS, MAX_STEPS, SOLVER_OPTIONS, Request, number
from explorer.model.runs import Frame, Run, Uncertainty
from explorer.solver import Options, Result, Status
from explorer.solver.tracing import Tracer, record
from explorer.work import Progress, Work

COMPARED = ("L0", "L1", "L2")
ITERATIVE = ("hierarchical", "products")  # the approximations where each x takes an iteration
_MOST_SOLVED_AGAIN = 512  # unknowns; off the crosses, each L is a whole new solve
_MOST_COMPARED_IN_BOUNDS = 256
_BOUNDED_ENTRIES = 1 << 12  # steps × unknowns; past this, only a few steps are solved with bounds
_FEW_STEPS = 8
_BAD_ERROR = 0.4
_SAMPLES, _BOUNDED_SAMPLES = 8, 100
_DRAWN_VALUES = 1 << 21  # in the frames of one L
_NO_FIRST_PIVOT = (
    "The paper's pivoting cannot start here, because the first row of A is zero to rounding. "
    "This run has guarded pivots instead."
)


def solved(request: Request, workspace: Workspace) -> Work[tuple[Case, Tracer]]:
    """Return the request's case and its solve, which can be taken up again at any step."""

    def solve() -> Work[tuple[Case, Tracer]]:
        case = yield from _case(request, workspace)
        tracer = Tracer(case.A, case.g, Options(**case.options), workspace.store)
        yield from tracer.solve(request.max_steps)
        return case, tracer

    return workspace.recall(("solve", request), solve)


def compute_answer(request: Request, workspace: Workspace) -> Work[Run]:
    """Solve a user's study, without the steps that lead to its answer."""

    def solve() -> Work[Run]:
        case = yield from _case(request, workspace)
        assert case.study is not None
        answer = yield from case.study.solving()
        _ = answer.messages, answer.x_interval  # they are found on first use, which must be in here
        return Run.of_answer(request, case, answer)

    return workspace.recall(("answer", request), solve)


def compute_run(request: Request, workspace: Workspace, in_full: bool = True) -> Work[Run]:
    """Solve the request at each step; `in_full`, with the true norms and each L to compare."""
    if request.study and request.study.two_axes:
        return (yield from compute_answer(request, workspace))
    case, tracer = yield from solved(request, workspace)
    result = tracer.result
    if not result.k and result.status is Status.ZERO_PIVOT and request.pivoting != "guarded":
        guarded = yield from compute_run(request.but(pivoting="guarded"), workspace, in_full)
        return replace(guarded, notes=(_NO_FIRST_PIVOT,))
    if not result.k:
        raise InputError(result.message)
    paths, steps = {}, _steps_to_solve(case, tracer, request)
    compared = COMPARED if in_full and _compares(request, tracer) else ()
    for L in dict.fromkeys([*compared, request.L]):
        key = ("path", request.but(L=L, stop=None), tracer.crosses, steps)
        paths[L] = yield from workspace.recall(key, partial(_path, case, tracer, L, request, steps))
    no_x = np.empty((0, len(result.x)))
    trace = yield from record(tracer, paths[request.L], no_x, in_full and request.has_true_norms)
    answer = (yield from compute_answer(request, workspace)).answer if case.study else None
    interval = None
    if not request.takes_mu and result.approximation not in ITERATIVE:
        with suppress(InputError):  # where there is none, its own tab says why
            interval = yield from _interval(case, answer.result if answer else result)
    # The copy lets go of the crosses, so that only the cache decides how long they are kept.
    run = Run(request, case, copy.copy(trace), Frame.of(case, result), paths, answer, interval)
    return replace(run, notes=_bad_stop(run))


def compute_frame(request: Request, workspace: Workspace, k: int, mu: float | None) -> Work[Frame]:
    """Solve step k, for this μ or else the rule's."""
    case, tracer = yield from solved(request, workspace)
    return Frame.of(case, (yield from tracer.iterate(k, mu)))


def compute_penalties(request: Request, workspace: Workspace) -> Work[dict[str, Frame]]:
    """Solve the same data with each penalty that chooses its own shape, by the refined method."""
    frames: dict[str, Frame] = {}
    others = [L for L in SOLVER_OPTIONS["L"].choices if L not in COMPARED]
    for L in others:
        yield Progress(f"Solving with {L}", len(frames), len(others))
        other = request.but(L=L, method="refined", rule=None, fixed_mu=None)
        with suppress(InputError):  # not every penalty suits every problem
            case, tracer = yield from solved(request if request.L == L else other, workspace)
            frames[L] = Frame.of(case, tracer.result)
    return frames


def compute_samples(request: Request, workspace: Workspace) -> Work[Uncertainty]:
    """Find the interval of x, some samples, and the band of the noise alone."""
    case, tracer = yield from solved(request, workspace)
    low, high = yield from _interval(case, tracer.result)
    yield Progress("Drawing samples")
    samples = tuple(map(case.unknown.reduce, tracer.result.samples(_SAMPLES)))
    is_linear = "band" in tracer.task.options.prior_kind.takes and not case.is_bounded
    band = case.unknown.reduce((yield from tracer.band())) if is_linear else None
    return Uncertainty(low, high, samples, band)


def _case(request: Request, workspace: Workspace) -> Work[Case]:
    return workspace.recall(("case", request), partial(make_case, request, workspace))


def _interval(case: Case, result: Result) -> Work[tuple[Floats, Floats]]:
    yield Progress("Finding the interval")
    if case.is_bounded and result.approximation not in ITERATIVE and not result.prior.families:
        for count in range(5, _BOUNDED_SAMPLES, 5):  # each takes a solve, and the result keeps it
            result.samples(count)
            yield Progress("Finding the interval", count, _BOUNDED_SAMPLES)
    low, high = map(case.unknown.reduce, result.interval())
    return low, high


def _bad_stop(run: Run) -> tuple[str, ...]:
    """Say so if the paper's rule stopped on a step that is far worse than others."""
    error, request = run.final.error, run.request
    if not (error and run.result.k_star and (request.stop or request.method) == "paper"):
        return ()
    best = min(run.frames, key=lambda frame: frame.error or 0)
    least = best.error or 0
    if least > _BAD_ERROR or error < max(_BAD_ERROR, 2 * least):  # no step is good, or this one is
        return ()
    return (
        f"The paper's stop lands on a bad step here: the error is {number(error)} at k* = "
        f"{run.result.k_star}, and {number(least)} at step {best.k}. Set “Method” to "
        "refined, or click on another step.",
    )


def _compares(request: Request, tracer: Tracer) -> bool:
    """Tell whether it is quick enough to solve for every L. On a mesh, L1 and L2 are factorised."""
    n = request.shape[1]
    if request.study or tracer.task.box:
        return not request.study and n <= _MOST_COMPARED_IN_BOUNDS
    if tracer.crosses is None:
        return n <= _MOST_SOLVED_AGAIN
    return not request.arguments or n <= MAX_PAPER_UNKNOWNS


def _steps_to_solve(case: Case, tracer: Tracer, request: Request) -> tuple[int, ...]:
    """Return the steps whose x is drawn: all of them, unless that would take long."""
    if len(tracer.steps) == 1:
        return (tracer.last,)
    is_large = tracer.last * len(tracer.result.x) > _BOUNDED_ENTRIES
    ran_on = tracer.last > request.max_steps  # the approximation "auto" takes all that it needs
    most = min(MAX_STEPS, _DRAWN_VALUES // case.unknown.index.size)
    if request.L not in COMPARED:  # each step weighs its priors anew
        most = _FEW_STEPS // 2
    elif (case.is_bounded and is_large) or ran_on:
        most = _FEW_STEPS
    steps = 1 + spread(tracer.last, most)
    return tuple(sorted({*steps.tolist(), tracer.result.k}))


def _path(
    case: Case, tracer: Tracer, L: str, request: Request, steps: tuple[int, ...]
) -> Work[tuple[Frame, ...]]:
    """Solve each of these steps with the penalty L."""
    if L != request.L:
        tracer = yield from tracer.using(L)
    frames = []
    for k in (tracer.last,) if len(tracer.steps) == 1 else steps:
        yield Progress(f"Solving each step with {L}", k - 1, tracer.last)
        frames.append(Frame.of(case, (yield from tracer.iterate(k))))
    return tuple(frames)
