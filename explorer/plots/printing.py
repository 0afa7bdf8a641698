"""Plots as SVG or PNG for a paper, drawn by HoloViews and Matplotlib with no browser."""

import io
import math
import threading
import warnings
from collections.abc import Sequence
from typing import Any

import matplotlib
from holoviews.plotting.mpl import MPLRenderer
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from explorer.errors import require_choice
from explorer.plots.answers import ANSWER_PLOTS
from explorer.plots.drawing import Drawing
from explorer.plots.options import no_math
from explorer.study import Answer

FORMATS = ("svg", "png")
_DRAWING = threading.Lock()  # Matplotlib's settings and fonts are global


def figure_bytes(
    drawings: Sequence[Drawing], file_format: str, columns: int = 2, title: str = ""
) -> bytes:
    """Return the plots as one figure, in a file of this format."""
    require_choice("figure format", file_format, FORMATS)
    columns, stream = min(columns, len(drawings)), io.BytesIO()
    rows = math.ceil(len(drawings) / columns)
    with _DRAWING, matplotlib.rc_context({"font.size": 10}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a user's label in a script the font lacks
        warnings.filterwarnings("ignore", "Setting the 'color'")  # HoloViews' default for spans
        page = Figure(figsize=(5.4 * columns, 4.3 * rows), layout="constrained")
        for at, drawing in enumerate(drawings, start=1):
            _draw(page.add_subplot(rows, columns, at), drawing)
        page.suptitle(no_math(title))
        page.savefig(stream, format=file_format, dpi=300)
    return stream.getvalue()


def answer_figure(answer: Answer, file_format: str) -> bytes:
    """Return all plots of an answer as one figure."""
    drawings = (draw(answer) for draw in ANSWER_PLOTS.values())
    return figure_bytes([*filter(None, drawings)], file_format)


def _draw(axes: Axes, drawing: Drawing) -> None:
    """Draw one plot, with its legend and its colour bar where they leave the page free."""
    drawn, (across, up), aspect = drawing.overlay(), drawing.limits, drawing.axes.aspect
    if drawing.is_picture:
        drawn.get(0).opts(colorbar=False, backend="matplotlib")
    MPLRenderer.get_plot(drawn, fig=axes.figure, axis=axes)
    axes.set(xlim=across, ylim=up, aspect="auto", title=no_math(drawing.title))
    axes.set_axisbelow(True)
    if drawing.is_picture:
        picture, label = [*axes.images, *axes.collections][0], drawn.get(0).vdims[0].label
        axes.figure.colorbar(picture, ax=axes, label=no_math(label))
        axes.set_box_aspect(aspect and 1 / aspect)
    if drawing.axes.x.log and across[1] < 100 * across[0]:  # the labels would collide
        axes.xaxis.set(major_locator=LogLocator(subs=(1, 2, 5)), minor_formatter=NullFormatter())
        axes.xaxis.set_major_formatter("{x:g}")
    if legend := axes.get_legend():
        labels = [no_math(text.get_text()) for text in legend.get_texts()]
        place: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.17)}
        handles: Any = legend.legend_handles
        axes.legend(handles, labels, fontsize=8, ncols=3, frameon=False, **place)
