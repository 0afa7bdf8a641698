"""The tabs: each is up to four plots, under a bar of its own controls."""

import asyncio
from functools import partial
from typing import Any, ClassVar

import numpy as np
import panel as pn
import param

from explorer.model.computing import COMPARED
from explorer.model.play import drawn_over
from explorer.model.request import YOUR_DATA
from explorer.plots import markup, tabs
from explorer.plots.catalog import compared_with, has_steps, heights, shown_mu
from explorer.plots.panes import Plots
from explorer.plots.style import GLYPHS, RULE_STYLES
from explorer.plots.words import Other, comparison, memory_figures
from explorer.solver.regularize.rules import RULES
from explorer.views.base import View
from explorer.views.controls import widget
from explorer.views.widgets import (
    SNUG,
    button,
    chooser,
    column,
    follow,
    lazy,
    look,
    row,
    selector,
    text,
)

_SECONDS_A_STEP = (0.15, 0.6)
_SECONDS_IN_ALL = 15
_WIDE = {"flex": "1 1 18em"}
_SWITCH = f"""
:host {{ --flex: none }}
.bk-btn {{ font-size: {markup.SMALL}; padding-inline: 8px !important }}
"""
# A phone shows the solution first. A plot that would be alone in its row fills it.
_BOARD = """
@container (width < 600px) { .plot-solution { order: -1 } }
:host(:not(.lead-3)) > .curves:nth-child(3 of .card):nth-last-child(1 of .card) {
    grid-column: 1 / -1
}
"""
#: What a button calls a plot, where that is not its name.
_PLOT_LABELS = {
    "l_curve": "L-curve",
    "gcv": "GCV function",
    "discrepancy": "residual",
    "fit": "data and fit",
    "answer_residuals": "residuals",
    "along1": "x along axis 1",
    "along2": "x along axis 2",
    "data1": "g along axis 1",
    "data2": "g along axis 2",
}
_CURVE_OF_RULE = {"lcurve": "l_curve", "gcv": "gcv", "quasi": None}
_TRIPLES = COMPARED, ("smooth", "sparse", "TV"), ("L2", "smooth", "auto")
_PENALTIES = {", ".join(triple): triple for triple in _TRIPLES}


def _basis(letters: int) -> dict[str, str]:
    """Return the style of an item that is as wide as so many letters of the page's type."""
    return {"flex": f"0 1 calc({letters} * {markup.TEXT})"}


def _toggle(parameter: Any, off: str, on: str) -> Any:
    """Make the button for a flag, with a label for each of its states."""
    layout = look(".bk-btn { min-width: 7em }", color="primary", **SNUG)
    return pn.widgets.Toggle.from_param(parameter, label=parameter.rx.where(on, off), **layout)


class TabView(View):
    """The plots of one tab. Where it has more than fit, a switch chooses the last one."""

    active = param.Boolean(True, doc="False while the view is hidden, when it draws nothing")
    height = param.Integer(600, allow_None=True, doc="The least; with None, it fills its place")
    choice = param.Parameter(doc="The visitor's choice among the plots, as a rule the last one")

    tab: ClassVar[str]
    title: ClassVar[str]
    most: ClassVar[int] = 4  #: plots at once
    lead: ClassVar[bool] = False  #: whether the first plot is as high as all the others

    def build(self) -> pn.Column:
        parts = *self.bar(), self.plots()
        styles = {"flex": "1 0 auto", "padding-top": "6px"}
        return column(*parts, min_height=self.height, styles=styles)

    def bar(self) -> list[Any]:
        """Make the controls above the plots."""
        return [self.switch()]

    def offered(self) -> list[str]:
        """Name all plots that the tab has for the present run."""
        return tabs.names(self.tab, self.model.run) if self.model.run else []

    def shown(self) -> list[str]:
        """Name the plots that are on the screen."""
        names = self.offered()
        first, rest = names[: self.most - 1], names[self.most - 1 :]
        return [*first, self.choice] if self.choice in rest else names[: self.most]

    def plots(self, **params: Any) -> Plots:
        """Make the board of plots."""
        names = follow(self.shown, [self.model.param.run, self.param.choice])
        params = {"stylesheets": [_BOARD]} | params
        return Plots(self.model, names=names, active=self.param.active, lead=self.lead, **params)

    def switch(self) -> Any:
        """Make the buttons that choose the last plot, once there is a choice."""
        follows, take = (self.model.param.run, self.param.choice), partial(setattr, self, "choice")

        def state() -> tuple[dict[str, str], str | None]:
            rest = self.offered()[self.most - 1 :]
            labels = {_PLOT_LABELS.get(name, name.replace("_", " ")): name for name in rest}
            return labels, self.shown()[-1] if rest else None

        def items() -> list[Any]:
            buttons = chooser(state, take, follows, _SWITCH, buttons=True, **SNUG)
            return [text("Last plot", **SNUG), buttons]

        box = row(styles={"flex": "0 1 auto"}, sizing_mode=None, align=("end", "center"))
        box.visible = self.bound(lambda: len(self.offered()) > self.most, "run")
        return lazy(box, items)


