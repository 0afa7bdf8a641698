"""A chart as a lasting Bokeh figure, of which only the changed parts are sent again."""

from functools import cache
from typing import Any

import numpy as np
from bokeh import palettes
from bokeh.models import (
    BasicTicker,
    BoxZoomTool,
    ColumnDataSource,
    CustomJS,
    DataRange1d,
    LinearColorMapper,
    LogAxis,
    Range1d,
    ResetTool,
)
from bokeh.models.annotations.legends import ColorBar
from bokeh.plotting import figure

from explorer.plots.chart import Axis, Chart, Image, Layer
from explorer.plots.hover import Hover, image_hover, readout_columns
from explorer.plots.ticks import log_ticker, tick_labels

Columns = dict[str, Any]

# When text beside a plot wraps, a parent's resize handler can record the plot's new size before
# the plot's own does. BokehJS then sees no change, and the plot overlaps its caption.
_KEEP_FITTED = """
window.explorerFit ??= setInterval(() => {
    const misfit = ({model, layout, el}) => model.type == "Figure" && layout && el.offsetHeight &&
        Math.abs(layout.bbox.height - el.offsetHeight) > 1.5
    Bokeh.index.query_one(misfit)?.compute_layout()
}, 200)
"""


@cache
def _palette(name: str) -> tuple[str, ...]:
    if name == "RdBu_r":
        return tuple(palettes.interp_palette(palettes.RdBu11, 255))
    return {"viridis": palettes.Viridis256, "magma": palettes.Magma256}[name]


def dress(plot: Any) -> None:
    """The look that all plots share: large enough for a projector, and quiet."""
    plot.toolbar.update(logo=None, autohide=True, styles={"background": "none", "opacity": "1"})
    plot.update(toolbar_location="right", toolbar_inner=True, min_border=4, min_border_right=12)
    plot.min_border_top = 8
    plot.js_on_change("inner_height", CustomJS(code=_KEEP_FITTED))
    for axis in plot.axis:
        axis.update(
            axis_label_text_font_size="13px",
            axis_label_text_font_style="normal",
            axis_label_standoff=2,
            major_label_text_font_size="14px",
            minor_tick_line_color=None,
        )
        log = isinstance(axis, LogAxis)
        axis.formatter = tick_labels(log)
        axis.ticker = log_ticker() if log else BasicTicker(desired_num_ticks=5)
    for grid, axis in ((plot.xgrid, plot.xaxis), (plot.ygrid, plot.yaxis)):
        grid.ticker = axis[0].ticker


def layer_columns(chart: Chart, layer: Layer) -> Columns:
    x, y = chart.drawable(layer)
    return {"x": x, "y": y} | ({"top": layer.top} if layer.kind == "band" else {})


def image_columns(chart: Chart, image: Image) -> Columns:
    (left, right), (first, last) = chart.x.limits, chart.y.limits
    values = np.ascontiguousarray(image.values if first < last else image.values[::-1], np.float32)
    place = {"x": left, "y": min(first, last), "dw": right - left, "dh": abs(last - first)}
    return {"image": [values]} | {name: [value] for name, value in place.items()}


def same_columns(first: Columns, second: Columns) -> bool:
    return first.keys() == second.keys() and all(
        np.array_equal(first[name], second[name], equal_nan=True) for name in second
    )


def _plain(label: str) -> str:
    """An unseen space breaks up the marks that Bokeh would take for the start of TeX."""
    return label.replace("$", "$\u200b").replace("\\", "\\\u200b")


def _style(layer: Layer) -> dict[str, Any]:
    if layer.kind == "line":
        look = {"color": layer.color, "alpha": layer.alpha, "width": layer.size, "dash": layer.dash}
        return {f"line_{name}": value for name, value in look.items()}
    fill = {"fill_color": layer.color, "fill_alpha": layer.alpha}
    return fill if layer.kind == "band" else fill | {"size": layer.size, "marker": layer.marker}


