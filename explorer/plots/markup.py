"""The text around a plot, as HTML. All text is escaped here, so a user's stays text."""

import html
import re
from collections.abc import Mapping

from explorer.plots.chart import Chart, Layer

# The app sets --text by the width of the window, for the sake of a projector.
TEXT = "var(--text, 14px)"
SMALL, LARGE = f"calc(0.93 * {TEXT})", f"calc(1.1 * {TEXT})"

GLYPHS = {
    "circle": "●",
    "square": "■",
    "triangle": "▲",
    "inverted_triangle": "▼",
    "diamond": "◆",
    "star": "★",
}
_SUBSCRIPT = re.compile(r"(?<=[SMxp‖])_([kF])\b")


def text(plain: str) -> str:
    return _SUBSCRIPT.sub(r"<sub style='line-height:0'>\1</sub>", html.escape(plain))


def heading(chart: Chart) -> str:
    """The title and the legend. As HTML they wrap, and never cover the data."""
    keys = "".join(_key(layer) for layer in chart.layers if layer.shown and layer.listed)
    return (
        '<div style="display:flex;flex-wrap:wrap;align-items:baseline;column-gap:12px;'
        f'font-size:{SMALL};line-height:1.35">'
        f'<b style="font-size:{LARGE}">{text(chart.title)}</b>{keys}</div>'
    )


def caption(chart: Chart) -> str:
    return f'<div style="font-size:{TEXT};line-height:1.25;color:#333">{text(chart.caption)}</div>'


def figures(values: Mapping[str, str]) -> str:
    """Named figures on one line."""
    parts = (f"{text(name)} = <b>{text(value)}</b>" for name, value in values.items())
    return " &nbsp;·&nbsp; ".join(
        f'<span style="white-space:nowrap">{part}</span>' for part in parts
    )


def table(header: list[str], rows: list[list[str]]) -> str:
    def line(cells: list[str], tag: str) -> str:
        style = "padding:1px 14px 1px 0;text-align:left;white-space:nowrap"
        return (
            f"<tr>{''.join(f'<{tag} style={style!r}>{text(cell)}</{tag}>' for cell in cells)}</tr>"
        )

    body = line(header, "th") + "".join(line(row, "td") for row in rows)
    return f'<table style="border-collapse:collapse;font-size:inherit">{body}</table>'


def _key(layer: Layer) -> str:
    if layer.kind == "dots":
        sample = f'<span style="color:{layer.color}">{GLYPHS[layer.marker]}</span>'
    else:
        stroke = (
            "10px solid" if layer.kind == "band" else f"{max(layer.size, 2):.0f}px {layer.dash}"
        )
        sample = (
            '<span style="display:inline-block;width:20px;vertical-align:middle;'
            f'opacity:{layer.alpha};border-top:{stroke} {layer.color}"></span>'
        )
    return f'<span style="white-space:nowrap">{sample} {text(layer.label)}</span>'
