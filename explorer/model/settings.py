"""Everything that a visitor can set: its bounds, its help, and what it rules out."""

import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

import param

from explorer.declare import Option
from explorer.errors import InputError
from explorer.model.request import MAX_STEPS, MAX_UNKNOWNS, SOLVER_OPTIONS, Request, number
from explorer.problems import REGISTRY
from explorer.solver.check.options import METHODS
from explorer.solver.regularize.rules import RULES
from explorer.study import Study

TABS = ("overview", "kernel", "why", "crosses", "mu", "bars", "play", "compare", "scale", "data")
MOST_HEIGHTS = 128
_HEIGHT = r"-?(1(\.0{1,6})?|0(\.[0-9]{1,6})?)"
_DELTAS = [float(f"{digit}e{power}") for power in range(-8, 1) for digit in (1, 2, 5)] + [10.0]
_RADII = [1.0, 1.05, 1.1, 1.25, 1.5, 2.0, 2.5, 3.0, 4.0, 5.0]
#: The paper's own noise for a problem where its stop is unreliable at the page's usual δ.
_OWN_DELTA = {"baart2d": 1e-3}


class Typed(param.Parameter[Any]):
    """A setting that is typed as text. An `Option` declares it, and checks its values."""

    __slots__ = ["option"]

    def __init__(self, option: Option) -> None:
        self.option = option
        super().__init__(default=option.default, label=option.label, doc=option.help)

    def _validate_value(self, value: object, allow_None: bool) -> None:
        with suppress(TypeError):
            if self.option.parse(self.option.text(self.option.check(value))) == value:
                return
        raise InputError(f"{self.option.name} cannot be {value!r:.60}.", option=self.option.name)


class Stops(param.Selector[Any]):
    """A number with a few values on offer, for a menu or a discrete slider.

    Any other value that its `Option` allows is taken too, and joins those on offer.
    """

    __slots__ = ["option", "stops"]

    def __init__(self, option: Option, stops: Iterable[float]) -> None:
        self.option, self.stops = option, tuple(stops)
        words: dict[str, Any] = {"label": option.label, "doc": option.help}
        super().__init__(objects=self._labelled(), default=option.default, **words)

    def offer(self, *values: float) -> None:
        """Put these values on offer beside the stops."""
        if (objects := self._labelled(*values)) != self.names:
            self.objects = objects

    def _labelled(self, *more: float) -> dict[str, float]:
        """Return the stops and these values in order, by their labels."""
        names = {one: number(one) for one in self.stops if self.option.kind is float}
        return {names.get(one, f"{one:,}"): one for one in sorted({*self.stops, *more})}

    def _validate_value(self, value: Any, allow_None: bool | None = None) -> None:
        if self.option.check(value) not in self.objects:
            # A widget whose value left its options would jump to the first, so the old one stays.
            self.offer(value, getattr(self.owner, self.option.name))


def _number(name: str, default: Any, low: float, high: float, label: str, doc: str) -> Option:
    """Declare a number from `low` to `high`. It is whole if they are."""
    if not (whole := isinstance(low, int)):  # an Option excludes the ends of a real range
        low, high = math.nextafter(low, -math.inf), math.nextafter(high, math.inf)
    kind, optional = int if whole else float, name in ("k", "mu", "fixed_mu", "delta_factor")
    return Option(default, doc, label, bounds=(low, high), name=name, kind=kind, optional=optional)


def _derived(key: str, default: object = None) -> Any:
    """Return the parameter for an option of the solver."""
    option = SOLVER_OPTIONS[key]
    details: dict[str, Any] = {"label": option.label, "doc": option.help}
    details["default"] = default or option.default
    if option.kind is str and option.choices:
        names = {RULES[one].label if key == "rule" else one: one for one in option.choices}
        unset = {"as the method has it" if key in METHODS["paper"] else "default": None}
        return param.Selector(objects=unset | names if option.optional else names, **details)
    return param.Boolean(**details) if option.kind is bool else Typed(option)


