"""Minimising a quadratic over a box: by an active set, an interior point or gradient steps."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, sparse

from explorer.arrays import EPS, TINY, Floats, Indices, dot, norm
from explorer.solver.check.box import Box
from explorer.solver.penalties.factorised import factor_definite
from explorer.work import Progress, Work

PROGRESS = Progress("Solving within the bounds")
SMALL = 256  # up to this many unknowns, dense arrays are quicker than sparse ones
_NARROW = 8  # a band of this width is factorised as a band
_SHIFT = 1e-14  # keeps μLᵀL invertible, beside ‖B‖ = 1

Solver = Callable[[Floats], Floats]


class Minimum(NamedTuple):
    x: Floats
    finished: bool = True


class Matrices:
    """B and L, with the products of them that every μ shares. ‖B‖ is about 1.

    B is an array, or else a SciPy operator, which allows products alone.
    """

    def __init__(self, B: Any, L: sparse.csr_array) -> None:
        self.B, self.n, self.is_stored = B, L.shape[1], isinstance(B, np.ndarray)
        self.L: Any = L.toarray() if self.n <= SMALL and L.shape[0] <= 4 * SMALL else L
        self.Lt: Any = self.L.T
        self.gram = sparse.csr_array(L.T @ L)
        self.gram_size = float(abs(self.gram).sum(axis=0).max())  # at least ‖L‖²
        self.is_diagonal = not sparse.triu(self.gram, 1).nnz

    @cached_property
    def columns(self) -> Floats:
        """Bᵀ, stored so that a choice of B's columns is quick to gather."""
        return np.ascontiguousarray(self.B.T)

    @cached_property
    def _dense_grams(self) -> tuple[Floats, Floats]:
        return self.B.T @ self.B, self.gram.toarray()

    def solver(self, mu: float, free: Indices, diagonal: Floats | float = 0.0) -> Solver:
        """Factorise the rows and columns `free` of BᵀB + μLᵀL plus a diagonal, and return a solver.

        A nearly singular matrix is shifted a little, so refine the answer.
        """
        k = len(self.B)
        if self.n <= max(SMALL, 2 * k) or len(free) <= (k if self.is_diagonal else 2 * k):
            return self._dense_solver(mu, free, diagonal)
        # A sparse matrix plus one of rank k: Woodbury's formula.
        columns = self.columns if len(free) == self.n else self.columns[free]
        diagonal = diagonal + _SHIFT + 4 * EPS * mu * self.gram_size
        if self.is_diagonal:
            inverse = 1 / (mu * self._gram_diagonal[free] + diagonal)
            sparse_solve: Solver = lambda vectors: (vectors.T * inverse).T  # noqa: E731
        else:
            sparse_solve = _sparse_solver(mu * self._gram_part(free), diagonal)
        solved = sparse_solve(columns)
        capacitance = linalg.lu_factor(np.eye(k) + columns.T @ solved, check_finite=False)

        def solve(vector: Floats) -> Floats:
            first = sparse_solve(vector)
            weights: Floats = linalg.lu_solve(capacitance, first @ columns, check_finite=False)
            return first - solved @ weights

        return solve

    @cached_property
    def _gram_diagonal(self) -> Floats:
        return np.asarray(self.gram.diagonal())

    def _gram_part(self, free: Indices) -> sparse.csr_array:
        return self.gram if len(free) == self.n else self.gram[free][:, free]

    def _dense_solver(self, mu: float, free: Indices, diagonal: Floats | float) -> Solver:
        if self.n <= max(SMALL, 2 * len(self.B)):
            data, penalty = (gram[free][:, free] for gram in self._dense_grams)
        else:
            columns = self.columns[free]
            data, penalty = columns @ columns.T, self._gram_part(free).toarray()
        hessian = data + mu * penalty
        hessian.flat[:: len(free) + 1] += diagonal
        R, failed = linalg.lapack.dpotrf(hessian)
        if failed or (R.diagonal() ** 2 < 1e-12 * hessian.diagonal()).any():
            # Squaring has lost too many digits, and QR does not square.
            L = sparse.csr_array(self.L)[:, free].toarray()
            rest = np.diag(np.sqrt(diagonal + np.full(len(free), _SHIFT**2)))
            R = np.linalg.qr(np.vstack([self.B[:, free], math.sqrt(mu) * L, rest]), mode="r")
        return lambda vector: np.asarray(linalg.lapack.dpotrs(R, vector)[0])


