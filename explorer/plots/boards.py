"""Which charts each tab holds, and where. A board has 24 columns."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from explorer.arrays import Floats
from explorer.model import Explorer
from explorer.model.play import outline
from explorer.model.runs import Frame, Run
from explorer.plots.chart import BLUE, PURPLE, RED, Chart, Layer
from explorer.plots.charts import (
    answers,
    approximation,
    choosing_mu,
    convergence,
    solutions,
    spectra,
    uncertainty,
)
from explorer.plots.parts import (
    against_k,
    compared_with,
    fit,
    has_steps,
    picture_of_truth,
    pinned,
    shown_mu,
    solution,
    structure,
)
from explorer.plots.words import factor, number, percent

COLUMNS = 24
_DOES = {
    "L0": "keeps x small",
    "L1": "keeps its slope small",
    "L2": "keeps its curvature small",
    "auto": "lets the data choose",
}


class Tile(NamedTuple):
    chart: Chart
    row: int
    column: int
    width: int
    height: int = 1


Board = dict[str, Tile]  # empty while there is nothing to show


def rows(*charts: dict[str, Chart], lead: dict[str, Chart] | None = None) -> Board:
    """Rows of charts by name, to the right of one `lead` that is as high as all of them."""
    left = 0 if not lead else 10 if any(len(row) > 1 for row in charts) else 12
    board = {name: Tile(chart, 0, 0, left, len(charts)) for name, chart in (lead or {}).items()}
    for at, row in enumerate(charts):
        width = (COLUMNS - left) // len(row)
        for place, (name, chart) in enumerate(row.items()):
            board[name] = Tile(chart, at, left + place * width, width)
    return board


def overview(model: Explorer, run: Run) -> Board:
    frame, other = model.frame, pinned(model)
    x, data, truth = (
        {"solution": solution(run, frame, other)},
        {"data": fit(run, frame)},
        picture_of_truth(run),
    )
    if not has_steps(run):
        if run.case.data.kind != "curve":
            caption = "The solver sees only this, noise and all."
            data["data"] = solutions.picture(
                "Data g", caption, run.case.data, run.data, solutions.span(run.data)
            )
        return rows(data | x | truth) if truth else rows(x, data, lead=structure(run))
    above = against_k(run, None if frame is run.final else frame.k, other)
    if truth and run.truth is not None:
        difference = solutions.difference_chart(run.case.unknown, frame.x, run.truth)
        return rows(above | data, x | truth | {"difference": difference})
    return rows(above, x | data)


def kernel(model: Explorer, run: Run) -> Board:
    sample, shape, canvas = run.trace.remainder(0), run.trace.shape, run.case.unknown
    lead = {"kernel": approximation.kernel_chart(sample, shape)}
    if run.result.blocks is not None:
        return rows(lead | structure(run))
    truth = {} if run.truth is None else {"truth": solutions.truth_chart(canvas, run.truth)}
    data = {"data": fit(run, run.final)}
    if canvas.kind != "curve" and truth:
        return rows(truth, data, lead=lead)
    return rows({"rows": approximation.rows_chart(sample, shape)}, truth | data, lead=lead)


def why(model: Explorer, run: Run) -> Board:
    canvas, steps = run.case.unknown, run.trace
    naive = solutions.naive_chart(canvas, canvas.reduce(steps.picard.naive), run.final.x, run.truth)
    regularized = replace(solution(run, run.final), title="Regularized solution")
    values, picard = spectra.singular_values_chart(steps), spectra.picard_chart(steps, run.noise)
    return rows(
        {"naive": naive, "regularized": regularized}, {"singular_values": values, "picard": picard}
    )


def crosses(model: Explorer, run: Run) -> Board:
    return crosses_at(run, model.frame)


def crosses_at(run: Run, frame: Frame) -> Board:
    above = {"solution": solution(run, frame, steady=has_steps(run))} | picture_of_truth(run)
    if not has_steps(run):
        return rows(above, {"data": fit(run, frame)}, lead=structure(run))
    remainder = approximation.remainder_chart(run.trace, frame.k)
    return rows(above, against_k(run, frame.k), lead={"remainder": remainder})


def mu(model: Explorer, run: Run) -> Board:
    if (sweep := model.sweep) is None:
        return {}
    at, bounded, canvas = shown_mu(model), model.bounded_mu, sweep.canvas
    if run.case.is_bounded and model.mu is None and sweep.k == run.result.k:
        bounded = run.final
    x, half, error = sweep.x(at), sweep.band(at), bounded.error if bounded else sweep.error(at)
    score = "" if error is None else f"x is {percent(float(error))} away from the truth"
    title, caption = "Solution at this μ", f"At this μ, {score}."
    if canvas.kind == "curve":
        caption = f"{caption[:-1]}; the" if score else "The"
        caption += " band shows the noise carried into x, and leaves out the smoothing bias."
        beneath = [solutions.band("95% noise band", canvas, (x - half, x + half))]
        if run.case.is_bounded:
            kept = (run.case.unknown.t, bounded.x) if bounded else (np.empty(0), np.empty(0))
            beneath.append(Layer("line", "within the bounds", *kept, RED, 4, "long"))
        label = "without the bounds" if run.case.is_bounded else "computed"
        chart = solutions.solution_chart(
            title, caption, canvas, x, sweep.truth, beneath, label, run.final.x
        )
        above = {"solution": chart}
    else:
        low, high = limits = solutions.span(run.truth)
        noise = f"Noise alone moves x by up to {percent(half.max() / (high - low))} of its range."
        above = {
            "solution": solutions.picture(
                title, caption, canvas, bounded.x if bounded else x, limits
            ),
            "band": solutions.picture("95% noise band", noise, canvas, half, (0, (high - low) / 4)),
        }
    if sweep.scores:
        above["causes"] = choosing_mu.causes_chart(sweep, at)
    below = {
        "l_curve": choosing_mu.l_curve_chart(sweep, at, sweep.bounded),
        "gcv": choosing_mu.gcv_chart(sweep, at),
        "residual": choosing_mu.discrepancy_chart(sweep, at, run.noise, sweep.bounded),
    }
    return rows(above, below)


def bars(model: Explorer, run: Run, with_samples: bool = True) -> Board:
    if (spread := model.samples) is None:
        return {}
    canvas, x, truth, ends = run.case.unknown, run.final.x, run.truth, (spread.low, spread.high)
    noise = None if spread.band is None else (x - spread.band, x + spread.band)
    caption, prior = uncertainty.cover_caption(truth, ends, noise), run.result.prior
    evidence = {"evidence": uncertainty.evidence_chart(prior)} if prior.families else {}
    if canvas.kind == "curve":
        beneath = uncertainty.spread_layers(canvas, ends, noise, spread.x if with_samples else ())
        chart = solutions.solution_chart("How sure x is", caption, canvas, x, truth, beneath)
        close = {"deviation": uncertainty.deviation_chart(canvas, x, truth, ends, noise)}
        return rows({"interval": chart} | evidence, close)
    half = (spread.high - spread.low) / 2
    width = solutions.picture(
        "Half the 95% interval", caption, canvas, half, solutions.span(half, 0 * half)
    )
    shown = solution(run, run.final)
    if with_samples:
        caption = "This x is as plausible as the solution, given the data and the penalty."
        shown = solutions.solution_chart("A sample", caption, canvas, spread.x[0], truth)
    return rows({"solution": shown, "interval": width} | evidence)


def play(model: Explorer, run: Run) -> Board:
    if not model.can_replace_truth or run.truth is None or run.case.unknown.kind != "curve":
        return {}
    canvas, found, charts = run.case.unknown, run.by_penalty, {}
    best = min(found, key=lambda L: found[L].error or 0)
    for L, frame in found.items():
        least = ", the least" * (best == L and len(found) > 1)
        caption = f"This x is {percent(frame.error or 0)} away from the truth{least}."
        title = f"{L} {_DOES.get(L, '')}"
        charts[L] = solutions.solution_chart(
            title, caption, canvas, frame.x, run.truth, steady=frame.x
        )
    pad = {"pad": solutions.pad_chart(*heights(model, run))}
    if "auto" in charts:
        pad["auto"] = charts.pop("auto")
    return rows(pad, charts)


def heights(model: Explorer, run: Run) -> tuple[Floats, Floats]:
    """The true x as the pad has it: places from 0 to 1, and heights from −1 to 1."""
    if line := outline(model.request):
        return np.array(line[0], dtype=float), np.array(line[1], dtype=float)
    assert run.truth is not None
    return np.linspace(0, 1, len(run.truth)), run.truth / abs(run.truth).max()


def compare(model: Explorer, run: Run) -> Board:
    other = compared_with(model)
    if other is None and run.request.rival:
        return {}
    above, below = against_k(run, None, other), {"solution": solution(run, run.final, other)}
    if other:
        label, them = run.request.label_beside(other.run.request), other.run
        k = min(run.result.k, them.last)
        ours, theirs = (
            number(np.interp(k, one.trace.k, one.trace.estimate), 2) for one in (run, them)
        )
        caption = f"At step {k}, Sₖ is {ours} for this run and {theirs} for the other."
        above["norms"] = _one_against_one(above["norms"], "Sₖ", label, caption)
        above["norms"] = replace(above["norms"], title="Sₖ, the estimated error of k crosses")
        if run.final.error is not None and them.final.error:
            ratio = factor(run.final.error / them.final.error)
            caption = f"Where each stops, this run's error is {ratio} times the other's."
            above["error"] = _one_against_one(above["error"], run.request.L, label, caption)
        if "curve" not in (run.case.unknown.kind, them.case.unknown.kind):
            below["solution"] = replace(below["solution"], title=f"Solution: {label}")
            below["other"] = replace(solution(them, them.final), title=f"Solution: {other.label}")
    return rows(above, below | picture_of_truth(run))


def _one_against_one(chart: Chart, kept: str, label: str, caption: str) -> Chart:
    """Of this run's curves, leave only the one named `kept`, and call it `label`."""
    theirs, ours, marks = chart.layers[:2], chart.layers[2:-2], chart.layers[-2:]
    own = next(layer for layer in ours if layer.label == kept)
    own = replace(own, label=label, color=BLUE, size=3, dash="solid", note="")
    return replace(chart, caption=caption, layers=(*theirs, own, *marks))


