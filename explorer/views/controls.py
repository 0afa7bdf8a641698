"""The widgets that set the problem and the solver."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import panel as pn

from explorer.model import Explorer
from explorer.model.request import YOUR_DATA
from explorer.model.settings import RUN_KEYS
from explorer.plots import markup
from explorer.plots.catalog import shown_mu
from explorer.plots.style import BLACK, GLYPHS, RULE_STYLES
from explorer.problems import REGISTRY
from explorer.views import widgets
from explorer.views.base import View
from explorer.views.widgets import Mark, button, column, control, fold, follow, row, text

CARD = ("n", "delta", "max_steps", "L")
_OF_TEST_PROBLEMS = ("n", "delta", "relative", "seed", "delta_factor", "true_correlation", "bounds")
_ELSEWHERE = ("problem", "radius", "method", "approximation", "seed", "truth", "drawing")
_HELP = {
    "delta": "Norm of the noise in g",
    "max_steps": "A step reads one row and column of A",
    "L": "On the size (L0), slope (L1) or curvature (L2) of x. auto asks the data; "
    "sparse expects spikes, and TV edges",
}
_MU_STOPS_A_DECADE = 10
_OF_STOPS = ["problem", "relative", "method", "approximation"]  # they change the stops or label
_BESIDE = {"flex": "1 1 7em", "align-self": "end"}
# Beside the plots the controls form a column. Under them they are a bar, in as little height as
# will do, so that a phone has room for the plot that they change.
_BAR = """
@container (width < 900px) {
    :host { flex-flow: row wrap !important; gap: 0 10px; --help: none; --flex: auto !important }
    :host > * { flex: 1 1 7.4em !important; min-width: 0; white-space: nowrap }
    :host > .max_steps { flex-basis: 9.4em !important }
    :host > .L { flex-basis: 22em !important; --name: none }
}
"""


def widget(model: Explorer, name: str, **layout: Any) -> Any:
    """Make the widget of any setting, linked to the model."""
    parameter, layout = model.param[name], {"css_classes": [name], "margin": (3, 0)} | layout
    main: list[Any]
    if name in ("k", "mu", "n", "delta", "radius"):
        state = {"k": _steps, "mu": _weights}.get(name, partial(_stops, name))
        others = {"k": ["run"], "mu": ["sweep"]}.get(name, _OF_STOPS)
        follows = [model.param[one] for one in (name, *others)]
        main = [*widgets.slider(partial(state, model), partial(setattr, model, name), follows)]
    elif name == "max_steps":
        sizing = model.param.problem, model.param.n, model.param.study, parameter
        # While n is still the last problem's, the limit may be below the value, and would cut it.
        end = follow(lambda: max(model.request.step_limit, model.max_steps, 2), sizing)
        main = [pn.widgets.IntSlider.from_param(parameter, end=end, **widgets.SLIDER_LOOK)]
    elif name in ("L", "method", "truth"):
        buttons = widgets.selector(parameter, buttons=True)
        title = "Penalty L" if name == "L" else parameter.label
        main = [text(title, ":host { display: var(--name, block) }"), buttons]
    else:
        return control(parameter, **layout)
    if name in _HELP:
        css = f":host {{ display: var(--help, block); {markup.QUIET}; line-height: 1.2 }}"
        main.append(text(_HELP[name], css))
    return column(*main, **layout)


def _stops(name: str, model: Explorer) -> tuple[str, Sequence[float], float, list[Mark]]:
    """Describe the slider of n, δ or the radius. Its label says what the number means here."""
    label, stops = str(model.param[name].label), model.param[name].stops
    if name == "n":
        is_square = model.problem in REGISTRY and REGISTRY[model.problem].dimensions == 2
        label, stops = "Side n" if is_square else label, model.request.sizes
    return label + "/‖ĝ‖" * (name == "delta" and model.relative), stops, getattr(model, name), []


def _steps(model: Explorer) -> tuple[str, list[int], int, list[Mark]] | None:
    """Describe the slider of k, with k* marked."""
    if (run := model.run) is None:
        return None
    marks: list[Mark] = [(run.result.k_star, "k*", BLACK)] if run.result.k_star else []
    return "Step k", run.trace.k.tolist(), model.step, marks


def _weights(model: Explorer) -> tuple[str, list[float], float, list[Mark]] | None:
    """Describe the slider of μ, with each rule's choice marked."""
    if (sweep := model.sweep) is None:
        return None
    low, high = (_MU_STOPS_A_DECADE * math.log10(end) for end in sweep.mu[[0, -1]])
    powers = range(math.ceil(low - 1e-9), math.floor(high + 1e-9) + 1)
    stops = [float(f"{10 ** (at / _MU_STOPS_A_DECADE):.3g}") for at in powers]
    styles = ((choice, *RULE_STYLES[name]) for name, choice in sweep.choices.items())
    marks = [(one.mu, GLYPHS[marker], color) for one, color, marker in styles if not one.edge]
    return f"Weight μ at step {sweep.k}", stops, shown_mu(model), marks


class Controls(View):
    """The settings. One that has no place of its own here is put under "Advanced"."""

    def build(self) -> pn.Column:
        return column(self.problem(), self.card(), self.others())

    def problem(self) -> pn.Column:
        """Make the menu of problems, with the radius for those that have one."""
        model = self.model

        def has_radius() -> bool:
            return self._on_a_test_problem() and REGISTRY[model.problem].has_radius

        radius = column(visible=self.bound(has_radius, "problem", "tab"))
        menu = widget(model, "problem", description=None)
        return column(menu, widgets.lazy(radius, lambda: [widget(model, "radius")]))

    def card(self) -> pn.Column:
        """Make the four main controls."""
        controls = [self._widget(name) for name in CARD]
        controls[-1][1].disabled = self.bound(self._has_own_L, "problem", "study")
        return column(*controls, stylesheets=[_BAR], styles={"--flex": "1 1 22%"})

    def others(self) -> pn.Column:
        """Make the rest, which a phone shows after the plots."""
        pin = self.bound(lambda: "Unpin" if self.model.pinned else "Pin this run", "pinned")
        advanced = [name for name in RUN_KEYS if name not in (*CARD, *_ELSEWHERE)]
        return column(
            self._widget("method"),
            row(
                self._widget("approximation", styles=_BESIDE),
                self._widget("seed", styles=_BESIDE, description=None),
            ),
            button(pin, self._toggle_pin),
            fold("Advanced", lambda: map(self._widget, advanced)),
            visible=self.bound(self._has_a_problem, "problem", "tab"),
        )

    def _widget(self, name: str, **layout: Any) -> Any:
        """Make a setting's widget, shown and enabled only where the setting applies."""
        if name in ("rule", "fixed_mu"):
            layout["disabled"] = self.bound(lambda: not self.model.request.takes_mu, "L")
        applies = self._on_a_test_problem if name in _OF_TEST_PROBLEMS else self._has_a_problem
        return widget(self.model, name, visible=self.bound(applies, "problem", "tab"), **layout)

    def _has_a_problem(self) -> bool:
        """Tell whether there is one. There is none while "Your data" waits for its first file."""
        return bool(self.model.problem == YOUR_DATA or self.model.tab != "data")

    def _on_a_test_problem(self) -> bool:
        return bool(self.model.problem != YOUR_DATA and self.model.tab != "data")

    def _has_own_L(self) -> bool:
        study = self.model.request.study
        return study is not None and not isinstance(study.L, str)

    def _toggle_pin(self) -> None:
        if self.model.pinned:
            self.model.unpin()
        elif self.model.run:
            self.model.pin()
