from playwright.sync_api import expect

from explorer import problems, solve
from explorer.model import Explorer
from explorer.model.request import number


def gravity(delta=1e-2, seed=0, L="L2"):
    p = problems.gravity(1024)
    g = p.noisy(delta, seed=seed)
    return solve(p.A, g, delta, L=L, method="paper", max_steps=30)


def test_opens_on_the_card(visit):
    app, expected = visit(), gravity()
    app.shows("computed", expected.x)
    app.shows("k*", [expected.k_star], "x")
    app.shows("noisy data", problems.gravity(1024).noisy(1e-2))
    assert len(app.plots()) == 4
    expect(app.page.locator(".tabs button")).to_have_count(5)
    expect(app.page.locator(".subtabs")).to_be_hidden()
    assert all(app.plotted(name).size == 30 for name in ("Sₖ", "2-norm", "L0", "L1", "L2"))


def test_every_widget_changes_the_plots(visit):
    app = visit()
    app.changes("L2", lambda: app.press("delta"))
    app.changes("noisy data", lambda: app.type("seed", "7"))
    app.changes("computed", lambda: app.choose("L", "L1"))
    app.changes("Sₖ", lambda: app.press("max_steps"))
    app.changes("computed", lambda: app.press("n", "ArrowLeft"))
    app.changes("Sₖ", lambda: app.choose("method", "refined"))
    app.changes("true", lambda: app.select("problem", "shaw"))
    app.unfold("Advanced")
    app.changes("noisy data", lambda: app.tick("relative"))
    app.changes("computed", lambda: app.select("space", "cross"))
    app.changes("Sₖ", lambda: app.select("pivoting", "partial"))
    app.changes("computed", lambda: app.type("delta_factor", "1.1"))
    app.changes("computed", lambda: app.select("stop", "paper") or app.select("rule", "GCV"))
    app.changes("computed", lambda: app.type("fixed_mu", "1e-7"))
    app.changes("computed", lambda: app.tick("nonnegative"))
    assert app.plotted("computed").min() >= 0


def test_an_unmet_rule_is_explained_and_not_marked(visit):
    app = visit("max_steps=12")
    app.says(".warning", "Raise")
    app.until(lambda: app.plotted("Sₖ").size == 12)
    assert app.plotted("k*").size == 0
    expect(app.page.locator(".plot-convergence .heading")).not_to_contain_text("k*")


def test_each_of_the_five_problems_opens_on_a_good_answer(visit):
    app = visit()
    for problem in ("baart2d", "baart", "phillips", "diffusion", "gravity"):
        app.select("problem", problem)
        error = Explorer(problem=problem).run.final.error
        app.says(".result", f"error = {number(error)}")
        assert error < 0.4
        expect(app.page.locator(".warning")).to_be_hidden()


def test_a_plot_can_be_enlarged(visit):
    app = visit()
    enlarge = app.page.locator(".plot-solution").get_by_role("button", name="Enlarge")

    def widest():
        return max(plot["right"] - plot["left"] for plot in app.plots())

    enlarge.click()
    app.until(lambda: widest() > 1200)
    enlarge.click()
    app.until(lambda: widest() < 600)


def test_switches_between_curves_squares_and_the_sphere(visit):
    app = visit()
    for problem, pixels in (("baart2d", 40 * 40), ("potential", 144 * 72)):
        app.select("problem", problem)
        app.until(lambda pixels=pixels: app.plotted("solution").size == pixels)
        app.until(lambda: len(app.plots()) == 4)
    app.click("difference")
    app.until(lambda: app.plotted("difference").size and not app.plotted("truth").size)
    app.changes("Sₖ", lambda: app.press("radius", "ArrowLeft"))
    app.select("problem", "gravity")
    app.shows("computed", gravity().x)
    assert app.plotted("solution").size == 0


def test_the_last_of_a_burst_of_changes_wins(visit):
    app = visit()
    for problem in ("diffusion", "phillips", "baart2d", "gravity"):
        app.select("problem", problem)
    app.press("delta", times=6)
    app.choose("L", "L0")
    app.press("delta", "ArrowLeft", times=3)
    app.choose("L", "L1")
    expected = gravity(delta=0.1, L="L1")
    app.shows("computed", expected.x)
    app.settles()
    app.shows("computed", expected.x)
    app.says(".delta", "0.1")


def test_long_work_can_be_cancelled_and_holds_up_nobody(visit):
    busy, other = visit("method=refined&tab=scale"), visit()
    busy.click("Go to the largest")
    cancel = busy.page.get_by_role("button", name="Cancel")
    expect(cancel).to_be_visible()
    other.type("seed", "3")
    busy.click("Cancel")
    busy.says(".warning", "Cancelled")
    busy.says(".n", "1,024")
    expect(cancel).to_be_hidden()
    other.shows("computed", gravity(seed=3).x)


def test_the_headline_plots_zoom_after_a_redraw(visit):
    app = visit()
    app.changes("L2", lambda: app.press("delta"))
    (left, y), (right, _) = app.pixel("Sₖ", 10), app.pixel("Sₖ", 20)
    app.drag([(left, y - 30), (left + 20, y), (right, y + 30)])
    app.until(lambda: app.pixel("Sₖ", 20)[0] - app.pixel("Sₖ", 10)[0] > 2 * (right - left))


def test_hover_gives_values(visit):
    app = visit("lesson=experiment3&tab=overview")
    app.until(lambda: len(app.plots()) == 4)
    estimate = Explorer(lesson="experiment3").run.trace.estimate[2]
    app.page.mouse.move(*app.pixel("Sₖ", 3, estimate), steps=3)
    expect(app.page.get_by_text(f"Sₖ: {100 * estimate:.3f}e-2 at 3")).to_be_visible()
