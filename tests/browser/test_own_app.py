"""The notebook with an app of one's own, whose plots are those of `plots.live`."""

import re
import shutil

import pytest
from playwright.sync_api import expect

from explorer.model import Explorer
from tests.browser.test_jupyter import FIRST, lab  # noqa: F401
from tests.browser.visitor import listening

OWN_APP = FIRST.with_name("7-an-app-of-your-own.ipynb")
COLOR = """(name) => Bokeh.index.query_one((view) => view.model.name == name && view.model.glyph)
    .model.glyph.line_color.value"""


@pytest.mark.slow
def test_all_cells_run_and_the_widgets_move_the_plots(browser, lab, visitors, tmp_path):  # noqa: F811
    (port, url), user = lab, visitors(width=1500, height=1500)
    shutil.copy(OWN_APP, tmp_path)
    user.until(lambda: listening(port))
    user.page.goto(url.replace(FIRST.name, OWN_APP.name))
    user.page.get_by_text("| Idle").wait_for()
    user.page.get_by_role("menuitem", name="Run", exact=True).click()
    user.page.get_by_text("Run All Cells", exact=True).click()
    model = Explorer(problem="shaw", n=256, method="refined", truth="box", L="L0", delta=1e-4)
    user.shows("computed", model.run.result.x)

    for model.L in ("L1", "L2"):
        user.page.get_by_role("button", name=model.L, exact=True).click()
        user.shows("computed", model.run.result.x)
    user.changes("L2", lambda: user.page.get_by_role("slider").first.press("ArrowRight"))
    assert user.page.evaluate(COLOR, "computed") == "crimson"
    expect(
        user.page.locator(".jp-OutputArea").filter(has_text=re.compile("Error|Warning"))
    ).to_have_count(0)
