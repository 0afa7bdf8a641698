"""Charts as SVG or PNG for a paper, drawn by Matplotlib with no browser."""

import io
import math
import threading
import warnings
from collections.abc import Sequence

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from explorer.errors import require_choice
from explorer.plots.chart import DASHES, Chart

FORMATS = ("svg", "png")
_MARKERS = {
    "circle": "o",
    "square": "s",
    "triangle": "^",
    "inverted_triangle": "v",
    "diamond": "D",
    "star": "*",
}
_DRAWING = threading.Lock()  # Matplotlib's settings and fonts are global


def figure_bytes(
    charts: Sequence[Chart], file_format: str, columns: int = 2, title: str = ""
) -> bytes:
    require_choice("figure format", file_format, FORMATS)
    with _DRAWING, matplotlib.rc_context({"font.size": 10}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a user's label in a script the font lacks
        stream = io.BytesIO()
        figure(charts, columns, title).savefig(stream, format=file_format, dpi=300)
    return stream.getvalue()


def figure(charts: Sequence[Chart], columns: int, title: str) -> Figure:
    columns = min(columns, len(charts))
    rows = math.ceil(len(charts) / columns)
    page = Figure(figsize=(5.4 * columns, 4.3 * rows), layout="constrained")
    for at, chart in enumerate(charts, start=1):
        _draw(page.add_subplot(rows, columns, at), chart)
    if title:
        page.suptitle(_text(title))
    return page


def _text(label: str) -> str:
    """A user's dollar sign stays a dollar sign."""
    return label.replace("$", r"\$")


def _draw(axes: Axes, chart: Chart) -> None:
    if image := chart.image:
        drawn = axes.imshow(
            image.values,
            cmap=image.colormap,
            clim=image.limits,
            extent=(*chart.x.limits, *chart.y.limits),
            origin="lower",
            aspect="equal" if chart.aspect else "auto",
            interpolation="nearest",
        )
        label = f"log₁₀ {image.label}" if image.powers else image.label
        axes.figure.colorbar(drawn, ax=axes, label=_text(label))
    else:
        axes.grid(alpha=0.25)
    for layer in (layer for layer in chart.layers if layer.shown):
        x, y = chart.drawable(layer)
        label, color, alpha = _text(layer.label), layer.color, layer.alpha
        if layer.kind == "band":
            axes.fill_between(x, y, layer.top, label=label, color=color, alpha=alpha, lw=0)
        elif layer.kind == "dots":
            marker, size = _MARKERS[layer.marker], 0.6 * layer.size
            axes.plot(x, y, marker, label=label, color=color, alpha=alpha, ms=size, mew=0)
        else:
            width = 0.7 * layer.size
            axes.plot(
                x,
                y,
                label=label,
                color=color,
                alpha=alpha,
                lw=width,
                dashes=DASHES[layer.dash] or (1, 0),
            )
    axes.set(xscale="log" if chart.x.log else "linear", yscale="log" if chart.y.log else "linear")
    axes.set(xlim=chart.x.limits, ylim=chart.y.limits, title=_text(chart.title))
    axes.set(xlabel=_text(chart.x.label), ylabel=_text(chart.y.label))
    if not chart.x.log:
        axes.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10]))
    elif chart.x.limits[1] < 100 * chart.x.limits[0]:  # Matplotlib's own labels would collide
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter(NullFormatter())
    if axes.get_legend_handles_labels()[0]:
        axes.legend(
            fontsize=8, loc="upper center", bbox_to_anchor=(0.5, -0.17), ncols=3, frameon=False
        )
