"""Random studies with a baseline, a drift, a shift or a fitted parameter: do the intervals hold?

Run as `python -m benchmarks.nuisance`, or name some of the parts: studies, parameters, time.
To compare widths with another version, run `studies --save FILE` there and `--beside FILE` here.
"""

import argparse
import json
import time
import warnings
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from benchmarks.solving import print_header, print_row
from explorer import Answer, SolveWarning, Study
from explorer.arrays import Floats

PARTS = ("studies", "parameters", "time")
Random = np.random.Generator


class Planted(NamedTuple):
    """A study's fields, and the true values of its figures."""

    kind: str
    fields: dict[str, Any]
    truth: dict[str, float]
    peaks: list[tuple[float, float]]  #: the position and the area of each
    is_determined: bool  #: whether the grid keeps x from taking the place of the nuisance


def _bell(z: Floats) -> Floats:
    return np.exp(-0.5 * z**2)


def planted(seed: int) -> Planted:
    """Return a random study. Its x has two peaks on an axis u, which is t or log₁₀ t."""
    rng, m = np.random.default_rng(seed), int(100 * 20 ** np.random.default_rng(seed + 1).random())
    model = ("decay", "blur", "pulses", "lifetime", "decay", "inlet")[seed % 6]
    shape, is_given = str(rng.choice(["smooth", "spiky", "bounded"])), bool(rng.integers(2))
    s, width = np.linspace(0, 100, m), rng.uniform(1.5, 4)
    kernel: Callable[[Floats, Floats], Floats]
    low, high, grid = 30.0, 60.0, "lin:15:75:121"
    if model in ("decay", "lifetime"):
        low, high, grid = (
            (0.0, 1.0, "log:0.3:30:61") if model == "decay" else (0.8, 1.3, "log:3:40:41")
        )
        s = np.geomspace(0.05, 300, m) if model == "decay" else s
        text, kernel = "exp(-s/t)", lambda s, u: np.exp(-s / 10**u)
    elif model == "blur":
        text, kernel = f"exp(-((s - t)/{width})^2/2)", lambda s, t: _bell((s - t) / width)
    else:
        text = f"(s > t)*exp(-(s - t)/{width})"
        kernel = lambda s, t: np.where(s > t, np.exp(-abs(s - t) / width), 0)  # noqa: E731
    places = np.array([low, high]) + (high - low) * rng.uniform(-0.08, 0.08, 2)
    areas, spreads = rng.uniform(0.4, 1, 2), (high - low) * rng.uniform(0.06, 0.12, 2)
    offsets = np.linspace(-4, 4, 161) * (0.1 if shape == "spiky" else 1)
    masses = np.outer(areas, _bell(np.linspace(-4, 4, 161)) / _bell(np.linspace(-4, 4, 161)).sum())
    u = (places[:, None] + spreads[:, None] * offsets).ravel()
    fields: dict[str, Any] = {"s": s, "kernel": text, "grid": grid if is_given else None}
    truth = {"area": float(areas.sum())}
    if model in ("lifetime", "inlet"):
        nuisance, truth["shift"] = "shift", rng.uniform(-1, 1)
        fields["response"] = _bell((s - 12) / width)
        moved = _bell((s - 12 - truth["shift"]) / width) / fields["response"].sum()
        g = np.convolve(kernel(s[:, None], u) @ masses.ravel(), moved)[:m]
    else:
        nuisance, g = str(rng.choice(["baseline", "drift"])), kernel(s[:, None], u) @ masses.ravel()
    sigma = g.max() * 10 ** rng.uniform(-3, -1.7)
    if nuisance != "shift":
        fields["terms"] = ("1", "s") if nuisance == "drift" else ("1",)
        truth["1"] = g.max() * rng.uniform(-0.5, 1)
        if nuisance == "drift":
            truth["s"] = g.max() * rng.uniform(-0.5, 0.5) / s[-1]
        g = g + truth["1"] + truth.get("s", 0) * s
    fields["g"] = g + sigma * rng.standard_normal(m)
    fields["L"] = str(rng.choice(["L0", "L1", "L2"]))
    fields["nonnegative"] = shape == "bounded" or (shape == "spiky" and bool(rng.integers(2)))
    is_log = model in ("decay", "lifetime")
    peaks = list(zip((10**places if is_log else places).tolist(), areas.tolist(), strict=True))
    is_determined = is_given and model != "inlet" and (model != "lifetime" or fields["nonnegative"])
    kind = f"{nuisance}, {model}, {'given' if is_given else 'proposed'} grid"
    return Planted(kind, fields, truth, peaks, is_determined)


