"""What is assumed of x before the data are seen, and the fit that each assumption leads to.

A prior is a module here with the generator `fit(task, pilot) -> Work[Fit]`, and a line in `PRIORS`.
The pilot is a first solve with a plain L and no bounds. A module may also have
`prepare(task) -> Task`, which changes the task before that first solve.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from explorer.arrays import Floats
from explorer.terminal import readable

_PENALISED = {"L0": "size", "L1": "slope", "L2": "curvature"}


class PriorKind(NamedTuple):
    module: str
    #: Which of the options mu, rule and band it can obey.
    takes: tuple[str, ...] = ()
    #: Whether its fit leaves a quadratic problem, whose μ a trace can vary.
    is_quadratic: bool = True


TIKHONOV = PriorKind("tikhonov", ("mu", "rule", "band"))
COUNTS = PriorKind("counts", is_quadratic=False)  #: for any L, with counts=True
#: The values that L takes besides "L0", "L1", "L2" and a matrix.
PRIORS = {
    "auto": PriorKind("auto", ("band",)),
    "smooth": PriorKind("smooth", ("band",)),
    "sparse": PriorKind("auto", is_quadratic=False),
    "TV": PriorKind("total_variation", ("mu",), is_quadratic=False),
}


@dataclass(frozen=True)
class Feature:
    """A sharp part of x that the data establish.

    Attributes
    ----------
    kind
        "spike", "jump" or "kink".
    position
        Where it is, as a fractional index into x. A jump from x[4] to x[5] is at 4.5.
    size
        For a spike, the sum of what it adds to the entries of x. For a jump, how far x rises. For
        a kink, how far the slope x[i + 1] − x[i] rises.
    position_error, size_error
        Their standard errors.
    """

    kind: str
    position: float
    size: float
    position_error: float
    size_error: float


@dataclass(frozen=True, eq=False, repr=False)
class Prior:
    """What was assumed of x before the data were seen. It prints in words.

    With `L="auto"`, the tables have a row for each family of priors and a column for each length.
    For a fixed L they are empty.
    """

    description: str = ""
    families: tuple[str, ...] = ()
    #: The distance over which x is expected to change, as a share of the grid's longest side.
    lengths: Floats = field(default_factory=lambda: np.empty(0))
    #: The logarithm of how likely each prior makes the data, at its best μ. The largest is 0.
    log_evidence: Floats = field(default_factory=lambda: np.empty((0, 0)))
    #: Each prior's share in x.
    weights: Floats = field(default_factory=lambda: np.empty((0, 0)))

    def __repr__(self) -> str:
        return readable(self.description)


def fixed_prior(L: object, has_guess: bool, spread: float) -> Prior:
    """Describe a given L. `spread` is σ/√μ, the standard deviation that it expects of Lx."""
    x = "x − x0" if has_guess else "x"
    penalised = _PENALISED.get(L) if isinstance(L, str) else None
    name = f"{L}, which penalises the {penalised} of {x}" if penalised else "Your L"
    return Prior(
        f"{name}. The interval assumes that the entries of L·{f'({x})' if has_guess else x} are "
        f"independent and Gaussian, with a standard deviation of σ/√μ = {spread:.3g}."
    )


def chosen_prior(
    families: list[str], lengths: Floats, log_evidence: Floats, weights: Floats
) -> Prior:
    """Describe a choice among priors, which `log_evidence` and `weights` list row by row."""
    row, column = divmod(int(weights.argmax()), len(lengths))
    if (name := families[row]) in _PENALISED:
        words = f"{name}, which penalises the {_PENALISED[name]} of x"
    else:
        words = f"{name}, changing over {lengths[column]:.2g} times the length of the grid"
    others = np.count_nonzero(weights) - 1
    share = f" It has {weights.max():.0%} of the weight in an average of {others + 1}."
    text = f"The likeliest of {len(weights)} priors: {words}.{share if others else ''}"
    tables = log_evidence.reshape(-1, len(lengths)), weights.reshape(-1, len(lengths))
    return Prior(text, tuple(families), lengths, *tables)
