"""One computation that the explorer can be asked for, and the limits on it."""

import math
from dataclasses import dataclass
from typing import Any

from explorer.declare import declared
from explorer.errors import InputError, TooLargeError
from explorer.problems import REGISTRY
from explorer.solver import Settings
from explorer.solver.check.options import METHODS
from explorer.study import Study

YOUR_DATA = "your data"
MAX_STEPS = 300
MAX_UNKNOWNS = 1 << 20
MAX_PAPER_UNKNOWNS = 16_386  # the paper draws 50 probes for each unknown
MAX_NORM_ENTRIES = 4098**2  # the true norms read all of A
_MOST_UNKNOWNS = {"cross": MAX_UNKNOWNS, "dense": 2048}
_MOST_UNKNOWNS_OF_OTHER_WAYS = 65_538
_STEP_ENTRIES = 1 << 24  # steps × unknowns
_STEPS_AT_ANY_SIZE = 40
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")

#: The solver's options, by their keys in the app. The noise and its seed belong to the problem.
SOLVER_OPTIONS = {
    "fixed_mu" if name == "mu" else name: option
    for name, option in declared(Settings).items()
    if name not in ("delta", "sigma", "relative_noise", "counts", "seed")
}
#: Those that have no place of their own on the page.
ADVANCED = tuple(key for key in SOLVER_OPTIONS if key not in ("L", "max_steps", "method"))


def number(value: float, digits: int = 3) -> str:
    """Write a number for a reader, such as 0.0123, 1230 or 1.23×10⁻⁷."""
    if not value or not math.isfinite(value) or 1e-4 <= abs(value) < 99_999:
        return f"{float(f'{value:.{digits}g}'):g}"
    mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
    power = f"10{str(int(exponent)).translate(_SUPERSCRIPTS)}"
    return power if float(mantissa) == 1 else f"{float(mantissa):g}×{power}"


def key_of(error: InputError) -> str | None:
    """Return the key of the solver's option that an error is about."""
    return next((key for key, one in SOLVER_OPTIONS.items() if one.name == error.option), None)


def require_size(study: Study) -> None:
    """Refuse a study that is too large for the page."""
    if (size := max(study.start.A.shape)) > MAX_UNKNOWNS:
        raise TooLargeError(
            f"The app takes up to {MAX_UNKNOWNS:,} data points or unknowns, and this study has "
            f"{size:,}. Use a coarser grid, or solve it in Python."
        )


