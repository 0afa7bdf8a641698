"""A board on the screen: a card for each chart, on a grid that reflows when it is narrow."""

from collections.abc import Callable
from typing import Any

from bokeh import models
from bokeh.events import Tap
from bokeh.models.dom import HTML

from explorer.plots import markup
from explorer.plots.boards import COLUMNS, Board, Tile
from explorer.plots.chart import BLACK, Chart
from explorer.plots.screen import BokehPlot, borders

#: Takes the name of a chart, and the coordinates of a tap or of the points of a stroke.
Handler = Callable[[str, Any, Any], object]

# A card spans three rows of the grid, so that the plots of a row line up under any headings.
_GRID = f"""
:host {{
    display: grid !important; gap: 0 20px; min-height: 0; flex: 1 1 auto !important;
    grid-template-columns: repeat(auto-fill, minmax(min(280px, 100%), 1fr));
    grid-auto-rows: auto 250px auto;
}}
.card {{ display: grid; grid-template: subgrid / minmax(0, 1fr); grid-row: span 3; width: auto }}
.card {{ height: auto; min-width: 0; place-self: stretch; margin: 0 }}
.card.picture {{ display: flex; flex-direction: column; container-type: inline-size }}
@container (min-width: 940px) {{
    :host {{
        grid-template-columns: repeat({COLUMNS}, minmax(0, 1fr));
        grid-auto-rows: auto minmax(190px, 1fr) auto;
    }}
    .card {{ grid-area: var(--area) }}
    .card.picture {{ contain: size }}
}}
"""
_CARD = f"""
div {{ font-size: {markup.TEXT}; line-height: 1.3 }}
:host(:not(.picture)) > div:first-of-type {{ align-self: end }}
:host > div:last-of-type {{ min-height: 2.6em; margin-bottom: 4px; color: #333 }}
.plot {{ width: auto; height: auto; min-height: 0; grid-row: 2 / -2 }}
"""


class Card:
    """A title with the legend, the plot, and its caption."""

    def __init__(self, name: str, chart: Chart, handle: Handler) -> None:
        self.plot = BokehPlot(chart)
        self.heading, self.caption = HTML(""), HTML("")
        # With Column and Div, each new text would have Bokeh lay out every plot of the page again.
        self.pane = models.Pane(
            elements=[self.heading, _framed(self.plot), self.caption],
            css_classes=["card", name, *["picture"] * bool(chart.aspect)],
            stylesheets=[_CARD],
            html_attributes={"role": "figure"},
        )
        if chart.takes == "taps":
            self.plot.figure.on_event(Tap, lambda tap: handle(name, tap.x, tap.y))
        if chart.takes == "strokes":
            _add_pen(self.plot.figure, lambda x, y: handle(name, x, y))

    def show(self, tile: Tile) -> None:
        chart = tile.chart
        self.heading.html, self.caption.html = markup.heading(chart), markup.text(chart.caption)
        rows, columns = f"span {3 * tile.height}", f"span {tile.width}"
        area = f"{3 * tile.row + 1} / {tile.column + 1} / {rows} / {columns}"
        self.pane.css_variables = {"--area": area}
        if chart is not self.plot.chart:
            self.plot.show(chart)


class Cards:
    """Cards outlive a board, so that their figures are updated and not made again."""

    def __init__(self, handle: Handler = lambda *_: None) -> None:
        self._handle = handle
        self.cards: dict[str, Card] = {}
        self.grid = models.Column(sizing_mode="stretch_width", stylesheets=[_GRID])

    def show(self, board: Board) -> None:
        old, self.cards = self.cards, {}
        for name, tile in board.items():
            card = old.get(name)
            if card is None or card.plot.chart.structure != tile.chart.structure:
                card = Card(name, tile.chart, self._handle)
            card.show(tile)
            self.cards[name] = card
        if list(self.cards.values()) != list(old.values()):
            self.grid.children = [card.pane for card in self.cards.values()]


def _framed(plot: BokehPlot) -> Any:
    """The figure; where its chart has an aspect, the largest that keeps it and fits the card."""
    aspect, edge = plot.chart.aspect, borders(plot.chart)
    if aspect is None:
        plot.figure.css_classes = ["plot"]
        return plot.figure
    across, down = edge["left"] + edge["right"], edge["top"] + edge["bottom"]
    widest = f"(100cqw - {across}px) / {aspect}"
    height = f"min(100cqh - {down}px, {widest})"
    size = f"height: calc({height} + {down}px); width: calc({height} * {aspect} + {across}px)"
    return models.Pane(
        elements=[plot.figure],
        stylesheets=[f":host > .bk-Figure {{ {size} }}"],
        styles={"container-type": "size", "height": f"calc({widest} + {down}px)"},
    )


def _add_pen(figure: Any, handle: Callable[[Any, Any], object]) -> None:
    """A stroke is shown as it is drawn, and handed on when the mouse or the finger lifts."""
    source = models.ColumnDataSource({"xs": [], "ys": []})
    ink = figure.add_glyph(source, models.MultiLine(line_color=BLACK, line_width=3))
    figure.add_tools(pen := models.FreehandDrawTool(renderers=[ink]))
    figure.toolbar.active_drag = pen
    figure.toolbar_location = None

    def lifted(attr: str, old: Any, new: Any) -> None:
        if strokes := list(zip(new["xs"], new["ys"], strict=True)):
            source.data = {"xs": [], "ys": []}
            for stroke in strokes:
                handle(*stroke)

    source.on_change("data", lifted)
