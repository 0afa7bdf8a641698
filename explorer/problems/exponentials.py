"""Sums of exponentials on an even grid, from about 2√n calls of exp a term."""

import math

import numpy as np

from explorer.arrays import Floats


def exponential_sum(weights: Floats, rates: Floats, n: int) -> Floats:
    """Σ_m weights[m] · exp(rates[m] · i) for i < n, by splitting i = coarse + fine."""
    width = math.isqrt(n)
    coarse = weights * np.exp(np.arange(0, n, width)[:, None] * rates)
    fine = np.exp(rates[:, None] * np.arange(width))
    table: Floats = np.dot(coarse, fine)
    return table.ravel()[:n]
