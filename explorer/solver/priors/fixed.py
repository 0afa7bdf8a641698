"""The posterior for a fixed L and μ, whose covariance is σ²(BᵀB + μLᵀL)⁻¹.

B is the k × n matrix of the small problem, from `Reduced.factors`.
"""

import math
from functools import cached_property

import numpy as np

from explorer.arrays import EPS, Floats, blocks, norm
from explorer.errors import InputError
from explorer.memory import require_memory
from explorer.solver.penalties.differences import Penalty
from explorer.solver.priors.posterior import Gaussian
from explorer.solver.regularize.gsvd import standard_form_gsvd

NOT_UNIQUE = (
    "A and L share a null vector, so nothing limits x along it, and there is no interval. "
    'Use L="L0" or L="auto".'
)
_PROBED_ENTRIES = 1 << 25
_LEAST_PROBES = 128


class PenaltyForm:
    """Writes x as a null vector of L plus L⁺z, and splits z into what B sees and what it does not.

    B sees k directions of z. Vectors are rows.
    """

    def __init__(self, B: Floats, penalty: Penalty) -> None:
        require_memory(4 * B.nbytes, "The uncertainty of x", "Use a coarser grid.")
        self.penalty, null, pulled = penalty, penalty.null, penalty.pull(B)
        self.gsvd = gsvd = standard_form_gsvd(B @ null.T, pulled, 100 * EPS * norm(B.ravel()))
        self.width = pulled.shape[1]
        self._free, self._seen = np.hsplit(gsvd.X.T, [len(null)])
        # The data fix the part of x in null(L), so a change of z brings this change there.
        is_free = gsvd.s == 0
        self._to_free = -(gsvd.P[:, is_free].T @ pulled).T @ self._free[is_free]

    def combine(self, weights: Floats) -> Floats:
        """Weighted sums of the k modes."""
        return self._x(weights @ self._free, weights @ self._seen)

    def unseen(self, z: Floats) -> Floats:
        """The x with Bx = 0 that is left of z."""
        z = self._without_seen(z)
        return self._x(z @ self._to_free, z)

    def transposed(self, functionals: Floats) -> tuple[Floats, Floats]:
        """The transposes of `combine` and of `unseen`."""
        free, pulled = functionals @ self.penalty.null.T, self.penalty.pull(functionals)
        unseen = self._without_seen(pulled + free @ self._to_free.T)
        return free @ self._free.T + pulled @ self._seen.T, unseen

    def _without_seen(self, z: Floats) -> Floats:
        return z - (z @ self._seen.T) @ self._seen

    def _x(self, free: Floats, z: Floats) -> Floats:
        return free @ self.penalty.null + self.penalty.lift(z)


class FixedPosterior(Gaussian):
    """B is `core @ rows`, or `rows` where there is no core. It is multiplied out only on demand."""

    def __init__(
        self,
        mean: Floats,
        factors: tuple[Floats | None, Floats],
        penalty: Penalty,
        mu: float,
        sigma: float,
    ) -> None:
        self.mean, self._factors, self._penalty = mean, factors, penalty
        self._mu, self._sigma = mu, sigma

    def point_variances(self) -> Floats:
        """Exact up to some 5,800 unknowns. Beyond, the unseen part is estimated from probes."""
        form, n = self._unique_form(), len(self.mean)
        seen, unseen, spread = np.zeros(n), np.zeros(n), np.diag(self._spreads)
        for part in blocks(len(spread), n):
            seen += (form.combine(spread[part]) ** 2).sum(axis=0)
        if len(spread) < n:
            # Probe i has a random sign at every count-th place from i. With one place each,
            # the result is exact.
            count = min(form.width, max(_LEAST_PROBES, _PROBED_ENTRIES // n))
            signs = np.random.default_rng(0).choice([-1.0, 1.0], form.width)
            owners = np.arange(form.width) % count
            for part in blocks(count, n):
                probes = signs * (owners == np.arange(part.start, part.stop)[:, None])
                unseen += (form.unseen(probes) ** 2).sum(axis=0)
        return self._sigma**2 * (seen + unseen / self._mu)

    def variances(self, functionals: Floats) -> Floats:
        if not self._form.gsvd.null_gain:
            return np.full(len(functionals), math.inf)
        seen, unseen = self._form.transposed(functionals)
        total = seen**2 @ self._spreads**2 + (unseen**2).sum(axis=1) / self._mu
        return np.asarray(self._sigma**2 * total)

    def deviations(self, count: int, rng: np.random.Generator) -> Floats:
        form = self._unique_form()
        seen = form.combine(self._spreads * rng.standard_normal((count, len(self._spreads))))
        unseen = form.unseen(rng.standard_normal((count, form.width)))
        return self._sigma * (seen + unseen / math.sqrt(self._mu))

    @cached_property
    def _form(self) -> PenaltyForm:
        core, rows = self._factors
        return PenaltyForm(rows if core is None else core @ rows, self._penalty)

    @property
    def _spreads(self) -> Floats:
        """The standard deviation of each mode's weight, over σ."""
        gsvd = self._form.gsvd
        return 1 / np.hypot(gsvd.c, math.sqrt(self._mu) * gsvd.s)

    def _unique_form(self) -> PenaltyForm:
        if not self._form.gsvd.null_gain:
            raise InputError(NOT_UNIQUE, option="L")
        return self._form
