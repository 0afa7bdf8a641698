"""The warnings of a study: the solver's, and signs of a wrong kernel, grid, term or column."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from explorer.arrays import Floats, norm
from explorer.files.wording import listing, option, quote
from explorer.solver import Status, Whitening, neighbour_correlation
from explorer.study.grids import scaling
from explorer.study.kernel import KernelMatrix, kernel_function
from explorer.study.outcome.findings import Findings
from explorer.study.sketch import Sketch, least_residual

#: The solver's warnings that are given in another place, or in the study's own words.
_REWORDED = (Status.POOR_FIT, Status.CORRELATED_NOISE, Status.NONNEGATIVE_MISFIT)


def warnings_of(answer: Findings) -> tuple[str, ...]:
    """Return all warnings, or only that of a wrong s, sign or baseline, which causes the rest."""
    cautions, result = answer.study.cautions, answer.result
    if any(text.startswith("s was taken from") for text in cautions):
        return cautions
    poor = dict(zip(result.statuses, result.messages, strict=False)).get(Status.POOR_FIT, "")
    misfit = _misfit(answer) if result.k else ""
    short, is_cause = _cut_off(answer) if result.k else ("", False)
    others = [*_of_the_solver(answer), misfit, *_of_the_model(answer)]
    found = tuple(filter(None, [poor, short, *others] if is_cause else [poor, *others, short]))
    is_held = any(one.verdict == "at limit" for one in answer.parameters.values())
    slip = _likely_slip(answer) if (poor or misfit) and not (is_held or is_cause) else ""
    cause = _far_from_zero(answer, bool(found)) or slip
    return (*((f"{poor} {cause}".strip(),) if cause else found), *cautions)


def _of_the_solver(answer: Findings) -> Iterator[str]:
    result = answer.result
    statuses = result.statuses or (None,) * len(result.messages)  # version 1 stored none
    for status, message in zip(statuses, result.messages, strict=True):
        if status is Status.OUTLIERS and not answer.study.two_axes:
            yield f"{message.rpartition(':')[0]}: {_outliers(answer)}"
        elif status not in _REWORDED:
            yield message
    if result.status is Status.ZERO_DATA:
        yield "Every value of g is zero, so x is zero. Check the choice of columns."


def _outliers(answer: Findings) -> str:
    """Name the outliers, numbered as the points of the user's file and not as the solver's rows."""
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
    yield from _about_the_estimates(answer)


def _far_from_zero(answer: Findings, has_faults: bool) -> str:
    """Return a warning if s looks like a clock's time, where the kernel needs it to start at 0."""
    study, s = answer.study, answer.s
    if study.two_axes or study.matrix is not None or study.response is not None:
        return ""
    is_huge = abs(answer.area) > 100 * abs(answer.g).max()
    is_late = (has_faults and s[-1] < 3 * s[0]) or (is_huge and s[-1] < 10 * s[0])
    if not (is_late and scaling(kernel_function(study.kernel, answer.system.values))):
        return ""
    return (
        f"s runs from {s[0]:.12g} to {s[-1]:.12g}, but this kernel needs it to start near 0. "
        "If s is a clock's time, shift it by the time of the start, as with "
        f"{option('s_formula', f's - {s[0]:.15g}')}."
        + " The range then refers to the new s."
        * bool(study.s_range)
    )


def _swapped(answer: Findings) -> Iterator[str]:
    """Yield a warning if g is in order and s is not, which suggests swapped columns."""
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


def _about_the_estimates(answer: Findings) -> Iterator[str]:
    """Yield a warning for each term or parameter that is undetermined, or ends on its limit."""
    bound = f" If x cannot be negative, use {option('nonnegative', True)}."
    bound = "" if answer.system.is_nonnegative or answer.study.bounds else bound
    for at, one in enumerate(answer.estimates):
        span = f"anything from {one.low:.4g} to {one.high:.4g} fits"
        is_term = at < len(answer.terms)
        if is_term and one.verdict == "undetermined":
            yield (
                f"The kernel can mimic the term {quote(one.name)}, so it is undetermined: {span}, "
                "with another x and another area. Remove the term, or narrow the grid to leave "
                f"out the t where the kernel has its shape.{bound}"
            )
        elif is_term or one.name not in answer.system.values:  # the latter follows from a term
            continue
        elif one.verdict == "undetermined":
            yield (
                f"The data do not determine {quote(one.name)}, so it is undetermined: {span}, with "
                f"another x. The answer is for {one.value:.4g}. Give it a fixed value if you know "
                f"one, or narrow its range or the grid.{bound}"
            )
        elif one.verdict == "at limit":
            yield (
                f"{quote(one.name)} ends on its limit, at {one.value:.4g}, so its best value may "
                f"lie beyond. Widen its range, as in {one.name}=LOW:HIGH, or check the kernel."
            )


