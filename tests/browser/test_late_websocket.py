import re

import pytest

from benchmarks.browser import running

pytestmark = pytest.mark.browser

IMPATIENT_SERVER = """
from explorer.app import serving
from explorer.cli import main

serving._PATIENCE, leave = 1, serving._leave
serving._leave = lambda model: (leave(model), print("dropped", flush=True))
main(["--port", "0", "--no-browser"])
"""


def test_a_page_whose_session_was_dropped_keeps_its_link_and_asks_nothing_outside(visitors):
    with running("-c", IMPATIENT_SERVER) as server:
        url, visitor, heard = re.search(r"http://\S+", server.stdout.readline())[0], visitors(), []

        def after_the_drop(route):
            heard.append(server.stdout.readline())
            route.continue_()

        visitor.page.route(re.compile(r"/bokeh\.min\.js"), after_the_drop, times=1)
        visitor.open(f"{url}?problem=baart&n=64&L=oops")
        visitor.says(".warning", "L must be one of")
        visitor.says(".n", "64")
        assert heard == ["dropped\n"]
