"""What the solver's benchmarks share: a user's kernel, a timer and a table."""

import time
from collections.abc import Callable, Iterable
from typing import TypeVar

import numpy as np

from explorer.arrays import Floats, Indices

T = TypeVar("T")
Kernel = Callable[[Indices, Indices], Floats]

DELTA = 1e-2


def gravity_kernel(n: int) -> Kernel:
    """The entries of `problems.gravity(n)` as a user would write them."""
    t = (np.arange(n) + 0.5) / n

    def kernel(i: Indices, j: Indices) -> Floats:
        squares = 0.0625 + (t[i] - t[j]) ** 2
        return np.asarray(0.25 / n / (squares * np.sqrt(squares)))

    return kernel


def best_time(work: Callable[[], T], seconds: float = 1.0, least: int = 3) -> tuple[float, T]:
    """The shortest of at least `least` runs, repeated for about `seconds`, and the last result."""
    times: list[float] = []
    while True:
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
        if len(times) >= least and sum(times) >= seconds:
            return min(times), result
        del result  # it would count toward the next run's peak of memory


def print_header(*names: str) -> None:
    print_row(names)
    print("|" + "---|" * len(names))


def print_row(cells: Iterable[object]) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
