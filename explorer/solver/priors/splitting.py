"""Minimising ‖Kx − b‖² + μΣ|∇x| within bounds by ADMM, which splits it into three easy parts.

A copy of ∇x takes the penalty, and is shrunk. A copy of x takes the bounds, and is clipped. x
itself solves a least-squares problem that draws it towards both, by a few conjugate gradients.
Those are preconditioned in the basis of cosines, where ∇ᵀ∇ is diagonal and a blur nearly so.

Arrays have one row for each run. Run 0 has the data. The others have slightly more noise, and how
far they follow it gives the degrees of freedom of x (Ramani, Blu and Unser's Monte Carlo SURE).
"""

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import scipy

from explorer.arrays import TINY, Floats, dot, norm
from explorer.solver.check.box import Box
from explorer.solver.penalties.differences import Penalty
from explorer.work import Progress, Work

LinearMap = Callable[[Floats], Floats]

_RELAXATION, _SHRINK = 1.7, 0.2
_NUDGE = 0.3  # the added noise, over the noise in the data
_INNER_STEPS, _INNER_FALL = 8, 0.1  # conjugate gradients end when the squared gradient falls so
_PROBES = 3
_IMBALANCE, _WEIGHTS = 5.0, (1e-6, 1e6)  # when the bounds' weight changes tenfold, and how far


@dataclass(frozen=True, eq=False)
class Misfit:
    """The squared residual ‖Kx − b‖² + `rest` of whitened data, for x on a grid."""

    K: Any  #: an array, or a SciPy operator
    b: Floats
    rest: float
    sides: tuple[int, ...]

    @property
    def is_stored(self) -> bool:
        return isinstance(self.K, np.ndarray)

    def times(self, rows: Floats) -> Floats:
        return np.array([self.K @ row for row in rows])

    def transposed_times(self, rows: Floats) -> Floats:
        return np.array([self.K.T @ row for row in rows])


class Trial(NamedTuple):
    """The solution for one penalty and one μ."""

    x: Floats
    mu: float
    residual2: float
    freedom: float  #: how many directions of the data x follows
    white: Floats  #: what white noise of size 1 leaves in the residual, for each further run
    wobble: float  #: how far the noise moves x
    drift: float  #: how far the last third of the steps moved x, over that


