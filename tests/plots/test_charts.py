import re
from contextlib import suppress
from xml.etree import ElementTree

import numpy as np
import pytest

from explorer import InputError
from explorer.model import Explorer
from explorer.plots.boards import BOARDS, WANTS, Tile, board
from explorer.plots.printing import figure_bytes
from explorer.plots.screen import cards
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


def charts_of(model):
    for tab, outputs in WANTS.items():
        with suppress(InputError):  # the model's notice has the reason
            model.want(tab, outputs)
    return {(tab, name): tile.chart for tab in BOARDS for name, tile in board(model, tab).items()}


def check(charts):
    for chart in charts.values():
        assert re.fullmatch(r"[^.]+(\.\d[^.]*)*\.", chart.caption), "one sentence"
        assert not re.search(r"\b(nan|inf|None)\b", chart.caption + chart.title)
        for axis in (chart.x, chart.y):
            assert np.isfinite(axis.limits).all()
            assert axis.limits[0] != axis.limits[1]
            assert min(axis.limits) > 0 or not axis.log
        listed = [one for one in chart.layers if one.shown and one.listed and not one.guide]
        looks = [(one.kind, one.dash, one.marker) for one in listed]
        assert len(set(looks)) == len(looks), "curves differ by more than colour"
        for layer in cards({"any": Tile(chart, 0, 0, 1)})[0]["layers"]:
            columns = layer["data"]
            assert len(set(map(len, columns.values()))) == 1
            assert not any(np.isinf(values).any() for values in columns.values())


@pytest.mark.parametrize("edge", [{}, *EDGES], ids=str)
def test_every_chart_can_be_drawn_whatever_the_settings(edge):
    """Each edge meets a curve, a picture and the sphere, and the defaults meet every problem."""
    for case in CASES:
        if edge and case["problem"] not in ("baart", "diffusion", "potential"):
            continue
        model = Explorer(**case | edge)
        charts, empty = charts_of(model), {"data"}
        if not model.can_replace_truth:
            empty.add("play")
        if model.run.result.k < 4 and "there is no interval" in model.notice:
            empty.add("bars")  # so few crosses cannot fix the functions that L2 leaves free
        assert set(BOARDS) - {tab for tab, _ in charts} == empty, (case, model.notice)
        check(charts)


def test_views_that_need_the_truth_step_aside():
    model = Explorer(n=32)
    model.pin()
    model.use_study(sample_study())
    charts = charts_of(model)
    check(charts)
    shown = {layer.label for chart in charts.values() for layer in chart.layers if layer.shown}
    assert "data − fit" in shown
    assert not shown & {"true", "true error", "L0"}


def test_captions_follow_the_run():
    model = Explorer(n=128)
    for model.problem in ("gravity", "phillips"):
        model.max_steps = 100
        errors = {L: values[model.run.result.k - 1] for L, values in model.run.errors.items()}
        best = min(errors, key=errors.get)
        assert f"{best} has the least error" in charts_of(model)["overview", "error"].caption
    model.mu = model.sweep.mu[-1]
    assert "is smoothing" in charts_of(model)["mu", "causes"].caption
    model.max_steps = 3
    assert "No k*" in charts_of(model)["overview", "error"].caption


def test_the_colour_scale_of_the_crosses_is_fixed():
    model = Explorer(n=64)
    images = [board(model, "crosses")["remainder"].chart.image for model.k in (1, 15)]
    assert images[0].limits == images[1].limits
    assert images[0].values.max() > images[1].values.max() + 1


def test_figures_for_a_paper():
    charts = charts_of(Explorer(problem="baart2d", n=8))
    svg = figure_bytes([chart for (tab, _), chart in charts.items() if tab == "crosses"], "svg")
    png = figure_bytes([charts["mu", "causes"]], "png")
    assert ElementTree.fromstring(svg).tag.endswith("svg")
    assert int.from_bytes(png[16:20]) >= 1500  # its width in pixels


@pytest.mark.parametrize(
    ("value", "text"),
    [(0, "0"), (0.012345, "0.0123"), (41234, "41200"), (-1.5e-7, "-1.5×10⁻⁷"), (1e9, "10⁹")],
)
def test_numbers(value, text):
    assert number(value) == text


def test_percentages():
    assert [percent(share) for share in (0.00114, 0.0999, 123)] == ["0.11%", "10%", "12,300%"]
