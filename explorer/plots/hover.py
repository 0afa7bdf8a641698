"""Hover values. All curves share one tooltip, since separate ones would cover each other."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from bokeh.models import ColumnDataSource, HoverTool

from explorer.plots import markup
from explorer.plots.chart import Chart, Layer

_STYLE = "font-size:14px;white-space:nowrap"


def _curves(chart: Chart) -> list[Layer]:
    plain = (layer for layer in chart.layers if not (layer.guide or layer.is_mark))
    return [layer for layer in plain if layer.kind != "band" and layer.shown]


def readout_columns(chart: Chart) -> dict[str, Any]:
    """Every curve at the points of the longest. The tooltip follows `y`."""
    curves = _curves(chart)
    if not curves:
        return {"x": np.empty(0), "y": np.empty(0)}
    x, y = chart.drawable(max(reversed(curves), key=lambda layer: len(layer.x)))
    low, high = sorted(chart.y.limits)
    columns: dict[str, Any] = {"x": x, "y": np.clip(np.nan_to_num(y, nan=low), low, high)}
    for at, layer in enumerate(curves):
        same = np.array_equal(layer.x, x)
        columns[f"y{at}"] = layer.y if same else np.interp(x, layer.x, layer.y, np.nan, np.nan)
    return columns


class Hover:
    def __init__(self, figure: Any, chart: Chart, renderers: Sequence[Any]) -> None:
        """`renderers` draw the chart's layers."""
        self.source = ColumnDataSource(readout_columns(chart))
        unseen = figure.line("x", "y", source=self.source, line_alpha=0)
        self._tool = HoverTool(renderers=[unseen], mode="vline", line_policy="nearest", limit=1)
        pairs = zip(renderers, chart.layers, strict=True)
        marks = HoverTool(
            renderers=[renderer for renderer, layer in pairs if layer.is_mark and not layer.guide],
            tooltips=f'<div style="{_STYLE}">$name: <b>@y{{%.4g}}</b> at @x{{%.4g}}</div>',
            formatters={"@x": "printf", "@y": "printf"},
            attachment="above",
        )
        self._tool.visible = marks.visible = False  # in the toolbar
        figure.add_tools(self._tool, marks)
        self.describe(chart)

    def describe(self, chart: Chart) -> None:
        names = {"x": chart.x.label} | {
            f"y{at}": one.label for at, one in enumerate(_curves(chart))
        }
        # Bokeh reads @ and $ in a tooltip as fields.
        labels = (
            markup.text(name).replace("@", "&#64;").replace("$", "&#36;") for name in names.values()
        )
        lines = (
            f"{label}: <b>@{field}{{%.5g}}</b>" for field, label in zip(names, labels, strict=True)
        )
        self._tool.update(
            tooltips=f'<div style="{_STYLE}">{"<br>".join(lines)}</div>',
            formatters={f"@{field}": "printf" for field in names},
        )


def image_hover(renderer: Any, powers: bool) -> HoverTool:
    value = "10<sup>@image{0.0}</sup>" if powers else "@image{%.3g}"
    return HoverTool(
        renderers=[renderer],
        tooltips=f'<div style="{_STYLE}">$name: <b>{value}</b></div>',
        formatters={} if powers else {"@image": "printf"},
        visible=False,
    )
