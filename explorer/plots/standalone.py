"""The Crosses tab as one HTML file, whose slider needs no Python and no network."""

from typing import Any

from bokeh.embed import file_html
from bokeh.layouts import column
from bokeh.models import CustomJS, GridBox
from bokeh.models.widgets.markups import Div
from bokeh.models.widgets.sliders import Slider
from bokeh.resources import INLINE

from explorer.model.runs import Run
from explorer.plots import markup
from explorer.plots.boards import COLUMNS, crosses_at
from explorer.plots.screen import BokehPlot, same_columns
from explorer.plots.words import headline

_ON_SLIDE = """
const at = cb_obj.value - 1
sources.forEach((source, i) => { source.data = frames[i][at] })
texts.forEach((div, i) => { div.text = words[i][at] })
"""


def standalone_page(run: Run) -> str:
    boards = [crosses_at(run, k) for k in range(1, run.last + 1)]
    moving: dict[str, list[Any]] = {"sources": [], "frames": [], "texts": [], "words": []}
    cells: list[Any] = []
    for name, tile in boards[run.result.k - 1].items():
        charts, plot = [board[name].chart for board in boards], BokehPlot(tile.chart)
        for source, *frames in zip(plot.sources, *map(BokehPlot.columns, charts), strict=True):
            if not all(same_columns(frames[0], frame) for frame in frames):
                moving["sources"].append(source)
                moving["frames"].append(frames)
        divs = [_text(write(tile.chart)) for write in (markup.heading, markup.caption)]
        divs[1].min_height = 54
        moving["texts"] += divs
        moving["words"] += [[*map(write, charts)] for write in (markup.heading, markup.caption)]
        card = column(divs[0], plot.figure, divs[1], sizing_mode="stretch_both")
        cells.append((card, tile.row, tile.column, tile.height, tile.width))

    slider = Slider(title="Step k", start=1, end=max(run.last, 2), value=run.result.k)
    slider.update(sizing_mode="stretch_width", margin=(5, 20), disabled=run.last == 1)
    slider.js_on_change("value", CustomJS(args=moving, code=_ON_SLIDE))
    grid = GridBox(children=cells, sizing_mode="stretch_both", min_height=500)
    grid.update(spacing=8, rows=["minmax(0, 1fr)"] * 2, cols=["minmax(0, 1fr)"] * COLUMNS)
    page = column(_text(_title(run)), slider, grid, sizing_mode="stretch_both", margin=8)
    return str(file_html(page, INLINE, "Cross approximation, step by step"))


def _text(html: str) -> Div:
    return Div(text=html, disable_math=True, sizing_mode="stretch_width", margin=(0, 5))


def _title(run: Run) -> str:
    request, (m, n) = run.request, run.request.shape
    name = (run.case.study and run.case.study.name) or request.problem
    warnings = f'<div style="font-size:14px">{markup.text(" ".join(run.messages))}</div>'
    return (
        f'<div style="font-size:16px"><b>{markup.text(name)}</b>, {m:,} × {n:,}, {request.label}'
        f" &nbsp;·&nbsp; {markup.figures(headline(run))}</div>{warnings}"
    )
