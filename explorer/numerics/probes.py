"""Random entries of A − M_k, which estimate its norm."""

import math
from typing import Self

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
    return min(max(max(shape) // 8, 8192), 32768)


def require_magnitude(name: str, size: float) -> None:
    low, high = _MAGNITUDES
    if size and not low <= size <= high:
        raise InputError(
            f"The values of {name} are of size {size:.1e}, outside {low:g} to {high:g}. "
            "Change the units."
        )


class Probes:
    def __init__(self, factors: Factors, rows: Indices, cols: Indices) -> None:
        self.rows, self.cols = rows, cols
        self.residuals = factors.entries(rows, cols)
        self.largest_entry = abs(float(self.residuals[peak(self.residuals)]))
        require_magnitude("A", self.largest_entry)
        self._factor = math.sqrt(math.prod(factors.A.shape) / len(rows))

    @classmethod
    def draw(cls, factors: Factors, count: int, seed: int, spread: bool) -> Self:
        """Independent entries, or entries `spread` evenly over the rows (all, if A is small)."""
        m, n = factors.A.shape
        require_memory(count * _BYTES_PER_PROBE, f"{count:,} probes", "Ask for fewer probes.")
        if spread and count >= m * n:
            return cls(factors, *np.divmod(np.arange(m * n), n))
        rng = np.random.default_rng(seed)
        if spread:
            rows = (np.arange(count) * m + rng.integers(m)) // count
        else:
            rows = rng.integers(m, size=count)
        return cls(factors, rows, rng.integers(n, size=count))

    def estimate(self) -> float:
        """S_k = √(mn/t · Σ r²), an estimate of ‖A − M_k‖_F."""
        return self._factor * norm(self.residuals)

    def largest(self) -> tuple[int, float]:
        """The row of the largest residual, and its size."""
        at = peak(self.residuals)
        return int(self.rows[at]), abs(float(self.residuals[at]))

    def subtract(self, u: Floats, v: Floats, scale: float) -> None:
        cross = u.take(self.rows, mode="wrap")  # "wrap" skips the bounds check
        cross *= scale
        cross *= v.take(self.cols, mode="wrap")
        self.residuals -= cross
