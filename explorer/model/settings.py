"""Everything that a visitor can set, with its bounds and its help text."""

import param

from explorer.model.lessons import LESSONS
from explorer.model.request import MAX_STEPS, MAX_UNKNOWNS, YOUR_DATA
from explorer.problems import REGISTRY
from explorer.solver.approximate.spaces import SPACES
from explorer.solver.check.options import METHODS
from explorer.solver.penalties.choose import PENALTIES
from explorer.solver.regularize.rules import RULES

TABS = ("overview", "why", "crosses", "mu", "compare", "scale", "data")
_MU_BOUNDS = (1e-250, 1e250)


class Settings(param.Parameterized):
    """The defaults are the paper's experiment 2. The names are the keys of the URL."""

    lesson = param.Selector[str | None](
        default=None, objects=[None, *LESSONS], label="Lesson", doc="A preset with a few sentences"
    )
    problem = param.Selector[str](
        default="gravity", objects=[*REGISTRY, YOUR_DATA], label="Problem", doc="The test problem"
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
    delta = param.Number(1e-2, bounds=(1e-8, 10), label="Noise δ", doc="The norm of the noise")
    relative = param.Boolean(False, label="δ relative to ‖ĝ‖", doc="Multiply δ by the data's norm")
    seed = param.Integer(0, bounds=(0, 999_999), label="Noise seed", doc="Picks the noise")
    delta_factor = param.Number(
        1.0,
        bounds=(1e-3, 1e3),
        allow_None=True,
        label="The solver is told",
        doc="The solver gets δ times this; with none, it estimates δ",
    )
    L = param.Selector[str](
        default="L2", objects=[*PENALTIES], label="L", doc="Penalise size, slope or curvature"
    )
    max_steps = param.Integer(
        30, bounds=(1, MAX_STEPS), label="Maximum steps", doc="The most crosses to take"
    )
    method = param.Selector[str](
        default="paper", objects=[*reversed(METHODS)], label="Method", doc="Sets the next four"
    )
    pivoting = param.Selector[str | None](
        default=None,
        objects=[None, *("guarded", "partial")],
        label="Pivoting",
        doc="How crosses are chosen",
    )
    space = param.Selector[str | None](
        default=None, objects=[None, *SPACES], label="Solution space", doc="Where x is sought"
    )
    rule = param.Selector[str | None](
        default=None, objects=[None, *RULES], label="Rule for μ", doc="How μ is chosen"
    )
    stop = param.Selector[str | None](
        default=None,
        objects=[None, *("refined", "paper")],
        label="Stopping rule",
        doc="How k* is chosen",
    )
    fixed_mu = param.Number(
        None, bounds=_MU_BOUNDS, allow_None=True, label="Fixed μ", doc="Overrides the rule"
    )
    nonnegative = param.Boolean(False, label="x ≥ 0", doc="Allow no negative value in x")

    # These choose what is shown of a run, and need no new one.
    k = param.Integer(
        None, bounds=(1, MAX_STEPS), allow_None=True, label="Step k", doc="With none, it is k*"
    )
    mu = param.Number(
        None, bounds=_MU_BOUNDS, allow_None=True, label="μ", doc="With none, it is the rule's"
    )
    tab = param.Selector[str](default=TABS[0], objects=[*TABS], label="Tab", doc="The open tab")


KEYS = tuple(name for name in Settings.param if name != "name")
DEFAULTS = {name: Settings.param[name].default for name in KEYS}
RUN_KEYS = tuple(name for name in KEYS if name not in ("lesson", "k", "mu", "tab"))
SOLVER_KEYS = RUN_KEYS[RUN_KEYS.index("L") :]
