"""Plots of x and of the data: curves on a line, pictures on a square or a sphere.

Every vector here has been reduced by its `Canvas` to what a screen can show.
"""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from explorer.arrays import Floats
from explorer.files.wording import counted
from explorer.model.canvas import Canvas
from explorer.plots import style
from explorer.plots.drawing import Axes, Axis, Drawing, Element, Limits, span
from explorer.plots.words import factor, number
from explorer.solver import Result

Ends = Sequence[Floats]  # the lower and the upper end of a band

IN_SIGMAS = "in standard deviations"
_Z = 1.96  # standard errors, for 95%
_IMAGINARY: dict[str, Any] = {"color": style.TEAL, "marker": "square"}
_DEPTH = 30  # of the log evidence that is shown; a prior that far behind has no weight


def along(canvas: Canvas) -> Axis:
    """Return the axis of a canvas that is a curve."""
    return Axis(canvas.label, log=canvas.log, pad=0.01)


def axes_of_x(canvas: Canvas, steady: Floats | None = None) -> Axes:
    """Return the axes for a curve of x. With `steady` they hold that, whatever x does."""
    limits = None if steady is None else span(steady, pad=0.25)
    return Axes(along(canvas), Axis("x, per decade" if canvas.log else "x", limits))


def picture(
    title: str, caption: str, canvas: Canvas, values: Floats, limits: Limits | None = None
) -> Drawing:
    """Draw values on a square or a sphere. Without `limits`, the colours are centred on zero."""
    size = float(abs(values).max()) or 1.0
    if limits:  # far past them all values have one colour, and may not fit the picture's numbers
        far = 1e6 * max(map(abs, limits))
        values = values.clip(-far, far)
    aspect = min(max(len(values.T) / len(values), 0.5), 2)
    axes = Axes(Axis("across", (0, 1)), Axis("up", (0, 1)), aspect, bare=True)
    if canvas.kind == "map":
        axes = Axes(Axis("longitude", (-180, 180)), Axis("latitude", (-90, 90)), 2.0, bare=True)
    colors = "viridis" if limits else "RdBu_r"
    image = axes.image(values, "value", limits or (-size, size), cmap=colors)
    return Drawing(title, caption, axes, [image])


def solution(
    title: str,
    caption: str,
    canvas: Canvas,
    x: Floats,
    truth: Floats | None,
    beneath: Sequence[Element] = (),
    steady: Floats | None = None,
    label: str = "computed",
    **options: Any,
) -> Drawing:
    """Draw x with the truth. With `steady`, the axes hold the truth or else that, whatever x does.

    `beneath` are elements made by `axes_of_x(canvas)`, and `options` are those of x's curve.
    """
    if canvas.kind != "curve":
        return picture(title, caption, canvas, x, span(x if truth is None else truth))
    axes = axes_of_x(canvas, truth if steady is not None and truth is not None else steady)
    curves = axes.curve(label, canvas.t, x, **options), axes.truth(canvas.t, truth)
    return Drawing(title, caption, axes, [*beneath, *curves])


def spread(
    axes: Axes,
    t: Floats,
    interval: Ends | None,
    noise: Ends | None = None,
    samples: Sequence[Floats] = (),
    level: float = 0.95,
) -> list[Element]:
    """Return what goes beneath x: the interval, samples, and the band of noise alone."""

    def joined(curves: Sequence[Floats]) -> tuple[Floats, Floats]:
        xs = np.tile(np.append(t, np.nan), len(curves))
        return xs, np.ravel([np.append(curve, np.nan) for curve in curves])

    dotted = {"color": style.NOISE, "line_width": 2, "line_dash": "dotted", "guide": True}
    return [
        axes.band(f"{100 * level:g}% interval", t, *(interval or (None, None))),
        axes.curve("samples", *joined(samples), line_width=1, alpha=0.55, guide=True),
        axes.curve("95% noise band", *joined(noise or ()), **dotted),
    ]


def with_features(drawn: Drawing, canvas: Canvas, result: Result, shown: bool = True) -> Drawing:
    """Mark the spikes, jumps and kinks of a result on its curve, with 95% error bars.

    One bar is for the position. The other is for the height of a spike or a jump.
    """
    if not result.features or canvas.kind != "curve":
        return drawn
    scale, back = (np.log, np.exp) if canvas.log else (np.asarray, np.asarray)
    index, xs, ys = np.arange(len(result.x)), [], []
    for one in result.features * shown:
        around = one.position + _Z * one.position_error * np.array([-1, 0, 1])
        left, t, right = back(np.interp(around, index, scale(canvas.positions)))
        height = float(np.interp(one.position, index, result.x))
        error = _Z * one.size_error * (one.kind == "jump")
        if one.kind == "spike":  # it may be shared by two cells
            height = max(result.x[int(max(one.position, 0)) :][:2], key=abs)
            error = _Z * one.size_error * abs(height / (one.size or 1))
        xs += [left, right, np.nan, t, t, np.nan]
        ys += [height, height, np.nan, height - error, height + error, np.nan]
    kinds = Counter(one.kind for one in result.features)
    look = {"color": style.FEATURE, "moves": True}
    return drawn.adding(
        drawn.axes.dots("features", xs[3::6], ys[::6], size=7, **look),
        drawn.axes.curve("95% error bars", xs, ys, line_width=2, guide=True, **look),
        notes={"features": ", ".join(counted(count, kind) for kind, count in kinds.items())},
    )


