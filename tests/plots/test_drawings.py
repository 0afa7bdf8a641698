import re
from contextlib import suppress
from dataclasses import replace
from xml.etree import ElementTree

import holoviews as hv
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from explorer import InputError, Study, plots
from explorer.model import Explorer
from explorer.plots import answers, choosing_mu, markup, options, style, tabs, tabular
from explorer.plots.catalog import PLOTS, draw
from explorer.plots.drawing import Axes, Axis, Drawing, span
from explorer.plots.printing import figure_bytes
from explorer.plots.words import number, percent
from explorer.problems import REGISTRY
from explorer.study.sample import sample_study

EDGES = [
    {"max_steps": 1},
    {"max_steps": 2, "method": "refined"},
    {"delta": 10.0},
    {"delta": 1e-8, "max_steps": 32},
    {"delta_factor": 1e3, "method": "refined"},
    {"delta_factor": None},
    {"fixed_mu": 1e-250},
    {"fixed_mu": 1e250, "method": "refined"},
    {"rule": "lcurve", "mu": 1e-200, "k": 300},
    {"nonnegative": True, "k": 2, "mu": 1.0},
]
CASES = [{"problem": name, "n": family.sizes[0]} for name, family in REGISTRY.items()]


def drawings_of(model):
    """Draw every plot of every tab."""
    names = {tab: tabs.names(tab, model.run) for tab in tabs.TABS}
    drawn = {}
    for name in dict.fromkeys(name for some in names.values() for name in some):
        if "penalties" not in PLOTS[name].wants:
            with suppress(InputError):  # the model's notice has the reason
                model.want(name, PLOTS[name].wants)
            drawn[name] = draw(model, name)
    return {name: one for name, one in drawn.items() if one}


def check(drawings):
    for drawn in drawings.values():
        assert re.fullmatch(r"[^.]+(\.\d[^.]*)*\.", drawn.caption), "one sentence"
        assert not re.search(r"\b(nan|inf|None)\b", drawn.caption + markup.heading(drawn))
        for axis, limits in zip(drawn.axes[:2], drawn.limits, strict=True):
            assert np.isfinite(limits).all()
            assert limits[0] != limits[1]
            assert min(limits) > 0 or not axis.log
        curves = [one for one in drawn.shown if type(one) is hv.Curve]
        assert not any(np.isinf(one.dimension_values(1)).any() for one in curves)
        looks = [
            (look["line_dash"], look.get("alpha"))
            for look in map(options.options_of, curves)
            if not look.get("guide")
        ]
        assert len(set(looks)) == len(looks), "curves differ by more than colour"


def element(drawn, label):
    return next(one for one in drawn.elements if one.label == label)


@pytest.mark.slow
@pytest.mark.parametrize("edge", [{}, *EDGES], ids=str)
def test_every_plot_can_be_drawn_whatever_the_settings(edge):
    """Each edge meets a curve, a picture and the sphere, and the defaults meet every problem."""
    for case in CASES:
        if edge and case["problem"] not in ("baart", "diffusion", "potential"):
            continue
        model = Explorer(**case | edge)
        drawings, empty = drawings_of(model), {"data"}
        if not model.can_replace_truth:
            empty.add("play")
        filled = {tab for tab in tabs.TABS if drawings.keys() & tabs.names(tab, model.run)}
        if model.run.result.k < 4 and "there is no interval" in model.notice:
            filled.add("bars")  # so few crosses cannot fix the functions that L2 leaves free
        assert set(tabs.TABS) - filled == empty, (case, model.notice)
        check(drawings)


@pytest.mark.slow
def test_plots_that_need_the_truth_step_aside():
    model = Explorer(n=32)
    model.pin()
    model.use_study(sample_study())
    drawings = drawings_of(model)
    check(drawings)
    shown = {one.label for drawn in drawings.values() for one in drawn.shown}
    assert "data − fit" in shown
    assert not shown & {"true", "true error", "L0"}


