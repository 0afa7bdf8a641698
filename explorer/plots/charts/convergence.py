"""Plots against the step k."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from explorer.arrays import Floats
from explorer.plots import chart as c
from explorer.plots.chart import Axis, Chart, Layer
from explorer.plots.words import factor, number, percent
from explorer.solver import Trace

Curves = Mapping[str, tuple[Any, Floats]]  # by name, the steps and the values

#: The colour and the dash of L0, L1, L2 and any other.
_STYLES: tuple[tuple[str, c.Dash], ...] = (
    (c.ORANGE, "dotted"),
    (c.GREEN, "dashed"),
    (c.BLUE, "solid"),
    (c.RED, "dashdot"),
)


def curve(label: str, k: Any, values: Floats | None, color: str, **style: Any) -> Layer:
    if values is None:
        return Layer("line", label, color=color, **style)
    if len(k) == 1:  # a line needs two points
        k, values = k[0] + np.array([-0.1, 0.1]), np.repeat(values, 2)
    return Layer("line", label, k, values, color, **style)


def other_run(label: str, steps: Trace, k: Any, values: Floats | None) -> list[Layer]:
    """The curve of a run that this one is compared with, and a mark where it stops."""
    stop = None if values is None or not steps.k_star else float(np.interp(steps.k_star, k, values))
    return [
        curve(label, k, values, c.PURPLE, size=4, dash="long"),
        c.point("its k*", steps.k_star, stop, c.PURPLE, marker="square"),
    ]


def against_k(
    title: str, caption: str, label: str, layers: Sequence[Layer], steps: Trace, step: int | None
) -> Chart:
    """Marks k*, and the `step` that is shown."""
    last = max(layer.x.max(initial=1) for layer in layers)
    x = Axis("step k", (0, float(max(last * 1.03, last + 0.5))))
    y = c.axis(label, *(layer.y for layer in layers), log=True)
    marks = (
        c.upright("k*", steps.k_star, y, c.BLACK, size=1.5, note="the stop"),
        c.upright("step shown", step, y, c.GREY, size=6, alpha=0.55, moves=True),
    )
    return Chart(title, caption, x, y, (*layers, *marks), takes="taps")


def norms_chart(steps: Trace, step: int | None = None, beneath: Sequence[Layer] = ()) -> Chart:
    layers = [
        *beneath,
        curve("Sₖ", steps.k, steps.estimate, c.ORANGE, size=4.5, note="its estimate"),
        curve("Frobenius norm", steps.k, steps.frobenius_norm, c.BLACK, size=1.5, dash="dashed"),
        curve("2-norm", steps.k, steps.spectral_norm, c.BLUE, dash="dotted"),
    ]
    title = "Error of Mₖ, the sum of k crosses"
    return against_k(title, _norms_caption(steps), "norm of A − Mₖ", layers, steps, step)


def errors_chart(
    steps: Trace,
    errors: Curves,
    chosen: str,
    step: int | None = None,
    beneath: Sequence[Layer] = (),
) -> Chart:
    """The `chosen` one of the `errors` is drawn bold."""
    layers = [*beneath]
    for at, (name, (k, values)) in enumerate(errors.items()):
        color, dash = _STYLES[at % len(_STYLES) if len(errors) > 1 else 2]
        layers.append(curve(name, k, values, color, size=4 if name == chosen else 2, dash=dash))
    caption = _errors_caption(steps.k_star, errors, chosen)
    return against_k("Relative error of x", caption, "relative error", layers, steps, step)


def residual_chart(
    steps: Trace, noise: float, step: int | None = None, beneath: Sequence[Layer] = ()
) -> Chart:
    solved = np.isfinite(steps.residual)
    k, residual = steps.k[solved], steps.residual[solved]
    layers = [
        *beneath,
        curve("residual", k, residual, c.BLUE, size=4),
        c.level("δ", noise, Axis("", (1, max(k[-1], 2))), note="the noise"),
    ]
    caption = "No step brings the residual down to the noise."
    if len(close := k[residual <= 1.1 * noise]):
        caption = f"The residual first comes within 10% of the noise at step {close[0]}."
    return against_k("Residual", caption, "‖Mₖx − g‖", layers, steps, step)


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
