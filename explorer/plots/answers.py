"""The plots of a solved study: x, the data with the fit, and the residuals."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from explorer.arrays import Floats, Indices, spread
from explorer.model.canvas import MAX_POINTS, Canvas, looks_logarithmic
from explorer.plots import solutions, style
from explorer.plots.drawing import Axes, Axis, Drawing, Element, Limits, drawable, span
from explorer.study import Answer

_REACH = 0.05  # of the frame: how near a click must come to a point
_MOST_CELLS, _MOST_PIXELS = 128, 256  # along a side of x, and of the residuals
_MOST_DOTS = 1000


def solution(answer: Answer, beneath: Sequence[Element] = (), label: str = "computed") -> Drawing:
    """Draw x with its interval and its peaks. `beneath` goes under a curve of x."""
    if answer.study.two_axes:
        return _map(answer)
    canvas = _unknown(answer)
    axes = solutions.axes_of_x(canvas)
    ends = map(canvas.reduce, answer.x_interval) if answer.x_interval else (None, None)
    places = np.array([peak.position for peak in answer.peaks], dtype=float)
    heights = np.interp(places, answer.t, answer.x)
    found = answer.intervals.get("peaks") or [{"established": True}] * len(places)
    sure = np.array([peak["established"] for peak in found], dtype=bool)
    peak = {"color": style.BLACK, "marker": "inverted_triangle", "size": 10}
    doubt = {"color": style.NOISE, "marker": "diamond", "size": 10}
    elements = [
        axes.band("95% interval", canvas.t, *ends),
        veil(axes, answer),
        *beneath,
        axes.curve(label, canvas.t, canvas.reduce(answer.x), line_width=3),
        axes.dots("peak", places[sure], heights[sure], **peak),
        axes.dots("not established", places[~sure], heights[~sure], **doubt),
    ]
    drawn = Drawing("Solution", "The area of a peak is much surer than its width.", axes, elements)
    return solutions.with_features(drawn, canvas, answer.result)


def veil(axes: Axes, answer: Answer, at: int = 1) -> Element:
    """Return a veil over the ends of axis 1 or 2 of x that the data do not determine."""
    t, (low, high) = answer.system.axes[at - 1].t, np.reshape(answer.determined, (-1, 2))[at - 1]
    starts, ends = np.array([t[0], high]), np.array([low, t[-1]])
    return axes.shade("not determined by the data", starts[starts < ends], ends[starts < ends])


def data(answer: Answer) -> Drawing | None:
    """Draw the data on one axis with the fit, and the points that were left out."""
    if answer.study.two_axes:
        return None
    caption = "Click a point to leave it out, and again to take it back."
    drawn = _fitted(answer, answer.s, answer.study.labels[0], np.s_[:], caption)
    _, s, g = _left_out(answer)
    places = np.tile(s, len(_parts(g))), np.concatenate(_parts(g))
    out = drawn.axes.dots("left out", *places, color=style.ORANGE, size=14, marker="star")
    return replace(drawn.adding(out), takes="taps")


def overall(answer: Answer) -> Drawing | None:
    """Draw the cumulative area of x on one axis, or complex data in their plane."""
    if answer.study.two_axes:
        return None
    if np.iscomplexobj(answer.g):
        shown, name = spread(len(answer.g), _MOST_DOTS), answer.study.labels[1]
        g, fit = answer.g[shown], answer.fit[shown]
        axes = Axes(Axis(f"Re {name}"), Axis(f"−Im {name}"))
        elements = [
            axes.dots("data", g.real, -g.imag, color=style.DATA),
            axes.curve("fit", fit.real, -fit.imag, line_width=2),
        ]
        return Drawing("Complex plane", "Each relaxation draws an arc.", axes, elements)
    canvas = _unknown(answer)
    area = canvas.reduce(np.cumsum(answer.x * answer.weight))
    axes = Axes(solutions.along(canvas), Axis("area", span(area, 0, pad=0.05)))
    line = axes.curve("cumulative", canvas.t, area, line_width=3, show_legend=False)
    caption = "The area under x up to each t, in which a peak is a step."
    return Drawing("Cumulative area", caption, axes, [line])


def residuals(answer: Answer) -> Drawing:
    """Draw the residuals, in standard deviations where those are known."""
    left, count = _scaled_residuals(answer), len(answer.s)
    if answer.study.two_axes:
        (m1, m2), size = left.shape, float(abs(left).max()) or 1.0
        axes = Axes(Axis("number of s2", (-0.5, m2 - 0.5)), Axis("number of s1", (-0.5, m1 - 0.5)))
        image = axes.image(_thinned(left, _MOST_PIXELS), "data − fit", (-size, size), cmap="RdBu_r")
        return Drawing("Residuals", "A pattern in them points to a misfit.", axes, [image])
    shown = np.arange(count)
    if count > MAX_POINTS:  # the extremes of each stretch would look like two bands, not like noise
        shown = np.union1d(spread(count, _MOST_DOTS), np.argsort(abs(left))[-_MOST_DOTS // 50 :])
    canvas = replace(_canvas(answer.s, answer.study.labels[0]), index=shown, thinned=False)
    label = answer.study.labels[1] if answer.result.weights is None else solutions.IN_SIGMAS
    drawn = solutions.residuals(canvas, left[shown], label)
    some = f"{len(shown):,} of {count:,}, with the largest. A trend points to a misfit."
    return replace(drawn, caption=some if len(shown) < count else drawn.caption, takes="taps")


def marginal(answer: Answer, at: int) -> Drawing | None:
    """Draw an x on two axes along axis 1 or 2, integrated over the other."""
    if not answer.study.two_axes:
        return None
    canvas, x = _unknown(answer, at), answer.marginals[at - 1]
    caption = f"x, integrated over {_unknown(answer, 3 - at).label}."
    title, beneath = f"Along {canvas.label}", [veil(solutions.axes_of_x(canvas), answer, at)]
    return solutions.solution(title, caption, canvas, canvas.reduce(x), None, beneath)


def cut(answer: Answer, at: int) -> Drawing | None:
    """Draw data on two axes with their fit along axis 1 or 2, through the largest value."""
    if not answer.study.two_axes:
        return None
    row, column = np.unravel_index(abs(answer.g).argmax(), answer.g.shape)
    line = np.s_[:, column] if at == 1 else np.s_[row, :]
    caption = "The cut through the largest value."
    drawn = _fitted(answer, answer.system.axes[at - 1].s, f"s{at}", line, caption)
    return replace(drawn, title=f"Data and fit along s{at}")


#: Every plot of an answer, in the order of a figure. Those that do not apply give None.
ANSWER_PLOTS: dict[str, Callable[[Answer], Drawing | None]] = {
    "answer": solution,
    "answer_data": data,
    "answer_overall": overall,
    "answer_residuals": residuals,
    "along1": partial(marginal, at=1),
    "along2": partial(marginal, at=2),
    "data1": partial(cut, at=1),
    "data2": partial(cut, at=2),
}


def point_at(answer: Answer, name: str, x: float, y: float) -> int | None:
    """Return the number of the point under a click on "answer_data" or "answer_residuals"."""
    drawn = ANSWER_PLOTS[name](answer)
    assert drawn is not None
    rows, s, values = answer.system.rows, answer.s, _scaled_residuals(answer)
    if name == "answer_data":
        more = _left_out(answer)
        rows, s, values = np.r_[rows, more[0]], np.r_[s, more[1]], np.r_[answer.g, more[2]]
    across = _apart(s, x, drawn.limits[0], drawn.axes.x.log)
    up = [_apart(part, y, drawn.limits[1], drawn.axes.y.log) for part in _parts(values)]
    distance = np.nan_to_num(np.hypot(across, up), nan=np.inf).min(axis=0)
    return int(rows[distance.argmin()]) if distance.min() < _REACH else None


def worst_point(answer: Answer) -> tuple[int, float]:
    """Return the number and the s of the point that is furthest from the fit."""
    at = abs(_scaled_residuals(answer)).argmax()
    return int(answer.system.rows[at]), float(answer.s[at])


def _apart(values: Floats, place: float, limits: Limits, log: bool) -> Floats:
    """Return how far values are from a place, as a share of the axis."""
    joined = drawable(np.r_[limits, place, values], log)
    low, high, at, *_ = scaled = np.log(joined) if log else joined
    return np.asarray((scaled[3:] - at) / (high - low))


def _canvas(s: Floats, label: str) -> Canvas:
    return Canvas.curve(s, label, looks_logarithmic(s))


def _unknown(answer: Answer, at: int = 1) -> Canvas:
    """Return the canvas of x along its only axis, or along axis 1 or 2."""
    axis, label = answer.system.axes[at - 1], answer.study.t_label
    if answer.study.two_axes:
        label = f"{label.rstrip('12') or 't'}{at}"
    return Canvas.curve(axis.t, label, axis.log)


def _parts(values: Any) -> list[Floats]:
    return [values.real, values.imag] if np.iscomplexobj(values) else [values]


def _left_out(answer: Answer) -> tuple[Indices, Floats, Any]:
    """Return the numbers of the points that the user left out, and their s and g."""
    study = answer.study
    rows = np.array(study.leave_out, dtype=np.int64)
    g = np.asarray(study.g)[rows]
    if answer.phase is not None:
        g = (g * np.exp(-1j * np.radians(answer.phase))).real
    return rows, rows.astype(float) if study.s is None else np.asarray(study.s)[rows], g


def _fitted(answer: Answer, s: Floats, label: str, line: Any, caption: str) -> Drawing:
    """Draw the data and the fit on this `line` through them."""
    canvas = _canvas(s, label)
    g, fit = (
        sum(unit * canvas.reduce(part) for unit, part in zip((1, 1j), _parts(one), strict=False))
        for one in (answer.g[line], answer.fit[line])
    )
    name = "real part" if np.iscomplexobj(g) else "data"
    return solutions.fit(canvas, g, fit, caption, answer.study.labels[1], name)


def _scaled_residuals(answer: Answer) -> Any:
    return answer.residuals if answer.result.weights is None else answer.scaled_residuals


def _map(answer: Answer) -> Drawing:
    axes = Axes(_cells(_unknown(answer, 2)), _cells(_unknown(answer, 1)))
    x = _thinned(answer.x, _MOST_CELLS)
    image = axes.image(x, "x", span(np.minimum(x, np.quantile(x, 0.998) or x.max())))
    caption = "Each spot is a population. The colours stop short of the highest 0.2% of x."
    return Drawing("Solution", caption, axes, [image])


def _thinned(values: Floats, most: int) -> Floats:
    return values[np.ix_(*(spread(side, most) for side in values.shape))]


def _cells(canvas: Canvas) -> Axis:
    """Return an axis that reaches half a cell past the ends of the grid."""
    t, log = canvas.positions, canvas.log
    return Axis(canvas.label, span(t, log=log, pad=0.5 / max(len(t) - 1, 1)), log)