def test_a_thing_has_one_colour_in_all_plots():
    model, colors = Explorer(n=32, k=3), {}
    for name, drawn in drawings_of(model).items():
        for one in drawn.shown if name not in style.PENALTY_COLORS else ():
            colors.setdefault((type(one), one.label), set()).add(
                options.options_of(one).get("color")
            )
    assert {label for (_, label), some in colors.items() if len(some) > 1} <= {"this run"}
    things = ("Sₖ", "L0", "L1", "L2", "computed", "true")
    assert len({colors[hv.Curve, label].pop() for label in things}) == len(things)
    computed, true = (options.options_of(element(draw(model, "solution"), n)) for n in things[-2:])
    assert true["line_width"] >= computed["line_width"] + 4, "x cannot hide the truth"


@pytest.mark.slow
def test_captions_follow_the_run():
    model = Explorer(n=128)
    for model.problem in ("gravity", "phillips"):
        model.max_steps = 100
        errors = {L: values[model.run.result.k - 1] for L, values in model.run.errors.items()}
        assert f"{min(errors, key=errors.get)} has the least error" in draw(model, "errors").caption
    model.want("the test", ["sweep"])
    model.mu = model.sweep.mu[-1]
    assert "is smoothing" in draw(model, "causes").caption
    model.max_steps = 3
    assert "No k*" in draw(model, "errors").caption


def test_the_caption_of_gcv_agrees_with_its_curve():
    model = Explorer(problem="deblurring", n=32)
    model.want("the test", ["sweep"])
    drawn = draw(model, "gcv")
    curve = element(drawn, "GCV(μ)").dimension_values(1)
    assert ("end of" in drawn.caption) == (curve.argmin() in (0, len(curve) - 1))

    model.param.update(problem="gravity", n=64)
    sweep = model.sweep
    best = sweep.choices["gcv"]
    at_an_end = replace(sweep, choices=sweep.choices | {"gcv": best._replace(edge=-1)})
    assert "The dip at" in choosing_mu.gcv(at_an_end, best.mu).caption


def test_the_colour_scale_of_the_crosses_is_fixed():
    model = Explorer(n=64)
    first, later = (draw(model, "remainder").elements[0] for model.k in (1, 15))
    assert first.range(2) == later.range(2)
    assert first.data.max() > 10 * later.data.max()


