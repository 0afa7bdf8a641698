"""The explorer's model: settings in, runs out. It holds no widget and needs no browser."""

import os
from collections.abc import Callable, Collection, Hashable
from functools import partial
from typing import Any, NamedTuple

import param
from param.parameterized import batch_call_watchers

from explorer.errors import InputError
from explorer.model.cache import SHARED, Cache
from explorer.model.case import case_of
from explorer.model.choices import Choices
from explorer.model.computing import (
    compute_answer,
    compute_frame,
    compute_penalties,
    compute_run,
    compute_samples,
)
from explorer.model.form import in_page_words
from explorer.model.jobs import Jobs
from explorer.model.lessons import FIRST_LESSON, Lesson, course
from explorer.model.links import read_query, write_query
from explorer.model.request import Request, key_of
from explorer.model.runs import Frame, Run, Uncertainty
from explorer.model.settings import KEYS
from explorer.model.sweep import ScoredSweep, compute_sweep
from explorer.study import Answer
from explorer.work import T, Work

_ON_DEMAND = ("rival", "sweep", "samples", "bounded_step", "bounded_mu", "penalties")


class Order(NamedTuple):
    """`compute(request, workspace, *arguments)` gives the value of one output."""

    compute: Callable[..., Work[Any]]
    request: Request
    arguments: tuple[Any, ...] = ()


def _output(kind: type[T], doc: str) -> "param.ClassSelector[T | None]":
    """Declare something that the model computes. It gets no widget."""
    return param.ClassSelector(class_=kind, doc=doc, precedence=-1)


