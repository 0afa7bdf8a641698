"""The data in the coordinates of the GSVD, where each μ costs O(k)."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from explorer.arrays import EPS, Floats, norm


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The small problem in diagonal form. Methods take one μ or an array of them.

    Coordinate i of x is the y that minimises (cᵢy − βᵢ)² + μ(sᵢy)². The generalized singular values
    are γ = c/s, and m is the number of independent data.
    """

    c: Floats
    s: Floats
    beta: Floats  # the coordinates of the data: Pᵀb, with the P of the `Gsvd`
    p: float  # the norm of the data outside range(M_k)
    m: int
    missed2: float = 0.0  # about ‖(A − M_k)x‖² within range(M_k), where that shows above the noise
    #: (γ² values, how often each occurs) among all m directions of the data. Needed where the k
    #: coordinates were chosen by looking at g, and so hold more than their share of the noise.
    density: tuple[Floats, Floats] | None = None
    #: The most that σ² can be, given how smoothly g runs from point to point.
    most_variance: float = field(default=math.inf, metadata={"saved": False})

    @property
    def k(self) -> int:
        return len(self.c)

    @property
    def spare(self) -> int:
        """The number of directions in which p is known to hold nothing but noise."""
        return max(self.m - self.k, 0) if self.density is None else 0

    @cached_property
    def counts(self) -> tuple[Floats, Floats]:
        """Values of γ², and how often each occurs. Directions that are not listed have γ = 0."""
        return self.density or (self.gamma2, np.ones(self.k))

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
        """Return μ/(γ² + μ), the share of each coordinate of g that stays in the residual."""
        column = np.asarray(mu)[..., None]
        return np.asarray(column / (self.gamma2 + column))

    def gains(self, mu: Floats | float) -> Floats:
        """Return c/(c² + μs²), the factors that take β to the coordinates of x."""
        return np.asarray(self.c / (self.c**2 + np.asarray(mu)[..., None] * self.s**2))

    def misfit2(self, mu: Floats | float) -> Floats:
        """Return the squared residual within range(M_k)."""
        return self.damping(mu) ** 2 @ self.beta**2

    def residual(self, mu: Floats | float) -> Floats:
        """Return ‖M_k x − g‖."""
        return np.sqrt(self.misfit2(mu) + self.p**2)

    def penalty(self, mu: Floats | float) -> Floats:
        """Return ‖Lx‖."""
        return np.sqrt((self.gains(mu) * self.s) ** 2 @ self.beta**2)

    def freedom(self, mu: Floats | float) -> Floats:
        """Return the degrees of freedom that are left in the residual."""
        (nodes, counts), column = self.counts, np.asarray(mu)[..., None]
        return np.asarray(self.m - counts.sum() + column / (nodes + column) @ counts)

    def seen_count(self, mu: float) -> float:
        """Return about how many directions of the data x follows, and at least 1."""
        return max(self.m - float(self.freedom(mu)), 1.0)
