"""The plots of a solved study: x, the data with the fit, and the residuals."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from explorer.arrays import Floats, Indices, spread
from explorer.model.canvas import Canvas, looks_logarithmic
from explorer.plots import chart as c
from explorer.plots.chart import Axis, Chart, Image, Layer
from explorer.plots.charts.solutions import along, band, residuals_chart, solution_chart, span
from explorer.study import Answer

_REACH = 0.05  # of the frame: how near a click must come to a point
_MOST_PIXELS = 256
_MOST_DOTS = 1000


def answer_charts(answer: Answer, beneath: Sequence[Layer] = ()) -> dict[str, Chart]:
    """`beneath` goes under the curve of x."""
    if answer.study.two_axes:
        return _map_charts(answer)
    (axis,) = answer.system.axes
    unknown = Canvas.curve(axis.t, answer.study.t_label, axis.log)
    data = _canvas(answer.s, answer.study.labels[0])
    fourth = _plane(answer) if np.iscomplexobj(answer.g) else _cumulative(answer, unknown)
    return {
        "solution": _solution(answer, unknown, beneath),
        "data": _data(answer, data),
        "overall": fourth,
        "residuals": _residuals(answer, data),
    }


def point_at(answer: Answer, name: str, x: float, y: float) -> int | None:
    """The number of the point under a click on the chart of the "data" or the "residuals"."""
    chart = answer_charts(answer)[name]
    rows, s, values = answer.system.rows, answer.s, _scaled_residuals(answer)
    if name == "data":
        more = _left_out(answer)
        rows, s, values = np.r_[rows, more[0]], np.r_[s, more[1]], np.r_[answer.g, more[2]]
    across = _share(chart.x, s) - _share(chart.x, x)
    up = [_share(chart.y, part) - _share(chart.y, y) for part in _parts(values)]
    distance = np.nan_to_num(np.hypot(across, up), nan=np.inf).min(axis=0)
    return int(rows[distance.argmin()]) if distance.min() < _REACH else None


def worst_point(answer: Answer) -> tuple[int, float]:
    """The number and the s of the point that is furthest from the fit."""
    at = abs(_scaled_residuals(answer)).argmax()
    return int(answer.system.rows[at]), float(answer.s[at])


def _share(axis: Axis, values: Any) -> Any:
    """Where values lie along an axis, from 0 to 1."""

    def scale(some: Any) -> Any:
        return np.log(c.drawable(some, True)) if axis.log else np.asarray(some)

    low, high = scale(axis.limits)
    return (scale(values) - low) / (high - low)


def _canvas(s: Floats, label: str) -> Canvas:
    return Canvas.curve(s, label, looks_logarithmic(s))


def _parts(values: Any) -> list[Floats]:
    return [values.real, values.imag] if np.iscomplexobj(values) else [values]


def _left_out(answer: Answer) -> tuple[Indices, Floats, Any]:
    """The numbers of the points that the user left out, and their s and g."""
    study = answer.study
    rows = np.array(study.leave_out, dtype=np.int64)
    g = np.asarray(study.g)[rows]
    if answer.phase is not None:
        g = (g * np.exp(-1j * np.radians(answer.phase))).real
    return rows, rows.astype(float) if study.s is None else np.asarray(study.s)[rows], g


def _solution(answer: Answer, canvas: Canvas, beneath: Sequence[Layer]) -> Chart:
    ends = answer.x_interval and [canvas.reduce(end) for end in answer.x_interval]
    caption = "The area of a peak is much surer than its width."
    beneath = [band("95% interval", canvas, ends), *beneath]
    chart = solution_chart("Solution", caption, canvas, canvas.reduce(answer.x), None, beneath)
    places = np.array([peak.position for peak in answer.peaks], dtype=float)
    heights = np.interp(places, answer.t, answer.x)
    found = answer.intervals.get("peaks") or [{"established": True}] * len(places)
    sure = np.array([peak["established"] for peak in found], dtype=bool)
    marks = (
        Layer("dots", "peak", places[sure], heights[sure], c.BLACK, 10, marker="inverted_triangle"),
        Layer(
            "dots", "not established", places[~sure], heights[~sure], c.RED, 10, marker="diamond"
        ),
    )
    return replace(chart, layers=(*chart.layers, *marks))


def _cumulative(answer: Answer, canvas: Canvas) -> Chart:
    area = canvas.reduce(np.cumsum(answer.x * answer.weight))
    line = Layer("line", "area", canvas.t, area, c.BLUE, 3.5, listed=False)
    caption = "The area under x up to each t, in which a peak is a step."
    return Chart("Cumulative area", caption, along(canvas), c.axis("area", area, [0]), (line,))


def _plane(answer: Answer) -> Chart:
    shown = spread(len(answer.g), 4 * _MOST_PIXELS)
    g, fit = answer.g[shown], answer.fit[shown]
    layers = (
        Layer("dots", "data", g.real, -g.imag, c.GREY, 6),
        Layer("line", "fit", fit.real, -fit.imag, c.RED, 2),
    )
    name = answer.study.labels[1]
    x, y = c.axis(f"Re {name}", g.real, fit.real), c.axis(f"−Im {name}", -g.imag, -fit.imag)
    return Chart("Complex plane", "Each relaxation draws an arc.", x, y, layers)


def _fitted(title: str, caption: str, canvas: Canvas, label: str, g: Any, fit: Any) -> Chart:
    size = 6 if len(g) < 300 else 4
    (data, *more_data), (line, *more_lines) = (
        [canvas.reduce(part) for part in _parts(values)] for values in (g, fit)
    )
    layers = [
        Layer("dots", "real part" if more_data else "data", canvas.t, data, c.GREY, size),
        *(
            Layer("dots", "imaginary part", canvas.t, y, c.SKY, marker="square", size=size)
            for y in more_data
        ),
        Layer("line", "fit", canvas.t, line, c.RED, 2),
        *(Layer("line", "its fit", canvas.t, y, c.BLACK, 2, "dashed") for y in more_lines),
    ]
    y = c.axis(label, *(layer.y for layer in layers))
    return Chart(title, caption, along(canvas), y, tuple(layers))


def _data(answer: Answer, canvas: Canvas) -> Chart:
    caption = "Click a point to leave it out, and again to take it back."
    label = answer.study.labels[1]
    chart = _fitted("Data and fit", caption, canvas, label, answer.g, answer.fit)
    _, s, g = _left_out(answer)
    parts = _parts(g)
    places = np.tile(s, len(parts)), np.concatenate(parts)
    out = Layer("dots", "left out", *places, c.ORANGE, 14, marker="star")
    layers = (*chart.layers, out)
    x = c.axis(canvas.label, canvas.t, s, log=canvas.log, pad=0.02)
    y = c.axis(label, *(layer.y for layer in layers))
    return replace(chart, x=x, y=y, layers=layers, takes="taps")


def _residuals(answer: Answer, canvas: Canvas) -> Chart:
    residuals, count = _scaled_residuals(answer), len(answer.s)
    if canvas.thinned:  # the extremes of each stretch would look like two bands, and not like noise
        largest = np.argsort(abs(residuals))[-_MOST_DOTS // 50 :]
        shown = np.union1d(spread(count, _MOST_DOTS), largest)
        canvas = replace(canvas, index=shown, thinned=False)
    first, *second = map(canvas.reduce, _parts(residuals))
    label = answer.study.labels[1] if answer.result.weights is None else "in units of σ"
    chart = residuals_chart(canvas, first, label)
    if len(first) < count:
        caption = f"{len(first):,} of {count:,}, with the largest. A trend points to a misfit."
        chart = replace(chart, caption=caption)
    more = [Layer("dots", "imaginary part", canvas.t, y, c.SKY, 5, marker="square") for y in second]
    sizes = np.concatenate([first, *second])
    x, y = c.axis(canvas.label, canvas.t, log=canvas.log, pad=0.02), c.axis(label, sizes, -sizes)
    return replace(chart, x=x, y=y, layers=(*chart.layers, *more), takes="taps")


def _scaled_residuals(answer: Answer) -> Any:
    system, weights = answer.system, answer.result.weights
    return (
        answer.residuals if weights is None else answer.residuals * system.like_data(weights).real
    )


def _map_charts(answer: Answer) -> dict[str, Chart]:
    axes, g, label = answer.system.axes, answer.g, answer.study.labels[1]
    name = answer.study.t_label.rstrip("12") or "t"
    unknown = [Canvas.curve(axis.t, f"{name}{at}", axis.log) for at, axis in enumerate(axes, 1)]
    x, residuals = _thinned(answer.x), _thinned(_scaled_residuals(answer))
    size, (m1, m2) = float(abs(residuals).max()) or 1.0, g.shape
    charts = {
        "solution": Chart(
            "Solution",
            "Each spot is a population. The colours stop short of the highest 0.2% of x.",
            _cells(unknown[1]),
            _cells(unknown[0]),
            image=Image(x, "x", span(np.minimum(x, np.quantile(x, 0.998) or x.max()))),
        ),
        "residuals": Chart(
            "Residuals",
            "A pattern in them points to a misfit.",
            Axis("number of s2", (-0.5, m2 - 0.5)),
            Axis("number of s1", (-0.5, m1 - 0.5)),
            image=Image(residuals, "data − fit", (-size, size), "RdBu_r"),
        ),
    }
    for at, (canvas, marginal) in enumerate(zip(unknown, answer.marginals, strict=True), 1):
        caption = f"x, integrated over {unknown[2 - at].label}."
        title = f"Along {canvas.label}"
        charts[f"along{at}"] = solution_chart(title, caption, canvas, canvas.reduce(marginal), None)
    row, column = np.unravel_index(abs(g).argmax(), g.shape)
    for at, cut in enumerate((np.s_[:, column], np.s_[row]), 1):
        canvas, caption = _canvas(axes[at - 1].s, f"s{at}"), "The cut through the largest value."
        title = f"Data and fit along s{at}"
        charts[f"data{at}"] = _fitted(title, caption, canvas, label, g[cut], answer.fit[cut])
    return charts


def _thinned(values: Floats) -> Floats:
    return values[np.ix_(*(spread(side, _MOST_PIXELS) for side in values.shape))]


def _cells(canvas: Canvas) -> Axis:
    """An axis that reaches half a cell past the ends of the grid."""
    t = canvas.positions
    return c.axis(canvas.label, t, log=canvas.log, pad=0.5 / max(len(t) - 1, 1))
