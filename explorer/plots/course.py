"""The course's own plots. Each shows one idea, with as few curves as that takes.

The course calls a singular vector a wave. With an L other than L0, they are the generalized ones.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from explorer.arrays import Floats, Indices, norm, spread
from explorer.model import Explorer
from explorer.model.runs import Run
from explorer.model.sweep import ScoredSweep
from explorer.plots import catalog, matrices, solutions, style
from explorer.plots.catalog import PLOTS, Plot, has_steps, plot, shown_mu
from explorer.plots.drawing import SLIDER_MARK, Axes, Axis, Drawing
from explorer.plots.words import factor, number, percent

_DRAWN_PROBES, _REPEATS = 200, 20
_HERE = SLIDER_MARK | {"show_legend": False}  # its key would pass for that of the truth


class SingularWaves(NamedTuple):
    """The modes of a sweep, strongest first, and where the course's controls stand."""

    sweep: ScoredSweep
    order: Indices
    shown: int  #: the number of the last one that is shown
    mu: float

    @property
    def numbers(self) -> Floats:
        """1, 2, 3, …, one for each wave."""
        return np.arange(1.0, len(self.order) + 1)

    @property
    def strengths(self) -> Floats:
        """The singular values."""
        return np.sqrt(self.sweep.spectrum.gamma2[self.order])

    @property
    def true_amounts(self) -> Floats | None:
        """The weights of the modes whose sum is nearest to the truth, in the sweep's order."""
        scores = self.sweep.scores
        if scores is None:
            return None
        return np.asarray(np.linalg.lstsq(scores.gram, scores.overlaps)[0], dtype=np.float64)

    def axes(self, y: Axis) -> Axes:
        """Return axes with the waves along x."""
        return Axes(Axis("wave", (0, len(self.order) + 1)), y)

    def mu_axes(self, y: Axis) -> Axes:
        """Return axes with the decades around the rule's μ along x."""
        power = 10.0 ** math.floor(math.log10(self.sweep.rule_mu))
        return Axes(Axis("μ", (7e-5 * power, 1e3 * power), log=True), y)


def _of_waves(follows: str) -> Callable[[Callable[[SingularWaves, Run], Drawing | None]], None]:
    """Return a decorator that enters a plot of the waves in `PLOTS`."""

    def enter(function: Callable[[SingularWaves, Run], Drawing | None]) -> None:
        def draw(model: Explorer, run: Run) -> Drawing | None:
            if (sweep := model.sweep) is None:
                return None
            order = np.argsort(-sweep.spectrum.gamma2)
            return function(
                SingularWaves(sweep, order, min(model.vectors, sweep.k), shown_mu(model)), run
            )

        PLOTS[function.__name__] = Plot(draw, (follows,), ("sweep",))

    return enter


def _away(error: Floats | float | None) -> str:
    """Say how far x is from the truth."""
    if error is None:
        return "The truth is not known."
    if error > 2:
        return f"x is off by {factor(float(error))} times the length of the true x."
    return f"x is {percent(float(error))} away from the truth."


@plot()
def scene(model: Explorer, run: Run) -> Drawing | None:
    """Draw the true x as a layer of rock under a row of sensors."""
    canvas, truth = run.case.unknown, run.truth
    if truth is None or canvas.kind != "curve":
        return None
    t, top = canvas.t, 0.7 * truth / abs(truth).max() - 1.3
    axes = Axes(
        solutions.along(canvas), Axis("", (-1.6, 0.3), ticks=((0, "surface"), (-1, "deep")))
    )
    elements = [
        axes.band("ground", t, 0 * t - 1.6, 0 * t, color="wheat", show_legend=False),
        axes.band("rock, as high as x", t, 0 * t - 1.3, top, color=style.TRUE),
        axes.dots("sensors", t, 0 * t, color=style.DATA, size=9, line_color=style.BLACK),
    ]
    return Drawing("The true x", "The rock is hidden from us.", axes, elements)


