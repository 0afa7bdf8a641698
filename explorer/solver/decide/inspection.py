"""A second opinion on S_k, from the rows of A where the fit is worst.

S_k comes from random entries, which can miss a small part of A. If that part matters, it leaves a
residual, so the residual tells where to look.
"""

import math
from typing import NamedTuple

import numpy as np

from explorer.arrays import norm
from explorer.solver.approximate.cross.steps import Steps
from explorer.solver.regularize.reduced import Solution
from explorer.solver.regularize.residuals import point_noise

_ROWS = 3
_BEYOND_NOISE = 5.0  # standard deviations


class Inspection(NamedTuple):
    missed_rows: list[int]  #: rows of A − M_k that alone outweigh S_k
    least_size: float  #: no x that fits the inspected rows is shorter
    is_white: bool  #: whether p_k is no more than the scatter from point to point explains
    entries_read: int


def inspect(steps: Steps, k: int, solution: Solution) -> Inspection:
    """Read the few rows of A where the residual is largest, and compare them with M_k."""
    task, crosses, spectrum = steps.task, steps.crosses, solution.spectrum
    residual = task.data - task.whitening(solution.fit)
    sigma, spare = point_noise(residual), spectrum.m - k
    is_white = spare > 0 and spectrum.p <= sigma * (1.1 * math.sqrt(spare) + 2)
    if not crosses.guarded:  # the paper's pivots are left as they are
        return Inspection([], 0.0, is_white, 0)

    sizes = abs(residual)
    sizes[[step.row for step in crosses.steps[1 : k + 1]]] = 0
    missed, least_size, read = [], 0.0, 0
    while read < _ROWS and sizes[i := int(np.argmax(sizes))]:
        row, rest = crosses.inspect(k, i)
        if error := norm(rest):
            least_size = max(least_size, (sizes[i] - _BEYOND_NOISE * sigma) / (norm(row) or error))
        if error > 1.5 * crosses.steps[k].estimate:
            missed.append(i)
        sizes[i], read = 0, read + 1
    return Inspection(missed, least_size, is_white, read * task.A.shape[1])
