"""How well a few columns can fit a vector. These fits check an answer, and never give x."""

import numpy as np
import scipy

from explorer.arrays import Floats, norm


def without(terms: Floats, columns: Floats) -> Floats:
    """What is left of `columns` once the columns of `terms` are fitted away."""
    Q = np.linalg.qr(terms).Q
    return np.asarray(columns - Q @ (Q.T @ columns))


def triangle(columns: Floats) -> Floats:
    """R of a QR factorization: fewer rows, and the same norm for every sum of the columns."""
    return np.asarray(np.linalg.qr(columns, mode="r"))


def least_residual(A: Floats, g: Floats, nonnegative: bool = True) -> float:
    """The least ‖Ax − g‖, with light damping, which keeps huge values of x from helping."""
    size, scale = norm(g), float(np.linalg.norm(A))
    if not size or not scale:
        return size
    R, n = triangle(np.column_stack([A / scale, g / size])), A.shape[1]
    R = np.vstack([R, (1e-8 if nonnegative else 1e-3) * np.eye(n, n + 1)])
    if nonnegative:
        return size * float(scipy.optimize.nnls(R[:, :-1], R[:, -1], maxiter=100 * len(R))[1])
    return size * abs(float(triangle(R)[-1, -1]))
