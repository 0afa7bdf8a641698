"""A study and its answer in words."""

import html
import math

import numpy as np

from explorer.arrays import norm
from explorer.files.wording import counted, option, printable
from explorer.solver.regularize.rules import RULES
from explorer.study.findings import Findings
from explorer.study.inputs import Inputs
from explorer.study.kernel import describe_kernel
from explorer.study.system import System

Rows = list[tuple[str, str]]

_MOST_PEAKS = 10


def as_text(rows: Rows, indent: str = "") -> str:
    return "\n".join(f"{indent}{key:10}{printable(text)}" for key, text in rows)


def as_html(rows: Rows) -> str:
    # The classes keep Jupyter from reading $…$ in a user's text as mathematics.
    cells = "".join(
        f'<tr><th>{key}</th><td style="text-align:left">{html.escape(text)}</td></tr>'
        for key, text in rows
    )
    return f'<table class="tex2jax_ignore mathjax_ignore">{cells}</table>'


def study_rows(study: Inputs, system: System) -> Rows:
    (m, n), s, t = system.A.shape, system.s, system.t
    data = f"{counted(m, 'point')}, {study.labels[0]} from {s[0]:.6g} to {s[-1]:.6g}"
    if outside := np.size(study.g) - m:
        data += f"; {outside:,} more outside the range of s"
    grid = f"{counted(n, 'point')}, t from {t[0]:.6g} to {t[-1]:.6g}"
    if study.kernel is None:
        kernel = f"a given matrix, {m:,} × {n:,}"
        grid += "; every weight is 1"
    else:
        kernel = describe_kernel(study.kernel)
        grid += ", logarithmic; x is a density per decade" if system.log else ", linear"
    L = study.L if isinstance(study.L, str) else "a given L"
    return [
        *_group("file", [study.name, *study.notes] if study.name else list(study.notes)),
        ("data", data),
        ("kernel", kernel),
        ("grid", grid),
        ("solver", f"{study.method}, {L}" + (", x ≥ 0" if study.nonnegative else "")),
    ]


def answer_rows(answer: Findings, messages: tuple[str, ...]) -> Rows:
    result = answer.result
    rule = RULES[result.rule].label if result.rule in RULES else result.rule
    met = "the stopping rule was " + ("not met" if result.k_star is None else "met")
    misfit, size = norm(answer.residuals), norm(answer.g)
    fit = f"rms residual {misfit / math.sqrt(len(answer.g)):.4g}"
    if size:
        fit += f", {100 * misfit / size:.3g}% of the data's rms"
    rows = [
        *study_rows(answer.study, answer.system),
        ("noise", _noise(answer)),
        ("μ", f"{result.mu:.4g} ({rule})"),
        ("k", f"{counted(result.k, 'step')}; {met}"),
        ("fit", fit),
        ("area", f"{answer.x @ answer.weight:.5g}"),
    ]
    if answer.log_mean is not None:
        rows.append(("log-mean", f"{answer.log_mean:.4g}"))
    elif answer.system.log and answer.x.any():
        cure = option("nonnegative", True)
        rows.append(
            ("log-mean", f"none, as much of x is negative. For a distribution, use {cure}.")
        )
    return [*rows, *_group("peaks", _peaks(answer)), *(("warning", m) for m in messages)]


def _group(key: str, lines: list[str]) -> Rows:
    return [("" if index else key, line) for index, line in enumerate(lines)]


def _noise(answer: Findings) -> str:
    result, study, root = answer.result, answer.study, math.sqrt(len(answer.g))
    if result.weights is not None:
        sigma = 1 / result.weights
        return (
            f"σ from {sigma.min():.4g} to {sigma.max():.4g} (given); the data suggest "
            f"{result.noise_estimate / root:.3g} times that"
        )
    text = f"σ = {result.delta / root:.4g} a point, norm δ = {result.delta:.4g}"
    if study.delta is None and study.sigma is None and study.relative_noise is None:
        return f"{text} (estimated)"
    return f"{text} (given); the data suggest σ = {result.noise_estimate / root:.3g}"


def _peaks(answer: Findings) -> list[str]:
    shown = sorted(sorted(answer.peaks, key=lambda peak: -peak.area)[:_MOST_PEAKS])
    lines = [
        f"t = {at:.4g}, area {area:.5g} ({100 * share:.1f}%)"
        + (", at the end of the grid" if at in (answer.t[0], answer.t[-1]) else "")
        for at, area, share in shown
    ]
    if more := len(answer.peaks) - len(shown):
        lines.append(f"and {more} smaller")
    return lines or ["none"]
