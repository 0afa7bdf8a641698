"""Counts in blurred peaks: the error beside Richardson–Lucy's, the total, and the intervals' cover.

python -m benchmarks.counts [problems for each shape]

Richardson–Lucy is stopped at its least error, with the truth in hand. The solver is told only that
g are counts. Cover is that of the 95% interval, at the points above half the highest peak.
A fixed L gets a third of the problems.
"""

import sys
import time
from collections.abc import Callable

import numpy as np

from explorer import solve
from explorer.arrays import Floats

SHAPES: dict[str, Callable[[Floats], Floats]] = {
    "Gaussian": lambda u: np.exp(-(u**2) / 2),
    "narrow": lambda u: np.exp(-((2.5 * u) ** 2) / 2),
    "Lorentzian": lambda u: 1 / (1 + u**2),
    "tailed": lambda u: np.exp(-(u + np.exp(-np.maximum(u, -20))) / 2),
    "triangular": lambda u: np.maximum(1 - abs(u) / 2.5, 0),
    "on a pedestal": lambda u: np.exp(-(u**2) / 2) + 0.04,
}
KERNELS: tuple[Callable[[Floats], Floats], ...] = (
    lambda u: np.exp(-(u**2) / 2),
    lambda u: 1 / (1 + u**2 / 2) ** 2,
    lambda u: np.exp(-(np.where(u > 0, 0.7 * u, 1.6 * u) ** 2) / 2),
)


def problem(shape: str, total: int, seed: int) -> tuple[Floats, Floats, Floats]:
    """Return A, an x of two to four peaks, and counts that add up to about `total`."""
    rng = np.random.default_rng([seed, total, list(SHAPES).index(shape)])
    n = int(rng.integers(80, 161))
    t = (np.arange(n) + 0.5) / n
    A = KERNELS[seed % len(KERNELS)]((t[:, None] - t) / rng.uniform(0.015, 0.04))
    x = np.zeros(n)
    for centre in rng.uniform(0.15, 0.85, rng.integers(2, 5)):
        x += rng.uniform(0.3, 1) * SHAPES[shape]((t - centre) / rng.uniform(0.015, 0.05))
    x *= total / (A @ x).sum()
    return A, x, rng.poisson(A @ x).astype(np.float64)


def richardson_lucy_error(A: Floats, g: Floats, truth: Floats) -> float:
    """Return the least error over the first 2,000 iterations."""
    x, sums, errors = np.full(len(truth), g.sum() / A.sum()), A.sum(axis=0), []
    for _ in range(2000):
        x = x * (g / np.maximum(A @ x, 1e-300) @ A) / sums + 1e-100
        errors.append(np.linalg.norm(x - truth))
    return float(min(errors))


def measure(shape: str, total: int, seed: int, L: str) -> list[float]:
    """Return the error over Richardson–Lucy's, the total's error, the cover and the time."""
    A, truth, g = problem(shape, total, seed)
    started = time.process_time()
    result = solve(A, g, L=L, counts=True)
    seconds = time.process_time() - started
    low, high = result.interval(0.95)
    cover = ((low <= truth) & (truth <= high))[truth > truth.max() / 2].mean()
    ratio = np.linalg.norm(result.x - truth) / richardson_lucy_error(A, g, truth)
    return [float(ratio), abs((A @ result.x).sum() / g.sum() - 1), float(cover), seconds]


def row(name: str, runs: Floats) -> str:
    """Return a line of the table for these results of `measure`."""
    ratio, total, cover, seconds = runs.T
    return (
        f"| {name} | {np.exp(np.log(ratio).mean()):.2f} | {ratio.max():.2f} | {total.max():.2%} "
        f"| {cover.mean():.0%} | {seconds.mean():.2f} |"
    )


def main() -> None:
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 6
    print("| counts, L, peaks | Error over Richardson–Lucy's, geometric mean | Largest ", end="")
    print("| The total's largest error | Cover at the peaks | Time (s) |\n" + "|---" * 6 + "|")
    for total in (400, 4000):
        for L in ("auto", "L0", "L1", "L2"):
            seeds = range(count if L == "auto" else -(-count // 3))
            runs = np.array([[measure(one, total, k, L) for k in seeds] for one in SHAPES])
            for shape, some in zip(SHAPES if L == "auto" else (), runs, strict=False):
                print(row(f"{total}, {L}, {shape}", some))
            print(row(f"{total}, {L}, all", np.vstack(list(runs))), flush=True)


if __name__ == "__main__":
    main()