@plot()
def measured(model: Explorer, run: Run) -> Drawing | None:
    """Draw the data beside what they would be without noise."""
    canvas, problem = run.case.data, run.case.problem
    if canvas.kind != "curve" or problem is None:
        return catalog.data(model, run)
    axes, share = Axes(solutions.along(canvas), Axis("g")), run.noise / norm(problem.g_exact)
    elements = [
        axes.truth(canvas.t, canvas.reduce(problem.g_exact), "without noise"),
        axes.dots("measured", canvas.t, run.data, color=style.DATA, size=9, line_color=style.BLACK),
    ]
    noise = f"The noise is {percent(share)} of them." if share > 5e-4 else "No noise is visible."
    return Drawing("Data g", f"The dots are all that we know. {noise}", axes, elements)


@plot()
def exact_solution(model: Explorer, run: Run) -> Drawing | None:
    """Draw the naive solution, and say how far it is from the truth."""
    drawn, problem = catalog.naive(model, run), run.case.problem
    caption = _away(problem.error(run.trace.picard.naive) if problem else None)
    return drawn and replace(drawn, title="The x that solves Ax = g", caption=caption)


@_of_waves("vectors")
def wave(waves: SingularWaves, run: Run) -> Drawing:
    """Draw one singular vector, and what A makes of its height."""
    canvas, at = waves.sweep.canvas, waves.shown - 1
    shape, value = waves.sweep.modes[waves.order[at]], waves.strengths[at]
    shape = shape / abs(shape).max() * np.copysign(1, shape.flat[0])
    title, caption = f"Wave {waves.shown}", f"A multiplies its height by σ = {number(value, 2)}."
    if canvas.kind != "curve":
        return solutions.picture(title, caption, canvas, shape)
    axes = Axes(solutions.along(canvas), Axis("height"))
    elements = [
        axes.curve("in x", canvas.t, shape, color=style.SINGULAR, line_width=4),
        axes.curve("what reaches g", canvas.t, value * shape, color=style.DATA, line_width=4),
    ]
    return Drawing(title, caption, axes, elements)


@_of_waves("vectors")
def strengths(waves: SingularWaves, run: Run) -> Drawing:
    """Draw the singular values, with that of the wave shown marked."""
    axes, value = waves.axes(Axis("σ", log=True)), waves.strengths[waves.shown - 1]
    elements = [
        axes.dots("singular value", waves.numbers, waves.strengths, color=style.SINGULAR, size=10),
        axes.upright("wave shown", waves.shown, **_HERE),
    ]
    caption = f"Undoing A multiplies the noise in this wave by 1/σ = {factor(1 / value)}."
    return Drawing("How much of each wave A passes", caption, axes, elements)


@_of_waves("vectors")
def partial_sum(waves: SingularWaves, run: Run) -> Drawing:
    """Draw x as the sum of the strongest few waves."""
    sweep, kept = waves.sweep, waves.order[: waves.shown]
    weights = np.zeros(sweep.k)
    weights[kept] = sweep.spectrum.beta[kept] / sweep.spectrum.c[kept]
    x = np.tensordot(weights, sweep.modes, 1) + sweep.x0
    title = f"x from {waves.shown} wave{'s' * (waves.shown > 1)}"
    caption = _away(sweep.scores.error(weights) if sweep.scores else None)
    return solutions.solution(title, caption, sweep.canvas, x, sweep.truth, line_width=3)


@_of_waves("vectors")
def amounts(waves: SingularWaves, run: Run) -> Drawing:
    """Draw how much of each wave the data give, and how much of it the truth has."""
    spectrum, true = waves.sweep.spectrum, waves.true_amounts
    asked = abs(spectrum.beta / spectrum.c)[waves.order]
    true = None if true is None else abs(true[waves.order])
    axes = waves.axes(Axis("amount", log=True))
    elements = [
        axes.dots("in the true x", waves.numbers, true, color="silver", size=15),
        axes.dots("from the data", waves.numbers, asked, size=8),
        axes.upright("last wave added", waves.shown, **_HERE),
    ]
    caption = "Where the two kinds of dot part, noise has taken over."
    return Drawing("The amount of each wave", caption, axes, elements)


@_of_waves("mu")
def smoothed(waves: SingularWaves, run: Run) -> Drawing:
    """Draw x at the chosen μ, on axes that stay put."""
    sweep = waves.sweep
    x, caption = sweep.x(waves.mu), _away(sweep.error(waves.mu))
    title = f"x at μ = {number(waves.mu, 2)}"
    return solutions.solution(
        title, caption, sweep.canvas, x, sweep.truth, steady=run.final.x, line_width=3
    )


