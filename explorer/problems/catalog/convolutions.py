"""Problems whose kernel depends only on s − t, so that A is constant along each diagonal."""

import math

import numpy as np

from explorer.problems.problem import Problem
from explorer.problems.sizes import cell_count, midpoints
from explorer.problems.tables import ToeplitzMatrix


def gravity(n: int = 1024) -> Problem:
    """Build the problem with K(s, t) = d (d² + (s − t)²)^(−3/2) on [0, 1]², where d = 1/4.

    The integral is taken by the midpoint rule.

    Examples
    --------
    >>> gravity(64).A.shape
    (64, 64)
    """
    n = cell_count("gravity", n)
    t, depth = midpoints(n), 0.25
    A = ToeplitzMatrix(depth / n / np.hypot(depth, np.arange(n) / n) ** 3)
    x = np.sin(np.pi * t) + np.sin(2 * np.pi * t) / 2
    description = "Find the density of a buried layer from the gravity measured above it."
    return Problem("gravity", description, A, x, A @ x, (n,), t, t)


def phillips(n: int = 1024) -> Problem:
    """Build the problem with K(s, t) = φ(s − t) and x = φ on [−6, 6]. 4 must divide n.

    φ(u) is 1 + cos(πu/3) for |u| < 3, and else 0.

    Examples
    --------
    >>> phillips(64).A.shape
    (64, 64)
    """
    n = cell_count("phillips", n, multiple_of=4)
    h, band, angle = 12 / n, n // 4, 2 * math.pi / n
    # An average over a cell takes the share 1 − sin(angle)/angle off the cosine, and A is averaged
    # in s and in t. The series, and sums of positive terms, keep small values accurate.
    loss = -math.fsum((-angle * angle) ** k / math.factorial(2 * k + 1) for k in range(1, 13))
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
    return Problem("phillips", description, A, x, A @ x, (n,), t, t)


def heat(n: int = 1024) -> Problem:
    """Build the inverse heat problem on [0, 1]². n must be even.

    K is τ^(−3/2) exp(−1/(4τ)) / (2√π) for τ = s − t > 0, and else 0.

    Examples
    --------
    >>> heat(64).A.shape
    (64, 64)
    """
    n = cell_count("heat", n, multiple_of=2)
    t = midpoints(n)
    A = ToeplitzMatrix(np.exp(-0.25 / t) / (2 * math.sqrt(math.pi) * n * t**1.5), causal=True)

    s = np.arange(1, n + 1) / n
    u = 20 * s[: n // 2]
    rise, crest, decay = 3 * u**2 / 16, 0.75 + (u - 2) * (3 - u), 0.75 * np.exp(6 - 2 * u)
    x = np.pad(np.select([u < 2, u < 3], [rise, crest], decay), (0, n // 2))
    description = "Find the past temperature of a wall's surface from a sensor inside the wall."
    return Problem("heat", description, A, x, A @ x, (n,), t, s)


def abel(n: int = 1024) -> Problem:
    """Build Abel's problem on [0, 1]², with K = 1/√(s − t) for t < s, integrated over each cell.

    Examples
    --------
    >>> abel(64).A.shape
    (64, 64)
    """
    n = cell_count("abel", n)
    t, k = midpoints(n), np.arange(n)
    A = ToeplitzMatrix(2 / math.sqrt(n) / (np.sqrt(k + 1) + np.sqrt(k)), causal=True)
    x = 0.2 + np.exp(-(((t - 0.3) / 0.12) ** 2)) + 0.6 * np.exp(-(((t - 0.7) / 0.06) ** 2))
    description = "Find the shape of a slope from the time that a bead takes to slide down it."
    return Problem("abel", description, A, x, A @ x, (n,), t, (k + 1) / n)


def differentiation(n: int = 1024) -> Problem:
    """Build the problem with K = 1 for t < s on [0, 1]², in which x is the derivative of g.

    Examples
    --------
    >>> differentiation(64).A.shape
    (64, 64)
    """
    n = cell_count("differentiation", n)
    t, A = midpoints(n), ToeplitzMatrix(np.full(n, 1 / n), causal=True)
    cruise = (np.tanh((t - 0.15) / 0.06) - np.tanh((t - 0.85) / 0.08)) / 2
    x = cruise - 0.5 * np.exp(-(((t - 0.55) / 0.08) ** 2))
    description = "Find the speed of a train from noisy readings of its position."
    return Problem("differentiation", description, A, x, A @ x, (n,), t, np.arange(1, n + 1) / n)
