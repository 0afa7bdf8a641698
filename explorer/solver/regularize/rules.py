"""The rules that choose μ. A new rule is one function and one line in `RULES`."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from explorer.arrays import TINY, Floats
from explorer.solver.regularize.criteria import (
    Criterion,
    curvature,
    flatness,
    gcv,
    minimise,
    mu_grid,
    quasi_optimality,
)
from explorer.solver.regularize.noise import estimated_delta, fit_noise, noise_variance
from explorer.solver.regularize.spectrum import Spectrum

_BEYOND = 1e12  # this far outside the range of μ, x has reached its limit
_LEAST_TURN = 0.3  # radians; noise alone bends an L-curve by less
_ROUNDING = 1e-12  # a residual below this share of ‖g‖ is rounding, not noise
_WORST_FIT = 1.5  # a residual of more than this times the noise does not fit the data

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
    """The discrepancy principle, but never below the noise that the k coordinates seem to hold.

    δ² − p² is a small difference of large numbers, so a δ that is slightly too small would fit
    noise. Nor must the error of M_k be fitted, which at large m can outweigh that noise.
    """
    rounding = (_ROUNDING * spectrum.data_norm) ** 2
    variance = max(noise_variance(spectrum, delta), rounding / spectrum.m, TINY)
    fit = fit_noise(spectrum, variance)
    chance = variance * math.sqrt(2 * fit.signal_count)  # the standard deviation of the energy
    floor = fit.energy + chance / 2 + spectrum.missed2
    delta2 = spectrum.p**2 + fit.energy if delta is None else delta**2
    return max(eta**2 * delta2 - spectrum.p**2, floor)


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
    #: With bounds on x, μ starts from this share of the unbounded one.
    bound_share: float | None = None

    def choose(self, spectrum: Spectrum, delta: float | None, eta: float) -> Choice:
        return match_misfit(spectrum, self.target(spectrum, delta, eta))

    def curve(self, spectrum: Spectrum, mu: Floats) -> Floats:
        return spectrum.residual(mu)


@dataclass(frozen=True)
class CriterionRule:
    """μ minimises a criterion, unless `search` knows better."""

    label: str
    curve: Criterion
    search: Callable[[Spectrum], Choice] | None = None
    corner: bool = False  # whether a choice at the edge means that there is no corner

    def choose(self, spectrum: Spectrum, delta: float | None, eta: float) -> Choice:
        if self.search:
            return self.search(spectrum)
        return Choice(*minimise(lambda grid: self.curve(spectrum, grid), mu_grid(spectrum)))


def find_corner(spectrum: Spectrum) -> Choice:
    """The sharpest bend between a steep and a flat part. With none, μ suits the estimated noise."""
    grid = mu_grid(spectrum)
    angle = flatness(spectrum, grid)
    turn = np.maximum.accumulate(angle[::-1])[::-1] - np.minimum.accumulate(angle)
    # A vector near null(L) makes a bend of its own, far from any fit to the data.
    fits = spectrum.residual(grid) <= 2 * _WORST_FIT * estimated_delta(spectrum)
    bends = np.where((turn > _LEAST_TURN) & fits, curvature(spectrum, grid), 0)
    best = int(bends.argmax())
    noisy = spectrum.residual(grid[best]) > 10 * _ROUNDING * spectrum.data_norm
    if noisy and bends[best] > 0 and 0 < best < len(grid) - 1:
        return Choice(_refined(lambda mu: -curvature(spectrum, mu), grid, best))
    mu, edge = match_misfit(spectrum, floored_target(spectrum, None, 1.0))
    return Choice(mu, edge or (1 if noisy else -1))


def find_quasi_optimum(spectrum: Spectrum) -> Choice:
    """The lowest dip among the μ that fit the data, as ‖μ d(Lx)/dμ‖ also falls when Lx dies out."""
    grid = mu_grid(spectrum)
    values = quasi_optimality(spectrum, grid)
    fits = spectrum.residual(grid) <= _WORST_FIT * estimated_delta(spectrum)
    dips = 1 + np.flatnonzero((values[1:-1] < np.minimum(values[:-2], values[2:])) & fits[1:-1])
    if fits[values.argmin()] or not len(dips):
        return Choice(*minimise(lambda mu: quasi_optimality(spectrum, mu), grid))
    best = int(dips[values[dips].argmin()])
    return Choice(_refined(lambda mu: quasi_optimality(spectrum, mu), grid, best))


def _refined(values_at: Callable[[Floats], Floats], grid: Floats, best: int) -> float:
    return minimise(values_at, grid[best - 1 : best + 2])[0]


RULES: dict[str, ResidualRule | CriterionRule] = {
    # The bound does some of the regularizing itself.
    "floored": ResidualRule("floored discrepancy", floored_target, bound_share=0.5),
    "discrepancy": ResidualRule("discrepancy", discrepancy_target),
    "projected": ResidualRule("projected discrepancy", projected_target),
    "gcv": CriterionRule("GCV", gcv),
    "lcurve": CriterionRule("L-curve", curvature, find_corner, corner=True),
    "quasi": CriterionRule("quasi-optimality", quasi_optimality, find_quasi_optimum),
}
