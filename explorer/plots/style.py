"""The look of all plots: one colour for each thing, and options that are registered only once."""

from functools import lru_cache, partial
from itertools import cycle
from typing import Any

import holoviews as hv
from bokeh import models, palettes

from explorer.solver.regularize.rules import RULES

# Okabe and Ito's colours and four of Paul Tol's, made to be told apart with colour blindness.
BLUE, ORANGE, GREEN = "#0072B2", "#E69F00", "#009E73"
RED, PURPLE, SKY = "#D55E00", "#CC79A7", "#56B4E9"
INDIGO, OLIVE, WINE, TEAL = "#332288", "#999933", "#882255", "#44AA99"
BLACK, GREY, BROWN = "#1A1A1A", "#8A8A8A", "#8C6D31"

TRUE = STOP = BLACK  # whatever is known from the truth; k*
COMPUTED, INTERVAL = BLUE, SKY  # x and its fit; how sure x is
DATA = SHOWN = GREY  # g; the mark of a slider
NOISE, SMOOTHING, ESTIMATE = RED, BROWN, ORANGE  # the last is for Sₖ and the error of the crosses
OTHER, SINGULAR, FEATURE = PURPLE, TEAL, WINE  # a pinned or rival run; σᵢ; a peak or an edge
PENALTY_COLORS = {"L0": OLIVE, "L1": GREEN, "L2": INDIGO}
OTHER_RUN: dict[str, Any] = {"color": OTHER, "line_width": 4, "line_dash": "18 5"}

#: The lengths of the strokes and the gaps, in pixels, for each `line_dash`.
DASHES = {"solid": (), "dashed": (6, 6), "dotted": (2, 4), "dashdot": (6, 4, 2, 4), "18 5": (18, 5)}
MARKERS = ("circle", "square", "inverted_triangle", "triangle", "diamond", "star", "plus")
GLYPHS = dict(zip(MARKERS, "●■▼▲◆★✚", strict=True))
_RULE_COLORS = (BLUE, SKY, PURPLE, GREEN, RED, ORANGE, BLACK)
#: The colour and the marker of each rule for μ.
RULE_STYLES = dict(zip(RULES, zip(cycle(_RULE_COLORS), cycle(MARKERS)), strict=False))

_COLORMAPS = {
    "viridis": palettes.Viridis256,
    "magma": palettes.Magma256,
    "RdBu_r": palettes.interp_palette(palettes.RdBu11, 255),
}
_MATPLOTLIB_MARKERS = dict(zip(MARKERS, "osv^D*P", strict=True))
_BOKEH_ONLY = ("line_color", "line_alpha", "moves", "frame_width", "frame_height", "text_align")
_GIVEN: dict[int, dict[str, Any]] = {}  # the options of each prototype, by its id
_SIZE = {"width": 460, "height": 360}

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


def prototype(kind: type, options: dict[str, Any], quick: bool = False) -> Any:
    """Return an empty element with these Bokeh options, and their like for Matplotlib.

    An element that is made with its `id` shares them. Calling `.opts` on each new element instead
    would take most of the time of an update. A `quick` one has no ranges and no legend.
    """
    return _prototype(kind, tuple(options.items()), quick, backends())


def options_of(element: Any) -> dict[str, Any]:
    """Return the options that the prototype of this element was given."""
    return _GIVEN[element.id]


@lru_cache(maxsize=1024)
def _prototype(
    kind: type, options: tuple[tuple[str, Any], ...], quick: bool, loaded: tuple[str, ...]
) -> Any:
    element, spared = kind([]), {"apply_ranges": False, "show_legend": False} if quick else {}
    for backend in loaded:
        translate = _for_bokeh if backend == "bokeh" else _for_matplotlib
        element.opts(**translate(kind, dict(options) | spared), backend=backend)
    _GIVEN[element.id] = dict(options)
    return element


