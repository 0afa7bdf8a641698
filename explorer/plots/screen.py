"""A chart as a lasting Bokeh figure, of which only the changed parts are sent again."""

from functools import cache
from typing import Any

import numpy as np
from bokeh import models, palettes
from bokeh.plotting import figure

from explorer.plots import scripts
from explorer.plots.chart import DASHES, Axis, Chart, Image, Layer

Columns = dict[str, Any]

_GLYPHS: Any = {"line": models.Line, "dots": models.Scatter, "band": models.VArea}
_TOOLTIP = '<div style="font-size:14px;white-space:pre">{}</div>'


@cache
def palette(name: str) -> tuple[str, ...]:
    if name == "RdBu_r":
        return tuple(palettes.interp_palette(palettes.RdBu11, 255))
    return {"viridis": palettes.Viridis256, "magma": palettes.Magma256}[name]


def borders(chart: Chart) -> dict[str, int]:
    """The pixels round the frame. They leave room for any tick, so a new one moves nothing."""
    left, bottom = (4, 8) if chart.bare else (68, 46)
    return {"left": left, "right": 76 if chart.image else 14, "top": 8, "bottom": bottom}


def chart_columns(chart: Chart) -> list[Columns]:
    """The data of the image, if there is one, and of each layer."""
    columns = [_image_columns(chart, chart.image)] if chart.image else []
    for layer in chart.layers:
        x, y = chart.drawable(layer)
        columns.append({"x": x, "y": y} | ({"top": layer.top} if layer.kind == "band" else {}))
    return columns


def same_columns(first: Columns, second: Columns) -> bool:
    return all(np.array_equal(first[name], second[name], equal_nan=True) for name in second)


def no_tex(label: str) -> str:
    """An unseen space breaks up the marks that Bokeh would take for the start of TeX."""
    return label.replace("$", "$\u200b").replace("\\", "\\\u200b")


def glyph_style(layer: Layer) -> dict[str, Any]:
    if layer.kind == "line":
        look = {"color": layer.color, "alpha": layer.alpha, "width": layer.size}
        return {f"line_{name}": value for name, value in look.items()} | {
            "line_dash": list(DASHES[layer.dash])
        }
    fill: dict[str, Any] = {"fill_color": layer.color, "fill_alpha": layer.alpha}
    edge = "white" if layer.is_mark else None  # sets a single mark off its ground
    dots = {"size": layer.size, "marker": layer.marker, "line_color": edge}
    return fill if layer.kind == "band" else fill | dots


