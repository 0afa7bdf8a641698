"""Criteria for μ that need no noise level. Each counts the residual outside range(M_k)."""

import math
from collections.abc import Callable

import numpy as np

from explorer.arrays import EPS, TINY, Floats
from explorer.solver.regularize.spectrum import Spectrum

Criterion = Callable[[Spectrum, Floats], Floats]

GRID_POINTS = 200


def gcv(spectrum: Spectrum, mu: Floats) -> Floats:
    """Generalized cross-validation: ‖M_k x − g‖² over the squared degrees of freedom."""
    return (spectrum.residual(mu) / np.maximum(spectrum.freedom(mu), EPS)) ** 2


def curvature(spectrum: Spectrum, mu: Floats) -> Floats:
    """The curvature of the L-curve (log ‖M_k x − g‖, log ‖Lx‖). Its corner is the maximum."""
    damping = spectrum.damping(mu)
    terms = damping * (1 - damping) * spectrum.beta**2  # they sum to μ‖Lx‖²
    penalty = np.maximum(terms.sum(axis=-1), TINY)
    # With t = μ‖Lx‖²/‖r‖², the slope is −1/t. `rate` is −d log ‖Lx‖² / d log μ.
    t = penalty / np.maximum(spectrum.residual(mu) ** 2, TINY)
    rate = np.maximum(2 * (terms * damping).sum(axis=-1) / penalty, 1e-100)
    return np.asarray(2 * t * (1 - rate * (1 + t)) / rate / np.hypot(1, t) ** 3)


def flatness(spectrum: Spectrum, mu: Floats) -> Floats:
    """The angle between the L-curve and the vertical."""
    return np.arctan2(mu * spectrum.penalty(mu) ** 2, spectrum.residual(mu) ** 2)


def quasi_optimality(spectrum: Spectrum, mu: Floats) -> Floats:
    """‖μ · d(Lx)/dμ‖."""
    change = spectrum.damping(mu) * spectrum.gains(mu) * spectrum.s * spectrum.beta
    return np.asarray(np.linalg.norm(change, axis=-1))


def mu_grid(spectrum: Spectrum) -> Floats:
    return _log_grid(*spectrum.mu_range, GRID_POINTS)


def minimise(
    values_at: Callable[[Floats], Floats], grid: Floats, refinements: int = 3
) -> tuple[float, int]:
    """The best μ, and −1, 0 or 1 as it is at the lower end of the grid, inside or at the top."""
    best = int(values_at(grid).argmin())
    if best in (0, len(grid) - 1) or math.isclose(grid[0], grid[-1]):
        return float(grid[best]), 1 if best == len(grid) - 1 else -1
    for _ in range(refinements):
        grid = _log_grid(grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)], 21)
        best = int(values_at(grid).argmin())
    return float(grid[best]), 0


def _log_grid(low: float, high: float, count: int) -> Floats:
    """As `np.geomspace`, at a tenth of its overhead."""
    return np.asarray(low * (high / low) ** (np.arange(count) / (count - 1)))
