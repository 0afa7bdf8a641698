"""What has been computed for each matrix, shared by all visitors under one bound on memory."""

import threading
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, is_dataclass
from typing import Any, cast
from weakref import WeakValueDictionary

import numpy as np

from explorer.memory import MIB
from explorer.model.canvas import Canvas
from explorer.model.request import Request
from explorer.problems import Problem
from explorer.solver.tracing import Store, Tracer
from explorer.work import Progress, T, Work

_KEPT_UNKNOWNS = 20_000
_RECENT_BYTES = 64 * MIB  # of one workspace; the newest entries stay whatever their size
_NEWEST = 6
_LOCK_WAIT = 0.2  # seconds; then the thread is given back, as there are only a few


@dataclass(eq=False)
class Workspace:
    """All that belongs to one matrix. Hold `lock` while computing with it."""

    transient: bool  # not worth keeping for the next visitor
    problem: tuple[Problem, Canvas, Canvas] | None = None
    store: Store = field(default_factory=lambda: Store(stride=50))
    lock: threading.Lock = field(default_factory=threading.Lock)
    recent: dict[Hashable, tuple[Any, int]] = field(default_factory=dict)  # with their bytes
    _begun: WeakValueDictionary[Hashable, Work[Any]] = field(default_factory=WeakValueDictionary)

    def recall(self, key: Hashable, compute: Callable[[], Work[T]]) -> Work[T]:
        """Return a recent result, or else a new one. All who ask for it share the work."""
        work = self._begun.setdefault(key, compute())
        while key not in self.recent:
            try:
                yield next(work)
            except StopIteration as end:
                if end.value is None:  # it ended in another's hands, with an error
                    work = compute()
                else:
                    self.recent[key] = end.value, _nbytes(end.value)
        self.recent[key] = entry = self.recent.pop(key)
        while len(self.recent) > _NEWEST and self._recent_bytes > _RECENT_BYTES:
            del self.recent[next(iter(self.recent))]
        return cast(T, entry[0])

    @property
    def nbytes(self) -> int:
        """An estimate of its memory, which needs no lock."""
        problem = self.problem[0].nbytes if self.problem else 0
        return problem + self.store.nbytes + self._recent_bytes

    @property
    def _recent_bytes(self) -> int:
        return sum(size for _, size in [*self.recent.values()])


def _nbytes(value: object) -> int:
    if isinstance(value, np.ndarray):
        return value.nbytes
    if isinstance(value, Tracer):  # its bases take about as much again as its approximation
        return 2 * value.result.nbytes
    if isinstance(value, tuple | dict):
        return sum(map(_nbytes, [*value.values()] if isinstance(value, dict) else value))
    is_own = is_dataclass(value) and not isinstance(value, Problem | Canvas)
    return 200 + _nbytes(vars(value)) if is_own else 0


class Cache:
    """Past `limit` bytes, the least recently used workspace goes.

    One that holds an upload or a very large problem goes as soon as nobody is using it.
    """

    def __init__(self, limit: int = 1280 * MIB) -> None:
        self.limit = limit
        self._workspaces: dict[object, Workspace] = {}  # the most recently used is last
        self._in_use: dict[Hashable, object] = {}
        self._lock = threading.RLock()  # a collected generator trims from any thread

    def use(self, user: Hashable, request: Request) -> Workspace:
        """Return the request's workspace, which `user` holds in place of the last."""
        key = request.matrix_key
        new = Workspace(transient=bool(request.study) or max(request.shape) > _KEPT_UNKNOWNS)
        with self._lock:
            self._in_use[user] = key
            self._workspaces[key] = workspace = self._workspaces.pop(key, new)
        return workspace

    def work(self, workspace: Workspace, steps: Work[T]) -> Work[T]:
        """Run `steps` under the workspace's lock. Others may use it between two yields."""
        self.trim()
        yield Progress("Setting up the problem")
        try:
            while True:
                progress = Progress("Waiting for other work on this problem")
                if workspace.lock.acquire(timeout=_LOCK_WAIT):
                    try:
                        progress = next(steps)
                    finally:
                        workspace.lock.release()
                yield progress
        except StopIteration as end:
            return cast(T, end.value)
        finally:
            self.trim()

    def release(self, user: Hashable) -> None:
        """Let go of the workspace that `user` holds."""
        with self._lock:
            if self._in_use.pop(user, None):
                self.trim()

    @property
    def nbytes(self) -> int:
        return sum(workspace.nbytes for workspace in list(self._workspaces.values()))

    def trim(self) -> None:
        """Drop workspaces until the cache is within its limit."""
        with self._lock:
            used = set(self._in_use.values())
            sizes = {key: workspace.nbytes for key, workspace in self._workspaces.items()}
            for key in sizes.keys() - used:
                if self._workspaces[key].transient:
                    del self._workspaces[key], sizes[key]
            # Those in use go last, and the largest of them first: small ones serve a whole class.
            for key in sorted(sizes, key=lambda key: (key in used, -sizes[key] * (key in used))):
                if sum(sizes.values()) > self.limit:
                    del self._workspaces[key], sizes[key]


SHARED = Cache()
