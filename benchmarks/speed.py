"""The solver against methods that form A: gravity with L2, from the same kernel function.

Run as `python -m benchmarks.speed`. `--packages` adds pytikhonov and PyLops.
"""

import argparse
from collections.abc import Callable
from operator import itemgetter

from benchmarks import baselines
from benchmarks.solving import DELTA, best_time, gravity_kernel, print_header, print_row
from explorer import EntryMatrix, problems, solve
from explorer.arrays import Floats

LARGEST_FOR_PACKAGES = 4096
LSQR_ITERATIONS = 2000
TURNS = 4


def compare(n: int, packages: bool) -> None:
    p, kernel = problems.gravity(n), gravity_kernel(n)
    g = p.noisy(DELTA)
    first = solve(EntryMatrix(kernel, (n, n)), g, DELTA, L="L2")
    methods: dict[str, Callable[[], Floats]] = {
        f"`solve`, k = {first.k}": lambda: solve(EntryMatrix(kernel, (n, n)), g, DELTA, L="L2").x,
        "randomized SVD": lambda: baselines.randomized_svd(kernel, g, DELTA),
        "the same, implicit": lambda: baselines.implicit_randomized_svd(kernel, g, DELTA),
    }
    # They take turns, so that all meet the same moods of the machine and of the allocator.
    turns = [[best_time(work, 0.5, 1) for work in methods.values()] for _ in range(TURNS)]
    best = {
        name: min((turn[at] for turn in turns), key=itemgetter(0))
        for at, name in enumerate(methods)
    }
    if packages and n <= LARGEST_FOR_PACKAGES:
        best["pytikhonov"] = best_time(lambda: baselines.with_pytikhonov(kernel, g, DELTA), least=1)
        best["PyLops"] = best_time(
            lambda: baselines.with_pylops(kernel, g, first.mu, LSQR_ITERATIONS), least=1
        )
    ours = next(iter(best.values()))[0]
    for name, (seconds, x) in best.items():
        print_row([n, name, f"{1e3 * seconds:.1f}", f"{seconds / ours:.1f}", f"{p.error(x):.5f}"])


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
