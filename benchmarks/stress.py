"""How often the solver fails on random ordinary problems, judged by dense Tikhonov.

Run as `python -m benchmarks.stress`. Even seeds give A as an array, and odd ones by its entries.
"""

import argparse
import warnings
from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from benchmarks.recipe import draw
from benchmarks.solving import print_header, print_row
from explorer import EntryMatrix, SolveWarning, Status, solve

RAISES = "Raises"
FAR = "Silently far from dense at the same μ"
POOR = "Over 10 times the best μ's error, and over 2% wrong"
BLAMES = "Calls a true noise level wrong, and is over 3 times the best"
WOLF = "Warns about an answer within twice the best"
FAULTS = (RAISES, FAR, POOR, BLAMES, WOLF)


class Verdict(NamedTuple):
    faults: list[str]
    ratio: float  #: the error over that of the best μ
    story: str


def judge(seed: int, **options: Any) -> Verdict:
    case = draw(seed)
    A = EntryMatrix(lambda i, j: case.A[i, j], case.A.shape) if seed % 2 else case.A
    try:
        with warnings.catch_warnings(action="ignore", category=SolveWarning):
            r = solve(A, case.g, L=case.L, **case.told, **options)
    except Exception as error:
        return Verdict([RAISES], np.nan, f"{case.description}: {error!r}")
    dense, wrong = case.dense(r.mu), case.error(r.x)
    ratio, gap = wrong / case.least_error, np.linalg.norm(r.x - dense)
    is_far = gap > max(0.01 * np.linalg.norm(dense), np.linalg.norm(dense - case.x))
    found = {
        FAR: is_far and not r.messages,
        POOR: ratio > 10 and wrong > 0.02,
        BLAMES: ratio > 3 and {Status.DELTA_TOO_SMALL, Status.DELTA_TOO_LARGE} & set(r.statuses),
        WOLF: ratio <= 2 and r.messages,
    }
    story = f"{case.description}: {r.status.name} by {r.approximation}, k = {r.k}"
    faults = [fault for fault, occurs in found.items() if occurs]
    return Verdict(faults, ratio, f"{story}, error {wrong:.2g}, {ratio:.1f} times the best")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", nargs="?", type=int, default=1000)
    parser.add_argument("--first-seed", type=int, default=1_000_000)
    parser.add_argument("--approximation", default="auto")
    parser.add_argument("--list", action="store_true", help="describe each problem with a fault")
    arguments = parser.parse_args()
    counts: Counter[str] = Counter()
    ratios = []
    for seed in range(arguments.first_seed, arguments.first_seed + arguments.count):
        faults, ratio, story = judge(seed, approximation=arguments.approximation)
        counts.update(faults)
        ratios.append(ratio)
        if faults and arguments.list:
            print(f"{seed}: {story}. {'. '.join(faults)}.", flush=True)
    print_header("Fault", f"Of {arguments.count:,}")
    for fault in FAULTS:
        print_row([fault, counts[fault]])
    print(f"\nError over the best μ's, geometric mean: {np.exp(np.nanmean(np.log(ratios))):.2f}")


if __name__ == "__main__":
    main()
