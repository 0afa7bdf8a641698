"""The functions of `explorer.plots`: from the library's results to HoloViews objects."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from explorer.arrays import Floats, finite_vector, norm, spread
from explorer.errors import InputError, require_choice
from explorer.model import Explorer
from explorer.model.canvas import Canvas, looks_logarithmic
from explorer.plots import boards
from explorer.plots.chart import Chart
from explorer.plots.charts import approximation, choosing_mu, solutions, spectra, uncertainty
from explorer.plots.charts.convergence import errors_chart, norms_chart
from explorer.solver import Result, Trace
from explorer.solver.matrix import Matrix, as_entry_matrix
from explorer.solver.tracing import Iterate, Sweep

if TYPE_CHECKING:
    from holoviews import Overlay

Grid = tuple[int, ...] | None
_KERNEL_SIDE = 256


def convergence(steps: Trace) -> "Overlay":
    """Sₖ against the step k, with the true norms of A − Mₖ if `trace` was asked for them."""
    return _drawn(norms_chart(_trace(steps)))


def errors(steps: Trace | Mapping[str, Trace], x_true: ArrayLike) -> "Overlay":
    """The relative error of x against k. A dict of traces gives a curve for each name.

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
    return _drawn(errors_chart(last, found, name))


def solution(
    result: Result | Iterate,
    x_true: ArrayLike | None = None,
    *,
    t: ArrayLike | None = None,
    grid: Grid = None,
    level: float | None = None,
    samples: int = 0,
    label: str = "computed",
) -> "Overlay":
    """x as a curve, with its noise band if it has one; or as a picture.

    Parameters
    ----------
    result
        From `solve`, or one step of a trace: `steps.solution(k, mu)`.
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
    canvas, beneath = _canvas(result.x, t, grid, "t"), []
    if isinstance(result, Result) and canvas.kind == "curve":
        x, half = result.x, result.band
        beneath = uncertainty.spread_layers(
            canvas,
            None if level is None else [*map(canvas.reduce, result.interval(level))],
            None if half is None else [canvas.reduce(x - half), canvas.reduce(x + half)],
            [*map(canvas.reduce, result.samples(samples))] if samples else [],
            level or 0.95,
        )
    truth = _reduced("x_true", x_true, canvas, result.x)
    x = canvas.reduce(result.x)
    return _drawn(solutions.solution_chart("Solution", "", canvas, x, truth, beneath, label))


def fit(result: Result | Iterate, g: ArrayLike, *, s: Any = None, grid: Grid = None) -> "Overlay":
    """The data g at the rising positions `s`, and the fit to them. Of a picture, one row."""
    canvas = _canvas(result.fit, s, grid, "s")
    data = canvas.reduce(finite_vector("g", g, len(result.fit)))
    return _drawn(solutions.data_chart(canvas, data, canvas.reduce(result.fit), 1))


def residuals(
    result: Result | Iterate, g: ArrayLike, *, s: Any = None, grid: Grid = None
) -> "Overlay":
    """The data minus the fit."""
    canvas, left = _canvas(result.fit, s, grid, "s"), finite_vector("g", g, len(result.fit))
    return _drawn(solutions.residuals_chart(canvas, canvas.reduce(left - result.fit)))


def naive(steps: Trace, x_true: Any = None, *, t: Any = None, grid: Grid = None) -> "Overlay":
    """The solution with no penalty, at the last step. The arguments are as in `solution`."""
    x = _trace(steps).picard.naive
    canvas = _canvas(x, t, grid, "t")
    truth, regularized = _reduced("x_true", x_true, canvas, x), canvas.reduce(steps.result.x)
    return _drawn(solutions.naive_chart(canvas, canvas.reduce(x), regularized, truth))


def singular_values(steps: Trace) -> "Overlay":
    """The singular values of Mₖ at the last step."""
    return _drawn(spectra.singular_values_chart(_trace(steps)))


def picard(steps: Trace) -> "Overlay":
    """The singular values, the parts of g along their vectors, and the ratios of the two."""
    return _drawn(spectra.picard_chart(_trace(steps), steps.result.delta))


def kernel(A: Matrix) -> "Overlay":
    """A as a picture. At most 256 × 256 evenly spaced entries are read."""
    entries = as_entry_matrix(A)
    sample = entries.block(*(spread(side, _KERNEL_SIDE) for side in entries.shape))
    return _drawn(approximation.kernel_chart(sample, entries.shape))


def remainder(steps: Trace, k: int | None = None) -> "Overlay":
    """|A − Mₖ| with the crosses so far, at step k or else at the result's."""
    k = _trace(steps).result.k if k is None else k
    if k not in range(1, len(steps.rows) + 1):
        raise InputError(
            f"k must be one of the {len(steps.rows)} crosses of this trace, not {k!r}."
        )
    return _drawn(approximation.remainder_chart(steps, int(k)))


def blocks(result: Result) -> "Overlay":
    """For `approximation="hierarchical"`: the blocks of A, coloured by their rank."""
    if result.blocks is None:
        raise InputError('Only approximation="hierarchical" has blocks.', option="approximation")
    return _drawn(approximation.blocks_chart(result.blocks, (len(result.fit), len(result.x))))


def memory(result: Result) -> "Overlay":
    """The memory that this way of solving takes as n grows, beside that of dense A."""
    return _drawn(approximation.memory_chart(result))


def l_curve(steps: Trace, mu: float | None = None) -> "Overlay":
    """‖Lx‖ against the residual. It marks each rule's choice, and `mu` or else the result's."""
    return _drawn(choosing_mu.l_curve_chart(*_swept(steps, mu)))


def gcv(steps: Trace, mu: float | None = None) -> "Overlay":
    """The function of generalized cross-validation against μ, marked as `l_curve` is."""
    return _drawn(choosing_mu.gcv_chart(*_swept(steps, mu)))


def discrepancy(steps: Trace, mu: float | None = None) -> "Overlay":
    """The residual against μ beside the noise δ, marked as `l_curve` is."""
    return _drawn(choosing_mu.discrepancy_chart(*_swept(steps, mu), steps.result.delta))


def evidence(result: Result) -> "Overlay":
    """For `L="auto"`: how well each smoothness and length explains the data."""
    if not result.prior.families:
        raise InputError('Only a result of L="auto" has weighed any evidence.', option="L")
    return _drawn(uncertainty.evidence_chart(result.prior))


def tab(model: Explorer, name: str, plot: str | None = None) -> Any:
    """All plots of one tab of the app as a `Layout`, or the one that is named.

    Examples
    --------
    >>> from explorer import plots
    >>> from explorer.model import Explorer
    >>> plots.tab(Explorer(n=64), "mu", "causes").get(0).label
    'cross approximation'
    """
    from explorer.plots.elements import layout

    model.want((tab, name), boards.WANTS.get(require_choice("name", name, boards.BOARDS), ()))
    charts = {key: tile.chart for key, tile in boards.board(model, name).items()}
    if not charts:
        raise InputError(f'The tab "{name}" has nothing to show yet.')
    if plot is not None:
        return _drawn(charts[require_choice("plot", plot, charts)])
    return layout([*map(_drawn, charts.values())])


def _drawn(chart: Chart) -> "Overlay":
    from explorer.plots.elements import loaded_backends, overlay  # HoloViews is slow to import

    return overlay(chart, loaded_backends())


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
