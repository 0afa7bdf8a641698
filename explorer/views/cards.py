"""Charts on the page: a card for each, on the grid of a board."""

from collections.abc import Callable, Collection
from typing import Any

import panel as pn
from bokeh.events import Tap

from explorer.plots import markup
from explorer.plots.boards import COLUMNS, Board, Tile
from explorer.plots.chart import Chart
from explorer.plots.screen import BokehPlot
from explorer.views.headline import HoloViewsPlot

_SHRINKABLE = {"min-width": "0", "min-height": "0"}
_ROW_HEIGHT = 230  # the least; below it the page scrolls


class _Text(pn.pane.HTML):
    """Sends only the new text.

    Panel would also renew the pane's stylesheets. That is slow, and in a notebook it points them
    at the network and shares them between outputs, which Bokeh refuses.
    """

    priority = False  # never chosen for other people's strings

    def _update(self, ref: str, model: Any) -> None:
        model.text = self._transform_object(self.object)["object"]


def text_pane(html: str = "", **layout: Any) -> pn.pane.HTML:
    defaults = {"sizing_mode": "stretch_width", "margin": 0, "disable_math": True}
    return _Text(html, **defaults | layout)  # type: ignore[no-untyped-call]


class Card:
    """A title with the legend, the plot, and its caption."""

    def __init__(self, name: str, holoviews: bool, on_tap: Callable[[Tap], None]) -> None:
        self._holoviews, self._on_tap = holoviews, on_tap
        self._structure: object = None
        self._plot: BokehPlot | HoloViewsPlot
        self._heading = text_pane()
        # Room for two lines, so that a caption that grows does not resize the plot.
        self._caption = text_pane(
            styles={"min-height": f"calc(2.6 * {markup.TEXT})"}, css_classes=["caption"]
        )
        self.panel = pn.Column(sizing_mode="stretch_both", margin=0, css_classes=["card", name])

    def show(self, tile: Tile) -> None:
        chart = tile.chart
        self._heading.object, self._caption.object = markup.heading(chart), markup.caption(chart)
        area = f"{tile.row + 1} / {tile.column + 1} / span {tile.height} / span {tile.width}"
        self.panel.styles = {"grid-area": area, **_SHRINKABLE}
        if chart.structure == self._structure:
            self._plot.show(chart)
        else:
            self._structure = chart.structure
            self.panel[:] = [self._heading, self._new_pane(chart), self._caption]

    def _new_pane(self, chart: Chart) -> pn.viewable.Viewable:
        layout: dict[str, Any] = {"sizing_mode": "stretch_both", "margin": 0}
        if self._holoviews:
            self._plot = HoloViewsPlot(chart, self._on_tap)
            return pn.pane.HoloViews(
                self._plot.figure, backend="bokeh", linked_axes=False, **layout
            )
        self._plot = BokehPlot(chart)
        if chart.picks_step:
            self._plot.figure.on_event(Tap, self._on_tap)
        return pn.pane.Bokeh(self._plot.figure, **layout)


class Cards:
    """Cards outlive a board, so that their figures are updated and not made again."""

    def __init__(self, holoviews: Collection[str], on_tap: Callable[[Tap], None]) -> None:
        self._holoviews, self._on_tap = holoviews, on_tap
        self._cards: dict[str, Card] = {}
        self.panel = pn.Column(
            sizing_mode="stretch_both",
            margin=0,
            min_height=2 * _ROW_HEIGHT,
            styles={
                "display": "grid",
                "grid-template": f"repeat(2, minmax(0, 1fr)) / repeat({COLUMNS}, minmax(0, 1fr))",
                "gap": "6px 10px",
            },
        )

    def show(self, board: Board) -> None:
        cards = {
            name: self._cards.get(name) or Card(name, name in self._holoviews, self._on_tap)
            for name in board
        }
        for name, tile in board.items():
            cards[name].show(tile)
        if list(cards) != list(self._cards):
            self.panel[:] = [card.panel for card in cards.values()]
        self._cards = cards