def judged(case: Planted) -> dict[str, Any]:
    """Return, for each figure, whether it holds or is called undetermined, and its width."""
    answer = Study(**case.fields).solve()
    is_open = any("undetermined" in text or "mimic" in text for text in answer.messages)
    errors = {term.formula: (term.value, term.error) for term in answer.terms}
    if answer.shift_error is not None:
        errors["shift"] = answer.shift or 0.0, answer.shift_error
    ends = {name: (one - 1.96 * error, one + 1.96 * error) for name, (one, error) in errors.items()}
    ends["area"] = answer.intervals.get("area", (-np.inf, np.inf))
    holds = {name: low <= case.truth[name] <= high for name, (low, high) in ends.items()}
    nuisance = all(held for name, held in holds.items() if name != "area")
    return {
        "holds": {"nuisance": nuisance or is_open, "area": holds["area"], **_peak(case, answer)},
        "undetermined": is_open,
        "widths": {name: high - low for name, (low, high) in ends.items()},
    }


def _peak(case: Planted, answer: Answer) -> dict[str, bool]:
    """Return whether the intervals of the largest peak hold, or it is not established."""
    pairs = zip(answer.peaks, answer.intervals.get("peaks", ()), strict=False)
    _, found = max(pairs, key=lambda pair: pair[0].share, default=(None, None))
    if not (found and found["established"]):
        return {"peak": True}
    (first, last), (low, high) = found["position"], found["area"]
    if len(answer.peaks) == 1 and low <= case.truth["area"] <= high:  # the two are not resolved
        return {"peak": True}
    return {"peak": any(first <= t <= last and low <= area <= high for t, area in case.peaks)}


def studies(seeds: range, save: Path | None, beside: Path | None) -> None:
    """Print how often the intervals hold, and how wide they are where the data determine them."""
    other, found = json.loads(beside.read_text()) if beside else {}, {}
    groups: dict[str, list[dict[str, Any]]] = defaultdict(list)
    for seed in seeds:
        case = planted(seed)
        found[seed] = one = judged(case)
        before = other.get(str(seed), {"widths": {}})["widths"]
        one["ratios"] = [
            one["widths"][name] / before[name] for name in before if 0 < before[name] < np.inf
        ]
        for group in (case.kind, "~ all", *["~ determined"] * case.is_determined):
            groups[group].append(one)
    if save:
        save.write_text(json.dumps(found, default=bool))
    figures = ("nuisance", "area", "peak")
    print_header(
        "Studies",
        "Count",
        *figures,
        "all three",
        "or undetermined",
        "undetermined",
        "width: median, 90%",
    )
    for group, rows in sorted(groups.items()):
        holds = np.array([[row["holds"][name] for name in figures] for row in rows])
        shares = [*holds.mean(axis=0), holds.all(axis=1).mean()]
        is_open = np.array([row["undetermined"] for row in rows])
        shares += [np.mean(holds.all(axis=1) | is_open), is_open.mean()]
        ratios = [ratio for row in rows for ratio in row["ratios"]]
        widths = "{:.2f}, {:.2f}".format(*np.quantile(ratios, [0.5, 0.9])) if ratios else ""
        print_row([group.strip("~ "), len(rows), *(f"{share:.0%}" for share in shares), widths])


def pulse(seed: int) -> tuple[Study, float]:
    """Return an inversion recovery after an imperfect pulse, and the pulse's efficiency."""
    rng, s, u = np.random.default_rng(seed), np.geomspace(0.5, 5000, 48), np.linspace(0, 3.5, 500)
    x = _bell((u[:, None] - rng.uniform([1, 2], [1.5, 2.6])) / rng.uniform(0.03, 0.25, 2)).sum(
        axis=1
    )
    a = rng.uniform(1.5, 1.95)
    g = (1 - a * np.exp(-s[:, None] / 10**u)) @ x / x.sum() + 3e-3 * rng.standard_normal(48)
    fields: dict[str, Any] = {"kernel": "1 - a*exp(-s/t)", "grid": "log:2:3000:81"}
    return Study(s=s, g=g, parameters={"a": (1, 2)}, nonnegative=seed % 4 > 0, **fields), a


