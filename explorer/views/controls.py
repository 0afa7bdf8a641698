"""The widgets that set the problem and the solver."""

from functools import partial
from typing import Any

import panel as pn

from explorer.model.lessons import LESSONS
from explorer.model.request import YOUR_DATA
from explorer.model.settings import RUN_KEYS
from explorer.numerics.rules import RULES
from explorer.plots import markup
from explorer.plots.words import number
from explorer.problems import REGISTRY
from explorer.solver.regularize.rules import RULES
from explorer.views.base import View
from explorer.views.widgets import Ladder, button, fold, look, menu, put

_DELTAS = [float(f"{digit}e{power}") for power in range(-8, 1) for digit in (1, 2, 5)] + [10.0]
_RADII = (1.0, 1.05, 1.1, 1.25, 1.5, 2.0, 2.5, 3.0, 4.0, 5.0)
_FACTORS = (0.01, 0.1, 0.5, 0.9, 0.97, 1.0, 1.03, 1.1, 2.0, 10.0, 100.0)
_OF_TEST_PROBLEMS = ("n", "delta", "relative", "seed", "delta_factor", "stop")


class Controls(View):
    follows = (*RUN_KEYS, "lesson", "study", "pinned")

    def build(self) -> pn.viewable.Viewable:
        widgets, model = pn.widgets, self.model
        self._widgets: dict[str, Any] = {}
        self._ladders: dict[str, Ladder] = {}
        lessons = menu({"none": None} | {lesson.title: key for key, lesson in LESSONS.items()})
        rules = {rule.label: name for name, rule in RULES.items()}
        self._pin = button("", self._toggle_pin)
        choices = partial(self._plain, widgets.RadioButtonGroup, color="primary", variant="outline")
        return pn.Column(
            self._plain(widgets.Select, "lesson", options=lessons),
            self._plain(widgets.Select, "problem"),
            self._ladder("n"),
            self._ladder("radius"),
            self._ladder("delta"),
            self._plain(widgets.Checkbox, "relative"),
            self._plain(widgets.IntInput, "seed", start=0, end=model.param.seed.bounds[1]),
            _labelled("Regularization matrix", choices("L", options=model.param.L.objects)),
            self._plain(widgets.IntSlider, "max_steps", start=1, end=2, value=1),
            _labelled("Method", choices("method", options=model.param.method.objects)),
            self._pin,
            fold(
                "Advanced",
                self._plain(widgets.Checkbox, "nonnegative"),
                self._switch("pivoting"),
                self._switch("space"),
                self._switch("rule", rules),
                self._switch("stop"),
                self._plain(widgets.Select, "delta_factor"),
                self._fixed_mu(),
            ),
            sizing_mode="stretch_width",
            margin=0,
        )

    def _plain(self, kind: Any, name: str, **arguments: Any) -> Any:
        widget = kind(label=self.model.param[name].label, **look(css_classes=[name]), **arguments)
        self._widgets[name] = self.on_input(widget, partial(self._set, name))
        return widget

    def _switch(self, name: str, options: dict[str, str] | None = None) -> Any:
        options = options or {choice: choice for choice in self.model.param[name].objects[1:]}
        return self._plain(
            pn.widgets.Select, name, options=menu({"as the method has it": None} | options)
        )

    def _ladder(self, name: str) -> Any:
        ladder = self._ladders[name] = Ladder(str(self.model.param[name].label), css_classes=[name])
        return self.on_input(ladder.widget, lambda at: self._set(name, ladder.at(at)))

    def _fixed_mu(self) -> Any:
        # Bokeh's number input would round a tiny μ to zero.
        layout = look(css_classes=["fixed_mu"])
        self._mu = pn.widgets.TextInput(
            label="Fixed μ", placeholder="none: the rule chooses", **layout
        )
        return self.on_input(self._mu, self._set_mu)

    def _set(self, name: str, value: object) -> None:
        try:
            setattr(self.model, name, value)
        except ValueError:
            low, high = self.model.param[name].bounds
            self.model.notice = f"{self.model.param[name].label} must be from {low:g} to {high:g}."
        self.redraw()

    def _set_mu(self, text: str) -> None:
        try:
            self._set("fixed_mu", float(text) if text.strip() else None)
        except ValueError:
            self.model.notice = "Fixed μ must be a number such as 1e-3, or empty."

    def _toggle_pin(self) -> None:
        if self.model.pinned:
            self.model.unpin()
        elif self.model.run:
            self.model.pin()

    def draw(self) -> None:
        model, widgets, ladders = self.model, self._widgets, self._ladders
        family = REGISTRY.get(model.problem)
        factors = {_told(factor): factor for factor in sorted({*_FACTORS, model.delta_factor or 1})}
        extras: dict[str, dict[str, Any]] = {
            "problem": {"options": [*REGISTRY, *[YOUR_DATA] * bool(model.study)]},
            "max_steps": {"end": max(model.step_limit, 2)},
            "delta_factor": {"options": menu(factors | {_told(None): None})},
            "rule": {"disabled": model.fixed_mu is not None},
            "L": {"disabled": not (family or isinstance(model.study and model.study.L, str))},
        }
        for name, widget in widgets.items():
            put(widget, getattr(model, name), **extras.get(name, {}))
        size = "{0} × {0}" if family and family.dimensions == 2 else "{:,}"
        unit = " · ‖ĝ‖" if model.relative else ""
        ladders["n"].show(model.sizes, model.n, size.format)
        ladders["radius"].show(_RADII, model.radius, "{:g}".format)
        ladders["delta"].show(_DELTAS, model.delta, lambda delta: number(delta) + unit)
        for name in _OF_TEST_PROBLEMS:
            (widgets.get(name) or ladders[name].widget).visible = bool(family)
        ladders["radius"].widget.visible = bool(family and family.has_radius)
        self._mu.value = "" if model.fixed_mu is None else f"{model.fixed_mu:.6g}"
        self._pin.label = "Unpin" if model.pinned else "Pin this run"


def _labelled(label: str, widget: Any) -> pn.Column:
    title = pn.pane.HTML(label, margin=(3, 0, -2, 0), styles={"font-size": markup.TEXT})
    return pn.Column(title, widget, sizing_mode="stretch_width", margin=0)


def _told(factor: float | None) -> str:
    if factor is None:
        return "nothing: it estimates δ"
    return "the true δ" if factor == 1 else f"{factor:g} × the true δ"