class BokehPlot:
    """Shows any chart with the structure of the first."""

    def __init__(self, chart: Chart) -> None:
        self.chart = chart
        self.figure: Any = figure(
            x_axis_type=None,
            y_axis_type=None,
            x_range=models.Range1d(*chart.x.limits),
            y_range=models.Range1d(*chart.y.limits),
            title=None,
            tools=[zoom := models.BoxZoomTool(), models.ResetTool()],
            toolbar_inner=True,
            sizing_mode="stretch_both",
            **{f"min_border_{side}": size for side, size in borders(chart).items()},
        )
        self.figure.toolbar.update(logo=None, autohide=True, styles={"background": "none"})
        self.figure.js_on_change("inner_height", scripts.leave_swipes_to_the_page(zoom))
        columns = chart_columns(chart)
        self.sources = [models.ColumnDataSource(one) for one in columns]
        if chart.image:
            self._add_image(chart.image)
        self._axes = [] if chart.bare else [self._add_axis(chart.x, 0), self._add_axis(chart.y, 1)]
        self._layers = list(map(_renderer, chart.layers, self.sources[bool(chart.image) :]))
        self.figure.renderers += self._layers
        self._readout = None if chart.image else self._add_hover(chart)

    def show(self, chart: Chart) -> None:
        old, self.chart = self.chart, chart
        for source, columns in zip(self.sources, chart_columns(chart), strict=True):
            if not same_columns(source.data, columns):
                source.data = columns
        for renderer, was, layer in zip(self._layers, old.layers, chart.layers, strict=True):
            renderer.name = layer.label
            if glyph_style(was) != glyph_style(layer):
                renderer.glyph.update(**glyph_style(layer))
        if chart.image:
            self._mapper.update(low=chart.image.limits[0], high=chart.image.limits[1])
        if self._readout:
            self._readout.renderers = self._longest_curve()
        if (old.x, old.y) != (chart.x, chart.y):  # else a zoom is kept
            for axis, span in ((chart.x, self.figure.x_range), (chart.y, self.figure.y_range)):
                low, high = axis.limits
                span.update(start=low, end=high, reset_start=low, reset_end=high)
            for axis, drawn in zip((chart.x, chart.y), self._axes, strict=False):
                drawn.axis_label = no_tex(axis.label)

    def _add_axis(self, axis: Axis, dimension: int) -> Any:
        drawn = (models.LogAxis if axis.log else models.LinearAxis)(
            axis_label=no_tex(axis.label),
            ticker=scripts.log_ticker() if axis.log else models.BasicTicker(desired_num_ticks=5),
            formatter=scripts.tick_labels(axis.log),
            axis_label_text_font_size="13px",
            axis_label_text_font_style="normal",
            axis_label_standoff=2,
            major_label_text_font_size="14px",
            minor_tick_line_color=None,
        )
        if axis.ticks:
            drawn.update(ticker=list(dict(axis.ticks)), major_label_overrides=dict(axis.ticks))
        if axis.log:
            setattr(self.figure, "y_scale" if dimension else "x_scale", models.LogScale())
        self.figure.add_layout(drawn, "left" if dimension else "below")
        if not self.chart.image:
            self.figure.add_layout(models.Grid(dimension=dimension, axis=drawn))
        return drawn

    def _add_image(self, image: Image) -> None:
        low, high = image.limits
        self._mapper = models.LinearColorMapper(palette(image.colormap), low=low, high=high)
        glyph = models.Image(x="x", y="y", dw="dw", dh="dh", color_mapper=self._mapper)
        drawn = self.figure.add_glyph(self.sources[0], glyph, name=image.label)
        value = "10<sup>@image{0.0}</sup>" if image.powers else "@image{%.3g}"
        formatters = {} if image.powers else {"@image": "printf"}
        self._hover([drawn], f"$name: <b>{value}</b>", formatters=formatters)
        bar = models.ColorBar(
            color_mapper=self._mapper,
            ticker=models.BasicTicker(desired_num_ticks=4),
            formatter=scripts.tick_labels(powers=image.powers),
            major_label_text_font_size="13px",
            width=10,
            padding=4,
        )
        self.figure.add_layout(bar, "right")

    def _add_hover(self, chart: Chart) -> Any:
        """All curves share one tooltip, since separate ones would cover each other."""
        pairs = list(zip(self._layers, chart.layers, strict=True))
        valued = [(drawn, one) for drawn, one in pairs if not one.guide and one.kind != "band"]
        self._curves = [drawn for drawn, layer in valued if not layer.is_mark]
        if marks := [drawn for drawn, layer in valued if layer.is_mark]:
            formatters = {"@x": "printf", "@y": "printf"}
            words = "$name: <b>@y{%.4g}</b> at @x{%.4g}"
            self._hover(marks, words, formatters=formatters, attachment="above")
        return self._hover(
            self._longest_curve(),
            "@x{custom}",
            formatters={"@x": scripts.readout(self._axes[0], self._curves)},
            mode="vline",
            line_policy="none",
            point_policy="follow_mouse",
            limit=1,
        )

    def _longest_curve(self) -> list[Any]:
        return sorted(self._curves, key=lambda drawn: len(drawn.data_source.data["x"]))[-1:]

    def _hover(self, renderers: list[Any], words: str, **options: Any) -> Any:
        tooltips = _TOOLTIP.format(words)
        tool = models.HoverTool(renderers=renderers, tooltips=tooltips, visible=False, **options)
        self.figure.add_tools(tool)
        return tool


def _renderer(layer: Layer, source: models.ColumnDataSource) -> Any:
    fields = {"y1": "y", "y2": "top"} if layer.kind == "band" else {"y": "y"}
    return models.GlyphRenderer(
        data_source=source,
        glyph=_GLYPHS[layer.kind](x="x", **fields, **glyph_style(layer)),
        name=layer.label,
        level="overlay" if layer.moves else "glyph",
    )


def _image_columns(chart: Chart, image: Image) -> Columns:
    (left, right), (first, last) = chart.x.limits, chart.y.limits
    values = np.ascontiguousarray(image.values if first < last else image.values[::-1], np.float32)
    place = {"x": left, "y": min(first, last), "dw": right - left, "dh": abs(last - first)}
    return {"image": [values]} | {name: [value] for name, value in place.items()}
