"""The Crosses tab as one HTML file, whose slider needs no Python and no network."""

from typing import Any

from bokeh import models
from bokeh.document import Document
from bokeh.embed import file_html
from bokeh.resources import INLINE

from explorer.model.runs import Run
from explorer.plots import markup
from explorer.plots.boards import crosses_at
from explorer.plots.cards import Cards
from explorer.plots.screen import chart_columns, same_columns
from explorer.plots.words import MEANINGS, headline

#: Without it, a phone shrinks the page of a wide screen.
FIT_THE_DEVICE = """{% block postamble %}
<meta name="viewport" content="width=device-width, initial-scale=1">
{% endblock %}"""

_ON_SLIDE = """
const at = steps.indexOf(cb_obj.value)
if (at < 0) return
sources.forEach((source, i) => { source.data = frames[i][at] })
texts.forEach((div, i) => { div.html = words[i][at] })
"""
_NAME_THE_SLIDER = """
const handle = Bokeh.index.find_one(slider).shadow_el.querySelector("[role=slider]")
handle.setAttribute("aria-label", slider.title)
"""
_PAGE = {"container-type": "inline-size", "min-height": "100dvh", "padding": "8px 16px"}


def standalone_page(run: Run) -> str:
    steps = [frame.k for frame in run.frames]
    boards, cards = [crosses_at(run, run.frame(k)) for k in steps], Cards()
    cards.show(crosses_at(run, run.final))
    moving: dict[str, list[Any]] = {"sources": [], "frames": [], "texts": [], "words": []}
    for name, card in cards.cards.items():
        charts = [board[name].chart for board in boards]
        for source, *frames in zip(card.plot.sources, *map(chart_columns, charts), strict=True):
            if not all(same_columns(frames[0], frame) for frame in frames):
                moving["sources"].append(source)
                moving["frames"].append(frames)
        moving["texts"] += [card.heading, card.caption]
        moving["words"] += [
            [*map(markup.heading, charts)],
            [markup.text(c.caption) for c in charts],
        ]

    slider = models.Slider(title="Step k", start=1, end=max(run.last, 2), value=run.result.k)
    slider.update(sizing_mode="stretch_width", disabled=len(steps) == 1)
    slider.js_on_change("value", models.CustomJS(args=moving | {"steps": steps}, code=_ON_SLIDE))
    title = models.Div(text=_title(run), disable_math=True, styles={"font-size": "16px"})
    page = models.Column(
        children=[title, slider, cards.grid], sizing_mode="stretch_width", styles=_PAGE
    )
    document = Document()
    document.add_root(page)
    document.js_on_event(
        "document_ready", models.CustomJS(args={"slider": slider}, code=_NAME_THE_SLIDER)
    )
    return file_html(document, INLINE, "Cross approximation, step by step", template=FIT_THE_DEVICE)


def _title(run: Run) -> str:
    request, (m, n) = run.request, run.request.shape
    name = (run.case.study and run.case.study.name) or request.problem
    return (
        f"<b>{markup.text(name)}</b>, {m:,} × {n:,}, {markup.text(request.label)}"
        f"{markup.figures(headline(run), MEANINGS)}"
        f'<div style="font-size:14px">{markup.text(" ".join(run.messages))}</div>'
    )
