"""`--recipe deer` beside DeerLab, on simulated dipolar signals: `python -m benchmarks.deer`.

Both get the signal and a grid of distances, and fit the modulation depth and the background's
rate. The recipe also runs on the grid that it proposes.
The error is that of the distribution of distances, relative to its norm.
"""

import sys
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from explorer import Study
from explorer.arrays import Floats


class Signal(NamedTuple):
    """A signal at times in µs, with the distribution over distances in nm that made it."""

    times: Floats
    values: Floats
    distances: Floats
    distribution: Floats
    depth: float
    rate: float


def simulate(seed: int) -> Signal:
    """Draw one to three populations of distances, a depth, a background and a level of noise."""
    rng = np.random.default_rng(seed)
    times = np.arange(-10, rng.integers(120, 300)).astype(np.float64) * 0.016
    distances, fine = np.linspace(1.5, 7, 111), np.linspace(1.5, 7, 551)
    shapes = rng.uniform([0.3, 2.5, 0.1], [1, 4.8, 0.45], (rng.integers(1, 4), 3))
    density = sum(a / w * np.exp(-0.5 * ((fine - r) / w) ** 2) for a, r, w in shapes)
    density = density / np.trapezoid(density, fine)
    # The mean over directions, by Gauss's rule and so with neither side's own kernel.
    cosines, weights = np.polynomial.legendre.leggauss(400)
    phases = np.outer(times, 2 * np.pi * 52.04 / fine**3)
    halves = zip(cosines[200:], weights[200:], strict=True)
    kernel = sum(weight * np.cos((1 - 3 * z * z) * phases) for z, weight in halves)
    depth, rate, noise = rng.uniform([0.15, 0.02, 0.01], [0.5, 0.25, 0.06])
    clean = (1 - depth + depth * np.trapezoid(kernel * density, fine)) * np.exp(-rate * abs(times))
    values = clean + noise * depth * rng.standard_normal(len(times))
    return Signal(times, values, distances, density[::5], depth, rate)


def ours(signal: Signal, proposes: bool = False) -> tuple[Floats, float]:
    """Return the distribution and the depth that the recipe finds in the signal's text file."""
    rows = zip(signal.times, signal.values, strict=True)
    text = "".join(f"{at:.3f} {value:.6f}\n" for at, value in rows)
    grid = None if proposes else signal.distances
    answer = Study.from_file(text.encode(), recipe="deer", grid=grid).solve()
    found = np.interp(signal.distances, answer.t, answer.x / answer.area, 0, 0)
    return found, answer.parameters["depth"].value


def deerlab(signal: Signal) -> tuple[Floats, float]:
    """Return the distribution and the depth from DeerLab, which is also told the zero time."""
    import deerlab as dl

    model = dl.dipolarmodel(signal.times, signal.distances)
    model.reftime.set(lb=-0.1, ub=0.1, par0=0)
    model.reftime.freeze(0)
    fit = dl.fit(model, signal.values)
    return fit.P / np.trapezoid(fit.P, signal.distances), float(fit.mod)


def compare(count: int = 20, first: int = 200) -> None:
    """Print the errors and processor times of both over `count` signals."""
    signals = [simulate(seed) for seed in range(first, first + count)]
    print(
        "| DEER | mean error | median error | error of the depth | time (s) |\n" + "|---" * 5 + "|"
    )
    methods: dict[str, Callable[[Signal], tuple[Floats, float]]] = {
        "`--recipe deer`": ours,
        "the same on its own grid": partial(ours, proposes=True),
        "DeerLab": deerlab,
    }
    for name, method in methods.items():
        start, errors, misses = time.process_time(), [], []
        for signal in signals:
            with warnings.catch_warnings(action="ignore"):
                found, depth = method(signal)
            truth = signal.distribution
            errors.append(np.linalg.norm(found - truth) / np.linalg.norm(truth))
            misses.append(abs(depth - signal.depth))
        each = (time.process_time() - start) / count
        figures = f"{np.mean(errors):.3f} | {np.median(errors):.3f} | {np.mean(misses):.4f}"
        print(f"| {name} | {figures} | {each:.1f} |", flush=True)


if __name__ == "__main__":
    compare(*map(int, sys.argv[1:]))
