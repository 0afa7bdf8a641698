"""Choosing μ."""

import math
from functools import partial
from typing import Any

import panel as pn
import param

from explorer.model.sweep import Sweep
from explorer.plots.charts.choosing_mu import RULE_STYLES
from explorer.plots.markup import GLYPHS, SMALL
from explorer.plots.parts import shown_mu
from explorer.solver.regularize.rules import RULES
from explorer.views.base import BoardView
from explorer.views.components import Slider
from explorer.views.widgets import button, row

_STOPS_A_DECADE = 10


class MuView(BoardView):
    """A slider for μ, with x, the error and the curves that the rules look at."""

    tab, title = "mu", "Choosing μ"
    follows = ("mu",)

    def bar(self) -> list[Any]:
        slider = Slider(
            label=self._swept(lambda sweep: f"μ, the weight of the penalty, at step {sweep.k}"),
            value=self._swept(lambda _: shown_mu(self.model), "mu"),
            stops=self._swept(_stops),
            marks=self._swept(_marks),
            css_classes=["mu"],
            margin=0,
            sizing_mode="stretch_width",
            styles={"flex": "1 1 18em"},
        )
        pn.bind(self._choose, slider.param.value, watch=True)
        keep = button(
            "Solve with this μ",
            self._fix,
            disabled=self.bound(lambda: self.model.L == "auto", "L"),
            width=None,
            align="center",
        )
        return [row(slider, keep), row(*map(self._rule_button, RULES), margin=(0, 0, 4, 0))]

    def _swept(self, value: Any, *more: str) -> Any:
        """Follows the sweep, and stays as it is while the next is computed."""

        def latest() -> Any:
            if self.model.sweep is None:
                raise param.Skip
            return value(self.model.sweep)

        return self.bound(latest, "sweep", *more)

    def _rule_button(self, name: str) -> pn.widgets.Button:
        """It goes to the rule's choice, and is the key to that rule's mark in the plots."""
        color, marker = RULE_STYLES[name]
        key = f"content: '{GLYPHS[marker]}' / ''; color: {color}; margin-right: 5px"
        return button(
            RULES[name].label,
            partial(self._follow_rule, name),
            f".bk-btn::before {{ {key} }} .bk-btn {{ padding: 2px 8px; font-size: {SMALL} }}",
            disabled=self._swept(lambda sweep: bool(sweep.choices[name].edge)),
            width=None,
        )

    def _follow_rule(self, name: str) -> None:
        if self.model.sweep:
            self._choose(self.model.sweep.choices[name].mu)

    def _choose(self, mu: float) -> None:
        if self.model.sweep and mu != shown_mu(self.model):
            self.model.mu = mu

    def _fix(self) -> None:
        if self.model.sweep:
            self.model.fixed_mu = shown_mu(self.model)


def _stops(sweep: Sweep) -> list[float]:
    low, high = (_STOPS_A_DECADE * round(math.log10(end)) for end in sweep.mu[[0, -1]])
    return [float(f"{10 ** (at / _STOPS_A_DECADE):.3g}") for at in range(low, high + 1)]


def _marks(sweep: Sweep) -> list[tuple[float, str, str]]:
    styles = ((choice, *RULE_STYLES[name]) for name, choice in sweep.choices.items())
    return [(one.mu, GLYPHS[marker], color) for one, color, marker in styles if not one.edge]
