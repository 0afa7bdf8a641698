"""A chart as HoloViews elements, with options for Bokeh and for Matplotlib."""

from typing import Any

import holoviews as hv
import numpy as np

from explorer.plots.chart import DASHES, MARKERS, Chart, Image, Layer
from explorer.plots.screen import glyph_style, no_tex, palette

_MARKERS = dict(zip(MARKERS, "osv^D*P", strict=True))
_SIZE = {"width": 460, "height": 360}


def loaded_backends() -> list[str]:
    """Those that `hv.extension` has loaded. If it has not been called, Bokeh, with no network."""
    if not hv.Store.renderers:
        hv.extension("bokeh", inline=True, logo=False)
    return [name for name in ("bokeh", "matplotlib") if name in hv.Store.renderers]


def layout(plots: list[hv.Overlay]) -> hv.Layout:
    unlinked = hv.Layout(plots).cols(2)
    return (
        unlinked.opts(shared_axes=False, backend="bokeh")
        if "bokeh" in hv.Store.renderers
        else unlinked
    )


def overlay(chart: Chart, backends: list[str]) -> hv.Overlay:
    """The options are on the elements, since `*` would drop those of an overlay."""
    x = hv.Dimension(chart.x.label or "position")
    y = hv.Dimension(chart.y.label if chart.y.label not in ("", x.name) else "value")
    parts: list[tuple[Any, Layer | Image]] = [
        (_element(chart, layer, x, y), layer) for layer in chart.layers if layer.shown
    ]
    if chart.image:
        parts.insert(0, (_image(chart, chart.image, x, y), chart.image))
    for backend in backends:
        options = _bokeh if backend == "bokeh" else _matplotlib
        for element, part in parts:
            element.opts(**_shared(chart, part) | options(chart, part), backend=backend)
    drawn = hv.Overlay([element for element, _ in parts])
    if "bokeh" in backends:
        drawn.opts(legend_position="bottom", legend_cols=3, legend_spacing=8, backend="bokeh")
    return drawn


def _element(chart: Chart, layer: Layer, x: Any, y: Any) -> Any:
    data = chart.drawable(layer)
    # For Matplotlib, HoloViews replaces a label that names a dimension by that dimension's values.
    label = layer.label + " " * (layer.label in (x.name, y.name))
    if layer.kind == "band":
        return hv.Area((*data, layer.top), x, [y, f"{y.name}, top"], label=label)
    return (hv.Scatter if layer.kind == "dots" else hv.Curve)(data, x, y, label=label)


def _image(chart: Chart, image: Image, x: Any, y: Any) -> Any:
    label = f"log₁₀ {image.label}" if image.powers else image.label
    edges = [
        (np.geomspace if axis.log else np.linspace)(*axis.limits, count + 1)
        for axis, count in zip((chart.x, chart.y), image.values.T.shape, strict=True)
    ]
    if chart.x.log or chart.y.log:
        return hv.QuadMesh((*edges, image.values), [x, y], label)
    (left, right), (first, last) = chart.x.limits, chart.y.limits
    values = image.values[::-1] if first < last else image.values
    return hv.Image(values, [x, y], label, bounds=(left, min(first, last), right, max(first, last)))


def _shared(chart: Chart, part: Layer | Image) -> dict[str, Any]:
    options: dict[str, Any] = {"title": chart.title, "logx": chart.x.log, "logy": chart.y.log}
    options |= {"framewise": True, "show_grid": not chart.image}
    low, high = chart.y.limits
    for name, axis in (("x", chart.x), ("y", chart.y)):
        options |= {f"{name}ticks": list(axis.ticks)} if axis.ticks else {}
    if chart.bare:
        options |= {"xaxis": None, "yaxis": None}
    if low > high:
        options["invert_yaxis"] = True
    elif any(((layer.y > high) | (layer.y < low) & (layer.y > 0)).any() for layer in chart.layers):
        options["ylim"] = low, high  # the chart shows a part; else the axis follows any overlay
    if isinstance(part, Image):
        return options | {
            "cmap": list(palette(part.colormap)),
            "clim": part.limits,
            "colorbar": True,
        }
    return options | {"show_legend": True}


def _bokeh(chart: Chart, part: Layer | Image) -> dict[str, Any]:
    options: dict[str, Any] = _SIZE | {
        "xlabel": no_tex(chart.x.label),
        "ylabel": no_tex(chart.y.label),
    }
    if isinstance(part, Image):
        frame = {"frame_width": 300, "frame_height": round(300 / (chart.aspect or 1.2))}
        return options | frame | {"tools": ["hover"]}
    return options | {"line_color": None} | glyph_style(part)


def _matplotlib(chart: Chart, part: Layer | Image) -> dict[str, Any]:
    labels = {"xlabel": chart.x.label, "ylabel": chart.y.label}
    options: dict[str, Any] = {name: no_math(label) for name, label in labels.items()}
    options["aspect"] = chart.aspect or 1.4
    if isinstance(part, Image):
        return options
    options |= {"color": part.color, "alpha": part.alpha}
    if part.kind == "dots":
        return options | {"marker": _MARKERS[part.marker], "s": (0.6 * part.size) ** 2}
    if part.kind == "band":
        return options | {"linewidth": 0}
    dashes = tuple(length / part.size for length in DASHES[part.dash])
    return options | {"linewidth": 0.7 * part.size, "linestyle": (0, dashes) if dashes else "-"}


def no_math(label: str) -> str:
    """For Matplotlib, so that a user's dollar sign stays a dollar sign."""
    return label.replace("$", r"\$")
