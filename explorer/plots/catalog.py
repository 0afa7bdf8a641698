"""Every plot of the model by name, with the parameters that it follows.

To add one, write a function of the model and its run under `@plot`, which returns a `Drawing`.
`plots.live` then has it. Name it in `tabs.py` to put it on the page.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from explorer.arrays import Floats
from explorer.errors import require_choice
from explorer.model import Explorer
from explorer.model.computing import COMPARED
from explorer.model.play import outline
from explorer.model.runs import Frame, Run, Uncertainty
from explorer.plots import answers, choosing_mu, matrices, solutions, steps, style
from explorer.plots.drawing import Axes, Axis, Drawing, Element, span
from explorer.plots.words import Other, factor, number, percent

Draw = Callable[[Explorer, Run], Drawing | None]

_ANOTHER_RUN, _CROSSES = "another kind of run", 'crosses, as with approximation="cross"'
_TRUTH, _CURVE, _PICTURE = "a test problem", "an x on a line", "an x that is a picture"
_STUDY = "data of your own, on the right number of axes"
_STEP = ("bounded_step",)  # what a plot of `model.frame` wants
#: What each penalty does, for the title of its plot.
_DOES = {
    "L0": "keeps x small",
    "L1": "keeps its slope small",
    "L2": "keeps its curvature small",
    "auto": "lets the data choose",
    "smooth": "lets the data choose a smoothness",
    "sparse": "expects a few spikes",
    "TV": "expects a few jumps",
}


class Plot(NamedTuple):
    """`draw` gives the plot for the model's present state, or None if it does not apply."""

    draw: Draw
    follows: tuple[Any, ...] = ()  # besides `run`: names of the model's parameters, or parameters
    wants: tuple[str, ...] = ()  # outputs that the model computes only on demand; also followed
    needs: str = _ANOTHER_RUN  # what is missing where it does not apply
    traced: bool = True  # whether it needs the steps of the run

    def of(self, model: Explorer) -> Drawing | None:
        """Draw the model as it is now."""
        run = model.run
        return self.draw(model, run) if run and (run.traced or not self.traced) else None

    def parameters(self, model: Explorer) -> list[Any]:
        """Return all parameters on whose change the plot may change."""
        followed = ("run", *self.follows, *self.wants)
        return [model.param[one] if isinstance(one, str) else one for one in followed]


PLOTS: dict[str, Plot] = {}


def plot(
    follows: tuple[Any, ...] = (), wants: tuple[str, ...] = (), needs: str = _ANOTHER_RUN
) -> Callable[[Draw], Draw]:
    """Return a decorator that enters a function in `PLOTS`, under its name."""

    def enter(function: Draw) -> Draw:
        PLOTS[function.__name__] = Plot(function, follows, wants, needs)
        return function

    return enter


def draw(model: Explorer, name: str) -> Drawing | None:
    """Draw the named plot from what the model holds now. It asks for no output on demand."""
    return PLOTS[require_choice("plot", name, PLOTS)].of(model)


def watch(parameters: Iterable[Any], callback: Callable[..., None]) -> list[Any]:
    """Call back once for each batch of changes to these parameters, and return the watchers."""
    names: dict[Any, set[str]] = {}
    for one in parameters:
        names.setdefault(one.owner, set()).add(one.name)
    return [owner.param.watch(callback, sorted(some)) for owner, some in names.items()]


def has_steps(run: Run) -> bool:
    """Tell whether the run took crosses."""
    return len(run.trace.rows) > 0


def compared_with(model: Explorer) -> Other | None:
    """Return the pinned run, or else that of the other method."""
    rival = model.rival
    return _pinned(model) or (Other(rival, rival.request.label) if rival else None)


def shown_mu(model: Explorer) -> float:
    """Return the slider's μ, within the range of the plots."""
    run, sweep = model.run, model.sweep
    assert run is not None
    assert sweep is not None
    default = run.result.mu if sweep.k == run.result.k else sweep.rule_mu
    return min(max(model.mu or default, float(sweep.mu[0])), float(sweep.mu[-1]))


def heights(model: Explorer, run: Run) -> tuple[Floats, Floats]:
    """Return the true x as the pad has it: places from 0 to 1, and heights from −1 to 1."""
    if line := outline(model.request):
        return np.array(line[0], dtype=float), np.array(line[1], dtype=float)
    assert run.truth is not None
    return np.linspace(0, 1, len(run.truth)), run.truth / abs(run.truth).max()


