"""A chart as a HoloViews DynamicMap, for the plots that change with every solve."""

import weakref
from collections.abc import Callable
from typing import Any

import holoviews as hv
import holoviews.plotting.bokeh
from bokeh.events import Tap

from explorer.plots.chart import Chart, Layer
from explorer.plots.hover import Hover, readout_columns
from explorer.plots.screen import dress

_TOOLS = ["box_zoom", "reset"]


class HoloViewsPlot:
    """Shows any chart of lines and dots with the structure of the first."""

    def __init__(self, chart: Chart, on_tap: Callable[[Tap], None]) -> None:
        self._chart, self._on_tap = chart, on_tap
        self._redraw = hv.streams.Counter()
        # HoloViews keeps options in a global store, where a strong reference would keep the page.
        me = weakref.proxy(self)
        self._hook = lambda plot, _: me._finish(plot)
        self.figure = hv.DynamicMap(self._overlay, streams=[self._redraw], cache_size=1)

    def show(self, chart: Chart) -> None:
        self._chart = chart
        self._redraw.event()

    def _overlay(self, counter: int) -> Any:
        chart = self._chart
        elements = [self._element(layer, at) for at, layer in enumerate(chart.layers)]
        return hv.Overlay(elements).opts(
            backend="bokeh",
            responsive=True,
            logx=chart.x.log,
            logy=chart.y.log,
            xlim=chart.x.limits,
            ylim=chart.y.limits,
            xlabel=chart.x.label,
            ylabel=chart.y.label,
            title="",
            show_grid=True,
            show_legend=False,
            default_tools=_TOOLS,
            active_tools=["box_zoom"],
            hooks=[self._hook],
        )

    def _element(self, layer: Layer, position: int) -> Any:
        # HoloViews matches the layers of two frames by their labels, which must not change.
        data, label = self._chart.drawable(layer), f"layer {position}"
        look: dict[str, object]
        if layer.kind == "dots":
            element, look = hv.Scatter, {"size": layer.size, "marker": layer.marker}
        else:
            element, look = hv.Curve, {"line_width": layer.size, "line_dash": layer.dash}
        return element(data, "x", "y", label=label, datatype=["dictionary"]).opts(
            backend="bokeh",
            color=layer.color,
            alpha=layer.alpha,
            framewise=True,
            default_tools=_TOOLS,
            **look,
        )

    def _finish(self, plot: Any) -> None:
        figure, chart = plot.state, self._chart
        renderers = figure.renderers[: len(chart.layers)]
        for renderer, layer in zip(renderers, chart.layers, strict=True):
            renderer.name = layer.label
        if hover := plot.handles.get("readout"):
            hover.source.data = readout_columns(chart)
            hover.describe(chart)
            return
        plot.handles["readout"] = Hover(figure, chart, renderers)
        figure.output_backend = "canvas"  # WebGL is slow where there is no graphics card
        figure.on_event(Tap, self._on_tap)
        dress(figure)
