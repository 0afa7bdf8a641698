"""The rules that choose μ. A new rule is one function and one line in `RULES`."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from explorer.numerics.arrays import Floats
from explorer.numerics.criteria import (
    Criterion,
    curvature,
    gcv,
    minimise,
    mu_grid,
    quasi_optimality,
)
from explorer.numerics.noise import MIN_SPARE_POINTS, noise_variance
from explorer.numerics.spectrum import Spectrum

_BEYOND = 1e12  # this far outside the range of μ, x has reached its limit

# (spectrum, δ or None, η) -> the squared residual to aim for within range(M_k)
Target = Callable[[Spectrum, float | None, float], float]


class Choice(NamedTuple):
    mu: float
    edge: int = 0  # −1 or 1 if the rule wanted a μ below or above its range


def projected_target(spectrum: Spectrum, delta: float | None, eta: float) -> float:
    """The paper's rule as printed: ‖M_k x − QQᵀg‖ = ηδ."""
    return floored_target(spectrum, None, eta) if delta is None else (eta * delta) ** 2


def discrepancy_target(spectrum: Spectrum, delta: float | None, eta: float) -> float:
    """‖M_k x − g‖ = ηδ, or the printed rule where that has no root."""
    if delta is None or spectrum.p >= eta * delta:
        return projected_target(spectrum, delta, eta)
    return (eta * delta) ** 2 - spectrum.p**2


def floored_target(spectrum: Spectrum, delta: float | None, eta: float) -> float:
    """The discrepancy principle, but never below the noise that k coordinates must hold."""
    m, k = spectrum.m, spectrum.k
    if delta is not None and m - k < MIN_SPARE_POINTS:
        return max((eta * delta) ** 2 - spectrum.p**2, (eta * delta) ** 2 * k / m)
    variance = noise_variance(spectrum)
    delta2 = variance * m if delta is None else delta**2
    return max(eta**2 * delta2 - spectrum.p**2, variance * (k + math.sqrt(2 * k)))


def match_misfit(spectrum: Spectrum, target: float) -> Choice:
    """The μ whose squared misfit is `target`, sought in log μ so that units do not matter."""
    low, high = spectrum.mu_range
    low, high = math.log(low / _BEYOND), math.log(high * _BEYOND)
    steps = np.linspace(0, 1, 64)
    for _ in range(3):
        grid = low + (high - low) * steps
        misfits = spectrum.misfit2(np.exp(grid))
        above = int(np.searchsorted(misfits, target, side="right"))
        if above == len(grid):
            return Choice(math.exp(high), 1)
        if above == 0:
            return Choice(math.exp(low), -1)
        low, high = grid[above - 1], grid[above]
    share = (target - misfits[above - 1]) / (misfits[above] - misfits[above - 1])
    return Choice(math.exp(low + share * (high - low)))


@dataclass(frozen=True)
class ResidualRule:
    """μ makes the residual match the noise."""

    label: str
    target: Target

    def choose(self, spectrum: Spectrum, delta: float | None, eta: float) -> Choice:
        return match_misfit(spectrum, self.target(spectrum, delta, eta))

    def curve(self, spectrum: Spectrum, mu: Floats) -> Floats:
        return spectrum.residual(mu)


@dataclass(frozen=True)
class CriterionRule:
    """μ minimises a criterion, or with `corner` finds its positive maximum."""

    label: str
    curve: Criterion
    corner: bool = False

    def choose(self, spectrum: Spectrum, delta: float | None, eta: float) -> Choice:
        sign = -1 if self.corner else 1
        mu, edge = minimise(lambda grid: sign * self.curve(spectrum, grid), mu_grid(spectrum))
        if self.corner and self.curve(spectrum, np.array([mu]))[0] <= 0:
            return Choice(spectrum.mu_range[0], -1)
        return Choice(mu, edge)


RULES: dict[str, ResidualRule | CriterionRule] = {
    "floored": ResidualRule("floored discrepancy", floored_target),
    "discrepancy": ResidualRule("discrepancy", discrepancy_target),
    "projected": ResidualRule("projected discrepancy", projected_target),
    "gcv": CriterionRule("GCV", gcv),
    "lcurve": CriterionRule("L-curve", curvature, corner=True),
    "quasi": CriterionRule("quasi-optimality", quasi_optimality),
}
