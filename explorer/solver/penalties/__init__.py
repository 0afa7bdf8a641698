"""The matrices L: from the user's `L` and `grid` to a `Penalty`, which applies L⁺."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from explorer.arrays import real_array, whole_number
from explorer.errors import InputError
from explorer.solver.penalties.differences import (
    GridDifferences,
    Identity,
    LineDifferences,
    Mesh,
    Penalty,
)
from explorer.solver.penalties.factorised import MatrixPenalty, MeshLaplacian

PENALTIES = ("L0", "L1", "L2")


def choose_penalty(L: object, grid: Sequence[int] | int | None, n: int) -> Penalty:
    """Build the penalty that `L` names or holds, for n unknowns of the shape `grid`."""
    sides = grid_sides(grid, n)
    if not isinstance(L, str):
        return MatrixPenalty(_checked_matrix(L, n))
    if L not in PENALTIES:  # another prior, whose pilot needs a plain L
        L = "L1" if min(sides) > 1 else "L0"
    order = PENALTIES.index(L)
    if order == 0:
        return Identity(n, () if isinstance(grid, Mesh) else sides)
    if isinstance(grid, Mesh):
        return MatrixPenalty(grid.differences()) if order == 1 else MeshLaplacian(grid)
    if min(sides) <= order:
        raise InputError(
            f"{L} needs at least {order + 1} points along each axis, and the grid is {sides}. "
            f'Use more points, or L="L{min(sides) - 1}".'
        )
    return LineDifferences(n, order) if len(sides) == 1 else GridDifferences(sides, order)


def plain_penalties(grid: Sequence[int] | int | None, n: int) -> dict[str, Penalty]:
    """Return those of L0, L1 and L2 that exist on this grid."""
    return {L: choose_penalty(L, grid, n) for L in PENALTIES[: min(grid_sides(grid, n))]}


def grid_sides(grid: Sequence[int] | int | None, n: int) -> tuple[int, ...]:
    """Check `grid` against the n unknowns, and return its sides that are longer than 1."""
    if grid is None:
        return (n,)
    sides = tuple(whole_number("Each side of grid", side) for side in np.ravel(grid).tolist())
    if math.prod(sides) != n:
        raise InputError(
            f"grid {sides} has {math.prod(sides)} points, but A has {n} columns. "
            f"Give the shape of the unknown, such as ({n},)."
        )
    return tuple(side for side in sides if side > 1) or (1,)


def _checked_matrix(L: object, n: int) -> sparse.csr_array:
    given: Any = L if sparse.issparse(L) else real_array("L", L)
    shape = given.shape
    if len(shape) != 2 or shape[1] != n:
        raise InputError(
            f'L must be a name such as "L1" or "auto", or a matrix with {n} columns, as A has. '
            f"It has shape {shape}."
        )
    matrix = sparse.csr_array(given)
    values = real_array("L", matrix.data)
    if not np.isfinite(values).all():
        entries = matrix.tocoo()
        at = np.argmin(np.isfinite(entries.data))
        raise InputError(f"L[{entries.row[at]}, {entries.col[at]}] is not a finite number.")
    if not values.any():
        raise InputError('L is zero, so it regularizes nothing. Use L="L0" for the identity.')
    return matrix.astype(np.float64)
