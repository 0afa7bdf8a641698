"""Plots against μ, with each rule's choice marked."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.signal import find_peaks

from explorer.arrays import Floats
from explorer.model.sweep import Bounded, ScoredSweep
from explorer.plots import style
from explorer.plots.drawing import SLIDER_MARK, Axes, Axis, Drawing, Element, span
from explorer.plots.words import number
from explorer.solver.regularize.rules import RULES
from explorer.solver.regularize.rules import gcv as cross_validation
from explorer.solver.tracing import Sweep

Curve = Callable[[Any], Any]

#: The colour, the dash and the cure of each cause of error.
_CAUSES = {
    "cross approximation": (style.ESTIMATE, "dotted", "more steps"),
    "smoothing": (style.SMOOTHING, "dashed", "a smaller μ"),
    "noise": (style.NOISE, "dashdot", "a larger μ"),
}


def causes(sweep: ScoredSweep, mu: float) -> Drawing:
    """Draw the true error, and its parts where they are known."""
    error = _curve(sweep.error, sweep.bounded, "error")
    errors = error(sweep.mu)
    least = max(errors.min(), 1e-9)
    top = 2 * min(max(errors.max(), least), 10 * max(least, 1))
    axes = _axes(sweep, Axis("relative error", (least / 20, top), log=True))
    parts = {} if sweep.bounded else sweep.causes
    caption = f"The error is least at μ = {number(sweep.mu[errors.argmin()], 2)}."
    if parts:
        worst = max(parts, key=lambda name: np.interp(mu, sweep.mu, parts[name]))
        caption = f"At this μ the largest part is {worst}, which {_CAUSES[worst][2]} would lessen."
    elements = [
        axes.curve(name, sweep.mu, part, color=_CAUSES[name][0], line_dash=_CAUSES[name][1])
        for name, part in parts.items()
    ]
    elements += _marked(axes, "true error", error, sweep, mu)
    return Drawing("The error and its causes", caption, axes, elements)


def discrepancy(sweep: Sweep, mu: float, noise: float, bounded: Bounded | None = None) -> Drawing:
    """Draw the residual beside the noise."""
    residual = _curve(sweep.spectrum.residual, bounded, "residual")
    first, last = residual(sweep.mu[[0, -1]])
    caption = "The discrepancy rules take a μ where the residual is near the noise."
    if first > 1.1 * noise:
        caption = "At this step no μ brings the residual down to the noise."
    limits = span([first, min(last, 2 * max(first, noise)), noise], pad=0.1)
    axes = _axes(sweep, Axis("residual", limits))
    curve, *marks = _marked(axes, "‖fit − g‖", residual, sweep, mu)
    elements = [curve, axes.level("δ", noise), *marks]
    return Drawing("Residual", caption, axes, elements, {"δ": "the noise"})


def gcv(sweep: Sweep, mu: float) -> Drawing:
    """Draw the function of generalized cross-validation, relative to its minimum."""
    least = float(cross_validation(sweep.spectrum, sweep.mu).min()) or 1.0

    def values(at: Floats) -> Floats:
        return cross_validation(sweep.spectrum, at) / least

    choice, curve = sweep.choices["gcv"], values(sweep.mu)
    # The minimum is very flat, so zoom in until the rise to its left can be seen.
    top = min(float(curve.max()), 1 + min(max(3 * (curve[0] - 1), 0.02), 9))
    caption = f"Cross-validation needs no δ: it takes the minimum, at μ = {number(choice.mu, 2)}."
    if choice.edge:
        caption = "The minimum is at the end of the range of μ, so GCV has no true choice."
        if len(dips := find_peaks(-curve, prominence=0.02 * (top - 1))[0]):
            dip = number(sweep.mu[dips[curve[dips].argmin()]], 2)
            caption = (
                f"The dip at μ = {dip} is only local: GCV is lower yet at an end of its range."
            )
    axes = _axes(sweep, Axis("GCV / its minimum", span([1, top], pad=0.1)))
    return Drawing("GCV function", caption, axes, _marked(axes, "GCV(μ)", values, sweep, mu))


def l_curve(sweep: Sweep, mu: float, bounded: Bounded | None = None) -> Drawing:
    """Draw ‖Lx‖ against the residual."""
    residual = _curve(sweep.spectrum.residual, bounded, "residual")
    penalty = _curve(sweep.spectrum.penalty, bounded, "penalty")
    axes = Axes(Axis("residual", log=True), Axis("penalty ‖Lx‖", log=True))
    here = {"color": style.SHOWN, "size": 24, "alpha": 0.5, "moves": True, "guide": True}
    elements = [
        axes.curve("L-curve", residual(sweep.mu), penalty(sweep.mu), color=style.BLACK),
        *_rule_marks(axes, sweep, residual, penalty),
        axes.dots("this μ", residual(mu), penalty(mu), **here),
    ]
    choice = sweep.choices["lcurve"]
    caption = f"Its corner, at μ = {number(choice.mu, 2)}, balances misfit against ‖Lx‖."
    if bounded:
        caption = "The curve keeps the bounds; the marks are the rules' choices without them."
    elif choice.edge:
        caption = "This curve has no corner."
    return Drawing("L-curve", caption, axes, elements)


def _curve(free: Curve, bounded: Bounded | None, name: str) -> Curve:
    """Return the `free` curve, or under bounds one that joins the few μ where it is known."""
    if bounded is None:
        return free
    return lambda mu: np.interp(np.log(mu), np.log(bounded.mu), getattr(bounded, name))


def _axes(sweep: Sweep, y: Axis) -> Axes:
    return Axes(Axis("μ", (float(sweep.mu[0]), float(sweep.mu[-1])), log=True), y)


def _marked(axes: Axes, name: str, curve: Curve, sweep: Sweep, mu: float) -> list[Element]:
    return [
        axes.curve(name, sweep.mu, curve(sweep.mu), color=style.BLACK),
        *_rule_marks(axes, sweep, lambda at: at, curve),
        axes.upright("this μ", mu, **SLIDER_MARK),
    ]


def _rule_marks(axes: Axes, sweep: Sweep, across: Curve, up: Curve) -> list[Element]:
    """Mark each rule's choice. One whose optimum is at an end of the range has chosen nothing."""
    at, marks = np.array([choice.mu for choice in sweep.choices.values()]), []
    for (name, choice), x, y in zip(sweep.choices.items(), across(at), up(at), strict=True):
        color, marker = style.RULE_STYLES[name]
        look = {"color": color, "marker": marker, "size": 14}
        marks.append(axes.dots(RULES[name].label, None if choice.edge else x, y, **look))
    return marks
