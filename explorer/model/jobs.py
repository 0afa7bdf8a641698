"""Long work off the event loop: with progress, cancelling, a queue, and the latest one winning."""

import asyncio
import logging
import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import param

from explorer.errors import InputError
from explorer.memory import MIB
from explorer.model.threads import one_blas_thread
from explorer.work import Progress, T, Work, finish

_SLICE = 0.15  # seconds of work between two looks at the latest request
_log = logging.getLogger("explorer")


@dataclass(eq=False)
class Lane:
    """Tasks of up to `memory` bytes. The first `slots` in line run, and the others wait."""

    memory: float
    slots: int
    line: list[object] = field(default_factory=list)


LANES = (Lane(48 * MIB, 32), Lane(400 * MIB, 2), Lane(math.inf, 1))


@dataclass(frozen=True, eq=False)
class Task:
    work: Work[Any]
    done: Callable[[Any], None]
    memory: int


def _advance(work: Work[Any]) -> Progress | StopIteration:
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
    """One visitor's work. A new task ends the one of the same name, whose result is never used."""

    progress = param.ClassSelector(class_=Progress, doc="Of work that is taking a while")

    def __init__(self, fail: Callable[[str, InputError], None]) -> None:
        """`fail` gets the name of a task that failed, and an error that says why."""
        super().__init__()  # type: ignore[no-untyped-call]
        self.background = False
        #: While this returns True, work goes on, but its progress and its outcome are kept back.
        self.is_muted: Callable[[], bool] = lambda: False
        self._fail = fail
        self._latest: dict[str, Task] = {}
        self._running: dict[str, Progress | None] = {}

    def start(self, name: str, work: Work[T], done: Callable[[T], None], memory: int = 0) -> None:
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
        self._latest[name] = Task(work, done, memory)
        if name not in self._running:
            self._running[name] = None
            # Panel puts its own executor here, which keeps the task in its visitor's session.
            execute = vars(param.parameterized)["async_executor"]
            execute(partial(self._drain, name))

    def cancel(self, name: str | None = None) -> None:
        """End this task, or all of them."""
        for ended in [name] if name else list(self._latest):
            self._latest.pop(ended, None)

    async def idle(self) -> None:
        while self._running:
            await asyncio.sleep(0.01)

    async def _drain(self, name: str) -> None:
        try:
            while task := self._latest.get(name):
                try:
                    end = await self._carry_out(name, task)
                    if end and await self._is_wanted(name, task):
                        task.done(end.value)
                except Exception as error:
                    if await self._is_wanted(name, task):
                        self._fail(name, _explained(error))
                if self._latest.get(name) is task:
                    del self._latest[name]
        finally:
            del self._running[name]
            self._report()

    async def _is_wanted(self, name: str, task: Task) -> bool:
        """Waits until an outcome may be told, and says whether this task is still the latest."""
        while self.is_muted() and self._latest.get(name) is task:
            await asyncio.sleep(_SLICE / 3)
        return self._latest.get(name) is task

    async def _carry_out(self, name: str, task: Task) -> StopIteration | None:
        lane = next(lane for lane in LANES if task.memory <= lane.memory)
        lane.line.append(task)
        try:
            while self._latest.get(name) is task:
                if (ahead := lane.line.index(task)) >= lane.slots:
                    self._running[name] = Progress(f"Waiting in line, {ahead} ahead")
                    self._report()
                    await asyncio.sleep(_SLICE)
                    continue
                outcome = await self._slice(name, task)
                if isinstance(outcome, StopIteration):
                    return outcome
                self._running[name] = outcome
                self._report()
            task.work.close()
            return None
        finally:
            lane.line.remove(task)

    async def _slice(self, name: str, task: Task) -> Progress | StopIteration:
        """One stretch of work. If a single step of it is slow, say that work is going on."""
        stretch = asyncio.ensure_future(asyncio.to_thread(_advance, task.work))
        await asyncio.wait([stretch], timeout=2 * _SLICE)
        if not stretch.done() and self._running[name] is None:
            self._running[name] = Progress("Working")
            self._report()
        return await stretch

    def _report(self) -> None:
        if not self.is_muted():
            self.progress = next(filter(None, self._running.values()), None)


def _explained(error: Exception) -> InputError:
    if isinstance(error, InputError):
        return error
    _log.exception("A computation failed")
    if isinstance(error, MemoryError):
        return InputError("The server ran out of memory. Choose a smaller n or fewer steps.")
    return InputError(f"The computation failed ({error!r}). Try other settings.")