class Splitting:
    """The state of ADMM. Each solve starts where the last one ended."""

    def __init__(self, misfit: Misfit, box: Box | None, x: Floats, seed: int) -> None:
        self.misfit, self._box, rng = misfit, box, np.random.default_rng(seed)
        self._normal = _NormalMatrix(misfit, rng)
        self.steps = 0  #: each takes a product with K and one with Kᵀ, for each run
        runs = 2 if len(misfit.b) > 1000 else 3  # few data need more runs to count the freedom
        self._signs = rng.choice([-1.0, 1.0], (runs, len(misfit.b)))
        self._signs[0] = 0
        self._x, self._nudge = np.tile(box.clip(x) if box else x, (runs, 1)), math.inf
        self._residual = np.tile(misfit.b - misfit.times(self._x[:1]), (runs, 1))
        # The two copies, and the multipliers that tie them to x.
        self._slopes, self._bounded = gradient(self._x, misfit.sides), self._x.copy()
        self._directions, self._forces = np.zeros_like(self._slopes), np.zeros_like(self._x)
        self._threshold, self._bound_weight = 0.0, 0.1 if box else 0.0

    def fork(self) -> "Splitting":
        """Return a copy of the state that shares the problem."""
        return copy.deepcopy(self, {id(one): one for one in (self.misfit, self._normal, self._box)})

    def least_slope(self, sigma: float) -> float:
        """Return a slope that noise of this size hides, even if it runs through the whole grid."""
        return sigma / self._normal.size / math.sqrt(self._x.shape[1]) / max(self.misfit.sides)

    def solve(
        self,
        mu: float,
        sigma: float,
        tolerance: float,
        limit: int,
        smooth: Penalty | None = None,
    ) -> Work[Trial]:
        """Take steps until the drift is within `tolerance`, or until `limit` steps are taken.

        `sigma` is about the noise. With `smooth`, the penalty is μ‖Lx‖² for that L instead.
        """
        self._set_nudge(_NUDGE * sigma)
        start, drift, taken = self.steps, math.inf, 0
        while drift > tolerance and taken < limit:
            before, goal = self._bounded[0].copy(), min(max(taken + 4, 1.5 * taken), limit)
            # ADMM is quickest if it shrinks the slopes by a part of a typical edge.
            slopes = _lengths(gradient(self._x[:1], self.misfit.sides))[0]
            suited = max(
                _SHRINK * dot(slopes, slopes) / max(slopes.sum(), TINY), self.least_slope(sigma)
            )
            if not 0.5 < self._threshold / suited < 2:
                self._threshold = suited
            yield from self._iterate(mu, start + goal, smooth)
            taken, moved = self.steps - start, self._x[1:] - self._x[0]
            wobble = math.sqrt(_inner(moved, moved) / len(moved)) / _NUDGE
            drift = norm(self._bounded[0] - before) / max(wobble, TINY)
            white = (self._residual[1:] - self._residual[0]) / self._nudge
            freedom = max(white.shape[1] - _inner(white, self._signs[1:]) / len(white), 0.0)
            if self._box:  # the copy within the bounds must fit the data as well as x does
                gap = norm(self.misfit.times(self._bounded[:1] - self._x[:1])[0])
                drift = max(drift, 0.5 * gap / sigma / math.sqrt(freedom + 1))
        residual2 = _inner(self._residual[0], self._residual[0]) + self.misfit.rest
        return Trial(self._bounded[0].copy(), mu, residual2, freedom, white, wobble, drift)

    def _set_nudge(self, nudge: float) -> None:
        """Give the further runs this much added noise, and scale their lead over run 0 to match."""
        ratio = nudge / self._nudge
        states = (
            self._x,
            self._residual,
            self._slopes,
            self._directions,
            self._bounded,
            self._forces,
        )
        for state in states:
            state[1:] = state[0] + ratio * (state[1:] - state[0])
        if not ratio:
            self._residual += nudge * self._signs
        self._nudge = nudge

    def _iterate(self, mu: float, goal: float, smooth: Penalty | None) -> Work[None]:
        """Run ADMM until `steps` reaches `goal`."""
        x, sides, threshold = self._x, self.misfit.sides, self._threshold
        rho = mu / (4**smooth.order if smooth else 2 * threshold)  # each difference in L is halved
        tau, order = rho * self._bound_weight, smooth.order if smooth else 1
        precondition = self._normal.inverse(rho, self._bound_weight, order)

        def tie(vectors: Floats) -> Floats:
            """Multiply by what the penalty and the bounds add to KᵀK."""
            if smooth:
                bent = mu * np.array([smooth.matrix @ one @ smooth.matrix for one in vectors])
            else:
                bent = rho * transposed_gradient(gradient(vectors, sides), sides)
            return bent + tau * vectors if tau else bent

        downhill = self.misfit.transposed_times(self._residual) - tie(x)
        while self.steps < goal:
            pull = tau * self._bounded - self._forces if tau else np.zeros_like(x)
            if not smooth:
                pull += rho * transposed_gradient(
                    self._slopes - threshold * self._directions, sides
                )
            downhill += pull
            self._descend(downhill, tie, precondition)
            downhill -= pull
            if not smooth:
                wanted = _relaxed(gradient(x, sides), self._slopes) + threshold * self._directions
                self._directions = wanted / np.maximum(_lengths(wanted), threshold)[:, None]
                self._slopes = wanted - threshold * self._directions
            earlier, self._bounded = self._bounded, x
            if self._box:
                wanted = _relaxed(x.copy(), earlier) + self._forces / tau
                self._bounded = self._box.clip(wanted)
                self._forces = tau * (wanted - self._bounded)
            yield Progress("Smooth priors" if smooth else "Total variation", self.steps)
        self._bounded = self._bounded.copy()
        if self._box:
            outside, moved = norm(x[0] - self._bounded[0]), norm(self._bounded[0] - earlier[0])
            change = int(outside > _IMBALANCE * moved) - int(moved > _IMBALANCE * outside)
            self._bound_weight = float(np.clip(self._bound_weight * 10.0**change, *_WEIGHTS))

    def _descend(self, downhill: Floats, tie: LinearMap, precondition: LinearMap) -> None:
        """Move x by a few conjugate gradients, and keep `downhill` and the residual up to date."""
        direction = precondition(downhill)
        first = square = _inner(direction, downhill)
        for _ in range(_INNER_STEPS):
            self.steps += 1
            image = self.misfit.times(direction)
            bent = self.misfit.transposed_times(image) + tie(direction)
            length = square / max(_inner(direction, bent), TINY)
            self._x += length * direction
            self._residual -= length * image
            downhill -= length * bent
            guess = precondition(downhill)
            earlier, square = square, _inner(guess, downhill)
            if square <= _INNER_FALL * first:
                break
            direction = guess + square / earlier * direction


