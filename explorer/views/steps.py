"""The crosses, one step at a time."""

import asyncio

import panel as pn

from explorer.plots.chart import BLACK
from explorer.views.base import BoardView
from explorer.views.cards import text_pane
from explorer.views.widgets import button, eager, look, row, track_marks

_PLAY, _PAUSE = "► Play", "❚❚ Pause"
_SECONDS_A_STEP = (0.15, 0.6)
_SECONDS_IN_ALL = 15


class CrossesView(BoardView):
    """What is left of A after each step, and x at that step."""

    tab, title = "crosses", "Crosses"
    follows = ("run", "k", "bounded_step")
    wants = ("bounded_step",)

    def bar(self) -> list[pn.viewable.Viewable]:
        self._playing: object = None
        self._play = button(_PLAY, self._toggle, width=110, color="primary", align="center")
        slider = pn.widgets.IntSlider(
            label="Step k", start=1, end=2, value=1, **look(margin=(0, 10), css_classes=["step"])
        )
        self._slider = self.on_input(eager(slider), lambda k: setattr(self.model, "k", k))
        self._marks = text_pane(margin=(-4, 10, 0, 10))
        track = pn.Column(self._slider, self._marks, sizing_mode="stretch_width", margin=0)
        return [row(self._play, track)]

    def draw_bar(self) -> None:
        assert self.model.run is not None
        last, k_star = max(self.model.run.last, 2), self.model.run.result.k_star
        self._slider.param.update(end=last, value=self.model.step)
        marks = [((k_star - 1) / (last - 1), "k*", BLACK)] if k_star else []
        self._marks.object = track_marks(marks)
        self._play.label = _PAUSE if self._playing else _PLAY

    def _toggle(self) -> None:
        self._playing = None if self._playing else object()
        self.redraw()
        if self._playing:
            pn.state.execute(self._advance)

    async def _advance(self) -> None:
        model, token = self.model, self._playing
        if model.run and (model.k is None or model.step == model.run.last):
            model.k = 1
        while model.run and model.step < model.run.last:
            low, high = _SECONDS_A_STEP
            await asyncio.sleep(min(max(_SECONDS_IN_ALL / model.run.last, low), high))
            if self._playing is not token:
                return
            if not (self.active and model.run):
                break
            model.k = min(model.step + 1, model.run.last)
        self._playing = None
        self.redraw()
