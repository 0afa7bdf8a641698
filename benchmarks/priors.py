"""The errors of L="auto", how often its intervals hold the truth, and what it costs.

Run as `python -m benchmarks.priors`, or name some of the parts: errors, plain, diffusion, time.
"""

import argparse
import math
import time
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from benchmarks.recipe import TRUTHS, Draw, Random, draw
from benchmarks.solving import DELTA, print_header, print_row
from explorer import SolveWarning, problems, solve
from explorer.arrays import Floats

PLAIN = ("L0", "L1", "L2")
PARTS = ("errors", "plain", "diffusion", "time")
LEAST_RATIO = 0.05  # so that a few near-exact answers do not rule the mean
SCORES = (
    "Error, geometric mean",
    "90th centile",
    "Cover",
    "Problems with a cover under 70%",
    "Standard deviation over error, median",
)
VERDICTS = (
    "Error, smooth",
    "Error, auto",
    "Cover",
    "Cover at an edge, smooth",
    "Cover at an edge, auto",
    "True features listed",
    "Their positions' cover",
    "Problems with a false feature",
    "Time over smooth",
)


class Score(NamedTuple):
    error: float  #: over the yardstick
    cover: float  #: the share of points at which the 95% interval holds the truth
    spread: float  #: the interval's standard deviation over the error


class Verdict(NamedTuple):
    error: float  #: over the yardstick
    holds: NDArray[np.bool_]  #: whether the 95% interval holds the truth, at each point
    holds_at_edge: NDArray[np.bool_]  #: the same within a cell of a spike or a jump
    planted: int  #: how many features the true x has
    is_true: NDArray[np.bool_]  #: whether each listed feature is one of those
    is_within: NDArray[np.bool_]  #: whether each true one lies within 1.96 standard errors
    seconds: float


def problem(seed: int) -> Draw:
    """Draw a problem with 128 unknowns, 256 data, and noise from 0.01% to 1%."""
    return draw(seed, (256, 128), (1e-4, 1e-2), ("delta",))


class Truth(NamedTuple):
    x: Floats
    features: Sequence[tuple[str, float]] = ()  #: the kind and the position of each


def _positions(rng: Random, n: int, least: int, most: int) -> Floats:
    """Draw fractional indices that keep 4% of the line apart, and 10% from its ends."""
    count = int(rng.integers(least, most + 1))
    return n * (np.sort(rng.uniform(0.1, 0.94 - 0.04 * count, count)) + 0.04 * np.arange(count))


def _sharp(kind: str, rng: Random, t: Floats, least: int = 2, most: int = 5) -> Truth:
    """Draw features of one kind, with either sign, anywhere within a cell."""
    at = _positions(rng, len(t), least, most)
    sizes = rng.uniform(0.4, 1.2, len(at)) * rng.choice([-1, 1], len(at))
    beyond = np.arange(len(t)) - at[:, None]
    shapes = {
        "spike": np.maximum(1 - abs(beyond), 0),
        "jump": np.clip(beyond + 0.5, 0, 1),
        "kink": np.maximum(beyond, 0) * 5 / len(t),
    }
    return Truth(sizes @ shapes[kind], [(kind, float(one)) for one in at])


def _on(background: Floats | float, truth: Truth) -> Truth:
    return truth._replace(x=truth.x + background)


def _wave(rng: Random, t: Floats) -> Floats:
    return np.sin(rng.uniform(4, 14) * t + rng.uniform(0, 6.3)) * rng.uniform(0.4, 1)


def _lines(rng: Random, t: Floats) -> Truth:
    at = _positions(rng, len(t), 2, 4)[:, None] / len(t)
    lines = 1 / (1 + ((t - at) / rng.uniform(0.008, 0.025, at.shape)) ** 2)
    return Truth(rng.uniform(0.4, 1.2, len(at)) @ lines + 0.3 + rng.uniform(-0.3, 0.5) * t)


