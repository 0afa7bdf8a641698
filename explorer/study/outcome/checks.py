"""The warnings of a study: the solver's, and signs of a wrong kernel, grid, term or column."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from explorer.arrays import Floats, norm, spread
from explorer.files.wording import listing, option, quote
from explorer.solver import Status
from explorer.study.kernel import KernelMatrix
from explorer.study.outcome.findings import Findings
from explorer.study.outcome.misfit import REPLACED, likely_slip, misfit_warning
from explorer.study.system.proposal import scaling
from explorer.study.system.small_fits import least_residual


def warnings_of(answer: Findings) -> tuple[str, ...]:
    """All warnings. One about a wrong s, sign or baseline would cause the rest, so it is alone."""
    if answer.study.cautions:
        return answer.study.cautions
    misfit = misfit_warning(answer) if answer.result.k else ""
    found = tuple(filter(None, [*_of_the_solver(answer), misfit, *_of_the_model(answer)]))
    cause = _far_from_zero(answer, bool(found)) or (misfit and likely_slip(answer))
    return (cause,) if cause else found


def _of_the_solver(answer: Findings) -> Iterator[str]:
    result = answer.result
    statuses = result.statuses or (None,) * len(result.messages)  # version 1 stored none
    for status, message in zip(statuses, result.messages, strict=True):
        if status is Status.OUTLIERS and not answer.study.two_axes:
            yield f"{message.rpartition(':')[0]}: {_outliers(answer)}"
        elif status not in REPLACED:
            yield message
    if result.status is Status.ZERO_DATA:
        yield "Every value of g is zero, so x is zero. Check the choice of columns."


def _outliers(answer: Findings) -> str:
    """The outliers, numbered as the points of the user's file and not as the solver's rows."""
    rows, at = answer.system.rows, sorted({row % len(answer.s) for row in answer.result.outliers})
    named = [f"point {rows[k]} (s = {answer.s[k]:.6g}, g = {answer.g[k]:.4g})" for k in at]
    points = ",".join(map(str, sorted([*answer.study.leave_out, *rows[at].tolist()])))
    return f"{listing(named)}. Use {option('leave_out', points)}."


def _of_the_model(answer: Findings) -> Iterator[str]:
    if not answer.result.k:
        return
    yield from _swapped(answer)
    for axis in answer.system.axes:
        if isinstance(axis.A, KernelMatrix):
            yield from axis.A.doubts()
    yield from _mimicked_terms(answer)
    yield from _cut_off(answer)


def _far_from_zero(answer: Findings, has_faults: bool) -> str:
    """A warning if s looks like a clock's time, where a kernel such as exp(-s/t) starts at 0."""
    study, s = answer.study, answer.s
    if study.two_axes or study.matrix is not None or study.response is not None:
        return ""
    is_huge = abs(answer.area) > 100 * abs(answer.g).max()
    is_late = (has_faults and s[-1] < 3 * s[0]) or (is_huge and s[-1] < 10 * s[0])
    if not (is_late and scaling(study.kernel)):
        return ""
    return (
        f"s runs from {s[0]:.12g} to {s[-1]:.12g}, but this kernel needs it to start near 0. "
        "If s is a clock's time, shift it by the time of the start, as with "
        f"{option('s_formula', f's - {s[0]:.15g}')}."
        + " The range then refers to the new s."
        * bool(study.s_range)
    )


def _swapped(answer: Findings) -> Iterator[str]:
    """A warning if g is in order and s is not, which suggests swapped columns."""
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


def _mimicked_terms(answer: Findings) -> Iterator[str]:
    """A term is mimicked if an x of one sign gives its shape to within the noise."""
    if Status.TERM_MIMICKED in answer.result.statuses:
        return
    if not answer.terms or (dense := answer.weighted_dense) is None:
        return
    A, g, terms = dense
    A = A[:, spread(A.shape[1], 300)]
    visible = max(3 * answer.noise / (norm(g) or 1), 1e-3)  # 1e-3 allows for the grid's steps
    for term, column in zip(answer.terms, terms.T, strict=False):
        if min(least_residual(A, sign * column) for sign in (1, -1)) < visible * norm(column):
            yield (
                f"The kernel can mimic the term {quote(term.formula)}, so the data cannot tell it "
                "from a part of x. Its value and the area depend on μ and on the grid. Remove the "
                "term, or narrow the grid to leave out the t where the kernel has its shape."
            )


def _cut_off(answer: Findings) -> Iterator[str]:
    """A warning if x is still high at an end of a log grid, where a distribution should fall."""
    if answer.study.matrix is not None:
        return
    two = answer.study.two_axes
    means: Any = answer.log_mean if two else [answer.log_mean]
    names = ("t1", "t2") if two else ("t",)
    ends = [
        f"the {name} end of the grid ({t} = {axis.t[end]:.4g})"
        for axis, x, mean, t in zip(answer.system.axes, answer.marginals, means, names, strict=True)
        for end, name in ((0, "lower"), (-1, "upper"))
        if mean is not None and x[end] > 0.25 * x.max()
    ]
    if ends:
        baseline = f" If the data have a baseline, add {option('terms', '1', '--term')}."
        yield (
            f"x is still high at {' and at '.join(ends)}, so the areas and the log-mean depend on "
            "where the grid ends. It may be too narrow, or the data may say nothing about such t."
            f"{'' if answer.terms or two else baseline}"
        )
