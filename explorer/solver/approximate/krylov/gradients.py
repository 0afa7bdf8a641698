"""Conjugate gradients for several right sides at once."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from explorer.arrays import Floats
from explorer.work import Progress, Work


class Descent(NamedTuple):
    x: Floats
    lengths: Floats  #: √(xᵀCx) for each row
    steps: int


def conjugate_gradients(
    apply: Callable[[Floats], Floats],
    residual: Floats,
    tolerances: Floats | float,
    limit: int,
    least: int = 16,
) -> Work[Descent]:
    """Solve C x = `residual` for each row, where `apply` multiplies rows by the definite C.

    It ends when the last third of the steps has moved each x by less than its tolerance, in the
    norm √(xᵀCx). What is still to come is then about as small, unless there were too few steps to
    tell, so it takes at least `least`.
    """
    x, direction, squares = np.zeros_like(residual), residual.copy(), np.vecdot(residual, residual)
    residual, gained, step = residual.copy(), [np.zeros(len(x))], 0
    while step < limit:
        image = apply(direction)
        sizes = _ratio(squares, np.vecdot(direction, image))
        x += sizes[:, None] * direction
        residual -= sizes[:, None] * image
        gained.append(gained[-1] + sizes * squares)
        earlier, squares = squares, np.vecdot(residual, residual)
        direction *= _ratio(squares, earlier)[:, None]
        direction += residual
        yield Progress("Conjugate gradients", step := step + 1)
        if step >= least and np.all(gained[-1] - gained[2 * step // 3] <= tolerances**2):
            break
    return Descent(x, np.sqrt(gained[-1]), step)


def _ratio(top: Floats, bottom: Floats) -> Floats:
    return np.asarray(top / np.where(bottom > 0, bottom, np.inf))
