"""Baart's equation (1982), as discretised in Regularization Tools, and its Kronecker square."""

import math

import numpy as np
from scipy.special import exprel

from explorer.arrays import Floats, Indices, chunks
from explorer.memory import require_memory
from explorer.problems.chebyshev import smooth_product
from explorer.problems.exponentials import exponential_sum
from explorer.problems.kronecker import KroneckerSquare
from explorer.problems.problem import Problem
from explorer.problems.sizes import MAX_UNKNOWNS, cell_count, midpoints, valid_size
from explorer.problems.tables import TabulatedMatrix


def baart(n: int = 1024) -> Problem:
    """K(s, t) = exp(s cos t) on [0, π/2] × [0, π], with x = sin t. n is even."""
    n = cell_count("baart", n, multiple_of=2)
    A, h = _BaartMatrix(n), math.pi / n
    s, t = midpoints(n, 0, math.pi / 2), midpoints(n, 0, math.pi)
    rising = 2 * math.sin(h / 2) / math.sqrt(h) * np.sin(t[: n // 2])
    x = np.concatenate([rising, rising[::-1]])
    description = "Recover a sine arch through an exponential kernel that keeps very little of it."
    return Problem("baart", description, A, x, A.times(x), (n,), t, s)


def baart2d(side: int = 40) -> Problem:
    """A = B ⊗ B and x = y ⊗ y, where B and y belong to `baart(side)`. The side is even."""
    side = valid_size("baart2d", "side", side, range(4, math.isqrt(MAX_UNKNOWNS) + 1, 2), "even")
    require_memory(32 * side**2, f"baart2d({side})", "Choose a smaller side.")
    line = baart(side)
    return Problem(
        "baart2d",
        "Recover a dome from baart's kernel applied along both axes of an image.",
        KroneckerSquare(line.A.toarray()),
        np.outer(line.x_true, line.x_true).ravel(),
        np.outer(line.g_exact, line.g_exact).ravel(),
        (side, side),
    )


class _BaartMatrix(TabulatedMatrix):
    """A[i, j] = Σ weights[m] exp(rates[m] i) over m = 2j, 2j + 1, 2j + 2.

    These are Simpson's nodes in cell j of t. The integral over cell i of s is exact, and `exprel`
    writes it without subtracting two close exponentials.
    """

    def __init__(self, n: int) -> None:
        step = math.pi / (2 * n)
        rates = step * np.cos(step * np.arange(2 * n + 1))
        weights = step / (3 * math.sqrt(2)) * exprel(rates)
        weights[1::2] *= 4

        def entries(i: Indices, j: Indices) -> Floats:
            left, mid, right = (weights[m] * np.exp(i * rates[m]) for m in _nodes(j))
            return np.asarray(left + mid + right)

        super().__init__(entries, n, rates, weights)
        self._rates, self._weights = rates, weights

    def times(self, x: Floats) -> Floats:
        """A x, as a sum over the nodes, of which neighbouring cells share one."""
        at_nodes = np.append(np.repeat(x, 2), 0.0)
        at_nodes[2::2] += x
        at_nodes *= self._weights
        rows = np.arange(len(x), dtype=np.float64)
        return smooth_product(lambda i, decay: np.exp(-i * decay), rows, -self._rates, at_nodes, 20)

    def _row(self, i: int) -> Floats:
        row = np.empty(self.shape[1])
        for part in chunks(len(row)):
            nodes = slice(2 * part.start, 2 * part.stop + 1)
            terms = np.exp(i * self._rates[nodes])
            terms *= self._weights[nodes]
            np.add(terms[:-1:2], terms[1::2], out=row[part])
            row[part] += terms[2::2]
        return row

    def _col(self, j: int) -> Floats:
        nodes = slice(2 * j, 2 * j + 3)
        return exponential_sum(self._weights[nodes], self._rates[nodes], self.shape[0])


def _nodes(cell: Indices) -> tuple[Indices, Indices, Indices]:
    return 2 * cell, 2 * cell + 1, 2 * cell + 2
