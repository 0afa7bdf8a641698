"""What a residual g − Mx says about the noise."""

import math

import numpy as np

from explorer.arrays import Floats


def point_noise(residual: Floats) -> float:
    """σ from the differences of neighbours, where smooth signal hardly shows."""
    return float(abs(np.diff(residual)).sum()) / max(len(residual) - 1, 1) * math.sqrt(math.pi) / 2
