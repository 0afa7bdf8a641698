"""Charts as SVG or PNG for a paper, drawn by HoloViews and Matplotlib with no browser."""

import io
import math
import threading
import warnings
from collections.abc import Sequence

import matplotlib
from holoviews.plotting.mpl import MPLRenderer
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from explorer.errors import require_choice
from explorer.plots.chart import Chart
from explorer.plots.elements import no_math, overlay

FORMATS = ("svg", "png")
_DRAWING = threading.Lock()  # Matplotlib's settings and fonts are global


def figure_bytes(
    charts: Sequence[Chart], file_format: str, columns: int = 2, title: str = ""
) -> bytes:
    require_choice("figure format", file_format, FORMATS)
    columns, stream = min(columns, len(charts)), io.BytesIO()
    rows = math.ceil(len(charts) / columns)
    with _DRAWING, matplotlib.rc_context({"font.size": 10}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a user's label in a script the font lacks
        page = Figure(figsize=(5.4 * columns, 4.3 * rows), layout="constrained")
        for at, chart in enumerate(charts, start=1):
            _draw(page.add_subplot(rows, columns, at), chart)
        page.suptitle(no_math(title))
        page.savefig(stream, format=file_format, dpi=300)
    return stream.getvalue()


def _draw(axes: Axes, chart: Chart) -> None:
    """The legend and the colour bar are added here, where they leave the plot and the page free."""
    drawn = overlay(chart, ["matplotlib"])
    for element in drawn if chart.image else ():
        if element is drawn.get(0):
            element.opts(colorbar=False, backend="matplotlib")
    MPLRenderer.get_plot(drawn, fig=axes.figure, axis=axes)
    axes.set(xlim=chart.x.limits, ylim=chart.y.limits, aspect="auto", title=no_math(chart.title))
    axes.set_axisbelow(True)
    if chart.image:
        picture = [*axes.images, *axes.collections][0]
        axes.figure.colorbar(picture, ax=axes, label=no_math(drawn.get(0).vdims[0].label))
        axes.set_box_aspect(chart.aspect and 1 / chart.aspect)
    if chart.x.log and chart.x.limits[1] < 100 * chart.x.limits[0]:  # the labels would collide
        axes.xaxis.set(major_locator=LogLocator(subs=(1, 2, 5)), minor_formatter=NullFormatter())
        axes.xaxis.set_major_formatter("{x:g}")
    if axes.get_legend():
        axes.legend(
            fontsize=8, loc="upper center", bbox_to_anchor=(0.5, -0.17), ncols=3, frameon=False
        )
