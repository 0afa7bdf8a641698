"""Error bars."""

from typing import Any

import param

from explorer.plots import markup
from explorer.plots.boards import Board, bars
from explorer.views.base import BoardView
from explorer.views.widgets import button, row, text


class BarsView(BoardView):
    """The interval round x, samples from within it, and the evidence for each penalty."""

    with_samples = param.Boolean(False, doc="Whether other plausible solutions are drawn")

    tab, title = "bars", "Error bars"
    follows = ("with_samples",)

    def bar(self) -> list[Any]:
        model, small = self.model, {"width": None, "align": "center"}
        samples = button(
            self.param.with_samples.rx.where("Hide samples", "Show samples"),
            lambda: setattr(self, "with_samples", not self.with_samples),
            color="primary",
            **small,
        )
        auto = button(
            "Let the data choose L",
            lambda: model.param.update(L="auto", method="refined"),
            visible=self.bound(lambda: model.L != "auto", "L"),
            **small,
        )
        prior = self.bound(
            lambda: markup.text(str(model.run.result.prior)) if model.run else "", "run"
        )
        words = text(prior, align="center", css_classes=["prior"], styles={"flex": "1 1 20em"})
        return [row(samples, auto, words, margin=(0, 0, 6, 0))]

    def charts(self) -> Board:
        return bars(self.model, self.model.run, self.with_samples) if self.model.run else {}
