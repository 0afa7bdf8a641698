"""Complex data for a real kernel, as an NMR spectrometer records them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from explorer.arrays import TINY, spread
from explorer.solver import EntryMatrix


def phase_of(g: NDArray[Any], matrices: Sequence[EntryMatrix]) -> float:
    """The angle φ, in radians, for which g·exp(−iφ) is most nearly real.

    That leaves the sign open. It is chosen so that the column of the kernel that is most like the
    data has a positive factor. So a decay comes out positive, and an inversion recovery starts
    with the sign of its kernel. `matrices` has the kernel of each axis of g.
    """
    angle = float(np.angle(np.sum((g / (abs(g).max() or 1)) ** 2))) / 2
    likeness = (g * np.exp(-1j * angle)).real
    for A in matrices:
        columns = A.block(np.arange(A.shape[0]), spread(A.shape[1], 32))
        likeness = likeness.T @ (columns / (np.linalg.norm(columns, axis=0) + TINY))
    if likeness.max() >= -likeness.min():
        return angle
    return angle - np.pi if angle > 0 else angle + np.pi
