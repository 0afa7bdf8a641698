"""The small problem that the first k crosses leave, for any k.

With M_k = U diag(scales) Vᵀ, the data are projected on the span of U, and x is sought in a space
that is made from V. Those two spaces do not depend on g.
"""

import math
from abc import ABC, abstractmethod

import numpy as np

from explorer.arrays import Floats, blocks, dot, norm, require_magnitude
from explorer.memory import MIB
from explorer.solver.approximate.crosses import Crosses
from explorer.solver.check.task import Task
from explorer.solver.check.whitening import Whitening
from explorer.solver.linalg import Basis, Stack, cholesky, combine, padded, products
from explorer.solver.penalties.differences import Penalty
from explorer.solver.posterior import Gaussian, TikhonovPosterior
from explorer.solver.regularize.reduced import Reduced, Solution
from explorer.solver.regularize.spectrum import Spectrum
from explorer.solver.regularize.standard_form import Gsvd, StandardForm, pair_gsvd

_COLUMN_CONDITION = 1e3  # a Cholesky factor of UᵀU is off by ε·cond(U)²


class ColumnSpace:
    """U = Q R for the left factor, so that M_k = Q · core · Vᵀ with core = R · diag(scales).

    Pivoting nearly always leaves U well conditioned. Then R comes from UᵀU, and Q is never
    stored, which saves a third of the memory at large n.
    """

    def __init__(self, crosses: Crosses, whitening: Whitening) -> None:
        self.crosses, self._whitening = crosses, whitening
        #: The factors that take the crosses' weights to those of the whitening, if they differ.
        self.reweighting = crosses.reweighting(whitening.weights)
        self._stretch = 1.0 if self.reweighting is None else float(self.reweighting.max())
        self._whitened = Stack(crosses.shape[0])
        self._gram = self._R = self._inverse = np.empty((0, 0))
        self._basis: Basis | None = None

    def estimate(self, k: int) -> float:
        """Return S_k for the weighted rows. After a change of weights it is an upper bound."""
        return self.crosses.steps[k].estimate * self._stretch

    def vectors(self, k: int) -> Floats:
        """Return the columns of W U, as rows."""
        if self._whitening.only_weighs and self.reweighting is None:
            return self.crosses.left(0, k)
        if (old := len(self._whitened)) < k:
            new = self.crosses.left(old, k)
            new = new if self.reweighting is None else new * self.reweighting
            self._whitened.spare(k - old)[:] = self._whitening.after_weights(new)
            self._whitened.keep(k - old)
        return self._whitened.rows[:k]

    def core(self, k: int) -> Floats:
        """Return the k × k matrix with W M_k = Q · core · Vᵀ."""
        self._grow(k)
        return self._R[:k, :k] * self.crosses.scales(k)

    def coordinates(self, k: int, g: Floats, overlaps: Floats) -> Floats:
        """Return b = Qᵀg, given overlaps = Uᵀg."""
        self._grow(k)
        return self._inverse[:k, :k] @ overlaps if self._basis is None else self._basis.Q[:k] @ g

    def distance(self, b: Floats, g: Floats) -> float:
        """Return ‖g − Qb‖. The difference is formed, because ‖g‖² − ‖b‖² cancels."""
        k = len(b)
        if self._basis is None:
            rest = combine(b @ self._inverse[:k, :k], self.vectors(k))
        else:
            rest = combine(b, self._basis.Q[:k])
        rest -= g
        return norm(rest)

    def _grow(self, k: int) -> None:
        old = len(self._R)
        if k <= old:
            return
        if self._basis is None:
            U = self.vectors(k)
            gram = padded(self._gram, k)
            gram[old:] = products(U[old:], U)
            gram[:old, old:] = gram[old:, :old].T
            if factors := cholesky(gram, _COLUMN_CONDITION):
                self._gram, self._R, self._inverse = gram, factors[0].T, factors[1]
                return
            self._basis = Basis(self.crosses.shape[0])
        self._basis.extend(self.vectors(k)[len(self._basis) :])
        self._R = self._basis.R


_LONG = 512
_LEAST_SHARE = 1e-7  # of ‖g‖; a smaller p_k is not safely above the rounding of b
_STORED_BYTES = 64 * MIB
_GRAM_CONDITION = 1e5


class Space(ABC):
    """The vectors among which x is sought after k crosses."""

    #: Whether the space holds the best of all x for M_k.
    spans_all = False

    def __init__(self, columns: ColumnSpace, penalty: Penalty) -> None:
        self.columns, self.crosses, self.penalty = columns, columns.crosses, penalty

    def gsvd(self, k: int) -> Gsvd:
        """Diagonalise the small problem of step k."""
        self.grow(k)
        return self._decompose(k)

    def expand(self, coordinates: Floats) -> Floats:
        """Return x for each row of coordinates. The number of columns tells the step."""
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
        gram = self.penalty.standard_gram(V, self._null_parts)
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
            y = np.hstack([extra[part], self.penalty.pseudo_inverse_transposed(V[part])])
            if basis is None:
                basis = Basis(y.shape[1])
            basis.spare(len(V))[part] = y
        assert basis is not None
        basis.absorb(len(V))
        self._basis, self._R = basis, basis.R

    def _decompose(self, k: int) -> Gsvd:
        core = self.columns.core(k)
        negligible = 100 * self.crosses.precision * self.columns.estimate(0)
        form = StandardForm(self.penalty, (core @ self._null_parts[:k]).T, negligible)
        return form.diagonalise(core @ self._R[:k, :k].T)

    def _expand(self, coordinates: Floats) -> Floats:
        nullity = len(self.penalty.null)
        free, penalised = coordinates[:, :nullity], coordinates[:, nullity:]
        k = penalised.shape[1]
        if self._basis is None:
            y = self.penalty.pseudo_inverse_transposed(
                penalised @ self._inverse[:k, :k] @ self.crosses.right(0, k)
            )
        else:
            y = penalised @ self._basis.Q[:k, nullity:]
        return self.penalty.compose(free, y)


