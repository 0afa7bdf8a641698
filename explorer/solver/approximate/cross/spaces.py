"""The subspaces in which x is sought. They depend on the crosses and L, but not on g."""

import math
from abc import ABC, abstractmethod

import numpy as np

from explorer.arrays import Floats, blocks, norm
from explorer.memory import MIB
from explorer.solver.approximate.cross.columns import ColumnSpace
from explorer.solver.linalg.basis import Basis, cholesky
from explorer.solver.linalg.strips import products
from explorer.solver.penalties.differences import Penalty
from explorer.solver.regularize.gsvd import Gsvd, pair_gsvd, standard_form_gsvd

_LONG = 512
_STORED_BYTES = 64 * MIB
_GRAM_CONDITION = 1e5


class Space(ABC):
    #: Whether the space holds the best of all x for M_k.
    spans_all = False

    def __init__(self, columns: ColumnSpace, penalty: Penalty) -> None:
        self.columns, self.crosses, self.penalty = columns, columns.crosses, penalty

    def gsvd(self, k: int) -> Gsvd:
        self.grow(k)
        return self._decompose(k)

    def expand(self, coordinates: Floats) -> Floats:
        """x for each row of coordinates. The number of columns tells the step."""
        x = np.empty((len(coordinates), self.penalty.n))
        for part in blocks(len(coordinates), self.penalty.n):
            x[part] = self._expand(coordinates[part])
        return x

    @abstractmethod
    def grow(self, k: int) -> None:
        """Take in the crosses up to k. Many at once is quicker than one by one."""

    @abstractmethod
    def _decompose(self, k: int) -> Gsvd: ...

    @abstractmethod
    def _expand(self, coordinates: Floats) -> Floats: ...


class CrossSpace(Space):
    """The paper's choice: range(V), the span of the rows that were read."""

    def __init__(self, columns: ColumnSpace, penalty: Penalty) -> None:
        super().__init__(columns, penalty)
        self._rows = Basis(penalty.n)
        self._penalised = Basis(penalty.matrix.shape[0])

    def grow(self, k: int) -> None:
        if (old := len(self._rows)) < k:
            self._rows.extend(self.crosses.right(old, k))
            self._penalised.extend((self.penalty.matrix @ self._rows.Q[old:].T).T)

    def _decompose(self, k: int) -> Gsvd:
        return pair_gsvd(self.columns.core(k) @ self._rows.R[:k, :k].T, self._penalised.R[:k, :k])

    def _expand(self, coordinates: Floats) -> Floats:
        return coordinates @ self._rows.Q[: coordinates.shape[1]]


class FullSpace(Space):
    """null(L) + (LᵀL)⁺ range(V), which holds the true minimiser for M_k.

    It needs the factorisation L⁺ᵀV = Q R. For long vectors, R is the Cholesky factor of their Gram
    matrix where that is accurate. Q is then never stored, which saves a third of the memory.
    """

    spans_all = True

    def __init__(self, columns: ColumnSpace, penalty: Penalty) -> None:
        super().__init__(columns, penalty)
        self._basis: Basis | None = None
        self._R = self._inverse = np.empty((0, 0))
        self._null_parts = np.empty((0, len(penalty.null)))
        # range(V) usually comes close to a null vector of L, which would make R nearly singular.
        # Appending V's parts in null(L), times this weight, cures that. It does not change x,
        # whose part in null(L) is free anyway.
        self._null_weight = 0.0

    def grow(self, k: int) -> None:
        if (old := len(self._R)) >= k:
            return
        V = self.crosses.right(0, k)
        self._null_parts = np.vstack([self._null_parts[:old], products(V[old:], self.penalty.null)])
        # A Gram matrix starts afresh each time, so a space that keeps growing is better stored.
        worthwhile = V.nbytes > _STORED_BYTES if old else self.penalty.n >= _LONG
        if self._basis is not None:
            self._store(V[old:])
        elif not (worthwhile and self._factor_gram(V)):
            self._store(V)

    def _factor_gram(self, V: Floats) -> bool:
        gram = self.penalty.pulled_gram(V, self._null_parts)
        if gram is None:
            return False
        # The weight is set once, so that the coordinates of earlier steps keep their meaning.
        weight = self._null_weight if len(self._R) else math.sqrt(gram[-1, -1]) / norm(V[-1])
        extra = weight * self._null_parts
        factors = cholesky(gram + extra @ extra.T, _GRAM_CONDITION)
        if factors is not None:
            self._R, self._inverse, self._null_weight = factors[0].T, factors[1], weight
        return factors is not None

    def _store(self, V: Floats) -> None:
        basis, extra = self._basis, self._null_weight * self._null_parts[-len(V) :]
        for part in blocks(*V.shape):
            pulled = np.hstack([extra[part], self.penalty.pull(V[part])])
            if basis is None:
                basis = Basis(pulled.shape[1])
            basis.spare(len(V))[part] = pulled
        assert basis is not None
        basis.absorb(len(V))
        self._basis, self._R = basis, basis.R

    def _decompose(self, k: int) -> Gsvd:
        core = self.columns.core(k)
        negligible = 100 * self.crosses.precision * self.crosses.steps[0].estimate
        penalised = core @ self._R[:k, :k].T
        return standard_form_gsvd(core @ self._null_parts[:k], penalised, negligible)

    def _expand(self, coordinates: Floats) -> Floats:
        nullity = len(self.penalty.null)
        free, penalised = coordinates[:, :nullity], coordinates[:, nullity:]
        k = penalised.shape[1]
        if self._basis is None:
            pulled = self.penalty.pull(penalised @ self._inverse[:k, :k] @ self.crosses.right(0, k))
        else:
            pulled = penalised @ self._basis.Q[:k, nullity:]
        x = self.penalty.lift(pulled)
        if nullity:
            x += free @ self.penalty.null
        return x


SPACES: dict[str, type[Space]] = {"full": FullSpace, "cross": CrossSpace}
