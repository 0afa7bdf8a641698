"""Everything that a visitor can set, with its bounds and its help text."""

from typing import Any

import param

from explorer.declare import Option
from explorer.errors import InputError
from explorer.model.request import MAX_STEPS, MAX_UNKNOWNS, SOLVER_OPTIONS
from explorer.problems import REGISTRY
from explorer.solver.check.options import METHODS
from explorer.solver.regularize.rules import RULES

TABS = ("overview", "kernel", "why", "crosses", "mu", "bars", "play", "compare", "scale", "data")
MOST_HEIGHTS = 128
_HEIGHT = r"-?(1(\.0{1,6})?|0(\.[0-9]{1,6})?)"
_MU_BOUNDS = (1e-250, 1e250)


class Typed(param.Parameter[Any]):
    """An option of the solver that is typed as text. Its declaration reads and checks it."""

    __slots__ = ["option"]

    def __init__(self, option: Option, **details: Any) -> None:
        self.option = option
        super().__init__(**details)

    def _validate_value(self, value: object, allow_None: bool) -> None:
        if self.read(value) != value:
            raise InputError(f"{self.name} cannot be {value!r:.60}.", option=self.name)

    def read(self, given: object) -> Any:
        """The value that this text, or this value written as text, stands for."""
        try:
            return self.option.parse(given if isinstance(given, str) else self.option.text(given))
        except TypeError:
            return self.option.parse(str(given))


def _words(key: str) -> dict[str, Any]:
    return {"label": SOLVER_OPTIONS[key].label, "doc": SOLVER_OPTIONS[key].help}


def _derived(key: str, default: object = None) -> Any:
    """The parameter for an option of the solver."""
    option = SOLVER_OPTIONS[key]
    details: dict[str, Any] = _words(key) | {"default": default or option.default}
    if option.kind is str and option.choices:
        names = {RULES[one].label if key == "rule" else one: one for one in option.choices}
        unset = {"as the method has it" if key in METHODS["paper"] else "default": None}
        return param.Selector(objects=unset | names if option.optional else names, **details)
    return param.Boolean(**details) if option.kind is bool else Typed(option, **details)


class Settings(param.Parameterized):
    """The defaults are the paper's experiment 2. The names are the keys of the URL."""

    lesson = param.Selector[str | None](
        default=None, objects=[None], label="Lesson", doc="A preset with a few sentences"
    )
    problem = param.Selector[str](
        default="gravity", objects=[*REGISTRY], label="Problem", doc="The test problem"
    )
    n = param.Integer(
        1024,
        bounds=(1, MAX_UNKNOWNS),
        label="Size n",
        doc="The unknowns, or the side of a square grid",
    )
    radius = param.Number(
        3.0, bounds=(1, 5), label="Radius R", doc="Where the potential is measured"
    )
    truth = param.Selector[str | None](
        default=None,
        objects={"the problem's own": None, "box": "box", "spikes": "spikes", "drawn": "drawn"},
        label="True solution",
        doc="Replaces that of a problem in one dimension",
    )
    drawing = param.String(
        regex=rf"({_HEIGHT}( {_HEIGHT}){{1,{MOST_HEIGHTS - 1}}})?\Z",
        label="Drawing",
        doc=f"2 to {MOST_HEIGHTS} heights from -1 to 1, evenly along t, with spaces between",
    )
    delta = param.Number(1e-2, bounds=(1e-8, 10), label="Noise δ", doc="The norm of the noise")
    relative = param.Boolean(False, label="δ relative to ‖ĝ‖", doc="Multiply δ by the data's norm")
    seed = param.Integer(0, bounds=(0, 999_999), label="Noise seed", doc="Picks the noise")
    true_correlation = param.Number(
        0.0,
        bounds=(-0.99, 0.99),
        label="True noise correlation",
        doc="Of neighbouring values of the noise that is added. The solver is not told",
    )
    delta_factor = param.Number(
        1.0,
        bounds=(1e-3, 1e3),
        allow_None=True,
        label="The solver is told",
        doc="The solver gets δ times this; with none, it estimates δ",
    )

    # The solver's options whose default or range differs here. The others are added below.
    L = _derived("L", "L2")
    method = _derived("method", "paper")
    approximation = _derived("approximation", "cross")
    max_steps = param.Integer(
        30,
        bounds=(1, MAX_STEPS),
        label="Maximum steps",
        doc='The most crosses to take. With the approximation "auto", how far the curves go',
    )
    fixed_mu = param.Number(None, bounds=_MU_BOUNDS, allow_None=True, **_words("fixed_mu"))

    # These choose what is shown of a run, and need no new one.
    k = param.Integer(
        None, bounds=(1, 9999), allow_None=True, label="Step k", doc="With none, it is k*"
    )
    mu = param.Number(
        None, bounds=_MU_BOUNDS, allow_None=True, label="μ", doc="With none, it is the rule's"
    )
    tab = param.Selector[str](default=TABS[0], objects=[*TABS], label="Tab", doc="The open tab")


for _key in SOLVER_OPTIONS:
    if _key not in Settings.param:
        Settings.param.add_parameter(_key, _derived(_key))

KEYS = tuple(name for name in Settings.param if name != "name")
DEFAULTS = {name: Settings.param[name].default for name in KEYS}
RUN_KEYS = tuple(name for name in KEYS if name not in ("lesson", "k", "mu", "tab"))
