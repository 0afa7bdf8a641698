"""Plots against μ, with each rule's choice marked."""

from collections.abc import Callable
from dataclasses import replace
from itertools import cycle
from typing import Any

import numpy as np

from explorer.arrays import Floats
from explorer.model.runs import Frame, Run
from explorer.model.sweep import Sweep
from explorer.plots.chart import (
    BLACK,
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PURPLE,
    RED,
    SKY,
    Axis,
    Chart,
    Layer,
    axis,
    level,
    point,
    upright,
)
from explorer.plots.charts.solutions import along, distance, picture, span, truth_layer, x_label
from explorer.plots.words import number, percent
from explorer.solver.regularize.criteria import gcv
from explorer.solver.regularize.rules import RULES

_COLORS = (BLUE, SKY, PURPLE, GREEN, RED, ORANGE, BLACK)
_MARKERS = ("circle", "square", "inverted_triangle", "triangle", "diamond", "star")
#: The colour and the marker of each rule.
RULE_STYLES: dict[str, tuple[str, Any]] = dict(
    zip(RULES, zip(cycle(_COLORS), cycle(_MARKERS)), strict=False)
)
_CAUSES = {
    "cross approximation": (GREEN, "dotted", "more steps"),
    "smoothing": (ORANGE, "dashed", "a smaller μ"),
    "noise": (SKY, "solid", "a larger μ"),
}

Curve = Callable[[Floats], Floats]


def solution_at_mu(run: Run, sweep: Sweep, mu: float, bounded: Frame | None) -> Chart:
    canvas, x, error = sweep.canvas, sweep.x(mu), sweep.error(mu)
    score = "" if error is None else f"x is {distance(float(error))}"
    if bounded:
        score = "" if bounded.error is None else f"x ≥ 0 is {distance(bounded.error)}"
    if canvas.kind != "curve":
        shown = bounded.x if bounded else x
        return picture("Solution at this μ", f"At this μ, {score}.", canvas, shown, span(run.truth))
    band, free = sweep.band(mu), run.request.nonnegative
    layers = [
        Layer("band", "95% noise band", canvas.t, x - band, SKY, alpha=0.45, top=x + band),
        Layer(
            "line",
            "without the bound" if free else "computed",
            canvas.t,
            x,
            BLUE,
            1.5 if free else 3,
        ),
        truth_layer(canvas, sweep.truth),
    ]
    if free:
        t, values = (run.case.unknown.t, bounded.x) if bounded else (np.empty(0), np.empty(0))
        layers.append(Layer("line", "x ≥ 0", t, values, RED, 3.5))
    reference = run.final.x if sweep.truth is None else sweep.truth
    caption = f"At this μ, {score}; the" if score else "The"
    caption += " band shows the noise carried into x, and leaves out the smoothing bias."
    y = axis(x_label(canvas), reference, pad=0.25)
    return Chart("Solution at this μ", caption, along(canvas), y, tuple(layers))


def band_picture(run: Run, sweep: Sweep, mu: float) -> Chart:
    low, high = span(run.truth)
    band = sweep.band(mu)
    share = percent(float(band.max()) / (high - low))
    caption = f"Noise alone moves x by up to {share} of the true range."
    return picture("95% noise band", caption, sweep.canvas, band, (0, 0.25 * (high - low)))


def causes_chart(sweep: Sweep, mu: float) -> Chart:
    def error(at: Floats) -> Floats:
        return np.asarray(sweep.error(at))

    errors = error(sweep.mu)
    parts = [
        Layer("line", name, sweep.mu, sweep.causes[name], color, dash=dash)  # type: ignore[arg-type]
        for name, (color, dash, _) in _CAUSES.items()
    ]
    y = Axis(
        "relative error",
        (max(errors.min(), 1e-9) / 20, min(errors.max(), 10 * max(errors.min(), 1)) * 2),
        log=True,
    )
    largest = max(_CAUSES, key=lambda name: np.interp(mu, sweep.mu, sweep.causes[name]))
    caption = f"At this μ the largest part is {largest}, which {_CAUSES[largest][2]} would lessen."
    total = Layer("line", "true error", sweep.mu, errors, BLACK, 3)
    return _against_mu("The error and its causes", caption, y, [*parts, total], sweep, error, mu)


