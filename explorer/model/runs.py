"""A finished run, with every step reduced to what a screen shows. It is never changed."""

import copy
from dataclasses import dataclass, replace

import numpy as np

from explorer.arrays import Floats, Indices
from explorer.model.case import Case
from explorer.model.request import Request
from explorer.solver import Result, Trace
from explorer.solver.tracing import Iterate
from explorer.study import Answer


@dataclass(frozen=True, eq=False)
class Frame(Iterate):
    """One solution, ready to draw."""

    error: float | None

    @classmethod
    def of(cls, case: Case, one: Iterate | Result) -> "Frame":
        x, fit = case.unknown.reduce(one.x), case.data.reduce(one.fit)
        error = case.problem.error(one.x) if case.problem else None
        return cls(one.k, one.mu, x, fit, one.residual, error)


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """How sure the result is."""

    low: Floats  # the 95% interval
    high: Floats
    x: tuple[Floats, ...]  # samples
    band: Floats | None  # the half-width of the 95% band of noise alone; None under bounds


@dataclass(frozen=True, eq=False)
class Run:
    """The result of a request, with the steps that led to it."""

    request: Request
    case: Case
    trace: Trace  # without x, which the paths have in short
    final: Frame
    paths: dict[str, tuple[Frame, ...]]  # for each L that is compared, its frames step by step
    answer: Answer | None  # for a user's own data
    interval: tuple[Floats, Floats] | None = None  # at 95%, where the data choose L
    notes: tuple[str, ...] = ()
    traced: bool = True  # False for two axes, and for a stored result until its curves are there

    @classmethod
    def of_answer(cls, request: Request, case: Case, answer: Answer) -> "Run":
        """Return a run that has only its result."""
        result, final = answer.result, Frame.of(case, answer.result)
        k, pivots = np.array([result.k]), np.empty(0, dtype=np.int64)
        estimate, mu, residual = np.array([[result.estimate], [result.mu], [result.residual]])
        x = np.empty((0, len(result.x)))
        trace = Trace(result, k, pivots, pivots, estimate, mu, residual, x, None, None)
        return cls(request, case, trace, final, {request.L: (final,)}, answer, traced=False)

    def showing(self, stored: "Run") -> "Run":
        """Return a stored result with this run's curves, if they reach its step."""
        if not self.traced or stored.final.k not in self.trace.k:
            return stored
        trace = copy.copy(self.trace)
        vars(trace)["result"] = stored.result
        return replace(self, trace=trace, final=stored.final, answer=stored.answer, interval=None)

    @property
    def result(self) -> Result:
        return self.trace.result

    @property
    def messages(self) -> tuple[str, ...]:
        """Everything that needs a second look."""
        return *self.notes, *(self.answer or self.result).messages

    @property
    def last(self) -> int:
        return int(self.trace.k[-1])

    @property
    def frames(self) -> tuple[Frame, ...]:
        return self.paths[self.request.L]

    @property
    def solved(self) -> Indices:
        """The steps of `frames` and `errors`: all of them, unless that would take long."""
        return np.array([frame.k for frame in self.frames])

    def frame(self, k: int) -> Frame:
        """Return the frame of the solved step nearest to k."""
        frame = min(self.frames, key=lambda frame: abs(frame.k - k))
        return self.final if frame.k == self.final.k else frame

    @property
    def errors(self) -> dict[str, Floats]:
        """The errors of each L that is compared, step by step. Empty where there is no truth."""
        paths = self.paths.items() if self.case.problem else ()
        return {L: np.array([frame.error for frame in path]) for L, path in paths}

    @property
    def by_penalty(self) -> dict[str, Frame]:
        """The frame at the result's step, for each L that is compared."""
        at = int(np.searchsorted(self.solved[:-1], self.final.k))
        return {L: path[at] for L, path in self.paths.items()} | {self.request.L: self.final}

    @property
    def truth(self) -> Floats | None:
        return self.case.unknown.reduce(self.case.problem.x_true) if self.case.problem else None

    @property
    def data(self) -> Floats:
        return self.case.data.reduce(self.case.g)

    @property
    def residuals(self) -> Floats:
        return self.case.data.reduce(self.case.g - self.result.fit)

    @property
    def noise(self) -> float:
        """The norm of the noise: the true one where it is known."""
        return self.case.noise or self.result.delta
