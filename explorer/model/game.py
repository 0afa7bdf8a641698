"""Cross approximation by hand, on a matrix small enough to show its numbers."""

from dataclasses import dataclass
from functools import cache
from itertools import accumulate, combinations

import numpy as np

from explorer.arrays import Floats, norm
from explorer.solver import trace

#: A blur in whole numbers. Its rows resemble their neighbours, as those of a smooth kernel do.
MATRIX = np.array(
    [[6, 8, 6, 4, 2], [4, 7, 8, 6, 3], [3, 6, 9, 8, 5], [2, 4, 7, 9, 7], [1, 2, 4, 7, 8]], float
)
TURNS = 3
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Position:
    """The rows and columns of the crosses so far. Their order does not change what is left."""

    rows: tuple[int, ...] = ()
    cols: tuple[int, ...] = ()

    @property
    def remainder(self) -> Floats:
        """Return A − M_k, with M_k = A[:, cols] A[rows, cols]⁻¹ A[rows, :]."""
        rows, cols = MATRIX[list(self.rows)], list(self.cols)
        left = MATRIX - MATRIX[:, cols] @ np.linalg.solve(rows[:, cols], rows)
        return np.where(abs(left) < _ROUNDING, 0.0, left)

    @property
    def share_left(self) -> float:
        """Return ‖A − M_k‖ / ‖A‖, in the Frobenius norm."""
        return norm(self.remainder.ravel()) / norm(MATRIX.ravel())

    def after(self, row: int, col: int) -> "Position":
        """Return the position after the cross with this pivot, which must not be zero."""
        return Position(tuple(sorted((*self.rows, row))), tuple(sorted((*self.cols, col))))


@cache
def positions() -> tuple[Position, ...]:
    """Return every position that a game can reach, starting with that of no cross."""
    return tuple(
        Position(rows, cols)
        for k in range(TURNS + 1)
        for rows in combinations(range(len(MATRIX)), k)
        for cols in combinations(range(len(MATRIX)), k)
        if abs(np.linalg.det(MATRIX[list(rows)][:, list(cols)])) > _ROUNDING
    )


@cache
def method_positions() -> tuple[Position, ...]:
    """Return where the paper's method stands after no cross, one cross, and so on."""
    steps = trace(MATRIX, MATRIX[0], norm(MATRIX[0]) / 2, method="paper", max_steps=TURNS)
    pivots = zip(steps.rows.tolist(), steps.cols.tolist(), strict=True)
    return tuple(accumulate(pivots, lambda at, pivot: at.after(*pivot), initial=Position()))


@cache
def least_share() -> float:
    """Return the least share of A that any choice of pivots leaves."""
    return min(position.share_left for position in positions())