class PageSettings(param.Parameterized):
    """The defaults are the paper's experiment 2. The names are the keys of the URL."""

    lesson = param.Selector[str | None](
        default=None, objects=[None], label="Lesson", doc="A preset with a few sentences"
    )
    problem = param.Selector[str](
        default="gravity", objects=[*REGISTRY], label="Problem", doc="The test problem"
    )
    n = Stops(
        _number("n", 1024, 1, MAX_UNKNOWNS, "Size n", "The unknowns, or the side of a square grid"),
        REGISTRY["gravity"].sizes,
    )
    radius = Stops(
        _number("radius", 3.0, 1.0, 5.0, "Radius R", "Where the potential is measured"), _RADII
    )
    truth = param.Selector[str | None](
        default=None,
        objects={"its own": None, "box": "box", "spikes": "spikes", "drawn": "drawn"},
        label="True solution",
        doc="Replaces that of a problem in one dimension",
    )
    drawing = param.String(
        regex=rf"\A({_HEIGHT}( {_HEIGHT}){{1,{MOST_HEIGHTS - 1}}})?\Z",
        label="Drawing",
        doc=f"2 to {MOST_HEIGHTS} heights from -1 to 1, evenly along t, with spaces between",
    )
    delta = Stops(_number("delta", 1e-2, 1e-8, 10.0, "Noise δ", "The norm of the noise"), _DELTAS)
    relative = param.Boolean(False, label="δ relative to ‖ĝ‖", doc="Multiply δ by the data's norm")
    seed = param.Integer(0, bounds=(0, 999_999), label="Noise seed", doc="Picks the noise")
    true_correlation = param.Number(
        0.0,
        bounds=(-0.99, 0.99),
        step=0.01,
        label="True noise correlation",
        doc="Of neighbouring values of the noise that is added. The solver is not told",
    )
    delta_factor = Typed(
        _number(
            *("delta_factor", 1.0, 1e-3, 1e3, "The solver is told"),
            "The solver gets δ times this; with none, it estimates δ",
        )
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
    fixed_mu = Typed(_number("fixed_mu", None, 1e-250, 1e250, "Fixed μ", "With none, the rule's"))

    # These choose what is shown of a run, and need no new one.
    k = Typed(_number("k", None, 1, 9999, "Step k", "With none, it is k*"))
    mu = Typed(_number("mu", None, 1e-250, 1e250, "μ", "With none, it is the rule's"))
    vectors = param.Integer(
        1, bounds=(1, MAX_STEPS), label="Singular vectors", doc="How many of them x is built from"
    )
    tab = param.Selector[str](default=TABS[0], objects=[*TABS], label="Tab", doc="The open tab")
    course = param.Boolean(False, label="Course", doc="Whether the lesson is shown as a step")


for _key in SOLVER_OPTIONS:
    if _key not in PageSettings.param:
        PageSettings.param.add_parameter(_key, _derived(_key))

KEYS = tuple(name for name in PageSettings.param if name != "name")
DEFAULTS = {name: PageSettings.param[name].default for name in KEYS}
RUN_KEYS = tuple(
    key for key in KEYS if key not in ("lesson", "k", "mu", "vectors", "tab", "course")
)


def suited(problem: str) -> dict[str, Any]:
    """Return the settings that come with a problem, unless others are given."""
    family = REGISTRY[problem]
    own: dict[str, Any] = {"n": family.default_size, "max_steps": family.steps}
    if problem in _OWN_DELTA:
        own["delta"] = _OWN_DELTA[problem]
    if not family.low_rank:
        own |= {"method": "refined", "approximation": "auto", "delta": 1e-3, "relative": True}
        # At 256 a dense solve keeps up with a slider.
        own |= {"L": "L1", "n": 256} if family.dimensions == 1 else {"L": "L0", "delta": 1e-2}
    return own


def reconcile(
    given: Mapping[str, Any], study: Study | None = None
) -> tuple[dict[str, Any], list[InputError]]:
    """Move each setting that the others rule out to the nearest valid value.

    Return all the settings, and for each one that was moved an error that says why.
    """
    settings, conflicts = dict(given), []
    request = Request(settings, study)

    def move(name: str, value: object, reason: str) -> None:
        conflicts.append(InputError(reason, option=name))
        settings[name] = value

    if request.truth and not request.is_on_a_line:
        move("truth", None, f"{request.problem} keeps its own truth: it is not in one dimension.")
    if (n := request.n) not in (sizes := request.sizes):
        reason = (
            f"n must be one of {', '.join(map(str, sizes))} for {request.problem} with "
            f"method={request.method} and approximation={request.approximation}, not {n}."
        )
        move("n", min(sizes, key=lambda size: abs(size - n)), reason)
    if (steps := request.max_steps) > (limit := request.step_limit):
        move("max_steps", limit, f"At this size the maximum is {limit} steps, not {steps}.")
    while (error := request.conflict) and settings[key := error.option or "L"] != DEFAULTS[key]:
        move(key, DEFAULTS[key], str(error))
    return settings, conflicts
