"""What a figure does in the browser: its ticks, its tooltip, and its answer to a finger."""

from typing import Any

from bokeh.models import CustomJS, CustomJSHover, CustomJSTicker, CustomJSTickFormatter

# Bokeh's own ticks crowd or vanish on a log axis of few decades.
_LOG_TICKS = """
const {start, end} = cb_data
const [low, high] = [Math.log10(Math.min(start, end)), Math.log10(Math.max(start, end))]
const span = high - low
if (!(span > 0 && span < 700)) return []
const ticks = []
if (span < 0.5) {
    const unit = 10 ** Math.floor(Math.log10((10 ** high - 10 ** low) / 2))
    const step = [1, 2, 5, 10].map((x) => x * unit).find((x) => 10 ** high - 10 ** low < 5 * x)
    for (let i = Math.ceil(10 ** low / step); i * step <= 10 ** high; i++) ticks.push(i * step)
    return ticks
}
const digits = span < 1.4 ? [1, 2, 5] : span < 2.2 ? [1, 3] : [1]
const stride = span < 6.5 ? 1 : Math.ceil(span / 4.9)
for (let power = stride * Math.floor(low / stride); power <= high; power += stride)
    for (const digit of digits) ticks.push(digit * 10 ** power)
return ticks.filter((tick) => tick >= 10 ** low && tick <= 10 ** high)
"""

_LABEL = """
const value = powers ? 10 ** tick : tick
const sizes = ticks.map((x) => Math.abs(powers ? 10 ** x : x)).filter((x) => x > 0)
const [least, most] = [Math.min(...sizes), Math.max(...sizes)]
if (Math.abs(value) < 1e-9 * most && !log) return "0"
if (least >= 0.001 && most < (log ? 2e3 : 2e6))
    return String(Number(value.toPrecision(9))).replace("-", "−")
const [digits, power] = value.toExponential(8).split("e").map(Number)
const raised = [...String(power)].map((x) => x == "-" ? "⁻" : "⁰¹²³⁴⁵⁶⁷⁸⁹"[x]).join("")
return ((digits == 1 ? "" : digits + "×") + "10" + raised).replace("-", "−")
"""

_READOUT = """
const line = (name, number) => `${name}: ${Number(number.toPrecision(5))}`
const nearest = (xs, to) => {
    const distances = [...xs].map((x) => Math.abs(x - to))
    return distances.indexOf(Math.min(...distances))
}
const data = curves.map(({name, data_source}) => ({name, ...data_source.data}))
const longest = data.reduce((a, b) => b.x.length > a.x.length ? b : a).x
const place = longest[nearest(longest, special_vars.x)]
const there = data.filter(({x}) => (x[0] - place) * (x.at(-1) - place) <= 0)
const values = there.map(({name, x, y}) => [name, y[nearest(x, place)]])
const lines = [[axis.axis_label, place], ...values].filter(([, number]) => isFinite(number))
return lines.map((one) => line(...one)).join("\\n")
"""


def log_ticker() -> CustomJSTicker:
    return CustomJSTicker(major_code=_LOG_TICKS)


def tick_labels(log: bool = False, powers: bool = False) -> CustomJSTickFormatter:
    """With `powers`, the tick at −3 reads 10⁻³."""
    return CustomJSTickFormatter(args={"log": log or powers, "powers": powers}, code=_LABEL)


def readout(axis: Any, curves: list[Any]) -> CustomJSHover:
    """The value of each curve at the place under the pointer."""
    return CustomJSHover(args={"axis": axis, "curves": curves}, code=_READOUT)


def leave_swipes_to_the_page(zoom: Any) -> CustomJS:
    """On a touch screen, a finger on a plot scrolls the page and two fingers enlarge it."""
    code = 'if (matchMedia("(pointer: coarse)").matches) zoom.active = false'
    return CustomJS(args={"zoom": zoom}, code=code)
