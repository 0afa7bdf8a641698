"""The cross approximation M_k = Σ scale_l · u_l v_lᵀ, and what it leaves of A."""

import numpy as np

from explorer.numerics.arrays import Floats, Indices
from explorer.numerics.kernels import combine
from explorer.numerics.matrix import EntryMatrix
from explorer.numerics.stack import Stack


class Factors:
    """Every entry that the solver reads passes through here, and is counted.

    With `weights`, row i of A is multiplied by weights[i]. If `symmetric`, u_l is v_l.
    """

    def __init__(self, A: EntryMatrix, weights: Floats | None, symmetric: bool) -> None:
        self.A, self.weights = A, weights
        self.right = Stack(A.shape[1])
        self.left = self.right if symmetric else Stack(A.shape[0])
        self.scales = np.empty(0)
        self.entries_read = 0

    def entries(self, rows: Indices, cols: Indices) -> Floats:
        self.entries_read += len(rows)
        values = self.A.entries(rows, cols)
        return values.copy() if self.weights is None else values * self.weights[rows]

    def residual_row(self, i: int, out: Floats) -> Floats:
        """Write row i of A − M_k to `out`."""
        row = self.A.row(i) if self.weights is None else self.A.row(i) * self.weights[i]
        return self._subtract(row, self.left.rows[:, i], self.right.rows, out)

    def residual_col(self, j: int, out: Floats) -> Floats:
        """Write column j of A − M_k to `out`."""
        col = self.A.col(j) if self.weights is None else self.A.col(j) * self.weights
        return self._subtract(col, self.right.rows[:, j], self.left.rows, out)

    def keep(self, scale: float) -> None:
        """Add the cross that was written to the spare rows."""
        self.right.keep()
        if self.left is not self.right:
            self.left.keep()
        self.scales = np.concatenate((self.scales, (scale,)))

    def _subtract(self, line: Floats, crossing: Floats, vectors: Floats, out: Floats) -> Floats:
        self.entries_read += len(line)
        combine(crossing * self.scales, vectors, out)
        np.subtract(line, out, out=out)
        return out
