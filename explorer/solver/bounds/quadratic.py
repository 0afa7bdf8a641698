"""The function that is minimised over the box, and linear solves with its second derivative."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, sparse

from explorer.arrays import EPS, Floats, Indices, dot
from explorer.solver.check.box import Box
from explorer.solver.penalties.factorised import factor_definite
from explorer.work import Progress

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
        """Solves with the rows and columns `free` of BᵀB + μLᵀL, plus a diagonal.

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
        lifted = sparse_solve(columns)
        capacitance = linalg.lu_factor(np.eye(k) + columns.T @ lifted, check_finite=False)

        def solve(vector: Floats) -> Floats:
            first = sparse_solve(vector)
            weights: Floats = linalg.lu_solve(capacitance, first @ columns, check_finite=False)
            return first - lifted @ weights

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

    def pulled(self, x: Floats) -> Indices:
        """The values at a bound that the gradient pulls inwards, the strongest first."""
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
