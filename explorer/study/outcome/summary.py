"""A study and its answer in words."""

import html
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from explorer.arrays import norm
from explorer.declare import declared
from explorer.files.wording import counted, listing, option, printable
from explorer.solver import Settings
from explorer.solver.priors import Feature
from explorer.solver.regularize.rules import RULES
from explorer.study.inputs import Inputs
from explorer.study.kernel import describe_kernel
from explorer.study.outcome.estimates import Estimate
from explorer.study.outcome.findings import Findings
from explorer.study.response import Response
from explorer.study.system import System

Rows = list[tuple[str, str]]

_MOST_PEAKS = 10


def as_text(rows: Rows, indent: str = "") -> str:
    """Return the rows as aligned lines."""
    return "\n".join(f"{indent}{key:10}{printable(text)}" for key, text in rows)


def as_html(rows: Rows) -> str:
    """Return the rows as a table for Jupyter."""
    # The classes keep Jupyter from reading $…$ in a user's text as mathematics.
    cells = "".join(
        f'<tr><th>{key}</th><td style="text-align:left">{html.escape(text)}</td></tr>'
        for key, text in rows
    )
    return f'<table class="tex2jax_ignore mathjax_ignore">{cells}</table>'


def study_rows(study: Inputs, system: System) -> Rows:
    """Return the (key, text) rows that describe the problem."""
    m, n = system.A.shape
    kernels = [describe_kernel(one) for one in study.per_axis("kernel") if one is not None]
    if study.is_deconvolution:
        first, last = Response(study).s[[0, -1]]
        kernels = [f"K(s, t) = R(s − t), with the response R from {first:.6g} to {last:.6g}"]
    elif study.response is not None:
        kernels[0] += ", convolved with the response"
    return _rows(
        file=[study.name, *study.notes] if study.name else study.notes,
        data=_data(study, system),
        kernel=kernels or [f"a given matrix, {m:,} × {n:,}"],
        grid=_grids(study, system),
        solver=[", ".join(_settings(study))],
    )


def answer_rows(answer: Findings, messages: tuple[str, ...]) -> Rows:
    """Return the rows of the problem, and then those of its answer and the warnings."""
    result, g, way = answer.result, answer.system.g, answer.result.approximation
    rule = RULES[result.rule].label if result.rule in RULES else result.rule
    met = "the stopping rule was " + ("not met" if result.k_star is None else "met")
    fit = f"rms residual {answer.rms_residual:.4g}"
    if g.any():
        fit += f", {100 * norm(g - result.fit) / norm(g):.3g}% of the data's rms"
    if answer.weighted_rms is not None:
        fit += f"; {answer.weighted_rms:.3g} in units of σ"
    lines, count = [*map(_estimate, answer.estimates)], len(answer.terms)
    fitted = dict(zip(answer.parameters, lines[count:], strict=True))
    shift = [] if answer.shift is None else [fitted.pop("shift", f"{answer.shift:.4g}")]
    if shift == ["0"] and answer.study.shift is None:
        shift = []
    return [
        *study_rows(answer.study, answer.system),
        *_rows(
            noise=[_noise(answer)],
            prior=[result.prior.description]
            if answer.study.is_auto or result.prior.families
            else [],
            μ=[f"{result.mu:.4g} ({rule})"],
            way=[f"{way}. {result.reason}".rstrip(". ")] if way != "cross" else [],
            k=[f"{counted(result.k, 'step')}; {met}"],
            fit=[fit],
            shift=shift,
            fitted=[f"{name} = {text}" for name, text in fitted.items()],
            terms=[
                f"{term.formula}: {text}" for term, text in zip(answer.terms, lines, strict=False)
            ],
            **{name: _figure(answer, name) for name in ("area", "mean", "width")},
            **{"log-mean": _log_means(answer)},
            peaks=_peaks(answer),
            features=[*map(_feature, answer.features)],
        ),
        *(("warning", message) for message in messages),
    ]


def _rows(**groups: Any) -> Rows:
    """Return the lines of each group as rows, of which only the first carries its key."""
    return [
        ("" if index else key, line)
        for key, lines in groups.items()
        for index, line in enumerate(lines)
    ]


def _data(study: Inputs, system: System) -> Iterator[str]:
    names = ("s1", "s2") if study.two_axes else study.labels[:1]
    for axis, name, whole in zip(system.axes, names, np.shape(study.g), strict=True):
        text = f"{counted(len(axis.s), 'point')}, {name} from {axis.s[0]:.6g} to {axis.s[-1]:.6g}"
        unused = whole - len(axis.s)
        why = "not used" if study.leave_out else "outside the range of s"
        yield text + (f"; {unused:,} more {why}" if unused else "")
    if study.leave_out:
        yield f"left out by number: {listing([*map(str, study.leave_out)])}"
    if system.phase is not None:
        yield f"the phase is {system.phase:.1f} degrees; g is the real part after turning it back"


