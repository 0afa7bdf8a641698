"""Plots against the step k."""

import math
from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np

from explorer.arrays import Floats
from explorer.plots import style
from explorer.plots.drawing import SLIDER_MARK, Axes, Axis, Drawing, Element
from explorer.plots.words import factor, number, percent
from explorer.solver import Trace

Curves = Mapping[str, tuple[Any, Floats]]  # by name, the steps and the values

_DASHES = ("dotted", "dashed", "solid", "dashdot")
_MORE_COLORS = (style.COMPUTED, style.WINE, style.TEAL, style.BROWN)
_NORMS = Axis("norm of A − Mₖ", log=True)
_ERROR = Axis("relative error", log=True)


class Path(NamedTuple):
    """One quantity of a run, step by step."""

    name: str  # what tells this run from another
    k: Any
    values: Floats | None
    k_star: int | None


def convergence(steps: Trace, step: int | None = None, other: Path | None = None) -> Drawing:
    """Draw Sₖ beside the true norms of A − Mₖ."""
    axes, k, true = _axes(_NORMS, steps.k, other), steps.k, {"color": style.TRUE}
    curves = [
        _curve(axes, "Sₖ", k, steps.estimate, color=style.ESTIMATE, line_width=4.5),
        _curve(
            axes,
            "Frobenius norm",
            k,
            steps.frobenius_norm,
            line_width=1.5,
            line_dash="dashed",
            **true,
        ),
        _curve(axes, "2-norm", k, steps.spectral_norm, line_dash="dotted", **true),
    ]
    title, caption = "Error of Mₖ, the sum of k crosses", _norms_caption(steps)
    return _marked(title, caption, axes, curves, steps.k_star, step, other)


def errors(
    steps: Trace, found: Curves, chosen: str, step: int | None = None, other: Path | None = None
) -> Drawing:
    """Draw the error of x for each name in `found`, and the `chosen` one bold."""
    axes = _axes(_ERROR, np.concatenate([k for k, _ in found.values()]), other)
    curves, colors = [], cycle(_MORE_COLORS)
    for (name, (k, values)), dash in zip(found.items(), cycle(_DASHES)):
        look = {
            "color": style.PENALTY_COLORS.get(name) or next(colors),
            "line_width": 4 if name == chosen else 2,
            "line_dash": dash if len(found) > 1 else "solid",
        }
        curves.append(_curve(axes, name, k, values, **look))
    caption = _errors_caption(steps.k_star, found, chosen)
    return _marked("Relative error of x", caption, axes, curves, steps.k_star, step, other)


def residual(
    steps: Trace, noise: float, step: int | None = None, other: Path | None = None
) -> Drawing:
    """Draw the residual beside the noise, for a run whose truth is not known."""
    solved = np.isfinite(steps.residual)
    k, values = steps.k[solved], steps.residual[solved]
    axes = _axes(Axis("‖Mₖx − g‖", log=True), k, other)
    curves = [_curve(axes, "residual", k, values, line_width=4), axes.level("δ", noise)]
    caption = "No step brings the residual down to the noise."
    if len(close := k[values <= 1.1 * noise]):
        caption = f"The residual first comes within 10% of the noise at step {close[0]}."
    return _marked("Residual", caption, axes, curves, steps.k_star, step, other)


def compared_estimates(ours: Path, other: Path, k: int) -> Drawing:
    """Draw Sₖ of two runs, and compare them at step k."""
    both = (number(np.interp(k, one.k, np.asarray(one.values)), 2) for one in (ours, other))
    caption = "At step {}, Sₖ is {} for this run and {} for the other.".format(k, *both)
    title = "Sₖ, the estimated error of k crosses"
    return _compared(title, caption, _NORMS, ours, other, style.ESTIMATE)


def compared_errors(ours: Path, other: Path, ratio: float) -> Drawing:
    """Draw the errors of two runs, whose results' errors have this `ratio`."""
    caption = f"Where each stops, this run's error is {factor(ratio)} times the other's."
    return _compared("Relative error of x", caption, _ERROR, ours, other, style.COMPUTED)


def _compared(title: str, caption: str, y: Axis, ours: Path, other: Path, color: str) -> Drawing:
    axes = _axes(y, ours.k, other)
    curve = _curve(axes, "this run", ours.k, ours.values, color=color, line_width=3)
    return _marked(title, caption, axes, [curve], ours.k_star, None, other, ours.name)


def _axes(y: Axis, k: Any, other: Path | None) -> Axes:
    last = max(k.max(), other.k.max() if other else 1)
    return Axes(Axis("step k", (0, float(max(last * 1.03, last + 0.5)))), y)


def _curve(axes: Axes, label: str, k: Any, values: Floats | None, **options: Any) -> Element:
    if values is not None and len(k) == 1:  # a line needs two points
        k, values = k[0] + np.array([-0.1, 0.1]), np.repeat(values, 2)
    return axes.curve(label, k, values, **options)


def _marked(
    title: str,
    caption: str,
    axes: Axes,
    curves: Sequence[Element],
    k_star: int | None,
    step: int | None,
    other: Path | None,
    name: str = "",
) -> Drawing:
    """Put the `other` run beneath the curves, and mark k* and the `step` that is shown."""
    notes = {"Sₖ": "its estimate", "k*": "the stop", "δ": "the noise", "this run": name}
    beneath = []
    if other:
        _, k, values, stop = other
        height = None if values is None or not stop else np.interp(stop, k, values)
        beneath = [
            _curve(axes, "other", k, values, **style.OTHER_RUN),
            axes.dots("its k*", stop, height, color=style.OTHER, marker="square", size=12),
        ]
        notes["other"] = other.name
    marks = axes.upright("k*", k_star), axes.upright("step shown", step, **SLIDER_MARK)
    return Drawing(title, caption, axes, [*beneath, *curves, *marks], notes, takes="taps")


def _norms_caption(steps: Trace) -> str:
    true, entries = steps.frobenius_norm, number(math.prod(steps.shape), 2)
    if true is None:
        return f"The true norms would read all {entries} entries of A, so Sₖ is shown alone."
    above_rounding = (true > 1e-12 * true[0]) & (steps.estimate > 0)
    if not above_rounding.any():
        return "One cross already reproduces A."
    ratio = math.exp(abs(np.log(steps.estimate[above_rounding] / true[above_rounding])).max())
    within = percent(ratio - 1) if ratio < 2 else f"a factor of {factor(ratio)}"
    fall = true[0] / true[above_rounding][-1]
    trend = f"falls by a factor of {factor(fall)}" if fall > 1.5 else "does not fall much"
    return f"Sₖ stays within {within} of the true Frobenius norm, which {trend}."


def _errors_caption(k_star: int | None, errors: Curves, L: str) -> str:
    k, own = errors[L]
    if k_star is None:
        return f"No k* is marked, as the rule is not met; {L} does best at step {k[own.argmin()]}."
    if len(errors) == 1:
        return f"To save time only {L} is drawn, which does best at step {k[own.argmin()]}."
    best = min(errors, key=lambda name: np.interp(k_star, *errors[name]))
    if k_star >= k[-1]:
        return f"At k*, the last step taken, {best} has the least error."
    gain = 1 - own[k > k_star].min() / (np.interp(k_star, k, own) or 1)
    later = f"improve {L} by {percent(gain)} at best" if gain > 0 else f"do not help {L}"
    return f"At k*, {best} has the least error; later steps {later}."
