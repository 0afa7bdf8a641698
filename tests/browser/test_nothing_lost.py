"""A slow network is played by holding back the messages of the page's own websocket."""

from playwright.sync_api import expect

from explorer.model import Explorer


class Line:
    """While `held`, what the page sends waits here."""

    def __init__(self, page):
        self.held, self._queue = False, []
        page.route_web_socket("**/ws", self._connect)

    def _connect(self, socket):
        self._server = socket.connect_to_server()
        socket.on_message(self._send)

    def _send(self, message):
        self._queue.append(message)
        if not self.held:
            self.release()

    def release(self):
        self.held = False
        while self._queue:
            self._server.send(self._queue.pop(0))


def ready_only_on_input(app):
    """A page is ready when every root has been reported idle. Drop the reports of no input."""
    app.page.add_init_script("""
        const wait = setInterval(() => {
            const kind = window.Bokeh?.require?.("document").Document.prototype
            if (!kind) return
            clearInterval(wait)
            const report = kind.notify_idle
            kind.notify_idle = function (root) {
                if (window.event instanceof UIEvent) report.call(this, root)
            }
        }, 0)""")
    return app


def test_a_result_that_comes_before_the_page_is_ready_is_shown(server, visitors):
    link = f"{server[0]}?problem=potential&n=65538&L=L1&method=refined"  # slower than the page
    slow = ready_only_on_input(visitors())
    slow.page.goto(link)
    slow.page.locator("[aria-busy]").wait_for(state="attached")
    expected = visitors().open(link).page.locator(".result").inner_text()
    slow.page.keyboard.press("Shift")
    slow.settles()
    expect(slow.page.locator(".result")).to_have_text(expected, use_inner_text=True)


def test_an_input_before_the_page_is_ready_is_taken(server, visitors):
    app = ready_only_on_input(visitors())
    app.page.goto(server[0])
    slider = app.page.get_by_role("slider", name="Noise δ")
    slider.wait_for()
    app.until(lambda: app.plotted("computed").size)
    assert not app.page.evaluate("Bokeh.documents[0].is_idle")
    slider.press("ArrowRight")
    app.choose("L", "L1")
    app.shows("computed", Explorer(delta=2e-2, L="L1").run.result.x)
    app.until(lambda: "delta=0.02" in app.page.url)


def test_plots_fade_until_the_server_has_answered_the_last_input(server, visitors):
    app = visitors()
    line = Line(app.page)
    app.open(server[0])
    plots, line.held = app.page.locator(".board"), True
    app.press("delta", times=2)
    app.select("problem", "shaw")
    expect(plots).to_have_css("opacity", "0.3")
    line.release()
    expect(plots).to_have_css("opacity", "1")
    app.shows("computed", Explorer(problem="shaw", delta=5e-2).run.result.x)
    app.says(".delta", "0.05")
