"""The explorer computes on one BLAS thread.

Its matrices are small and many. When other work keeps the cores busy, as a browser or a class
does, BLAS threads wait on each other, and such work takes tens of times longer.
"""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import scipy.linalg  # noqa: F401  # loads the BLAS of SciPy, for the controller to find
from threadpoolctl import ThreadpoolController


class _OneThread:
    """The limit is global, so it is set by the first to enter and lifted by the last to leave."""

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
