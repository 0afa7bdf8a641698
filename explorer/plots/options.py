"""HoloViews' options for Bokeh and Matplotlib, and hooks for what it has no option for."""

from functools import partial
from typing import Any

import holoviews as hv
from bokeh import models
from bokeh.models.annotations.legends import ColorBar

from explorer.plots.style import COLORMAPS, DASHES, MARKERS

Options = dict[str, Any]

_TEXTS = ("title", "xlabel", "ylabel")
_BOKEH_ONLY = ("guide", "moves", "keeps", "line_color", "line_alpha")
_SHARED_BY_OVERLAYS = {"legend_labels", "legend_position", "legend_cols"}
_MATPLOTLIB_MARKERS = dict(zip(MARKERS, "osv^D*P", strict=True))
_UNSET = 300  # pixels: the width and the height that HoloViews gives where none is asked for
# Of one width, so that where curves coincide, one tooltip covers the others.
_VALUE_AT = '<div style="width:17em">$name: $snap_y at $snap_x</div>'
_PROTOTYPES: dict[str, Any] = {}  # empty elements, which keep their options registered
_GIVEN: dict[int, Options] = {}

# Bokeh's own ticks crowd or vanish on a log axis of few decades, and it writes 1.000e-5.
_LOG_TICKS = """
const [low, high] = [cb_data.start, cb_data.end].sort((a, b) => a - b), ticks = []
const span = Math.log10(high / low), stride = span < 6.5 ? 1 : Math.ceil(span / 4.9)
if (!(span > 0.5)) return [0.2, 0.5, 0.8].map((x) => +(low + x * (high - low)).toPrecision(3))
const digits = span < 1.4 ? [1, 2, 5] : span < 2.2 ? [1, 3] : [1]
for (let at = stride * Math.floor(Math.log10(low) / stride); 10 ** at <= high; at += stride)
  ticks.push(...digits.map((digit) => digit * 10 ** at))
return ticks.filter((tick) => tick >= low && tick <= high)"""
_TICK_LABEL = """
const sizes = ticks.map(Math.abs).filter((x) => x > 0), most = Math.max(...sizes)
if (!log && Math.abs(tick) <= 1e-9 * most) return "0"
const plain = Math.min(...sizes) >= 0.001 && most < (log ? 2e3 : 2e6)
const [digits, power] = tick.toExponential(8).split("e").map(Number)
const raised = [...String(power)].map((x) => "⁰¹²³⁴⁵⁶⁷⁸⁹"[x] ?? "⁻").join("")
return `${plain ? +tick.toPrecision(9) : `${digits == 1 ? "" : `${digits}×`}10${raised}`}`.replace("-", "−")"""  # noqa: E501


def backends(needed: str | None = None) -> tuple[str, ...]:
    """Return the backends that HoloViews has loaded. With none, load Bokeh, for use offline."""
    if not hv.Store.renderers or (needed and needed not in hv.Store.renderers):
        hv.extension(needed or "bokeh", inline=True, logo=False)
    return tuple(name for name in ("bokeh", "matplotlib") if name in hv.Store.renderers)


def register(kind: type, options: Options, quick: bool = False) -> int:
    """Return the `id` that gives an element these Bokeh options, and their like for Matplotlib.

    Calling `.opts` on each new element instead would take most of the time of an update. A `quick`
    element has no ranges and no legend.
    """
    key = repr((kind, options, quick, backends()))
    if key not in _PROTOTYPES:
        element = kind([])
        spared: Options = {"apply_ranges": False, "show_legend": False} if quick else {}
        spared |= {"cmap": COLORMAPS[options["cmap"]]} if "cmap" in options else {}
        for backend in backends():
            translate = _for_bokeh if backend == "bokeh" else _for_matplotlib
            element.opts(**translate(kind, options | spared), backend=backend)
        _GIVEN[element.id] = options
        _PROTOTYPES.setdefault(key, element)
    return int(_PROTOTYPES[key].id)


def options_of(element: Any) -> Options:
    """Return the options that were registered for this element."""
    return _GIVEN[element.id]


def no_tex(label: str) -> str:
    """Break up, with an unseen space, the marks that Bokeh would take for the start of TeX."""
    return label.replace("$", "$\u200b").replace("\\", "\\\u200b")


def no_math(label: str) -> str:
    """Escape a user's dollar sign for Matplotlib."""
    return label.replace("$", r"\$")


def _for_bokeh(kind: type, options: Options) -> Options:
    options |= {name: no_tex(options[name]) for name in _TEXTS if name in options}
    if kind is hv.Overlay:
        return {"hooks": [_follow_kind]} | options
    options.pop("moves", None)
    hook = partial(_finish, guide=options.pop("guide", False), aspect=options.pop("keeps", None))
    return options | {"hooks": [hook]}


