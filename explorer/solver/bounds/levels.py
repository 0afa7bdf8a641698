"""Coarser grids for a smooth x: a few B-splines stand in for many points.

B-splines are positive and sum to one, so x is in the box if their coefficients are. The
differences of the coefficients are those of x, so the coarse problem is of the same kind.
"""

import math
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
from scipy import sparse

from explorer.arrays import Floats
from explorer.solver.bounds.quadratic import Matrices
from explorer.solver.check.box import Box
from explorer.solver.penalties.differences import difference_matrix


@dataclass(frozen=True, eq=False)
class Level:
    """The problem for the coefficients c in x = P c. Without P, it is that for x itself."""

    matrices: Matrices
    box: Box
    P: sparse.csc_array | None = None

    def expand(self, c: Floats) -> Floats:
        return c if self.P is None else np.asarray(self.P @ c)

    def fit(self, x: Floats) -> Floats:
        """Coefficients in the box that come close to x: its local means."""
        return self.box.snap(x if self.P is None else x @ self.P)


def coarse_level(B: Any, box: Box, sides: tuple[int, ...], order: int, cells: int) -> Level | None:
    """With this many cells along the longest side. None if the bounds are too jagged for that."""
    axes = [_axis(side, order, cells * side // max(sides)) for side in sides]
    P = sparse.csc_array(_kron([splines for splines, _ in axes]))
    P.eliminate_zeros()
    starts = P.indptr[:-1]
    low = np.maximum.reduceat(box.low[P.indices], starts)
    high = np.minimum.reduceat(box.high[P.indices], starts)
    if (low > high).any():
        return None
    # Scaled so that ‖c‖ ≈ ‖x‖, and ‖B P‖ ≈ ‖B‖.
    scale = np.sqrt(P.sum(axis=0))
    unscale = sparse.diags_array(1 / scale)
    masses = [sparse.diags_array(np.sqrt(splines.sum(axis=0))) for splines, _ in axes]
    along = [[*masses[:at], L, *masses[at + 1 :]] for at, (_, L) in enumerate(axes)]
    L = sparse.vstack(list(map(_kron, along))) if order else _kron(masses)
    P = sparse.csc_array(P @ unscale)
    coarse = B @ (P if isinstance(B, np.ndarray) else sparse.linalg.aslinearoperator(P))
    return Level(Matrices(coarse, sparse.csr_array(L @ unscale)), Box(low * scale, high * scale), P)


def _axis(side: int, order: int, cells: int) -> tuple[sparse.sparray, sparse.sparray | None]:
    """The splines at each point of one axis, and the L of their coefficients."""
    cells = max(cells, 16)
    if side < 2 * cells:
        return sparse.eye_array(side), difference_matrix(side, order) if order else None
    spacing, degree = side / cells, max(order, 1)
    place = (np.arange(side) + 0.5) / spacing
    first = place.astype(np.int64)
    u = place - first
    pieces = [1 - u, u] if degree == 1 else [(1 - u) ** 2 / 2, 0.5 + u * (1 - u), u**2 / 2]
    columns = first[:, None] + np.arange(degree + 1)
    splines = sparse.csr_array(
        (np.column_stack(pieces).ravel(), columns.ravel(), np.arange(side + 1) * (degree + 1))
    )
    if not order:
        return splines, None
    return splines, difference_matrix(cells + degree, order) * math.sqrt(spacing) / spacing**order


def _kron(factors: list[Any]) -> sparse.sparray:
    return reduce(lambda left, right: sparse.kron(left, right, format="csr"), factors)