def _pinned(model: Explorer) -> Other | None:
    if not (model.pinned and model.run):
        return None
    return Other(model.pinned, f"pinned: {model.pinned.request.label_beside(model.run.request)}")


def _is_curve(run: Run) -> bool:
    return run.case.unknown.kind == "curve"


# Against k


def _estimates(run: Run, name: str) -> steps.Path:
    return steps.Path(name, run.trace.k, run.trace.estimate, run.trace.k_star)


def _scores(run: Run, name: str) -> steps.Path:
    """Return the run's errors, or its residuals where there is no truth."""
    values = run.errors.get(run.request.L, np.array([frame.residual for frame in run.frames]))
    return steps.Path(name, run.solved, values, run.trace.k_star)


def _errors(run: Run, other: Other | None) -> Drawing:
    found = {L: (run.solved, values) for L, values in run.errors.items()}
    theirs = _scores(*other) if other and bool(other.run.errors) == bool(found) else None
    if not found:
        return steps.residual(run.trace, run.noise, theirs)
    return steps.errors(run.trace, found, run.request.L, theirs)


def _with_step(model: Explorer, run: Run, drawn: Drawing) -> Drawing | None:
    step = None if model.frame is run.final else model.frame.k
    return steps.with_step(drawn, step) if has_steps(run) else None


@plot(("k", "pinned"), _STEP, _CROSSES)
def convergence(model: Explorer, run: Run) -> Drawing | None:
    other = _pinned(model)
    return _with_step(model, run, steps.convergence(run.trace, other and _estimates(*other)))


@plot(("k", "pinned"), _STEP, _CROSSES)
def errors(model: Explorer, run: Run) -> Drawing | None:
    return _with_step(model, run, _errors(run, _pinned(model)))


# x and the data


def _other_x(run: Run, other: Other | None) -> list[Element]:
    """Return the curve of another run's x, if it belongs on the same axes."""
    if not (other and other.run.request.problem == run.request.problem and _is_curve(other.run)):
        return []
    axes, theirs = solutions.axes_of_x(run.case.unknown), other.run
    return [axes.curve("other", theirs.case.unknown.t, theirs.final.x, **style.OTHER_RUN)]


def _veil(run: Run) -> list[Element]:
    """Return the veil over what a user's data do not determine."""
    axes = solutions.axes_of_x(run.case.unknown)
    return [answers.veil(axes, run.answer)] if run.answer and _is_curve(run) else []


def _solution(run: Run, frame: Frame, other: Other | None = None, steady: bool = False) -> Drawing:
    """Draw x at one step. With `steady`, the axes and the title are the same for every step."""
    canvas, is_final = run.case.unknown, frame is run.final
    axes, beneath = solutions.axes_of_x(canvas), _veil(run)
    if run.interval and _is_curve(run):
        beneath.append(axes.band("95% interval", canvas.t if is_final else None, *run.interval))
    title = "Solution" if is_final and not steady else "Solution at the step shown"
    caption = f"After {frame.k} step{'s' * (frame.k > 1)}, x" if has_steps(run) else "This x"
    if frame.error is not None:
        caption += f" is {percent(frame.error)} away from the truth."
    elif _is_curve(run):
        caption += f" is highest at t = {number(canvas.t[np.argmax(frame.x)])}."
    else:
        caption += f" reaches {number(frame.x.max())}."
    beneath += _other_x(run, other)
    held = run.final.x if steady else None
    parts = canvas, frame.x, run.truth, beneath, held
    drawn = solutions.solution(title, caption, *parts, moves=True)
    drawn = solutions.with_features(drawn, canvas, run.result, shown=is_final)
    if other is None:
        return drawn
    name = run.request.label_beside(other.run.request)
    return drawn.adding(notes={"computed": name, "other": other.label})


@plot(("k", "pinned"), _STEP)
def solution(model: Explorer, run: Run) -> Drawing:
    return _solution(run, model.frame, _pinned(model))


@plot(("k",), _STEP)
def step(model: Explorer, run: Run) -> Drawing:
    return _solution(run, model.frame, steady=has_steps(run))


@plot()
def regularized(model: Explorer, run: Run) -> Drawing:
    title = "Regularized solution"
    if (drawn := run.final.x.size) < (n := len(run.result.x)):
        title = f"Solution, drawn with {drawn:,} of {n:,} values"
    return replace(_solution(run, run.final), title=title)


