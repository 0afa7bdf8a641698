"""What docs/app.md offered in version 1.0.0. These tests are never changed."""

import asyncio
import re
import subprocess
import sys
from urllib.parse import parse_qs, urlencode
from urllib.request import urlopen

import panel as pn
import pytest

from explorer import Result, problems, solve, views
from explorer.app import explore
from explorer.cli import main
from explorer.model import Explorer
from explorer.study.sample import sample_study

DEFAULTS = {
    **{"lesson": None, "problem": "gravity", "n": 1024, "radius": 3, "delta": 0.01},
    **{"relative": False, "seed": 0, "delta_factor": 1, "L": "L2", "max_steps": 30},
    **{"method": "paper", "pivoting": None, "space": None, "rule": None, "stop": None},
    **{"fixed_mu": None, "nonnegative": False, "k": None, "mu": None, "tab": "overview"},
}
VALUES = {
    "lesson": [
        *(f"experiment{number}" for number in range(1, 7)),
        *("stalling", "smoothness", "wrong-delta", "full-rank", None),
    ],
    "problem": [
        *("gravity", "baart", "phillips", "diffusion", "baart2d", "shaw", "deriv2", "foxgood"),
        *("heat", "wing", "potential"),
    ],
    "n": [32, 16384],
    "radius": [1, 1.5, 5],
    "delta": [1e-8, 10],
    "relative": [True, False],
    "seed": [0, 999_999],
    "delta_factor": [0.001, 1000, None],
    "L": ["L0", "L1", "L2"],
    "max_steps": [1, 300],
    "method": ["paper", "refined"],
    "pivoting": ["guarded", "partial", None],
    "space": ["full", "cross", None],
    "rule": ["floored", "discrepancy", "projected", "gcv", "lcurve", "quasi", None],
    "stop": ["refined", "paper", None],
    "fixed_mu": [1e-9, 100, None],
    "nonnegative": [True, False],
    "k": [1, 30, None],
    "mu": [0.25, None],
    "tab": ["overview", "why", "crosses", "mu", "compare", "scale", "data"],
}
VIEWS = (
    *("Overview", "WhyView", "CrossesView", "MuView", "CompareView", "ScaleView", "DataView"),
    *("Controls", "StatusView", "Downloads"),
)
EVERY_KEY = (
    "lesson=none&problem=potential&n=258&radius=1.5&delta=0.003&relative=true&seed=4"
    "&delta_factor=none&L=L1&max_steps=17&method=refined&pivoting=partial&space=cross&rule=gcv"
    "&stop=paper&fixed_mu=1e-09&nonnegative=true&k=5&mu=0.25&tab=mu"
)


def opened(query):
    model = Explorer(start=False)
    model.open_link(query)
    return model


def test_the_defaults():
    model = opened("lesson=none")
    assert {key: getattr(model, key) for key in DEFAULTS} == DEFAULTS
    assert Explorer(start=False).lesson == "experiment2"


@pytest.mark.parametrize("key", VALUES)
def test_each_value_is_taken_from_a_link_a_keyword_and_an_assignment(key):
    for value in VALUES[key]:
        text = str(value).lower() if value is None or isinstance(value, bool) else value
        linked, assigned = opened(urlencode({key: text})), Explorer(start=False)
        setattr(assigned, key, value)
        assert linked.notice == ""
        for model in (linked, assigned, Explorer(start=False, **{key: value})):
            assert getattr(model, key) == value


def test_a_link_with_every_key_comes_back_in_the_address():
    model = opened(EVERY_KEY)
    assert model.notice == ""
    assert parse_qs(EVERY_KEY).items() <= parse_qs(model.query).items()


def test_other_keys_override_a_lesson_and_a_bad_key_is_only_reported():
    model = opened("lesson=experiment4&L=L0&delta=-1")
    assert (model.problem, model.max_steps, model.L, model.delta) == ("phillips", 160, "L0", 0.01)
    assert "delta" in model.notice


def test_a_link_holds_a_pinned_run():
    model = opened(urlencode({"n": 32, "pin": "problem=baart&n=64&L=L1"}))
    model.start()
    assert (len(model.run.result.x), len(model.pinned.result.x)) == (32, 64)


def test_setting_a_parameter_solves_at_once():
    model = Explorer(problem="baart", method="refined", n=64)
    model.delta = 1e-3
    p = problems.baart(64)
    expected = solve(p.A, p.noisy(1e-3), 1e-3, L="L2", max_steps=30)
    assert isinstance(model.run.result, Result)
    assert model.run.result.x == pytest.approx(expected.x, rel=1e-6)


@pytest.mark.parametrize("name", VIEWS)
def test_each_view_can_be_shown_alone(name):
    view = getattr(views, name)(Explorer(n=32, max_steps=8))
    assert pn.panel(view).get_root().references()


def test_explore_takes_the_keys_and_works_in_the_background():
    async def cell():
        app = explore(problem="shaw", n=32, height=600)
        before = app.model.run
        app.model.delta = 1e-3
        await app.model.jobs.idle()
        assert (app.model.problem, app.model.run.result.delta) == ("shaw", 1e-3)
        assert app.model.run is not before

    asyncio.run(cell())


def test_export_takes_each_key_as_a_flag_or_a_link_or_a_study(tmp_path):
    page, study = tmp_path / "crosses.html", tmp_path / "data.study"
    flags = (
        "--lesson experiment4 --problem wing --n 32 --radius 2 --delta 1e-3 --relative --seed 1 "
        "--delta-factor 1.1 --L L1 --max-steps 3 --method refined --pivoting guarded --space full "
        "--rule gcv --stop refined --fixed-mu 1e-3 --nonnegative"
    )
    link = "http://localhost:5006/?problem=baart&L=L1&n=32&max_steps=3"
    sample_study().solve().save(study)
    for words, name in (
        (flags.split(), "wing"),
        (["--url", link], "baart"),
        (["--study", str(study)], "sample_decay.csv"),
    ):
        assert main(["export", str(page), *words]) == 0
        assert name in page.read_text(encoding="utf-8")


def test_reproduce_takes_a_folder_a_format_and_a_seed(tmp_path, capsys):
    assert main(["reproduce", "--out", str(tmp_path), "--format", "svg", "--seed", "1"]) == 0
    assert {file.name for file in tmp_path.iterdir()} == {f"experiment{k}.svg" for k in range(1, 7)}
    assert "0.1910" in capsys.readouterr().out


def test_serve_takes_an_address_a_port_and_a_host():
    words = "serve --address 127.0.0.1 --port 0 --host localhost --no-browser"
    command = [sys.executable, "-m", "explorer", *words.split()]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            address = re.search(r"http://localhost:\d+/", server.stdout.readline()).group()
            with urlopen(f"{address}?problem=baart&n=32") as page:
                assert b"ACA explorer" in page.read()
        finally:
            server.kill()