class _NormalMatrix:
    """KᵀK in the basis of cosines: exact where K is at hand, and otherwise a diagonal."""

    def __init__(self, misfit: Misfit, rng: np.random.Generator) -> None:
        self._sides, self._factors = misfit.sides, dict[tuple[float, int], tuple[Floats, Floats]]()
        self._K = self._cosines(misfit.K) if misfit.is_stored else None
        if self._K is not None:
            self.size = math.sqrt(_inner(self._K, self._K))  #: about ‖K‖₂
            return
        # The size of each row, not its diagonal entry: too large a value does far less harm.
        probes = self._cosines(rng.choice([-1.0, 1.0], (_PROBES, math.prod(self._sides))), True)
        sizes = abs(self._cosines(misfit.transposed_times(misfit.times(probes)))).mean(axis=0)
        for axis in range(len(self._sides)):
            sizes = scipy.ndimage.convolve1d(sizes.reshape(self._sides), np.ones(3) / 3, axis)
        self._diagonal, self.size = 1.25 * sizes.ravel(), math.sqrt(sizes.max())

    def inverse(self, rho: float, shift: float, order: int) -> LinearMap:
        """Return about (KᵀK + ρ(LᵀL + shift))⁻¹, where L takes differences of this order."""
        waves = [2 * np.sin(np.pi / 2 / side * np.arange(side)) for side in self._sides]
        penalty = reduce(np.add.outer, [wave ** (2 * order) for wave in waves]).ravel()
        penalty[0] = 1e-3 * penalty[1:].min()  # K may not see a constant either
        penalty += shift
        if self._K is None:
            diagonal = self._diagonal + rho * penalty
            return lambda vectors: self._cosines(self._cosines(vectors) / diagonal, True)
        roots = np.sqrt(penalty)
        if (shift, order) not in self._factors:
            _, values, modes = np.linalg.svd(self._K / roots, full_matrices=False)
            self._factors = {(shift, order): (values**2, modes)}
        squares, modes = self._factors[shift, order]
        shares = np.minimum(squares / (squares + rho), 1 - 1e-13)
        shares, modes = shares[shares > 0.01], modes[: np.count_nonzero(shares > 0.01)]

        def by_woodbury(vectors: Floats) -> Floats:
            scaled = self._cosines(vectors) / roots
            return self._cosines((scaled - scaled @ modes.T * shares @ modes) / (rho * roots), True)

        return by_woodbury

    def _cosines(self, vectors: Floats, back: bool = False) -> Floats:
        transform, grids = (
            scipy.fft.idctn if back else scipy.fft.dctn,
            vectors.reshape(-1, *self._sides),
        )
        return np.reshape(transform(grids, s=self._sides, norm="ortho"), vectors.shape)


def gradient(vectors: Floats, sides: tuple[int, ...]) -> Floats:
    """Return the forward differences of each row, as [row, axis, point], with 0 at the far edge."""
    slopes = np.empty((len(vectors), len(sides), vectors.shape[1]))
    for axis, side in enumerate(sides):
        stride = math.prod(sides[axis + 1 :])
        np.subtract(vectors[:, stride:], vectors[:, :-stride], out=slopes[:, axis, :-stride])
        slopes.reshape(len(vectors), len(sides), -1, side, stride)[:, axis, :, -1] = 0
    return slopes


def transposed_gradient(slopes: Floats, sides: tuple[int, ...]) -> Floats:
    """Apply the transpose of `gradient`, to slopes that are 0 at the far edges."""
    total: Floats = -slopes.sum(axis=1)
    for axis in range(len(sides)):
        stride = math.prod(sides[axis + 1 :])
        total[:, stride:] += slopes[:, axis, :-stride]
    return total


def variation(x: Floats, sides: tuple[int, ...]) -> float:
    """Return the total variation Σ|∇x|."""
    return float(_lengths(gradient(x[None], sides)).sum())


def _lengths(slopes: Floats) -> Floats:
    """Return the length of the gradient at each point."""
    return np.asarray(np.sqrt(np.einsum("rap,rap->rp", slopes, slopes)))


def _relaxed(new: Floats, old: Floats) -> Floats:
    """Return a point beyond `new`, as seen from `old`. It overwrites `new`."""
    new *= _RELAXATION
    new += (1 - _RELAXATION) * old
    return new


def _inner(a: Floats, b: Floats) -> float:
    return dot(a.ravel(), b.ravel())