@plot(needs=_TRUTH)
def truth(model: Explorer, run: Run) -> Drawing | None:
    if run.truth is None:
        return None
    words, canvas = ("True x", "The solver never sees this."), run.case.unknown
    if not _is_curve(run):
        return solutions.picture(*words, canvas, run.truth, span(run.truth))
    axes = solutions.axes_of_x(canvas)
    return Drawing(*words, axes, [axes.truth(canvas.t, run.truth)])


@plot(("k",), _STEP, needs=f"{_TRUTH} with {_PICTURE}")
def difference(model: Explorer, run: Run) -> Drawing | None:
    if run.truth is None or _is_curve(run):
        return None
    miss = model.frame.x - run.truth
    share = percent(float(abs(miss).max() / abs(run.truth).max()))
    caption = f"The largest miss is {share} of the true peak."
    return solutions.picture("Computed − true", caption, run.case.unknown, miss)


@plot(("k",), _STEP)
def fit(model: Explorer, run: Run) -> Drawing:
    caption = "The data show no noise."
    if run.noise:
        misfit = model.frame.residual / run.noise
        times = f"{misfit:.2f}" if 0.1 < misfit < 10 else factor(misfit)
        caption = f"The fit misses the data by {times} times the noise."
    label = run.case.study.labels[1] if run.case.study else "g"
    return solutions.fit(run.case.data, run.data, model.frame.fit, caption, label)


@plot(("k",), _STEP)
def data(model: Explorer, run: Run) -> Drawing | None:
    """Draw g as a picture if it is one, and else with the fit."""
    if run.case.data.kind == "curve":
        return fit(model, run)
    if (problem := run.case.problem) and problem.data_grid != problem.grid:
        return solutions.sinogram(run.data, problem.data_grid)
    caption = "The solver sees only this, noise and all."
    return solutions.picture("Data g", caption, run.case.data, run.data, span(run.data))


@plot()
def residuals(model: Explorer, run: Run) -> Drawing:
    if run.answer:
        return answers.residuals(run.answer)
    return solutions.residuals(run.case.data, run.residuals)


@plot()
def naive(model: Explorer, run: Run) -> Drawing:
    canvas = run.case.unknown
    return solutions.naive(canvas, canvas.reduce(run.trace.picard.naive), run.final.x, run.truth)


# A


@plot()
def kernel(model: Explorer, run: Run) -> Drawing:
    return matrices.kernel(run.trace.remainder(0), run.trace.shape)


@plot()
def rows(model: Explorer, run: Run) -> Drawing:
    return matrices.rows(run.trace.remainder(0), run.trace.shape)


@plot(needs='approximation="hierarchical"')
def blocks(model: Explorer, run: Run) -> Drawing | None:
    found = run.result.blocks
    return None if found is None else matrices.blocks(found, run.trace.shape)


@plot()
def structure(model: Explorer, run: Run) -> Drawing | None:
    return blocks(model, run) or kernel(model, run)


@plot(("k",), _STEP, needs=_CROSSES)
def remainder(model: Explorer, run: Run) -> Drawing | None:
    return matrices.remainder(run.trace, model.frame.k) if has_steps(run) else None


@plot()
def singular_values(model: Explorer, run: Run) -> Drawing:
    return matrices.singular_values(run.trace)


@plot()
def picard(model: Explorer, run: Run) -> Drawing:
    return matrices.picard(run.trace, run.noise)


@plot()
def memory(model: Explorer, run: Run) -> Drawing:
    return matrices.memory(run.result)


# Against μ


@plot(("mu",), ("sweep", "bounded_mu"))
def solution_at_mu(model: Explorer, run: Run) -> Drawing | None:
    if (sweep := model.sweep) is None:
        return None
    at, bounded, canvas = shown_mu(model), model.bounded_mu, sweep.canvas
    if run.case.is_bounded and model.mu is None and sweep.k == run.result.k:
        bounded = run.final
    x, error = sweep.x(at), bounded.error if bounded else sweep.error(at)
    score = "" if error is None else f"x is {percent(float(error))} away from the truth"
    title = "Solution at this μ"
    if canvas.kind != "curve":
        caption = f"At this μ, {score or 'this is x'}."
        limits = span(run.final.x if run.truth is None else run.truth)
        return solutions.picture(title, caption, canvas, bounded.x if bounded else x, limits)
    caption = f"At this μ, {score}; the" if score else "The"
    caption += " band shows the noise carried into x, and leaves out the smoothing bias."
    axes, half = solutions.axes_of_x(canvas), sweep.band(at)
    noise = {"color": style.NOISE, "alpha": 0.25, "moves": True}
    beneath = [axes.band("95% noise band", canvas.t, x - half, x + half, **noise)]
    if run.case.is_bounded:
        kept = {"color": style.GREEN, "line_width": 4, "line_dash": "18 5", "moves": True}
        within = bounded.x if bounded else None
        beneath.append(axes.curve("within the bounds", run.case.unknown.t, within, **kept))
    label = "without the bounds" if run.case.is_bounded else "computed"
    return solutions.solution(
        title, caption, canvas, x, sweep.truth, beneath, run.final.x, label, moves=True
    )


