"""Tikhonov's problem in standard form, min ‖Ky − b‖² + μ‖y‖², and its diagonal form, the GSVD.

y stands for Lx. The part of x in null(L) has no penalty, so it fits some directions of the data
exactly: the free directions. K is B L⁺ with those projected out, where B is the whitened
approximation of A. Vectors are rows throughout.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy import sparse

from explorer.arrays import EPS, Floats, norm, require_magnitude
from explorer.solver.check.whitening import Whitening
from explorer.solver.penalties.differences import Penalty


@dataclass(frozen=True, eq=False)
class Gsvd:
    """The generalized SVD for min ‖Gy − b‖² + μ‖Hy‖².

    G X = P diag(c), and H X has orthogonal columns of norms s. P is orthogonal.
    """

    P: Floats
    c: Floats
    s: Floats
    X: Floats
    #: The least that G stretches a unit vector of null(L), where that is known.
    null_gain: float = math.inf

    @classmethod
    def empty(cls) -> "Gsvd":
        return cls(np.empty((0, 0)), np.empty(0), np.empty(0), np.empty((0, 0)))


def pair_gsvd(G: Floats, H: Floats) -> Gsvd:
    """Compute the GSVD of square G and H, without inverting H, which is nearly singular."""
    k, size_h = len(G), np.linalg.norm(H)
    balance = float(np.linalg.norm(G) / size_h) if size_h else 1.0
    Q, R = np.linalg.qr(np.vstack([G, balance * H]))
    P, c, Wt = np.linalg.svd(Q[:k])
    W = Wt.T
    # Cosines near 1 do not tell their vectors apart; the sines do.
    near_one = np.count_nonzero(c > math.sqrt(0.5))
    if near_one > 1:
        rotation = np.linalg.svd(Q[k:] @ W[:, :near_one], full_matrices=False).Vh
        W[:, :near_one] = W[:, :near_one] @ rotation.T
        images = Q[:k] @ W[:, :near_one]
        c[:near_one] = np.linalg.norm(images, axis=0)
        P[:, :near_one] = images / c[:near_one]
    s = np.linalg.norm(Q[k:] @ W, axis=0)
    s[s < 8 * EPS] = 0
    try:
        X = np.linalg.solve(R, W)
    except np.linalg.LinAlgError:  # G and H share a null vector: take the shortest solution
        X = np.linalg.pinv(R) @ W
    return Gsvd(P, c, s / balance, np.asarray(X, dtype=np.float64))


class Operator(Protocol):
    """A matrix M that can multiply several vectors at once."""

    @property
    def precision(self) -> float:
        """The error of a product, relative to ‖M‖."""

    def times(self, vectors: Floats) -> Floats: ...

    def transposed_times(self, vectors: Floats) -> Floats: ...


class StandardForm:
    """Splits the data into the free directions and the rest, and puts x together again.

    `null_images` is B times each null vector of L. Images below `negligible` count as zero.
    """

    def __init__(self, penalty: Penalty, null_images: Floats, negligible: float) -> None:
        self.penalty = penalty
        rotation, gains, directions = np.linalg.svd(null_images, full_matrices=False)
        seen = gains > negligible
        self.free: Floats = directions[seen]
        #: For each free direction, the coordinates in null(L) of the x that fits it.
        self.to_null: Floats = (rotation[:, seen] / gains[seen]).T
        is_unique = len(self.free) == len(null_images)
        self.null_gain = float(gains.min(initial=math.inf)) if is_unique else 0.0

    def split(self, data: Floats) -> tuple[Floats, Floats]:
        """Return the coordinates of the data along the free directions, and the rest."""
        if not len(self.free):
            return np.empty((len(data), 0)), data
        coordinates = data @ self.free.T
        return coordinates, data - coordinates @ self.free

    def x(self, free: Floats, y: Floats) -> Floats:
        """Return L⁺y, plus the null vector of L that adds `free` to the free directions."""
        return self.penalty.compose(free @ self.to_null, y)

    def diagonalise(self, images: Floats) -> Gsvd:
        """Return the GSVD, given B L⁺. A column of X has the coordinates in null(L), and then y."""
        (rank, nullity), (k, width) = self.to_null.shape, images.shape
        if not nullity:
            P, c, Yt = np.linalg.svd(images, full_matrices=False)
            return Gsvd(P, c, np.ones(k), Yt.T)
        P = np.asarray(np.linalg.qr(self.free.T, mode="complete").Q, dtype=np.float64)
        P[:, :rank] = self.free.T
        rotated = P.T @ images
        if (lacking := k - rank - width) > 0:  # P must stay square
            rotated = np.pad(rotated, ((0, 0), (0, lacking)))
        rotation, values, Yt = np.linalg.svd(rotated[rank:], full_matrices=False)
        P[:, rank:] = P[:, rank:] @ rotation
        X = np.zeros((nullity + width, k))
        X[:nullity, :rank] = self.to_null.T
        X[:nullity, rank:] = -self.to_null.T @ (rotated[:rank] @ Yt.T)
        X[nullity:, rank:] = Yt.T[:width]
        c, s = np.ones(k), np.ones(k)
        c[rank:], s[:rank] = values, 0
        return Gsvd(P, c, s, X, self.null_gain)


class MatrixForm(StandardForm):
    """The standard form of a stored B with k rows, which sees k directions of y: the modes."""

    def __init__(self, B: Floats, penalty: Penalty, precision: float = 100 * EPS) -> None:
        super().__init__(penalty, penalty.null @ B.T, precision * norm(B.ravel()))
        images = penalty.pseudo_inverse_transposed(B)
        self.gsvd, self.width = self.diagonalise(images), images.shape[1]
        self._null_parts, self._seen = np.hsplit(self.gsvd.X.T, [len(penalty.null)])
        # The data fix the free directions, so a change of y brings this change in null(L).
        self._compensation = -(self.free @ images).T @ self.to_null

    def combine(self, weights: Floats) -> Floats:
        """Return the weighted sum of the modes, for each row of `weights`."""
        return self.penalty.compose(weights @ self._null_parts, weights @ self._seen)

    def unseen(self, y: Floats) -> Floats:
        """Return the x with Bx = 0 that is left of y once the modes are taken out."""
        y = self._without_seen(y)
        return self.penalty.compose(y @ self._compensation, y)

    def transposed(self, functionals: Floats) -> tuple[Floats, Floats]:
        """Apply the transposes of `combine` and of `unseen`."""
        null_parts = functionals @ self.penalty.null.T
        y = self.penalty.pseudo_inverse_transposed(functionals)
        unseen = self._without_seen(y + null_parts @ self._compensation.T)
        return null_parts @ self._null_parts.T + y @ self._seen.T, unseen

    def _without_seen(self, y: Floats) -> Floats:
        return y - (y @ self._seen.T) @ self._seen


class OperatorForm(StandardForm):
    """The standard form of B = W M, where M gives only its products."""

    def __init__(self, M: Operator, whitening: Whitening, penalty: Penalty) -> None:
        self.M, self.whitening = M, whitening
        random = np.random.default_rng(0).standard_normal((1, penalty.n))
        images = whitening(M.times(np.vstack([random, penalty.null])))
        self.size = norm(images[0])  #: about ‖W M‖_F
        require_magnitude("A", self.size)
        super().__init__(penalty, images[1:], M.precision * self.size)

    def times(self, y: Floats) -> tuple[Floats, Floats]:
        """Return what L⁺y adds to the free directions, and K y."""
        return self.split(self.whitening(self.M.times(self.penalty.pseudo_inverse(y))))

    def transposed_times(self, data: Floats) -> Floats:
        """Multiply by Kᵀ."""
        return self.penalty.pseudo_inverse_transposed(self.data_gradient(self.split(data)[1]))

    def data_gradient(self, data: Floats) -> Floats:
        """Multiply by Bᵀ."""
        return self.M.transposed_times(self.whitening.transposed(data))

    def penalty_gram_times(self, x: Floats) -> Floats:
        """Multiply by LᵀL."""
        return np.array([self._penalty_gram @ one for one in x])

    def normal(self, x: Floats, mu: float) -> Floats:
        """Multiply by BᵀB + μLᵀL, the matrix of the normal equations."""
        return self.data_gradient(self.whitening(self.M.times(x))) + mu * self.penalty_gram_times(x)

    @cached_property
    def _penalty_gram(self) -> sparse.csr_array:
        return sparse.csr_array(self.penalty.matrix.T @ self.penalty.matrix)