def _grids(study: Inputs, system: System) -> Iterator[str]:
    names = ("t1", "t2") if study.two_axes else ("t",)
    for axis, name, given in zip(system.axes, names, study.per_axis("grid"), strict=True):
        text = f"{counted(len(axis.t), 'point')}, {name} from {axis.t[0]:.6g} to {axis.t[-1]:.6g}"
        if study.matrix is not None:
            yield f"{text}; every weight is 1"
            continue
        text += ", logarithmic; x is a density per decade" if axis.log else ", linear"
        yield text if given else f"{text}; proposed from the data as {axis.grid}"
    if study.x0 is None and system.x0:
        yield f"with it, a first guess that goes on past the ends of the data: {system.x0}"


def _settings(study: Inputs) -> Iterator[str]:
    """Yield the settings that the rows on the noise and on μ do not show."""
    yield study.method
    yield study.L if isinstance(study.L, str) else "a given L"
    if study.nonnegative:
        yield "x ≥ 0"
    if study.x0 is not None:
        yield f"first guess {study.x0}" if isinstance(study.x0, str) else "a first guess"
    shown = ("method", "L", "nonnegative", "delta", "sigma", "relative_noise", "rule", "mu")
    for name, declaration in declared(Settings).items():
        if name not in shown and (value := getattr(study, name)) != declaration.default:
            is_plain = not isinstance(value, tuple) or not any(map(np.ndim, value))
            yield f"{name} {declaration.text(value) if is_plain else 'as given'}"


def _noise(answer: Findings) -> str:
    result, study, root = answer.result, answer.study, math.sqrt(len(answer.system.g))
    if result.weights is not None:
        sigma = 1 / result.weights
        source = "Poisson's, from the fit" if study.counts else "given"
        text = f"σ from {sigma.min():.4g} to {sigma.max():.4g} ({source}); the data suggest "
        text += f"{result.noise_estimate / root:.3g} times that"
    else:
        text = f"σ = {result.delta / root:.4g} a point, norm δ = {result.delta:.4g}"
        if study.delta is None and study.sigma is None and study.relative_noise is None:
            text += " (estimated)"
        else:
            text += f" (given); the data suggest σ = {result.noise_estimate / root:.3g}"
    return text + (
        f"; neighbours correlate by {result.correlation:.2f}" if result.correlation else ""
    )


def _within(interval: Any, digits: int) -> str:
    return f" (95%: {interval[0]:.{digits}g} to {interval[1]:.{digits}g})" if interval else ""


def _figure(answer: Findings, name: str) -> list[str]:
    value = getattr(answer, name)
    return [] if value is None else [f"{value:.5g}{_within(answer.intervals.get(name), 5)}"]


def _estimate(one: Estimate) -> str:
    text = (
        f"{one.value:.6g} ± {one.error:.2g} (standard error; 95%: {one.low:.5g} to {one.high:.5g})"
    )
    return text if one.verdict == "determined" else f"{text}; {one.verdict}"


def _feature(one: Feature) -> str:
    size = {"spike": "area", "jump": "x rises by", "kink": "the slope rises by"}[one.kind]
    place = f"{one.position:.5g} ± {one.position_error:.2g}"
    return f"{one.kind} at t = {place}, {size} {one.size:.5g} ± {one.size_error:.2g}"


def _log_means(answer: Findings) -> Iterator[str]:
    means, intervals = answer.log_mean, answer.intervals.get("log_mean")
    if not answer.study.two_axes:
        means, intervals = [means], [intervals]
    for at, (axis, mean) in enumerate(zip(answer.system.axes, means, strict=True)):
        name = f"t{at + 1} = " if answer.study.two_axes else ""
        if mean is not None:
            yield f"{name}{mean:.4g}{_within(intervals and intervals[at], 4)}"
        elif axis.log and answer.x.any():
            cure = option("nonnegative", True)
            yield f"{name}none, as much of x is negative. For a distribution, use {cure}."


def _peaks(answer: Findings) -> Iterator[str]:
    peaks, intervals = answer.peaks, answer.intervals.get("peaks")
    largest = sorted(range(len(peaks)), key=lambda at: -peaks[at].share)[:_MOST_PEAKS]
    for at in sorted(largest):
        position, area, share = peaks[at]
        places = list(zip(np.atleast_1d(position), answer.system.axes, strict=True))
        where = ", ".join(f"{t:.4g}" for t, _ in places)
        where = f"({where})" if answer.study.two_axes else where
        text = f"t = {where}, area {area:.5g} ({100 * share:.1f}%)"
        if any(t in (axis.t[0], axis.t[-1]) for t, axis in places):
            text += ", at the end of the grid"
        if intervals and intervals[at]["established"]:
            ends, (low, high) = (
                np.reshape(intervals[at]["position"], (-1, 2)),
                intervals[at]["area"],
            )
            spans = " and ".join(f"{first:.4g} to {last:.4g}" for first, last in ends)
            text += f"; 95%: t {spans}, area {low:.5g} to {high:.5g}"
        elif intervals:
            text += "; not established by the data"
        yield text
    if more := len(peaks) - len(largest):
        yield f"and {more} smaller"
    if not peaks:
        yield "none"
