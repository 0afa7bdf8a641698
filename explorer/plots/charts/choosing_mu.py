"""Plots against μ, with each rule's choice marked."""

from collections.abc import Callable
from itertools import cycle
from typing import Any

import numpy as np

from explorer.arrays import Floats
from explorer.model.sweep import Bounded
from explorer.model.sweep import Sweep as ScoredSweep
from explorer.plots import chart as c
from explorer.plots.chart import Axis, Chart, Layer
from explorer.plots.words import number
from explorer.solver.regularize.criteria import gcv
from explorer.solver.regularize.rules import RULES
from explorer.solver.tracing import Sweep

_COLORS = (c.BLUE, c.SKY, c.PURPLE, c.GREEN, c.RED, c.ORANGE, c.BLACK)
#: The colour and the marker of each rule.
RULE_STYLES = dict(zip(RULES, zip(cycle(_COLORS), cycle(c.MARKERS)), strict=False))
_CAUSES: dict[str, tuple[str, c.Dash, str]] = {
    "cross approximation": (c.GREEN, "dotted", "more steps"),
    "smoothing": (c.ORANGE, "dashed", "a smaller μ"),
    "noise": (c.SKY, "dashdot", "a larger μ"),
}

Curve = Callable[[Any], Any]


def causes_chart(sweep: ScoredSweep, mu: float) -> Chart:
    error = _curve(sweep.error, sweep.bounded, "error")
    errors = error(sweep.mu)
    least = max(errors.min(), 1e-9)
    y = Axis(
        "relative error", (least / 20, 2 * min(max(errors.max(), least), 10 * max(least, 1))), True
    )
    parts = [
        Layer("line", name, sweep.mu, part, _CAUSES[name][0], dash=_CAUSES[name][1])
        for name, part in ({} if sweep.bounded else sweep.causes).items()
    ]
    caption = f"The error is least at μ = {number(sweep.mu[errors.argmin()], 2)}."
    if parts:
        worst = max(parts, key=lambda part: np.interp(mu, part.x, part.y)).label
        caption = f"At this μ the largest part is {worst}, which {_CAUSES[worst][2]} would lessen."
    return _against_mu(
        "The error and its causes", caption, y, "true error", error, sweep, mu, *parts
    )


def discrepancy_chart(
    sweep: Sweep, mu: float, noise: float, bounded: Bounded | None = None
) -> Chart:
    residual = _curve(sweep.spectrum.residual, bounded, "residual")
    first, last = residual(sweep.mu[[0, -1]])
    caption = "The discrepancy rules take a μ where the residual is near the noise."
    if first > 1.1 * noise:
        caption = "At this step no μ brings the residual down to the noise."
    y = c.axis("residual", [first, min(last, 2 * max(first, noise)), noise], pad=0.1)
    level = c.level("δ", noise, _mu_axis(sweep), c.RED, note="the noise")
    return _against_mu("Residual", caption, y, "‖fit − g‖", residual, sweep, mu, level)


def gcv_chart(sweep: Sweep, mu: float) -> Chart:
    least = float(gcv(sweep.spectrum, sweep.mu).min()) or 1.0

    def values(at: Floats) -> Floats:
        return gcv(sweep.spectrum, at) / least

    choice, curve = sweep.choices["gcv"], values(sweep.mu)
    # The minimum is very flat, so zoom in until the rise to its left can be seen.
    top = min(float(curve.max()), 1 + min(max(3 * (curve[0] - 1), 0.02), 9))
    caption = f"Cross-validation needs no δ: it takes the minimum, at μ = {number(choice.mu, 2)}."
    if choice.edge:
        caption = "The minimum is at the end of the range of μ, so GCV has no true choice."
    y = c.axis("GCV / its minimum", [1, top], pad=0.1)
    return _against_mu("GCV function", caption, y, "GCV(μ)", values, sweep, mu)


def l_curve_chart(sweep: Sweep, mu: float, bounded: Bounded | None = None) -> Chart:
    residual = _curve(sweep.spectrum.residual, bounded, "residual")
    penalty = _curve(sweep.spectrum.penalty, bounded, "penalty")
    x = c.axis("residual", residual(sweep.mu), log=True)
    y = c.axis("penalty ‖Lx‖", penalty(sweep.mu), log=True)
    here = float(residual(mu)), float(penalty(mu))
    layers = (
        Layer("line", "L-curve", residual(sweep.mu), penalty(sweep.mu), c.BLACK),
        *_rule_marks(sweep, residual, penalty),
        c.point("this μ", *here, c.GREY, size=24, alpha=0.5, moves=True, guide=True),
    )
    choice = sweep.choices["lcurve"]
    caption = f"Its corner, at μ = {number(choice.mu, 2)}, balances misfit against ‖Lx‖."
    if bounded:
        caption = "The curve keeps the bounds; the marks are the rules' choices without them."
    elif choice.edge:
        caption = "This curve has no corner."
    return Chart("L-curve", caption, x, y, layers)


def _curve(free: Curve, bounded: Bounded | None, name: str) -> Curve:
    """Under bounds a curve is known at a few μ only, and is interpolated between them."""
    if bounded is None:
        return free
    return lambda mu: np.interp(np.log(mu), np.log(bounded.mu), getattr(bounded, name))


def _mu_axis(sweep: Sweep) -> Axis:
    return Axis("μ", (float(sweep.mu[0]), float(sweep.mu[-1])), log=True)


def _against_mu(
    title: str,
    caption: str,
    y: Axis,
    name: str,
    curve: Curve,
    sweep: Sweep,
    mu: float,
    *more: Layer,
) -> Chart:
    layers = (
        *more,
        Layer("line", name, sweep.mu, curve(sweep.mu), c.BLACK),
        *_rule_marks(sweep, lambda at: at, curve),
        c.upright("this μ", mu, y, c.GREY, size=6, alpha=0.55, moves=True),
    )
    return Chart(title, caption, _mu_axis(sweep), y, layers)


def _rule_marks(sweep: Sweep, across: Curve, up: Curve) -> list[Layer]:
    """A rule whose optimum is at the end of the range has chosen nothing, and gets no mark."""
    marks = []
    for name, choice in sweep.choices.items():
        at, (color, marker) = np.array([] if choice.edge else [choice.mu]), RULE_STYLES[name]
        label = RULES[name].label
        marks.append(
            Layer("dots", label, across(at), up(at), color, 14, marker=marker, listed=False)
        )
    return marks