class BokehPlot:
    """Shows any chart with the structure of the first."""

    def __init__(self, chart: Chart) -> None:
        self._chart = chart
        self.figure: Any = figure(
            x_axis_type="log" if chart.x.log else "linear",
            y_axis_type="log" if chart.y.log else "linear",
            x_range=self._range(chart.x),
            y_range=self._range(chart.y),
            x_axis_label=_plain(chart.x.label),
            y_axis_label=_plain(chart.y.label),
            match_aspect=bool(chart.aspect),
            sizing_mode="stretch_both",
            tools=[BoxZoomTool(match_aspect=bool(chart.aspect)), ResetTool()],
        )
        dress(self.figure)
        if chart.image:
            self._add_image(chart, chart.image)
        self._renderers = [self._add_layer(chart, layer) for layer in chart.layers]
        self._hover = Hover(self.figure, chart, self._renderers)

    @property
    def sources(self) -> list[ColumnDataSource]:
        """In the order of `columns`."""
        return [renderer.data_source for renderer in self.figure.renderers]

    @staticmethod
    def columns(chart: Chart) -> list[Columns]:
        picture = [image_columns(chart, chart.image)] if chart.image else []
        layers = (layer_columns(chart, layer) for layer in chart.layers)
        return [*picture, *layers, readout_columns(chart)]

    def show(self, chart: Chart) -> None:
        plot, old = self.figure, self._chart
        self._chart = chart
        for source, columns in zip(self.sources, self.columns(chart), strict=True):
            if not same_columns(source.data, columns):
                source.data = columns
        for renderer, was, layer in zip(self._renderers, old.layers, chart.layers, strict=True):
            renderer.name = layer.label
            if _style(was) != _style(layer):
                renderer.glyph.update(**_style(layer))
        self._hover.describe(chart)
        if chart.image:
            self._mapper.update(low=chart.image.limits[0], high=chart.image.limits[1])
        if (old.x, old.y) == (chart.x, chart.y) or chart.aspect:
            return  # a zoom is kept
        for axis, drawn, span in (
            (chart.x, plot.xaxis, plot.x_range),
            (chart.y, plot.yaxis, plot.y_range),
        ):
            low, high = axis.limits
            drawn.axis_label = _plain(axis.label)
            span.update(start=low, end=high, reset_start=low, reset_end=high)

    def _range(self, axis: Axis) -> Range1d | DataRange1d:
        # Bokeh keeps an aspect only for ranges that it sets itself.
        low, high = axis.limits
        return DataRange1d(range_padding=0) if self._chart.aspect else Range1d(start=low, end=high)

    def _add_layer(self, chart: Chart, layer: Layer) -> Any:
        common = {"source": ColumnDataSource(layer_columns(chart, layer)), "name": layer.label}
        common |= _style(layer) | ({"level": "overlay"} if layer.moves else {})
        if layer.kind == "band":
            return self.figure.varea("x", "y", "top", **common)
        if layer.kind == "dots":
            edge = "white" if layer.is_mark else None  # sets a single mark off its ground
            return self.figure.scatter("x", "y", line_color=edge, **common)
        return self.figure.line("x", "y", **common)

    def _add_image(self, chart: Chart, image: Image) -> None:
        plot, (low, high) = self.figure, image.limits
        self._mapper = LinearColorMapper(palette=_palette(image.colormap), low=low, high=high)
        source = ColumnDataSource(image_columns(chart, image))
        drawn = plot.image(source=source, color_mapper=self._mapper, name=image.label)
        plot.add_tools(image_hover(drawn, image.powers))
        formatter = tick_labels(powers=image.powers)
        bar = ColorBar(color_mapper=self._mapper, formatter=formatter, padding=4)
        bar.update(major_label_text_font_size="13px", ticker=BasicTicker(desired_num_ticks=4))
        below = (chart.aspect or 0) > 1
        bar.update(**{"height" if below else "width": 10})
        plot.add_layout(bar, "below" if below else "right")
        plot.grid.visible = False
        if chart.aspect:
            plot.axis.visible = False
            plot.outline_line_color = None
