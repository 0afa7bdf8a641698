"""Phillips's convolution (1962), as discretised in Regularization Tools."""

import math

import numpy as np

from explorer.problems.problem import Problem
from explorer.problems.sizes import cell_count, midpoints
from explorer.problems.toeplitz import ToeplitzMatrix


def phillips(n: int = 1024) -> Problem:
    """K(s, t) = φ(s − t) and x = φ on [−6, 6], φ(u) = 1 + cos(πu/3) for |u| < 3. 4 divides n."""
    n = cell_count("phillips", n, multiple_of=4)
    h, band, angle = 12 / n, n // 4, 2 * math.pi / n
    # Averaging over a cell damps the cosine by sinc(angle); A is averaged in s and in t.
    # Sums of positive terms keep the small values at the edge of the bump accurate.
    loss = _one_minus_sinc(angle)
    double_loss = loss * (2 - loss)

    column = np.zeros(n)
    to_edge = np.arange(band, 0, -1)
    column[:band] = h * (double_loss + 2 * (1 - double_loss) * np.sin(to_edge * angle) ** 2)
    column[band] = h * double_loss / 2
    A = ToeplitzMatrix(column)

    falling = math.sqrt(h) * (loss + 2 * (1 - loss) * np.sin((to_edge - 0.5) * angle) ** 2)
    x = np.pad(np.concatenate([falling[::-1], falling]), band)
    t = midpoints(n, -6, 6)
    description = "Recover a cosine bump that was blurred by itself, through a banded matrix."
    return Problem("phillips", description, A, x, A.times(x), (n,), t, t)


def _one_minus_sinc(z: float) -> float:
    """1 − sin(z)/z for z ≤ π/2, by its series, which does not cancel for small z."""
    return -math.fsum((-z * z) ** k / math.factorial(2 * k + 1) for k in range(1, 13))
