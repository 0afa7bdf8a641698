"""Random ordinary problems, each drawn from a seed, and dense Tikhonov to judge them by."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from explorer.arrays import Floats

Random = np.random.Generator


def _between(rng: Random, low: float, high: float) -> float:
    """Uniform in the logarithm."""
    return float(low * (high / low) ** rng.random())


def _bell(z: Floats) -> Floats:
    return np.exp(-0.5 * z**2)


def _decays(rng: Random, s: Floats, t: Floats, h: float) -> Floats:
    decades = rng.uniform(2, 5)
    return np.exp(-(10 ** ((decades + 1) * s - 0.5 - decades * t))) * h


def _abel(rng: Random, s: Floats, t: Floats, h: float) -> Floats:
    start, end = np.sqrt(np.maximum([s - t + h / 2, s - t - h / 2], 0))
    return np.asarray(2 * (start - end))


#: Each takes the points s as a column, the points t as a row, and the width h of a cell.
KERNELS: dict[str, Callable[[Random, Floats, Floats, float], Floats]] = {
    "narrow blur": lambda rng, s, t, h: _bell((s - t) / _between(rng, 0.005, 0.03)) * h,
    "wide blur": lambda rng, s, t, h: _bell((s - t) / _between(rng, 0.03, 0.2)) * h,
    "Lorentzian": lambda rng, s, t, h: h / (1 + ((s - t) / _between(rng, 0.01, 0.2)) ** 2),
    "decays": _decays,
    "integration": lambda rng, s, t, h: np.clip(s - t + h / 2, 0, h),
    "Abel": _abel,
    "Green": lambda rng, s, t, h: np.minimum(s, t) * (1 - np.maximum(s, t)) * h,
    "two-sided decay": lambda rng, s, t, h: np.exp(-abs(s - t) / _between(rng, 0.02, 0.3)) * h,
    "oscillating": lambda rng, s, t, h: np.cos(_between(rng, 8, 60) * s * t) * h,
}


def _peaks(rng: Random, t: Floats) -> Floats:
    shapes = rng.uniform([0.3, 0.2, 0.03], [1, 0.8, 0.12], (rng.integers(1, 4), 3))
    return np.asarray(sum(high * _bell((t - at) / wide) for high, at, wide in shapes))


TRUTHS: dict[str, Callable[[Random, Floats], Floats]] = {
    "peaks": _peaks,
    "trend": lambda rng, t: 1 + rng.uniform(-0.8, 1) * t + rng.uniform(0.2, 1) * _peaks(rng, t),
    "kink": lambda rng, t: 1 - abs(t - rng.uniform(0.3, 0.7)) * rng.uniform(1, 2),
    "box": lambda rng, t: 1.0 * (abs(t - rng.uniform(0.4, 0.6)) < rng.uniform(0.1, 0.3)),
    "decay": lambda rng, t: np.exp(-t / _between(rng, 0.1, 0.6)),
    "arch": lambda rng, t: (4 * t * (1 - t)) ** rng.uniform(0.7, 2),
}


@dataclass(frozen=True, eq=False)
class Draw:
    description: str
    A: Floats
    x: Floats
    g: Floats
    L: str
    told: dict[str, Any]  #: what `solve` is told of the noise

    def error(self, x: Floats) -> float:
        return float(np.linalg.norm(x - self.x) / np.linalg.norm(self.x))

    def dense(self, mu: Floats | float) -> Floats:
        """Tikhonov's x, one row for each μ. It uses none of the solver's code."""
        free, values, beta, modes = self._decomposition
        return np.asarray(free + (values * beta / np.add.outer(mu, values**2)) @ modes)

    @cached_property
    def least_error(self) -> float:
        """Over all μ."""
        mu = self._decomposition[1][0] ** 2 * np.logspace(-26, 4, 301)
        return float(np.linalg.norm(self.dense(mu) - self.x, axis=1).min() / np.linalg.norm(self.x))

    @cached_property
    def _decomposition(self) -> tuple[Floats, Floats, Floats, Floats]:
        """Eldén's standard form, and its SVD."""
        order, n, sigma = int(self.L[1]), len(self.x), self.told.get("sigma", 1.0)
        A, g = (self.A.T / sigma).T, self.g / sigma
        null = np.vander(np.linspace(-1, 1, n), order)
        inverse = np.eye(n, n - order, -order)
        for _ in range(order):
            inverse = 2 * np.cumsum(inverse, axis=0)
        within_null = null @ np.linalg.pinv(A @ null)
        inverse -= within_null @ (A @ inverse)
        free = within_null @ g
        U, values, Vt = np.linalg.svd(A @ inverse, full_matrices=False)
        return free, values, (g - A @ free) @ U, Vt @ inverse.T


def draw(
    seed: int,
    shape: tuple[int, int] | None = None,
    levels: tuple[float, float] = (1e-6, 5e-2),
    tellings: tuple[str, ...] = ("delta", "sigma", "nothing"),
) -> Draw:
    rng = np.random.default_rng(seed)
    n = int(rng.integers(40, 321))
    m, n = shape or (round(n * rng.uniform(0.6, 3)), n)
    kernel, truth, L, telling = (
        str(rng.choice(list(among))) for among in (KERNELS, TRUTHS, ("L0", "L1", "L2"), tellings)
    )
    s, t = (np.arange(m) + 0.5) / m, (np.arange(n) + 0.5) / n
    A = KERNELS[kernel](rng, s[:, None], t, 1 / n) * _between(rng, 1e-4, 1e4)
    x = TRUTHS[truth](rng, t) * _between(rng, 1e-3, 1e3)
    exact, level, noise = A @ x, _between(rng, *levels), rng.standard_normal(m)
    told: dict[str, Any] = {}
    if telling == "sigma":
        told["sigma"] = level * (abs(exact) + _between(rng, 1e-4, 1e-2) * abs(exact).max())
    noise *= told.get("sigma", level * np.linalg.norm(exact) / np.sqrt(m))
    if telling == "delta":
        told["delta"] = float(np.linalg.norm(noise))
    description = f"{kernel}, {m} × {n}, {truth}, {L}, noise {level:.0e}, told {telling}"
    return Draw(description, A, x, exact + noise, L, told)