@dataclass(frozen=True)
class Request:
    """The settings that a run depends on. Each can be read as an attribute."""

    settings: dict[str, Any]
    study: Study | None = None  # set when the problem is YOUR_DATA

    def __getattr__(self, name: str) -> Any:
        if name not in vars(self).get("settings", ()):
            raise AttributeError(name)
        return self.settings[name]

    def __hash__(self) -> int:
        return hash((frozenset(self.settings.items()), self.study))

    def but(self, **changes: Any) -> "Request":
        """Return a copy with these settings changed."""
        return Request(self.settings | changes, self.study)

    @property
    def shape(self) -> tuple[int, int]:
        if self.study:
            return self.study.start.A.shape
        unknowns = REGISTRY[self.problem].unknowns(self.n)
        return unknowns, unknowns

    @property
    def sizes(self) -> tuple[int, ...]:
        """The values of n on offer. In two dimensions, n is the side."""
        if self.problem == YOUR_DATA:
            return (self.n,)
        family = REGISTRY[self.problem]
        most = _MOST_UNKNOWNS.get(self.approximation, _MOST_UNKNOWNS_OF_OTHER_WAYS)
        most = min(most, MAX_PAPER_UNKNOWNS) if self.method == "paper" else most
        return tuple(n for n in family.sizes if family.unknowns(n) <= most)

    @property
    def step_limit(self) -> int:
        """The most steps that the page takes."""
        affordable = max(_STEPS_AT_ANY_SIZE, _STEP_ENTRIES // max(self.shape))
        return min(MAX_STEPS, *self.shape, affordable)

    @property
    def is_on_a_line(self) -> bool:
        """Whether it is a test problem in one dimension, whose true solution can be replaced."""
        family = REGISTRY.get(self.problem)
        return family is not None and family.dimensions == 1 and not family.has_radius

    @property
    def conflict(self) -> InputError | None:
        """The solver's objection to these options together, with the key of the one at fault."""
        try:
            Settings(**self.solver_options)
        except InputError as error:
            return InputError(error, option=key_of(error))
        return None

    @property
    def takes_mu(self) -> bool:
        """Whether μ may be given. Some penalties choose it themselves."""
        return self.but(fixed_mu=1.0).conflict is None

    @property
    def rival(self) -> "Request | None":
        """The same case for the other method, unless it is too large for that."""
        switches = dict.fromkeys(METHODS["paper"])
        if self.method == "paper":
            return self.but(method="refined", **switches)
        paper = self.but(method="paper", approximation="cross", **switches)
        return paper if self.shape[1] <= MAX_PAPER_UNKNOWNS else None

    @property
    def arguments(self) -> dict[str, Any]:
        """The arguments of the problem's function."""
        return {"radius": self.radius} if REGISTRY[self.problem].has_radius else {}

    @property
    def noise_arguments(self) -> dict[str, Any]:
        """The arguments of the problem's `noisy`."""
        return {"relative": self.relative, "seed": self.seed, "correlation": self.true_correlation}

    @property
    def matrix_key(self) -> object:
        """A key for A and the way it is handled, so that a dense solve holds up no crosses."""
        return self.study or (self.problem, self.n, self.approximation, *self.arguments.values())

    @property
    def solver_options(self) -> dict[str, Any]:
        """The options as `solve` takes them. There `max_steps` would keep "auto" to crosses."""
        options = {one.name: self.settings[key] for key, one in SOLVER_OPTIONS.items()}
        way = self.approximation
        by_crosses = way == "cross" or (way == "auto" and self.method == "paper")
        return options | {
            "rule": None if self.fixed_mu else self.rule,
            "max_steps": self.max_steps if by_crosses else None,
        }

    @property
    def has_true_norms(self) -> bool:
        return self.shape[0] * self.shape[1] <= MAX_NORM_ENTRIES

    @property
    def memory(self) -> int:
        """Roughly the most bytes that the work takes."""
        (m, n), k = self.shape, self.max_steps
        crosses = 8 * ((m + 5 * n) * (k + 8) + m * n * self.has_true_norms + 2 * k**3)
        return int(crosses + (self.approximation != "cross") * min(96 * m * n, 8000 * (m + n)))

    @property
    def label(self) -> str:
        """A few words that say how it is solved."""
        words = [self.method, self.L]
        for key in ADVANCED:
            option, value = SOLVER_OPTIONS[key], self.solver_options[SOLVER_OPTIONS[key].name]
            if value in (None, False) or (key, value) == ("approximation", "cross"):
                continue
            text = number(value) if isinstance(value, float) else option.text(value)
            words.append(option.label if value is True else f"{option.label}: {text}")
        return ", ".join(words)

    def label_beside(self, other: "Request") -> str:
        """Return the label, with whatever else tells this run from the other."""
        if self.problem != other.problem:
            return f"{self.problem}, {self.label}"
        words = {
            "n": f"n = {self.n}",
            "radius": f"R = {self.radius:g}",
            "truth": f"truth: {self.truth or 'its own'}",
            "drawing": "another drawing",
            "delta": f"δ = {self.delta:g}",
            "relative": "relative δ" if self.relative else "absolute δ",
            "seed": f"seed {self.seed}",
            "true_correlation": f"true ρ = {self.true_correlation:g}",
            "delta_factor": f"told {self.delta_factor:g} δ" if self.delta_factor else "δ unknown",
            "max_steps": f"at most {self.max_steps} steps",
        }
        differing = (words[key] for key in words if self.settings[key] != other.settings[key])
        return ", ".join([self.label, *differing])
