"""What all views share. Each time one is shown it builds its widgets, bound to the model."""

from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
import panel as pn
import param
from param.parameters import NoNone

from explorer.model import Explorer
from explorer.plots.boards import WANTS, Board, board
from explorer.plots.screen import cards, pack
from explorer.views.components import Plots
from explorer.views.extension import load_extensions
from explorer.views.widgets import column


class View(pn.viewable.Viewer):
    model = param.ClassSelector(
        class_=Explorer, allow_None=NoNone, constant=True, instantiate=False
    )

    def __init__(self, model: Explorer, **params: Any) -> None:
        load_extensions()
        super().__init__(model=model, **params)  # type: ignore[no-untyped-call]

    def bound(self, value: Callable[[], Any], *names: str) -> Any:
        """For a widget's argument that follows these parameters of the model."""
        return pn.bind(lambda *_: value(), *(self.model.param[name] for name in names))

    def refuse(self, message: str) -> None:
        self.model.notice = message


class BoardView(View):
    """The charts of one tab, under a bar of its own controls."""

    active = param.Boolean(True, doc="False while the view is hidden, when it draws nothing")
    height = param.Integer(600, allow_None=True, doc="The least; with None, it fills its place")

    tab: ClassVar[str]
    title: ClassVar[str]
    #: The parameters, its own or the model's, that its charts depend on besides `run` and `WANTS`.
    follows: ClassVar[tuple[str, ...]] = ()

    def __init__(self, model: Explorer, **params: Any) -> None:
        super().__init__(model, **params)
        self._ask()

    @param.depends("active", watch=True)
    def _ask(self) -> None:
        self.model.want(self, WANTS.get(self.tab, ()) if self.active else ())

    def __panel__(self) -> pn.viewable.Viewable:
        return self.plots(*self.bar())

    def bar(self) -> list[Any]:
        return []

    def plots(self, *above: Any) -> pn.Column:
        """The charts, beneath `above`. They fade while they are out of date."""
        names = ["run", "active", *WANTS.get(self.tab, ()), *self.follows]
        followed = [(self if name in self.param else self.model).param[name] for name in names]
        plots = Plots(
            cards=pn.bind(self._cards, *followed),
            stale=self.model.param.stale,
            sizing_mode="stretch_width",
            margin=0,
        )
        plots.on_msg(lambda event: self.on_chart(*event.data))
        styles = {"flex": "1 0 auto", "padding-top": "6px"}
        return column(*above, plots, min_height=self.height, styles=styles)

    def on_chart(self, name: str, x: Any, y: Any) -> None:
        """Takes what was entered on a chart: by default a tap, which chooses the step k."""
        if (run := self.model.run) and x is not None:
            self.model.k = min(max(round(x), 1), run.last)

    def charts(self) -> Board:
        return board(self.model, self.tab)

    def _cards(self, *_: object) -> list[Any]:
        if not self.active:
            raise param.Skip
        charts = cards(self.charts())
        text, arrays = pack(charts)
        return [text, np.frombuffer(arrays, np.uint8)] if charts else []
