"""The widgets that set the problem and the solver."""

from typing import Any

import panel as pn
import param

from explorer.model.request import YOUR_DATA
from explorer.model.settings import RUN_KEYS
from explorer.problems import REGISTRY
from explorer.views.base import View
from explorer.views.components import Choice, Slider
from explorer.views.widgets import button, column, control, fold

_DELTAS = [float(f"{digit}e{power}") for power in range(-8, 1) for digit in (1, 2, 5)] + [10.0]
_RADII = [1.0, 1.05, 1.1, 1.25, 1.5, 2.0, 2.5, 3.0, 4.0, 5.0]
_OF_TEST_PROBLEMS = ("n", "delta", "relative", "seed", "delta_factor", "true_correlation", "bounds")
_ELSEWHERE = ("truth", "drawing")
_HELP = {
    "n": "",
    "delta": "Norm of the noise in g",
    "L": "On the size (L0), slope (L1) or curvature (L2) of x; auto asks the data",
    "max_steps": "A step reads one row and column of A",
    "method": "",
}
# As many columns as there is room for: one beside the plots, and two or more above them.
_GRID = """
:host { display: grid !important; gap: 2px 14px; align-content: start }
:host { grid-template-columns: repeat(auto-fill, minmax(calc(11 * var(--text, 14px)), 1fr)) }
:host > * { width: auto; min-width: 0; place-self: start stretch }
.fold { grid-column: 1 / -1 }
"""


class Controls(View):
    """The settings. One that has no place of its own here is put under "Advanced"."""

    def __panel__(self) -> pn.viewable.Viewable:
        return column(*self.halves())

    def halves(self) -> tuple[pn.Column, pn.Column]:
        """The settings that a lesson changes, and the others, which a phone shows last."""
        model, bound = self.model, self.bound
        sizing = ("problem", "method", "approximation", "n", "study")
        first = {
            "lesson": self._plain("lesson", description=None),
            "problem": self._plain("problem", description=None),
            "n": self._own(
                Slider,
                "n",
                stops=bound(lambda: list(model.sizes), *sizing),
                pattern=bound(lambda: "{} × {}" if self._is("dimensions", 2) else "{}", "problem"),
            ),
            "radius": self._own(
                Slider, "radius", stops=_RADII, visible=bound(self._has_radius, "problem", "tab")
            ),
            "delta": self._own(
                Slider,
                "delta",
                stops=_DELTAS,
                pattern=bound(lambda: "{} · ‖ĝ‖" if model.relative else "{}", "relative"),
            ),
            "max_steps": self._own(Slider, "max_steps", stops=bound(self._steps, *sizing)),
            "L": self._own(
                Choice, "L", label="Penalty L", disabled=bound(self._has_own_L, "problem", "study")
            ),
        }
        second = {
            "method": self._own(Choice, "method"),
            "approximation": self._plain("approximation"),
            "seed": self._plain("seed", description=None),
        }
        pin = bound(lambda: "Unpin" if model.pinned else "Pin this run", "pinned")
        advanced = [name for name in RUN_KEYS if name not in (*first, *second, *_ELSEWHERE)]
        return column(*first.values(), stylesheets=[_GRID]), column(
            *second.values(),
            button(pin, self._toggle_pin, styles={"align-self": "end"}),
            fold("Advanced", lambda: map(self._plain, advanced)),
            stylesheets=[_GRID],
            visible=bound(self._has_a_problem, "problem", "tab"),
        )

    def _plain(self, name: str, **options: Any) -> Any:
        return control(self.model.param[name], self.refuse, **self._state(name) | options)

    def _own(self, kind: Any, name: str, **options: Any) -> Any:
        parameter = self.model.param[name]
        common = {"description": _HELP.get(name, parameter.doc), "css_classes": [name]}
        layout = {"margin": (3, 0), "sizing_mode": "stretch_width"}
        return kind.from_param(parameter, **common | layout | self._state(name) | options)

    def _state(self, name: str) -> dict[str, Any]:
        if name in ("rule", "fixed_mu"):  # with auto, the evidence chooses μ
            return {"disabled": self.bound(lambda: self.model.L == "auto", "L")}
        if name == "lesson":
            return {"visible": self.bound(lambda: self.model.tab != "data", "tab")}
        if name in ("max_steps", "L"):
            return {"visible": self.bound(self._has_a_problem, "problem", "tab")}
        if name not in _OF_TEST_PROBLEMS:
            return {}
        return {"visible": self.bound(self._on_a_test_problem, "problem", "tab")}

    def _has_a_problem(self) -> bool:
        """False while "Your data" waits for its first file."""
        return bool(self.model.problem == YOUR_DATA or self.model.tab != "data")

    def _on_a_test_problem(self) -> bool:
        return bool(self.model.problem != YOUR_DATA and self.model.tab != "data")

    def _is(self, field: str, value: object) -> bool:
        return getattr(REGISTRY.get(self.model.problem), field, None) == value

    def _has_radius(self) -> bool:
        return self._is("has_radius", True) and self._on_a_test_problem()

    def _has_own_L(self) -> bool:
        study = self.model.request.study
        return study is not None and not isinstance(study.L, str)

    def _steps(self) -> list[int]:
        if self.model.problem == YOUR_DATA and not self.model.study:
            raise param.Skip  # the model is about to refuse this
        return list(range(1, self.model.step_limit + 1))

    def _toggle_pin(self) -> None:
        if self.model.pinned:
            self.model.unpin()
        elif self.model.run:
            self.model.pin()
