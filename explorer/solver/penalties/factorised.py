"""A user's own L, and differences on a mesh, by factorisation."""

import math
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from explorer.arrays import EPS, Floats
from explorer.errors import InputError
from explorer.solver.linalg import RowMap
from explorer.solver.penalties.differences import Mesh, Penalty

_SMALL = 256  # up to here a dense SVD is quicker than any sparse method
MAX_DENSE = 4096
MAX_SPARSE_NULLITY = 64
_ZERO = 64 * EPS  # singular values below this share of ‖L‖ count as zero
_SHIFT = 16 * EPS


def factor_definite(matrix: sparse.sparray) -> "sparse.linalg.SuperLU":
    """Factorise by sparse LU without pivoting, which keeps the fill of a definite matrix low."""
    return sparse.linalg.splu(
        sparse.csc_array(matrix),
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0,
        relax=1,  # merging small supernodes can take 30 times as long on a mesh
        options={"SymmetricMode": True},
    )


class _Inverse(NamedTuple):
    """Products with columns, for ‖L‖ ≈ 1. Parts in null(L) are amplified, not removed."""

    resolution: float  #: singular values above this are inverted accurately
    normal: RowMap  #: by (LᵀL + shift)⁻¹, up to a factor
    pseudo_inverse_transposed: RowMap
    pseudo_inverse: RowMap


def _by_normal_equations(L: sparse.csr_array) -> _Inverse:
    """Factorise LᵀL, which is cheapest, and suits an L of moderate condition."""
    solve = factor_definite(L.T @ L + _SHIFT * sparse.eye_array(L.shape[1])).solve
    return _Inverse(3e-5, solve, lambda x: L @ solve(x), lambda y: solve(L.T @ y))


def _by_augmented_system(L: sparse.csr_array) -> _Inverse:
    """Factorise [[εI, L], [Lᵀ, −εI]], which does not square the condition of L."""
    top, bottom = (_SHIFT * sparse.eye_array(size) for size in L.shape)
    factor = sparse.linalg.splu(sparse.block_array([[top, L], [L.T, -bottom]]).tocsc())
    y, x = slice(L.shape[0]), slice(L.shape[0], None)

    def solve(given: slice, wanted: slice, vectors: Floats) -> Floats:
        right_side = np.zeros((sum(L.shape), vectors.shape[1]))
        right_side[given] = vectors
        return np.asarray(factor.solve(right_side)[wanted])

    return _Inverse(1e-12, partial(solve, x, x), partial(solve, x, y), partial(solve, y, x))


def _sparse_null_space(L: sparse.csr_array, inverse: _Inverse) -> Floats | None:
    """Find null(L) by block inverse iteration, or return None if `inverse` is too coarse."""
    rng = np.random.default_rng(0)
    for width in (6, 20, MAX_SPARSE_NULLITY + 4):
        block = rng.standard_normal((L.shape[1], width))
        for _ in range(4):
            block = np.linalg.qr(inverse.normal(block)).Q
        # Remove what the factorisation's rounding has left outside null(L).
        for _ in range(2):
            _, values, directions = np.linalg.svd(np.linalg.qr(L @ block, mode="r"))
            small = np.ones(width, dtype=bool)
            small[: len(values)] = values < inverse.resolution
            null = block @ directions[small].T
            if small.all() or not small.any():
                break
            correction = inverse.pseudo_inverse(L @ null)
            null = np.linalg.qr(null - correction + null @ (null.T @ correction)).Q
            block = np.hstack([null, block @ directions[~small].T])
        if (np.linalg.norm(L @ null, axis=0) > _ZERO).any():
            return None
        if not small.all():
            return np.ascontiguousarray(null.T)
    return None


class MatrixPenalty(Penalty):
    """Any L. It is factorised only when the full space asks for it."""

    def __init__(self, L: sparse.csr_array) -> None:
        super().__init__(L.shape[1])
        self._L = L

    def __getstate__(self) -> dict[str, object]:
        return {"n": self.n, "_L": self._L}  # SuperLU's factors do not pickle

    @property
    def matrix(self) -> sparse.csr_array:
        return self._L

    @cached_property
    def size(self) -> float:
        magnitudes = abs(self._L)
        return math.sqrt(magnitudes.sum(axis=0).max()) * math.sqrt(magnitudes.sum(axis=1).max())

    @property
    def null(self) -> Floats:
        return self._factors[0]

    def pseudo_inverse_transposed(self, vectors: Floats) -> Floats:
        inverse = self._factors[1]
        if not isinstance(inverse, _Inverse):
            return vectors @ inverse.T
        y = np.zeros((len(vectors), self._L.shape[0]))
        for _ in range(2):  # one step of refinement removes the shift
            rest = self.without_null(vectors - y @ self._L)
            y += inverse.pseudo_inverse_transposed(rest.T).T / self.size
        return y

    def pseudo_inverse(self, vectors: Floats) -> Floats:
        inverse = self._factors[1]
        if not isinstance(inverse, _Inverse):
            return vectors @ inverse
        x = np.zeros((len(vectors), self.n))
        for _ in range(2):
            rest = vectors.T - self._L @ x.T
            x += self.without_null(inverse.pseudo_inverse(rest).T) / self.size
        return x

    @cached_property
    def _factors(self) -> tuple[Floats, Floats | _Inverse]:
        L = self._L / self.size
        if self.n > _SMALL and L.nnz < 0.1 * math.prod(L.shape):
            for method in (_by_normal_equations, _by_augmented_system):
                try:
                    inverse = method(L)
                except RuntimeError:  # SuperLU met an exact zero
                    continue
                if (null := _sparse_null_space(L, inverse)) is not None:
                    return null, inverse
        if self.n > MAX_DENSE:
            raise InputError(
                f"L cannot be factorised. Above {MAX_DENSE} unknowns it must be sparse, with at "
                f"most {MAX_SPARSE_NULLITY} null vectors and a condition number below 1e12. "
                'Use "L1" or "L2", add a small multiple of the identity, or set space="cross".'
            )
        _, values, vectors = np.linalg.svd(np.linalg.qr(L.toarray(), mode="r"))
        rank = np.count_nonzero(values > _ZERO)
        return vectors[rank:], vectors[:rank] / (self.size * values[:rank, None])


class MeshLaplacian(Penalty):
    """L2 = L1ᵀL1 on a mesh. It shares the null space and the factorisation of L1."""

    def __init__(self, mesh: Mesh) -> None:
        super().__init__(mesh[0])
        self._edges = MatrixPenalty(mesh.differences())

    @cached_property
    def matrix(self) -> sparse.csr_array:
        return sparse.csr_array(self._edges.matrix.T @ self._edges.matrix)

    @property
    def null(self) -> Floats:
        return self._edges.null

    def pseudo_inverse_transposed(self, vectors: Floats) -> Floats:
        return self._edges.pseudo_inverse(self._edges.pseudo_inverse_transposed(vectors))

    def pseudo_inverse(self, vectors: Floats) -> Floats:
        return self.pseudo_inverse_transposed(vectors)
