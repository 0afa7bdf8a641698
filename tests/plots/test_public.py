import doctest

import holoviews as hv
import numpy as np
import pytest

from explorer import InputError, plots, problems, solve, trace
from explorer.model import Explorer
from explorer.plots import public, tabs

P = problems.gravity(64)
G = P.noisy(1e-2)
STEPS = trace(P.A, G, 1e-2, L="L2", max_steps=24, true_norms=True)
RESULT = solve(P.A, G, 1e-2, L="L2", band=True)
ARGUMENTS = {
    "blocks": lambda: [solve(P.A, G, 1e-2, approximation="hierarchical")],
    "errors": lambda: [STEPS, P.x_true],
    "evidence": lambda: [solve(P.A, G, L="auto")],
    "fit": lambda: [RESULT, G],
    "kernel": lambda: [P.A],
    "live": lambda: [Explorer(n=32), "solution"],
    "memory": lambda: [RESULT],
    "residuals": lambda: [RESULT, G],
    "solution": lambda: [RESULT, P.x_true],
    "tab": lambda: [Explorer(n=32), "mu", "causes"],
}


@pytest.fixture(scope="module", autouse=True)
def backends():
    hv.extension("bokeh", "matplotlib")


def drawn(plot, label):
    return next(one for one in plot.traverse(specs=[hv.Element]) if one.label == label)


@pytest.mark.slow
@pytest.mark.parametrize("name", plots.__all__)
def test_every_plot_is_drawn_and_takes_options(name):
    plot = getattr(plots, name)(*ARGUMENTS.get(name, lambda: [STEPS])())
    figure = hv.render(plot.opts(title="mine"))
    assert figure.title.text == "mine"
    assert len(figure.renderers) == len(plot[()] if name == "live" else plot)


def test_the_curves_hold_the_results():
    layout = (
        plots.convergence(STEPS) + plots.errors(STEPS, P.x_true) + plots.solution(RESULT, t=P.t)
    )
    assert np.array_equal(drawn(layout, "Sₖ").dimension_values(1), STEPS.estimate)
    assert np.allclose(drawn(layout, "error").dimension_values(1), [*map(P.error, STEPS.x)])
    assert np.array_equal(drawn(layout, "computed").array(), np.c_[P.t, RESULT.x])


@pytest.mark.slow
def test_an_overlay_keeps_the_log_axis_and_makes_room():
    figure = hv.render(plots.convergence(STEPS) * hv.Curve([(1, 1e5), (40, 1e5)]))
    assert type(figure.y_scale).__name__ == "LogScale"
    assert figure.y_range.end >= 1e5
    assert (
        type(hv.render(plots.convergence(STEPS).opts(logy=False)).y_scale).__name__ == "LinearScale"
    )


def test_a_dynamic_map_follows_its_key():
    frames = hv.DynamicMap(lambda k: plots.solution(STEPS.solution(k)), kdims="k")
    plot = hv.renderer("bokeh").get_plot(frames.redim.values(k=[2, 20]))
    plot.update((20,))
    assert np.allclose(plot.state.renderers[0].data_source.data["x"], STEPS.x[19])
    assert plot.state.y_range.end < 1.5


def test_pictures_are_the_right_way_up():
    A = np.triu(np.ones((6, 4)))
    image = plots.kernel(A).get(0)
    assert (image[3, 0], image[0, 5]) == (1, 0)  # column, then row
    result = solve(np.eye(12), np.arange(12.0), mu=1e-12, approximation="dense")
    picture = plots.solution(result, grid=(3, 4)).get(0)
    assert picture[0.9, 0.9] == pytest.approx(11)


def test_the_interval_and_samples_are_those_of_the_result():
    plot = plots.solution(RESULT, level=0.9, samples=3)
    assert np.allclose(drawn(plot, "90% interval").array()[:, 1:].T, RESULT.interval(0.9))
    assert np.isfinite(drawn(plot, "samples").dimension_values(1)).sum() == 3 * 64


@pytest.mark.slow
@pytest.mark.parametrize("tab", [name for name in tabs.TABS if name != "data"])
def test_every_plot_of_the_app_is_on_offer(tab):
    model = Explorer(n=32)
    assert len(plots.tab(model, tab)) >= 2


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: plots.convergence(RESULT), "what trace returns"),
        (lambda: plots.errors(STEPS, P.x_true[1:]), "x_true"),
        (lambda: plots.solution(RESULT, grid=(5, 5)), "does not hold 64"),
        (lambda: plots.remainder(STEPS, 99), "24 crosses"),
        (lambda: plots.evidence(RESULT), "auto"),
        (lambda: plots.blocks(RESULT), "hierarchical"),
        (lambda: plots.tab(Explorer(n=32), "mu", "nothing"), "l_curve"),
    ],
)
def test_a_wrong_argument_is_named(call, words):
    with pytest.raises(InputError, match=words):
        call()


@pytest.mark.parametrize("module", [plots, public])
def test_the_examples_run(module):
    failed, tried = doctest.testmod(module)
    assert tried > failed == 0
