"""A page of the app, with ways to use it and to read what it has plotted."""

import json
import os
import re
import socket
import time
from urllib.parse import urlsplit

import numpy as np
from playwright.sync_api import expect

PATIENCE = int(os.environ.get("PATIENCE", 120))  # seconds; only a failing test waits that long
expect.set_options(timeout=1000 * PATIENCE)

GROUPS = {
    "Overview": ["Overview"],
    "How it works": ["Kernel", "Why regularize", "Crosses", "Choosing μ"],
    "How good it is": ["Error bars", "Paper vs refined", "Scale"],
    "Play": ["Play"],
    "Your data": ["Your data"],
}

# A curve goes by its label, and a picture by the name of its plot.
_PLOTTED = """(name) => {
    const within = (view) => view && (view.model.css_classes?.includes?.(`plot-${name}`) || within(view.parent))
    const isPicture = (glyph) => glyph.image || (glyph.type == "Quad" && glyph.fill_color.field)
    const draws = (view) => view.model.type == "GlyphRenderer"
        && (isPicture(view.model.glyph) ? within(view) : view.model.name == name)
    const layers = [...(window.Bokeh?.index?.query(draws) ?? [])].map(({model: {glyph, data_source}}) => {
        const column = (spec) => [...(data_source.data[spec?.field] ?? [])]
        const y = glyph.image ? [...(column(glyph.image)[0] ?? [])] : column(glyph.y ?? glyph.y1 ?? glyph.fill_color)
        return {x: column(glyph.x), y}
    })
    return JSON.stringify(layers) // Playwright is slow to hand over long arrays
}"""  # noqa: E501

_PLOTS = """() => [...Bokeh.index.query((view) => view.model.type == "Figure")].map((view) => {
    const {left, top, right, bottom} = view.el.getBoundingClientRect()
    const {width, height} = view.frame?.bbox ?? {}
    return {left, top, right, bottom, painted: view.layout?.bbox.height, aspect: width / height}
})"""

_PIXEL = """([name, x, y]) => {
    const has = (view) => view.model.renderers?.some((one) => one.name == name)
    const view = Bokeh.index.query_one((view) => view.model.type == "Figure" && has(view))
    const {left, top} = view.el.getBoundingClientRect()
    const {x_scale, y_scale, bbox} = view.frame
    return [left + x_scale.compute(x), top + (y === null ? bbox.vcenter : y_scale.compute(y))]
}"""


class Visitor:
    def __init__(self, browser, width=1366, height=768):
        size, by_touch = {"width": width, "height": height}, width < 900
        context = browser.new_context(viewport=size, is_mobile=by_touch, has_touch=by_touch)
        self.page = context.new_page()
        self.page.set_default_timeout(1000 * PATIENCE)
        self.faults = []
        self.page.on("pageerror", lambda error: self.faults.append(f"page error: {error}"))
        self.page.on("dialog", lambda dialog: self.faults.append(f"dialog: {dialog.message}"))
        self.page.route(_is_outside, self._block)

    def _block(self, route):
        self.faults.append(f"outside request: {route.request.url}")
        route.abort()

    def note_error(self, message):
        if message.type == "error":
            self.faults.append(f"console: {message.text}")

    def open(self, url):
        self.page.goto(url)
        self.settles()
        return self

    def plotted(self, name, column="y"):
        return next(iter(self.layers(name, column)), np.empty(0))

    def layers(self, name, column="y"):
        layers = json.loads(self.page.evaluate(_PLOTTED, name))
        return [np.array(one[column], dtype=float) for one in layers]

    def until(self, condition):
        deadline = time.monotonic() + PATIENCE
        while not condition():
            assert time.monotonic() < deadline, "The page never got there."
            self.page.wait_for_timeout(150)

    def shows(self, name, expected, column="y"):
        flat = np.ravel(expected)

        def matches(drawn):
            return drawn.shape == flat.shape and np.allclose(drawn, flat, 0, 1e-6 * abs(flat).max())

        self.until(lambda: any(map(matches, self.layers(name, column))))

    def changes(self, name, act, column="y"):
        self.until(lambda: self.plotted(name, column).size)
        before = self.plotted(name, column)
        act()

        def changed():
            now = self.plotted(name, column)
            return now.size and not np.array_equal(now, before, equal_nan=True)

        self.until(changed)

    def settles(self):
        """Until the server has seen every input, and the plots are those of the last."""
        expect(self.page.locator("[aria-busy=false]").first).to_be_attached()

        def painted():
            plots, cards = self.plots(), self.page.locator(".caption").count()
            sized = (abs(one["bottom"] - one["top"] - (one["painted"] or 0)) < 2 for one in plots)
            return len(plots) == cards and all(sized)

        self.until(painted)

    def says(self, selector, text):
        expect(self.page.locator(selector).first).to_contain_text(text)

    def press(self, name, key="ArrowRight", times=1):
        for _ in range(times):
            self.page.locator(f".{name}").get_by_role("slider").last.press(key)

    def drag(self, points):
        self.page.mouse.move(*points[0])
        self.page.mouse.down()
        for point in points[1:]:
            self.page.mouse.move(*point)
        self.page.mouse.up()

    def swipe(self, points):
        session = self.page.context.new_cdp_session(self.page)
        kinds = ["touchStart", *["touchMove"] * (len(points) - 1), "touchEnd"]
        for kind, touches in zip(
            kinds, [*([{"x": x, "y": y}] for x, y in points), []], strict=True
        ):
            session.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": touches})

    def select(self, name, label):
        self.page.locator(f".{name} select").select_option(label=label)

    def type(self, name, text):
        field = self.page.locator(f".{name} input")
        field.fill(text)
        field.press("Enter")

    def click(self, label):
        self.page.get_by_role("button", name=label).first.click()

    def choose(self, name, label):
        self.page.locator(f".{name}").get_by_role("button", name=label, exact=True).click()

    def tick(self, name):
        self.page.locator(f".{name} input").click()

    def tab(self, title):
        group = next(group for group, titles in GROUPS.items() if title in titles)
        self.page.locator(".tabs button", has_text=group).click()
        if title != group:
            self.page.locator(".subtabs button", has_text=title).click()

    def unfold(self, title):
        self.page.locator(".card-header", has_text=title).click()

    def download(self, label):
        with self.page.expect_download() as started:
            self.page.locator("a").get_by_text(label, exact=True).click()
        return started.value.path().read_bytes()

    def drop(self, name, title, content, kind="text/csv"):
        files = {"name": title, "mimeType": kind, "buffer": content}
        self.page.locator(f".{name} input[type=file]").set_input_files(files)

    def plots(self):
        return self.page.evaluate(_PLOTS)

    def pixel(self, name, x, y=None):
        """Where a point is, in the plot that has the layer `name`."""
        return self.page.evaluate(_PIXEL, [name, x, y])


def server_errors(log):
    """The exceptions in a server's log, without those of Bokeh and Tornado when a page leaves."""
    raised = re.findall(r"^Traceback.*?^\w[^\n]*", log, re.MULTILINE | re.DOTALL)
    return [one for one in raised if not re.search("ClosedError|notify_connection_lost", one)]


def listening(port):
    with socket.socket() as client:
        return client.connect_ex(("127.0.0.1", port)) == 0


def _is_outside(url):
    parts = urlsplit(url)
    return parts.scheme in ("http", "https") and parts.hostname not in ("localhost", "127.0.0.1")
