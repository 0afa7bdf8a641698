"""Relative errors of the paper's method, the refined one and dense Tikhonov, over noise draws.

Run as `python -m benchmarks.accuracy`. The seed of each draw also seeds the probes.
"""

import argparse
import warnings
from typing import Any

import numpy as np

from benchmarks.baselines import dense_tikhonov
from benchmarks.solving import print_header, print_row
from explorer import Result, SolveWarning, problems, solve
from explorer.problems import Problem
from explorer.solver.penalties import PENALTIES, choose_penalty

PAPER_STEPS = 300


def cases() -> list[tuple[Problem, float]]:
    diffusion = problems.diffusion(64)
    return [
        (problems.gravity(1024), 1e-2),
        (problems.baart(1024), 1e-2),
        (problems.phillips(1024), 1e-2),
        (problems.baart2d(40), 1e-3),
        (diffusion, diffusion.noise_norm(5e-3, relative=True)),
    ]


def solved(p: Problem, noise: float, seeds: range, **options: Any) -> list[Result]:
    return [solve(p.A, p.noisy(noise, seed=s), grid=p.grid, seed=s, **options) for s in seeds]


def median(p: Problem, results: list[Result]) -> str:
    error, k = np.median([(p.error(r.x), r.k) for r in results], axis=0)
    return f"{error:#.3g} ({k:.0f})"


def methods(p: Problem, delta: float, seeds: range, dense: bool) -> None:
    for L in PENALTIES:
        paper = solved(p, delta, seeds, delta=delta, L=L, method="paper", max_steps=PAPER_STEPS)
        cells = [median(p, paper), median(p, solved(p, delta, seeds, delta=delta, L=L)), ""]
        if dense:
            tikhonov = dense_tikhonov(p.A.toarray(), choose_penalty(L, p.grid, p.A.shape[1]))
            errors = [p.error(tikhonov(p.noisy(delta, seed=s), delta)) for s in seeds]
            cells[-1] = f"{np.median(errors):#.3g}"
        print_row([p.name, L, *cells])


def stated_noise(p: Problem, delta: float, seeds: range) -> None:
    cells = []
    for stated in (delta, 0.97 * delta, None):
        errors = [p.error(r.x) for r in solved(p, delta, seeds, delta=stated, L="L2")]
        cells.append(f"{np.median(errors):#.3g} / {max(errors):#.3g}")
    print_row([p.name, *cells])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--no-dense", action="store_true", help="skip the slow full SVDs")
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.draws)
    warnings.simplefilter("ignore", SolveWarning)  # the paper's stop is not always met
    everything = cases()

    print_header("Problem", "L", "Paper (k)", "Refined (k)", "Dense")
    for p, delta in everything:
        methods(p, delta, seeds, dense=not arguments.no_dense)
    print()
    print_header("Refined, L2: median / worst", "δ exact", "δ 3% too small", "δ not given")
    for p, delta in everything:
        stated_noise(p, delta, seeds)
    p, delta = everything[-1]
    bound = solved(p, delta, seeds, delta=delta, nonnegative=True)
    worst = max(p.error(r.x) for r in bound)
    print(f"\ndiffusion, L0, x ≥ 0: {median(p, bound)}, at worst {worst:#.3g}")


if __name__ == "__main__":
    main()
