"""What a study file keeps of a kernel that was a Python function."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from explorer.arrays import Floats, Indices
from explorer.errors import InputError


@dataclass(frozen=True, eq=False, repr=False)
class TabulatedKernel:
    """A kernel known only by its real or complex `values` at increasing s and t."""

    s: Floats
    t: Floats
    values: NDArray[Any]

    def __call__(self, s: Floats, t: Floats) -> NDArray[Any]:
        return self.values[_positions(self.s, s), _positions(self.t, t)]

    def __repr__(self) -> str:
        return "the saved values of a Python function"


def _positions(known: Floats, wanted: Floats) -> Indices:
    # Another machine's log grid may differ in the last digits.
    at = np.minimum(np.searchsorted(known, wanted), len(known) - 1)
    before = np.maximum(at - 1, 0)
    at = np.where(abs(known[before] - wanted) < abs(known[at] - wanted), before, at)
    if not np.allclose(known[at], wanted, rtol=1e-13, atol=0):
        raise InputError(
            "This study's kernel was a Python function, and only its values at the saved s and t "
            "were kept. To change the grid or widen the range of s, give the kernel again."
        )
    return at
