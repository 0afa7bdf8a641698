"""The functions of `explorer.plots`: from the library's results to HoloViews objects."""

import textwrap
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import holoviews as hv
import numpy as np
from numpy.typing import ArrayLike

from explorer.arrays import Floats, finite_vector, norm, spread
from explorer.errors import InputError, require_choice
from explorer.model import Explorer
from explorer.model.canvas import Canvas, looks_logarithmic
from explorer.plots import answers, choosing_mu, matrices, options, solutions, tabs
from explorer.plots import steps as against_k
from explorer.plots.catalog import PLOTS, watch
from explorer.plots.drawing import Axes, Axis, Drawing
from explorer.solver import Result, Trace
from explorer.solver.matrix import Matrix, as_entry_matrix
from explorer.solver.tracing import Iterate, Sweep
from explorer.study import Answer

Grid = tuple[int, ...] | None
_KERNEL_SIDE = 256


def live(model: Explorer, name: str) -> hv.DynamicMap:
    """Return a plot that follows the model, through any change of its parameters.

    `name` is that of a function here, or of any other plot of the app; a wrong one gets the list.
    Each curve takes options under the first words of its legend, as "Curve.computed".

    Examples
    --------
    >>> from explorer import plots
    >>> from explorer.model import Explorer
    >>> model = Explorer(n=64)
    >>> plot = plots.live(model, "errors")
    >>> model.max_steps = 12
    >>> len(plot[()].Curve.L2)
    12
    """
    if not isinstance(model, Explorer):
        raise InputError(f"A live plot follows an Explorer, not a {type(model).__name__}.")
    plot, changes = PLOTS[require_choice("name", name, PLOTS)], hv.streams.Counter()
    with suppress(InputError):  # the plot shows the model's notice
        model.want(changes, plot.wants)

    def show(counter: int) -> hv.Overlay:
        drawn = plot.of(model)
        return drawn.overlay(live=True) if drawn else _note(_why_absent(model, name))

    def follow(*_: object) -> None:
        if not model.stale or plot.of(model):  # else the last stays until the next comes
            changes.event()

    watch([*plot.parameters(model), model.param.stale], follow)
    options.backends()
    return hv.DynamicMap(show, streams=[changes])


def convergence(steps: Trace) -> hv.Overlay:
    """Plot Sₖ against the step k, with the true norms of A − Mₖ if the trace has them."""
    return against_k.convergence(_trace(steps)).overlay()


def errors(steps: Trace | Mapping[str, Trace], x_true: ArrayLike) -> hv.Overlay:
    """Plot the relative error of x against k. A dict of traces gives a curve for each name.

    With several, k* is that of the last.
    """
    traces = steps if isinstance(steps, Mapping) else {"error": steps}
    *_, (name, last) = traces.items()
    truth = finite_vector("x_true", x_true, _trace(last).shape[1])
    if any(len(_trace(one).x) != len(one.k) for one in traces.values()):
        raise InputError("The trace of an Explorer keeps no x. Use plots.tab, or call trace.")
    found = {
        label: (one.k, np.array([norm(x - truth) for x in one.x]) / norm(truth))
        for label, one in traces.items()
    }
    return against_k.errors(last, found, name).overlay()


def solution(
    result: Result | Iterate | Answer,
    x_true: ArrayLike | None = None,
    *,
    t: ArrayLike | None = None,
    grid: Grid = None,
    level: float | None = None,
    samples: int = 0,
    label: str = "computed",
) -> hv.Overlay:
    """Plot x as a curve, with its noise band and its features if it has any; or as a picture.

    Parameters
    ----------
    result
        From `solve`, or one step of a trace: `steps.solution(k, mu)`. The `Answer` of a study
        needs no other argument, and also shows its peaks and the part that the data determine.
    x_true
        Drawn beside x. A picture takes its colour scale from it.
    t
        The rising positions of the unknowns. Without them, the indices.
    grid
        As in `solve`. Two sides or a mesh give a picture.
    level, samples
        Also draw `result.interval(level)`, and so many of `result.samples`.
    label
        The name of the curve, which tells it from others in an overlay.

    Examples
    --------
    >>> from explorer import plots, problems, solve
    >>> p = problems.shaw(64)
    >>> plot = plots.solution(solve(p.A, p.noisy(1e-2), L="L1"), p.x_true, t=p.t)
    >>> [curve.label for curve in plot]
    ['computed', 'true']
    """
    if isinstance(result, Answer):
        if any(one is not None for one in (x_true, t, grid, level)) or samples:
            raise InputError("An Answer takes no other argument. Pass `answer.result` instead.")
        return answers.solution(result, label=label).overlay()
    canvas, beneath = _canvas(result.x, t, grid, "t"), []
    if isinstance(result, Result) and canvas.kind == "curve":
        x, half = result.x, result.band
        beneath = solutions.spread(
            solutions.axes_of_x(canvas),
            canvas.t,
            None if level is None else [*map(canvas.reduce, result.interval(level))],
            None if half is None else [canvas.reduce(x - half), canvas.reduce(x + half)],
            [*map(canvas.reduce, result.samples(samples))] if samples else [],
            level or 0.95,
        )
    truth = _reduced("x_true", x_true, canvas, result.x)
    x = canvas.reduce(result.x)
    drawn = solutions.solution("Solution", "", canvas, x, truth, beneath, label=label)
    if isinstance(result, Result):
        drawn = solutions.with_features(drawn, canvas, result)
    return drawn.overlay()


