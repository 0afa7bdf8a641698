"""From a request to a run: the solve, and then each step for each L."""

import copy
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from explorer.arrays import Floats, spread
from explorer.errors import InputError
from explorer.model.cache import Workspace
from explorer.model.case import Case, make_case, study_case
from explorer.model.request import MAX_PAPER_UNKNOWNS, MAX_STEPS, Request
from explorer.model.runs import Frame, Run, Uncertainty
from explorer.solver import Options, Result, Status
from explorer.solver.tracing import Tracer, record
from explorer.study import Answer
from explorer.work import Progress, Work

COMPARED = ("L0", "L1", "L2")
_MOST_SOLVED_AGAIN = 512  # unknowns; off the crosses, each L is a whole new solve
_MOST_COMPARED_IN_BOUNDS = 256
_BOUNDED_ENTRIES = 1 << 12  # steps × unknowns; past this, only a few steps are solved with bounds
_FEW_STEPS = 8
_SAMPLES, _BOUNDED_SAMPLES = 8, 100
_SMALL_WAYS = ("cross", "dense")  # with the others, each sample of x takes an iterative solve
_DRAWN_VALUES = 1 << 21  # in the frames of one L
_NO_FIRST_PIVOT = (
    "The paper's pivoting cannot start here, because the first row of A is zero to rounding. "
    "This run has guarded pivots instead."
)


def solved(request: Request, workspace: Workspace) -> Work[tuple[Case, Tracer]]:
    """The request's case, and its solve, which can be taken up again at any step."""

    def solve() -> Work[tuple[Case, Tracer]]:
        case = make_case(request, workspace)
        tracer = Tracer(case.A, case.g, Options(**case.options), workspace.store)
        yield from tracer.solve(request.max_steps)
        return case, tracer

    return workspace.recall(("solve", request), solve)


def compute_run(request: Request, workspace: Workspace) -> Work[Run]:
    return workspace.recall(request, partial(_run, request, workspace, in_full=True))


def compute_rival(request: Request, workspace: Workspace) -> Work[Run]:
    """A run that is only drawn beside another needs no other L and no true norms."""
    return workspace.recall(("rival", request), partial(_run, request, workspace, in_full=False))


def compute_frame(request: Request, k: int, mu: float | None, workspace: Workspace) -> Work[Frame]:
    """Step k, for this μ or else the rule's."""
    case, tracer = yield from solved(request, workspace)
    return Frame.of(case, (yield from tracer.iterate(k, mu)))


def compute_uncertainty(request: Request, workspace: Workspace) -> Work[Uncertainty]:
    case, tracer = yield from solved(request, workspace)
    low, high = yield from _interval(case, tracer.result)
    yield Progress("Drawing samples")
    samples = tuple(map(case.unknown.reduce, tracer.result.samples(_SAMPLES)))
    band = None if case.is_bounded else case.unknown.reduce((yield from tracer.band()))
    return Uncertainty(low, high, samples, band)


def _interval(case: Case, result: Result) -> Work[tuple[Floats, Floats]]:
    yield Progress("Finding the interval")
    if case.is_bounded and result.approximation in _SMALL_WAYS and not result.prior.families:
        for count in range(5, _BOUNDED_SAMPLES, 5):  # each takes a solve, and the result keeps it
            result.samples(count)
            yield Progress("Finding the interval", count, _BOUNDED_SAMPLES)
    low, high = map(case.unknown.reduce, result.interval())
    return low, high


def _run(request: Request, workspace: Workspace, in_full: bool) -> Work[Run]:
    if request.study and request.study.two_axes:
        case = study_case(request)
        return Run.of_answer(request, case, (yield from _answer(case)))
    case, tracer = yield from solved(request, workspace)
    result = tracer.result
    if not result.k and result.status is Status.ZERO_PIVOT and request.pivoting != "guarded":
        guarded = yield from _run(request.but(pivoting="guarded"), workspace, in_full)
        return replace(guarded, notes=(_NO_FIRST_PIVOT,))
    if not result.k:
        raise InputError(result.message)
    paths, steps = {}, _steps_to_solve(case, tracer, request.max_steps)
    compared = COMPARED if in_full and _compares(request, tracer) else ()
    for L in dict.fromkeys([*compared, request.L]):
        key = ("path", request.but(L=L, stop=None), tracer.crosses, steps)
        paths[L] = yield from workspace.recall(key, partial(_path, case, tracer, L, request, steps))
    no_x = np.empty((0, len(result.x)))
    trace = yield from record(tracer, paths[request.L], no_x, in_full and request.has_true_norms)
    answer = (yield from _answer(case)) if case.study else None
    interval = None
    if request.L == "auto" and result.approximation in _SMALL_WAYS:
        with suppress(InputError):  # where there is none, its own tab says why
            interval = yield from _interval(case, answer.result if answer else result)
    # The copy lets go of the crosses, so that only the cache decides how long they are kept.
    return Run(request, case, copy.copy(trace), Frame.of(case, result), paths, answer, interval)


def _answer(case: Case) -> Work[Answer]:
    assert case.study is not None
    answer = yield from case.study.solving()
    _ = answer.messages, answer.x_interval  # they are found on first use, which must be in here
    return answer


def _compares(request: Request, tracer: Tracer) -> bool:
    """Whether it is quick enough to solve for every L. On a mesh, L1 and L2 are factorised."""
    n = request.shape[1]
    if request.study or tracer.task.box:
        return not request.study and n <= _MOST_COMPARED_IN_BOUNDS
    if tracer.crosses is None:
        return n <= _MOST_SOLVED_AGAIN
    return not request.arguments or n <= MAX_PAPER_UNKNOWNS


def _steps_to_solve(case: Case, tracer: Tracer, max_steps: int) -> tuple[int, ...]:
    if tracer.crosses is None:
        return (tracer.last,)
    is_large = tracer.last * len(tracer.result.x) > _BOUNDED_ENTRIES
    ran_on = tracer.last > max_steps  # the approximation "auto" takes as many as it needs
    is_slow = (case.is_bounded and is_large) or ran_on or tracer.task.options.is_auto
    most = min(MAX_STEPS, _DRAWN_VALUES // case.unknown.index.size)
    steps = 1 + spread(tracer.last, _FEW_STEPS if is_slow else most)
    return tuple(sorted({*steps.tolist(), tracer.result.k}))


def _path(
    case: Case, tracer: Tracer, L: str, request: Request, steps: tuple[int, ...]
) -> Work[tuple[Frame, ...]]:
    if L != request.L:
        tracer = yield from tracer.using(L)
    frames = []
    for k in (tracer.last,) if tracer.crosses is None else steps:
        yield Progress(f"Solving each step with {L}", k - 1, tracer.last)
        frames.append(Frame.of(case, (yield from tracer.iterate(k))))
    return tuple(frames)
