"""Random entries of A − M_k, which estimate its norm."""

import math
from abc import ABC, abstractmethod

import numpy as np

from explorer.numerics.arrays import Floats, Indices, norm, peak
from explorer.numerics.errors import InputError, TooLargeError
from explorer.numerics.factors import Factors
from explorer.numerics.memory import format_bytes, require_memory

PAPER_PROBES_PER_COLUMN = 50
MAX_PAPER_PROBES = 1 << 24
_BYTES_PER_PROBE = 48  # two indices and a residual, and as much again while they are updated
_MAGNITUDES = (1e-100, 1e100)  # μ scales as A², and the rules square it again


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


def require_magnitude(name: str, size: float) -> None:
    low, high = _MAGNITUDES
    if size and not low <= size <= high:
        raise InputError(
            f"The values of {name} are of size {size:.1e}, outside {low:g} to {high:g}. "
            "Change the units."
        )


class Probes(ABC):
    """Entries of A − M_k that are kept up to date."""

    def __init__(self, factors: Factors, count: int, seed: int) -> None:
        require_memory(count * _BYTES_PER_PROBE, f"{count:,} probes", "Ask for fewer probes.")
        self._factors, self._rng = factors, np.random.default_rng(seed)
        self.rows, self.cols = self._draw(count)
        self.residuals = factors.entries(self.rows, self.cols)
        self.largest_entry = abs(float(self.residuals[peak(self.residuals)]))
        require_magnitude("A", self.largest_entry)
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


class GuardProbes(Probes):
    """Entries spread evenly over the rows (all, if A is small), which also guide the pivots.

    Pivots wipe out the very probes that guide them, and S_k would fall far below the true norm.
    So a fifth of them only check. When those show much more than the rest, they replace the oldest
    guides, and new checks are drawn.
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
        crosses = factors.left.rows.take(rows, axis=1) * factors.right.rows.take(cols, axis=1)
        residuals = factors.entries(rows, cols) - factors.scales @ crosses
        # Every fourth guide makes way, so that those that stay still cover all rows.
        dropped = slice(self._renewals % 4, 4 * count, 4)
        self._renewals += 1
        for kept, new in ((self.rows, rows), (self.cols, cols), (self.residuals, residuals)):
            kept[dropped], kept[guides:] = kept[guides:].copy(), new