def sinogram(data: Floats, shape: tuple[int, ...]) -> Drawing:
    """Draw the data of tomography, which have a row for each angle and a column for each ray."""
    (angles, rays), caption = shape, "Each row is the shadow of x from one angle, noise and all."
    axes = Axes(
        Axis("ray", (-0.5, rays - 0.5)),
        Axis("angle, in degrees", (-90 / angles, 180 - 90 / angles)),
        aspect=1.2,
    )
    return Drawing("Data g, the sinogram", caption, axes, [axes.image(data, "g", span(data))])


def naive(canvas: Canvas, raw: Floats, x: Floats, x_true: Floats | None) -> Drawing:
    """Draw the solution with no penalty, and say how much larger it is than the regularized x."""
    growth = float(np.linalg.norm(raw) / (np.linalg.norm(x) or 1.0))
    caption = f"Fitting the noise makes x {factor(growth)} times as large as the regularized one."
    if growth < 2:
        caption = "So few steps, or so little noise, keep even this x tame: raise the steps or δ."
    title = "Naive solution, with no penalty"
    if canvas.kind != "curve":
        return picture(title, caption, canvas, raw)
    return solution(title, caption, canvas, raw, x_true, label="naive")


def fit(
    canvas: Canvas,
    data: Any,
    fitted: Any,
    caption: str = "",
    label: str = "g",
    name: str = "noisy data",
) -> Drawing:
    """Draw the data, which may be complex, and the fit. `label` names the axis."""
    title = "Data and fit"
    if canvas.kind != "curve":  # one row shows the noise, which two like pictures would not
        row = int(abs(data).max(axis=1).argmax())
        distinct = np.diff(canvas.index[row], prepend=-1) != 0  # a map repeats each vertex
        data, fitted, title = data[row, distinct], fitted[row, distinct], "One row of the data"
        ends, across = ((-180, 180), "longitude") if canvas.kind == "map" else ((0, 1), "across")
        canvas = Canvas.curve(np.linspace(*ends, len(distinct))[distinct], across)
    axes = Axes(along(canvas)._replace(pad=0.02), Axis(label))
    t, size = canvas.t, 6 if len(data) < 300 else 4
    elements = [
        axes.dots(name, t, data.real, color=style.DATA, size=size),
        axes.curve("fit", t, fitted.real, line_width=2),
    ]
    if np.iscomplexobj(data):
        elements.append(axes.dots("imaginary part", t, data.imag, size=size, **_IMAGINARY))
        elements.append(axes.curve("its fit", t, fitted.imag, line_width=2, line_dash="dashed"))
    return Drawing(title, caption, axes, elements)


def residuals(canvas: Canvas, left: Any, label: str = "g − fit") -> Drawing:
    """Draw what the fit leaves of the data, which may be complex."""
    if canvas.kind != "curve":
        return picture("Residuals", "A pattern in them points to a misfit.", canvas, left)
    sizes = np.r_[left.real, left.imag]
    axes = Axes(along(canvas), Axis(label, span(sizes, -sizes, pad=0.05)))
    elements = [
        axes.dots("data − fit", canvas.t, left.real, color=style.DATA, size=5),
        axes.level("zero", 0, color=style.COMPUTED, line_dash="solid", show_legend=False),
    ]
    if np.iscomplexobj(left):
        elements.append(axes.dots("imaginary part", canvas.t, left.imag, size=5, **_IMAGINARY))
    changes = np.count_nonzero(np.diff(np.sign(left.real)))
    caption = (
        f"The residuals change sign {changes} times, where pure noise would about "
        f"{(len(left) - 1) // 2} times; far fewer point to a misfit."
    )
    if canvas.thinned:
        caption = "Each stretch shows its extremes; a trend in them points to a misfit."
    return Drawing("Residuals", caption, axes, elements)


def evidence(result: Result) -> Drawing:
    """Draw the evidence for each prior. Families that differ only in how they end share a row."""
    prior = result.prior
    kinds = [family.partition(",")[0] for family in prior.families]
    names = list(dict.fromkeys(kinds))
    table = np.array([prior.log_evidence[np.equal(kinds, name)].max(axis=0) for name in names])
    row, column = np.unravel_index(table.argmax(), table.shape)
    lengths = [number(one, 2) if np.isfinite(one) else "any" for one in prior.lengths]
    ticks = tuple(enumerate(lengths))[:: 1 + len(lengths) // 4]
    axes = Axes(
        Axis("length, as a share of the domain", (-0.5, len(lengths) - 0.5), ticks=ticks),
        Axis("", (-0.5, len(names) - 0.5), ticks=tuple(enumerate(names))),
    )
    elements = [
        axes.image(table.clip(-_DEPTH), "log evidence", (-_DEPTH, 0)),
        axes.dots("likeliest", column, row, color=style.RED, marker="star", size=20, guide=True),
    ]
    if result.features:
        caption = "Brighter is likelier; but the data favour sharp features over all of these."
        return Drawing("Log evidence of each smooth penalty", caption, axes, elements)
    caption = "The brighter a cell, the likelier the data are under it, and the more it counts."
    return Drawing("Log evidence of each penalty", caption, axes, elements)