def _skewed(rng: Random, t: Floats) -> Truth:
    z = (t - rng.uniform([[0.15], [0.5]], [[0.35], [0.7]])) / rng.uniform(0.02, 0.07, (2, 1))
    return Truth(rng.uniform(1, 3, 2) @ np.exp(-z - np.exp(-z)))


Shape = Callable[[Random, Floats], Truth]
SHAPES: dict[str, dict[str, Shape]] = {
    "spikes and jumps": {
        "spikes": partial(_sharp, "spike"),
        "steps": lambda rng, t: _on(rng.uniform(-1, 1), _sharp("jump", rng, t)),
        "jump on a wave": lambda rng, t: _on(_wave(rng, t), _sharp("jump", rng, t, 1, 1)),
    },
    "kinks and peaks": {
        "broken line": lambda rng, t: _on(1 + rng.normal() * t, _sharp("kink", rng, t, 1, 4)),
        "Lorentzian lines": _lines,
        "skewed peaks": _skewed,
    },
    "smooth": {
        "trend": lambda rng, t: Truth(TRUTHS["trend"](rng, t)),
        "decay": lambda rng, t: Truth(TRUTHS["decay"](rng, t)),
        "arch": lambda rng, t: Truth(TRUTHS["arch"](rng, t)),
        "chirp": lambda rng, t: Truth(np.sin(rng.uniform(10, 35) * t**2 + rng.uniform(0, 6.3))),
        "random walk": lambda rng, t: Truth(rng.standard_normal(len(t)).cumsum()),
    },
}


def shaped(seed: int, shape: Shape) -> tuple[Draw, Truth]:
    """Return the problem of this seed, with its kernel and relative noise, but another x."""
    case, rng = problem(seed), np.random.default_rng([seed, 1])
    truth, exact = shape(rng, (np.arange(len(case.x)) + 0.5) / len(case.x)), case.A @ case.x
    noise = (case.g - exact) * np.linalg.norm(case.A @ truth.x) / np.linalg.norm(exact)
    told = {"delta": float(np.linalg.norm(noise))}
    return replace(case, x=truth.x, g=case.A @ truth.x + noise, told=told), truth


def yardstick(case: Draw) -> float:
    """Return the least error of L0, L1 and L2 at any μ, picked with the truth in hand."""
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


def plain(seeds: range) -> None:
    """Compare the priors with L0, L1 and L2 on ordinary problems."""
    cases = [(case, yardstick(case)) for case in map(problem, seeds)]
    print_header("L", *SCORES)
    for L in ("auto", "smooth", *PLAIN):
        print_row([L, *cells([score(*one, L=L) for one in cases])])
    print_row(["auto, δ given", *cells([score(*one, L="auto", **one[0].told) for one in cases])])
    print_row(["L2, noise band", *cells([score(*one, L="L2", band=True) for one in cases])])


def judge(
    case: Draw, features: Sequence[tuple[str, float]], least: float, **options: Any
) -> Verdict:
    """Solve the problem, and judge x, its interval and its features by the truth."""
    start = time.process_time()
    result = solve(case.A, case.g, **options)
    seconds, (low, high) = time.process_time() - start, result.interval()
    holds = (low <= case.x) & (case.x <= high)
    places = np.array([at for kind, at in features if kind != "kink"])
    at_edge = (abs(np.arange(len(holds))[:, None] - places) < 1).any(axis=1)
    distances = [
        min((abs(one.position - at) for kind, at in features if kind == one.kind), default=math.inf)
        for one in result.features
    ]
    errors = [one.position_error for one in result.features]
    is_true = np.array(distances) < 1 + 4 * np.array(errors)
    is_within = np.array(distances) < 1.96 * np.array(errors)
    error = max(case.error(result.x) / least, LEAST_RATIO)
    return Verdict(
        error, holds, holds[at_edge], len(features), is_true, is_within[is_true], seconds
    )


def _share(flags: Sequence[Any]) -> str:
    joined = np.concatenate(flags)
    return f"{joined.mean():.1%}" if len(joined) else ""


