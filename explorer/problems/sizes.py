"""Checks on a problem's size, made before any work."""

from bisect import bisect
from collections.abc import Sequence

import numpy as np

from explorer.arrays import Floats, whole_number
from explorer.errors import InputError, TooLargeError
from explorer.memory import require_memory

MAX_UNKNOWNS = 2**24
_BYTES_PER_UNKNOWN = 160  # at the peak of building a one-dimensional problem


def valid_size(problem: str, argument: str, value: object, valid: Sequence[int], rule: str) -> int:
    """Return `value` if it is among the ascending sizes `valid`, which `rule` puts in words."""
    size = whole_number(f"{problem}'s {argument}", value, minimum=valid[0])
    if size > valid[-1]:
        raise TooLargeError(
            f"{problem} is limited to {argument} = {valid[-1]}. Choose a smaller one."
        )
    above = bisect(valid, size)
    if valid[above - 1] != size:
        raise InputError(
            f"{problem}'s {argument} must be {rule}, not {size}. "
            f"The nearest valid sizes are {valid[above - 1]} and {valid[above]}."
        )
    return size


def cell_count(problem: str, n: object, multiple_of: int = 1) -> int:
    """Check the size of a one-dimensional problem, and return it."""
    valid = range(4, MAX_UNKNOWNS + 1, multiple_of)
    size = valid_size(problem, "n", n, valid, f"a multiple of {multiple_of}")
    require_memory(_BYTES_PER_UNKNOWN * size, f"{problem}({size})", "Choose a smaller n.")
    return size


def midpoints(n: int, start: float = 0.0, stop: float = 1.0) -> Floats:
    """Return the centres of n equal cells."""
    return start + (np.arange(n, dtype=np.float64) + 0.5) * ((stop - start) / n)
