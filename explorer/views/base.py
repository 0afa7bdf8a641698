"""What all views share: they follow the model, and draw only while they can be seen."""

from collections.abc import Callable
from contextlib import nullcontext
from typing import Any, ClassVar

import panel as pn
import param
from bokeh.events import Tap
from panel.io.state import set_curdoc

from explorer.model import Explorer
from explorer.plots.boards import board
from explorer.views.cards import Cards
from explorer.views.extension import load_extensions, on_server
from explorer.views.widgets import NOTHING

_HEIGHT_ALONE = 600


class Showable(pn.viewable.Viewer):
    """A Bokeh figure lives in one output only, so each further notebook cell gets a twin."""

    def __init__(self, **params: Any) -> None:
        super().__init__(**params)  # type: ignore[no-untyped-call]
        self._shown = False

    def twin(self) -> "Showable":
        raise NotImplementedError

    def _repr_mimebundle_(self, include: Any = None, exclude: Any = None) -> Any:
        if self._shown:
            return self.twin()._repr_mimebundle_(include, exclude)
        self._shown = True
        return super()._repr_mimebundle_(include, exclude)  # type: ignore[no-untyped-call]


class View(Showable):
    """Calls `draw` when one of the model's parameters in `follows` has changed."""

    active = param.Boolean(True, doc="False while the view is hidden")

    follows: ClassVar[tuple[str, ...]] = ()
    #: The outputs that the model computes only for a view that asks.
    wants: ClassVar[tuple[str, ...]] = ()
    #: The charts that HoloViews draws.
    holoviews: ClassVar[tuple[str, ...]] = ()

    def __init__(self, model: Explorer, **params: Any) -> None:
        load_extensions()
        super().__init__(**params)
        self.model = model
        self._document = pn.state.curdoc if on_server() else None
        self._due = self._drawing = False
        self.layout = self.build()
        model.param.watch(self.redraw, list(self.follows))
        self.param.watch(self._on_active, "active")
        if self.active:
            model.want(self, self.wants)
            self._draw()

    def build(self) -> pn.viewable.Viewable:
        raise NotImplementedError

    def draw(self) -> None:
        raise NotImplementedError

    def __panel__(self) -> pn.viewable.Viewable:
        return self.layout

    def twin(self) -> "View":
        return type(self)(self.model)

    def redraw(self, *_: object) -> None:
        """On a server, changes that come in a burst are drawn once."""
        if not self.active or self._due:
            return
        self._due = True
        if not self._document:
            self._send()
        elif self._document.session_context:  # else the visitor has left
            self._document.add_next_tick_callback(self._send)

    def on_input(self, widget: Any, handle: Callable[[Any], None]) -> Any:
        """Call `handle` with what the visitor enters, but not with what `draw` sets."""

        def watcher(event: param.parameterized.Event) -> None:
            if not self._drawing:
                handle(None if event.new is NOTHING else event.new)

        widget.param.watch(watcher, "value")
        return widget

    def _on_active(self, *_: object) -> None:
        self.model.want(self, self.wants if self.active else ())
        self.redraw()

    def _send(self) -> None:
        self._due = False
        # In a notebook the current document may be that of another cell's output.
        own = self._document or next(
            (model.document for model, _ in self.layout._models.values()), None
        )
        session = set_curdoc(own) if own else nullcontext()
        # HoloViews has the document list its models after each plot; frozen, it does so once.
        with session, pn.io.hold(freeze=bool(self.holoviews)):
            self._draw()
        if not self._document:
            pn.io.push_notebook(self.layout)

    def _draw(self) -> None:
        self._drawing = True
        try:
            self.draw()
        finally:
            self._drawing = False


class BoardView(View):
    """The charts of one tab, under a bar of its own controls."""

    tab: ClassVar[str]
    title: ClassVar[str]
    follows: ClassVar[tuple[str, ...]] = ("run",)

    def __init__(self, model: Explorer, height: int | None = _HEIGHT_ALONE, **params: Any) -> None:
        """With no `height`, the view fills its container."""
        self._height = height
        self.cards = Cards(self.holoviews, self._on_tap)
        super().__init__(model, **params)

    def build(self) -> pn.viewable.Viewable:
        return self.fill(pn.Column(*self.bar(), self.cards.panel))

    def fill(self, layout: pn.layout.Panel) -> pn.layout.Panel:
        mode = "stretch_width" if self._height else "stretch_both"
        layout.param.update(sizing_mode=mode, height=self._height, margin=(6, 0, 0, 0))
        return layout

    def bar(self) -> list[pn.viewable.Viewable]:
        return []

    def draw_bar(self) -> None:
        pass

    def draw(self) -> None:
        if charts := board(self.model, self.tab):
            self.draw_bar()
            self.cards.show(charts)

    def _on_tap(self, event: Tap) -> None:
        if (run := self.model.run) and event.x is not None:
            self.model.k = min(max(round(event.x), 1), run.last)