def scale(model: Explorer, run: Run) -> Board:
    x = solution(run, run.final)
    if (drawn := run.final.x.size) < (n := len(run.result.x)):
        x = replace(x, title=f"Solution, drawn with {drawn:,} of {n:,} values")
    how = {"norms": convergence.norms_chart(run.trace)} if has_steps(run) else structure(run)
    memory = {"memory": approximation.memory_chart(run.result)}
    return rows(memory | how, {"solution": x, "data": fit(run, run.final)})


def data(model: Explorer, run: Run) -> Board:
    if run.answer is None:
        return {}
    beneath, other = [], pinned(model)
    if other and (theirs := other.run.answer) and not theirs.study.two_axes:
        curve = other.run.case.unknown.t, other.run.final.x
        beneath.append(Layer("line", other.label, *curve, PURPLE, 4, "long"))
    charts = list(answers.answer_charts(run.answer, beneath).items())
    return rows(*(dict(charts[at : at + 2]) for at in range(0, len(charts), 2)))


BOARDS: dict[str, Callable[[Explorer, Run], Board]] = {
    board.__name__: board
    for board in (overview, kernel, why, crosses, mu, bars, play, compare, scale, data)
}
#: The outputs that a board needs, of those that the model computes only on demand.
WANTS = {
    "overview": ("bounded_step",),
    "crosses": ("bounded_step",),
    "mu": ("sweep", "bounded_mu"),
    "bars": ("samples",),
    "compare": ("rival",),
}


def board(model: Explorer, tab: str) -> Board:
    run = model.run
    return BOARDS[tab](model, run) if run and (run.traced or tab == "data") else {}
