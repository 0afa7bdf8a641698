"""The explorer's model: settings in, runs out. It holds no widget and needs no browser."""

from collections.abc import Callable, Collection, Hashable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

import param

from explorer.model.cache import SHARED, Cache
from explorer.model.jobs import Jobs
from explorer.model.lessons import FIRST_LESSON, LESSONS
from explorer.model.links import complete, read_query, write_query
from explorer.model.request import (
    YOUR_DATA,
    Request,
    require_size,
    sizes,
    step_limit,
    study_settings,
)
from explorer.model.runs import Frame, Run, compute_bounded, compute_run
from explorer.model.settings import DEFAULTS, KEYS, RUN_KEYS, Settings
from explorer.model.sweep import Sweep, compute_sweep
from explorer.numerics.errors import InputError
from explorer.numerics.work import Work
from explorer.problems import REGISTRY
from explorer.study import Study


class Order(NamedTuple):
    """`compute(request, *arguments, workspace)` gives the value of one output."""

    compute: Callable[..., Work[Any]]
    request: Request
    arguments: tuple[Any, ...] = ()


class Explorer(Settings):
    """Set a parameter, and `run` follows.

    >>> model = Explorer(problem="baart", method="refined")
    >>> model.L = "L1"
    >>> model.run.result.k_star < 10
    True

    With no settings it opens on the paper's experiment 2. Work is done at once, unless
    `jobs.background` is set: then it runs off the event loop, and `await jobs.idle()` waits for it.
    """

    study = param.ClassSelector(class_=Study, doc="The visitor's own data. Set it by `use_study`")
    notice = param.String(doc="What was ignored, adjusted or refused at the last change")

    run = param.ClassSelector(class_=Run, doc="The latest run that was finished")
    pinned = param.ClassSelector(class_=Run, doc="The run that others are drawn over")
    # The rest is computed only while a view wants it.
    rival = param.ClassSelector(class_=Run, doc="The same case, solved by the other method")
    sweep = param.ClassSelector(class_=Sweep, doc="The step that is shown, for all μ")
    bounded_step = param.ClassSelector(class_=Frame, doc="x ≥ 0 at the step that is shown")
    bounded_mu = param.ClassSelector(class_=Frame, doc="x ≥ 0 at that step and the chosen μ")

    def __init__(self, *, cache: Cache = SHARED, start: bool = True, **settings: Any) -> None:
        super().__init__()  # type: ignore[no-untyped-call]
        self.jobs = Jobs(self._refuse)
        self._cache, self._visitor = cache, object()
        self._orders: dict[str, Order | None] = {}
        self._wanted: dict[Hashable, Collection[str]] = {}
        self._pin: Request | None = None
        self._started = self._adjusting = False
        self.param.watch(self._on_change, [*KEYS, "study"])
        self.load(**(settings or {"lesson": FIRST_LESSON}))
        if start:
            self.start()

    def start(self) -> None:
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
        self._orders, self._pin = {}, None

    @property
    def request(self) -> Request:
        study = self.study if self.problem == YOUR_DATA else None
        return Request(**{name: getattr(self, name) for name in RUN_KEYS}, study=study)

    @property
    def sizes(self) -> tuple[int, ...]:
        """The valid values of n."""
        return (self.n,) if self.problem == YOUR_DATA else sizes(self.problem, self.method)

    @property
    def step_limit(self) -> int:
        return step_limit(self.request.shape)

    @property
    def step(self) -> int:
        """The step that is shown."""
        assert self.run is not None
        return min(self.k or self.run.result.k, self.run.last)

    @property
    def query(self) -> str:
        """Every setting, as the query of a URL."""
        pin = self._pin and not self._pin.study and self._pin.settings
        return write_query({name: getattr(self, name) for name in KEYS}, pin or None)

    def load(self, **settings: Any) -> None:
        """Take these settings, and the lesson's or the defaults for the rest."""
        completed, faults = complete(settings)
        if faults:
            raise InputError(" ".join(faults))
        with self._adjustment():
            self.param.update(completed, notice="")

    def open_link(self, query: str) -> None:
        """Like `load`, but a bad key is only reported."""
        settings, pin, faults = read_query(query)
        self._pin = Request(**pin) if pin else None
        with self._adjustment():
            self.param.update(settings, notice=" ".join(f"Ignored: {fault}" for fault in faults))

    def use_study(self, study: Study, *, adopt: bool = True, steps: int = 0) -> None:
        """Work on a user's data. With `adopt`, also take the study's settings of the solver."""
        require_size(study)
        settings = study_settings(study, steps)
        settings = (
            settings
            if adopt
            else {"max_steps": min(self.max_steps, step_limit(study.system.A.shape))}
        )
        with self._adjustment():
            self.param.update(
                settings, study=study, problem=YOUR_DATA, lesson=None, k=None, mu=None, notice=""
            )

    def pin(self) -> None:
        """Keep the current run, so that the next are drawn over it."""
        assert self.run is not None
        self._pin = self.run.request
        self._orders["pinned"] = Order(compute_run, self._pin)
        self.jobs.cancel("pinned")
        self.pinned = self.run
        self._compute()

    def unpin(self) -> None:
        self._pin = None
        self._compute()

    def want(self, who: Hashable, outputs: Collection[str]) -> None:
        """Keep these of `rival`, `sweep`, `bounded_step` and `bounded_mu` up to date for `who`."""
        self._wanted[who] = outputs
        self._compute()

    def cancel(self) -> None:
        """Stop the work, and return to the settings of the last finished run."""
        self.jobs.cancel()
        self._pin = self.pinned.request if self.pinned else None
        self._refuse("run", "Cancelled.")

    def _refuse(self, output: str, message: str) -> None:
        if output == "run" and self.run is not None and self.run.request != self.request:
            request = self.run.request
            self._orders["run"] = Order(compute_run, request)
            with self._adjustment():
                self.param.update(request.settings, study=request.study or self.study)
                self._leave_lesson()
            message += " The last result and its settings are back."
        self.notice = message

    @contextmanager
    def _adjustment(self) -> Iterator[None]:
        """Changes made in here are final, and lead to one computation at the end."""
        self._adjusting = True
        try:
            yield
        finally:
            self._adjusting = False
        self._compute()

    def _on_change(self, *events: param.parameterized.Event) -> None:
        if self._adjusting:
            return
        before = {event.name: event.old for event in events}
        if "lesson" in before and self.lesson:
            self.load(**{name: getattr(self, name) for name in before})
            return
        with self._adjustment():
            if before.keys() & RUN_KEYS:
                self._keep_valid(before)

    def _keep_valid(self, before: dict[str, Any]) -> None:
        notes = []
        if self.problem == YOUR_DATA and self.study is None:
            self.problem = before["problem"]
            notes.append("Load a file or the sample in the Your data tab first.")
        if "problem" in before:
            self._leave_lesson()
            if "n" not in before and self.problem != YOUR_DATA:
                old, new = REGISTRY.get(before["problem"]), REGISTRY[self.problem]
                if not old or old.sizes != new.sizes:
                    self.n = new.default_size
        if before.keys() & {"problem", "n"}:
            self.param.update(k=None, mu=None)
        if self.n not in self.sizes:
            wanted, self.n = self.n, min(self.sizes, key=lambda n: abs(n - self.n))
            notes.append(f"The {self.method} method is not offered at n = {wanted}; n is {self.n}.")
        if self.max_steps > self.step_limit:
            self.max_steps = self.step_limit
            notes.append(f"At this size the maximum is {self.max_steps} steps.")
        self.notice = " ".join(notes)

    def _leave_lesson(self) -> None:
        if self.lesson and (DEFAULTS | LESSONS[self.lesson].settings)["problem"] != self.problem:
            self.lesson = None

    def _compute(self) -> None:
        """Start whatever is out of date."""
        if not self._started or self._adjusting:
            return
        for name in ("run", "pinned", "rival", "sweep", "bounded_step", "bounded_mu"):
            order, user = self._order(name), (self._visitor, name)
            if order == self._orders.get(name):
                continue
            self._orders[name] = order
            if order is None:
                self.jobs.cancel(name)
                self._cache.release(user)
                setattr(self, name, None)
                continue
            compute = partial(order.compute, order.request, *order.arguments)
            work = self._cache.work(user, order.request, compute)
            self.jobs.start(name, work, partial(self._publish, name), order.request.memory)

    def _publish(self, name: str, value: object) -> None:
        stale = ("rival", "sweep", "bounded_step", "bounded_mu") if name == "run" else ()
        for output in stale:
            self._orders[output] = None
            self.jobs.cancel(output)
        self.param.update(dict.fromkeys(stale) | {name: value})
        self._compute()

    def _order(self, name: str) -> Order | None:
        if name in ("run", "pinned"):
            request = self.request if name == "run" else self._pin
            return Order(compute_run, request) if request else None
        if self.run is None or not any(name in outputs for outputs in self._wanted.values()):
            return None
        request, k = self.run.request, self.step
        if name == "sweep":
            return Order(compute_sweep, request, (k,))
        if name == "rival":
            rival = None if self._pin else request.rival
            return Order(compute_run, rival) if rival else None
        mu = self.mu if name == "bounded_mu" else None
        is_result = mu is None and k == self.run.result.k
        return (
            Order(compute_bounded, request, (k, mu))
            if request.nonnegative and not is_result
            else None
        )