@pytest.mark.slow
def test_tomography_shows_its_data_as_a_sinogram():
    model = Explorer(problem="tomography", n=32, L="L1")
    image, problem = draw(model, "data").elements[0], model.run.case.problem
    rows = model.run.case.g.reshape(problem.data_grid)
    assert image[20, 90] == pytest.approx(rows[len(rows) // 2, 20])  # the ray, then the angle


def blurred(x, t, s, noise=1e-3):
    exact = np.exp(-((s[:, None] - t) ** 2) / 0.002) @ x * (t[1] - t[0])
    return exact + noise * exact.max() * np.random.default_rng(0).standard_normal(len(s))


@pytest.mark.slow
def test_features_are_marked_where_they_are_with_their_errors():
    t = np.linspace(0, 1, 81)
    g = blurred(1.0 * (t > 0.405), t, t, 1e-2)
    answer = Study(s=t, g=g, kernel="exp(-(s-t)^2/0.002)", grid="lin:0:1:81", L="auto").solve()
    (jump,), drawn = answer.features, answers.solution(answer)
    assert np.allclose(element(drawn, "features").array(), [[jump.position, 0.5]], atol=0.2)
    assert element(drawn, "features").array()[0, 0] == pytest.approx(jump.position)
    across, up = element(drawn, "95% error bars").array().T
    assert across[1] - across[0] == pytest.approx(3.92 * jump.position_error, rel=1e-3)
    assert up[4] - up[3] == pytest.approx(3.92 * jump.size_error)
    assert "1 jump" in markup.heading(drawn)
    assert "jump, by the rise of x" in tabular.peaks(answer)


@pytest.mark.slow
def test_the_grid_is_veiled_where_the_data_do_not_determine_x():
    t, s = np.linspace(-1, 2, 301), np.linspace(0, 1, 60)
    answer = Study(s=s, g=blurred(1 + t, t, s), kernel="exp(-(s-t)^2/0.002)", L="L1").solve()
    drawn, (low, high) = answers.solution(answer), answer.determined
    veil = next(one for one in drawn.shown if isinstance(one, hv.VSpans))
    assert np.allclose(veil.array(), [[answer.t[0], low], [high, answer.t[-1]]])
    assert b"not determined by the data" in figure_bytes([drawn], "svg")
    model = Explorer(n=32)
    model.use_study(answer.study)
    for plot in (plots.solution(answer), plots.live(model, "solution")[()]):
        assert np.allclose(plot.traverse(specs=[hv.VSpans])[0].array(), veil.array())


def test_the_residuals_of_counts_are_in_standard_deviations():
    t = np.linspace(0, 1, 60)
    g = np.random.default_rng(0).poisson(4000 * blurred(np.exp(-4 * t), t, t, 0))
    answer = Study(s=t, g=g, kernel="exp(-(s-t)^2/0.002)", grid="lin:0:1:60", counts=True).solve()
    drawn = answers.residuals(answer)
    assert drawn.axes.y.label == "in standard deviations"
    expected = (g - answer.fit) / np.sqrt(answer.fit)
    assert np.allclose(element(drawn, "data − fit").dimension_values(1), expected, atol=1e-3)


@pytest.mark.slow
def test_a_peak_has_the_unit_of_s_only_where_the_kernel_compares_them():
    study = replace(sample_study(), labels=("time (ms)", "g"))
    answer = study.solve()
    assert "position (ms)" in tabular.peaks(answer)
    assert "residual" not in tabular.totals(answer), "that is the name of the norm, above it"
    rates = replace(study, kernel="exp(-s*t)", grid=None, t_label="rate").solve()
    assert "position<" in tabular.peaks(rates)


@pytest.mark.slow
def test_figures_for_a_paper():
    model = Explorer(problem="baart2d", n=8)
    drawings = drawings_of(model)
    svg = figure_bytes([drawings[name] for name in ("remainder", "errors")], "svg")
    png = figure_bytes([drawings["causes"]], "png")
    assert ElementTree.fromstring(svg).tag.endswith("svg")
    assert b"k*, the stop" in svg
    assert int.from_bytes(png[16:20]) >= 1500  # its width in pixels


@pytest.mark.slow
def test_a_users_words_stay_text():
    words = "<b>{x}</b> $$\\frac$$"
    axes = Axes(Axis(words), Axis("y"))
    drawn = Drawing(words, words, axes, [axes.curve(words, [0, 1], [0, 1])])
    assert "<b>{x}" not in markup.heading(drawn)
    options.backends(needed="bokeh")
    figure = hv.render(drawn.overlay(), backend="bokeh")
    for shown in (figure.title.text, figure.xaxis.axis_label):
        assert shown.replace("\u200b", "") == words != shown
    assert figure_bytes([drawn], "svg")


@given(st.lists(st.floats(-1e100, 1e100) | st.just(np.nan)), st.booleans())
def test_limits_hold_all_that_an_axis_can_show(values, log):
    values = [value for value in values if not 0 < abs(value) < 1e-100]
    low, high = span(values, log=log, pad=0.05)
    assert low < high
    assert low > 0 or not log
    assert all(low <= value <= high for value in values if value > 0 or (value <= 0 and not log))


@pytest.mark.parametrize(
    ("value", "text"),
    [(0, "0"), (0.012345, "0.0123"), (41234, "41200"), (-1.5e-7, "-1.5×10⁻⁷"), (1e9, "10⁹")],
)
def test_numbers(value, text):
    assert number(value) == text


def test_percentages():
    assert [percent(share) for share in (0.00114, 0.0999, 123)] == ["0.11%", "10%", "12,300%"]