SPACES: dict[str, type[Space]] = {"full": FullSpace, "cross": CrossSpace}


class Steps:
    """A task and crosses of its A, which other tasks may share."""

    def __init__(self, task: Task, crosses: Crosses) -> None:
        self.task = task
        self._start(crosses)
        if size := self.columns.estimate(0):
            require_magnitude("x", norm(task.data) / size)

    def _start(self, crosses: Crosses) -> None:
        self.crosses, self.columns = crosses, ColumnSpace(crosses, self.task.whitening)
        self.space = SPACES[self.task.options.chosen("space")](self.columns, self.task.penalty)
        self._overlaps: list[float] = []
        self._projections: dict[int, tuple[Floats, float]] = {}
        self._formed = 0, 0.0  # the latest k at which p_k was formed, and that p_k
        self._latest: Solution | None = None

    def steer(self, k: int, rows: list[int]) -> bool:
        """Go on from step k with crosses through these rows. Return False if they hold no news."""
        if not rows or k == min(self.crosses.shape):
            return False
        branch = self.crosses.branch(k, rows)
        if not branch.is_exact(k):
            self._start(branch)
        return self.crosses is branch

    def overlaps(self, k: int) -> Floats:
        """Return Uᵀg, where M_k = U Vᵀ."""
        for u in self.columns.vectors(k)[len(self._overlaps) :]:
            self._overlaps.append(dot(u, self.task.data))
        return np.array(self._overlaps[:k])

    def projection(self, k: int) -> tuple[Floats, float]:
        """Return b = Qᵀg, and p_k = ‖g − Qb‖, the part of the data that M_k cannot reach."""
        if k not in self._projections:
            b, (at, p) = self.columns.coordinates(k, self.task.data, self.overlaps(k)), self._formed
            # A pass over U is costly, so subtract from the last formed p while that is safe.
            if at < k and (gained := norm(b[at:])) < 0.95 * p and p > _LEAST_SHARE * norm(b):
                p = math.sqrt(p**2 - gained**2)
            else:
                self._formed = k, (p := self.columns.distance(b, self.task.data))
            self._projections[k] = b, p
        return self._projections[k]

    def prepare(self, last: int) -> None:
        """Do for all steps up to `last` at once what would be slow one step at a time."""
        self.space.grow(last)
        b, p = self.projection(last)
        for k in range(1, last):
            self._projections.setdefault(k, (b[:k], math.hypot(p, norm(b[k:]))))

    def solve(self, k: int) -> Solution:
        """Solve Tikhonov's problem with M_k in the place of A."""
        if self._latest is None or self._latest.spectrum.k != k:
            self._latest = self.task.chooser.solve(self.reduced(k))
        return self._latest

    def reduced(self, k: int) -> "CrossProblem":
        return CrossProblem(self.task, self.space, k, *self.projection(k), self._missed2(k))

    def _missed2(self, k: int) -> float:
        """Extrapolate, from the last k/4 crosses, the squared norm that more would fit of g."""
        (b, p), steps, count = self.projection(k), self.crosses.steps, max(1, k // 4)
        spare = self.task.whitening.rank - k
        if not k or spare <= 0 or steps[k].exact or not steps[k - count].estimate:
            return 0.0
        noise = p**2 / spare * (count + 3 * math.sqrt(2 * count))
        decay = min((steps[k].estimate / steps[k - count].estimate) ** 2, 0.5)
        return min(max(norm(b[-count:]) ** 2 - noise, 0.0) * decay / (1 - decay), p**2)


class CrossProblem(Reduced):
    """The small problem after k crosses."""

    def __init__(
        self, task: Task, space: Space, k: int, b: Floats, p: float, missed2: float
    ) -> None:
        self.penalty, self.x0 = task.penalty, task.x0
        self._space, self.crosses, self._k, self._b = space, space.crosses, k, b
        self.gsvd = gsvd = space.gsvd(k) if k else Gsvd.empty()
        self.null_gain = gsvd.null_gain
        if k and self.x0 is not None:
            b = b - space.columns.core(k) @ (self.crosses.right(0, k) @ self.x0)
        self.spectrum = Spectrum(
            gsvd.c,
            gsvd.s,
            b @ gsvd.P,
            p,
            task.whitening.rank,
            missed2,
            most_variance=task.most_variance,
        )

    def combine(self, weights: Floats) -> Floats:
        if not self._k:
            return np.zeros((len(weights), self.penalty.n))
        return self._space.expand(weights @ self.gsvd.X.T)

    def times(self, x: Floats) -> Floats:
        return self.crosses.times(self._k, x)

    def transposed_times(self, y: Floats) -> Floats:
        return self.crosses.transposed_times(self._k, y)

    def factors(self) -> tuple[Floats, Floats]:
        return self._space.columns.core(self._k) @ self.crosses.right(0, self._k), self._b

    def posterior(self, x: Floats, mu: float, sigma: float) -> Gaussian:
        factors = self._space.columns.core(self._k), self.crosses.right(0, self._k)
        return TikhonovPosterior(x, factors, self.penalty, mu, sigma)

    def is_exact_at(self, mu: float) -> bool:
        return self._space.spans_all
