import numpy as np
from playwright.sync_api import expect

from explorer.model import Explorer

TABS = {
    "Kernel": "kernel",
    "Why regularize": "naive",
    "Crosses": "pivot",
    "Choosing μ": "L-curve",
    "Paper vs refined": "other",
    "Scale": "dense A",
    "Overview": "Sₖ",
}


def test_every_tab_draws_in_one_and_two_dimensions(visit):
    app = visit()
    for problem, layers in (("gravity", TABS), ("baart2d", TABS | {"Why regularize": "σᵢ"})):
        app.select("problem", problem)
        for title, layer in layers.items():
            app.tab(title)
            app.until(lambda layer=layer: app.plotted(layer).size and len(app.plots()) >= 3)
            captions = app.page.locator(".caption")
            app.until(lambda captions=captions: captions.count() == len(app.plots()))
            for caption in captions.all():
                expect(caption).to_contain_text(".")


def test_one_k_drives_all(visit):
    app, run = visit("tab=crosses&k=5"), Explorer().run
    app.shows("computed", run.frames[4].x)
    app.changes("remainder", lambda: app.press("step"))
    app.shows("pivot", [run.trace.cols[5]], "x")
    app.shows("step shown", [6], "x")
    app.settles()
    app.page.mouse.click(*app.pixel("L2", 12))
    app.says(".step", "12")
    app.tab("Overview")
    app.until(lambda: app.plotted("noisy data").size and len(app.plots()) == 4)
    app.shows("computed", run.frames[11].x)
    app.settles()
    app.page.mouse.click(*app.pixel("Sₖ", 17))
    app.shows("computed", run.frames[16].x)
    app.click("Back to k*")
    app.shows("computed", run.result.x)


def test_play_runs_to_the_last_step(visit):
    app = visit("tab=crosses&problem=baart&max_steps=6")
    app.page.locator(".step").get_by_role("slider").evaluate("""(handle) => {
        window.seen = []
        new MutationObserver(() => seen.push(+handle.ariaValueNow)).observe(handle, {attributes: true})
    }""")  # noqa: E501
    app.click("► Play")
    app.shows("step shown", [6], "x")
    assert 0 in app.page.evaluate("seen")  # it starts over, from k* = 4
    expect(app.page.get_by_role("button", name="► Play")).to_be_visible()


def test_mu_moves_x_and_its_band(visit):
    app = visit("tab=mu")
    app.changes("computed", lambda: app.press("mu", "ArrowLeft", 5))
    app.changes("95% noise band", lambda: app.press("mu", "ArrowLeft", 5))
    app.page.get_by_role("button", name="GCV", exact=True).click()
    expect(app.page.locator(".plot-gcv")).to_be_visible()
    app.shows("computed", Explorer(rule="gcv", max_steps=21).run.frames[20].x)


def test_a_pinned_run_stays_beneath_the_next(visit):
    app, first = visit(), Explorer().run
    app.click("Pin this run")
    app.choose("method", "refined")
    app.shows("computed", Explorer(method="refined").run.result.x)
    app.says(".plot-solution .heading", "pinned: paper, L2")
    app.until(lambda: app.plotted("other").size)
    app.shows("its k*", [first.result.k_star], "x")
    app.click("Unpin")
    app.until(lambda: not app.plotted("other").size)


def test_a_large_problem_is_thinned_and_has_no_true_norm(visit):
    app = visit("method=refined&n=131072&tab=scale")
    app.says(".plot-convergence .caption", "is shown alone")
    assert 0 < app.plotted("computed").size <= 1024
    assert np.isfinite(app.plotted("Sₖ")).all()
    assert app.plotted("2-norm").size == 0
    expect(app.page.get_by_text("128 GiB")).to_be_visible()


def test_tabs_work_by_keyboard(visit):
    app = visit()
    app.page.locator(".tabs button", has_text="How it works").press("Enter")
    app.page.locator(".subtabs button", has_text="Why regularize").press("Enter")
    app.until(lambda: app.plotted("naive").size)


def test_no_x_is_shown_for_a_mu_that_has_not_converged(visit):
    app = visit("problem=deblurring&n=64&approximation=products&tab=mu&mu=1e-7")
    app.says(".warning", "no reliable x for μ = 10⁻⁷")
    expect(app.page.locator(".mu")).not_to_contain_text("10⁻⁷")
