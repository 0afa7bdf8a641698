"""The prior that a result rests on, as plain data."""

from dataclasses import dataclass, field

import numpy as np

from explorer.arrays import Floats
from explorer.terminal import readable

_PENALISED = {"L0": "size", "L1": "slope", "L2": "curvature"}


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
    families: tuple[str, ...], lengths: Floats, log_evidence: Floats, weights: Floats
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
    shape = len(families), len(lengths)
    return Prior(text, families, lengths, log_evidence.reshape(shape), weights.reshape(shape))