@plot(("mu",), ("sweep",), needs=_PICTURE)
def noise_band(model: Explorer, run: Run) -> Drawing | None:
    """Draw the band of noise for a picture. A curve has it round x."""
    if (sweep := model.sweep) is None or _is_curve(run):
        return None
    half, (low, high) = sweep.band(shown_mu(model)), span(run.truth, run.final.x)
    caption = f"Noise alone moves x by up to {percent(half.max() / (high - low))} of its range."
    return solutions.picture("95% noise band", caption, sweep.canvas, half, (0, (high - low) / 4))


@plot(("mu",), ("sweep",), needs=_TRUTH)
def causes(model: Explorer, run: Run) -> Drawing | None:
    sweep = model.sweep
    return choosing_mu.causes(sweep, shown_mu(model)) if sweep and sweep.scores else None


@plot(("mu",), ("sweep",))
def l_curve(model: Explorer, run: Run) -> Drawing | None:
    sweep = model.sweep
    return choosing_mu.l_curve(sweep, shown_mu(model), sweep.bounded) if sweep else None


@plot(("mu",), ("sweep",))
def gcv(model: Explorer, run: Run) -> Drawing | None:
    return choosing_mu.gcv(model.sweep, shown_mu(model)) if model.sweep else None


@plot(("mu",), ("sweep",))
def discrepancy(model: Explorer, run: Run) -> Drawing | None:
    if (sweep := model.sweep) is None:
        return None
    return choosing_mu.discrepancy(sweep, shown_mu(model), run.noise, sweep.bounded)


# How sure x is


def _bands(spread: Uncertainty, x: Floats) -> tuple[solutions.Ends, solutions.Ends | None]:
    """Return the ends of the interval, and of the band of noise alone."""
    noise = None if spread.band is None else (x - spread.band, x + spread.band)
    return (spread.low, spread.high), noise


def _interval(run: Run, spread: Uncertainty, drawn: tuple[Floats, ...] = ()) -> Drawing:
    canvas, bands = run.case.unknown, _bands(spread, run.final.x)
    caption = "The interval counts the noise, and also what the data cannot see of x."
    if (true := run.truth) is not None:
        ours, theirs = (
            ends and percent(float(np.mean((ends[0] <= true) & (true <= ends[1]))))
            for ends in bands
        )
        alone = f"; a band of noise alone holds it at {theirs}" if theirs else ""
        caption = f"The interval holds the truth at {ours} of the points{alone}."
    if not _is_curve(run):
        half = (spread.high - spread.low) / 2
        return solutions.picture("Half the 95% interval", caption, canvas, half, span(half, 0))
    beneath = _veil(run) + solutions.spread(solutions.axes_of_x(canvas), canvas.t, *bands, drawn)
    shown = solutions.solution("How sure x is", caption, canvas, run.final.x, true, beneath)
    return solutions.with_features(shown, canvas, run.result)


@plot(wants=("samples",), needs="an interval")
def interval(model: Explorer, run: Run) -> Drawing | None:
    return _interval(run, model.samples) if model.samples else None


@plot(wants=("samples",), needs="an interval")
def samples(model: Explorer, run: Run) -> Drawing | None:
    if model.samples is None or _is_curve(run):
        return _interval(run, model.samples, model.samples.x) if model.samples else None
    caption = "This x is as plausible as the solution, given the data and the penalty."
    return solutions.solution("A sample", caption, run.case.unknown, model.samples.x[0], run.truth)


