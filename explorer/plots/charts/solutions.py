"""Plots of x and of the data: curves on a line, pictures on a square or a sphere."""

from dataclasses import replace

import numpy as np

from explorer.model.canvas import Canvas, Values
from explorer.model.runs import Frame, Run
from explorer.plots.chart import (
    BLACK,
    BLUE,
    GREY,
    PURPLE,
    RED,
    Axis,
    Chart,
    Image,
    Layer,
    Limits,
    axis,
    level,
)
from explorer.plots.words import Other, factor, number, percent


def along(canvas: Canvas) -> Axis:
    return axis(canvas.label, canvas.t, log=canvas.log, pad=0.01)


def x_label(canvas: Canvas) -> str:
    return "x, per decade" if canvas.log else "x"


def span(*series: Values | None) -> Limits:
    return axis("", *series, pad=0).limits


def picture(
    title: str, caption: str, canvas: Canvas, values: Values, limits: Limits | None = None
) -> Chart:
    """Without `limits`, the colours are centred on zero."""
    size = float(abs(values).max()) or 1.0
    image = Image(values, "value", limits or (-size, size), "viridis" if limits else "RdBu_r")
    if canvas.kind == "map":
        x, y, aspect = Axis("longitude", (-180, 180)), Axis("latitude", (-90, 90)), 2
    else:
        x, y, aspect = Axis("across", (0, 1)), Axis("up", (0, 1)), 1
    return Chart(title, caption, x, y, image=image, aspect=aspect, bare=True)


def truth_layer(canvas: Canvas, truth: Values | None) -> Layer:
    if truth is None:
        return Layer("line", "true")
    return Layer("line", "true", canvas.t, truth, BLACK, 1.8, "dashed")


def distance(error: float) -> str:
    """Completes "x is …"."""
    return f"{percent(error)} away from the truth"


def solution_chart(
    run: Run, frame: Frame, other: Other | None = None, steady: bool = False
) -> Chart:
    """With `steady`, the axes and the title are the same for every step."""
    canvas, is_result = run.case.unknown, frame is run.final
    title = "Solution" if is_result and not steady else "Solution at the step shown"
    caption = _solution_caption(run, frame)
    if canvas.kind != "curve":
        return picture(
            title.replace("Solution", "Computed"), caption, canvas, frame.x, span(run.truth)
        )
    layers = [Layer("line", "computed", canvas.t, frame.x, BLUE, 4), truth_layer(canvas, run.truth)]
    if other and other.run.request.problem == run.request.problem:
        beneath = other.run.case.unknown.t, other.run.final.x
        layers.insert(0, Layer("line", other.label, *beneath, PURPLE, 4, alpha=0.8))
    if steady:
        y = axis(x_label(canvas), run.final.x if run.truth is None else run.truth, pad=0.25)
    else:
        y = axis(x_label(canvas), *(layer.y for layer in layers))
    return Chart(title, caption, along(canvas), y, tuple(layers))


def _solution_caption(run: Run, frame: Frame) -> str:
    bounded = True
    subject = f"After {frame.k} step{'s' * (frame.k > 1)}, x"
    subject += "" if bounded or not run.request.nonnegative else " without the bound"
    if frame.error is not None:
        return f"{subject} is {distance(frame.error)}."
    t = run.case.unknown.t[np.argmax(frame.x)]
    return f"{subject} is highest at t = {number(t)}."


def truth_chart(run: Run) -> Chart:
    assert run.truth is not None
    caption = "The solver never sees this; it sets the colour scale."
    return picture("True", caption, run.case.unknown, run.truth, span(run.truth))


def difference_chart(run: Run, frame: Frame) -> Chart:
    assert run.truth is not None
    difference = frame.x - run.truth
    share = percent(float(abs(difference).max() / abs(run.truth).max()))
    caption = f"The largest miss is {share} of the true peak."
    return picture("Computed − true", caption, run.case.unknown, difference)


def data_chart(run: Run, frame: Frame) -> Chart:
    canvas, data, fit, title = run.case.data, run.data, frame.fit, "Data and fit"
    if canvas.kind != "curve":  # one row shows the noise, which two like pictures would not
        row = int(abs(data).max(axis=1).argmax())
        distinct = np.diff(canvas.index[row], prepend=-1) != 0  # a map repeats each vertex
        data, fit, title = data[row, distinct], fit[row, distinct], "One row of the data"
        ends, label = ((-180, 180), "longitude") if canvas.kind == "map" else ((0, 1), "across")
        canvas = Canvas.curve(np.linspace(*ends, len(distinct))[distinct], label)
    label = run.case.study.labels[1] if run.case.study else "g"
    layers = (
        Layer("dots", "noisy data", canvas.t, data, GREY, 6 if len(data) < 300 else 5, alpha=0.7),
        Layer("line", "fit", canvas.t, fit, RED, 2),
    )
    caption = "The data show no noise."
    if run.noise:
        ratio = frame.residual / run.noise
        times = f"{ratio:.2f}" if 0.1 < ratio < 10 else factor(ratio)
        caption = f"The fit misses the data by {times} times the noise."
    return Chart(title, caption, along(canvas), axis(label, data, fit), layers)


def residuals_chart(canvas: Canvas, residuals: Values, label: str) -> Chart:
    x = along(canvas)
    layers = (
        replace(level("zero", 0, x), listed=False),
        Layer("dots", "data − fit", canvas.t, residuals, BLUE, 6, alpha=0.8),
    )
    changes = np.count_nonzero(np.diff(np.sign(residuals)))
    caption = (
        f"The residuals change sign {changes} times, where pure noise would about "
        f"{(len(residuals) - 1) // 2} times; far fewer point to a misfit."
    )
    if canvas.thinned:
        caption = "Each stretch shows its extremes; a trend in them points to a misfit."
    return Chart("Residuals", caption, x, axis(label, residuals, -residuals), layers)


def naive_chart(run: Run) -> Chart:
    canvas, picard = run.case.unknown, run.trace.picard
    growth = float(np.linalg.norm(picard.naive)) / (float(np.linalg.norm(run.result.x)) or 1.0)
    title = f"Naive solution, with μ = 0 and {run.last} crosses"
    caption = (
        f"Fitting the noise too makes x {factor(growth)} times as large as the regularized one."
    )
    if growth < 2:
        caption = "So few crosses, or so little noise, keep even this x tame: raise the steps or δ."
    if canvas.kind != "curve":
        return picture(title, caption, canvas, canvas.reduce(picard.naive))
    layers = (
        Layer("line", "naive", canvas.t, canvas.reduce(picard.naive), RED, 1.5),
        truth_layer(canvas, run.truth),
    )
    y = axis(x_label(canvas), picard.naive, run.truth)
    return Chart(title, caption, along(canvas), y, tuple(layers))