@_of_waves("mu")
def filters(waves: SingularWaves, run: Run) -> Drawing:
    """Draw the filter factors σ²/(σ² + μ)."""
    kept = 1 - waves.sweep.spectrum.damping(waves.mu)[waves.order]
    axes = waves.axes(Axis("share that is kept", (-0.05, 1.05)))
    elements = [
        axes.curve("joined", waves.numbers, kept, line_width=1.5, guide=True, show_legend=False),
        axes.dots("σ²/(σ² + μ)", waves.numbers, kept, size=10),
    ]
    caption = f"More than half is kept of {np.count_nonzero(kept > 0.5)} of the {len(kept)} waves."
    return Drawing("Filter factors", caption, axes, elements)


@_of_waves("mu")
def two_causes(waves: SingularWaves, run: Run) -> Drawing | None:
    """Draw the error against μ, with the parts that noise and smoothing cause."""
    sweep, errors = waves.sweep, waves.sweep.error(waves.sweep.mu)
    if errors is None or not sweep.causes:
        return None
    noise, smoothing = sweep.causes["noise"], sweep.causes["smoothing"]
    axes = waves.mu_axes(Axis("relative error", (errors.min() / 8, 3), log=True))
    elements = [
        axes.curve("noise", sweep.mu, noise, color=style.NOISE, line_dash="dashdot"),
        axes.curve("smoothing", sweep.mu, smoothing, color=style.SMOOTHING, line_dash="dashed"),
        axes.curve("both", sweep.mu, errors, line_width=4),
        axes.upright("this μ", waves.mu, **_HERE),
    ]
    parts = (np.interp(np.log(waves.mu), np.log(sweep.mu), part) for part in (noise, smoothing))
    caption = "At this μ, noise costs {} and smoothing {}.".format(*map(percent, parts))
    return Drawing("The error and its two causes", caption, axes, elements)


@_of_waves("mu")
def misfit(waves: SingularWaves, run: Run) -> Drawing:
    """Draw the residual against μ, beside the noise."""
    sweep, residual = waves.sweep, waves.sweep.spectrum.residual
    axes = waves.mu_axes(Axis("‖Ax − g‖", (0, 3 * run.noise)))
    elements = [
        axes.curve("misfit", sweep.mu, residual(sweep.mu), line_width=4),
        axes.level("δ", run.noise, line_width=3),
        axes.upright("this μ", waves.mu, **_HERE),
    ]
    caption = f"At this μ, the misfit is {float(residual(waves.mu)) / run.noise:.2f} times δ."
    return Drawing("How closely x fits the data", caption, axes, elements, {"δ": "the noise"})


@_of_waves("mu")
def repeats(waves: SingularWaves, run: Run) -> Drawing | None:
    """Draw the x that other noise would give, and their mean. The waves must span every x."""
    sweep, true = waves.sweep, waves.true_amounts
    if true is None or sweep.canvas.kind != "curve" or sweep.k < len(run.result.x):
        return None
    gains, sigma = sweep.spectrum.gains(waves.mu), run.noise / math.sqrt(len(run.case.g))
    mean = gains * sweep.spectrum.c * true
    noisy = mean + gains * np.random.default_rng(0).normal(0, sigma, (_REPEATS, sweep.k))
    axes = solutions.axes_of_x(sweep.canvas)
    _, each, _ = solutions.spread(axes, sweep.canvas.t, None, samples=[*noisy @ sweep.modes])
    title, x = f"{_REPEATS} measurements", mean @ sweep.modes
    caption = f"Averaged for ever, {_away(sweep.scores and sweep.scores.error(mean))}"
    return solutions.solution(
        title, caption, sweep.canvas, x, sweep.truth, [each], run.final.x, "average", line_width=4
    )


def _against_k(run: Run, label: str) -> Axes:
    return Axes(Axis("step k", (0, run.last + 1)), Axis(label, log=True))


