"""Plots that follow the model, as Bokeh figures. An error in a callback is raised here."""

import logging

import holoviews as hv
import numpy as np
import panel as pn
import param
import pytest
from bokeh import models
from bokeh.document import Document

from explorer import InputError, plots
from explorer.model import Explorer
from explorer.plots import options, style
from explorer.plots.catalog import PLOTS
from explorer.plots.panes import Plots
from explorer.study.sample import sample_study


@pytest.fixture(autouse=True)
def _no_complaints():
    """Fail on whatever HoloViews, Panel or Param would only log."""
    options.backends(needed="bokeh")
    records, handler, logger = [], logging.Handler(), param.parameterized.get_logger()
    handler.emit = records.append
    logger.addHandler(handler)
    yield
    logger.removeHandler(handler)
    assert [record.getMessage() for record in records] == []


def shown(plot):
    return hv.renderer("bokeh").get_plot(plot).state


def visible(figure):
    return {one.name: one for one in figure.renderers if one.visible}


def values(figure, label):
    renderer = visible(figure)[label]
    return renderer.data_source.data[renderer.glyph.y]


def test_every_function_has_a_live_plot():
    assert set(plots.__all__) - set(PLOTS) == {"live", "tab"}
    with pytest.raises(InputError, match="convergence"):
        plots.live(Explorer(n=32), "nothing")


@pytest.mark.slow
def test_the_plots_of_the_card_follow_its_controls():
    model = Explorer(n=32)
    norms, errors = (shown(plots.live(model, name)) for name in ("convergence", "errors"))
    for change in ({"L": "L0"}, {"delta": 1e-4}, {"max_steps": 3}, {"problem": "baart2d", "n": 8}):
        model.param.update(change)
        assert np.allclose(values(norms, "Sₖ"), model.run.trace.estimate)
        assert np.allclose(values(errors, model.L), model.run.errors[model.L])
        assert visible(errors)[model.L].glyph.line_width == 4
        assert ("k*" in visible(norms)) == bool(model.run.result.k_star)
        assert errors.y_range.start < values(errors, model.L).min()
    tools = {type(tool).__name__ for tool in norms.tools}
    assert tools >= {"HoverTool", "PanTool", "WheelZoomTool", "ResetTool", "SaveTool"}


@pytest.mark.slow
def test_x_passes_from_a_curve_to_a_picture_to_a_log_axis_and_back():
    model = Explorer(n=32)
    figure = shown(plots.live(model, "solution"))
    model.param.update(problem="baart2d", n=8)
    (picture,) = visible(figure).values()
    assert np.allclose(picture.data_source.data["image"][0].ravel(), model.run.result.x, atol=1e-6)
    assert figure.right[0].visible
    model.use_study(sample_study())
    assert isinstance(figure.x_scale, models.LogScale)
    assert not figure.right[0].visible
    model.param.update(problem="shaw", n=32)
    assert isinstance(figure.x_scale, models.LinearScale)
    assert np.allclose(values(figure, "computed"), model.run.result.x)
    assert figure.x_range.start < model.run.case.unknown.t[0] < 0


@pytest.mark.slow
def test_a_plot_says_why_it_has_nothing_to_show_and_then_returns():
    model = Explorer(n=32, method="refined", approximation="dense")
    figure = shown(plots.live(model, "remainder"))
    (words,) = visible(figure).values()
    assert "needs crosses" in words.data_source.data["text"][0]
    model.approximation = "cross"
    assert "pivot" in visible(figure)
    assert figure.y_range.start > figure.y_range.end, "row 0 is at the top"


@pytest.mark.slow
def test_a_refused_interval_is_shown_with_its_reason():
    model = Explorer(problem="deblurring", n=32, L="TV")
    words = plots.live(model, "interval")[()].get(0).dimension_values("text")[0]
    assert "Total variation gives no interval: it flattens detail" in " ".join(words.split())


@pytest.mark.slow
@pytest.mark.parametrize("name", PLOTS)
def test_every_live_plot_survives_a_change_of_problem(name):
    model = Explorer(n=32, method="refined", max_steps=12)
    figure = shown(plots.live(model, name))
    first = {label: dict(one.data_source.data) for label, one in visible(figure).items()}
    model.param.update(problem="baart2d", n=8)
    assert visible(figure)
    model.param.update(problem="gravity", n=32, method="refined", max_steps=12)
    assert visible(figure).keys() == first.keys()


@pytest.mark.slow
def test_options_are_obeyed_and_last():
    model = Explorer(n=32)
    plot = plots.live(model, "solution").opts(
        hv.opts.Curve(color="orange"),
        hv.opts.Curve("Curve.true", color="red", line_width=1),
        hv.opts.Overlay(responsive=True, title="mine", ylim=(-5, 5)),
    )
    figure = shown(plot)
    for model.delta in (1e-2, 1.0):
        looks = {name: one.glyph.line_color for name, one in visible(figure).items()}
        assert looks == {"computed": "orange", "true": "red"}
        assert (figure.sizing_mode, figure.title.text) == ("stretch_both", "mine")
        assert figure.y_range.end == 5
    untouched = shown(plots.live(model, "solution"))
    assert visible(untouched)["computed"].glyph.line_color == style.COMPUTED
    assert (untouched.frame_width, untouched.frame_height) == (360, 240)
    small = shown(plots.live(model, "solution").opts(width=300, height=300))
    assert (small.width, small.height) == (300, 300)


@pytest.mark.slow
def test_a_picture_keeps_its_aspect_unless_a_size_is_asked_for():
    model = Explorer(n=32)
    square, wide, free = (
        shown(plots.tab(model, "kernel", "kernel").opts(**size))
        for size in ({}, {"width": 700}, {"responsive": True})
    )
    assert square.frame_width == square.frame_height == 300
    assert (wide.width, wide.frame_width) == (700, None)
    assert (free.sizing_mode, free.frame_width) == ("stretch_both", None)


def board(model, names):
    plots, document = Plots(model, names), Document()
    document.add_root(pn.panel(plots).get_root(document))
    return plots, document


def figure_with(document, label):
    return next(one for one in document.select({"type": models.Plot}) if label in visible(one))


@pytest.mark.slow
def test_a_slider_sends_only_what_it_moves_and_keeps_a_zoom():
    model = Explorer(n=32, k=3)
    _, document = board(model, ["errors", "kernel"])
    figure, changed = figure_with(document, "L2"), set()
    figure.x_range.update(start=2, end=6)
    document.on_change(lambda event: event.attr == "data" and changed.add(event.model))
    model.k = 4
    assert changed == {visible(figure)["step shown"].data_source}
    assert (figure.x_range.start, figure.x_range.end) == (2, 6)
    assert (figure.xaxis.axis_label, figure.yaxis.axis_label) == ("step k", "relative error")
    model.max_steps = 10
    assert figure.x_range.end == pytest.approx(10.5)


@pytest.mark.slow
def test_a_board_swaps_panes_hides_plots_and_rests():
    model = Explorer(n=32)
    plots, document = board(model, ["solution", "difference"])
    assert [*plots.cards] == ["solution"]
    model.param.update(problem="baart2d", n=8)
    assert len([*document.select({"type": models.Image})]) == 2
    plots.active = False
    model.param.update(problem="shaw", n=32)
    assert [*plots.cards] == ["solution", "difference"]
    plots.active = True
    assert np.allclose(values(figure_with(document, "true"), "computed"), model.run.result.x)
    assert [*plots.cards] == ["solution"]
