"""The rules that choose μ: by matching the residual to the noise, or by a criterion."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from explorer.arrays import EPS, TINY, Floats, norm
from explorer.solver.regularize.noise import (
    estimated_delta,
    fit_noise,
    is_implausible,
    is_out_of_reach,
    noise_variance,
)
from explorer.solver.regularize.reduced import Reduced, Solution
from explorer.solver.regularize.spectrum import Spectrum

Criterion = Callable[[Spectrum, Floats], Floats]

GRID_POINTS = 200


def gcv(spectrum: Spectrum, mu: Floats) -> Floats:
    """Return ‖M_k x − g‖² over the squared degrees of freedom: generalized cross-validation."""
    return (spectrum.residual(mu) / np.maximum(spectrum.freedom(mu), EPS)) ** 2


def curvature(spectrum: Spectrum, mu: Floats) -> Floats:
    """Return the curvature of the L-curve (log ‖M_k x − g‖, log ‖Lx‖), largest at its corner."""
    damping = spectrum.damping(mu)
    terms = damping * (1 - damping) * spectrum.beta**2  # they sum to μ‖Lx‖²
    penalty = np.maximum(terms.sum(axis=-1), TINY)
    # With t = μ‖Lx‖²/‖r‖², the slope is −1/t. `rate` is −d log ‖Lx‖² / d log μ.
    t = penalty / np.maximum(spectrum.residual(mu) ** 2, TINY)
    rate = np.maximum(2 * (terms * damping).sum(axis=-1) / penalty, 1e-100)
    return np.asarray(2 * t * (1 - rate * (1 + t)) / rate / np.hypot(1, t) ** 3)


def flatness(spectrum: Spectrum, mu: Floats) -> Floats:
    """Return the angle between the L-curve and the vertical."""
    return np.arctan2(mu * spectrum.penalty(mu) ** 2, spectrum.residual(mu) ** 2)


def quasi_optimality(spectrum: Spectrum, mu: Floats) -> Floats:
    """Return ‖μ · d(Lx)/dμ‖."""
    change = spectrum.damping(mu) * spectrum.gains(mu) * spectrum.s * spectrum.beta
    return np.asarray(np.linalg.norm(change, axis=-1))


def mu_grid(spectrum: Spectrum) -> Floats:
    return _log_grid(*spectrum.mu_range, GRID_POINTS)


def minimise(
    values_at: Callable[[Floats], Floats], grid: Floats, refinements: int = 3
) -> tuple[float, int]:
    """Return the best μ, and −1, 0 or 1 as it is at the grid's lower end, inside or at its top."""
    best = int(values_at(grid).argmin())
    if best in (0, len(grid) - 1) or math.isclose(grid[0], grid[-1]):
        return float(grid[best]), 1 if best == len(grid) - 1 else -1
    for _ in range(refinements):
        grid = _log_grid(grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)], 21)
        best = int(values_at(grid).argmin())
    return float(grid[best]), 0


def _log_grid(low: float, high: float, count: int) -> Floats:
    """Do what `np.geomspace` does, at a tenth of its overhead."""
    return np.asarray(low * (high / low) ** (np.arange(count) / (count - 1)))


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
    """Aim at the paper's rule as it is printed: ‖M_k x − QQᵀg‖ = ηδ."""
    return floored_target(spectrum, None, eta) if delta is None else (eta * delta) ** 2


def discrepancy_target(spectrum: Spectrum, delta: float | None, eta: float) -> float:
    """Aim at ‖M_k x − g‖ = ηδ, or at the printed rule where that has no root."""
    if delta is None or spectrum.p >= eta * delta:
        return projected_target(spectrum, delta, eta)
    return (eta * delta) ** 2 - spectrum.p**2


def floored_target(spectrum: Spectrum, delta: float | None, eta: float) -> float:
    """Aim at the discrepancy, but never below the noise that the k coordinates seem to hold.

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
    """Find the μ whose squared misfit is `target`. It searches log μ, so units do not matter."""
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
    """Find the L-curve's sharpest bend. If it has none, match μ to the estimated noise."""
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
    """Find the lowest dip among the μ that fit the data, since it also falls as Lx dies out."""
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


_NOTICEABLE = 0.02  # a change of x, as a share of x
_AMPLIFIED = 10.0


@dataclass(frozen=True)
class Chooser:
    """A rule, with what the user has said about the noise."""

    name: str  #: a key of `RULES`, or "fixed"
    mu: float | None = None
    delta: float | None = None
    eta: float = 1.0

    @property
    def rule(self) -> ResidualRule | CriterionRule | None:
        return RULES.get(self.name)

    def solve(self, reduced: Reduced) -> Solution:
        """Choose μ for the small problem."""
        spectrum = reduced.spectrum
        believed = None if self._is_disproved(reduced) else self.delta
        if self.rule is None or not spectrum.k:
            return Solution(reduced, self.mu or 1.0, 0, believed)
        choice = self.rule.choose(spectrum, self.used_delta(believed), self.eta)
        return Solution(reduced, *choice, believed)

    def used_delta(self, believed: float | None) -> float | None:
        """Return the δ that the rule works with. The paper's rules take it as it is given."""
        return believed if self.name == "floored" else self.delta

    def _is_disproved(self, reduced: Reduced) -> bool:
        """Tell whether no x fits g as well as δ says, or only an x made of amplified noise.

        That the data look noisier than δ is not enough, since a spiky x looks like noise too. So
        take the part e that fitting down to δ adds to x. It is amplified noise if ‖Ae‖/‖e‖ is far
        below ‖Ax‖/‖x‖. For true spikes the two are about equal.
        """
        spectrum, delta = reduced.spectrum, self.delta
        if delta is None or not spectrum.k:
            return False
        if is_out_of_reach(delta, spectrum):
            return True
        if not is_implausible(delta, spectrum):
            return False
        close, calm = (RULES["floored"].choose(spectrum, one, 1.0).mu for one in (delta, None))
        x = reduced.x(calm)
        extra = norm(reduced.x(close) - x)
        gained = norm((spectrum.damping(calm) - spectrum.damping(close)) * spectrum.beta)
        share = gained / spectrum.data_norm
        # An x that leaves most of g unexplained is no measure of how strongly x comes through.
        return share < 0.5 and extra > norm(x) * max(_NOTICEABLE, _AMPLIFIED * share)