class Explorer(Choices):
    """Set a parameter, and `run` follows.

    >>> model = Explorer(problem="baart", method="refined")
    >>> model.L = "L1"
    >>> model.run.result.k_star < 10
    True

    With no settings it opens on the paper's experiment 2, or on the first lesson of the TOML file
    `lessons`. Work is done at once, unless `jobs.background` is set: then it runs off the event
    loop, and `await jobs.idle()` waits for it.
    """

    run = _output(Run, "The latest run that was finished")
    pinned = _output(Run, "The run that others are drawn over")
    stale = param.Boolean(False, doc="Whether an output is behind the settings", precedence=-1)
    # The rest is computed only while a view wants it.
    rival = _output(Run, "The same case, solved by the other method")
    sweep = _output(ScoredSweep, "The step that is shown, for all μ")
    samples = _output(Uncertainty, "With the interval and the noise band")
    bounded_step = _output(Frame, "That step, if the run has not solved it")
    bounded_mu = _output(Frame, "That step at the chosen μ, within bounds")
    penalties = _output(dict, "The `Frame` of each penalty that the run does not compare")

    def __init__(
        self,
        *,
        lessons: str | os.PathLike[str] | dict[str, Lesson] | None = None,
        cache: Cache = SHARED,
        start: bool = True,
        **settings: Any,
    ) -> None:
        super().__init__(course(lessons))
        self.jobs = Jobs(self._refuse)
        self._cache, self._visitor = cache, object()
        self._orders: dict[str, Order | None] = {}
        self._wanted: dict[Hashable, Collection[str]] = {}
        self._refusals: dict[str, str] = {}  # why an output on demand cannot be had
        self._pin: Request | None = None
        self._stored: Run | None = None  # the result that came with an opened study
        self._started = False
        first = next(iter(self.lessons)) if lessons else FIRST_LESSON
        self.load(**settings or {"lesson": first, "course": bool(lessons)})
        if start:
            self.start()

    def start(self) -> None:
        """Begin to compute, if the model was made with `start=False`."""
        self._started = True
        self._compute()

    def close(self) -> None:
        """Stop all work, and give back the memory."""
        self._started = False
        self.jobs.cancel()
        for name in self._orders:
            self._cache.release((self._visitor, name))
        with param.discard_events(self):
            self.param.update(dict.fromkeys([*self._orders, "study"]))
        self._orders, self._pin, self._stored = {}, None, None

    @property
    def step(self) -> int:
        """The step that is shown."""
        assert self.run is not None
        return min(max(self.k or self.run.result.k, int(self.run.trace.k[0])), self.run.last)

    @property
    def frame(self) -> Frame:
        """The solution at the step that is shown, or the nearest one until that is solved."""
        assert self.run is not None
        own = self.bounded_step
        return own if own and own.k == self.step else self.run.frame(self.step)

    @property
    def query(self) -> str:
        """Every setting, as the query of a URL."""
        pin = self._pin and not self._pin.study and self._pin.settings
        return write_query({name: getattr(self, name) for name in KEYS}, pin or None)

    def load(self, /, **settings: Any) -> None:
        self._pin = None  # a lesson makes its own comparison
        super().load(**settings)

    def open_link(self, query: str) -> None:
        """Take the settings in the query of a URL. A bad key is only reported, in `notice`."""
        settings, pin, faults = read_query(query, self._presets)
        self._pin = Request(pin) if pin else None
        self._settle(**settings, notice=" ".join(f"Ignored: {fault}" for fault in faults))

    def use_answer(self, answer: Answer) -> None:
        """Show an opened study's stored result at once. Its curves follow."""
        started, self._started = self._started, False
        try:
            self.use_study(answer.study, steps=answer.result.k)
        finally:
            self._started = started
        self._stored = Run.of_answer(self.request, case_of(answer.study), answer)
        self._publish("run", self._stored)

    def pin(self) -> None:
        """Keep the current run, so that the next are drawn over it."""
        assert self.run is not None
        self._pin = self.run.request
        self._compute()

    def unpin(self) -> None:
        """Let go of the pinned run."""
        self._pin = None
        self._compute()

    def want(self, who: Hashable, outputs: Collection[str]) -> None:
        """Keep these of the outputs that are computed on demand up to date for `who`."""
        self._wanted[who] = outputs
        self._compute()

    def cancel(self) -> None:
        """Stop the work, and return to the settings of the last finished run."""
        for name in self.jobs.pending.keys() & _ON_DEMAND:  # they are of another step or μ
            setattr(self, name, None)
        self.jobs.cancel()
        self._pin = self.pinned.request if self.pinned else None
        self._refuse("run", InputError("Cancelled."))

    @property
    def _is_stale(self) -> bool:
        """Whether work is due. A study's answer is current while it waits for its curves."""
        due = self.jobs.pending.keys() & self._orders
        return bool(due - {"run"} if self._is_answered else due)

    @property
    def _is_answered(self) -> bool:
        return self.run is not None and self.run.request == self.request

    def _refuse(self, output: str, error: InputError) -> None:
        """Report that an output failed. For the run, go back to the last one's settings."""
        key = key_of(error)
        message = in_page_words(f"{self.param[key].label}: {error}" if key else str(error))
        if output in _ON_DEMAND:
            setattr(self, output, None)
            self._refusals[output] = message
        if output == "run" and self.run and not self._is_answered:
            request = self.run.request
            self._orders["run"] = Order(compute_run, request)
            lesson = self._lesson_for(request.problem)
            self._settle(**request.settings, study=request.study or self.study, lesson=lesson)
            message += " The last result and its settings are back."
        self.param.update(notice=message, stale=self._is_stale)

    def _compute(self) -> None:
        """Start whatever is out of date. Watchers hear of all that is ready in one go."""
        if not self._started or self._adjusting:
            return
        with batch_call_watchers(self):
            for name in ("run", "pinned", *_ON_DEMAND):
                if (order := self._order(name)) != self._orders.get(name):
                    self._carry_out(name, order)
            self.stale = self._is_stale

    def _carry_out(self, name: str, order: Order | None) -> None:
        """Start the work for an output in place of any earlier work, or clear the output."""
        self._orders[name], user = order, (self._visitor, name)
        self.jobs.cancel(name)
        if self._refusals.pop(name, None) == self.notice:
            self.notice = ""
        if order is None:
            self._cache.release(user)
            setattr(self, name, None)
            return
        compute, request, arguments = order
        workspace = self._cache.use(user, request)
        if ready := workspace.recent.get(order):
            self._cache.trim()
            self._publish(name, ready[0])
        else:
            steps = workspace.recall(order, partial(compute, request, workspace, *arguments))
            work = self._cache.work(workspace, steps)
            self.jobs.start(name, work, partial(self._publish, name), request.memory)

    def _publish(self, name: str, value: Any) -> None:
        """Set an output, and start whatever depends on it."""
        if self._stored and isinstance(value, Run) and value.request == self._stored.request:
            value = value.showing(self._stored)
        with batch_call_watchers(self):
            for output in _ON_DEMAND if name == "run" else ():
                if self._orders.get(output):
                    self._carry_out(output, None)
            setattr(self, name, value)
            self._compute()

    def _order(self, name: str) -> Order | None:
        """Return the work that an output needs now, or None if it is not needed."""
        if name == "run":  # a study's curves take several times as long as its answer, and follow
            is_urgent = self.request.study and self.tab == "data" and not self._is_answered
            return Order(compute_answer if is_urgent else compute_run, self.request)
        if name == "pinned":
            return Order(compute_run, self._pin) if self._pin else None
        wanted = any(name in outputs for outputs in self._wanted.values())
        if self.run is None or not (wanted and self.run.traced):
            return None
        request, k = self.run.request, self.step
        if name == "sweep":
            return Order(compute_sweep, request, (k,))
        if name == "samples":
            return Order(compute_samples, request)
        if name == "penalties":
            return None if request.study else Order(compute_penalties, request)
        if name == "rival":
            rival = None if self._pin else request.rival
            return Order(compute_run, rival, (False,)) if rival else None
        if name == "bounded_step":
            return None if k in self.run.solved else Order(compute_frame, request, (k, None))
        is_result = self.mu is None and k == self.run.result.k
        needed = self.run.case.is_bounded and not is_result
        return Order(compute_frame, request, (k, self.mu)) if needed else None