def _mean_error(verdicts: Sequence[Verdict]) -> float:
    return math.exp(np.mean([math.log(one.error) for one in verdicts]))


def _verdict_cells(pairs: Sequence[tuple[Verdict, Verdict]]) -> list[str]:
    """Return a row of the table for pairs of verdicts, of "smooth" and of "auto"."""
    smooth, auto = zip(*pairs, strict=True)
    planted = sum(one.planted for one in auto)
    return [
        *(f"{_mean_error(verdicts):.3f}" for verdicts in (smooth, auto)),
        _share([one.holds for one in auto]),
        *(_share([one.holds_at_edge for one in verdicts]) for verdicts in (smooth, auto)),
        f"{sum(one.is_true.sum() for one in auto) / planted:.0%}" if planted else "",
        _share([one.is_within for one in auto]),
        f"{np.mean([not one.is_true.all() for one in auto]):.1%}",
        f"{np.mean([own.seconds / base.seconds for base, own in pairs]):.1f}",
    ]


def errors(seeds: range, **options: Any) -> None:
    """Compare "auto" with "smooth", with each seed given the next of the shapes."""
    shapes = [(group, *one) for group, its in SHAPES.items() for one in its.items()]
    rows: dict[str, list[tuple[Verdict, Verdict]]] = {name: [] for _, name, _ in shapes}
    rows |= {f"**{group}**": [] for group in (*SHAPES, "all")}
    for seed, (group, name, shape) in zip(seeds, cycle(shapes)):
        case, truth = shaped(seed, shape)
        judged = partial(judge, case, truth.features, yardstick(case), **options)
        pair = judged(L="smooth"), judged(L="auto")
        for row in (name, f"**{group}**", "**all**"):
            rows[row].append(pair)
    print_header("True x", *VERDICTS)
    for name, pairs in rows.items():
        print_row([name, *_verdict_cells(pairs)])


def diffusion() -> None:
    p = problems.diffusion(64)
    data = [p.noisy(5e-3, relative=True, seed=seed) for seed in range(5)]
    print_header("L", "Error, mean of 5 draws", "Largest")
    for L in ("auto", *PLAIN):
        found = [p.error(solve(p.A, g, L=L, grid=p.grid).x) for g in data]
        print_row([L, f"{np.mean(found):.3f}", f"{max(found):.3f}"])


def times() -> None:
    """Time both on a test problem's own x, and on that x with two spikes."""
    print_header("Problem", "n", "x", "smooth", "auto", "Ratio", "auto, an unknown", "Features")
    sizes = [(problems.gravity, 2**power) for power in (10, 14, 18)]
    for make, n in [(problems.shaw, 1024), (problems.phillips, 1024), *sizes]:
        p = make(n)
        spikes = sum(p.A.col(int(at * n)) for at in (0.3, 0.62)) * abs(p.x_true).sum() / 20
        for name, g in ("smooth", p.noisy(DELTA)), ("with spikes", p.noisy(DELTA) + spikes):
            seconds = []
            for L in ("smooth", "auto"):
                start, result = time.process_time(), solve(p.A, g, DELTA, L=L)
                seconds.append(time.process_time() - start)
            timings = [f"{1e3 * one:,.0f} ms" for one in seconds]
            ratios = [f"{seconds[1] / seconds[0]:.1f}", f"{1e6 * seconds[1] / n:.0f} µs"]
            print_row([p.name, f"{n:,}", name, *timings, *ratios, str(len(result.features))])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=PARTS)
    parser.add_argument("--count", type=int, default=220)
    parser.add_argument("--first-seed", type=int, default=2_000_000)
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.count)
    warnings.simplefilter("ignore", SolveWarning)
    parts: dict[str, Callable[[], None]] = {
        "errors": partial(errors, seeds),
        "plain": partial(plain, seeds),
        "diffusion": diffusion,
        "time": times,
    }
    for part in arguments.parts:
        parts[part]()
        print()


if __name__ == "__main__":
    main()
