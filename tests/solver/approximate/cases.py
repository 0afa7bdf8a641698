"""Small problems that are not of low rank."""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse.linalg import aslinearoperator

from explorer import EntryMatrix, problems, solve
from tests.solver.dense import noisy

#: Without a limit on the steps, a small problem is finished densely and tests none of them.
STEPS = {"max_steps": 2000}
ITERATIVE = ["products", "hierarchical"]


class Case(NamedTuple):
    A: np.ndarray
    x: np.ndarray
    points: tuple[np.ndarray, np.ndarray]
    grid: Any = None

    @property
    def delta(self):
        return 3e-3 * np.linalg.norm(self.A @ self.x)

    @property
    def g(self):
        return noisy(self.A @ self.x, self.delta)

    def solve(self, way, g=None, **options):
        forms = {"products": aslinearoperator(self.A), "hierarchical": by_entries(*self[::2])}
        options = {"L": "L1", "grid": self.grid, "approximation": way, **STEPS, **options}
        return solve(forms.get(way, self.A), self.g if g is None else g, **options)


def by_entries(A, points=None):
    return EntryMatrix(lambda i, j: A[i, j], A.shape, points)


def midpoints(n):
    return (np.arange(n) + 0.5) / n


def peaks(t):
    return np.exp(-(((t - 0.35) / 0.08) ** 2)) + 0.6 * np.exp(-(((t - 0.65) / 0.08) ** 2))


def abel(m=301, n=203):
    s, t = np.sort(np.random.default_rng(0).random(m)), midpoints(n)
    ends = np.sqrt(np.maximum(s[:, None] - np.arange(n + 1) / n, 0))
    return Case(-2 * np.diff(ends), peaks(t), (s, t))


def picture():
    """Seen from scattered places."""
    s, t = np.random.default_rng(0).random((333, 2)), np.indices((15, 17)).reshape(2, -1).T / 16
    A = np.exp(-np.linalg.norm(s[:, None] - t, axis=2) / 0.08)
    return Case(A, np.exp(-((t - 0.4) ** 2).sum(axis=1) / 0.05), (s, t), (15, 17))


def sphere():
    p = problems.potential(258, radius=1)
    return Case(p.A.toarray(), p.x_true, p.A.points, p.grid)
