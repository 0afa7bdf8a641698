import numpy as np
import pytest
from playwright.sync_api import expect

from explorer.model import Explorer


def test_the_equation_is_typeset_and_follows_the_problem(visit):
    app = visit()
    expect(app.page.locator("math mfrac")).to_be_visible()
    app.select("problem", "baart")
    app.says("math", "cos")
    app.tab("Kernel")
    app.shows("kernel", Explorer(problem="baart").run.trace.remainder(0))


@pytest.mark.parametrize("width", [390, 1366])
def test_a_drawn_curve_is_solved_and_kept_in_the_link(visit, visitors, width):
    app = visit("tab=play&n=128&problem=deriv2", width=width)
    app.choose("truth", "box")
    app.shows("true", Explorer(problem="deriv2", n=128, truth="box").run.truth)
    app.page.locator(".plot-pad .bk-Figure").scroll_into_view_if_needed()
    app.settles()
    stroke = [app.pixel("true", place, -0.5) for place in np.linspace(0.75, 0.95, 9)]
    (app.swipe if width < 900 else app.drag)(stroke)
    app.until(lambda: "truth=drawn" in app.page.url and app.plotted("true").min() < 0)
    truth = app.plotted("true") / app.plotted("true").max()
    assert truth[[10, 64, 110]] == pytest.approx([0, 1, -0.5], abs=0.03)
    again = visitors().open(app.page.url)
    again.shows("computed", app.plotted("computed"))


def test_a_curve_can_be_drawn_by_keyboard(visit):
    app = visit("tab=play&n=128&problem=deriv2&truth=box")
    pad = app.page.get_by_role("application", name="Drawing pad")
    for key in [*["ArrowDown"] * 5, "Space", *["ArrowRight"] * 4, "Space"]:
        pad.press(key)
    app.until(lambda: app.plotted("true").min() < 0)
    truth = app.plotted("true") / app.plotted("true").max()
    assert truth[[10, 32, 64]] == pytest.approx([-0.5, 0, 1], abs=0.01)


def test_play_shows_what_the_sharp_penalties_make_of_a_box(visit):
    app = visit("tab=play&n=64&truth=box&method=refined")
    app.click("smooth, sparse, TV")
    app.says(".plot-sparse .heading", "spikes")
    app.shows("computed", Explorer(n=64, truth="box", method="refined", L="TV").run.result.x)
    app.choose("L", "auto")
    app.says(".plot-auto .caption", "the least")


def test_tomography_shows_its_progress_and_can_be_cancelled(visit):
    app = visit()
    app.select("problem", "tomography")
    app.until(lambda: app.plotted("solution").size == 128 * 128)
    before = app.plotted("solution")
    app.choose("L", "auto")
    expect(app.page.locator(".result progress")).to_be_visible()
    app.click("Cancel")
    app.says(".warning", "Cancelled")
    expect(app.page.get_by_role("button", name="L0", pressed=True)).to_be_visible()
    app.shows("solution", before)


def test_correlated_noise_is_warned_of_until_the_solver_is_told(visit):
    app = visit("lesson=correlated&tab=overview")
    app.says(".warning", "correlation")
    app.unfold("Advanced")
    app.type("correlation", "auto")
    app.shows("computed", Explorer(lesson="correlated", correlation="auto").run.result.x)
    expect(app.page.locator(".warning")).to_be_hidden()


def test_auto_brings_an_interval_samples_and_the_evidence(visit):
    app = visit("tab=bars&n=128&problem=shaw")
    app.click("Let the data choose L")
    expected = Explorer(problem="shaw", n=128, L="auto", method="refined").run.result
    low, high = expected.interval()
    app.shows("95% interval", np.r_[high, low[::-1]])  # the outline of the band
    app.until(lambda: app.page.locator(".plot-evidence").count())
    assert app.plotted("samples").size == 0
    app.click("Show samples")
    app.until(lambda: app.plotted("samples").size > 128)


def test_the_blocks_are_coloured_by_rank(visit):
    app = visit("problem=abel&n=512&method=refined")
    app.select("approximation", "hierarchical")
    app.until(lambda: np.nansum(app.plotted("structure")) > 0)
    app.says(".result", "approximation = hierarchical")
