"""Unknowns that sit on the vertices of a mesh."""

from typing import Self

import numpy as np
from scipy import sparse

from explorer.arrays import Floats, Indices


class Mesh(tuple[int]):
    """The grid `(n,)` of a mesh. Passed as `grid=`, it makes "L1" and "L2" follow the edges."""

    points: Floats  # (n, 3)
    edges: Indices  # (number of edges, 2)

    def __new__(cls, points: Floats, edges: Indices) -> Self:
        mesh = super().__new__(cls, (len(points),))
        mesh.points, mesh.edges = points, edges
        return mesh

    def __getnewargs__(self) -> tuple[Floats, Indices]:
        return self.points, self.edges

    def differences(self) -> sparse.csr_array:
        """Return L1: half the difference along each edge, as it is scaled on a line."""
        count = len(self.edges)
        values = np.tile([0.5, -0.5], count)
        rows = np.repeat(np.arange(count), 2)
        return sparse.csr_array((values, (rows, self.edges.ravel())), shape=(count, self[0]))
