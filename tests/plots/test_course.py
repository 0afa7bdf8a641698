"""The course's plots and its game, against dense linear algebra."""

import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from explorer import InputError
from explorer.model import Explorer
from explorer.model.game import MATRIX, TURNS, Position
from explorer.model.lessons import LESSONS, Lesson
from explorer.plots import course
from explorer.plots.catalog import PLOTS, draw
from explorer.plots.game import BOARDS
from explorer.views.lesson import control, introduction, prediction, require_plots

OURS = [name for name, plot in PLOTS.items() if plot.draw.__module__ == course.__name__]


def opened(**settings):
    model = Explorer(**settings)
    model.want("test", ["sweep"])
    return model


def drawn(model, name, label):
    return next(one for one in draw(model, name).elements if one.label == label).dimension_values(1)


def test_the_waves_are_those_of_the_svd():
    model = opened(lesson="filter", vectors=7, mu=0.02)
    run = model.run
    U, values, vectors = np.linalg.svd(run.trace.remainder(0))
    asked, kept = run.data @ U / values, values**2 / (values**2 + 0.02)
    for name, label, expected in (
        ("wave", "in x", vectors[6] / abs(vectors[6]).max() * np.sign(vectors[6, 0])),
        ("wave", "what reaches g", run.trace.remainder(0) @ drawn(model, "wave", "in x")),
        ("repeats", "average", kept * (vectors @ run.truth) @ vectors),
        ("strengths", "singular value", values),
        ("partial_sum", "computed", asked[:7] @ vectors[:7]),
        ("amounts", "from the data", abs(asked)),
        ("amounts", "in the true x", abs(vectors @ run.truth)),
        ("filters", "σ²/(σ² + μ)", kept),
        ("smoothed", "computed", kept * asked @ vectors),
    ):
        assert drawn(model, name, label) == pytest.approx(expected, rel=1e-4, abs=1e-7), name


def test_the_repeats_scatter_as_solves_with_other_noise_do():
    model = opened(lesson="other-noise", mu=0.1)
    A, sigma = model.run.trace.remainder(0), model.run.noise / np.sqrt(32)
    expected = sigma * np.linalg.norm(np.linalg.solve(A.T @ A + 0.1 * np.eye(32), A.T))
    xs = drawn(model, "repeats", "samples").reshape(-1, 33)[:, :-1]
    distances = np.linalg.norm(xs - drawn(model, "repeats", "average"), axis=1)
    assert np.sqrt(np.mean(distances**2)) == pytest.approx(expected, rel=0.25)


@pytest.mark.parametrize("n", [256, 2048])
def test_the_two_sides_of_the_inequality_meet_at_k_star(n):
    model = Explorer(n=n)
    result, left = model.run.result, drawn(model, "inequality", "Sₖ‖x‖")
    assert left[result.k - 1] == pytest.approx(result.estimate * np.linalg.norm(result.x), rel=0.01)
    assert 1 + np.argmax(left <= result.delta) == result.k_star


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings",
    [
        {"n": 32, "max_steps": 1},
        {"n": 32, "method": "refined", "nonnegative": True, "max_steps": 5, "vectors": 300},
        {"problem": "baart2d", "n": 8},
        {"problem": "abel", "n": 32, "approximation": "dense"},
    ],
)
def test_a_lecturer_can_use_each_plot_on_any_problem(settings):
    model = opened(**settings)
    captions = [drawing.caption for name in OURS if (drawing := draw(model, name))]
    assert len(captions) >= 9
    assert not re.search(r"\bnan\b", " ".join(captions))


@given(st.permutations(range(5)), st.permutations(range(5)))
def test_a_position_is_what_crosses_in_any_order_leave(rows, cols):
    left, position = MATRIX, Position()
    for i, j in zip(rows[:TURNS], cols, strict=False):
        if abs(left[i, j]) < 1e-9:
            break
        left, position = left - np.outer(left[:, j], left[i]) / left[i, j], position.after(i, j)
        assert position.remainder == pytest.approx(left, abs=1e-8)


@pytest.mark.parametrize("name", BOARDS)
def test_every_button_of_a_board_leads_to_a_page(name):
    pages = BOARDS[name]()
    assert set(re.findall(r'data-state="(.*?)"', "".join(pages.values()))) == pages.keys()


def test_the_theorys_choice_is_marked_on_the_control():
    for key, name in (("stop", "k"), ("discrepancy", "mu")):
        model = opened(lesson=key)
        made = control(model, LESSONS[key], name)
        chosen = model.run.result.k_star if name == "k" else model.sweep.rule_mu
        assert [*made.stops.values()][made.place(made.marks[0][0])] == chosen


def test_a_wrong_plot_is_named():
    with pytest.raises(InputError, match=r"mine\.plots: there is no plot 'solutoin'"):
        require_plots(LESSONS | {"mine": Lesson("Mine", "", plots=["solutoin"])})


def test_a_lecturers_words_stay_text():
    bad = "<img src=x>"
    lesson = Lesson(bad, bad, chapter=bad, question=bad, choices=[bad], answer=bad, explanation=bad)
    assert "<img" not in introduction({"one": lesson}, "one") + prediction(lesson, bad)
