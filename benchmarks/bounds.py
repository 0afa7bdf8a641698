"""Solving with x ≥ 0: its time, and how often its intervals hold the truth.

Run as `python -m benchmarks.bounds`, or name some of the parts: time, points, areas.
"""

import argparse
import warnings
from collections.abc import Callable
from functools import partial
from itertools import count, islice

import numpy as np

from benchmarks.priors import PLAIN, SCORES, cells, problem, score, yardstick
from benchmarks.solving import best_time, print_header, print_row
from explorer import SolveWarning, Study, problems, solve

PARTS = ("time", "points", "areas")


def times() -> None:
    print_header("n", "L", "No bound", "x ≥ 0", "Error, no bound", "Error, x ≥ 0")
    for n, L in [(2**14, "L2"), (2**18, "L0"), (2**18, "L1"), (2**18, "L2"), (2**18, "auto")]:
        p = problems.phillips(n)
        work = partial(solve, p.A, p.noisy(1e-2, relative=True), relative_noise=1e-2, L=L)
        runs = [best_time(partial(work, nonnegative=bound), least=1) for bound in (False, True)]
        seconds = [f"{time:.2f} s" for time, _ in runs]
        print_row([f"{n:,}", L, *seconds, *(f"{p.error(result.x):.2%}" for _, result in runs)])


def points(first_seed: int, draws: int) -> None:
    """Only truths that come near zero, since the bound does nothing for the others."""
    near_zero = (
        case for case in map(problem, count(first_seed)) if 0 <= case.x.min() < 0.01 * case.x.max()
    )
    cases = [(case, yardstick(case)) for case in islice(near_zero, draws)]
    print_header("L", *SCORES)
    for L in ("auto", *PLAIN):
        print_row([L, *cells([score(*one, L=L, nonnegative=True) for one in cases])])


def decay_trial(seed: int, L: str) -> dict[str, tuple[float, float, float]]:
    """The true value and the interval of each figure, for a random decay with two peaks."""
    rng, s = np.random.default_rng(seed), np.geomspace(0.1, 3000, 120)
    decades = np.linspace(-1, 4, 2001)  # much finer than the grid of the solve
    places, widths = rng.uniform([0.5, 1.9], [1.1, 2.5]), rng.uniform(0.08, 0.25, 2)
    bells = np.exp(-0.5 * ((decades[:, None] - places) / widths) ** 2)
    areas = rng.uniform(0.3, 1, 2)
    masses = bells / bells.sum(axis=0) @ areas
    exact = np.exp(-s[:, None] / 10**decades) @ masses
    g = exact + 3e-3 * np.sqrt(np.mean(exact**2)) * rng.standard_normal(len(s))
    study = Study(s=s, g=g, kernel="exp(-s/t)", grid="log:0.1:1e4:100", nonnegative=True, L=L)
    answer = study.solve()
    found = answer.intervals
    trial = {
        "area": (areas.sum(), *found["area"]),
        "log-mean": (10 ** np.average(decades, weights=masses), *found["log_mean"]),
    }
    which = int(rng.integers(2))
    nearest = np.argmin([abs(np.log10(peak.position) - places[which]) for peak in answer.peaks])
    peak = found["peaks"][nearest]
    return trial | {
        "a peak's position": (10 ** places[which], *peak["position"]),
        "a peak's area": (areas[which], *peak["area"]),
    }


def areas(first_seed: int, draws: int) -> None:
    for L in (*PLAIN, "auto"):
        trials = [decay_trial(seed, L) for seed in range(first_seed, first_seed + draws)]
        if PLAIN[0] == L:
            print_header("L", *(f"{name.capitalize()}: cover, width" for name in trials[0]))
        row = [L]
        for name in trials[0]:
            true, low, high = np.transpose([trial[name] for trial in trials])
            cover, width = np.mean((low <= true) & (true <= high)), np.median((high - low) / true)
            row.append(f"{cover:.0%}, {width:.1%}")
        print_row(row)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=PARTS)
    parser.add_argument("--count", type=int, default=40)
    parser.add_argument("--first-seed", type=int, default=2_000_000)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", SolveWarning)
    parts: dict[str, Callable[[], None]] = {
        "time": times,
        "points": partial(points, arguments.first_seed, arguments.count),
        "areas": partial(areas, arguments.first_seed, arguments.count),
    }
    for part in arguments.parts:
        parts[part]()
        print()


if __name__ == "__main__":
    main()
