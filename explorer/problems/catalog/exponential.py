"""Problems whose columns are sums of exponentials in s. Their numerical rank is very low."""

import math
from functools import partial

import numpy as np
from scipy.special import exprel

from explorer.arrays import Floats, Indices, chunks
from explorer.memory import require_memory
from explorer.problems.chebyshev import smooth_product
from explorer.problems.problem import Problem
from explorer.problems.sizes import MAX_UNKNOWNS, cell_count, midpoints, valid_size
from explorer.problems.tables import KroneckerSquare, TabulatedMatrix


def baart(n: int = 1024) -> Problem:
    """Build the problem with K = exp(s cos t) on [0, π/2] × [0, π] and x = sin t. n is even.

    Examples
    --------
    >>> baart(64).A.shape
    (64, 64)
    """
    n = cell_count("baart", n, multiple_of=2)
    # Simpson's rule in t. The integral over a cell of s is exact, and `exprel` writes it
    # without subtracting two close exponentials.
    h = math.pi / n
    rates = h / 2 * np.cos(h / 2 * np.arange(2 * n + 1))
    weights = h / 2 / (3 * math.sqrt(2)) * exprel(rates)
    weights[1::2] *= 4
    A = _ExponentialMatrix(weights, rates, nodes=3)

    s, t = midpoints(n, 0, math.pi / 2), midpoints(n, 0, math.pi)
    rising = 2 * math.sin(h / 2) / math.sqrt(h) * np.sin(t[: n // 2])
    x = np.concatenate([rising, rising[::-1]])
    description = "Recover a sine arch through an exponential kernel that keeps very little of it."
    return Problem("baart", description, A, x, A @ x, (n,), t, s)


def baart2d(side: int = 40) -> Problem:
    """Build the problem with A = B ⊗ B and x = y ⊗ y, from the B and y of `baart(side)`.

    Examples
    --------
    >>> p = baart2d(8)
    >>> p.grid, p.A.shape
    ((8, 8), (64, 64))
    """
    side = valid_size("baart2d", "side", side, range(4, math.isqrt(MAX_UNKNOWNS) + 1, 2), "even")
    require_memory(64 * side**2, f"baart2d({side})", "Choose a smaller side.")
    line = baart(side)
    x, g = (np.outer(vector, vector).ravel() for vector in (line.x_true, line.g_exact))
    description = "Recover a dome from baart's kernel applied along both axes of an image."
    return Problem("baart2d", description, KroneckerSquare(line.A.toarray()), x, g, (side, side))


def wing(n: int = 1024) -> Problem:
    """Build the problem with K = t exp(−s t²) on [0, 1]², whose x is a box from 1/3 to 2/3.

    Examples
    --------
    >>> wing(64).A.shape
    (64, 64)
    """
    n = cell_count("wing", n)
    t = midpoints(n)
    rates = -(t**2) / n
    A = _ExponentialMatrix(t / n * np.exp(rates / 2), rates, nodes=1)
    x = np.where((t > 1 / 3) & (t < 2 / 3), 1 / math.sqrt(n), 0.0)
    description = "Recover a box from very smooth data, which hide where its edges are."
    return Problem("wing", description, A, x, A @ x, (n,), t, t)


class _ExponentialMatrix(TabulatedMatrix):
    """The matrix Σ weights[m] · exp(rates[m] · i), over the quadrature nodes m of cell j.

    A cell has 1 node, or 3, of which it shares the outer ones with its neighbours. The rates fall.
    """

    def __init__(self, weights: Floats, rates: Floats, nodes: int) -> None:
        self._nodes, self._stride = nodes, max(1, nodes - 1)
        formula = partial(self._formula, weights, rates, nodes)
        super().__init__(formula, len(rates) // self._stride, weights, rates)

    @staticmethod
    def _formula(weights: Floats, rates: Floats, nodes: int, i: Indices, j: Indices) -> Floats:
        cell = [max(1, nodes - 1) * j + node for node in range(nodes)]
        return np.asarray(sum(weights[m] * np.exp(rates[m] * i) for m in cell))

    def _row(self, i: int) -> Floats:
        (weights, rates), row = self.tables, np.empty(self.shape[1])
        for part in chunks(len(row)):
            span = slice(self._stride * part.start, self._stride * (part.stop - 1) + self._nodes)
            terms = np.exp(i * rates[span])
            terms *= weights[span]
            row[part] = terms[:: self._stride][: part.stop - part.start]
            for node in range(1, self._nodes):
                row[part] += terms[node :: self._stride][: part.stop - part.start]
        return row

    def _col(self, j: int) -> Floats:
        """Return column j. Writing i = coarse + fine leaves about 2√n calls of exp a node."""
        weights, rates = (table[self._stride * j :][: self._nodes] for table in self.tables)
        n, width = self.shape[0], math.isqrt(self.shape[0])
        coarse = weights * np.exp(np.outer(np.arange(0, n, width), rates))
        return np.ravel(np.dot(coarse, np.exp(np.outer(rates, np.arange(width)))))[:n]

    def _times(self, vectors: Floats) -> Floats:
        (weights, rates), n = self.tables, self.shape[0]
        at_nodes = np.zeros((len(vectors), len(rates)))
        for node in range(self._nodes):
            at_nodes[:, node :: self._stride][:, :n] += vectors
        at_nodes *= weights
        return smooth_product(_exp_of_product, np.arange(float(n)), rates, at_nodes, terms=20)

    def _transposed_times(self, vectors: Floats) -> Floats:
        (weights, rates), n = self.tables, self.shape[0]
        at_nodes = weights * smooth_product(
            _exp_of_product, rates, np.arange(float(n)), vectors, 20
        )
        columns = (at_nodes[:, node :: self._stride][:, :n] for node in range(self._nodes))
        return np.asarray(sum(columns))


def _exp_of_product(a: Floats, b: Floats) -> Floats:
    return np.exp(a * b)
