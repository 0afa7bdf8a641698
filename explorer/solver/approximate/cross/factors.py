"""The cross approximation M_k = Σ scale_l · u_l v_lᵀ, and what it leaves of A."""

import numpy as np

from explorer.arrays import Floats, Indices
from explorer.solver.linalg.stack import Stack
from explorer.solver.linalg.strips import combine
from explorer.solver.matrix import EntryMatrix

_FLOAT32 = float(np.finfo(np.float32).eps)


class Factors:
    """Every entry that the solver reads passes through here, and is counted.

    With `weights`, row i of A is multiplied by weights[i]. If `symmetric`, u_l is v_l.
    """

    def __init__(self, A: EntryMatrix, weights: Floats | None, symmetric: bool) -> None:
        self.A, self.weights = A, weights
        self.right = Stack(A.shape[1])
        self.left = self.right if symmetric else Stack(A.shape[0])
        self.scales = np.empty(0)
        self.pivot_rows: list[int] = []
        self.largest_entry = 0.0  # of those that were seen
        self.entries_read = 0

    @property
    def precision(self) -> float:
        """The rounding unit of A. float16 is too coarse to stop at, so it counts as exact."""
        return min(self.A.precision, _FLOAT32)

    def rounding_level(self, k: int) -> float:
        """The size of the entries of A − M_k that are only rounding."""
        return (k + 4) * self.precision * self.largest_entry

    def is_rounding(self, entry: float) -> bool:
        """Whether this entry of A − M_k is mere rounding error. It also updates `largest_entry`."""
        size = abs(float(entry))
        self.largest_entry = max(self.largest_entry, size)
        return size <= self.rounding_level(len(self.scales))

    def first(self, k: int) -> "Factors":
        """A copy that has only the first k crosses."""
        copy = Factors(self.A, self.weights, self.left is self.right)
        copy.largest_entry = self.largest_entry
        for at in range(k):
            copy.left.spare()[0], copy.right.spare()[0] = self.left.rows[at], self.right.rows[at]
            copy.keep(self.scales[at], self.pivot_rows[at])
        return copy

    def residual_entries(self, rows: Indices, cols: Indices) -> Floats:
        self.entries_read += len(rows)
        values = self.A.entries(rows, cols)
        values = values.copy() if self.weights is None else values * self.weights[rows]
        if len(self.scales):
            values -= self.scales @ (self.left.rows[:, rows] * self.right.rows[:, cols])
        return values

    def residual_row(self, i: int, out: Floats) -> Floats:
        """Write row i of A − M_k to `out`."""
        row = self.A.row(i) if self.weights is None else self.A.row(i) * self.weights[i]
        return self._subtract(row, self.left.rows[:, i], self.right.rows, out)

    def residual_col(self, j: int, out: Floats) -> Floats:
        """Write column j of A − M_k to `out`."""
        col = self.A.col(j) if self.weights is None else self.A.col(j) * self.weights
        return self._subtract(col, self.right.rows[:, j], self.left.rows, out)

    def keep(self, scale: float, row: int) -> None:
        """Add the cross that was written to the spare rows."""
        self.pivot_rows.append(row)
        self.right.keep()
        if self.left is not self.right:
            self.left.keep()
        self.scales = np.concatenate((self.scales, (scale,)))

    def _subtract(self, line: Floats, crossing: Floats, vectors: Floats, out: Floats) -> Floats:
        self.entries_read += len(line)
        combine(crossing * self.scales, vectors, out)
        np.subtract(line, out, out=out)
        return out
