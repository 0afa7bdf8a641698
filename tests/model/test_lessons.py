import pytest

from explorer import InputError
from explorer.app import explore
from explorer.cli import main
from explorer.model import Explorer
from explorer.model.lessons import LESSONS, read_lessons

OWN = """
[warm-up]
title = "Warm up"
text = "Look at <b>δ</b>."
settings = { problem = "shaw", n = 32, delta_factor = "none" }

[sphere]
title = "A sphere"
text = "Its own n and steps come with the problem."
settings = { problem = "potential" }

[guess]
chapter = "Guessing"
title = "More noise"
text = "All that a built-in step can do."
question = "Will x <i>suffer</i>?"
choices = ["Yes", "No"]
answer = "Yes"
explanation = "Noise gets in."
task = "Raise δ."
plots = ["measured", "solution"]
controls = { delta = [1e-3, "1e-1"], nonnegative = "all", k = "all" }
mark = "k*"
settings = { n = 64, max_steps = 4 }
"""


@pytest.fixture
def file(tmp_path):
    path = tmp_path / "course.toml"
    path.write_text(OWN, encoding="utf-8-sig")
    return path


def test_next_and_back_walk_the_whole_course():
    model, seen = Explorer(start=False, lesson="blur"), []
    assert (model.neighbour(-1), model.tab) == (None, "kernel")
    for _ in LESSONS:
        seen.append(model.lesson)
        model.turn(1)
    assert (seen, model.neighbour(1)) == (list(LESSONS), None)
    model.turn(-1)
    assert model.lesson == seen[-2]


def test_the_course_goes_on_after_a_detour():
    model = Explorer(start=False, lesson="experiment3", course=False)
    following = model.neighbour(1)
    model.problem = "wing"
    assert (model.lesson, model.neighbour(1)) == (None, following)
    assert Explorer(start=False, n=32).neighbour(1) == "blur"


def test_own_lessons_come_first_and_stay_with_their_model(file):
    model = explore(lessons=file).model
    assert (model.lesson, model.run.request.problem, model.delta_factor) == (
        "warm-up",
        "shaw",
        None,
    )
    other = Explorer(start=False, lessons=file)
    other.open_link("lesson=sphere&L=L1")
    assert (other.n, other.max_steps, other.L, other.notice) == (1026, 80, "L1", "")
    assert list(other.lessons) == ["warm-up", "sphere", "guess", *LESSONS]
    assert "sphere" not in Explorer(start=False).param.lesson.objects


def test_own_lessons_take_chapters_and_controls(file):
    lessons = read_lessons(file)
    assert [one.chapter for one in lessons.values()] == [*["Your lessons"] * 2, "Guessing"]
    offered = {"delta": [0.001, 0.1], "nonnegative": [False, True], "k": []}
    assert lessons["guess"].controls == offered


@pytest.mark.slow
def test_export_takes_own_lessons(file, tmp_path):
    assert main(["export", str(tmp_path / "page.html"), "--lessons", str(file)]) == 0
    assert "shaw" in (tmp_path / "page.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("right", "wrong", "words"),
    [
        ("n = 32", "n = 33", "warm-up.settings.n: n must be one of 32, 64"),
        ("n = 32", "detla = 1", "warm-up.settings.detla: "),
        ("n = 32", "L = [1]", "warm-up.settings.L: "),
        ("n = 32", "correlation = [1]", "warm-up.settings.correlation: "),
        ("n = 32", "bounds = 3", "warm-up.settings.bounds: "),
        ("n = 32", 'lesson = "sphere"', "warm-up.settings.lesson: "),
        ('title = "A sphere"', "", "sphere.title: it is missing"),
        ('title = "A sphere"', 'title = "Warm up"', "sphere.title: an earlier"),
        ('title = "A sphere"', "title = 3", "sphere.title: it must be a text"),
        ('settings = { problem = "potential" }', "L = 1", "sphere.L: a lesson has only"),
        ("[warm-up]", "", "title: it must be a table"),
        ("[sphere]", "[none]", "none: this key"),
        ("[sphere]", "[sphere", "line 7"),
        (OWN, "", "no lesson"),
        ('answer = "Yes"', 'answer = "yes"', "guess.answer: it must be one of the choices"),
        ('choices = ["Yes", "No"]', "", "guess.choices: it is missing"),
        ('["Yes", "No"]', "[1, 2]", "guess.choices: it must be a list of texts"),
        ('plots = ["measured", "solution"]', "", "guess.plots: it is missing"),
        ('"measured", ', '"measured", "fit", ', "guess.plots: name one plot, or two"),
        ('"1e-1"]', "99]", "guess.controls.delta: "),
        (', "1e-1"]', "]", "guess.controls.delta: list from 2"),
        ('k = "all"', 'seed = "all"', "guess.controls.seed: list from 2"),
        ('k = "all"', "k = 3", "guess.controls.k: it must be a list"),
        ('k = "all"', "n = [32, 33]", "guess.controls.n: n must be one of"),
        ('k = "all"', 'tab = "all"', "guess.controls.tab: a control is a setting"),
        ('k = "all"', 'k = "all", L = "all"', "guess.controls: a step has at most 3"),
    ],
)
def test_a_mistake_is_named_by_its_key(file, right, wrong, words):
    file.write_text(OWN.replace(right, wrong), encoding="utf-8")
    with pytest.raises(InputError, match=words):
        Explorer(lessons=file)


def test_the_server_does_not_start_with_a_bad_file(tmp_path, capsys):
    assert main(["--lessons", str(tmp_path / "missing.toml"), "--port", "0"]) == 1
    assert "missing.toml cannot be read" in capsys.readouterr().err