def dipolar(seed: int) -> tuple[Study, float]:
    """Return a DEER signal in µs for distances in nm, and the rate of its background."""
    rng, s, r = np.random.default_rng(seed), np.linspace(0.004, 4, 250), np.linspace(1.5, 6, 600)
    x = _bell((r[:, None] - rng.uniform(2.5, 4.2, 2)) / rng.uniform(0.1, 0.35, 2)).sum(axis=1)
    phase = 2 * np.pi * 52.04 * s[:, None] / r**3
    sine, cosine = special.fresnel(z := np.sqrt(6 * phase / np.pi))
    depth, rate = rng.uniform(0.2, 0.5), rng.uniform(0.03, 0.3)
    form = (np.cos(phase) * cosine + np.sin(phase) * sine) / z @ x / x.sum()
    g = (1 - depth + depth * form) * np.exp(-rate * s) + 5e-3 * rng.standard_normal(len(s))
    fields: dict[str, Any] = {
        "kernel": "dipolar(2*pi*52.04*s/t^3)*exp(-k*s)",
        "terms": "exp(-k*s)",
        "L": "L2",
    }
    return Study(
        s=s, g=g, grid="lin:1.5:6:91", parameters="k=0:1", nonnegative=True, **fields
    ), rate


def parameters(seeds: range) -> None:
    """Print how often a fitted parameter lies within 1.96 errors and within its interval."""
    print_header("Parameter", "± 1.96 errors", "interval", "determined", "rms error", "stated")
    for make in (pulse, dipolar):
        rows = []
        for study, true in map(make, seeds):
            one = next(iter(study.solve().parameters.values()))
            miss = abs(one.value - true)
            holds = miss <= 1.96 * one.error, one.low <= true <= one.high
            rows.append([*holds, one.verdict == "determined", miss**2, one.error**2])
        means = np.mean(rows, axis=0)
        errors = (f"{mean**0.5:.2g}" for mean in means[3:])
        print_row([make.__name__, *(f"{share:.0%}" for share in means[:3]), *errors])


def times() -> None:
    """Print what a parameter costs, and the time of a large deconvolution."""

    def seconds(work: Callable[[], object]) -> float:
        start = time.process_time()
        work()
        return time.process_time() - start

    def cost(study: Study, true: float) -> float:
        (name,) = dict(study.start.values)
        kernel, *terms = (
            str(text).replace(f"{name}*", f"{true}*") for text in (study.kernel, *study.given_terms)
        )
        plain = replace(study, kernel=kernel, terms=tuple(terms), parameters=None)
        return seconds(study.solve) / seconds(plain.solve)

    print_header("Job", "Cost")
    for make in (pulse, dipolar):
        ratios = [cost(*make(seed)) for seed in range(9)]
        print_row([make.__name__, f"{np.median(ratios):.1f} plain solves"])
    s = np.linspace(0, 200, 100_000)
    inlet, x = s**2 * np.exp(-s / 2) / 16, s**3 * np.exp(-s / 5) / 3750
    g = np.fft.irfft(np.fft.rfft(inlet, 1 << 18) * np.fft.rfft(x, 1 << 18))[: len(s)] * s[1]
    g += 3e-4 * np.random.default_rng(0).standard_normal(len(s))
    for name, grid in (("the proposed grid", None), ("100,000 unknowns", s)):
        study = Study(s=s, g=g, response=inlet, grid=grid, L="L1")
        print_row([f"Deconvolving 100,000 points on {name}", f"{seconds(study.solve):.1f} s"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=PARTS)
    parser.add_argument("--count", type=int, default=300)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--save", type=Path)
    parser.add_argument("--beside", type=Path)
    given = parser.parse_args()
    warnings.simplefilter("ignore", SolveWarning)
    seeds = range(given.first_seed, given.first_seed + given.count)
    parts: dict[str, Callable[[], None]] = {
        "studies": lambda: studies(seeds, given.save, given.beside),
        "parameters": lambda: parameters(seeds),
        "time": times,
    }
    for part in given.parts:
        parts[part]()
        print()


if __name__ == "__main__":
    main()
