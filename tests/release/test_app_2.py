"""What the second release added to the app. Never change this file."""

import asyncio
from urllib.parse import urlencode

import panel as pn
import pytest

from explorer import InputError, views
from explorer.app import explore
from explorer.cli import main
from explorer.model import Explorer

DEFAULTS = {
    **{"truth": None, "true_correlation": 0, "correlation": None, "bounds": None},
    "approximation": "cross",
}
VALUES = {
    "lesson": ["naive", "choosing-mu", "edges", "error-bars", "correlated", "singular", "blocks"],
    "problem": ["abel", "differentiation", "deblurring"],
    "truth": ["box", "spikes", "drawn", None],
    "true_correlation": [-0.99, 0.99],
    "correlation": [0.8, "auto", None],
    "L": ["auto"],
    "approximation": ["auto", "cross", "dense", "hierarchical", "products"],
    "tab": ["kernel", "bars", "play"],
}
LESSONS = """
[noise]
title = "What noise does"
text = "Raise δ until the two peaks merge."
settings = { problem = "shaw", n = 32, delta = 1e-3, L = "L0", max_steps = 3 }

[ramp]
title = "A ramp"
text = "The solver is not told the noise. Which L recovers this x?"

[ramp.settings]
n = 32
truth = "drawn"
drawing = "0 0 0.5 1 0 0"
method = "refined"
delta_factor = "none"
tab = "play"
"""


def opened(query):
    model = Explorer(start=False)
    model.open_link(query)
    assert model.notice == ""
    return model


@pytest.fixture
def lessons(tmp_path):
    (tmp_path / "course.toml").write_text(LESSONS, encoding="utf-8")
    return tmp_path / "course.toml"


def test_the_defaults():
    model = opened("lesson=none")
    assert {key: getattr(model, key) for key in DEFAULTS} == DEFAULTS


@pytest.mark.parametrize("key", VALUES)
def test_each_value_is_taken_from_a_link_a_keyword_and_an_assignment(key):
    for value in VALUES[key]:
        linked, assigned = opened(urlencode({key: value or "none"})), Explorer(start=False)
        setattr(assigned, key, value)
        for model in (linked, assigned, Explorer(start=False, **{key: value})):
            assert getattr(model, key) == value


@pytest.mark.parametrize(
    ("bounds", "low", "high"), [("0.3:1", 0.3, 1), (":1", -9, 1), ("0.3:", 0.3, 9)]
)
def test_bounds_in_a_link(bounds, low, high):
    model = opened(f"n=32&max_steps=8&bounds={bounds}")
    model.start()
    assert low <= model.run.result.x.min() < model.run.result.x.max() <= high


def test_a_drawing_in_a_link_replaces_the_truth():
    model = opened("n=32&truth=drawn&drawing=-1+0+1&delta=1e-4&method=refined")
    model.start()
    assert model.run.result.x[0] < -1 < 1 < model.run.result.x[-1]
    assert opened(model.query).drawing == model.drawing


@pytest.mark.parametrize("name", ["KernelView", "BarsView", "PlayView"])
def test_each_view_can_be_shown_alone(name):
    view = getattr(views, name)(Explorer(n=32, max_steps=8))
    assert pn.panel(view).get_root().references()


def test_explore_opens_on_a_lecturers_first_lesson(lessons):
    async def cell():
        model = explore(lessons=str(lessons)).model
        assert (model.lesson, model.problem, model.n, model.L) == ("noise", "shaw", 32, "L0")
        model.lesson = "ramp"
        await model.jobs.idle()
        assert (model.truth, model.delta_factor, model.tab) == ("drawn", None, "play")

    asyncio.run(cell())


def test_a_mistake_in_a_lesson_is_named_by_its_key(lessons, capsys):
    lessons.write_text(LESSONS.replace("n = 32,", "n = 33,"), encoding="utf-8")
    with pytest.raises(InputError, match=r"noise\.settings\.n"):
        explore(lessons=str(lessons))
    assert main(["--lessons", str(lessons), "--port", "0", "--no-browser"]) == 1
    assert "noise.settings.n" in capsys.readouterr().err


def test_export_takes_lessons_and_the_new_keys_as_flags(lessons, tmp_path):
    page = tmp_path / "crosses.html"
    flags = (
        "--lesson noise --truth drawn --true-correlation 0.5 --correlation 0.5 --bounds 0:9 "
        "--approximation cross --method refined"
    )
    words = ["--lessons", str(lessons), "--drawing", "0 1 0", *flags.split()]
    assert main(["export", str(page), *words]) == 0
    assert "shaw" in page.read_text(encoding="utf-8")
