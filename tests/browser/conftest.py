import os

import pytest

from benchmarks.browser import chromium, chromium_path, served_app
from tests.browser.visitor import Visitor, server_errors


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "browser" in getattr(item, "fixturenames", ()):
            item.add_marker("browser")


@pytest.fixture(scope="package")
def browser():
    if chromium_path() is None:
        reason = "No Chromium was found on the PATH or in the variable CHROMIUM."
        (pytest.fail if os.environ.get("REQUIRE_CHROMIUM") else pytest.skip)(reason)
    with chromium() as launched:
        yield launched


@pytest.fixture(scope="package")
def server(browser, tmp_path_factory):
    log = tmp_path_factory.mktemp("server") / "log"
    with log.open("w") as stream, served_app(stream.fileno()) as app:
        yield app.url, log


@pytest.fixture
def visitors(browser):
    """Makes pages. At the end, none may have had an error or made an outside request."""
    made = []

    def make(**size):
        made.append(Visitor(browser, **size))
        return made[-1]

    yield make
    for visitor in made:
        visitor.page.context.close()
    assert [fault for visitor in made for fault in visitor.faults] == []


@pytest.fixture
def visit(server, visitors):
    url, log = server
    seen = len(log.read_text())

    def open_page(query="", **size):
        visitor = visitors(**size)
        visitor.page.on("console", visitor.note_error)
        return visitor.open(f"{url}?{query}" if query else url)

    yield open_page
    assert server_errors(log.read_text()[seen:]) == []
