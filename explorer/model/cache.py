"""The workspaces of all visitors, under one bound on memory."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable

from explorer.memory import MIB
from explorer.model.request import Request
from explorer.model.workspace import Workspace
from explorer.work import Progress, T, Work

_KEPT_UNKNOWNS = 20_000


class Cache:
    """Past `limit` bytes, the least recently used workspace goes.

    One that holds an upload or a very large problem goes as soon as nobody is using it.
    """

    def __init__(self, limit: int = 1280 * MIB) -> None:
        self.limit = limit
        self._workspaces: OrderedDict[object, Workspace] = OrderedDict()
        self._in_use: dict[Hashable, object] = {}
        self._lock = threading.RLock()  # a collected generator trims from any thread

    def work(
        self, user: Hashable, request: Request, compute: Callable[[Workspace], Work[T]]
    ) -> Work[T]:
        """Run `compute` on the request's workspace. Others may use it between two yields."""
        key = request.matrix_key
        transient = bool(request.study) or max(request.shape) > _KEPT_UNKNOWNS
        with self._lock:
            workspace = self._workspaces.setdefault(key, Workspace(transient))
            self._workspaces.move_to_end(key)
            self._in_use[user] = key
        self._trim()
        yield Progress("Setting up the problem")
        steps = compute(workspace)
        try:
            while True:
                with workspace.lock:
                    try:
                        progress = next(steps)
                    except StopIteration as end:
                        result: T = end.value
                        return result
                yield progress
        finally:
            self._trim()

    def release(self, user: Hashable) -> None:
        with self._lock:
            self._in_use.pop(user, None)
        self._trim()

    @property
    def nbytes(self) -> int:
        return sum(workspace.nbytes for workspace in list(self._workspaces.values()))

    def _trim(self) -> None:
        with self._lock:
            used = set(self._in_use.values())
            sizes = {key: workspace.nbytes for key, workspace in self._workspaces.items()}
            for key in [key for key in sizes if key not in used]:
                if self._workspaces[key].transient:
                    del self._workspaces[key], sizes[key]
            # Those in use go last, and the largest of them first: small ones serve a whole class.
            order = sorted(sizes, key=lambda key: (key in used, -sizes[key] * (key in used)))
            for key in order:
                if sum(sizes.values()) > self.limit:
                    del self._workspaces[key], sizes[key]


SHARED = Cache()
