"""The crosses, one step at a time."""

import asyncio
from typing import Any

import panel as pn
import param

from explorer.plots import markup
from explorer.plots.chart import BLACK
from explorer.plots.parts import has_steps
from explorer.views.base import BoardView
from explorer.views.components import Slider
from explorer.views.widgets import button, row, text

_SECONDS_A_STEP = (0.15, 0.6)
_SECONDS_IN_ALL = 15


class CrossesView(BoardView):
    """What is left of A after each step, and x at that step."""

    playing = param.Boolean(False, doc="Whether the steps follow each other by themselves")

    tab, title = "crosses", "Crosses"
    follows = ("k",)

    def bar(self) -> list[Any]:
        model, bound = self.model, self.bound
        slider = Slider(
            label="Step k",
            value=bound(lambda: model.step if model.run else 1, "run", "k"),
            stops=bound(lambda: model.run.trace.k.tolist() if model.run else [], "run"),
            marks=bound(self._marks, "run"),
            css_classes=["step"],
            margin=0,
            sizing_mode="stretch_width",
        )
        pn.bind(self._choose, slider.param.value, watch=True)
        play = button(
            self.param.playing.rx.where("❚❚ Pause", "► Play"),
            lambda: setattr(self, "playing", not self.playing),
            width=110,
            color="primary",
            align="center",
        )
        stepped = bound(lambda: not model.run or has_steps(model.run), "run")
        way = text(bound(self._way, "run"), visible=stepped.rx.not_(), css_classes=["way"])
        return [row(play, slider, visible=stepped), way]

    def _way(self) -> str:
        if (run := self.model.run) is None or has_steps(run):
            return ""
        taken = f"This run has no crosses to step through: its way is “{run.result.approximation}”."
        return markup.text(f"{taken} {run.result.reason}")

    def _marks(self) -> list[tuple[int, str, str]]:
        k_star = self.model.run and self.model.run.result.k_star
        return [(k_star, "k*", BLACK)] if k_star else []

    def _choose(self, k: int) -> None:
        if self.model.run and k != self.model.step:
            self.model.k = k

    @param.depends("playing", watch=True)
    async def _play(self) -> None:
        model = self.model
        self._turn = turn = object()  # a later press ends this loop
        if not (self.playing and model.run):
            return
        if model.k is None or model.step == model.run.last:
            model.k = 1
        while self.active and model.run and model.step < model.run.last:
            low, high = _SECONDS_A_STEP
            await asyncio.sleep(min(max(_SECONDS_IN_ALL / model.run.last, low), high))
            if self._turn is not turn or not model.run:
                return
            model.k = min(model.step + 1, model.run.last)
        self.playing = False
