"""Dense references, written without any of the solver's code, and small problems to try."""

import numpy as np
from scipy import sparse
from scipy.optimize import nnls

from explorer import problems
from explorer.solver import Options
from explorer.solver.approximate.approximation import Approximation
from explorer.solver.check.task import make_task

GRAVITY = problems.gravity(64)
G = GRAVITY.A.toarray()
DATA = GRAVITY.noisy(1e-2)
PENALTIES = ["L0", "L1", "L2"]


def penalty(L, grid):
    if not isinstance(L, str):
        return L.toarray() if sparse.issparse(L) else np.asarray(L)
    order = PENALTIES.index(L)
    if order == 0:
        return np.eye(np.prod(grid))
    lines = [np.diff(np.eye(side), order, axis=0) / 2**order for side in grid]
    if len(grid) == 1:
        return lines[0]
    return np.vstack([np.kron(np.eye(grid[0]), lines[1]), np.kron(lines[0], np.eye(grid[1]))])


def _stacked(A, g, mu, L, grid):
    L = penalty(L, grid or (A.shape[1],))
    return np.vstack([A, np.sqrt(mu) * L]), np.concatenate([g, np.zeros(len(L))])


def tikhonov(A, g, mu, L="L0", grid=None):
    Q, R = np.linalg.qr((system := _stacked(A, g, mu, L, grid))[0])
    return np.linalg.solve(R, system[1] @ Q)


def nonnegative_tikhonov(A, g, mu, L="L0", grid=None):
    return nnls(*_stacked(A, g, mu, L, grid), maxiter=100_000)[0]


def distance(x, reference):
    return np.linalg.norm(x - reference) / np.linalg.norm(reference)


def noisy(exact, delta, seed=0):
    noise = np.random.default_rng(seed).standard_normal(len(exact))
    return exact + delta * noise / np.linalg.norm(noise)


def gravity_matrix(m, n):
    s, t = (np.arange(m) + 0.5) / m, (np.arange(n) + 0.5) / n
    return 0.25 / n / (0.0625 + np.subtract.outer(s, t) ** 2) ** 1.5


def arch(n):
    return np.sin(np.pi * (np.arange(n) + 0.5) / n)


def crosses_of(A, **options):
    return Approximation().crosses(make_task(A, np.ones(A.shape[0]), Options(**options)))


def approximation(crosses, k):
    return (crosses.left(0, k).T * crosses.scales(k)) @ crosses.right(0, k)
