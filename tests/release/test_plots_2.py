"""`explorer.plots` as the second release documented it. Never change this file."""

from io import BytesIO

import holoviews as hv
import numpy as np
import pytest

from explorer import InputError, plots, problems, solve, trace
from explorer.model import Explorer

P, PICTURE = problems.shaw(32), problems.baart2d(8)
G = P.noisy(1e-2)


@pytest.fixture(scope="module", autouse=True)
def _backends():
    hv.extension("bokeh", "matplotlib", inline=True)


@pytest.fixture(scope="module")
def steps():
    return trace(P.A, G, 1e-2, L="L2", max_steps=14, true_norms=True)


def draws(plot, values):
    """Say whether some element of the plot has these values along one of its dimensions."""
    columns = (
        np.ravel(element.dimension_values(dimension))
        for element in plot.traverse(specs=[hv.Element])
        for dimension in element.dimensions()
    )
    return any(
        column.dtype.kind == "f"
        and len(column) == len(values)
        and np.allclose(column, values, rtol=1e-4, atol=1e-7)
        for column in columns
    )


CALLS = {
    "solution": lambda steps: plots.solution(
        result=steps.result, x_true=P.x_true, t=P.t, grid=P.grid, level=0.95, samples=5, label="L2"
    ),
    "picture": lambda _: plots.solution(solve(PICTURE.A, PICTURE.noisy(1e-3)), grid=PICTURE.grid),
    "fit": lambda steps: plots.fit(result=steps.solution(5), g=G, s=P.s, grid=P.grid),
    "residuals": lambda steps: plots.residuals(result=steps.solution(5), g=G, s=P.s, grid=P.grid),
    "convergence": lambda steps: plots.convergence(steps=steps),
    "errors": lambda steps: plots.errors(steps={"one": steps, "two": steps}, x_true=P.x_true),
    "naive": lambda steps: plots.naive(steps=steps, x_true=P.x_true, t=P.t, grid=P.grid),
    "singular_values": lambda steps: plots.singular_values(steps=steps),
    "picard": lambda steps: plots.picard(steps=steps),
    "l_curve": lambda steps: plots.l_curve(steps=steps, mu=0.1),
    "gcv": lambda steps: plots.gcv(steps=steps, mu=0.1) * plots.gcv(steps),
    "discrepancy": lambda steps: plots.discrepancy(steps=steps, mu=0.1),
    "kernel": lambda _: plots.kernel(A=P.A),
    "remainder": lambda steps: plots.remainder(steps=steps, k=3),
    "blocks": lambda _: plots.blocks(result=solve(P.A, G, approximation="hierarchical")),
    "evidence": lambda _: plots.evidence(result=solve(P.A, G, L="auto")),
    "memory": lambda steps: plots.memory(result=steps.result),
}


@pytest.mark.parametrize("name", CALLS)
def test_each_function_gives_an_overlay(name, steps):
    plot = CALLS[name](steps)
    assert isinstance(plot, hv.Overlay)
    assert any(len(element) for element in plot)


def test_the_plots_hold_their_data(steps):
    result = steps.result
    assert draws(plots.solution(result), result.x)
    assert draws(plots.solution(result, P.x_true), P.x_true)
    assert draws(plots.fit(result, G), result.fit)
    assert draws(plots.residuals(result, G), G - result.fit)
    assert draws(plots.convergence(steps), steps.estimate)
    assert draws(plots.errors(steps, P.x_true), [P.error(x) for x in steps.x])


def test_a_curve_takes_options_by_its_label_and_a_plot_is_saved(steps, tmp_path):
    rough = plots.solution(solve(P.A, G, 1e-2), t=P.t, label="L0")
    both = rough * plots.solution(steps.result, P.x_true, t=P.t, label="L2")
    both = both.opts(hv.opts.Curve("Curve.L0", color="orange")).opts(width=700, title="Two")
    assert hv.render(both, backend="bokeh").title.text == "Two"
    assert both.Curve.L0.opts.get("style").kwargs["color"] == "orange"
    hv.save(both, tmp_path / "plot.html", resources="inline")
    assert "Two" in (tmp_path / "plot.html").read_text(encoding="utf-8")
    hv.save(rough, picture := BytesIO(), fmt="svg", backend="matplotlib")
    assert b"<svg" in picture.getvalue()


def test_a_slider_over_the_steps(steps):
    def at_step(k):
        return plots.solution(steps.solution(k), P.x_true, t=P.t) + plots.remainder(steps, k)

    assert draws(hv.DynamicMap(at_step, kdims="k").redim.range(k=(1, 14))[6], steps.x[5])


def test_the_tabs_of_a_model():
    model = Explorer(problem="shaw", n=32, method="refined", max_steps=14)
    for name in ("overview", "kernel", "why", "crosses", "mu", "bars", "play", "compare", "scale"):
        assert isinstance(plots.tab(model, name), hv.Layout)
    for name, plot in (("mu", "causes"), ("mu", "l_curve"), ("overview", "norms")):
        assert isinstance(plots.tab(model=model, name=name, plot=plot), hv.Overlay)
    assert draws(plots.tab(model, "overview", "solution"), model.run.result.x)
    with pytest.raises(InputError, match="overview"):
        plots.tab(model, "no such tab")
    with pytest.raises(InputError, match="causes"):
        plots.tab(model, "mu", "no such plot")
