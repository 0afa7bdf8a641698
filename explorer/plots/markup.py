"""The text around a plot, as HTML. All text is escaped here, so a user's stays text."""

import html
from collections.abc import Mapping

from explorer.plots.chart import DASHES, MARKERS, Chart, Layer

# The app sets --text by the width of the window, for the sake of a projector.
TEXT = "var(--text, 14px)"
SMALL, LARGE = f"calc(0.9 * {TEXT})", f"calc(1.1 * {TEXT})"
QUIET = f"font-size:{SMALL};color:#555"  # the style of an explanation

GLYPHS = dict(zip(MARKERS, "●■▼▲◆★✚", strict=True))
# Bokeh takes dollars and backslashes for TeX, and the ₖ of most fonts is too small to read.
_SPELLED = str.maketrans({"$": "&#36;", "\\": "&#92;", "ₖ": '<sub style="line-height:0">k</sub>'})


def text(plain: str) -> str:
    return html.escape(plain).translate(_SPELLED)


def heading(chart: Chart) -> str:
    """The title and the legend. As HTML they wrap, and never cover the data."""
    keys = "".join(_key(layer) for layer in chart.layers if layer.shown and layer.listed)
    return _flow(f'<b style="font-size:{LARGE}">{text(chart.title)}</b>{_flow(keys, 10)}', 14)


def figures(values: Mapping[str, str], notes: Mapping[str, str] | None = None) -> str:
    """Named figures side by side. `notes` has the meaning of a name, which goes beneath it."""
    meanings = {
        name: f'<div style="{QUIET}">{text(note)}</div>' for name, note in (notes or {}).items()
    }
    parts = (
        f'<div style="min-width:10.5em">{text(name)} = <b>{text(value)}</b>'
        f"{meanings.get(name, '')}</div>"
        for name, value in values.items()
    )
    return _flow("".join(parts), 24)


def table(header: list[str], rows: list[list[str]]) -> str:
    def line(cells: list[str], tag: str) -> str:
        style = "padding:1px min(1.6em, 1.5vw) 1px 0;text-align:left"
        return (
            f"<tr>{''.join(f'<{tag} style={style!r}>{text(cell)}</{tag}>' for cell in cells)}</tr>"
        )

    body = line(header, "th") + "".join(line(row, "td") for row in rows)
    return f'<table style="border-collapse:collapse;font-size:inherit">{body}</table>'


def _flow(parts: str, gap: int) -> str:
    style = f"display:flex;flex-wrap:wrap;align-items:baseline;gap:0 {gap}px"
    return f'<div style="{style}">{parts}</div>'


def _key(layer: Layer) -> str:
    if layer.kind == "dots":
        sample = f'<span style="color:{layer.color}">{GLYPHS[layer.marker]}</span>'
    else:
        sample = (
            f'<svg width="26" height="10" aria-hidden="true"><path d="M0 5h26" '
            f'stroke="{layer.color}" stroke-width="{10 if layer.kind == "band" else layer.size}" '
            f'stroke-dasharray="{" ".join(map(str, DASHES[layer.dash]))}" '
            f'opacity="{max(layer.alpha, 0.3)}"/></svg>'
        )
    note = f'<span style="color:#555">, {text(layer.note)}</span>' if layer.note else ""
    return f'<span style="font-size:{SMALL}">{sample}&nbsp;{text(layer.label)}{note}</span>'
