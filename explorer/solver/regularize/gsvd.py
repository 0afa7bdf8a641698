"""The small general-form problem min ‖Gy − b‖² + μ‖Hy‖², in diagonal form.

The generalized SVD (GSVD) of the pair G, H gives that form.
"""

import math
from dataclasses import dataclass

import numpy as np

from explorer.arrays import EPS, Floats


@dataclass(frozen=True, eq=False)
class Gsvd:
    """G X = P diag(c), and H X has orthogonal columns of norms s. P is orthogonal."""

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
    """For square G and H. H is usually nearly singular, so it is not inverted."""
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


def standard_form_gsvd(free: Floats, penalised: Floats, negligible: float) -> Gsvd:
    """For G = [free, penalised] and H = [0, I]. Free directions below `negligible` stay zero."""
    k, nullity = free.shape
    if nullity == 0:
        P, c, Yt = np.linalg.svd(penalised, full_matrices=False)
        return Gsvd(P, c, np.ones(k), Yt.T)
    P, gains, directions = np.linalg.svd(free)
    rank = np.count_nonzero(gains > negligible)
    inverse = directions[:rank].T / gains[:rank]
    rotated = P.T @ penalised
    if (lacking := k - rank - penalised.shape[1]) > 0:  # P must stay square
        rotated = np.pad(rotated, ((0, 0), (0, lacking)))
    rotation, values, Yt = np.linalg.svd(rotated[rank:], full_matrices=False)
    P[:, rank:] = P[:, rank:] @ rotation
    X = np.zeros((nullity + rotated.shape[1], k))
    X[:nullity, :rank] = inverse
    X[:nullity, rank:] = -inverse @ (rotated[:rank] @ Yt.T)
    X[nullity:, rank:] = Yt.T
    c, s = np.ones(k), np.ones(k)
    c[rank:], s[:rank] = values, 0
    X = X[: nullity + penalised.shape[1]]
    return Gsvd(P, c, s, X, null_gain=float(gains[-1]) if rank == nullity else 0.0)
