"""The crosses' factors, and what they leave of A: its rows, its columns and random entries."""

import math

import numpy as np

from explorer.arrays import Floats, Indices, norm, peak, require_magnitude
from explorer.errors import TooLargeError
from explorer.memory import format_bytes, require_memory
from explorer.solver.linalg import Stack, combine
from explorer.solver.matrix import EntryMatrix, StoredMatrix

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
        """Return the size below which an entry of A − M_k is only rounding."""
        return (k + 4) * self.precision * self.largest_entry

    def is_rounding(self, entry: float) -> bool:
        """Tell whether this entry of A − M_k is only rounding, and update `largest_entry`."""
        size = abs(float(entry))
        self.largest_entry = max(self.largest_entry, size)
        return size <= self.rounding_level(len(self.scales))

    def first(self, k: int) -> "Factors":
        """Return a copy that has only the first k crosses."""
        copy = Factors(self.A, self.weights, self.left is self.right)
        copy.largest_entry = self.largest_entry
        for at in range(k):
            copy.left.spare()[0], copy.right.spare()[0] = self.left.rows[at], self.right.rows[at]
            copy.keep(self.scales[at], self.pivot_rows[at])
        return copy

    def residual_entries(self, rows: Indices, cols: Indices) -> Floats:
        """Return these entries of A − M_k."""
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


PAPER_PROBES_PER_COLUMN = 50
MAX_PAPER_PROBES = 1 << 24
_BYTES_PER_PROBE = 48  # two indices and a residual, and as much again while they are updated
_SKETCH_COLUMNS = 4


def paper_probe_count(n: int) -> int:
    """Return the paper's number of probes for n columns, or refuse if that is too many."""
    count = PAPER_PROBES_PER_COLUMN * n
    if count > MAX_PAPER_PROBES:
        raise TooLargeError(
            f"The paper's 50n = {count:,} probes would take "
            f"{format_bytes(count * _BYTES_PER_PROBE)} of memory; the limit is "
            f'{MAX_PAPER_PROBES:,} probes. Use method="refined", or set probes=32768.'
        )
    return count


def capped_probe_count(shape: tuple[int, int]) -> int:
    """Return a number of probes that is accurate enough, and does not grow beyond a cap."""
    return min(max(max(shape) // 8, 10240), 32768)


class Probes:
    """Independent random entries of A − M_k, as in the paper. They are kept up to date."""

    def __init__(self, factors: Factors, count: int, seed: int) -> None:
        require_memory(count * _BYTES_PER_PROBE, f"{count:,} probes", "Ask for fewer probes.")
        self._factors, self._rng = factors, np.random.default_rng(seed)
        self.rows, self.cols = self._draw(count)
        self.residuals = factors.residual_entries(self.rows, self.cols)
        factors.is_rounding(self.residuals[peak(self.residuals)])
        require_magnitude("A", factors.largest_entry)
        self._factor = math.sqrt(math.prod(factors.A.shape) / len(self.rows))

    def _draw(self, count: int) -> tuple[Indices, Indices]:
        m, n = self._factors.A.shape
        return self._rng.integers(m, size=count), self._rng.integers(n, size=count)

    def estimate(self) -> float:
        """Estimate ‖A − M_k‖_F as S_k = √(mn/t · Σ r²), from the t probes r."""
        return self._factor * norm(self.residuals)

    def subtract(self, u: Floats, v: Floats, scale: float) -> None:
        """Take a new cross away from the probes."""
        if len(u) < len(self.rows):
            cross = (u * scale).take(self.rows, mode="clip")  # "clip" skips the bounds check
        else:
            cross = u.take(self.rows, mode="clip") * scale
        cross *= v.take(self.cols, mode="clip")
        self.residuals -= cross


class GuardProbes(Probes):
    """Entries spread evenly over the rows (all, if A is small), which also guide the pivots.

    A cross through a probe's row makes that probe zero, so S_k would fall far below the true norm.
    Hence a fifth of the probes, the checks, never guide a pivot. When they grow much larger than
    the guides, they replace the oldest guides, and new checks are drawn.

    Probes can miss a small part of A, but the product of A − M_k with a few random vectors, the
    sketch, cannot. So if the sketch shows twice the norm that the probes do, S_k and the next pivot
    come from it. It costs a pass over A, which is made at the start for a stored A, and otherwise
    once the crosses have read half as many entries as A has.
    """

    def __init__(self, factors: Factors, count: int, seed: int) -> None:
        super().__init__(factors, count, seed)
        self._renewals = 0
        self._sketch: Floats | None = None
        self._sketch_if_due()

    def _draw(self, count: int) -> tuple[Indices, Indices]:
        m, n = self._factors.A.shape
        self._checks = 0 if count >= m * n else count // 5
        if count >= m * n:
            return np.divmod(np.arange(m * n), n)
        rows = [self._spread(size) for size in (count - self._checks, self._checks) if size]
        return np.concatenate(rows), self._rng.integers(n, size=count)

    def _spread(self, count: int) -> Indices:
        m = self._factors.A.shape[0]
        return (np.arange(count) * m + self._rng.integers(m)) // count

    def largest(self) -> tuple[int, float]:
        """Return the row of the largest guide, and its size."""
        if self._sketch is not None and self._outweighing_norm():
            sizes = np.linalg.norm(self._sketch, axis=1)
            return int(sizes.argmax()), float(sizes.max())
        guides = len(self.rows) - self._checks
        # There are four guides to a check, so this is twice their mean size.
        if norm(self.residuals[guides:]) > norm(self.residuals[:guides]):
            self._renew(guides)
        at = peak(self.residuals[:guides])
        return int(self.rows[at]), abs(float(self.residuals[at]))

    def _renew(self, guides: int) -> None:
        factors, count = self._factors, self._checks
        rows, cols = self._spread(count), self._rng.integers(factors.A.shape[1], size=count)
        residuals = factors.residual_entries(rows, cols)
        # Every fourth guide makes way, so that those that stay still cover all rows.
        dropped = slice(self._renewals % 4, 4 * count, 4)
        self._renewals += 1
        for kept, new in ((self.rows, rows), (self.cols, cols), (self.residuals, residuals)):
            kept[dropped], kept[guides:] = kept[guides:].copy(), new

    def _sketch_if_due(self) -> None:
        factors, (m, n) = self._factors, self._factors.A.shape
        if not isinstance(factors.A, StoredMatrix):
            if len(self.rows) >= m * n or 2 * len(factors.scales) * (m + n) < m * n:
                return
            factors.entries_read += m * n
        # Sizes that vary keep equal entries from cancelling.
        sizes = self._rng.uniform(0.75, 1.25, (n, _SKETCH_COLUMNS)) / math.sqrt(_SKETCH_COLUMNS)
        self._vectors = self._rng.choice([-1.0, 1.0], sizes.shape) * sizes
        self._sketch = factors.A @ self._vectors
        if factors.weights is not None:
            self._sketch *= factors.weights[:, None]
        for u, v, scale in zip(factors.left.rows, factors.right.rows, factors.scales, strict=True):
            self._sketch -= np.outer(u, scale * (v @ self._vectors))

    def estimate(self) -> float:
        return self._outweighing_norm() or super().estimate()

    def subtract(self, u: Floats, v: Floats, scale: float) -> None:
        super().subtract(u, v, scale)
        if self._sketch is None:
            self._sketch_if_due()
        else:
            self._sketch -= np.outer(u, scale * (v @ self._vectors))

    def _outweighing_norm(self) -> float:
        if self._sketch is None:
            return 0.0
        size = norm(self._sketch.ravel())
        return size if size > 2 * super().estimate() else 0.0
