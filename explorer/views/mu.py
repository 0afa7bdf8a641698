"""Choosing μ."""

import math
from functools import partial

import panel as pn
from bokeh.models import CustomJSTickFormatter

from explorer.numerics.rules import RULES
from explorer.plots.boards import shown_mu
from explorer.plots.charts.choosing_mu import RULE_STYLES
from explorer.plots.markup import GLYPHS, SMALL
from explorer.views.base import BoardView
from explorer.views.cards import text_pane
from explorer.views.widgets import button, eager, look, row, track_marks

_SMALL = f".bk-btn {{ padding: 2px 8px; font-size: {SMALL}; }}"
_POWER = "return (10 ** tick).toPrecision(3)"
_STEP = 0.1  # of a decade


class MuView(BoardView):
    """A slider for μ, with x, the error and the curves that the rules look at."""

    tab, title = "mu", "Choosing μ"
    follows = ("sweep", "mu", "bounded_mu")
    wants = ("sweep", "bounded_mu")

    def bar(self) -> list[pn.viewable.Viewable]:
        slider = pn.widgets.FloatSlider(
            label="μ",
            step=_STEP,
            format=CustomJSTickFormatter(code=_POWER),
            tooltips=False,
            **look(margin=(0, 10), css_classes=["mu"]),
        )
        self._slider = self.on_input(eager(slider), self._on_slide)
        self._marks = text_pane(margin=(-4, 10, 0, 10))
        self._rules = {name: self._rule_button(name) for name in RULES}
        keep = button("Solve with this μ", self._fix, width=None, align="center")
        track = pn.Column(self._slider, self._marks, sizing_mode="stretch_width", margin=0)
        keys = row(*self._rules.values(), styles={"gap": "0 6px", "flex-wrap": "wrap"})
        return [row(track, keep), keys]

    def _rule_button(self, name: str) -> pn.widgets.Button:
        """It goes to the rule's choice, and is the key to that rule's mark in the plots."""
        color, marker = RULE_STYLES[name]
        key = (
            f".bk-btn::before {{ content: '{GLYPHS[marker]}'; color: {color}; margin-right: 5px }}"
        )
        go = partial(self._go_to, name)
        return button(RULES[name].label, go, key, _SMALL, width=None, margin=(2, 0, 5, 0))

    def draw_bar(self) -> None:
        sweep, mu = self.model.sweep, shown_mu(self.model)
        assert sweep is not None
        low, high = (round(math.log10(end)) for end in sweep.mu[[0, -1]])
        label = f"μ at step {sweep.k}"
        self._slider.param.update(label=label, start=low, end=high)
        # Sending back what the slider has just sent would undo its next move.
        if abs(self._slider.value - math.log10(mu)) > 1e-5:
            self._slider.value = math.log10(mu)
        marks = []
        for name, choice in sweep.choices.items():
            color, marker = RULE_STYLES[name]
            words = RULES[name].label + (": no choice" if choice.edge else "")
            self._rules[name].param.update(label=words, disabled=bool(choice.edge))
            if not choice.edge:
                marks.append(((math.log10(choice.mu) - low) / (high - low), GLYPHS[marker], color))
        self._marks.object = track_marks(marks)

    def _on_slide(self, exponent: float) -> None:
        self.model.mu = 10 ** round(exponent, 6)

    def _go_to(self, rule: str) -> None:
        if self.model.sweep:
            self.model.mu = self.model.sweep.choices[rule].mu

    def _fix(self) -> None:
        if self.model.sweep:
            self.model.fixed_mu = shown_mu(self.model)