@plot(wants=("samples",), needs=_CURVE)
def deviation(model: Explorer, run: Run) -> Drawing | None:
    """Draw the bands with x taken away, since on its own scale they may be too thin to see."""
    if model.samples is None or not _is_curve(run):
        return None
    x, t = run.final.x, run.case.unknown.t
    axes = Axes(solutions.along(run.case.unknown), Axis("distance from x"))
    interval, noise = _bands(model.samples, x)
    around = [end - x for end in interval], noise and [end - x for end in noise]
    elements = solutions.spread(axes, t, *around)
    caption = "Where the band is wide, the data say little about x."
    if run.truth is not None:
        elements.append(axes.curve("true − computed", t, run.truth - x, color=style.TRUE))
        caption = "An honest band holds the black line almost everywhere."
    return Drawing("The same, close up", caption, axes, elements)


@plot(needs='a smooth prior, from L="auto" or "smooth"')
def evidence(model: Explorer, run: Run) -> Drawing | None:
    return solutions.evidence(run.result) if run.result.prior.families else None


# A truth of one's own


@plot(("truth", "drawing", "problem"), needs=f"{_TRUTH} on a line")
def pad(model: Explorer, run: Run) -> Drawing | None:
    if not (model.can_replace_truth and run.truth is not None and _is_curve(run)):
        return None
    caption = "Draw over any part with the mouse, a finger, or the arrow keys and Space."
    axes = Axes(Axis("place along t", (0, 1)), Axis("height", (-1.1, 1.1)))
    line = axes.truth(*heights(model, run), show_legend=False, guide=True)
    return Drawing("The true x", caption, axes, [line], takes="strokes")


def _by_penalty(L: str, model: Explorer, run: Run) -> Drawing | None:
    """Draw what one L makes of the data, if the run has tried it."""
    found = (model.penalties or {}) | run.by_penalty
    if L not in found or run.truth is None:
        return None
    is_best = len(found) > 1 and min(found, key=lambda name: found[name].error or 0) == L
    caption = f"This x is {percent(found[L].error or 0)} away from the truth"
    caption += ", the least." if is_best else "."
    title, color = f"{L} {_DOES.get(L, '')}", style.PENALTY_COLORS.get(L, style.COMPUTED)
    canvas, x = run.case.unknown, found[L].x
    return solutions.solution(title, caption, canvas, x, run.truth, steady=x, color=color)


for _L in _DOES:
    _wants = () if _L in COMPARED else ("penalties",)
    PLOTS[_L] = Plot(partial(_by_penalty, _L), ("penalties",), _wants, _TRUTH)


# One run against another


@plot(("pinned",), ("rival",))
def compare_convergence(model: Explorer, run: Run) -> Drawing | None:
    if (other := compared_with(model)) is None:
        return None if run.request.rival else steps.convergence(run.trace)
    ours = _estimates(run, run.request.label_beside(other.run.request))
    return steps.compared_estimates(ours, _estimates(*other), min(run.result.k, other.run.last))


@plot(("pinned",), ("rival",))
def compare_errors(model: Explorer, run: Run) -> Drawing | None:
    other = compared_with(model)
    if not (other and run.final.error is not None and other.run.final.error):
        return None if run.request.rival and not other else _errors(run, other)
    ours = _scores(run, run.request.label_beside(other.run.request))
    ratio = run.final.error / other.run.final.error
    return steps.compared_errors(ours, _scores(*other), ratio)


@plot(("pinned",), ("rival",))
def compare_solution(model: Explorer, run: Run) -> Drawing | None:
    if (other := compared_with(model)) is None and run.request.rival:
        return None
    drawn = _solution(run, run.final, other)
    if other and not _is_curve(run):
        return replace(drawn, title=f"Solution: {drawn.notes['computed']}")
    return drawn


@plot(("pinned",), ("rival",), needs=_PICTURE)
def other_solution(model: Explorer, run: Run) -> Drawing | None:
    """Draw the other run's picture. Its curve would be on the plot of this run's."""
    if (other := compared_with(model)) is None or _is_curve(run) or _is_curve(other.run):
        return None
    return replace(_solution(other.run, other.run.final), title=f"Solution: {other.label}")


# A user's own data


def _of_answer(name: str, model: Explorer, run: Run) -> Drawing | None:
    if run.answer is None:
        return None
    if name == "answer" and _is_curve(run) and (other := _pinned(model)):
        drawn = answers.solution(run.answer, _other_x(run, other))
        return drawn.adding(notes={"other": other.label})
    return answers.ANSWER_PLOTS[name](run.answer)


for _name in answers.ANSWER_PLOTS:
    PLOTS[_name] = Plot(partial(_of_answer, _name), ("pinned",), needs=_STUDY, traced=False)
