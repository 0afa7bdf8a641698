"""Minimising ‖Kx − b‖² + μΣ|∇x| within bounds by ADMM, which splits it into three easy parts.

A copy of ∇x takes the penalty, and is shrunk. A copy of x takes the bounds, and is clipped. x
itself solves a least-squares problem that draws it towards both, by a few conjugate gradients.
Those are preconditioned in the basis of cosines, where ∇ᵀ∇ is diagonal and a blur nearly so.

Arrays have one row for each run. Run 0 has the data. The others have slightly more noise, and how
far they follow it gives the degrees of freedom of x (Ramani, Blu and Unser's Monte Carlo SURE).
"""

import copy
import math
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import scipy
from scipy import sparse

from explorer.arrays import TINY, Floats, dot, norm
from explorer.solver.check.box import Box
from explorer.solver.linalg import RowMap, conjugate_gradients
from explorer.solver.penalties.differences import Penalty
from explorer.work import Progress, Work

_RELAXATION, _SHRINK = 1.7, 0.2
_NUDGE = 0.3  # the added noise, over the noise in the data
_INNER_STEPS, _INNER_FALL = 8, 0.3  # conjugate gradients end when the gradient has fallen so
_PROBES = 3
_IMBALANCE, _WEIGHTS = 5.0, (1e-6, 1e6)  # when the bounds' weight changes tenfold, and how far


class Misfit:
    """The squared residual ‖Kx − b‖² + `rest` of whitened data, for x on a grid with these sides.

    K is an array or a SciPy operator. In the basis of cosines, an operator's KᵀK is taken for a
    diagonal.
    """

    def __init__(self, K: Any, b: Floats, rest: float, sides: tuple[int, ...]) -> None:
        self.K, self.b, self.rest, self.sides = K, b, rest, sides
        self.is_stored, self.gradient = isinstance(K, np.ndarray), gradient_matrix(sides)
        self._factors: dict[tuple[float, int], tuple[Floats, Floats]] = {}
        if self.is_stored:
            self.size = norm(K.ravel())  #: about ‖K‖₂
            return
        # The size of each row, not its diagonal entry: too large a value does far less harm.
        signs = np.random.default_rng(0).choice([-1.0, 1.0], (_PROBES, K.shape[1]))
        sizes = abs(self._cosines(_times(K.T @ K, self._cosines(signs, True)))).mean(axis=0)
        sizes = scipy.ndimage.convolve(sizes.reshape(sides), np.ones((3,) * len(sides)))
        self._diagonal = 1.25 * sizes.ravel() / 3 ** len(sides)
        self.size = math.sqrt(self._diagonal.max())

    def lengths(self, slopes: Floats) -> Floats:
        """Return the length of the gradient at each point, for each row of slopes."""
        by_axis = slopes.reshape(len(slopes), len(self.sides), -1)
        return np.asarray(np.sqrt(np.einsum("rap,rap->rp", by_axis, by_axis)))

    def variation(self, x: Floats) -> float:
        """Return the total variation Σ|∇x|."""
        return float(self.lengths((self.gradient @ x)[None]).sum())

    def preconditioner(self, rho: float, shift: float, order: int) -> RowMap:
        """Return about (KᵀK + ρ(LᵀL + shift))⁻¹, where L takes differences of this order."""
        waves = [2 * np.sin(np.pi / 2 / side * np.arange(side)) for side in self.sides]
        penalty = reduce(np.add.outer, [wave ** (2 * order) for wave in waves]).ravel()
        penalty[0] = 1e-3 * penalty[1:].min()  # K may not see a constant either
        penalty += shift
        if not self.is_stored:
            diagonal = self._diagonal + rho * penalty
            return lambda rows: self._cosines(self._cosines(rows) / diagonal, True)
        roots = np.sqrt(penalty)
        if (shift, order) not in self._factors:
            _, values, modes = np.linalg.svd(self._cosines(self.K) / roots, full_matrices=False)
            self._factors = {(shift, order): (values**2, modes)}
        squares, modes = self._factors[shift, order]
        shares = np.minimum(squares / (squares + rho), 1 - 1e-13)
        shares, modes = shares[shares > 0.01], modes[: np.count_nonzero(shares > 0.01)]

        def by_woodbury(rows: Floats) -> Floats:
            scaled = self._cosines(rows) / roots
            return self._cosines((scaled - scaled @ modes.T * shares @ modes) / (rho * roots), True)

        return by_woodbury

    def _cosines(self, rows: Floats, back: bool = False) -> Floats:
        transform = scipy.fft.idctn if back else scipy.fft.dctn
        grids = rows.reshape(-1, *self.sides)
        return np.reshape(transform(grids, s=self.sides, norm="ortho"), rows.shape)