class Overview(TabView):
    """The two convergence plots, the solution and the data."""

    tab, title = "overview", "Overview"


class KernelView(TabView):
    """A as a picture, and what it does to x."""

    tab, title, lead = "kernel", "Kernel", True


class WhyView(TabView):
    """The naive solution, the singular values and the Picard plot."""

    tab, title = "why", "Why regularize"


class CrossesView(TabView):
    """What is left of A after each step, and x at that step."""

    playing = param.Boolean(False, doc="Whether the steps follow each other by themselves")

    tab, title, lead = "crosses", "Crosses", True

    def bar(self) -> list[Any]:
        model, bound = self.model, self.bound
        play = _toggle(self.param.playing, "► Play", "❚❚ Pause")
        steps = widget(model, "k", css_classes=["step"], margin=0, styles=_WIDE)
        stepped = bound(lambda: not model.run or has_steps(model.run), "run")
        way = text(bound(self._way, "run"), visible=stepped.rx.not_(), css_classes=["way"])
        return [row(play, steps, self.switch(), visible=stepped), way]

    def _way(self) -> str:
        if (run := self.model.run) is None or has_steps(run):
            return ""
        taken = f"This run has no crosses to step through: its way is “{run.result.approximation}”."
        return markup.text(f"{taken} {run.result.reason}")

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


class MuView(TabView):
    """A slider for μ, with x, the error and the curve that a rule looks at."""

    tab, title, most, lead = "mu", "Choosing μ", 3, True

    def bar(self) -> list[Any]:
        model = self.model
        keep = button(
            "Solve with this μ",
            lambda: model.sweep and model.param.update(fixed_mu=shown_mu(model)),
            disabled=self.bound(lambda: not model.request.takes_mu, "L"),
            **SNUG,
        )
        rules = row(*map(self._rule_button, RULES), styles={"flex": "1 1 40em", "gap": "0 4px"})
        slider = widget(model, "mu", margin=0, styles=_WIDE)
        return [row(slider, keep), row(rules, self.switch(), margin=(0, 0, 4, 0))]

    def _rule_button(self, name: str) -> pn.widgets.Button:
        """Make the button that goes to a rule's choice. It is also the key to the rule's mark."""
        model, (color, marker) = self.model, RULE_STYLES[name]

        def go() -> None:
            if model.sweep:
                self.choice = _CURVE_OF_RULE.get(name, "discrepancy") or self.choice
                model.mu = model.sweep.choices[name].mu

        key = f"content: '{GLYPHS[marker]}' / ''; color: {color}; margin-right: 4px"
        css = (
            f".bk-btn::before {{ {key} }} .bk-btn {{ padding: 2px 6px; font-size: {markup.SMALL} }}"
        )
        fails = self.bound(lambda: bool(model.sweep and model.sweep.choices[name].edge), "sweep")
        return button(RULES[name].label, go, css, disabled=fails, **SNUG)


