"""The two files in apps/, as `panel serve` runs them."""

import socket
from pathlib import Path

import pytest

from benchmarks.browser import running
from explorer.model import Explorer
from tests.browser.visitor import listening, server_errors

APPS = Path(__file__).parents[2] / "apps"
PROBLEMS = ("baart2d", "baart", "phillips", "diffusion", "gravity")


@pytest.fixture(scope="module")
def served(browser, tmp_path_factory):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    files = map(str, (APPS / "card.py", APPS / "dashboard.py"))
    place = "--address", "127.0.0.1", "--port", str(port)
    origin = "--allow-websocket-origin", f"127.0.0.1:{port}"
    log = tmp_path_factory.mktemp("panel") / "log"
    with (
        log.open("w") as stream,
        running("-m", "panel", "serve", *files, *place, *origin, log=stream.fileno()),
    ):
        yield port
    assert server_errors(log.read_text()) == []


@pytest.mark.parametrize("app", ["card", "dashboard"])
def test_the_two_plots_follow_each_problem(served, visitors, app):
    user = visitors()
    user.until(lambda: listening(served))
    user.page.goto(f"http://127.0.0.1:{served}/{app}")
    user.shows("Sₖ", Explorer().run.trace.estimate)
    for problem in PROBLEMS:
        user.page.get_by_role("combobox", name="Problem").select_option(label=problem)
        run = Explorer(problem=problem).run
        user.shows("L2", run.errors["L2"])
        user.shows("k*", [run.result.k_star], "x")


def test_the_four_controls_of_the_card(served, visitors):
    user = visitors()
    user.until(lambda: listening(served))
    user.page.goto(f"http://127.0.0.1:{served}/card")
    user.shows("Sₖ", Explorer().run.trace.estimate)
    for at in range(3):
        user.page.get_by_role("slider").nth(at).press("ArrowLeft")
    user.page.get_by_role("combobox").last.select_option("L0")
    expected = Explorer(n=512, delta=5e-3, max_steps=29, L="L0").run
    user.shows("Sₖ", expected.trace.estimate)
    user.shows("L0", expected.errors["L0"])
