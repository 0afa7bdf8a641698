"""Signs of a wrong kernel, grid or column, which the solver cannot see from A and g alone."""

import math
from collections.abc import Iterator

import numpy as np

from explorer.arrays import Floats, norm
from explorer.solver.status import Status
from explorer.study.findings import Findings
from explorer.study.kernel import KernelMatrix


def doubts(answer: Findings) -> Iterator[str]:
    if answer.result.status is Status.ZERO_DATA:
        yield "Every value of g is zero, so x is zero. Check the choice of columns."
    if not answer.result.k:
        return
    yield from _swapped(answer)
    if isinstance(A := answer.system.A, KernelMatrix):
        yield from A.doubts()
    yield from _poor_fit(answer)
    yield from _cut_off(answer)


def _swapped(answer: Findings) -> Iterator[str]:
    """Instruments write s in order. Noise seldom leaves g so."""
    study = answer.study
    if study.kernel is None:
        return
    s, g = np.asarray(study.s), np.asarray(study.g)
    if len(g) >= 10 and _is_ordered(g) and not _is_ordered(s):
        yield (
            f"g ({study.labels[1]}) is in order and s ({study.labels[0]}) is not, so they may be "
            "swapped. Give the columns as s and then g."
        )


def _is_ordered(values: Floats) -> bool:
    return bool((values[1:] >= values[:-1]).all() or (values[1:] <= values[:-1]).all())


def _poor_fit(answer: Findings) -> Iterator[str]:
    """An estimate of the noise takes in whatever the kernel cannot fit, so look at the pattern."""
    result = answer.result
    if answer.study.s is None:  # the rows need not be in any order
        return
    scale = 1.0 if result.weights is None else result.weights
    residuals, size = answer.residuals * scale, norm(answer.g * scale)
    if norm(residuals) <= 1e-5 * size:  # simulated data with no noise
        return
    unit = residuals / norm(residuals)
    correlation = float(unit[1:] @ unit[:-1])
    if correlation > max(0.5, 3.5 / math.sqrt(len(unit))):
        yield (
            f"The residuals are not random: neighbours have a correlation of {correlation:.2f}. "
            "The kernel or the grid may not suit the data, μ may be too large, or the noise is "
            "itself correlated."
        )


def _cut_off(answer: Findings) -> Iterator[str]:
    """On a log grid x is a distribution, which should fall away at both ends."""
    if answer.log_mean is None or answer.study.matrix is not None:
        return
    for end, name in ((0, "lower"), (-1, "upper")):
        if answer.x[end] > 0.25 * np.max(answer.x):
            yield (
                f"x is still high at the {name} end of the grid, t = {answer.t[end]:.4g}, so the "
                "areas and the log-mean depend on that end. The grid may be too narrow, or the "
                "data may have a baseline or say nothing about such t."
            )
