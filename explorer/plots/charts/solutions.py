"""Plots of x and of the data: curves on a line, pictures on a square or a sphere.

Every vector here has been reduced by its `Canvas` to what a screen can show.
"""

from collections.abc import Sequence

import numpy as np

from explorer.arrays import Floats
from explorer.model.canvas import Canvas
from explorer.plots import chart as c
from explorer.plots.chart import Axis, Chart, Image, Layer, Limits
from explorer.plots.words import factor, percent


def along(canvas: Canvas) -> Axis:
    return c.axis(canvas.label, canvas.t, log=canvas.log, pad=0.01)


def span(*series: Floats | None) -> Limits:
    return c.axis("", *series, pad=0).limits


def picture(
    title: str, caption: str, canvas: Canvas, values: Floats, limits: Limits | None = None
) -> Chart:
    """Without `limits`, the colours are centred on zero."""
    size = float(abs(values).max()) or 1.0
    if limits:  # far past them all values have one colour, and may not fit the picture's numbers
        values = values.clip(-1e6 * max(map(abs, limits)), 1e6 * max(map(abs, limits)))
    image = Image(values, "value", limits or (-size, size), "viridis" if limits else "RdBu_r")
    if canvas.kind == "map":
        x, y, aspect = Axis("longitude", (-180, 180)), Axis("latitude", (-90, 90)), 2.0
    else:
        x, y, aspect = Axis("across", (0, 1)), Axis("up", (0, 1)), len(values.T) / len(values)
    return Chart(title, caption, x, y, image=image, aspect=aspect, bare=True)


def band(label: str, canvas: Canvas, ends: Sequence[Floats] | None, color: str = c.SKY) -> Layer:
    if ends is None:
        return Layer("band", label, color=color, alpha=0.45)
    return Layer("band", label, canvas.t, ends[0], color, alpha=0.45, top=ends[1])


def solution_chart(
    title: str,
    caption: str,
    canvas: Canvas,
    x: Floats,
    truth: Floats | None,
    beneath: Sequence[Layer] = (),
    label: str = "computed",
    steady: Floats | None = None,
) -> Chart:
    """The axis holds the truth or else `steady`, if that is given, whatever x does."""
    if canvas.kind != "curve":
        return picture(title, caption, canvas, x, span(x if truth is None else truth))
    known = (c.EMPTY, c.EMPTY) if truth is None else (canvas.t, truth)
    layers = (
        *beneath,
        Layer("line", label, canvas.t, x, c.BLUE, 3.5),
        Layer("line", "true", *known, c.BLACK, 1.8, "dashed"),
    )
    name = "x, per decade" if canvas.log else "x"
    y = c.axis(name, *(layer.y for layer in layers), *(layer.top for layer in layers))
    if steady is not None:
        y = c.axis(name, steady if truth is None else truth, pad=0.25)
    return Chart(title, caption, along(canvas), y, layers)


def truth_chart(canvas: Canvas, truth: Floats) -> Chart:
    caption = "The solver never sees this."
    return solution_chart("True x", caption, canvas, truth, None, label="true")


def pad_chart(places: Floats, heights: Floats) -> Chart:
    """The true x, to be drawn over."""
    caption = "Draw over any part with the mouse, a finger, or the arrow keys and Space."
    x, y = Axis("place along t", (0, 1)), Axis("height", (-1.1, 1.1))
    line = Layer("line", "drawn", places, heights, c.BLACK, 3, listed=False)
    return Chart("The true x", caption, x, y, (line,), takes="strokes")


def difference_chart(canvas: Canvas, x: Floats, truth: Floats) -> Chart:
    share = percent(float(abs(x - truth).max() / abs(truth).max()))
    caption = f"The largest miss is {share} of the true peak."
    return picture("Computed − true", caption, canvas, x - truth)


def naive_chart(canvas: Canvas, naive: Floats, x: Floats, truth: Floats | None) -> Chart:
    growth = float(np.linalg.norm(naive) / (np.linalg.norm(x) or 1.0))
    caption = f"Fitting the noise makes x {factor(growth)} times as large as the regularized one."
    if growth < 2:
        caption = "So few steps, or so little noise, keep even this x tame: raise the steps or δ."
    title = "Naive solution, with no penalty"
    if canvas.kind != "curve":
        return picture(title, caption, canvas, naive)
    return solution_chart(title, caption, canvas, naive, truth, label="naive")


def data_chart(canvas: Canvas, data: Floats, fit: Floats, misfit: float, label: str = "g") -> Chart:
    """`misfit` is the residual over the noise."""
    title = "Data and fit"
    if canvas.kind != "curve":  # one row shows the noise, which two like pictures would not
        row = int(abs(data).max(axis=1).argmax())
        distinct = np.diff(canvas.index[row], prepend=-1) != 0  # a map repeats each vertex
        data, fit, title = data[row, distinct], fit[row, distinct], "One row of the data"
        ends, across = ((-180, 180), "longitude") if canvas.kind == "map" else ((0, 1), "across")
        canvas = Canvas.curve(np.linspace(*ends, len(distinct))[distinct], across)
    layers = (
        Layer("dots", "noisy data", canvas.t, data, c.GREY, 6 if len(data) < 300 else 4),
        Layer("line", "fit", canvas.t, fit, c.RED, 2),
    )
    times = f"{misfit:.2f}" if 0.1 < misfit < 10 else factor(misfit)
    caption = f"The fit misses the data by {times} times the noise."
    if not np.isfinite(misfit):
        caption = "The data show no noise."
    return Chart(title, caption, along(canvas), c.axis(label, data, fit), layers)


def residuals_chart(canvas: Canvas, residuals: Floats, label: str = "g − fit") -> Chart:
    if canvas.kind != "curve":
        return picture("Residuals", "A pattern in them points to a misfit.", canvas, residuals)
    x = along(canvas)
    layers = (
        c.level("zero", 0, x, listed=False),
        Layer("dots", "data − fit", canvas.t, residuals, c.BLUE, 5),
    )
    changes = np.count_nonzero(np.diff(np.sign(residuals)))
    caption = (
        f"The residuals change sign {changes} times, where pure noise would about "
        f"{(len(residuals) - 1) // 2} times; far fewer point to a misfit."
    )
    if canvas.thinned:
        caption = "Each stretch shows its extremes; a trend in them points to a misfit."
    return Chart("Residuals", caption, x, c.axis(label, residuals, -residuals), layers)