def _sparse_solver(matrix: sparse.csr_array, diagonal: Floats | float) -> Solver:
    size = matrix.shape[0]
    rows = np.repeat(np.arange(size), np.diff(matrix.indptr))
    below = rows - matrix.indices
    if (width := below.max(initial=0)) > _NARROW:
        shifted = matrix + sparse.diags_array(diagonal + np.zeros(size))
        return factor_definite(shifted).solve  # type: ignore[no-any-return]
    band, lower = np.zeros((width + 1, size)), below >= 0
    band[below[lower], matrix.indices[lower]] = matrix.data[lower]
    band[0] += diagonal
    factor = linalg.cholesky_banded(band, lower=True, check_finite=False), True
    return lambda vectors: np.asarray(linalg.cho_solve_banded(factor, vectors, check_finite=False))


@dataclass(frozen=True, eq=False)
class Quadratic:
    """½‖Bx − b‖² + ½μ‖Lx − e‖², for x in the box. e is zero, except when samples are drawn."""

    matrices: Matrices
    b: Floats
    mu: float
    box: Box
    e: Floats | float = 0.0

    def value(self, x: Floats) -> float:
        misfit, rough = self.matrices.B @ x - self.b, self.matrices.L @ x - self.e
        return (dot(misfit, misfit) + self.mu * dot(rough, rough)) / 2

    def gradient(self, x: Floats) -> Floats:
        return self._back(self.matrices.B @ x - self.b, self.matrices.L @ x - self.e)

    def pulled_inwards(self, x: Floats) -> Indices:
        """Return the places at a bound that the gradient pulls inwards, the strongest first."""
        gradient = self.gradient(x)
        pull = gradient * (x == self.box.high) - gradient * (x == self.box.low)
        rounding = 8 * EPS * (self._drive + self.mu * self.matrices.gram_size * abs(x).max())
        pulled = np.flatnonzero(pull > rounding)
        return pulled[np.argsort(-pull[pulled])]

    @cached_property
    def _drive(self) -> float:
        return float(abs(self.matrices.B.T @ self.b).max())

    def hessian_times(self, x: Floats) -> Floats:
        return self._back(self.matrices.B @ x, self.matrices.L @ x)

    def _back(self, misfit: Floats, rough: Floats) -> Floats:
        return np.asarray(self.matrices.B.T @ misfit + self.mu * (self.matrices.Lt @ rough))


def minimise(problem: Quadratic, start: Floats) -> Work[Minimum]:
    """Minimise from this start, by the quickest method that finishes."""
    x = problem.box.clip(start)
    if not problem.matrices.is_stored:
        return (yield from descend(problem, x))
    found = yield from active_set(problem, x)
    return found if found.finished else (yield from interior_point(problem))


_PRECISION = 1e-7
_BUDGET = 30  # in linear solves for all of x


