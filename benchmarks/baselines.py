"""Solvers that form A, for the speed and accuracy benchmarks to compare with."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import brentq

from benchmarks.solving import Kernel
from explorer.arrays import Floats, chunks
from explorer.solver.penalties.differences import LineDifferences, Penalty, difference_matrix

RANK = 40


def form(kernel: Kernel, n: int) -> Floats:
    """A, in blocks whose temporaries stay in cache."""
    A, index = np.empty((n, n)), np.arange(n)
    for part in chunks(n, max(1, (1 << 15) // n)):
        A[part] = kernel(index[part, None], index)
    return A


def randomized_svd(kernel: Kernel, g: Floats, delta: float) -> Floats:
    """Form A, go to standard form (with the solver's own quick L⁺), and take a rank-40 SVD."""
    n = len(g)
    A, L = form(kernel, n), LineDifferences(n, 2)

    Q, R = np.linalg.qr(A @ L.null.T)
    for part in chunks(n, max(1, (1 << 17) // n)):
        A[part, :-2] = L.pseudo_inverse_transposed(A[part])
    standard = A[:, :-2]
    coupling = Q.T @ standard
    sketch = np.random.default_rng(0).standard_normal((RANK, n - 2)) @ standard.T
    basis = _basis_beside(Q, sketch)
    y = _discrepancy_solution(basis, basis @ standard, g - Q @ (g @ Q), delta)
    return np.asarray(
        L.pseudo_inverse(y[None])[0] + np.linalg.solve(R, g @ Q - coupling @ y) @ L.null
    )


def implicit_randomized_svd(kernel: Kernel, g: Floats, delta: float) -> Floats:
    """The same, but L⁺ is applied to the sketches alone, and A is read only twice."""
    n = len(g)
    A, L = form(kernel, n), LineDifferences(n, 2)
    tests = L.pseudo_inverse(np.random.default_rng(0).standard_normal((RANK, n - 2)))
    images = np.vstack([L.null, tests]) @ A.T
    Q, R = np.linalg.qr(images[:2].T)
    basis = _basis_beside(Q, images[2:])
    pulled = L.pseudo_inverse_transposed(np.vstack([Q.T, basis]) @ A)
    y = _discrepancy_solution(basis, pulled[2:], g - Q @ (g @ Q), delta)
    return np.asarray(
        L.pseudo_inverse(y[None])[0] + np.linalg.solve(R, g @ Q - pulled[:2] @ y) @ L.null
    )


def _basis_beside(Q: Floats, sketch: Floats) -> Floats:
    return np.asarray(np.linalg.qr(np.vstack([Q.T, sketch]).T).Q[:, Q.shape[1] :].T)


def _discrepancy_solution(basis: Floats, B: Floats, g: Floats, delta: float) -> Floats:
    V, s, Ut = np.linalg.svd(B.T, full_matrices=False)
    b = basis @ g
    beta, outside = Ut @ b, np.linalg.norm(g - b @ basis)
    mu = _discrepancy_mu(s, beta, delta**2 - float(outside) ** 2)
    return np.asarray(V @ (s / (s**2 + mu) * beta))


def _discrepancy_mu(s: Floats, beta: Floats, target: float) -> float:
    def excess(log_mu: float) -> float:
        return float(((beta / (1 + s**2 / math.exp(log_mu))) ** 2).sum() - target)

    top = 2 * math.log(s[0])
    return math.exp(brentq(excess, top - 90, top + 30, xtol=1e-4))


def dense_tikhonov(A: Floats, L: Penalty) -> Callable[[Floats, float], Floats]:
    """One full SVD in standard form. Returns x as a function of g and δ."""
    Q, R = np.linalg.qr(A @ L.null.T)
    standard = L.pseudo_inverse_transposed(A)
    coupling = Q.T @ standard
    U, s, Vt = np.linalg.svd(standard - Q @ coupling, full_matrices=False)

    def solve(g: Floats, delta: float) -> Floats:
        rest = g - Q @ (g @ Q)
        beta = rest @ U
        mu = _discrepancy_mu(s, beta, delta**2 - float(np.linalg.norm(rest - U @ beta)) ** 2)
        y = (s / (s**2 + mu) * beta) @ Vt
        return np.asarray(
            L.pseudo_inverse(y[None])[0] + np.linalg.solve(R, g @ Q - coupling @ y) @ L.null
        )

    return solve


def with_pytikhonov(kernel: Kernel, g: Floats, delta: float) -> Floats:
    import pytikhonov

    n = len(g)
    L = n * difference_matrix(n, 2).toarray()  # without the n, its search for μ stops early
    family = pytikhonov.TikhonovFamily(form(kernel, n), L, g)
    return np.asarray(pytikhonov.discrepancy_principle(family, delta, tau=1.0)["x_lambdah"])


def with_pylops(kernel: Kernel, g: Floats, mu: float, iterations: int) -> Floats:
    """LSQR. PyLops has no rule for μ, so it is given one."""
    from pylops import MatrixMult
    from pylops.optimization.leastsquares import regularized_inversion

    n = len(g)
    A: Any = MatrixMult(form(kernel, n))
    L: Any = MatrixMult(difference_matrix(n, 2))
    limits: dict[str, Any] = {"iter_lim": iterations, "atol": 1e-10, "btol": 1e-10}
    return np.asarray(regularized_inversion(A, g, [L], epsRs=[math.sqrt(mu)], **limits)[0])
