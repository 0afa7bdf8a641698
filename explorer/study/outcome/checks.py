"""The warnings of a study: the solver's, and signs of a wrong kernel, grid, term or column."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from explorer.arrays import Floats, norm, spread
from explorer.files.wording import listing, option, quote
from explorer.solver import Status
from explorer.study.kernel import KernelMatrix
from explorer.study.outcome.findings import Findings
from explorer.study.system.proposal import scaling
from explorer.study.system.small_fits import least_residual


def warnings_of(answer: Findings) -> tuple[str, ...]:
    """A wrong s explains every other fault, so its warning stands alone."""
    found = (*_of_the_solver(answer), *_of_the_model(answer))
    return answer.study.cautions or tuple(_far_from_zero(answer, bool(found))) or found


def _of_the_solver(answer: Findings) -> Iterator[str]:
    result = answer.result
    statuses = result.statuses or (None,) * len(result.messages)  # version 1 stored none
    for status, message in zip(statuses, result.messages, strict=True):
        if status is Status.OUTLIERS and not answer.study.two_axes:
            yield f"{status.explanation} {_outliers(answer)}"
        else:
            yield message
    if result.status is Status.ZERO_DATA:
        yield "Every value of g is zero, so x is zero. Check the choice of columns."


def _outliers(answer: Findings) -> str:
    """The solver counts the rows that it was given. The user counts the points of the file."""
    rows, at = answer.system.rows, sorted({row % len(answer.s) for row in answer.result.outliers})
    named = [f"point {rows[k]} (s = {answer.s[k]:.6g}, g = {answer.g[k]:.4g})" for k in at]
    points = ",".join(map(str, sorted([*answer.study.leave_out, *rows[at].tolist()])))
    return f"They are: {listing(named)}. Use {option('leave_out', points)}."


def _of_the_model(answer: Findings) -> Iterator[str]:
    if not answer.result.k:
        return
    yield from _swapped(answer)
    for axis in answer.system.axes:
        if isinstance(axis.A, KernelMatrix):
            yield from axis.A.doubts()
    yield from _poor_fit(answer)
    yield from _mimicked_terms(answer)
    yield from _cut_off(answer)


def _far_from_zero(answer: Findings, has_faults: bool) -> Iterator[str]:
    """A kernel such as exp(-s/t) counts s from the start of the decay, and a clock does not."""
    study, s = answer.study, answer.s
    if study.two_axes or study.matrix is not None or study.response is not None:
        return
    is_huge = abs(answer.area) > 100 * abs(answer.g).max()
    if s[-1] < 2 * s[0] and (has_faults or is_huge) and scaling(study.kernel):
        yield (
            f"s runs from {s[0]:.12g} to {s[-1]:.12g}, but this kernel needs it to start near 0. "
            "If s is a clock's time, shift it by the time of the start, as with "
            f'--s-formula "s - {s[0]:.15g}" (s=s - s.min() in Python).'
        )


def _swapped(answer: Findings) -> Iterator[str]:
    """Instruments write s in order. Noise seldom leaves g so."""
    study = answer.study
    if study.kernel is None or study.two_axes or np.iscomplexobj(study.g):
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
    result, g = answer.result, answer.system.g
    if answer.study.s is None:  # the rows need not be in any order
        return
    if {Status.CORRELATED_NOISE, Status.NONNEGATIVE_MISFIT} & {*result.statuses}:  # said already
        return
    scale = 1.0 if result.weights is None else result.weights
    residuals = np.delete((g - result.fit) * scale, list(result.outliers))
    if norm(residuals) <= 1e-5 * norm(g * scale):  # simulated data with no noise
        return
    residuals = residuals[1:] - result.correlation * residuals[:-1]
    unit = residuals / (norm(residuals) or 1)
    correlation = float(unit[1:] @ unit[:-1])
    if correlation > max(0.5, 3.5 / math.sqrt(len(g))):
        yield (
            f"The residuals are not random: neighbours have a correlation of {correlation:.2f}. "
            "The kernel or the grid may not suit the data, μ may be too large, or the noise is "
            f"itself correlated: then use {option('correlation', 'auto')}."
        )


def _mimicked_terms(answer: Findings) -> Iterator[str]:
    """A term is mimicked if an x of one sign gives its shape to within the noise."""
    if Status.TERM_MIMICKED in answer.result.statuses:
        return
    if not answer.terms or (dense := answer.weighted_dense) is None:
        return
    A, g, terms = dense
    A = A[:, spread(A.shape[1], 300)]
    visible = max(3 * answer.noise / (norm(g) or 1), 1e-3)  # 1e-3 allows for the grid's steps
    for term, column in zip(answer.terms, terms.T, strict=True):
        if min(least_residual(A, sign * column) for sign in (1, -1)) < visible * norm(column):
            yield (
                f"The kernel can mimic the term {quote(term.formula)}, so the data cannot tell it "
                "from a part of x. Its value and the area depend on μ and on the grid. Remove the "
                "term, or narrow the grid to leave out the t where the kernel has its shape."
            )


def _cut_off(answer: Findings) -> Iterator[str]:
    """On a log grid x is a distribution, which should fall away at both ends."""
    if answer.study.matrix is not None:
        return
    two = answer.study.two_axes
    means: Any = answer.log_mean if two else [answer.log_mean]
    names = ("t1", "t2") if two else ("t",)
    ends = [
        f"the {name} end of the grid, {t} = {axis.t[end]:.4g}"
        for axis, x, mean, t in zip(answer.system.axes, answer.marginals, means, names, strict=True)
        for end, name in ((0, "lower"), (-1, "upper"))
        if mean is not None and x[end] > 0.25 * x.max()
    ]
    if ends:
        baseline = "" if answer.terms or two else " If the data have a baseline, add --term 1."
        yield (
            f"x is still high at {', and at '.join(ends)}, so the areas and the log-mean depend on "
            f"where the grid ends. It may be too narrow, or the data may say nothing about such t."
            f"{baseline}"
        )
