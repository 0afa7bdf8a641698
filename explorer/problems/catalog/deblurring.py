"""Sharpening a blurred picture."""

import numpy as np
from scipy.linalg import hankel, toeplitz
from scipy.special import ndtr

from explorer.memory import require_memory
from explorer.problems.catalog.lighthouse import lighthouse
from explorer.problems.problem import Problem
from explorer.problems.sizes import valid_size
from explorer.problems.structured import KroneckerSquare

MAX_SIDE = 1024
_WIDTH = 0.01  # the blur's standard deviation, as a share of the side


def deblurring(side: int = 256) -> Problem:
    """A blurs a picture with a Gaussian, a hundredth of the side wide, mirrored at the edges.

    x is a lighthouse at night, with values from 0 to 1. Its first row is the bottom one.

    Examples
    --------
    >>> p = deblurring(8)
    >>> p.grid, p.A.shape
    ((8, 8), (64, 64))
    """
    side = valid_size("deblurring", "side", side, range(4, MAX_SIDE + 1), "a whole number")
    require_memory(400 * side**2, f"deblurring({side})", "Choose a smaller side.")
    # The share of a pixel's light that lands 0, 1, 2, … pixels away.
    shares = np.diff(ndtr((np.arange(side + 2) - 0.5) / (_WIDTH * side)))
    mirrored = hankel(shares[1:])
    A = KroneckerSquare(toeplitz(shares[:-1]) + mirrored + np.flip(mirrored))
    x = lighthouse(side).ravel()
    description = "Sharpen a blurred picture of a lighthouse at night."
    return Problem("deblurring", description, A, x, A @ x, (side, side))
