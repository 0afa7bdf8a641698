"""Time and peak memory at large n, each case in a process of its own.

Run as `python -m benchmarks.scale`, on Linux or macOS.
"""

import resource
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np

from benchmarks.solving import DELTA, best_time, gravity_kernel, print_header, print_row
from explorer import EntryMatrix, problems, solve


def peak_mib() -> str:
    unit = 1 if sys.platform == "darwin" else 1024
    return f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 2**20:.0f}"


def gravity(n: int) -> list[object]:
    p, kernel = problems.gravity(n), gravity_kernel(n)
    g, index = p.noisy(DELTA), np.arange(n)
    seconds, r = best_time(lambda: solve(EntryMatrix(kernel, (n, n)), g, DELTA, L="L2"))

    def evaluate() -> None:
        for at in index[: r.k, None]:
            kernel(at, index)
            kernel(index, at)

    bare = best_time(evaluate)[0]
    figures = f"{seconds:.3f}", f"{bare:.3f}", f"{seconds / bare:.1f}"
    return [f"gravity, L2, {n:,}", r.k, *figures, peak_mib(), f"{p.error(r.x):.2g}"]


def potential(L: str) -> list[object]:
    p = problems.potential(262_146, radius=3)
    delta = p.noise_norm(1e-3, relative=True)
    g = p.noisy(delta)
    seconds, r = best_time(lambda: solve(p.A, g, delta, L=L, grid=p.grid), seconds=0, least=1)
    name = f"potential, {L}, 262,146"
    return [name, r.k, f"{seconds:.1f}", "", "", peak_mib(), f"{p.error(r.x):.2g}"]


def main() -> None:
    print_header("Case", "k", "Time (s)", "Kernel alone (s)", "Ratio", "Peak (MiB)", "Error")
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        for power in (16, 18, 20):
            print_row(pool.submit(gravity, 2**power).result())
        for L in ("L0", "L1"):
            print_row(pool.submit(potential, L).result())


if __name__ == "__main__":
    main()
