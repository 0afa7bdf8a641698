"""Play: a true solution of one's own, and which L recovers it."""

from itertools import pairwise
from typing import Any

import numpy as np

from explorer.plots.boards import heights
from explorer.views.base import BoardView
from explorer.views.components import Choice
from explorer.views.widgets import row, text

_SHAPES = {"its own": None, "box": "box", "spikes": "spikes", "drawn": "drawn"}
_PLACES = np.linspace(0, 1, 101)
_ELSEWHERE = "Only a test problem on a line, such as gravity, can take another true x."


class PlayView(BoardView):
    """A pad to draw the true x on, above what each L makes of its data."""

    tab, title = "play", "Play"
    follows = ("truth", "drawing", "problem")

    def bar(self) -> list[Any]:
        model = self.model
        shapes = Choice.from_param(
            model.param.truth,
            options=_SHAPES,
            description="",
            disabled=self.bound(lambda: not model.can_replace_truth, "problem"),
            css_classes=["truth"],
            width=300,
            margin=(0, 0, 4, 0),
        )
        note = self.bound(lambda: "" if model.can_replace_truth else _ELSEWHERE, "problem")
        return [row(shapes, text(note, align="center", styles={"flex": "1 1 16em"}))]

    def on_chart(self, name: str, x: Any, y: Any) -> None:
        """A stroke replaces the heights that it passes over; where it turns back, the later win."""
        if not (self.model.run and self.model.can_replace_truth):
            return
        curve = np.interp(_PLACES, *heights(self.model, self.model.run))
        points = [point for point in zip(x, y, strict=True) if np.isfinite(point).all()]
        for ends in pairwise(points):
            (left, low), (right, high) = sorted(ends)
            passed = abs(_PLACES - (left + right) / 2) <= (right - left + _PLACES[1]) / 2
            curve[passed] = np.interp(_PLACES[passed], [left, right], [low, high])
        self.model.draw(curve)
