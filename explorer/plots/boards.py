"""Which charts each tab holds, and where. A board has 24 columns and two rows."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from explorer.model import Explorer
from explorer.model.runs import Frame, Run
from explorer.plots.chart import Chart
from explorer.plots.charts import approximation, choosing_mu, convergence, solutions, spectra
from explorer.plots.words import Other

COLUMNS = 24


class Tile(NamedTuple):
    chart: Chart
    row: int
    column: int
    width: int
    height: int = 1


Board = dict[str, Tile]  # empty while there is nothing to show


def _row(row: int, **charts: Chart) -> Board:
    width = COLUMNS // len(charts)
    return {
        name: Tile(chart, row, at * width, width) for at, (name, chart) in enumerate(charts.items())
    }


def _is_curve(run: Run) -> bool:
    return run.case.unknown.kind == "curve"


def _pinned(model: Explorer) -> Other | None:
    if not (model.pinned and model.run):
        return None
    return Other(model.pinned, f"pinned: {model.pinned.request.label_beside(model.run.request)}")


def compared_with(model: Explorer) -> Other | None:
    run = model.rival
    return _pinned(model) or (Other(run, run.request.label) if run else None)


def _frame(run: Run, k: int, bounded: Frame | None = None) -> Frame:
    if k == run.result.k:
        return run.final
    return bounded if bounded and bounded.k == k else run.frame(k)


def overview(model: Explorer, run: Run) -> Board:
    frame, other = _frame(run, model.step, model.bounded_step), _pinned(model)
    step = None if frame is run.final else frame.k
    below = {"solution": solutions.solution_chart(run, frame, other)}
    if not _is_curve(run):
        below["truth"] = solutions.truth_chart(run)
        below["difference"] = solutions.difference_chart(run, frame)
    return _row(
        0,
        norms=convergence.norms_chart(run, step, other),
        error=convergence.error_chart(run, step, other),
    ) | _row(1, **below, data=solutions.data_chart(run, frame))


def why(model: Explorer, run: Run) -> Board:
    regularized = replace(solutions.solution_chart(run, run.final), title="Regularized solution")
    return _row(0, naive=solutions.naive_chart(run), regularized=regularized) | _row(
        1, singular_values=spectra.singular_values_chart(run), picard=spectra.picard_chart(run)
    )


def crosses(model: Explorer, run: Run) -> Board:
    return crosses_at(run, model.step, model.bounded_step)


def crosses_at(run: Run, k: int, bounded: Frame | None = None) -> Board:
    solution = solutions.solution_chart(run, _frame(run, k, bounded), steady=True)
    truth = {} if _is_curve(run) else {"truth": Tile(solutions.truth_chart(run), 0, 17, 7)}
    return {
        "remainder": Tile(approximation.remainder_chart(run, k), 0, 0, 10, 2),
        "solution": Tile(solution, 0, 10, 7 if truth else 14),
        **truth,
        "norms": Tile(convergence.norms_chart(run, k), 1, 10, 7),
        "error": Tile(convergence.error_chart(run, k), 1, 17, 7),
    }


def shown_mu(model: Explorer) -> float:
    """The slider's μ, within the range of the plots."""
    run, sweep = model.run, model.sweep
    assert run is not None
    assert sweep is not None
    default = run.result.mu if sweep.k == run.result.k else sweep.rule_mu
    return min(max(model.mu or default, float(sweep.mu[0])), float(sweep.mu[-1]))


def mu(model: Explorer, run: Run) -> Board:
    if (sweep := model.sweep) is None:
        return {}
    at, bounded = shown_mu(model), model.bounded_mu
    if run.request.nonnegative and model.mu is None and sweep.k == run.result.k:
        bounded = run.final
    above = {"solution": choosing_mu.solution_at_mu(run, sweep, at, bounded)}
    if not _is_curve(run):
        above["band"] = choosing_mu.band_picture(run, sweep, at)
    if sweep.scores:
        above["causes"] = choosing_mu.causes_chart(sweep, at)
    return _row(0, **above) | _row(
        1,
        l_curve=choosing_mu.l_curve_chart(sweep, at),
        gcv=choosing_mu.gcv_chart(sweep, at),
        residual=choosing_mu.residual_chart(run, sweep, at),
    )


def compare(model: Explorer, run: Run) -> Board:
    other = compared_with(model)
    if other is None and run.request.rival:
        return {}
    above = _row(
        0,
        norms=convergence.estimates_compared(run, other),
        error=convergence.errors_compared(run, other),
    )
    mine = solutions.solution_chart(run, run.final, other)
    below = {"solution": replace(mine, title=f"Solution: {run.request.label}")}
    if not _is_curve(run):
        if other and not _is_curve(other.run):
            theirs = solutions.solution_chart(other.run, other.run.final)
            below["other"] = replace(theirs, title=f"Solution: {other.label}")
        below["truth"] = solutions.truth_chart(run)
    return above | _row(1, **below)


def scale(model: Explorer, run: Run) -> Board:
    solution = solutions.solution_chart(run, run.final)
    if (drawn := run.final.x.size) < (n := len(run.result.x)):
        solution = replace(solution, title=f"Solution, drawn with {drawn:,} of {n:,} values")
    return _row(
        0, memory=approximation.memory_chart(run), norms=convergence.norms_chart(run)
    ) | _row(1, solution=solution, data=solutions.data_chart(run, run.final))


def data(model: Explorer, run: Run) -> Board:
    if (study := run.case.study) is None:
        return {}
    residuals = solutions.residuals_chart(run.case.data, run.residuals, study.labels[1])
    return _row(0, solution=solutions.solution_chart(run, run.final, _pinned(model))) | _row(
        1, data=solutions.data_chart(run, run.final), residuals=residuals
    )


BOARDS: dict[str, Callable[[Explorer, Run], Board]] = {
    board.__name__: board for board in (overview, why, crosses, mu, compare, scale, data)
}


def board(model: Explorer, tab: str) -> Board:
    return BOARDS[tab](model, model.run) if model.run else {}