def _for_matplotlib(kind: type, options: Options) -> Options:
    if kind is hv.Overlay:
        return {name: options[name] for name in options.keys() & _SHARED_BY_OVERLAYS}
    options = {name: value for name, value in options.items() if name not in _BOKEH_ONLY}
    options |= {name: no_math(options[name]) for name in _TEXTS if name in options}
    if "line_width" in options:
        width, dashes = options.pop("line_width"), DASHES[options.pop("line_dash", "solid")]
        pattern = (0, tuple(length / width for length in dashes)) if dashes else "-"
        options |= {"linewidth": 0.7 * width, "linestyle": pattern}
    if kind is hv.Scatter:
        size, marker = options.pop("size"), options["marker"]
        options |= {"s": (0.6 * size) ** 2, "marker": _MATPLOTLIB_MARKERS[marker]}
    if kind in (hv.Area, hv.VSpans):
        options["linewidth"] = 0
    if kind in (hv.VLines, hv.HLines, hv.VSpans):
        options["hooks"] = [_enter_in_legend]
    return options | {"aspect": 1.4}


def _enter_in_legend(plot: Any, element: Any) -> None:
    """Offer a line or a span to Matplotlib's legend, which HoloViews does not."""
    plot.handles["artist"] = plot.handles["annotations"][0]


def _finish(plot: Any, element: Any, guide: bool, aspect: float | None) -> None:
    """Finish a new renderer, and its figure if it is the first there."""
    figure, renderer = plot.state, plot.handles["glyph_renderer"]
    if renderer.tags:
        return
    # Nothing is selected or muted, and HoloViews would update these glyphs too.
    renderer.update(selection_glyph=None, nonselection_glyph=None, muted_glyph=None)
    renderer.update(name=element.label, tags=["finished"])
    # In Jupyter the browser would send each update back, and Bokeh refuses its own `line_width`.
    renderer.glyph.syncable = renderer.data_source.syncable = False
    if not guide:
        _add_hover(figure, renderer, element)
    for legend in figure.legend:
        legend.update(click_policy="hide", border_line_color=None)
    if bar := plot.handles.get("colorbar"):
        bar.update(width=10, padding=4, title=None, bar_line_color=None)
        _set_ticks(bar, isinstance(bar.color_mapper, models.LogColorMapper))
    if len(figure.renderers) > 1:
        return
    figure.output_backend = "canvas"  # a page has only 16 WebGL contexts
    # As an option, a size would make HoloViews refuse a user's `responsive=True`.
    frame = (300, round(300 / aspect)) if aspect else (360, 240)
    for side, size in zip(("width", "height"), frame, strict=True):
        if getattr(figure, side) == _UNSET:
            figure.update(**{side: None, f"frame_{side}": size})
    for axis in figure.axis:
        axis.update(axis_label_text_font_style="normal", minor_tick_line_color=None)
        _set_ticks(axis, isinstance(axis, models.LogAxis))


def _follow_kind(plot: Any, overlay: Any) -> None:
    """Let a live figure pass between curves and pictures, and between linear and log axes.

    HoloViews sets the scales, the direction of y and the colour bar only for the first frame.
    """
    figure, given = plot.state, overlay.opts.get("plot", "bokeh").kwargs
    for side in ("width", "height"):
        if given.get(side) == _UNSET:  # so it was asked for after all
            figure.update(**{side: _UNSET, f"frame_{side}": None})
    for name, log in (("x", plot.logx), ("y", plot.logy)):
        if log != isinstance(getattr(figure, f"{name}_scale"), models.LogScale):
            setattr(figure, f"{name}_scale", models.LogScale() if log else models.LinearScale())
            for axis in getattr(figure, f"{name}axis"):
                axis.ticker = models.LogTicker() if log else models.BasicTicker()
                axis.formatter = models.BasicTickFormatter()
                _set_ticks(axis, log)
    if (y := figure.y_range).start != y.end and plot.invert_yaxis != (y.start > y.end):
        y.update(start=y.end, end=y.start, reset_start=y.end, reset_end=y.start)
    for bar in figure.right:
        if isinstance(bar, ColorBar):
            bar.visible = any(isinstance(one, hv.Image | hv.QuadMesh) for one in overlay)


def _set_ticks(axis: Any, log: bool) -> None:
    """Replace Bokeh's own ticks and their labels, but none that a user has chosen."""
    if type(axis.ticker) is models.LogTicker:
        axis.ticker = models.CustomJSTicker(major_code=_LOG_TICKS)
    elif type(axis.ticker) is models.BasicTicker:
        axis.ticker.desired_num_ticks = 5
    if type(axis.formatter) in (str, models.BasicTickFormatter, models.LogTickFormatter):
        axis.formatter = models.CustomJSTickFormatter(args={"log": log}, code=_TICK_LABEL)


def _add_hover(figure: Any, renderer: Any, element: Any) -> None:
    """Give all curves of a figure one hover tool, where HoloViews would add one for each."""
    words = {hv.Image: "@image", hv.QuadMesh: f"@{{{element.vdims[-1].name}}}"}
    tooltip = words.get(type(element), _VALUE_AT)
    tools = (tool for tool in figure.tools if isinstance(tool, models.HoverTool))
    if hover := next((tool for tool in tools if tool.tooltips == tooltip), None):
        hover.renderers = [*hover.renderers, renderer]
    else:
        figure.add_tools(models.HoverTool(tooltips=tooltip, renderers=[renderer], visible=False))
