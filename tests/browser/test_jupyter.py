import secrets
import shutil
import socket
from pathlib import Path

import nbformat
import numpy as np
import pytest
from nbclient import NotebookClient
from playwright.sync_api import expect

from benchmarks.browser import running
from explorer.model import Explorer
from tests.browser.visitor import listening

FIRST = Path(__file__).parents[2] / "notebooks" / "1-getting-started.ipynb"
TWICE = "from explorer import model, views; v = views.CrossesView(model.Explorer()); display(v, v)"


@pytest.fixture
def lab(tmp_path, monkeypatch):
    """The address of the first notebook in a JupyterLab of our own."""
    for folder in ("_CONFIG", "_DATA", "_RUNTIME", "LAB_WORKSPACES"):
        monkeypatch.setenv(f"JUPYTER{folder}_DIR", str(tmp_path / folder))
    shutil.copy(FIRST, tmp_path)
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    token = secrets.token_hex(16)
    with running(
        *("-m", "jupyterlab", "--no-browser", "--allow-root", "--ip=127.0.0.1", f"--port={port}"),
        f"--IdentityProvider.token={token}",
        f"--ServerApp.root_dir={tmp_path}",
        "--LabApp.news_url=",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
        "--LabApp.extension_manager=readonly",
    ):
        yield port, f"http://127.0.0.1:{port}/lab/tree/{FIRST.name}?token={token}"


@pytest.mark.slow
def test_a_slider_moves_the_plots_in_jupyterlab_with_no_network(browser, lab, visitors):
    (port, url), user = lab, visitors(width=1700, height=1300)
    user.until(lambda: listening(port))
    user.page.goto(url)
    user.page.get_by_text("| Idle").wait_for()
    user.page.locator(".jp-CodeCell .cm-content").first.click()
    user.page.keyboard.press("Control+Enter")
    user.shows("computed", Explorer().run.result.x)

    user.press("delta")
    expected = Explorer(delta=2e-2).run
    user.shows("L2", expected.errors["L2"])
    user.shows("computed", expected.result.x)
    user.tab("Crosses")
    user.changes("remainder", lambda: user.press("step"))
    user.page.mouse.click(*user.pixel("L2", 12))
    user.shows("computed", expected.frames[11].x)
    user.tab("Overview")
    model = Explorer(delta=2e-2)
    for model.problem in ("baart", "phillips", "diffusion", "baart2d", "gravity"):
        user.select("problem", model.problem)
        user.shows("L2", model.run.errors["L2"])
        user.settles()
        for figure, card in zip(user.plots(), user.page.locator(".caption").all(), strict=True):
            assert figure["bottom"] <= card.bounding_box()["y"] + 1, "it is above its caption"
    model.L = "L1"  # changes the width of two curves
    user.choose("L", "L1")
    user.shows("computed", model.run.result.x)
    expect(user.page.get_by_text("Traceback")).to_have_count(0)
    user.tab("Your data")
    user.drop(
        "file", "decay.csv", b"t,g\n" + b"".join(b"%d,%f\n" % (s, 0.9**s) for s in range(1, 40))
    )
    user.until(lambda: user.plotted("data − fit").size == 39)

    # A view that is shown twice stays live in both outputs.
    user.page.locator(".jp-CodeCell .cm-content").first.fill(TWICE)
    user.page.keyboard.press("Control+Enter")
    user.until(
        lambda: user.page.locator(".step").count() == 2 and len(user.layers("computed")) == 2
    )
    user.press("step", "ArrowLeft")
    before_k_star = Explorer().run.frames[19].x
    user.until(
        lambda: [np.allclose(x, before_k_star) for x in user.layers("computed")] == [True] * 2
    )
    expect(user.page.get_by_text("Traceback")).to_have_count(0)


@pytest.mark.slow
def test_a_saved_output_whose_kernel_is_gone_asks_for_the_cell_to_be_run(
    browser, lab, visitors, tmp_path
):
    (port, url), user = lab, visitors(width=1700, height=1300)
    notebook = nbformat.v4.new_notebook()
    notebook.cells = [nbformat.v4.new_code_cell("from explorer.app import explore; explore(n=64)")]
    NotebookClient(notebook, kernel_name="python3").execute()
    notebook.metadata.kernelspec = {"name": "python3", "display_name": "Python 3"}
    nbformat.write(notebook, tmp_path / FIRST.name)
    with running("-m", "jupyter", "trust", str(tmp_path / FIRST.name)) as signing:
        assert signing.wait() == 0
    user.until(lambda: listening(port))
    user.page.goto(url)
    user.shows("computed", Explorer(n=64).run.result.x)
    user.press("delta")
    expect(user.page.get_by_text("run the cell again")).to_be_visible()
