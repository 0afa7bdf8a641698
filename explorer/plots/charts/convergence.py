"""Plots against the step k."""

import math
from collections.abc import Callable

import numpy as np

from explorer.arrays import Floats
from explorer.model.runs import Run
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
from explorer.plots.words import Other, factor, number, percent

L_COLORS = {"L0": ORANGE, "L1": GREEN, "L2": BLUE}
_L_DASHES = {"L0": "dotted", "L1": "dashed", "L2": "solid"}


def norms_chart(run: Run, step: int | None = None, other: Other | None = None) -> Chart:
    """`step` is marked, and `other` is drawn beneath."""
    layers = [
        *_beneath(other, lambda run: run.trace.estimate),
        _curve("Sₖ", run, run.trace.estimate, RED, size=4),
        _curve("Frobenius norm", run, run.trace.frobenius_norm, BLACK, size=1.5),
        _curve("2-norm", run, run.trace.spectral_norm, SKY, dash="dashed"),
    ]
    caption = _norms_caption(run)
    return _against_k("Approximation of A", caption, "norm of A − Mₖ", layers, run, step)


def error_chart(run: Run, step: int | None = None, other: Other | None = None) -> Chart:
    """The error for each L, or the residual where there is no truth."""
    if not run.errors:
        return _residual_chart(run, step, other)
    chosen, bound = run.request.L, run.request.nonnegative
    layers = [*_beneath(other, _own_errors)]
    for L, errors in run.errors.items():
        size, alpha = (4.5, 1.0) if chosen == L else (2.0, 0.8)
        layers.append(
            _curve(
                L,
                run,
                np.interp(run.trace.k, run.solved, errors),
                L_COLORS[L],
                size=size,
                alpha=alpha,
                dash=_L_DASHES[L],
            )
        )
    if bound:
        layers.append(
            point("with x ≥ 0", run.final.k, run.final.error, RED, marker="diamond", size=16)
        )
    caption = _error_caption(run)
    return _against_k("Relative error of x", caption, "relative error", layers, run, step)


def estimates_compared(run: Run, other: Other | None) -> Chart:
    if other is None:
        return norms_chart(run)
    layers = [
        *_beneath(other, lambda run: run.trace.estimate),
        _curve(run.request.label_beside(other.run.request), run, run.trace.estimate, BLUE, size=3),
    ]
    k = min(run.result.k, other.run.last)
    ours, theirs = number(run.trace.estimate[k - 1], 2), number(other.run.trace.estimate[k - 1], 2)
    caption = f"At step {k}, Sₖ is {ours} for this run and {theirs} for the other."
    return _against_k("Estimate Sₖ", caption, "norm of A − Mₖ", layers, run, None)


def errors_compared(run: Run, other: Other | None) -> Chart:
    if other is None or run.final.error is None or other.run.final.error is None:
        return error_chart(run, None, other)
    layers = [
        *_beneath(other, _own_errors),
        _curve(run.request.label_beside(other.run.request), run, _own_errors(run), BLUE, size=3),
    ]
    ratio = run.final.error / (other.run.final.error or math.inf)
    bound = ", counting x ≥ 0, which the curves leave out" * (
        run.request.nonnegative or other.run.request.nonnegative
    )
    caption = f"Where each stops, this run's error is {factor(ratio)} times the other's{bound}."
    return _against_k("Relative error of x", caption, "relative error", layers, run, None)


def _own_errors(run: Run) -> Floats | None:
    errors = run.errors.get(run.request.L)
    return None if errors is None else np.interp(run.trace.k, run.solved, errors)


def _residual_chart(run: Run, step: int | None, other: Other | None) -> Chart:
    def residuals(run: Run) -> Floats:
        return run.trace.residual

    layers = [
        *_beneath(other, residuals),
        _curve("residual", run, residuals(run), BLUE, size=4),
        level("noise", run.noise, Axis("", (1, max(run.last, 2)))),
    ]
    close = np.flatnonzero(residuals(run) <= 1.1 * run.noise)
    caption = "No step brings the residual down to the noise."
    if len(close):
        caption = f"The residual first comes within 10% of the noise at step {close[0] + 1}."
    if run.request.nonnegative:
        caption = f"Without the bound x ≥ 0, {caption[0].lower()}{caption[1:]}"
    return _against_k("Residual", caption, "‖Mₖx − g‖", layers, run, step)


def _curve(label: str, run: Run, values: Floats | None, color: str, **style: object) -> Layer:
    x, y = (np.empty(0), np.empty(0)) if values is None else (run.trace.k, values)
    if len(x) == 1:  # a line needs two points
        x, y = np.array([0.9, 1.1]), np.repeat(y, 2)
    return Layer("line", label, x, y, color, **style)  # type: ignore[arg-type]


def _beneath(other: Other | None, values: Callable[[Run], Floats | None]) -> list[Layer]:
    if other is None:
        return []
    run, k_star = other.run, other.run.result.k_star
    curve = values(run)
    stop = None if curve is None or k_star is None else float(curve[min(k_star, run.last) - 1])
    return [
        _curve(other.label, run, curve, PURPLE, size=4, alpha=0.8),
        point(f"its k* = {k_star}", k_star, stop, PURPLE, marker="square"),
    ]


def _against_k(
    title: str, caption: str, label: str, layers: list[Layer], run: Run, step: int | None
) -> Chart:
    last = max(layer.x.max(initial=1) for layer in layers)
    x = Axis("step k", (0, float(max(last * 1.03, last + 0.5))))
    y = axis(label, *(layer.y for layer in layers), log=True)
    k_star = run.result.k_star
    marks = (
        upright(f"k* = {k_star}", k_star, y, BLACK, size=2, dash="dashed"),
        upright("step shown", step, y, GREY, size=5, alpha=0.55, moves=True),
    )
    return Chart(title, caption, x, y, (*layers, *marks), takes="taps")


def _norms_caption(run: Run) -> str:
    m, n = run.request.shape
    if run.trace.frobenius_norm is None:
        return (
            f"The true norms would read all {number(m * n, 2)} entries of A, so Sₖ is shown alone."
        )
    true = run.trace.frobenius_norm
    above_rounding = (true > 1e-12 * true[0]) & (run.trace.estimate > 0)
    if not above_rounding.any():
        return "One cross already reproduces A."
    ratio = math.exp(abs(np.log(run.trace.estimate[above_rounding] / true[above_rounding])).max())
    within = percent(ratio - 1) if ratio < 2 else f"a factor of {factor(ratio)}"
    fall = true[0] / true[above_rounding][-1]
    trend = f"falls by a factor of {factor(fall)}" if fall > 1.5 else "does not fall much"
    return f"Sₖ stays within {within} of the true Frobenius norm, which {trend}."


def _error_caption(run: Run) -> str:
    L, k, errors = run.request.L, run.result.k_star, run.errors[run.request.L]
    if run.request.nonnegative or len(errors) < run.last:
        return f"{L} does best at step {run.solved[errors.argmin()]}."
    if k is None:
        return (
            f"No k* is marked, as the rule is not met; {L} does best at step {errors.argmin() + 1}."
        )
    best = min(run.errors, key=lambda name: run.errors[name][k - 1])
    if len(run.errors) == 1:
        return f"At this size each L takes long to set up, so only {L} is drawn."
    if k == run.last:
        return f"At k*, the last step taken, {best} has the least error."
    gain = 1 - errors[k:].min() / errors[k - 1]
    later = f"improve {L} by {percent(gain)} at best" if gain > 0 else f"do not help {L}"
    return f"At k*, {best} has the least error; later steps {later}."
