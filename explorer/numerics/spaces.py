"""The subspaces in which x is sought. They depend on the crosses and L, but not on g."""

from abc import ABC, abstractmethod

import numpy as np

from explorer.numerics.arrays import Floats, chunks
from explorer.numerics.basis import Basis, ColumnSpace
from explorer.numerics.crosses import Crosses
from explorer.numerics.gsvd import Gsvd, pair_gsvd, standard_form_gsvd
from explorer.numerics.penalties import Penalty

_BLOCK_ENTRIES = 1 << 19  # the size of temporaries


class Space(ABC):
    """With `remember`, the GSVD of every step is kept for the next data."""

    def __init__(self, crosses: Crosses, penalty: Penalty, remember: bool = False) -> None:
        self.crosses, self.penalty = crosses, penalty
        self.columns = ColumnSpace(crosses)
        self._remember = remember
        self._gsvds: dict[int, Gsvd] = {}

    def gsvd(self, k: int) -> Gsvd:
        if k not in self._gsvds:
            if not self._remember:
                self._gsvds.clear()
            self.grow(k)
            self._gsvds[k] = self._decompose(k)
        return self._gsvds[k]

    def expand(self, coordinates: Floats) -> Floats:
        """x for each row of coordinates. The number of columns tells the step."""
        x = np.empty((len(coordinates), self.penalty.n))
        for part in self.blocks(len(coordinates)):
            x[part] = self._expand(coordinates[part])
        return x

    def blocks(self, count: int) -> list[slice]:
        """Slices of `count` vectors, each few enough to keep temporaries small."""
        return list(chunks(count, max(1, _BLOCK_ENTRIES // self.penalty.n)))

    @abstractmethod
    def grow(self, k: int) -> None:
        """Take in the crosses up to k. Many at once is quicker than one by one."""

    @abstractmethod
    def _decompose(self, k: int) -> Gsvd: ...

    @abstractmethod
    def _expand(self, coordinates: Floats) -> Floats: ...


class CrossSpace(Space):
    """The paper's choice: range(V), the span of the rows that were read."""

    def __init__(self, crosses: Crosses, penalty: Penalty, remember: bool = False) -> None:
        super().__init__(crosses, penalty, remember)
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
    """null(L) + (LᵀL)⁺ range(V), which holds the true minimiser for M_k."""

    def __init__(self, crosses: Crosses, penalty: Penalty, remember: bool = False) -> None:
        super().__init__(crosses, penalty, remember)
        self._pulled: Basis | None = None  # its length is known after the first pull
        self._null_parts = np.empty((0, len(penalty.null)))

    def grow(self, k: int) -> None:
        if (old := len(self._null_parts)) >= k:
            return
        V = self.crosses.right(old, k)
        for part in self.blocks(len(V)):
            pulled = self.penalty.pull(V[part])
            if self._pulled is None:
                self._pulled = Basis(pulled.shape[1])
            self._pulled.spare(len(V))[part] = pulled
        self._basis.absorb(len(V))
        self._null_parts = np.vstack([self._null_parts, V @ self.penalty.null.T])

    @property
    def _basis(self) -> Basis:
        assert self._pulled is not None
        return self._pulled

    def _decompose(self, k: int) -> Gsvd:
        core = self.columns.core(k)
        negligible = 100 * self.crosses.A.precision * self.crosses.steps[0].estimate
        penalised = core @ self._basis.R[:k, :k].T
        return standard_form_gsvd(core @ self._null_parts[:k], penalised, negligible)

    def _expand(self, coordinates: Floats) -> Floats:
        nullity = len(self.penalty.null)
        free, penalised = coordinates[:, :nullity], coordinates[:, nullity:]
        x = self.penalty.lift(penalised @ self._basis.Q[: penalised.shape[1]])
        if nullity:
            x += free @ self.penalty.null
        return x


SPACES: dict[str, type[Space]] = {"full": FullSpace, "cross": CrossSpace}
