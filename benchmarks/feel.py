"""From the input to the last paint, in Chromium, on the opening problem (n = 1024).

The baseline returns to settings whose run the server still holds, so it redraws the same plots
with no numerics. Run as `python -m benchmarks.feel`.
"""

from collections.abc import Callable
from statistics import median

from playwright.sync_api import Page

from benchmarks.browser import chromium, served_app

REPEATS = 9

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
_QUIET = "clock.paint > clock.input && performance.now() - clock.paint > 900"


def time_to_paint(page: Page, act: Callable[[], object]) -> float:
    act()
    page.wait_for_function(_QUIET, polling=100)
    return float(page.evaluate("clock.paint - clock.input"))


def press(page: Page, control: str, key: str) -> float:
    return time_to_paint(page, lambda: page.locator(control).press(key))


def choose(page: Page, name: str) -> float:
    button = page.get_by_role("button", name=name, exact=True)
    return time_to_paint(page, button.click)


def drag(page: Page, handle: str) -> float:
    """Sweep to and fro as fast as the page takes it. A queue would show as a late last paint."""

    def sweep() -> None:
        box = page.locator(handle).bounding_box()
        assert box is not None
        y = box["y"] + box["height"] / 2
        page.mouse.move(box["x"] + box["width"] / 2, y)
        page.mouse.down()
        for x in (450, 1100, 450, 1100 if box["x"] < 800 else 700):
            page.mouse.move(x, y, steps=25)

    elapsed = time_to_paint(page, sweep)
    page.mouse.up()
    return elapsed


def measure(page: Page, url: str) -> dict[str, list[float]]:
    times: dict[str, list[float]] = {}

    def note(name: str, elapsed: float) -> None:
        times.setdefault(name, []).append(elapsed)

    time_to_paint(page, lambda: page.goto(url))
    delta, steps = ".delta .noUi-handle", ".max_steps .noUi-handle"
    for _ in range(REPEATS):
        press(page, ".seed input", "ArrowUp")  # new noise, so that nothing below is remembered
        note("δ", press(page, delta, "ArrowRight"))
        note("no numerics", press(page, delta, "ArrowLeft"))
        note("L", choose(page, "L1"))
        note("no numerics", choose(page, "L2"))
        note("maximum steps", press(page, steps, "ArrowRight"))
        note("no numerics", press(page, steps, "ArrowLeft"))
    for name, tab, control in (("k", "crosses", "step"), ("μ", "mu", "mu")):
        time_to_paint(page, lambda tab=tab: page.goto(f"{url}?tab={tab}&k=12"))  # type: ignore[misc]
        handle = f".{control} .noUi-handle"
        for _ in range(REPEATS):
            note(f"{name}, one step", press(page, handle, "ArrowRight"))
        for _ in range(3):
            note(f"{name}, after a fast drag", drag(page, handle))
    return times


def main() -> None:
    with served_app() as app, chromium() as browser:
        page = browser.new_page(viewport={"width": 1366, "height": 768})
        page.add_init_script(_CLOCK)
        times = {name: median(values) for name, values in measure(page, app.url).items()}
    baseline = times["no numerics"]
    print("| change | median ms | over the redraw with no numerics |\n|---|---|---|")
    for name, elapsed in sorted(times.items(), key=lambda item: item[0] != "no numerics"):
        print(f"| {name} | {elapsed:.0f} | {elapsed / baseline:.2f} |")


if __name__ == "__main__":
    main()
