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


def small_fit(A: Floats, g: Floats, nonnegative: bool = True) -> tuple[Floats, float]:
    """The x with the least ‖Ax − g‖, and that norm. Light damping keeps huge x from helping."""
    size, scale, n = norm(g), float(np.linalg.norm(A)), A.shape[1]
    if not size or not scale:
        return np.zeros(n), size
    R = triangle(np.column_stack([A / scale, g / size]))
    R = np.vstack([R, (1e-8 if nonnegative else 1e-3) * np.eye(n, n + 1)])
    if nonnegative:
        x = scipy.optimize.nnls(R[:, :-1], R[:, -1], maxiter=100 * len(R))[0]
    else:
        x = np.linalg.lstsq(R[:, :-1], R[:, -1])[0]
    return x * size / scale, size * norm(R[:, :-1] @ x - R[:, -1])


def least_residual(A: Floats, g: Floats, nonnegative: bool = True) -> float:
    return small_fit(A, g, nonnegative)[1]
