"""min ‖Bx − b‖² + μ‖Lx‖² subject to x ≥ 0, where B has only k rows."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from explorer.arrays import EPS, Floats, norm
from explorer.memory import require_memory
from explorer.solver.penalties.differences import Identity, Penalty
from explorer.solver.penalties.factorised import factor_definite
from explorer.work import Progress, Work

SMALL = 256  # up to here, Lawson and Hanson's dense method is the quickest
_PROGRESS = Progress("Solving with x ≥ 0")
_MAX_ITERATIONS = 100
_DECADES = 30  # how far the search for μ may wander from the unconstrained choice


class Constrained(NamedTuple):
    x: Floats
    mu: float
    misfit2: float
    finished: bool


class NonnegativeProblem:
    def __init__(self, B: Floats, b: Floats, penalty: Penalty) -> None:
        require_memory(3 * B.nbytes, "Solving with x ≥ 0", "Use a coarser grid.")
        self._B, self._b, self._penalty = B, b, penalty
        self._size = math.sqrt(np.linalg.eigvalsh(self._B @ self._B.T)[-1])

    def solve(self, mu: float) -> Work[Constrained]:
        # In units where ‖B‖ = ‖b‖ = 1, so that no tolerance depends on the user's.
        unit = norm(self._b) or 1.0
        B, b, L = self._B / self._size, self._b / unit, self._penalty.matrix
        weight = mu / self._size**2
        if self._penalty.n <= SMALL:
            x, finished = _lawson_hanson(B, b, math.sqrt(weight) * L.toarray())
            yield _PROGRESS
        else:
            x, finished = yield from _interior_point(B, b, weight, self._penalty)
        x *= unit / self._size
        return Constrained(x, mu, norm(self._B @ x - self._b) ** 2, finished)

    def match(
        self, target: float, slack: float, start: Constrained, downwards: bool = False
    ) -> Work[Constrained]:
        """The solution whose squared misfit is `target`, searching from `start`.

        The bound keeps the misfit above some least value. If `target` is not at least `slack`
        above that, it is raised to there: aiming lower would send μ to zero.
        """
        tried = [start]
        for _ in range(_DECADES):
            tried.insert(0, (yield from self.solve(tried[0].mu / 10)))
            gain = tried[1].misfit2 - tried[0].misfit2
            if tried[0].misfit2 + slack <= target or gain <= 0.05 * slack:
                break
        target = max(target, tried[0].misfit2 + slack)
        for _ in range(_DECADES):
            if downwards or tried[-1].misfit2 >= target:
                break
            tried.append((yield from self.solve(tried[-1].mu * 10)))
            if tried[-1].misfit2 - tried[-2].misfit2 <= 1e-9 * slack:
                return tried[-1]
        above = next((at for at, one in enumerate(tried) if at and one.misfit2 >= target), None)
        if above is None:
            return tried[-1]
        low, high = tried[above - 1], tried[above]
        for _ in range(12):
            share = (target - low.misfit2) / max(high.misfit2 - low.misfit2, EPS * target, 1e-300)
            mu = low.mu * (high.mu / low.mu) ** min(max(share, 0.1), 0.9)
            middle = yield from self.solve(mu)
            if abs(middle.misfit2 - target) <= 0.01 * slack:
                break
            low, high = (middle, high) if middle.misfit2 < target else (low, middle)
        return middle


def _lawson_hanson(B: Floats, b: Floats, L: Floats) -> tuple[Floats, bool]:
    from scipy.optimize import nnls  # slow to import, and needed only here

    data = np.concatenate([b, np.zeros(len(L))])
    try:
        return nnls(np.vstack([B, L]), data, maxiter=100 * B.shape[1])[0], True
    except RuntimeError:
        return np.zeros(B.shape[1]), False


def _interior_point(B: Floats, b: Floats, mu: float, penalty: Penalty) -> Work[tuple[Floats, bool]]:
    """Mehrotra's predictor and corrector. Unlike an active set, its cost hardly depends on n."""
    L, n = penalty.matrix, penalty.n

    def hessian(vector: Floats) -> Floats:
        return np.asarray((B @ vector) @ B + mu * (L.T @ (L @ vector)))

    drive = b @ B
    x, z = np.full(n, 1 / math.sqrt(n)), np.full(n, 1 / math.sqrt(n))
    infeasibility = 1.0  # the share of the first dual residual that is left
    for _ in range(_MAX_ITERATIONS):
        yield _PROGRESS
        gradient = hessian(x) - drive
        solve = _newton_solver(B, mu, penalty, z / x)
        dx = solve(-gradient)
        dz = -z - z / x * dx
        step = _longest_step(x, dx, z, dz)
        gap = x @ z
        centre = ((x + step * dx) @ (z + step * dz) / gap) ** 3 * gap / n
        objective = norm(B @ x - b) ** 2 + mu * norm(L @ x) ** 2
        settled = norm(dx) <= 1e-9 * norm(x) or gap <= EPS * objective or gap <= EPS**2
        if settled and infeasibility < 1e-12:
            return np.where(x + dx < 0.1 * x, 0, x + dx), True
        push = (centre - dx * dz) / x
        dx = solve(push - gradient)
        dx += solve(push - gradient - hessian(dx) - z / x * dx)
        dz = push - z - z / x * dx
        step = 0.995 * _longest_step(x, dx, z, dz)
        if not (np.isfinite(dx).all() and step > 0):
            break
        x, z = x + step * dx, z + step * dz
        infeasibility *= 1 - step
    return x, False


def _longest_step(x: Floats, dx: Floats, z: Floats, dz: Floats) -> float:
    return 1 / max(1.0, float((-dx / x).max()), float((-dz / z).max()))


def _newton_solver(
    B: Floats, mu: float, penalty: Penalty, barrier: Floats
) -> Callable[[Floats], Floats]:
    """Solves with the sparse μLᵀL + diag(barrier) plus the rank-k BᵀB, by Woodbury's formula."""
    diagonal = barrier + 1e-14  # keeps the sparse part invertible where x is free
    sparse_solve: Callable[[Floats], Floats]
    if isinstance(penalty, Identity):
        inverse = 1 / (diagonal + mu)
        sparse_solve = lambda vectors: (vectors.T * inverse).T  # noqa: E731
    else:
        L = penalty.matrix
        diagonal += 4 * EPS * mu * penalty.size**2
        sparse_solve = factor_definite(mu * (L.T @ L) + sparse.diags_array(diagonal)).solve
    lifted = sparse_solve(B.T)
    capacitance = np.eye(len(B)) + B @ lifted

    def solve(vector: Floats) -> Floats:
        first = sparse_solve(vector)
        return np.asarray(first - lifted @ np.linalg.solve(capacitance, B @ first))

    return solve
