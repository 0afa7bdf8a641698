"""Skinny QR factorisations that grow by a block of vectors at a time.

SciPy's linear algebra is used only on matrices too small for threads. It brings a second pool of
BLAS threads, and a loop that alternates between the two pools runs several times slower.
"""

import numpy as np
from scipy.linalg import lapack

from explorer.arrays import CHUNK, Floats, chunks, norm
from explorer.solver.linalg.stack import Stack
from explorer.solver.linalg.strips import products

# A Cholesky factor of the Gram matrix is off by ε·cond². Twice in a row, that cancels.
_CONDITION_TWICE = 1e7
_UNTHREADED = 30  # rows


def cholesky(gram: Floats, max_condition: float) -> tuple[Floats, Floats] | None:
    """Lower triangular C with C Cᵀ = gram, and C⁻¹. None if the vectors are too near dependent."""
    if 0 < len(gram) <= _UNTHREADED:  # NumPy's checks would take longer than the work
        factor, failed = lapack.dpotrf(gram, lower=True)
        if failed:
            return None
        inverse = lapack.dtrtri(factor, lower=True)[0]
    else:
        try:
            factor = np.asarray(np.linalg.cholesky(gram), dtype=np.float64)
            inverse = np.asarray(np.linalg.inv(factor), dtype=np.float64)
        except np.linalg.LinAlgError:
            return None
    with np.errstate(over="ignore", invalid="ignore"):
        condition = np.abs(inverse * np.sqrt(gram.diagonal())).max()
    return (factor, inverse) if condition <= max_condition else None


def padded(square: Floats, size: int) -> Floats:
    grown = np.zeros((size, size))
    grown[: len(square), : len(square)] = square
    return grown


class Basis:
    """A growing QR factorisation. Q's columns are stored as rows; a dependent one is zero."""

    def __init__(self, length: int) -> None:
        self._stack = Stack(length)
        self.R = np.empty((0, 0))

    def __len__(self) -> int:
        return len(self._stack)

    @property
    def Q(self) -> Floats:
        return self._stack.rows

    def spare(self, count: int) -> Floats:
        """Room for the next vectors. Fill it, then call `absorb`."""
        return self._stack.spare(count)

    def extend(self, vectors: Floats) -> None:
        self.spare(len(vectors))[:] = vectors
        self.absorb(len(vectors))

    def absorb(self, count: int) -> None:
        """Orthonormalise the spare rows in place."""
        old, block = len(self), self.spare(count)
        # Throughout, the vectors that were given are `coefficients` times [Q; block].
        coefficients = np.eye(count, old + count, old)
        if count > 1 and all(self._block_pass(block, coefficients) for _ in range(2)):
            self._stack.keep(count)
        else:
            rows = np.zeros((count, old + count))
            for at, vector in enumerate(block):
                rows[at, : old + at + 1] = self._vector_pass(vector)
                self._stack.keep()
            coefficients, mixing = coefficients.copy(), coefficients[:, old:]
            coefficients[:, old:] = 0
            coefficients += mixing @ rows
        R = padded(self.R, old + count)
        R[:, old:] = coefficients.T
        self.R = R

    def _block_pass(self, block: Floats, coefficients: Floats) -> bool:
        """One pass of Cholesky QR, after projecting out Q."""
        old, Q = len(self), self.Q
        parts = list(chunks(block.shape[1], CHUNK // 2))
        if old:
            overlap = products(block, Q)
            for part in parts:
                block[:, part] -= overlap @ Q[:, part]
            coefficients[:, :old] += coefficients[:, old:] @ overlap
        gram = products(block, block)
        if old and (1e14 * gram.diagonal() <= (overlap**2).sum(axis=1)).any():
            return False
        factors = cholesky(gram, _CONDITION_TWICE / (1e3 if old else 1))
        if factors is None:
            return False
        for part in parts:
            block[:, part] = factors[1] @ block[:, part]
        coefficients[:, old:] = coefficients[:, old:] @ factors[0]
        return True

    def _vector_pass(self, vector: Floats) -> Floats:
        """Gram–Schmidt, repeated until the vector stops shrinking."""
        Q, size = self.Q, norm(vector)
        coefficients = np.zeros(len(Q) + 1)
        for _ in range(3):
            overlap = Q @ vector
            vector -= overlap @ Q
            coefficients[:-1] += overlap
            before, size = size, norm(vector)
            if size > 0.5 * before:
                vector /= size
                coefficients[-1] = size
                return coefficients
        vector[:] = 0
        return coefficients
