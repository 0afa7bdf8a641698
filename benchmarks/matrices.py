"""What the test problems and a study's formulas cost: `python -m benchmarks.matrices`."""

import time
import timeit
from collections.abc import Callable
from functools import partial

import numpy as np

from explorer.problems import REGISTRY
from explorer.study.kernel import KernelMatrix

FORMULAS = ("exp(-s/t)", "s > t", "(s > t)/sqrt(s - t)", "abel")
POINTS = 65_536


def seconds(work: Callable[[], object], repeat: int = 1) -> float:
    return min(timeit.repeat(work, timer=time.process_time, number=1, repeat=repeat))


def problem_rows() -> None:
    print("| Problem | Size | Build (s) | Row / column (ms) | Held (MiB) |\n" + "|---" * 5 + "|")
    builders = {name: (family.build, family.sizes[-1]) for name, family in REGISTRY.items()}
    build, size = builders["potential"]
    builders["potential, radius 1"] = partial(build, radius=1), size
    for name, (build, size) in builders.items():
        built, p = seconds(partial(build, size)), build(size)
        row, col = (1e3 * seconds(partial(read, 7), repeat=9) for read in (p.A.row, p.A.col))
        shape = " × ".join(f"{side:,}" for side in p.grid)
        print(
            f"| {name} | {shape} | {built:.2f} | {row:.1f} / {col:.1f} | {p.nbytes / 2**20:.0f} |"
        )


def formula_rows() -> None:
    print("\n| kernel | set-up (s) | one entry (ns) |\n" + "|---" * 3 + "|")
    t = (np.arange(POINTS) + 0.5) / POINTS
    for formula in FORMULAS:
        build = partial(KernelMatrix, formula, t, t, log=False)
        entry = seconds(partial(build().row, POINTS // 2), repeat=9) / POINTS
        print(f"| `{formula}` | {seconds(build):.2f} | {1e9 * entry:.0f} |")


if __name__ == "__main__":
    problem_rows()
    formula_rows()
