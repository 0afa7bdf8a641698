"""The solver's settings. "paper" and "refined" are two sets of defaults for them."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from explorer.numerics.arrays import Floats, positive_number, whole_number
from explorer.numerics.crosses import PIVOTING, Crosses
from explorer.numerics.errors import InputError, require_choice
from explorer.numerics.matrix import EntryMatrix
from explorer.numerics.memory import GIB
from explorer.numerics.probes import capped_probe_count, paper_probe_count
from explorer.numerics.rules import RULES
from explorer.numerics.spaces import SPACES

METHODS = {
    "refined": {"pivoting": "guarded", "space": "full", "rule": "floored", "stop": "refined"},
    "paper": {"pivoting": "partial", "space": "cross", "rule": "discrepancy", "stop": "paper"},
}
STOPS = ("refined", "paper")
DEFAULT_MAX_STEPS = 500
_DEFAULT_FACTOR_BYTES = 2 * GIB  # lowers the default number of steps for a huge matrix


@dataclass(frozen=True)
class Options:
    """Checked settings, with every default filled in. `solve` explains them."""

    pivoting: str
    space: str
    rule: str  # "fixed" when μ is given
    stop: str
    mu: float | None
    max_steps: int
    probes: int
    seed: int
    eta: float
    eta1: float
    eta2: float
    nonnegative: bool
    symmetric: bool

    @classmethod
    def resolve(
        cls,
        shape: tuple[int, int],
        *,
        method: str = "refined",
        pivoting: str | None = None,
        space: str | None = None,
        rule: str | None = None,
        stop: str | None = None,
        mu: float | None = None,
        max_steps: int | None = None,
        probes: int | None = None,
        seed: int = 0,
        eta: float = 1.0,
        eta1: float = 1.0,
        eta2: float = 1.0,
        nonnegative: bool = False,
        symmetric: bool = False,
    ) -> Self:
        defaults = METHODS[require_choice("method", method, METHODS)]

        def choice(name: str, value: str | None, choices: list[str]) -> str:
            return require_choice(name, defaults[name] if value is None else value, choices)

        rule = choice(
            "rule", "fixed" if rule is None and mu is not None else rule, [*RULES, "fixed"]
        )
        if (rule == "fixed") != (mu is not None):
            raise InputError('Give either mu= or a rule that chooses it. rule="fixed" needs mu=.')
        symmetric = _flag("symmetric", symmetric)
        if max_steps is None:
            max_steps = min(DEFAULT_MAX_STEPS, max(32, _DEFAULT_FACTOR_BYTES // (8 * sum(shape))))
        if probes is None and method == "paper":
            probes = paper_probe_count(shape[1])
        elif probes is None:  # each probe of a symmetric matrix stands for two
            probes = capped_probe_count(shape) // (2 if symmetric else 1)
        return cls(
            pivoting=choice("pivoting", pivoting, [*PIVOTING]),
            space=choice("space", space, [*SPACES]),
            rule=rule,
            stop=choice("stop", stop, [*STOPS]),
            mu=None if mu is None else positive_number("mu", mu),
            max_steps=min(whole_number("max_steps", max_steps), *shape),
            probes=whole_number("probes", probes),
            seed=whole_number("seed", seed, minimum=0),
            eta=positive_number("eta", eta),
            eta1=positive_number("eta1", eta1),
            eta2=positive_number("eta2", eta2),
            nonnegative=_flag("nonnegative", nonnegative),
            symmetric=symmetric,
        )

    def crosses(self, A: EntryMatrix, weights: Floats | None = None) -> Crosses:
        return Crosses(
            A,
            pivoting=self.pivoting,
            probes=self.probes,
            seed=self.seed,
            symmetric=self.symmetric,
            weights=weights,
        )


def _flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False, not {value!r:.60}.")
    return bool(value)
