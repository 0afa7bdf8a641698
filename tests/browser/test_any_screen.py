from itertools import chain

import pytest
from playwright.sync_api import expect

from tests.browser.visitor import GROUPS

SCREENS = [(390, 844), (820, 1180), (1366, 768), (1920, 1080)]
# Those of the given parts that reach past the window's sides, or that cut off their own text.
CLIPPED = """(parts) => parts.filter((part) => {
    const {left, right, width} = part.getBoundingClientRect()
    const cut = part.tagName != "SELECT" && part.tagName != "INPUT" && part.scrollWidth > width + 1
    return width && (left < 0 || right > document.documentElement.clientWidth + 1 || cut)
}).map((part) => part.textContent)"""
PARTS = "button, input, select, math, table, .heading, .caption, .bk-Figure"
BOXES = "(parts) => parts.map((part) => part.getBoundingClientRect().toJSON())"


def overlap(a, b):
    across = min(a["right"], b["right"]) - max(a["left"], b["left"])
    return across > 1 and min(a["bottom"], b["bottom"]) - max(a["top"], b["top"]) > 1


@pytest.mark.parametrize(
    ("query", "width", "height"),
    [*(("n=128", *screen) for screen in SCREENS), ("problem=baart2d&n=16", 1366, 768)],
)
def test_every_tab_fits(visit, query, width, height):
    app = visit(query, width=width, height=height)
    for title in chain(*GROUPS.values()):
        app.tab(title)
        app.settles()
        plots = app.plots()
        assert plots or title == "Your data" or (title == "Play" and "2d" in query)
        assert len(plots) <= 4
        assert all(plot["right"] - plot["left"] >= 260 for plot in plots)
        assert width > 400 or len({plot["left"] for plot in plots}) <= 1, "stacked"
        assert app.page.evaluate("document.documentElement.scrollWidth") <= width
        assert app.page.locator(PARTS).evaluate_all(CLIPPED) == []
        boxes = app.page.locator(".heading, .caption, .bk-Figure").evaluate_all(BOXES)
        assert not any(overlap(a, b) for at, a in enumerate(boxes) for b in boxes[:at])


def test_a_square_matrix_is_drawn_square(visit):
    for width, height in SCREENS[::2]:
        app = visit("tab=crosses&n=128", width=width, height=height)
        app.until(lambda app=app: any(abs(plot["aspect"] - 1) < 0.02 for plot in app.plots()))


def test_the_first_screen_of_a_laptop(visit):
    app = visit(width=1366, height=620)  # what a browser leaves of 768
    for part in (".problem", ".n", ".delta", ".L", ".max_steps", ".equation"):
        expect(app.page.locator(part)).to_be_in_viewport(ratio=1)
    for name in ("convergence", "errors"):
        expect(app.page.locator(f".plot-{name} .bk-Figure")).to_be_in_viewport(ratio=0.99)


def test_a_finger_moves_a_slider_and_scrolls_over_a_plot(visit):
    app = visit(width=390, height=844)
    handle = app.page.get_by_role("slider", name="Noise δ").bounding_box()
    path = [(handle["x"] + 9 - 6 * step, handle["y"] + 9) for step in range(6)]
    app.changes("noisy data", lambda: app.swipe(path))
    app.page.locator(".plot-convergence").scroll_into_view_if_needed()
    before, (x, y) = app.page.evaluate("scrollY"), app.pixel("Sₖ", 10)
    app.swipe([(x, y - 20 * step) for step in range(8)])
    app.until(lambda: app.page.evaluate("scrollY") > before)


def test_every_control_has_a_name(visit):
    app = visit("n=128")
    app.unfold("Advanced")
    app.unfold("Download")
    session = app.page.context.new_cdp_session(app.page)
    roles = {"button", "slider", "combobox", "textbox", "checkbox", "spinbutton", "link"}

    def names():
        nodes = session.send("Accessibility.getFullAXTree")["nodes"]
        controls = [node for node in nodes if node.get("role", {}).get("value") in roles]
        return [one["name"]["value"].strip() for one in controls]

    for title in ("Crosses", "Choosing μ", "Error bars", "Play", "Your data"):
        app.tab(title)
        app.settles()
        app.until(lambda: all(names()))
        assert len(names()) > (8 if title == "Your data" else 25)
    app.tab("Overview")
    expect(app.page.get_by_role("button", name="L2", pressed=True)).to_be_visible()
    app.press("delta")
    slider = app.page.get_by_role("slider", name="Noise δ")
    expect(slider).to_have_attribute("aria-valuetext", "0.02")


def test_a_phone_shows_the_controls_with_the_solution(visit):
    app = visit(width=390, height=844)
    for part in (".n", ".delta", ".L", ".max_steps", ".plot-solution .bk-Figure"):
        expect(app.page.locator(part)).to_be_in_viewport(ratio=0.99)
    solution, delta = app.page.locator(".plot-solution .bk-Figure, .delta").evaluate_all(BOXES)
    assert not overlap(solution, delta)
    app.page.locator(".plot-errors").scroll_into_view_if_needed()
    expect(app.page.locator(".delta")).to_be_in_viewport(ratio=0.99)


def test_open_sections_cover_nothing(visit):
    app = visit()
    app.unfold("Advanced")
    app.unfold("Download")
    expect(app.page.locator(".stop select")).to_be_attached()
    expect(app.page.locator(".figure select")).to_be_attached()
    parts = app.page.locator(".side").locator("select, input, .card-header")

    def apart():
        boxes = parts.evaluate_all(BOXES)
        return not any(overlap(a, b) for at, a in enumerate(boxes) for b in boxes[:at])

    app.until(apart)
