"""Long work is a generator: it yields its progress, and returns its result.

So `x = yield from f()` calls a function that returns `Work`, and `finish(f())` does so from
ordinary code. The app uses the pauses to show progress and to cancel.
"""

from collections.abc import Callable, Generator
from typing import NamedTuple, TypeVar

T = TypeVar("T")


class Progress(NamedTuple):
    stage: str
    done: int = 0
    total: int = 0  # 0 when unknown


Work = Generator[Progress, None, T]


def finish(work: Work[T], show: Callable[[Progress], None] = lambda _: None) -> T:
    """Run `work` to its end, and pass its progress to `show`."""
    while True:
        try:
            show(next(work))
        except StopIteration as end:
            result: T = end.value
            return result
