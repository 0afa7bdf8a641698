"""The errors of L="auto", how often its intervals hold the truth, and what it costs.

Run as `python -m benchmarks.priors`, or name some of the parts: errors, diffusion, time.
"""

import argparse
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from benchmarks.recipe import Draw, draw
from benchmarks.solving import DELTA, best_time, print_header, print_row
from explorer import SolveWarning, problems, solve
from explorer.arrays import Floats

PLAIN = ("L0", "L1", "L2")
PARTS = ("errors", "diffusion", "time")
SCORES = (
    "Error, geometric mean",
    "90th centile",
    "Cover",
    "Problems with a cover under 70%",
    "Standard deviation over error, median",
)


class Score(NamedTuple):
    error: float  #: over the yardstick
    cover: float  #: the share of points at which the 95% interval holds the truth
    spread: float  #: the interval's standard deviation over the error


def problem(seed: int) -> Draw:
    """With `told` holding the exact δ, which only some rows pass on."""
    return draw(seed, (256, 128), (1e-4, 1e-2), ("delta",))


def yardstick(case: Draw) -> float:
    """The least error of L0, L1 and L2 at any μ, picked with the truth in hand."""
    return min(replace(case, L=L).least_error for L in PLAIN)


def score(case: Draw, least: float, **options: Any) -> Score:
    result = solve(case.A, case.g, **options)
    band = result.band
    low, high = result.interval() if band is None else (result.x - band, result.x + band)
    cover = np.mean((low <= case.x) & (case.x <= high))
    spread = np.linalg.norm(high - low) / 3.92 / np.linalg.norm(result.x - case.x)
    return Score(case.error(result.x) / least, float(cover), float(spread))


def cells(scores: Sequence[Score]) -> list[str]:
    errors, covers, spreads = np.transpose(scores)
    return [
        f"{np.exp(np.log(errors).mean()):.2f}",
        f"{np.quantile(errors, 0.9):.2f}",
        f"{covers.mean():.0%}",
        f"{np.mean(covers < 0.7):.0%}",
        f"{np.median(spreads):.2f}",
    ]


def errors(seeds: range) -> None:
    cases = [(case, yardstick(case)) for case in map(problem, seeds)]
    print_header("L", *SCORES)
    auto = [score(*one, L="auto") for one in cases]
    print_row(["auto", *cells(auto)])
    print_row(["auto, δ given", *cells([score(*one, L="auto", **one[0].told) for one in cases])])
    for L in PLAIN:
        print_row([L, *cells([score(*one, L=L) for one in cases])])
    print_row(["L2, noise band", *cells([score(*one, L="L2", band=True) for one in cases])])

    print()
    print_header("True x", *SCORES)
    truths = [case.description.split(", ")[2] for case, _ in cases]
    for truth in sorted(set(truths)):
        alike = [one for one, its in zip(auto, truths, strict=True) if its == truth]
        print_row([truth, *cells(alike)])
    spiky = [_with_spikes(problem(seed), seed) for seed in seeds[:30]]
    print_row(["spikes", *cells([score(case, yardstick(case), L="auto") for case in spiky])])


def _with_spikes(case: Draw, seed: int) -> Draw:
    """The same kernel and relative noise, and an x that is zero except at four points."""
    rng, exact = np.random.default_rng(seed), case.A @ case.x
    x: Floats = np.zeros(len(case.x))
    x[rng.choice(len(x), 4, replace=False)] = rng.uniform(1, 3, 4)
    noise = (case.g - exact) * np.linalg.norm(case.A @ x) / np.linalg.norm(exact)
    return replace(case, x=x, g=case.A @ x + noise)


def diffusion() -> None:
    p = problems.diffusion(64)
    data = [p.noisy(5e-3, relative=True, seed=seed) for seed in range(5)]
    print_header("L", "Error, mean of 5 draws", "Largest")
    for L in ("auto", *PLAIN):
        found = [p.error(solve(p.A, g, L=L, grid=p.grid).x) for g in data]
        print_row([L, f"{np.mean(found):.3f}", f"{max(found):.3f}"])


def times() -> None:
    print_header("Problem", "n", "L2", "auto", "Ratio", "auto, for each unknown")
    sizes = [(problems.gravity, 2**power) for power in (10, 14, 18)]
    for make, n in [(problems.shaw, 1024), (problems.phillips, 1024), *sizes]:
        p = make(n)
        plain, auto = (
            best_time(partial(solve, p.A, p.noisy(DELTA), DELTA, L=L))[0] for L in ("L2", "auto")
        )
        timings = [f"{1e3 * plain:,.1f} ms", f"{1e3 * auto:,.1f} ms", f"{auto / plain:.1f}"]
        print_row([p.name, f"{n:,}", *timings, f"{1e6 * auto / n:.1f} µs"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=PARTS)
    parser.add_argument("--count", type=int, default=150)
    parser.add_argument("--first-seed", type=int, default=2_000_000)
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.count)
    warnings.simplefilter("ignore", SolveWarning)
    parts: dict[str, Callable[[], None]] = {
        "errors": partial(errors, seeds),
        "diffusion": diffusion,
        "time": times,
    }
    for part in arguments.parts:
        parts[part]()
        print()


if __name__ == "__main__":
    main()
