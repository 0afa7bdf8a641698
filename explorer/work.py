"""Long work is a generator: it yields its progress, and returns its result."""

from collections.abc import Generator
from typing import NamedTuple, TypeVar

T = TypeVar("T")


class Progress(NamedTuple):
    stage: str
    done: int = 0
    total: int = 0  # 0 when unknown


Work = Generator[Progress, None, T]


def finish(work: Generator[object, None, T]) -> T:
    """Run `work` to its end."""
    while True:
        try:
            next(work)
        except StopIteration as end:
            result: T = end.value
            return result
