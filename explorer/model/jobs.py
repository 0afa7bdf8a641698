"""Long work off the event loop: with progress, cancelling, a queue, and the latest one winning."""

import asyncio
import logging
import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import param
import scipy.linalg  # noqa: F401  # loads the BLAS of SciPy, for the controller to find
from threadpoolctl import ThreadpoolController

from explorer.errors import InputError
from explorer.memory import MIB
from explorer.work import Progress, T, Work, finish

_SLICE = 0.15  # seconds of work between two looks at the latest request
_log = logging.getLogger("explorer")


class _OneThread:
    """Keeps BLAS to one thread, from when the first job enters until the last one leaves.

    Our matrices are small and many. When a browser or a class keeps the cores busy, BLAS threads
    wait on each other, and such work takes tens of times longer.
    """

    def __init__(self) -> None:
        self._controller = ThreadpoolController()
        self._lock = threading.Lock()
        self._limit = ExitStack()
        self._users = 0

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            if not self._users:
                self._limit.enter_context(self._controller.limit(limits=1, user_api="blas"))
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    self._limit.close()


one_blas_thread = _OneThread()


@dataclass(eq=False)
class Lane:
    """Jobs of up to `memory` bytes. The first `slots` in line run, and the others wait."""

    memory: float
    slots: int
    line: list[object] = field(default_factory=list)


LANES = (Lane(48 * MIB, 32), Lane(400 * MIB, 2), Lane(math.inf, 1))


@dataclass(frozen=True, eq=False)
class Job:
    """Work, what to do with its result, and the bytes that it needs."""

    work: Work[Any]
    done: Callable[[Any], None]
    memory: int


def _advance(work: Work[Any]) -> Progress | StopIteration:
    """Run the work for one slice of time, and return its progress or its end."""
    deadline = time.monotonic() + _SLICE
    try:
        with one_blas_thread():
            while True:
                progress = next(work)
                if time.monotonic() > deadline:
                    return progress
    except StopIteration as end:
        return end.with_traceback(None)


class Jobs(param.Parameterized):
    """One visitor's work. A new job ends the one of the same name, whose result is never used."""

    progress = param.ClassSelector(class_=Progress, doc="Of work that is taking a while")

    def __init__(self, fail: Callable[[str, InputError], None]) -> None:
        """Keep `fail`, which gets the name of a job that failed and an error that says why."""
        super().__init__()  # type: ignore[no-untyped-call]
        self.background = False
        #: While this returns True, work goes on, but its progress and its outcome are kept back.
        self.is_muted: Callable[[], bool] = lambda: False
        self._fail = fail
        self._latest: dict[str, Job] = {}
        self._running: dict[str, Progress | None] = {}

    def start(self, name: str, work: Work[T], done: Callable[[T], None], memory: int = 0) -> None:
        """Do the work, at once or in the background, and hand its result to `done`."""
        if not self.background:
            self.cancel(name)
            try:
                with one_blas_thread():
                    value = finish(work)
            except InputError as error:
                self._fail(name, error)
                raise
            done(value)
            return
        self._latest[name] = Job(work, done, memory)
        if name not in self._running:
            self._running[name] = None
            # Panel puts its own executor here, which keeps the task in its visitor's session.
            execute = vars(param.parameterized)["async_executor"]
            execute(partial(self._drain, name))

    def cancel(self, name: str | None = None) -> None:
        """End this job, or all of them."""
        for ended in [name] if name else list(self._latest):
            self._latest.pop(ended, None)

    async def idle(self) -> None:
        """Wait until all work is done."""
        while self._running:
            await asyncio.sleep(0.01)

    async def _drain(self, name: str) -> None:
        """Carry out the latest job of this name, until no later one is waiting."""
        try:
            while job := self._latest.get(name):
                try:
                    end = await self._carry_out(name, job)
                    if end and await self._is_wanted(name, job):
                        job.done(end.value)
                except Exception as error:
                    if await self._is_wanted(name, job):
                        self._fail(name, _explained(error))
                if self._latest.get(name) is job:
                    del self._latest[name]
        finally:
            del self._running[name]
            self._report()

    async def _is_wanted(self, name: str, job: Job) -> bool:
        """Wait until an outcome may be told, and say whether this job is still the latest."""
        while self.is_muted() and self._latest.get(name) is job:
            await asyncio.sleep(_SLICE / 3)
        return self._latest.get(name) is job

    async def _carry_out(self, name: str, job: Job) -> StopIteration | None:
        """Wait in line and run the job. Return its end, or None if it was replaced."""
        lane = next(lane for lane in LANES if job.memory <= lane.memory)
        lane.line.append(job)
        try:
            while self._latest.get(name) is job:
                if (ahead := lane.line.index(job)) >= lane.slots:
                    self._running[name] = Progress(f"Waiting in line, {ahead} ahead")
                    self._report()
                    await asyncio.sleep(_SLICE)
                    continue
                outcome = await self._slice(name, job)
                if isinstance(outcome, StopIteration):
                    return outcome
                self._running[name] = outcome
                self._report()
            job.work.close()
            return None
        finally:
            lane.line.remove(job)

    async def _slice(self, name: str, job: Job) -> Progress | StopIteration:
        """Run one stretch of work. If a single step of it is slow, say that work is going on."""
        stretch = asyncio.ensure_future(asyncio.to_thread(_advance, job.work))
        await asyncio.wait([stretch], timeout=2 * _SLICE)
        if not stretch.done() and self._running[name] is None:
            self._running[name] = Progress("Working")
            self._report()
        return await stretch

    def _report(self) -> None:
        if not self.is_muted():
            self.progress = next(filter(None, self._running.values()), None)


def _explained(error: Exception) -> InputError:
    """Turn any failure into a message for the page."""
    if isinstance(error, InputError):
        return error
    _log.exception("A computation failed")
    if isinstance(error, MemoryError):
        return InputError("The server ran out of memory. Choose a smaller n or fewer steps.")
    return InputError(f"The computation failed ({error!r}). Try other settings.")
