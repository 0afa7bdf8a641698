"""Long work off the event loop: with progress, cancelling, a queue, and the latest one winning."""

import asyncio
import logging
import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from functools import partial
from typing import Any

import param
import scipy.linalg  # noqa: F401  # loads the BLAS of SciPy, for the controller to find
from threadpoolctl import ThreadpoolController

from explorer.errors import InputError
from explorer.memory import MIB
from explorer.work import Progress, T, Work, finish

_SLICE = 0.15  # seconds of work between two looks at the latest request
#: How many jobs run at once, by the bytes that each may need. The others wait in line.
_SLOTS = {48 * MIB: 32, 400 * MIB: 2, math.inf: 1}
_lines: dict[float, list["Job"]] = {lane: [] for lane in _SLOTS}
_blas, _blas_lock = ThreadpoolController(), threading.Lock()
_blas_limits: list[Any] = []  # a stack, so the last job to leave undoes the first one's limit


@contextmanager
def _one_blas_thread() -> Iterator[None]:
    """Keep BLAS to one thread. On busy cores, more make small matrices tens of times slower."""
    with _blas_lock:
        _blas_limits.append(_blas.limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        with _blas_lock:
            _blas_limits.pop().restore_original_limits()


@dataclass(eq=False)
class Job:
    """Work, what to do with its result or its failure, and the bytes that it needs."""

    work: Work[Any]
    done: Callable[[Any], None]
    fail: Callable[[InputError], None]
    memory: int
    progress: Progress | None = None
    tell: Callable[[], None] | None = None  # once it has ended, hands on the outcome

    def advance(self) -> None:
        """Run the work for one slice of time."""
        deadline = time.monotonic() + _SLICE
        try:
            with _one_blas_thread():
                while time.monotonic() < deadline:
                    self.progress = next(self.work)
        except StopIteration as end:
            self.tell = partial(self.done, end.value)
        except Exception as error:
            self.tell = partial(self.fail, _explained(error))


class Jobs(param.Parameterized):
    """One visitor's work. A new job ends the one of the same name, whose result is never used."""

    progress = param.ClassSelector(class_=Progress, doc="Of work that is taking a while")

    def __init__(self, fail: Callable[[str, InputError], None]) -> None:
        """Keep `fail`, which gets the name of a job that failed and an error that says why."""
        super().__init__()  # type: ignore[no-untyped-call]
        self.background = False
        #: While this returns True, work goes on, but its progress and its outcome are kept back.
        self.is_muted: Callable[[], bool] = lambda: False
        #: An outcome is told within this, so that a page gets all that it changes at once.
        self.batch: Callable[[], AbstractContextManager[Any]] = nullcontext
        self._fail = fail
        self.pending: dict[str, Job] = {}  #: the latest of each name, until its outcome is told
        self._running: dict[str, Progress | None] = {}  # the progress, once work takes a while

    def start(self, name: str, work: Work[T], done: Callable[[T], None], memory: int = 0) -> None:
        """Do the work, at once or in the background, and hand its result to `done`."""
        if not self.background:
            try:
                with _one_blas_thread():
                    value = finish(work)
            except InputError as error:
                self._fail(name, error)
                raise
            done(value)
            return
        self.pending[name] = Job(work, done, partial(self._fail, name), memory)
        if name not in self._running:
            self._running[name] = None
            # Panel puts its own executor here, which keeps the task in its visitor's session.
            vars(param.parameterized)["async_executor"](partial(self._drain, name))

    def cancel(self, *names: str) -> None:
        """End these jobs, or else all."""
        for name in names or [*self.pending]:
            self.pending.pop(name, None)

    async def idle(self) -> None:
        """Wait until all work is done."""
        while self._running:
            await asyncio.sleep(0.01)

    async def _drain(self, name: str) -> None:
        """Carry out the latest job of this name, until no later one is waiting."""
        try:
            while job := self.pending.get(name):
                if job.tell is None:
                    await self._carry_out(name, job)
                elif self.is_muted():
                    await asyncio.sleep(_SLICE / 3)
                else:
                    del self.pending[name]
                    try:
                        with self.batch():
                            job.tell()
                    except Exception as error:  # a plot that fails must not stop later jobs
                        job.fail(_explained(error))
        finally:
            del self._running[name]
            self._report()

    async def _carry_out(self, name: str, job: Job) -> None:
        """Wait in line and run the job, until it ends or another takes its place."""
        lane = min(most for most in _SLOTS if job.memory <= most)
        _lines[lane].append(job)
        try:
            while self.pending.get(name) is job and job.tell is None:
                if (ahead := _lines[lane].index(job)) < _SLOTS[lane]:
                    stretch = asyncio.ensure_future(asyncio.to_thread(job.advance))
                else:
                    job.progress = Progress(f"Waiting in line, {ahead} ahead")
                    stretch = asyncio.ensure_future(asyncio.sleep(_SLICE))
                await asyncio.wait([stretch], timeout=2 * _SLICE)  # a single step may be slow
                if job.tell is None:
                    self._running[name] = job.progress
                    self._report()
                await stretch
            job.work.close()
        finally:
            _lines[lane].remove(job)

    def _report(self) -> None:
        if not self.is_muted():
            self.progress = next(filter(None, self._running.values()), None)


def _explained(error: Exception) -> InputError:
    """Turn any failure into a message for the page."""
    if isinstance(error, InputError):
        return error.with_traceback(None)
    logging.getLogger("explorer").exception("A computation failed")
    if isinstance(error, MemoryError):
        return InputError("The server ran out of memory. Choose a smaller n or fewer steps.")
    return InputError(f"The computation failed ({error!r}). Try other settings.")
