"""Random entries of A − M_k, which estimate its norm."""

import math
from abc import ABC, abstractmethod

import numpy as np

from explorer.arrays import Floats, Indices, norm, peak, require_magnitude
from explorer.errors import TooLargeError
from explorer.memory import format_bytes, require_memory
from explorer.solver.approximate.cross.factors import Factors
from explorer.solver.matrix import StoredMatrix

PAPER_PROBES_PER_COLUMN = 50
MAX_PAPER_PROBES = 1 << 24
_BYTES_PER_PROBE = 48  # two indices and a residual, and as much again while they are updated
_SKETCH_COLUMNS = 4


def paper_probe_count(n: int) -> int:
    count = PAPER_PROBES_PER_COLUMN * n
    if count > MAX_PAPER_PROBES:
        raise TooLargeError(
            f"The paper's 50n = {count:,} probes would take "
            f"{format_bytes(count * _BYTES_PER_PROBE)} of memory; the limit is "
            f'{MAX_PAPER_PROBES:,} probes. Use method="refined", or set probes=32768.'
        )
    return count


def capped_probe_count(shape: tuple[int, int]) -> int:
    return min(max(max(shape) // 8, 10240), 32768)


class Probes(ABC):
    """Entries of A − M_k that are kept up to date."""

    def __init__(self, factors: Factors, count: int, seed: int) -> None:
        require_memory(count * _BYTES_PER_PROBE, f"{count:,} probes", "Ask for fewer probes.")
        self._factors, self._rng = factors, np.random.default_rng(seed)
        self.rows, self.cols = self._draw(count)
        self.residuals = factors.residual_entries(self.rows, self.cols)
        factors.is_rounding(self.residuals[peak(self.residuals)])
        require_magnitude("A", factors.largest_entry)
        self._factor = math.sqrt(math.prod(factors.A.shape) / len(self.rows))

    @abstractmethod
    def _draw(self, count: int) -> tuple[Indices, Indices]: ...

    def estimate(self) -> float:
        """S_k = √(mn/t · Σ r²), an estimate of ‖A − M_k‖_F."""
        return self._factor * norm(self.residuals)

    def largest(self) -> tuple[int, float]:
        """The row of the largest residual, and its size."""
        return self._largest_among(self.residuals)

    def subtract(self, u: Floats, v: Floats, scale: float) -> None:
        if len(u) < len(self.rows):
            cross = (u * scale).take(self.rows, mode="clip")  # "clip" skips the bounds check
        else:
            cross = u.take(self.rows, mode="clip") * scale
        cross *= v.take(self.cols, mode="clip")
        self.residuals -= cross

    def _largest_among(self, first: Floats) -> tuple[int, float]:
        at = peak(first)
        return int(self.rows[at]), abs(float(first[at]))


class PaperProbes(Probes):
    """Independent entries."""

    def _draw(self, count: int) -> tuple[Indices, Indices]:
        m, n = self._factors.A.shape
        return self._rng.integers(m, size=count), self._rng.integers(n, size=count)


class _SpreadProbes(Probes):
    """Entries spread evenly over the rows (all, if A is small), which also guide the pivots.

    A cross through a probe's row makes that probe zero, so S_k would fall far below the true norm.
    Hence a fifth of the probes, the checks, never guide a pivot. When they grow much larger than
    the guides, they replace the oldest guides, and new checks are drawn.
    """

    _renewals = 0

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
        guides = len(self.rows) - self._checks
        # There are four guides to a check, so this is twice their mean size.
        if norm(self.residuals[guides:]) > norm(self.residuals[:guides]):
            self._renew(guides)
        return self._largest_among(self.residuals[:guides])

    def _renew(self, guides: int) -> None:
        factors, count = self._factors, self._checks
        rows, cols = self._spread(count), self._rng.integers(factors.A.shape[1], size=count)
        residuals = factors.residual_entries(rows, cols)
        # Every fourth guide makes way, so that those that stay still cover all rows.
        dropped = slice(self._renewals % 4, 4 * count, 4)
        self._renewals += 1
        for kept, new in ((self.rows, rows), (self.cols, cols), (self.residuals, residuals)):
            kept[dropped], kept[guides:] = kept[guides:].copy(), new


class GuardProbes(_SpreadProbes):
    """Probes backed by a sketch: A − M_k times a few random vectors.

    Every entry counts in that product, so it replaces the probes where it shows a far larger norm.
    It costs a pass over A. That is made at the start for a stored A, and otherwise once the crosses
    have read half as many entries as A has.
    """

    def __init__(self, factors: Factors, count: int, seed: int) -> None:
        super().__init__(factors, count, seed)
        self._sketch: Floats | None = None
        self._sketch_if_due()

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

    def largest(self) -> tuple[int, float]:
        if self._sketch is None or not self._outweighing_norm():
            return super().largest()
        sizes = np.linalg.norm(self._sketch, axis=1)
        return int(sizes.argmax()), float(sizes.max())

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