class Trial(NamedTuple):
    """The solution for one penalty and one μ."""

    x: Floats
    mu: float
    residual2: float
    freedom: float  #: how many directions of the data x follows
    white: Floats  #: what white noise of size 1 leaves in the residual, for each further run
    drift: float  #: how far the last third of the steps moved x, over how far the noise does


class Splitting:
    """The state of ADMM. Each solve starts where the last one ended."""

    def __init__(self, misfit: Misfit, box: Box | None, x: Floats, seed: int) -> None:
        self.misfit, self._box = misfit, box
        self.steps = 0  #: each takes a product with K and one with Kᵀ, for each run
        runs = 2 if len(misfit.b) > 1000 else 3  # few data need more runs to count the freedom
        self._signs = np.random.default_rng(seed).choice([-1.0, 1.0], (runs, len(misfit.b)))
        self._signs[0] = 0
        self._x, self._nudge = np.tile(box.clip(x) if box else x, (runs, 1)), math.inf
        # The two copies, and the multipliers that tie them to x.
        self._slopes, self._bounded = _times(misfit.gradient, self._x), self._x.copy()
        self._directions, self._forces = np.zeros_like(self._slopes), np.zeros_like(self._x)
        self._threshold, self._bound_weight = 0.0, 0.1 if box else 0.0

    def fork(self) -> "Splitting":
        """Return a copy of the state that shares the problem."""
        return copy.deepcopy(self, {id(one): one for one in (self.misfit, self._box)})

    def least_slope(self, sigma: float) -> float:
        """Return a slope that noise of this size hides, even if it runs through the whole grid."""
        return sigma / self.misfit.size / math.sqrt(self._x.shape[1]) / max(self.misfit.sides)

    def solve(
        self, mu: float, sigma: float, tolerance: float, limit: int, smooth: Penalty | None = None
    ) -> Work[Trial]:
        """Take steps until the drift is within `tolerance`, or until `limit` steps are taken.

        `sigma` is about the noise. With `smooth`, the penalty is μ‖Lx‖² for that L instead.
        """
        misfit, start, drift, taken = self.misfit, self.steps, math.inf, 0
        # The further runs get this much added noise, and their lead over run 0 is scaled to match.
        ratio, self._nudge = _NUDGE * sigma / self._nudge, _NUDGE * sigma
        for state in (self._x, self._slopes, self._directions, self._bounded, self._forces):
            state[1:] = state[0] + ratio * (state[1:] - state[0])
        data = misfit.b + self._nudge * self._signs
        residual = data - _times(misfit.K, self._x)
        while drift > tolerance and taken < limit:
            before, goal = self._bounded[0].copy(), min(max(taken + 4, 1.5 * taken), limit)
            self._suit_threshold(sigma)
            yield from self._iterate(residual, mu, start + goal, smooth)
            taken, residual = self.steps - start, data - _times(misfit.K, self._x)
            white = (residual[1:] - residual[0]) / self._nudge
            wobble = norm((self._x[1:] - self._x[0]).ravel()) / math.sqrt(len(white)) / _NUDGE
            freedom = len(misfit.b) - dot(white.ravel(), self._signs[1:].ravel()) / len(white)
            drift, freedom = norm(self._bounded[0] - before) / max(wobble, TINY), max(freedom, 0)
            if self._box:  # the copy within the bounds must fit the data as well as x does
                gap = norm(misfit.K @ (self._bounded[0] - self._x[0]))
                drift = max(drift, 0.5 * gap / sigma / math.sqrt(freedom + 1))
        residual2 = norm(residual[0]) ** 2 + misfit.rest
        return Trial(self._bounded[0].copy(), mu, residual2, freedom, white, drift)

    def _suit_threshold(self, sigma: float) -> None:
        """Make ADMM shrink the slopes by a part of a typical edge, which is when it is quickest."""
        misfit, x = self.misfit, self._x[0]
        edge = norm(misfit.gradient @ x) ** 2 / max(misfit.variation(x), TINY)
        suited = max(_SHRINK * edge, self.least_slope(sigma))
        if not 0.5 < self._threshold / suited < 2:
            self._threshold = suited

    def _iterate(
        self, residual: Floats, mu: float, goal: float, smooth: Penalty | None
    ) -> Work[None]:
        """Run ADMM until `steps` reaches `goal`."""
        x, K, threshold = self._x, self.misfit.K, self._threshold
        L, order = (smooth.matrix, smooth.order) if smooth else (self.misfit.gradient, 1)
        rho = mu / (4**order if smooth else 2 * threshold)  # each difference in L is halved
        tau, weight, Kt, Lt = rho * self._bound_weight, mu if smooth else rho, K.T, L.T

        def tie(rows: Floats) -> Floats:
            """Multiply by what the penalty and the bounds add to KᵀK."""
            return weight * _times(Lt, _times(L, rows)) + tau * rows

        def joined(times: RowMap) -> RowMap:
            """Treat all runs as one vector, so that they take the same steps."""
            return lambda row: times(row.reshape(x.shape)).reshape(1, -1)

        normal = joined(lambda rows: _times(Kt, _times(K, rows)) + tie(rows))
        precondition = joined(self.misfit.preconditioner(rho, self._bound_weight, order))
        downhill = _times(Kt, residual) - tie(x)
        while self.steps < goal:
            pull = tau * self._bounded - self._forces
            if not smooth:
                pull += rho * _times(Lt, self._slopes - threshold * self._directions)
            first = (downhill + pull).reshape(1, -1)
            enough = _INNER_FALL * norm(first[0])
            for now in conjugate_gradients(normal, first, precondition):
                if now.steps == _INNER_STEPS or (now.steps and norm(now.residual[0]) <= enough):
                    break
            self.steps += now.steps
            x += now.x.reshape(x.shape)
            downhill = now.residual.reshape(x.shape) - pull
            if not smooth:
                wanted = _relaxed(_times(L, x), self._slopes) + threshold * self._directions
                lengths = np.maximum(self.misfit.lengths(wanted), threshold)
                self._directions = wanted / np.tile(lengths, len(self.misfit.sides))
                self._slopes = wanted - threshold * self._directions
            earlier, self._bounded = self._bounded, x.copy()
            if self._box:
                wanted = _relaxed(x, earlier) + self._forces / tau
                self._bounded = self._box.clip(wanted)
                self._forces = tau * (wanted - self._bounded)
            yield Progress("Smooth priors" if smooth else "Total variation", self.steps)
        if self._box:
            outside, moved = norm(x[0] - self._bounded[0]), norm(self._bounded[0] - earlier[0])
            change = int(outside > _IMBALANCE * moved) - int(moved > _IMBALANCE * outside)
            self._bound_weight = float(np.clip(self._bound_weight * 10.0**change, *_WEIGHTS))


def gradient_matrix(sides: tuple[int, ...]) -> sparse.csr_array:
    """Return the forward differences along one axis after another, with 0 at the far edges."""
    points = np.arange(math.prod(sides)).reshape(sides)
    after = [points.take(range(1, side + 1), axis, mode="clip") for axis, side in enumerate(sides)]
    units = sparse.eye_array(points.size, format="csr")
    return sparse.vstack([units[one.ravel()] - units for one in after], format="csr")


def _times(matrix: Any, rows: Floats) -> Floats:
    return np.array([matrix @ row for row in rows])


def _relaxed(new: Floats, old: Floats) -> Floats:
    """Return a point beyond `new`, as seen from `old`."""
    return _RELAXATION * new + (1 - _RELAXATION) * old
