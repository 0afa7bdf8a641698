"""From the input to the last paint, in Chromium, on the opening problem (n = 1024).

This checkout and the release are served side by side, and take turns. The last row is the
server's CPU time for one visitor's page. Run as `python -m benchmarks.feel`.
"""

import argparse
from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import median

import psutil
from playwright.sync_api import Locator, Page

from benchmarks.browser import RELEASE, Served, chromium, served_app, served_release

REPEATS = 7

_CLOCK = """
window.clock = {input: 0, paint: 0}
for (const type of ["keydown", "click", "mousemove"])
    addEventListener(type, (event) => { clock.input = event.timeStamp }, true)
const stroke = CanvasRenderingContext2D.prototype.stroke
let waiting = false
CanvasRenderingContext2D.prototype.stroke = function (...args) {
    if (!waiting) setTimeout(() => { waiting = false; clock.paint = performance.now() })
    waiting = true
    return stroke.apply(this, args)
}
"""
_QUIET = "clock.paint > clock.input && performance.now() - clock.paint > 600"

Times = Iterator[tuple[str, float]]


def time_to_paint(page: Page, act: Callable[[], object]) -> float:
    """Return the ms from the last input of `act` to the last paint."""
    act()
    page.wait_for_function(_QUIET, polling=100)
    return float(page.evaluate("clock.paint - clock.input"))


def slider(page: Page, name: str) -> Locator:
    return page.locator(f".{name}").get_by_role("slider").first


def press(page: Page, control: Locator, key: str) -> float:
    return time_to_paint(page, lambda: control.press(key))


def drag(page: Page, control: Locator) -> float:
    """Sweep to and fro as fast as the page takes it. A queue would show as a late last paint."""

    def sweep() -> None:
        control.hover()
        box = control.bounding_box()
        assert box is not None
        page.mouse.down()
        for x in (450, 1100, 450, 1000):
            page.mouse.move(x, box["y"] + box["height"] / 2, steps=20)

    elapsed = time_to_paint(page, sweep)
    page.mouse.up()
    return elapsed


def visit(page: Page, app: Served, query: str = "") -> float:
    """Open a page, and return the server's CPU time for it in ms."""
    server = psutil.Process(app.pid)
    before = sum(server.cpu_times()[:2])
    time_to_paint(page, lambda: page.goto(app.url + query))
    return float(1000 * (sum(server.cpu_times()[:2]) - before))


def measure(page: Page, app: Served) -> Times:
    """Yield the name and the time of each change in turn."""
    visit(page, app)
    for turn in range(REPEATS):
        # New noise, so that the server remembers no result.
        press(page, page.locator(".seed input"), "ArrowUp")
        key = "ArrowLeft" if turn % 2 else "ArrowRight"
        yield "δ", press(page, slider(page, "delta"), key)
        button = page.get_by_role("button", name="L2" if turn % 2 else "L1", exact=True)
        yield "L", time_to_paint(page, button.click)
        yield "maximum steps", press(page, slider(page, "max_steps"), key)
    for name, tab, control in (("k", "crosses", "step"), ("μ", "mu", "mu")):
        visit(page, app, f"?tab={tab}&k=12")
        for _ in range(REPEATS):
            yield f"{name}, one step", press(page, slider(page, control), "ArrowRight")
        yield f"{name}, after a fast drag", drag(page, slider(page, control))
    for _ in range(3):
        yield "the server's time for a page", visit(page, app)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--beside", type=Path, help=f"another checkout, in place of {RELEASE}")
    beside = parser.parse_args().beside
    times: dict[str, list[tuple[float, float]]] = defaultdict(list)
    with served_app() as ours, served_release(beside) as release, chromium() as browser:
        pages = [browser.new_page(viewport={"width": 1366, "height": 768}) for _ in range(2)]
        for page in pages:
            page.set_default_timeout(120_000)
            page.add_init_script(_CLOCK)
        for (name, new), (_, old) in zip(*map(measure, pages, (ours, release)), strict=True):
            times[name].append((new, old))
    other = beside.name if beside else RELEASE
    print(f"| change | median ms | at {other} | ratio |\n|---|---|---|---|")
    for name, pairs in times.items():
        new, old = map(median, zip(*pairs, strict=True))
        print(f"| {name} | {new:.0f} | {old:.0f} | {new / old:.2f} |")


if __name__ == "__main__":
    main()