def framed(elements: list[Any], notes: dict[str, str]) -> Any:
    """Overlay the elements, with a legend beneath in which `notes` follow the labels."""
    labels = tuple((label, f"{label}, {note}") for label, note in notes.items() if note)
    legend = {"legend_position": "bottom", "legend_cols": 3, "legend_spacing": 8}
    return hv.Overlay(elements, id=prototype(hv.Overlay, legend | {"legend_labels": labels}).id)


def no_tex(label: str) -> str:
    """Break up, with an unseen space, the marks that Bokeh would take for the start of TeX."""
    return label.replace("$", "$\u200b").replace("\\", "\\\u200b")


def no_math(label: str) -> str:
    """Escape a user's dollar sign for Matplotlib."""
    return label.replace("$", r"\$")


def _shared(options: dict[str, Any], escape: Any) -> dict[str, Any]:
    """Turn the hashable form of the options into what HoloViews takes."""
    forms = dict.fromkeys(("xticks", "yticks", "hooks", "active_tools"), list)
    forms["legend_labels"] = dict
    forms |= dict.fromkeys(("title", "xlabel", "ylabel"), escape)
    forms["cmap"] = lambda name: list(_COLORMAPS.get(name, name))  # type: ignore[assignment]
    return {name: forms[name](value) if name in forms else value for name, value in options.items()}


def _for_bokeh(kind: type, options: dict[str, Any]) -> dict[str, Any]:
    options = _shared(options, no_tex)
    if kind is hv.Overlay:
        return {"hooks": [_follow_kind]} | options
    hook = partial(_finish, guide=options.pop("guide", False))
    options.pop("moves", None)
    return options | {"hooks": [hook]}


def _for_matplotlib(kind: type, options: dict[str, Any]) -> dict[str, Any]:
    options = _shared(options, no_math)
    if kind is hv.Overlay:
        return {"legend_labels": options.get("legend_labels", {})}
    for name in ("guide", "text_baseline", *_BOKEH_ONLY):
        options.pop(name, None)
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
    if kind is hv.Labels:
        options["color"] = options.pop("text_color")
        options.pop("text_font_size", None)
    return options | {"aspect": 1.4}


def _enter_in_legend(plot: Any, element: Any) -> None:
    """Offer a line or a span to Matplotlib's legend, which HoloViews does not."""
    plot.handles["artist"] = plot.handles["annotations"][0]


def _finish(plot: Any, element: Any, guide: bool) -> None:
    """Set on a new Bokeh figure, and on each of its renderers, what HoloViews has no option for."""
    figure, renderer = plot.state, plot.handles["glyph_renderer"]
    if renderer.tags:
        return
    # Nothing is selected or muted, and HoloViews would update these glyphs too.
    renderer.update(selection_glyph=None, nonselection_glyph=None, muted_glyph=None)
    renderer.update(name=element.label, tags=["finished"])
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
    if figure.sizing_mode == "fixed":  # as an option, a size would forbid `responsive=True`
        figure.update(
            **{side: size for side, size in _SIZE.items() if getattr(figure, side) == 300}
        )
    for axis in (*figure.xaxis, *figure.yaxis):
        axis.update(axis_label_text_font_style="normal", minor_tick_line_color=None)
        _set_ticks(axis, isinstance(axis, models.LogAxis))


def _follow_kind(plot: Any, overlay: Any) -> None:
    """Let a live figure pass between curves and pictures, and between linear and log axes.

    HoloViews sets the scales, the direction of y and the colour bar only for the first frame.
    """
    figure, given = plot.state, overlay.opts.get("plot", "bokeh").kwargs
    figure.update(**{side: 300 for side in _SIZE if given.get(side) == 300})  # it was no default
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
        if isinstance(bar, models.ColorBar):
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
    tooltip = words.get(type(element), "$name: $snap_y at $snap_x")
    tools = (tool for tool in figure.tools if isinstance(tool, models.HoverTool))
    if hover := next((tool for tool in tools if tool.tooltips == tooltip), None):
        hover.renderers = [*hover.renderers, renderer]
    else:
        figure.add_tools(models.HoverTool(tooltips=tooltip, renderers=[renderer], visible=False))
