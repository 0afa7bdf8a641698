"""The server's loop answers every visitor, so it must never compute."""

import asyncio
import threading
import traceback

import numpy as np
import panel as pn
import pytest

from explorer import EntryMatrix, Study
from explorer.app import App
from explorer.model import Explorer
from explorer.model.cache import Cache
from explorer.model.settings import TABS
from explorer.model.upload import File, Upload

DECOMPOSITIONS = ("svd", "qr", "eigh", "eigvalsh", "solve", "lstsq", "cholesky")


@pytest.fixture
def on_the_loop(monkeypatch):
    """Collects who decomposes a matrix or reads entries of A in the main thread."""
    found = []

    def watched(function):
        def spy(*arguments, **keywords):
            if threading.current_thread() is threading.main_thread():
                found.append([frame.name for frame in traceback.extract_stack(limit=25)])
            return function(*arguments, **keywords)

        return spy

    for name in DECOMPOSITIONS:
        monkeypatch.setattr(np.linalg, name, watched(getattr(np.linalg, name)))
    monkeypatch.setattr(EntryMatrix, "_finite", staticmethod(watched(EntryMatrix._finite)))
    return found


def on_a_page():
    model = Explorer(start=False, cache=Cache())
    model.jobs.background = True
    return model, pn.panel(App(model)).get_root()


def test_a_solve_is_noticed(on_the_loop):
    Explorer(n=32, max_steps=3, cache=Cache())
    assert any("by_crosses" in stack for stack in on_the_loop)


@pytest.mark.slow
@pytest.mark.parametrize(
    "link",
    [
        "n=32&max_steps=6&L=auto&method=refined&pin=n%3D32%26max_steps%3D2",
        "problem=abel&n=32&nonnegative=true&mu=1e-3",
    ],
)
def test_no_tab_computes_on_the_loop(link, on_the_loop):
    async def visit():
        model, _ = on_a_page()
        model.open_link(link)
        model.start()
        for model.tab in TABS:
            await model.jobs.idle()
        assert (on_the_loop, model.notice, model.stale) == ([], "", False)

    asyncio.run(visit())


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::explorer.SolveWarning")
def test_nor_does_a_table_or_a_saved_study(on_the_loop):
    s = np.geomspace(0.05, 50, 30)
    g = np.exp(-s / 2) - np.exp(-s / 9) + 1e-3 * np.random.default_rng(0).standard_normal(30)
    saved = Study(s=s, g=g, kernel="exp(-s/t)", grid="log:0.1:30:16").solve().to_bytes()
    table = "\n".join(f"{one},{value}" for one, value in zip(s, -g, strict=True)).encode()

    async def visit():
        model, _ = on_a_page()
        model.param.update(n=32, max_steps=2, tab="data")
        model.start()
        upload = Upload(model)
        on_the_loop.clear()
        for file in File("saved.study", saved), File("table.csv", table):
            upload.drop(file)
            await model.jobs.idle()
            assert len(model.run.answer.g) == 30
        assert (on_the_loop, upload.fault) == ([], None)

    asyncio.run(visit())
