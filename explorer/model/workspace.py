"""Everything that has been computed for one matrix, kept by stage.

problem → crosses → true norms and solution spaces → solutions. The noise enters only the last.
"""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from dataclasses import dataclass, fields, is_dataclass, replace
from typing import Any, cast

import numpy as np

from explorer.arrays import Floats, Indices
from explorer.model.canvas import MAX_SIDE, Canvas, spread
from explorer.model.case import Case, canvases, problem_case, study_case
from explorer.model.request import Request
from explorer.problems import REGISTRY, Problem
from explorer.solver.approximate.crosses import Crosses
from explorer.solver.approximate.norms import true_norms
from explorer.solver.approximate.steps import Steps
from explorer.solver.check.options import Options
from explorer.solver.check.task import Task, make_task
from explorer.solver.penalties.choose import choose_penalty
from explorer.solver.penalties.differences import Penalty
from explorer.solver.tracing import take_steps
from explorer.work import T, Work

_RECENT_SOLUTIONS = 16
_KEPT_SPACE_ENTRIES = 1 << 22  # a larger basis is built again rather than kept
_NORM_STRIDE = 50  # norms are found this far ahead, so that a few more steps cost nothing


@dataclass(frozen=True, eq=False)
class Setup:
    """A case with its arguments checked, as `solve` checks them, and its shared crosses."""

    case: Case
    task: Task
    crosses: Crosses
    g: Floats  # scaled by the weights
    delta: float | None
    weights: Floats | None


class Workspace:
    """Hold `lock` while using it: solution spaces are not safe across threads."""

    def __init__(self, transient: bool) -> None:
        self.transient = transient  # not worth keeping for the next visitor
        self.lock = threading.Lock()
        self._problem: tuple[Problem, Canvas, Canvas] | None = None
        self._sample: tuple[Indices, Indices, Floats] | None = None
        self._crosses: dict[Hashable, Crosses] = {}
        self._norms: dict[Crosses, tuple[Floats, Floats]] = {}
        self._penalties: dict[str, Penalty] = {}
        self._solutions: OrderedDict[Hashable, tuple[Any, int]] = OrderedDict()

    def set_up(self, request: Request) -> Setup:
        case = self._case(request)
        task = make_task(case.A, case.g, Options(**case.options))
        options, weights = task.options, task.whitening.weights
        key = (options.chosen("pivoting"), options.method)
        if key not in self._crosses:
            self._crosses[key] = Crosses(case.A, options, weights)
        return Setup(case, task, self._crosses[key], task.data, task.delta, weights)

    def _case(self, request: Request) -> Case:
        if request.study:
            return study_case(request, request.study)
        if self._problem is None:
            problem = REGISTRY[request.problem].build(request.n, **request.arguments)
            self._problem = problem, *canvases(problem)
        return problem_case(request, *self._problem)

    def reduced(self, setup: Setup, L: str | None = None) -> Steps:
        """For the case's own L, unless another is named."""
        given = L or setup.case.options["L"]
        L = given if isinstance(given, str) else "the study's"
        if L not in self._penalties:
            grid = setup.case.options.get("grid")
            self._penalties[L] = choose_penalty(given, grid, setup.crosses.shape[1])
        return Steps(replace(setup.task, penalty=self._penalties[L]), setup.crosses)

    def norms(self, setup: Setup, last: int) -> Work[tuple[Floats, Floats]]:
        """‖A − M_k‖₂ and ‖A − M_k‖_F for k = 1 … last."""
        crosses = setup.crosses
        if crosses not in self._norms or len(self._norms[crosses][0]) < last:
            ahead = yield from take_steps(crosses, last + -last % _NORM_STRIDE)
            found = yield from true_norms(crosses, ahead, setup.weights)
            # Another visitor may have found more of them meanwhile.
            self._norms[crosses] = max(self._norms.get(crosses, found), found, key=_length)
        spectral, frobenius = self._norms[crosses]
        return spectral[:last], frobenius[:last]

    def sample(self, setup: Setup) -> tuple[Indices, Indices, Floats]:
        """Evenly spaced rows and columns, and A where they meet."""
        if self._sample is None:
            rows, cols = (spread(side, MAX_SIDE) for side in setup.crosses.shape)
            block = setup.case.A.block(rows, cols)
            scale = 1.0 if setup.weights is None else setup.weights[rows, None]
            self._sample = rows, cols, block * scale
        return self._sample

    def recall(self, key: Hashable, compute: Callable[[], Work[T]]) -> Work[T]:
        """One of the latest solutions, or else a new one."""
        if key in self._solutions:
            self._solutions.move_to_end(key)
            return cast(T, self._solutions[key][0])
        value = yield from compute()
        self._solutions[key] = value, _array_bytes(value)
        if len(self._solutions) > _RECENT_SOLUTIONS:
            self._solutions.popitem(last=False)
        return value

    @property
    def nbytes(self) -> int:
        """An estimate. It needs no lock."""
        total = self._problem[0].nbytes if self._problem else 0
        total += sum(crosses.nbytes(len(crosses)) for crosses in list(self._crosses.values()))
        for penalty in list(self._penalties.values()):
            factorised = self._problem and self._problem[1].kind == "map"
            total += penalty.n * (1500 if factorised else 50)
        return total + sum(size for _, size in list(self._solutions.values()))


def _length(norms: tuple[Floats, Floats]) -> int:
    return len(norms[0])


def _array_bytes(value: object) -> int:
    if isinstance(value, np.ndarray):
        return value.nbytes
    if isinstance(value, tuple):
        return sum(map(_array_bytes, value))
    if isinstance(value, Problem | Canvas) or not is_dataclass(value):
        return 0
    return sum(_array_bytes(getattr(value, field.name)) for field in fields(value))
