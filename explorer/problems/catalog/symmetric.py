"""Problems with a symmetric kernel that is not a convolution."""

import math
from functools import partial

import numpy as np

from explorer.arrays import Floats, Indices, chunks
from explorer.problems.chebyshev import smooth_product
from explorer.problems.problem import Problem
from explorer.problems.sizes import cell_count, midpoints
from explorer.problems.tables import SymmetricMatrix

# The angle-sum formula errs by ε/|phase| in the sinc, so smaller phases take the sine itself.
_SMALL_PHASE = 0.25


def shaw(n: int = 1024) -> Problem:
    """Build the problem with K = ((cos s + cos t) sin(u)/u)² on [−π/2, π/2]². n must be even.

    Here u = π(sin s + sin t).

    Examples
    --------
    >>> shaw(64).A.shape
    (64, 64)
    """
    n = cell_count("shaw", n, multiple_of=2)
    t = midpoints(n, -math.pi / 2, math.pi / 2)
    A, x = _ShawMatrix(t), 2 * np.exp(-6 * (t - 0.8) ** 2) + np.exp(-2 * (t + 0.5) ** 2)
    description = "Recover two sources of light from their image, diffracted by a narrow slit."
    return Problem("shaw", description, A, x, A @ x, (n,), t, t)


def foxgood(n: int = 1024) -> Problem:
    """Build the problem with K(s, t) = √(s² + t²) on [0, 1]² and x = t.

    Examples
    --------
    >>> foxgood(64).A.shape
    (64, 64)
    """
    n = cell_count("foxgood", n)
    t = midpoints(n)
    A = _HypotenuseMatrix((t / n) ** 2)
    description = "Recover a straight line through a kernel that is the distance from the origin."
    return Problem("foxgood", description, A, t, A @ t, (n,), t, t)


def deriv2(n: int = 1024) -> Problem:
    """Build the problem with K(s, t) = −min(s, t)(1 − max(s, t)) on [0, 1]² and x = t.

    Examples
    --------
    >>> deriv2(64).A.shape
    (64, 64)
    """
    n = cell_count("deriv2", n)
    t, h = midpoints(n), 1 / n
    x = math.sqrt(h) * t
    g = x * (t**2 + h**2 / 4 - 1) / 6  # summing A x in closed form gives exactly this
    description = "Differentiate noisy data twice, a mildly ill-posed problem of full rank."
    return Problem("deriv2", description, _GreenMatrix(t), x, g, (n,), t, t)


class _ShawMatrix(SymmetricMatrix):
    def __init__(self, t: Floats) -> None:
        amplitude, phase = math.sqrt(math.pi / len(t)) * np.cos(t), math.pi * np.sin(t)
        formula = partial(self._formula, amplitude, phase)
        super().__init__(formula, len(t), t, amplitude, phase, np.sin(phase), np.cos(phase))

    @staticmethod
    def _formula(amplitude: Floats, phase: Floats, i: Indices, j: Indices) -> Floats:
        return np.square((amplitude[i] + amplitude[j]) * np.sinc((phase[i] + phase[j]) / math.pi))

    def _row(self, i: int) -> Floats:
        _, amplitude, phase, sine, cosine = self.tables
        row = np.empty(len(phase))
        for part in chunks(len(row)):
            total = phase[part] + phase[i]
            wave = sine[part] * cosine[i] + cosine[part] * sine[i]
            small = slice(*total.searchsorted((-_SMALL_PHASE, _SMALL_PHASE)))
            wave[small] = np.sinc(total[small] / math.pi)
            total[small] = 1
            wave /= total
            wave *= amplitude[part] + amplitude[i]
            np.square(wave, out=row[part])
        return row

    def _times(self, vectors: Floats) -> Floats:
        def kernel(s: Floats, t: Floats) -> Floats:
            wave: Floats = (np.cos(s) + np.cos(t)) * np.sinc(np.sin(s) + np.sin(t))
            return wave**2

        t = self.tables[0]
        return math.pi / len(t) * smooth_product(kernel, t, t, vectors, terms=72)


class _HypotenuseMatrix(SymmetricMatrix):
    def __init__(self, squares: Floats) -> None:
        super().__init__(partial(self._formula, squares), len(squares), squares)

    @staticmethod
    def _formula(squares: Floats, i: Indices, j: Indices) -> Floats:
        return np.sqrt(squares[i] + squares[j])

    def _row(self, i: int) -> Floats:
        row = self.tables[0] + float(self.tables[0][i])
        return np.sqrt(row, out=row)

    def _times(self, vectors: Floats) -> Floats:
        logs = np.log(self.tables[0])  # the kernel has a cone at 0, but is smooth in the logarithms
        return smooth_product(lambda u, v: np.sqrt(np.exp(u) + np.exp(v)), logs, logs, vectors, 150)


class _GreenMatrix(SymmetricMatrix):
    """The matrix t[min(i, j)] · tail[max(i, j)], plus what the kink adds on the diagonal."""

    def __init__(self, t: Floats) -> None:
        tail = -t[::-1] / len(t)  # t reversed is 1 − t, without the cancellation
        self._kink = 1 / (6 * len(t) ** 2)
        super().__init__(partial(self._formula, t, tail, self._kink), len(t), t, tail)

    @staticmethod
    def _formula(t: Floats, tail: Floats, kink: float, i: Indices, j: Indices) -> Floats:
        return np.asarray(t[np.minimum(i, j)] * tail[np.maximum(i, j)] + kink * (i == j))

    def _row(self, i: int) -> Floats:
        t, tail = self.tables
        row = np.empty(len(t))
        np.multiply(t[:i], tail[i], out=row[:i])
        np.multiply(t[i], tail[i:], out=row[i:])
        row[i] += self._kink
        return row

    def _times(self, vectors: Floats) -> Floats:
        t, tail = self.tables
        before, after = np.cumsum(vectors * t, axis=1), np.cumsum((vectors * tail)[:, ::-1], axis=1)
        return tail * before + t * after[:, ::-1] + (self._kink - t * tail) * vectors
