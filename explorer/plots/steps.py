"""Plots against the step k."""

import math
from collections.abc import Mapping
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np

from explorer.arrays import Floats
from explorer.plots import style
from explorer.plots.drawing import SLIDER_MARK, Axes, Axis, Drawing
from explorer.plots.words import factor, number, percent
from explorer.solver import Trace

Curves = Mapping[str, tuple[Any, Floats]]  # by name, the steps and the values

_DASHES = ("dotted", "dashed", "solid", "dashdot")
_MORE_COLORS = (style.COMPUTED, style.WINE, style.TEAL, style.BROWN)
_NORMS, _ERROR = "norm of A − Mₖ", "relative error"


class Path(NamedTuple):
    """One quantity of a run, step by step."""

    name: str  # what tells this run from another
    k: Any
    values: Floats
    k_star: int | None


def convergence(steps: Trace, other: Path | None = None) -> Drawing:
    """Draw Sₖ beside the true norms of A − Mₖ."""
    true = {"color": style.TRUE, "line_dash": "dotted"}
    thin = true | {"line_width": 1.5, "line_dash": "dashed"}
    curves = {
        "Sₖ": (steps.k, steps.estimate, {"color": style.ESTIMATE, "line_width": 4.5}),
        "Frobenius norm": (steps.k, steps.frobenius_norm, thin),
        "2-norm": (steps.k, steps.spectral_norm, true),
    }
    title = "Error of Mₖ, the sum of k crosses"
    return _against_k(title, _norms_caption(steps), _NORMS, curves, steps.k_star, other)


def errors(steps: Trace, found: Curves, chosen: str, other: Path | None = None) -> Drawing:
    """Draw the error of x for each name in `found`, and the `chosen` one bold."""
    curves, colors = {}, cycle(_MORE_COLORS)
    for (name, (k, values)), dash in zip(found.items(), cycle(_DASHES)):
        look = {
            "color": style.PENALTY_COLORS.get(name) or next(colors),
            "line_width": 4 if name == chosen else 2,
            "line_dash": dash if len(found) > 1 else "solid",
        }
        curves[name] = k, values, look
    caption = _errors_caption(steps.k_star, found, chosen)
    return _against_k("Relative error of x", caption, _ERROR, curves, steps.k_star, other)


def residual(steps: Trace, noise: float, other: Path | None) -> Drawing:
    """Draw the residual beside the noise, for a run whose truth is not known."""
    solved = np.isfinite(steps.residual)
    k, values = steps.k[solved], steps.residual[solved]
    caption = "No step brings the residual down to the noise."
    if len(close := k[values <= 1.1 * noise]):
        caption = f"The residual first comes within 10% of the noise at step {close[0]}."
    curves = {"residual": (k, values, {"line_width": 4})}
    drawn = _against_k("Residual", caption, "‖Mₖx − g‖", curves, steps.k_star, other)
    return drawn.adding(drawn.axes.level("δ", noise), notes={"δ": "the noise"})


def compared_estimates(ours: Path, other: Path, k: int) -> Drawing:
    """Draw Sₖ of two runs, and compare them at step k."""
    both = (number(np.interp(k, one.k, one.values), 2) for one in (ours, other))
    caption = "At step {}, Sₖ is {} for this run and {} for the other.".format(k, *both)
    title = "Sₖ, the estimated error of k crosses"
    return _compared(title, caption, _NORMS, ours, other, style.ESTIMATE)


def compared_errors(ours: Path, other: Path, ratio: float) -> Drawing:
    """Draw the errors of two runs, whose results' errors have this `ratio`."""
    caption = f"Where each stops, this run's error is {factor(ratio)} times the other's."
    return _compared("Relative error of x", caption, _ERROR, ours, other, style.COMPUTED)


def with_step(drawn: Drawing, step: int | None) -> Drawing:
    """Mark the step that is shown."""
    return drawn.adding(drawn.axes.upright("step shown", step, **SLIDER_MARK))


def _compared(title: str, caption: str, y: str, ours: Path, other: Path, color: str) -> Drawing:
    curves = {"this run": (ours.k, ours.values, {"color": color, "line_width": 3})}
    drawn = _against_k(title, caption, y, curves, ours.k_star, other)
    return drawn.adding(notes={"this run": ours.name})


def _against_k(
    title: str, caption: str, y: str, curves: dict[str, Any], k_star: int | None, other: Path | None
) -> Drawing:
    """Draw curves, each given as its steps, its values and its options, over the `other` run."""
    if other:
        curves = {"other": (other.k, other.values, style.OTHER_RUN), **curves}
    last = float(max(k.max() for k, _, _ in curves.values()))
    axes, elements = Axes(Axis("step k", (0, max(last * 1.03, last + 0.5))), Axis(y, log=True)), []
    for label, (k, values, look) in curves.items():
        if values is not None and len(k) == 1:  # a line needs two points
            k, values = k[0] + np.array([-0.1, 0.1]), np.repeat(values, 2)
        elements.append(axes.curve(label, k, values, **look))
    if other:
        stop = other.k_star, np.interp(other.k_star or 0, other.k, other.values)
        elements.append(axes.dots("its k*", *stop, color=style.OTHER, marker="square", size=12))
    notes = {"Sₖ": "its estimate", "k*": "the stop", "other": other.name if other else ""}
    return Drawing(title, caption, axes, [*elements, axes.upright("k*", k_star)], notes, "taps")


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
