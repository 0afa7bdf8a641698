"""A user's study in the model, with each of its features."""

import asyncio
import io
import os
import runpy
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

from explorer import Answer, Study, open_study
from explorer.model import Explorer
from explorer.model.downloads import TABLES, script
from explorer.plots.catalog import draw

S, GRID = np.geomspace(0.05, 50, 40), "log:0.1:30:24"
TIMES = np.linspace(0, 10, 60)
RESPONSE = np.exp(-(((TIMES - 1) / 0.3) ** 2))


def noisy(g):
    return g + 1e-3 * np.random.default_rng(0).standard_normal(g.shape)


STUDIES = {
    "terms": lambda: Study(
        s=S, g=noisy(np.exp(-S / 2) + 0.1), kernel="exp(-s/t)", grid=GRID, terms="1", leave_out=(3,)
    ),
    "bounds": lambda: Study(
        s=S, g=noisy(np.exp(-S / 2)), kernel="exp(-s/t)", grid=GRID, bounds=(0, 3), x0="0.1"
    ),
    "complex": lambda: Study(s=S, g=noisy(1 / (1 + 2j * S)), kernel="1/(1+i*s*t)", grid=GRID),
    "response": lambda: Study(
        s=TIMES,
        g=noisy(np.convolve(RESPONSE / RESPONSE.sum(), np.exp(-TIMES / 2))[:60]),
        kernel="exp(-s/t)",
        grid="log:0.5:8:12",
        response=RESPONSE,
    ),
    "two axes": lambda: Study(
        s=(S[::4], S[::2]),
        g=noisy(np.outer(np.exp(-S[::4] / 4), np.exp(-S[::2] / 2))),
        kernel=("exp(-s/t)", "exp(-s/t)"),
        grid=("log:0.5:20:7", "log:0.5:20:9"),
        nonnegative=True,
    ),
}


def with_study(study):
    model = Explorer(start=False)
    model.use_study(study)
    model.start()
    return model


def result_of_script(run, folder):
    (path := folder / "result.py").write_text(script(run), encoding="utf-8")
    with threadpool_limits():  # undoes the script's own limit
        return runpy.run_path(path)["result"]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::explorer.SolveWarning")
@pytest.mark.parametrize("name", STUDIES)
def test_the_model_and_its_downloads_agree_with_the_study(name, tmp_path):
    study = STUDIES[name]()
    model, expected = with_study(study), study.solve()
    run = model.run
    assert run.answer.x == pytest.approx(expected.x, abs=1e-6)
    assert run.final.x.ravel() == pytest.approx(run.answer.x.ravel())
    assert np.array_equal(result_of_script(run, tmp_path).x, run.result.x)
    tables = {
        key: np.genfromtxt(io.StringIO(make(run)), delimiter=",", names=True)
        for key, make in TABLES.items()
    }
    fit = tables["data"]["fit_real" if name == "complex" else "fit"]
    assert np.array_equal(fit, run.answer.fit.real.ravel())
    model.want("test", ["sweep"])
    if name == "two axes":
        assert (run.traced, model.sweep, model.stale) == (False, None, False)
    elif name == "bounds":
        assert all(0 <= frame.x.min() <= frame.x.max() <= 3 for frame in run.frames)
        free = model.sweep.spectrum.residual(model.sweep.bounded.mu)
        assert model.sweep.bounded.residual[0] > free[0]
    else:
        assert model.sweep.x(run.result.mu) == pytest.approx(run.result.x, abs=1e-6)
        assert run.frames[run.result.k - 1].fit == pytest.approx(run.result.fit, abs=1e-6)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::explorer.SolveWarning")
@pytest.mark.parametrize("name", ["terms", "two axes"])
def test_an_opened_study_shows_its_stored_result_at_once(name):
    solved = STUDIES[name]().solve()
    other = replace(solved.result, x=2 * solved.result.x)  # as if an older solver had made it
    stored = open_study(Answer(solved.study, other).to_bytes())

    async def scene():
        model = Explorer(n=32)
        model.jobs.background = True
        model.use_answer(stored)
        assert (model.run.answer, model.run.traced, model.stale) == (stored, False, False)
        await model.jobs.idle()
        assert (model.run.answer, model.run.result) == (stored, stored.result)
        assert model.run.traced == (name == "terms")
        model.L = "L1"
        await model.jobs.idle()
        assert (model.run.answer.study.L, model.notice) == ("L1", "")

    asyncio.run(scene())


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::explorer.SolveWarning")
@pytest.mark.parametrize(
    "settings",
    [
        {"truth": "spikes", "L": "auto"},
        {"truth": "drawn", "drawing": "0 1 -0.5", "bounds": (-0.1, None)},
        {"true_correlation": 0.7, "correlation": "auto", "delta_factor": None},
        {"problem": "abel", "approximation": "hierarchical", "n": 512},
    ],
)
def test_the_script_covers_each_setting(settings, tmp_path):
    run = Explorer(**{"n": 64, "method": "refined", "max_steps": 20} | settings).run
    assert np.array_equal(result_of_script(run, tmp_path).x, run.result.x)
    assert ("low_95" in TABLES["solution"](run)) == (settings.get("L") == "auto")


def test_on_its_own_tab_the_answer_comes_before_the_curves():
    async def scene():
        model, heard = Explorer(start=False, tab="data"), []
        model.jobs.background = True
        model.param.watch(lambda _: heard.append((model.run, model.stale)), "run")
        model.use_study(STUDIES["terms"]())
        model.start()
        await model.jobs.idle()
        return heard

    (first, stale), (second, _) = asyncio.run(scene())
    assert (first.traced, stale, second.traced) == (False, False, True)
    assert second.answer is first.answer


@pytest.mark.filterwarnings("ignore::explorer.SolveWarning")
def test_a_column_named_like_a_symbol_is_drawn_as_typed():
    model = with_study(replace(STUDIES["terms"](), labels=("x_k", "S_k")))
    for name in ("fit", "answer_data"):
        assert draw(model, name).axes.dimensions == ["x_k", "S_k"]


@pytest.mark.slow
@pytest.mark.parametrize("own", [False, True])
def test_a_script_prints_readable_text_into_a_windows_pipe(own, tmp_path):
    run = (with_study(STUDIES["terms"]()) if own else Explorer(n=32)).run
    (path := tmp_path / "result.py").write_text(script(run), encoding="utf-8")
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    text = subprocess.check_output([sys.executable, path], env=environment)
    assert (b"mu" in text, b"\\u" in text) == (True, False)
