"""The data in the coordinates of the GSVD, where each μ costs O(k)."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from explorer.arrays import EPS, Floats, norm


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The generalized singular values are c/s. Methods take one μ or an array of them."""

    c: Floats
    s: Floats
    beta: Floats  # Pᵀb
    p: float  # the part of the data outside range(M_k)
    m: int
    missed2: float = 0.0  # about ‖(A − M_k)x‖² within range(M_k), where that shows above the noise

    @property
    def k(self) -> int:
        return len(self.c)

    @property
    def data_norm(self) -> float:
        return math.hypot(norm(self.beta), self.p)

    @cached_property
    def gamma2(self) -> Floats:
        """(c/s)², infinite within null(L)."""
        with np.errstate(divide="ignore", over="ignore"):
            return (self.c / self.s) ** 2

    @cached_property
    def mu_range(self) -> tuple[float, float]:
        """The span of the finite (c/s)². Outside it, x hardly depends on μ."""
        finite = self.gamma2[(self.gamma2 > 0) & (self.gamma2 < math.inf)]
        if not len(finite):
            return 1.0, 1.0
        high = float(finite.max())
        return max(float(finite.min()), high * EPS**2), high

    def damping(self, mu: Floats | float) -> Floats:
        """One minus the filter factors."""
        column = np.asarray(mu)[..., None]
        return np.asarray(column / (self.gamma2 + column))

    def gains(self, mu: Floats | float) -> Floats:
        """The factors that take beta to the coordinates of x in X."""
        return np.asarray(self.c / (self.c**2 + np.asarray(mu)[..., None] * self.s**2))

    def misfit2(self, mu: Floats | float) -> Floats:
        """The squared residual within range(M_k)."""
        return self.damping(mu) ** 2 @ self.beta**2

    def residual(self, mu: Floats | float) -> Floats:
        """‖M_k x − g‖."""
        return np.sqrt(self.misfit2(mu) + self.p**2)

    def penalty(self, mu: Floats | float) -> Floats:
        """‖Lx‖."""
        return np.sqrt((self.gains(mu) * self.s) ** 2 @ self.beta**2)

    def freedom(self, mu: Floats | float) -> Floats:
        """The degrees of freedom left in the residual."""
        return np.asarray(self.m - self.k + self.damping(mu).sum(axis=-1))