def fit(result: Result | Iterate, g: ArrayLike, *, s: Any = None, grid: Grid = None) -> hv.Overlay:
    """Plot the data g at the rising positions `s`, and the fit to them. A picture gives a row."""
    canvas = _canvas(result.fit, s, grid, "s")
    data = canvas.reduce(finite_vector("g", g, len(result.fit)))
    return solutions.fit(canvas, data, canvas.reduce(result.fit)).overlay()


def residuals(
    result: Result | Iterate, g: ArrayLike, *, s: Any = None, grid: Grid = None
) -> hv.Overlay:
    """Plot the data minus the fit. For counts, they are in standard deviations."""
    canvas = _canvas(result.fit, s, grid, "s")
    left, label = finite_vector("g", g, len(result.fit)) - result.fit, "g − fit"
    weights = result.weights if isinstance(result, Result) else None
    if weights is not None and np.allclose(np.median(weights**2 * result.fit), 1):  # σ² is the mean
        left, label = left * weights, solutions.IN_SIGMAS
    return solutions.residuals(canvas, canvas.reduce(left), label).overlay()


def naive(steps: Trace, x_true: Any = None, *, t: Any = None, grid: Grid = None) -> hv.Overlay:
    """Plot the solution with no penalty, at the last step. The arguments are as in `solution`."""
    x = _trace(steps).picard.naive
    canvas = _canvas(x, t, grid, "t")
    truth, regularized = _reduced("x_true", x_true, canvas, x), canvas.reduce(steps.result.x)
    return solutions.naive(canvas, canvas.reduce(x), regularized, truth).overlay()


def singular_values(steps: Trace) -> hv.Overlay:
    """Plot the singular values of Mₖ at the last step."""
    return matrices.singular_values(_trace(steps)).overlay()


def picard(steps: Trace) -> hv.Overlay:
    """Plot the singular values, the parts of g along their vectors, and the ratios of the two."""
    return matrices.picard(_trace(steps), steps.result.delta).overlay()


def kernel(A: Matrix) -> hv.Overlay:
    """Plot A as a picture. At most 256 × 256 evenly spaced entries are read."""
    entries = as_entry_matrix(A)
    sample = entries.block(*(spread(side, _KERNEL_SIDE) for side in entries.shape))
    return matrices.kernel(sample, entries.shape).overlay()


def remainder(steps: Trace, k: int | None = None) -> hv.Overlay:
    """Plot |A − Mₖ| with the crosses so far, at step k or else at the result's."""
    k = _trace(steps).result.k if k is None else k
    if k not in range(1, len(steps.rows) + 1):
        raise InputError(
            f"k must be one of the {len(steps.rows)} crosses of this trace, not {k!r}."
        )
    return matrices.remainder(steps, int(k)).overlay()


def blocks(result: Result) -> hv.Overlay:
    """Plot the blocks of `approximation="hierarchical"`, coloured by their rank."""
    if result.blocks is None:
        raise InputError('Only approximation="hierarchical" has blocks.', option="approximation")
    return matrices.blocks(result.blocks, (len(result.fit), len(result.x))).overlay()


def memory(result: Result) -> hv.Overlay:
    """Plot the memory that this way of solving takes as n grows, beside that of dense A."""
    return matrices.memory(result).overlay()