def active_set(problem: Quadratic, x: Floats) -> Work[Minimum]:
    """Minimise by holding some values of x at their bounds, and solving for the rest.

    Those that then leave the box are held too. Once none does, those that the gradient pulls
    inwards are let go. It gives up once it has cost as much as an interior point method.
    """
    low, high = problem.box
    held = (x == low) | (x == high)
    best, least, count, spent = x, math.inf, len(x), 0.0
    while spent < _BUDGET:
        yield PROGRESS
        spent += 0.1 + float(np.mean(~held))
        solve = _newton(problem, held)
        x = x - solve(problem.gradient(x))
        if problem.box.holds(x) and not _refine(problem, x, solve):
            break
        if not problem.box.holds(x):
            held |= (x < low) | (x > high)
            x = problem.box.clip(x)
            continue
        if (value := problem.value(x)) < least:
            best, least, count = x, value, len(x)
        elif count == 1:
            break
        else:  # too many were let go at once
            x, count = best, max(1, count // 4)
        if not len(pulled := problem.pulled_inwards(x)[:count]):
            return Minimum(x)
        held, count = (x == low) | (x == high), len(pulled)
        held[pulled] = False
    return Minimum(best, False)


def _newton(problem: Quadratic, held: NDArray[np.bool_]) -> Solver:
    free = np.flatnonzero(~held)
    if not len(free):
        return np.zeros_like
    solve_free = problem.matrices.solver(problem.mu, free)

    def solve(gradient: Floats) -> Floats:
        step = np.zeros(len(gradient))
        step[free] = solve_free(gradient[free])
        return step

    return solve


def _refine(problem: Quadratic, x: Floats, solve: Solver) -> bool:
    """Mend x in place by repeating the step. Return False if rounding is too strong for that."""
    for _ in range(5):
        x -= (step := solve(problem.gradient(x)))
        if norm(step) <= _PRECISION * norm(x):
            return True
    return False


_INTERIOR_STEPS = 100


def interior_point(problem: Quadratic) -> Work[Minimum]:
    """Minimise by Mehrotra's predictor and corrector, in some 20 steps and with no first guess.

    Each finite bound has a slack s > 0, the distance of x from it, and a multiplier z > 0.
    Newton's steps drive the products s·z to zero together.
    """
    (low, high), n = problem.box, problem.matrices.n
    free = np.flatnonzero(low < high)
    lows, highs = (free[np.isfinite(end[free])] for end in (low, high))
    at, bound = np.concatenate([lows, highs]), np.concatenate([low[lows], high[highs]])
    sign = np.repeat([1.0, -1.0], [len(lows), len(highs)])
    margin = np.minimum(1 / math.sqrt(n), (high - low) / 2)
    x = np.clip(0, low + margin, high - margin)
    if not len(at):
        return Minimum(x, False)
    s = np.maximum(sign * (x[at] - bound), margin[at])
    z, first_value = 1 / (n * s), problem.value(x)

    def newton(force: Floats) -> Floats:
        dx = np.zeros(n)
        dx[free] = solve(force[free])
        return dx

    infeasibility = 1.0  # the share of the first dual residual that is left
    for _ in range(_INTERIOR_STEPS):
        yield PROGRESS
        gradient, gap = problem.gradient(x), dot(s, z)
        barrier = np.asarray(np.bincount(at, z / s, n), dtype=np.float64)
        solve = problem.matrices.solver(problem.mu, free, barrier[free])
        dx = newton(-gradient)
        ds = sign * dx[at]
        settled = norm(dx) <= 1e-9 * norm(x) or gap <= EPS * max(problem.value(x), EPS)
        if settled and infeasibility < 1e-12:
            x, reached = x + dx, s + ds < 0.1 * s
            x[at[reached]] = bound[reached]
            x = problem.box.clip(x)
            return Minimum(x, problem.value(x) <= 1.001 * first_value)
        dz = -z - z / s * ds
        step = _longest_step(s, ds, z, dz)
        centre = (dot(s + step * ds, z + step * dz) / gap) ** 3 * gap / len(s)
        push = (centre - ds * dz) / s
        force = np.bincount(at, sign * push, n) - gradient
        dx = newton(force)
        dx += newton(force - problem.hessian_times(dx) - barrier * dx)
        ds = sign * dx[at]
        dz = push - z - z / s * ds
        step = 0.995 * _longest_step(s, ds, z, dz)
        if not (np.isfinite(dx).all() and step > 0):
            break
        x, s, z = x + step * dx, s + step * ds, z + step * dz
        infeasibility *= 1 - step
    return Minimum(problem.box.clip(x), False)


def _longest_step(s: Floats, ds: Floats, z: Floats, dz: Floats) -> float:
    return 1 / max(1.0, float((-ds / s).max()), float((-dz / z).max()))


_GRADIENT_STEPS = 5000
_GRADIENT_PRECISION = 2e-4  # as a share of x


def descend(problem: Quadratic, start: Floats) -> Work[Minimum]:
    """Minimise by projected gradient steps with momentum (FISTA), dropped when it leads uphill."""
    step = 1 / (1 + problem.mu * problem.matrices.gram_size)
    x = ahead = earlier = start
    weight, check = 1.0, 15
    for count in range(1, _GRADIENT_STEPS):
        yield PROGRESS
        gradient = problem.gradient(ahead)
        last, x = x, problem.box.clip(ahead - step * gradient)
        if dot(ahead - x, x - last) > 0:
            weight = 1.0
        old, weight = weight, 0.5 + math.sqrt(0.25 + weight**2)
        ahead = x + (old - 1) / weight * (x - last)
        if count == check:
            allowed = _GRADIENT_PRECISION * norm(x)
            if norm(x - earlier) <= allowed and _way_left(problem, x, x - earlier) <= allowed:
                return Minimum(x)
            earlier, check = x, count + max(15, count // 5)
    return Minimum(x, False)


def _way_left(problem: Quadratic, x: Floats, move: Floats) -> float:
    """Return the distance to the minimum along `move`. A short move may only mean a flat valley."""
    move = move * ((problem.box.low < x) & (x < problem.box.high))
    bend = max(dot(move, problem.hessian_times(move)), TINY)
    return -dot(move, problem.gradient(x)) / bend * norm(move)
