"""The solver against methods that form A: gravity with L2, from the same kernel function.

Run as `python -m benchmarks.speed`. `--packages` adds pytikhonov and PyLops.
"""

import argparse
from collections.abc import Callable

from benchmarks import baselines
from benchmarks.solving import DELTA, best_time, gravity_kernel, print_header, print_row
from explorer import EntryMatrix, problems, solve
from explorer.numerics.arrays import Floats

LARGEST_FOR_PACKAGES = 4096
LSQR_ITERATIONS = 2000


def compare(n: int, packages: bool) -> None:
    p, kernel = problems.gravity(n), gravity_kernel(n)
    g = p.noisy(DELTA)
    ours, result = best_time(lambda: solve(EntryMatrix(kernel, (n, n)), g, DELTA, L="L2"))
    print_row([n, f"`solve`, k = {result.k}", f"{1e3 * ours:.1f}", 1, f"{p.error(result.x):.5f}"])

    def report(name: str, work: Callable[[], Floats], least: int) -> None:
        seconds, x = best_time(work, least=least)
        print_row([n, name, f"{1e3 * seconds:.1f}", f"{seconds / ours:.1f}", f"{p.error(x):.5f}"])

    report("randomized SVD", lambda: baselines.randomized_svd(kernel, g, DELTA), 2)
    report("the same, implicit", lambda: baselines.implicit_randomized_svd(kernel, g, DELTA), 2)
    if packages and n <= LARGEST_FOR_PACKAGES:
        report("pytikhonov", lambda: baselines.with_pytikhonov(kernel, g, DELTA), 1)
        report("PyLops", lambda: baselines.with_pylops(kernel, g, result.mu, LSQR_ITERATIONS), 1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sizes", nargs="*", type=int, default=[1024, 4096, 16384])
    parser.add_argument("--packages", action="store_true")
    arguments = parser.parse_args()
    print_header("n", "Method", "Time (ms)", "Times `solve`", "Error")
    for n in arguments.sizes:
        compare(n, arguments.packages)


if __name__ == "__main__":
    main()