class BarsView(TabView):
    """The interval round x, samples from within it, and the evidence for each penalty."""

    choice = param.Boolean(False, doc="Whether the interval is drawn with samples")

    tab, title = "bars", "Error bars"

    def offered(self) -> list[str]:
        swapped = {"interval": "samples"} if self.choice else {}
        return [swapped.get(name, name) for name in super().offered()]

    def bar(self) -> list[Any]:
        model = self.model
        samples = _toggle(self.param.choice, "Show samples", "Hide samples")
        auto = button(
            "Let the data choose L",
            lambda: model.param.update(L="auto", method="refined"),
            visible=self.bound(lambda: model.L != "auto", "L"),
            **SNUG,
        )
        prior = self.bound(
            lambda: markup.text(str(model.run.result.prior)) if model.run else "", "run"
        )
        words = text(prior, align="center", css_classes=["prior"], styles=_WIDE)
        return [row(samples, auto, words, margin=(0, 0, 6, 0))]


class PlayView(TabView):
    """A pad to draw the true x on, beside what each penalty makes of its data."""

    tab, title = "play", "Play"

    @param.depends("model.L", watch=True, on_init=True)
    def _turn_to_L(self) -> None:
        self.choice = next(group for group in _TRIPLES if self.model.L in group)

    def plots(self, **params: Any) -> Plots:
        return super().plots(on_entry=self._draw, **params)

    def _draw(self, name: str, x: Any, y: Any) -> None:
        """Take a stroke on the pad into the true x."""
        if name == "pad" and self.model.run and self.model.can_replace_truth:
            stroke = np.array([x, y], dtype=float).T
            self.model.draw(drawn_over(heights(self.model, self.model.run), stroke))

    def shown(self) -> list[str]:
        return ["pad", *self.choice] if self.model.can_replace_truth else []

    def bar(self) -> list[Any]:
        model = self.model
        shapes = widget(model, "truth", margin=0, styles=_basis(20))
        penalties = selector(self.param.choice, options=lambda: _PENALTIES, buttons=True)
        compared = column(text("Penalties to compare"), penalties, styles=_basis(27))
        can_draw = self.bound(lambda: model.can_replace_truth, "problem")
        elsewhere = "Only a test problem on a line, such as gravity, can take another true x."
        return [
            row(shapes, compared, visible=can_draw, margin=(0, 0, 4, 0), styles={"gap": "0 24px"}),
            text(elsewhere, visible=can_draw.rx.not_()),
        ]


class CompareView(TabView):
    """The run beside the pinned one, or else beside the other method."""

    tab, title = "compare", "Paper vs refined"

    def bar(self) -> list[Any]:
        table = self.bound(self._table, "run", "pinned", "rival")
        return [row(text(table, styles={"flex": "1 1 34em"}), self.switch(), margin=(0, 0, 6, 0))]

    def _table(self) -> str:
        if (run := self.model.run) is None:
            return ""
        other = compared_with(self.model)
        label = run.request.label_beside((other.run if other else run).request)
        header, *rows = comparison([Other(run, label), *filter(None, [other])])
        note = "The paper's method is not offered here. Pin a run instead."
        return markup.table(header, rows) + note * (not other and not run.request.rival)


class ScaleView(TabView):
    """What the crosses cost beside dense A."""

    tab, title = "scale", "Scale"

    def bar(self) -> list[Any]:
        model, bound = self.model, self.bound
        figures = bound(
            lambda: markup.figures(memory_figures(model.run)) if model.run else "", "run"
        )
        largest = button(
            "Go to the largest n (refined)",
            self._go_to_largest,
            visible=bound(lambda: model.problem != YOUR_DATA, "problem"),
            width=None,
        )
        return [row(text(figures, align="center", styles=_WIDE), largest)]

    def _go_to_largest(self) -> None:
        way = {"method": "refined", "approximation": "cross"}
        request = self.model.request.but(**way)
        n = request.sizes[-1]
        self.model.param.update(**way, n=n, max_steps=min(100, request.but(n=n).step_limit))