def residual_chart(run: Run, sweep: Sweep, mu: float) -> Chart:
    residuals, noise = sweep.spectrum.residual(sweep.mu), run.noise
    layers = [
        Layer("line", "‖Mₖx − g‖", sweep.mu, residuals, BLACK),
        level("noise", noise, _mu_axis(sweep), RED),
    ]
    caption = "The discrepancy rules take a μ where the residual is near the noise."
    if residuals[0] > 1.1 * noise:
        caption = "At this step no μ brings the residual down to the noise."
    low = min(float(residuals[0]), noise)
    top = min(float(residuals[-1]), 2 * max(float(residuals[0]), noise))  # where the rules choose
    y = axis("residual", [low, top, noise], pad=0.1)
    return _against_mu("Residual", caption, y, layers, sweep, sweep.spectrum.residual, mu)


def gcv_chart(sweep: Sweep, mu: float) -> Chart:
    least = float(gcv(sweep.spectrum, sweep.mu).min()) or 1.0

    def values(at: Floats) -> Floats:
        return gcv(sweep.spectrum, at) / least

    choice, curve = sweep.choices["gcv"], values(sweep.mu)
    # The minimum is very flat, so zoom in until the rise to its left can be seen.
    top = min(float(curve.max()), 1 + min(max(3 * (curve[0] - 1), 0.02), 9))
    caption = f"GCV needs no δ: it takes the minimum, at μ = {number(choice.mu, 2)}."
    if choice.edge:
        caption = "The minimum is at the end of the range of μ, so GCV has no true choice."
    layers = [Layer("line", "GCV(μ)", sweep.mu, curve, BLACK)]
    return _against_mu(
        "GCV function",
        caption,
        axis("GCV / its minimum", [1, top], pad=0.1),
        layers,
        sweep,
        values,
        mu,
    )


def l_curve_chart(sweep: Sweep, mu: float) -> Chart:
    residual, penalty = sweep.spectrum.residual, sweep.spectrum.penalty
    x = axis("‖Mₖx − g‖", residual(sweep.mu), log=True)
    y = axis("‖Lx‖", penalty(sweep.mu), log=True)
    here = float(residual(mu)), float(penalty(mu))
    layers = (
        Layer("line", "L-curve", residual(sweep.mu), penalty(sweep.mu), BLACK),
        *_rule_marks(sweep, residual, penalty),
        point("this μ", *here, GREY, size=24, alpha=0.5, moves=True, guide=True),
    )
    choice = sweep.choices["lcurve"]
    caption = f"Its corner, at μ = {number(choice.mu, 2)}, balances misfit against ‖Lx‖."
    return Chart("L-curve", "This curve has no corner." if choice.edge else caption, x, y, layers)


def _mu_axis(sweep: Sweep) -> Axis:
    return Axis("μ", (float(sweep.mu[0]), float(sweep.mu[-1])), log=True)


def _against_mu(
    title: str, caption: str, y: Axis, layers: list[Layer], sweep: Sweep, curve: Curve, mu: float
) -> Chart:
    marks = _rule_marks(sweep, lambda at: at, curve)
    here = upright("this μ", mu, y, GREY, size=5, alpha=0.55, moves=True)
    return Chart(title, caption, _mu_axis(sweep), y, (*layers, *marks, here))


def _rule_marks(sweep: Sweep, across: Curve, up: Curve) -> list[Layer]:
    """A rule whose optimum is at the end of the range has chosen nothing, and gets no mark."""
    marks = []
    for name, choice in sweep.choices.items():
        at = np.array([] if choice.edge else [choice.mu])
        color, marker = RULE_STYLES[name]
        mark = Layer("dots", RULES[name].label, across(at), up(at), color, 14, marker=marker)
        marks.append(replace(mark, listed=False))
    return marks