def l_curve(steps: Trace, mu: float | None = None) -> hv.Overlay:
    """Plot ‖Lx‖ against the residual, and mark each rule's choice, and `mu` or the result's."""
    return choosing_mu.l_curve(*_swept(steps, mu)).overlay()


def gcv(steps: Trace, mu: float | None = None) -> hv.Overlay:
    """Plot the function of generalized cross-validation against μ, marked as `l_curve` is."""
    return choosing_mu.gcv(*_swept(steps, mu)).overlay()


def discrepancy(steps: Trace, mu: float | None = None) -> hv.Overlay:
    """Plot the residual against μ beside the noise δ, marked as `l_curve` is."""
    return choosing_mu.discrepancy(*_swept(steps, mu), steps.result.delta).overlay()


def evidence(result: Result) -> hv.Overlay:
    """Plot how well each prior that `L="auto"` has weighed explains the data."""
    if not result.prior.families:
        why = 'Only the smooth priors of L="auto" and L="smooth" have a table of evidence.'
        raise InputError(f"{why} This result has none: {result.prior}", option="L")
    return solutions.evidence(result).overlay()


def tab(model: Explorer, name: str, plot: str | None = None) -> Any:
    """Return all plots of one tab of the app as a `Layout`, or the one that is named.

    Examples
    --------
    >>> from explorer import plots
    >>> from explorer.model import Explorer
    >>> plots.tab(Explorer(n=64), "mu", "causes").get(0).label
    'cross approximation'
    """
    names = tabs.names(require_choice("name", name, tabs.TABS), model.run)
    if plot is not None:
        plot = tabs.full_name(name, plot)
        names = [plot if plot in PLOTS else require_choice("plot", plot, names)]
    model.want((tab, name), [output for one in names for output in PLOTS[one].wants])
    overlays = [drawn.overlay() for one in names if (drawn := PLOTS[one].of(model))]
    if not overlays:
        what = f'The tab "{name}" has nothing to show yet.'
        raise InputError(what if plot is None else _why_absent(model, names[0]))
    if plot is not None:
        return overlays[0]
    layout = hv.Layout(overlays).cols(2)
    if "bokeh" in options.backends():
        layout.opts(shared_axes=False, backend="bokeh")
    return layout


def _why_absent(model: Explorer, name: str) -> str:
    """Say why a plot has nothing to show."""
    why = f"The plot “{name}” needs {PLOTS[name].needs}."
    if model.run is None or model.stale:
        why = "The result is being computed."
    elif not model.run.traced and PLOTS[name].traced:
        why = "This result has no steps to plot."
    return f"{why} {model.notice}".strip()


def _note(words: str) -> hv.Overlay:
    """Return a plot that holds only these words."""
    axes = Axes(Axis("", (0, 1)), Axis("", (0, 1)))
    labels = hv.Labels([(0.5, 0.5, textwrap.fill(words, 42))], axes.dimensions, "text")
    labels.id = options.register(hv.Labels, {"guide": True, "show_legend": False})
    return Drawing("Nothing to show", words, axes, [labels]).overlay()


def _trace(steps: object) -> Trace:
    if not isinstance(steps, Trace):
        kind = type(steps).__name__
        raise InputError(f"This plot needs every step. Pass what trace returns, not a {kind}.")
    return steps


def _swept(steps: Trace, mu: float | None) -> tuple[Sweep, float]:
    return _trace(steps).sweep(steps.result.k), mu or steps.result.mu


def _canvas(vector: Floats, positions: ArrayLike | None, grid: Grid, label: str) -> Canvas:
    if grid is not None and np.prod(grid) != len(vector):
        raise InputError(f"The grid {grid} does not hold {len(vector)} values.", option="grid")
    if grid is not None and (canvas := Canvas.for_grid(grid, None, label)).kind != "curve":
        return canvas
    if positions is None:
        return Canvas.curve(np.arange(float(len(vector))), "index")
    along = finite_vector(label, positions, len(vector))
    if (np.diff(along) < 0).any():
        raise InputError(f"The positions {label} must rise.")
    return Canvas.curve(along, label, looks_logarithmic(along))


def _reduced(name: str, values: ArrayLike | None, canvas: Canvas, like: Floats) -> Floats | None:
    return None if values is None else canvas.reduce(finite_vector(name, values, len(like)))
