"""An orthonormal basis Q of the columns that the crosses have read."""

import numpy as np

from explorer.arrays import Floats, norm
from explorer.solver.approximate.cross.crosses import Crosses
from explorer.solver.check.whitening import Whitening
from explorer.solver.linalg.basis import Basis, cholesky, padded
from explorer.solver.linalg.stack import Stack
from explorer.solver.linalg.strips import combine, products

_GRAM_CONDITION = 1e3  # a Cholesky factor of UᵀU is off by ε·cond(U)²


class ColumnSpace:
    """U = Q R for the left factor, so that M_k = Q · core · Vᵀ with core = R · diag(scales).

    Pivoting nearly always leaves U well conditioned. Then R comes from UᵀU, and Q is never
    stored, which saves a third of the memory at large n.
    """

    def __init__(self, crosses: Crosses, whitening: Whitening) -> None:
        self.crosses, self._whitening = crosses, whitening
        self._whitened = Stack(crosses.shape[0])
        self._gram = self._R = self._inverse = np.empty((0, 0))
        self._basis: Basis | None = None

    def vectors(self, k: int) -> Floats:
        """The columns of U after the whitening W, as rows. The crosses already have W's weights."""
        if self._whitening.only_weighs:
            return self.crosses.left(0, k)
        if (old := len(self._whitened)) < k:
            new = self._whitening.after_weights(self.crosses.left(old, k))
            self._whitened.spare(k - old)[:] = new
            self._whitened.keep(k - old)
        return self._whitened.rows[:k]

    def core(self, k: int) -> Floats:
        self._grow(k)
        return self._R[:k, :k] * self.crosses.scales(k)

    def project(self, k: int, g: Floats, overlaps: Floats) -> tuple[Floats, float]:
        """b = Qᵀg and p = ‖g − Qb‖, given overlaps = Uᵀg."""
        self._grow(k)
        if self._basis is None:
            b = self._inverse[:k, :k] @ overlaps
            rest = combine(b @ self._inverse[:k, :k], self.vectors(k))
        else:
            b = self._basis.Q[:k] @ g
            rest = combine(b, self._basis.Q[:k])
        rest -= g  # formed, because ‖g‖² − ‖b‖² cancels
        return b, norm(rest)

    def _grow(self, k: int) -> None:
        old = len(self._R)
        if k <= old:
            return
        if self._basis is None:
            U = self.vectors(k)
            gram = padded(self._gram, k)
            gram[old:] = products(U[old:], U)
            gram[:old, old:] = gram[old:, :old].T
            if factors := cholesky(gram, _GRAM_CONDITION):
                self._gram, self._R, self._inverse = gram, factors[0].T, factors[1]
                return
            self._basis = Basis(self.crosses.shape[0])
        self._basis.extend(self.vectors(k)[len(self._basis) :])
        self._R = self._basis.R
