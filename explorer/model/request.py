"""One computation that the explorer can be asked for, and the limits on it."""

from dataclasses import dataclass, replace
from typing import Any

from explorer.errors import TooLargeError
from explorer.memory import MIB
from explorer.problems import REGISTRY
from explorer.study import Study

YOUR_DATA = "your data"
MAX_STEPS = 300
MAX_UNKNOWNS = 1 << 20
MAX_PAPER_UNKNOWNS = 16_386  # the paper draws 50 probes for each unknown
MAX_NORM_ENTRIES = 4098**2  # the true norms read all of A
_STEP_ENTRIES = 1 << 24  # steps × unknowns
_STEPS_AT_ANY_SIZE = 40
_STUDY_STEPS = 150  # every step is solved, so the library's 500 would be slow
_QUICK_BYTES = 12 * MIB


def sizes(problem: str, method: str) -> tuple[int, ...]:
    """The values of n on offer. In two dimensions, n is the side."""
    family = REGISTRY[problem]
    if method != "paper":
        return family.sizes
    return tuple(n for n in family.sizes if family.unknowns(n) <= MAX_PAPER_UNKNOWNS)


def step_limit(shape: tuple[int, int]) -> int:
    return min(MAX_STEPS, *shape, max(_STEPS_AT_ANY_SIZE, _STEP_ENTRIES // max(shape)))


def require_size(study: Study) -> None:
    shape = study.system.A.shape
    if max(shape) > MAX_UNKNOWNS:
        raise TooLargeError(
            f"The app takes up to {MAX_UNKNOWNS:,} data points or unknowns, and this study has "
            f"{max(shape):,}. Use a coarser grid, or solve it in Python."
        )


def study_settings(study: Study, steps: int) -> dict[str, Any]:
    """The explorer's settings that solve `study` as it says, with room for at least `steps`."""
    own = ("method", "pivoting", "space", "nonnegative")
    return {
        **{name: getattr(study, name) for name in own},
        "L": study.L if isinstance(study.L, str) else "L0",
        "rule": None if study.mu else study.rule,
        "stop": None,
        "fixed_mu": study.mu,
        "max_steps": min(
            study.max_steps or max(_STUDY_STEPS, steps), step_limit(study.system.A.shape)
        ),
    }


@dataclass(frozen=True)
class Request:
    """The settings that a run depends on. `Settings` explains them."""

    problem: str
    n: int
    radius: float
    delta: float
    relative: bool
    seed: int
    delta_factor: float | None
    L: str
    max_steps: int
    method: str
    pivoting: str | None
    space: str | None
    rule: str | None
    stop: str | None
    fixed_mu: float | None
    nonnegative: bool
    study: Study | None = None  # set when the problem is YOUR_DATA

    @property
    def shape(self) -> tuple[int, int]:
        if self.study:
            return self.study.system.A.shape
        unknowns = REGISTRY[self.problem].unknowns(self.n)
        return unknowns, unknowns

    @property
    def settings(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "study"}

    @property
    def rival(self) -> "Request | None":
        """The same case for the other method, unless it is too large for that."""
        if self.method == "refined" and self.shape[1] > MAX_PAPER_UNKNOWNS:
            return None
        method = "paper" if self.method == "refined" else "refined"
        return replace(self, method=method, pivoting=None, space=None, rule=None, stop=None)

    @property
    def arguments(self) -> dict[str, Any]:
        """Those of the problem's function."""
        return {"radius": self.radius} if REGISTRY[self.problem].has_radius else {}

    @property
    def matrix_key(self) -> object:
        """Equal for requests that have the same A."""
        return self.study or (self.problem, self.n, *self.arguments.values())

    @property
    def solver_options(self) -> dict[str, Any]:
        return {
            "L": self.L,
            "max_steps": self.max_steps,
            "method": self.method,
            "pivoting": self.pivoting,
            "space": self.space,
            "rule": None if self.fixed_mu else self.rule,
            "stop": self.stop,
            "mu": self.fixed_mu,
            "nonnegative": self.nonnegative,
        }

    @property
    def has_true_norms(self) -> bool:
        return self.shape[0] * self.shape[1] <= MAX_NORM_ENTRIES

    @property
    def compares_penalties(self) -> bool:
        """On a large mesh, each of L1 and L2 takes a slow factorisation."""
        return not self.study and not (self.arguments and self.shape[1] > MAX_PAPER_UNKNOWNS)

    @property
    def memory(self) -> int:
        """Roughly the most bytes that the work takes."""
        (m, n), k = self.shape, self.max_steps
        return 8 * ((m + 5 * n) * (k + 8) + m * n * self.has_true_norms + 2 * k**3)

    @property
    def is_quick(self) -> bool:
        return self.memory <= _QUICK_BYTES and not self.nonnegative

    @property
    def label(self) -> str:
        """How it is solved."""
        mu = f"μ = {self.fixed_mu:.3g}" if self.fixed_mu else self.rule
        switches = (self.pivoting, self.space, mu, self.stop and f"{self.stop} stop")
        bound = "x ≥ 0" if self.nonnegative else None
        return ", ".join(filter(None, (self.method, self.L, *switches, bound)))

    def label_beside(self, other: "Request") -> str:
        """The label, and what else tells this run from the other."""
        if self.problem != other.problem:
            return f"{self.problem}, {self.label}"
        words = {
            "n": f"n = {self.n}",
            "radius": f"R = {self.radius:g}",
            "delta": f"δ = {self.delta:g}",
            "relative": "relative δ" if self.relative else "absolute δ",
            "seed": f"seed {self.seed}",
            "delta_factor": f"told {self.delta_factor:g} δ" if self.delta_factor else "δ unknown",
            "max_steps": f"at most {self.max_steps} steps",
        }
        differing = (text for name, text in words.items() if vars(self)[name] != vars(other)[name])
        return ", ".join([self.label, *differing])
