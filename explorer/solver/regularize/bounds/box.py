"""The bounds on x."""

from typing import Any, NamedTuple

import numpy as np

from explorer.arrays import Floats
from explorer.errors import InputError


class Box(NamedTuple):
    """low ≤ x ≤ high. An open end is infinite."""

    low: Floats
    high: Floats


def checked_box(nonnegative: bool, bounds: tuple[Any, Any] | None, n: int) -> Box | None:
    if bounds is not None:
        raise InputError("Only x ≥ 0 is supported. Use nonnegative=True.", option="bounds")
    return Box(np.zeros(n), np.full(n, np.inf)) if nonnegative else None