def _cut_off(answer: Findings) -> tuple[str, bool]:
    """Warn if x is high at an end of the grid, and say if the kernel is known to reach further."""
    two = answer.study.two_axes
    means: Any = answer.log_mean if two else [answer.log_mean]
    names = ("t1", "t2") if two else ("t",)
    ends, cure = [], ""
    for axis, x, mean, t in zip(answer.system.axes, answer.marginals, means, names, strict=True):
        if axis.proposal is None:
            continue
        (wide, seen), step = axis.proposal, axis.weight[0]
        for name, way, far in (("lower", 1, wide.first), ("upper", -1, wide.last)):
            inward, edge, reach = x[::way], axis.t[::way][0], way * (seen[::way][0] - far)
            if axis.log:  # a distribution should fall
                is_cut = mean is not None and inward[0] > 0.25 * x.max()
            elif is_cut := way * (edge - far) > step / 2 and _piles_up(abs(inward), reach / step):
                cure = f" The data see t from {wide.first:.4g} to {wide.last:.4g}: widen the grid."
            if is_cut:
                ends.append(f"the {name} end of the grid ({t} = {edge:.4g})")
    baseline = f" If the data have a baseline, add {option('terms', '1', '--term')}."
    text = (
        f"x is still high at {' and at '.join(ends)}, so the areas and the means depend on "
        "where the grid ends. It may be too narrow, or the data may say nothing about such t."
        f"{cure}{'' if answer.terms or two else baseline}"
    )
    return text * bool(ends), bool(cure)


def _piles_up(sizes: Floats, reach: float) -> bool:
    """Return whether the first cells, within the kernel's reach, stand well above the next."""
    start = sizes[: int(max(min(reach + 1, len(sizes) / 20), 2))].max()
    following = np.median(sizes[: max(len(sizes) // 10, 6)])
    return bool(start > max(0.15 * sizes.max(), 1.5 * following))


def _misfit(answer: Findings) -> str:
    """Return a warning if the residuals show a pattern.

    Their size tells nothing, since an estimated noise level includes what the kernel cannot fit.
    """
    result, g = answer.result, answer.system.g
    said = dict(zip(result.statuses, result.messages, strict=False))
    residuals = answer.whitening(g - result.fit)
    is_exact = norm(residuals) <= 1e-5 * norm(answer.whitening.weigh(g))  # as in a simulation
    correlation = 0.0 if is_exact else neighbour_correlation(residuals)
    is_plain = correlation > max(0.5, 3.5 / math.sqrt(len(g)))
    pattern = f"The residuals are not random: neighbours have a correlation of {correlation:.2f}."
    if bounded := said.get(Status.NONNEGATIVE_MISFIT):
        return f"{bounded} {pattern}" if is_plain else bounded
    if Status.CORRELATED_NOISE in said and correlation < 0.1:  # x has taken up the slow part
        return said[Status.CORRELATED_NOISE]
    if Status.CORRELATED_NOISE in said or (is_plain and answer.study.s is not None):
        return (
            f"{pattern} Either the model does not suit the data: check the kernel, the grid, the "
            f"terms and μ. Or the noise is correlated: then use {option('correlation', 'auto')}."
        )
    return ""


def _likely_slip(answer: Findings) -> str:
    """Return a warning that names the one change after which a fit reaches the noise, if any."""
    sketch, g, plain = Sketch(answer.system), answer.system.g, answer.whitening
    columns, real = sketch.columns(answer.system), np.arange(len(g)) < answer.g.size
    levelled = replace(plain, terms=np.vstack([plain.terms, real]))

    def residual(g: Floats, whitening: Whitening) -> float:
        return least_residual(whitening(columns), whitening(g), sketch.low)

    slips = [
        (-g, plain, f"the opposite sign. Negate the kernel, or use {option('g_formula', '-g')}"),
        (g, levelled, f"a baseline. Add {option('terms', '1', '--term')}"),
    ]
    if np.iscomplexobj(answer.g):
        cure = f"the opposite sign of the imaginary part. Use {option('g_formula', 'conj(g)')}"
        slips.append((np.where(real, g, -g), plain, cure))
    enough = min(residual(g, plain) / 2, 1.5 * answer.noise * math.sqrt(len(g)))
    cures = (cure for data, whitening, cure in slips if residual(data, whitening) < enough)
    lead = "The residuals are not random noise: the data fit far better with"
    return next((f"{lead} {cure}." for cure in cures), "")