@plot(("k",))
def share(model: Explorer, run: Run) -> Drawing | None:
    """Draw the share of A that k crosses leave, against the share that they read."""
    if not has_steps(run):
        return None
    trace, (m, n), at = run.trace, run.trace.shape, model.step - 1
    whole = trace.remainder(0)
    read = 1 - (1 - trace.k / m) * (1 - trace.k / n)
    left = trace.estimate if trace.frobenius_norm is None else trace.frobenius_norm
    left = left / (norm(whole.ravel()) * math.sqrt(m * n / whole.size))
    axes = Axes(Axis("share of A in the crosses, in %"), Axis("‖A − Mₖ‖ / ‖A‖", log=True))
    here = {"color": style.SHOWN, "size": 22, "alpha": 0.7, "moves": True}
    elements = [
        axes.curve("what is left", 100 * read, left, color=style.TRUE, line_width=4),
        axes.dots("this k", 100 * read[at : at + 1], left[at : at + 1], **here),
    ]
    caption = f"At k = {model.step}, the crosses have read {percent(read[at])} of A, "
    caption += f"and leave {percent(left[at])} of its size."
    return Drawing("What they leave, for what they read", caption, axes, elements)


@plot(("k",))
def probes(model: Explorer, run: Run) -> Drawing | None:
    """Draw a few random entries on A − M_k, and say what even those few estimate."""
    if not has_steps(run):
        return None
    left, shape = run.trace.remainder(model.step), run.trace.shape
    i, j = np.random.default_rng(0).integers(left.shape, size=(_DRAWN_PROBES, 2)).T
    rows, cols = map(spread, shape, left.shape)
    drawn = matrices.remainder(run.trace, model.step)
    dots = drawn.axes.dots(
        "probes", cols[j], rows[i], color=style.BLACK, size=7, line_color="white"
    )
    estimate = norm(left[i, j]) * math.sqrt(math.prod(shape) / _DRAWN_PROBES)
    caption = f"Even these {_DRAWN_PROBES} probes put its size at {number(estimate, 2)}."
    return Drawing("Probes on what is left, A − Mₖ", caption, drawn.axes, [drawn.elements[0], dots])


@plot(("k",))
def poll(model: Explorer, run: Run) -> Drawing | None:
    """Draw S_k beside the norm that it estimates."""
    trace, true, at = run.trace, run.trace.frobenius_norm, model.step - 1
    if true is None or not has_steps(run):
        return None
    axes = _against_k(run, "size of A − Mₖ")
    elements = [
        axes.truth(trace.k, true),
        axes.dots("Sₖ", trace.k, trace.estimate, color=style.ESTIMATE, size=9),
        axes.upright("this k", model.step, **_HERE),
    ]
    caption = f"At k = {model.step}, Sₖ is {number(trace.estimate[at])}, "
    caption += f"and the true size is {number(true[at])}."
    return Drawing("The estimate and the truth", caption, axes, elements, takes="taps")


@plot(("k",), ("bounded_step",))
def inequality(model: Explorer, run: Run) -> Drawing | None:
    """Draw both sides of the paper's test, S_k‖x‖ ≤ δ, against k."""
    if not has_steps(run):
        return None
    n, k, delta = len(run.result.x), run.solved, run.result.delta
    sizes = [math.sqrt(n * np.mean(frame.x**2)) for frame in run.frames]  # x may be thinned
    change, axes = run.trace.estimate[k - 1] * sizes, _against_k(run, "shift of the predicted data")
    elements = [
        axes.curve("Sₖ‖x‖", k, change, color=style.ESTIMATE, line_width=4.5),
        axes.level("δ", delta, line_width=3),
        axes.upright("k*", run.result.k_star),
        axes.upright("this k", model.k and model.step, **_HERE),
    ]
    here = float(np.interp(model.step, k, change))
    verdict = "≤ δ = {}: enough crosses." if here <= delta else "> δ = {}: too few crosses."
    caption = f"At k = {model.step}, Sₖ‖x‖ = {number(here, 2)} {verdict.format(number(delta, 2))}"
    notes = {"δ": "the noise", "k*": "the stop"}
    return Drawing("Both sides of Sₖ‖x‖ ≤ δ", caption, axes, elements, notes, takes="taps")
