"""The text around a plot, as HTML. All text is escaped here, so a user's stays text."""

import html
from collections.abc import Mapping

import holoviews as hv

from explorer.plots.drawing import Drawing, Element
from explorer.plots.options import options_of
from explorer.plots.style import DASHES, GLYPHS
from explorer.solver.regularize.rules import RULES

# The app sets --text by the width of the window, for the sake of a projector.
TEXT = "var(--text, 14px)"
SMALL, LARGE = f"calc(0.9 * {TEXT})", f"calc(1.1 * {TEXT})"
QUIET = f"font-size:{SMALL};color:#555"  # the style of an explanation

_RULES = {rule.label for rule in RULES.values()}  # the page has one key for the marks of all
# Bokeh takes dollars and backslashes for TeX, and the ₖ of most fonts is too small to read.
_SPELLED = str.maketrans({"$": "&#36;", "\\": "&#92;", "ₖ": '<sub style="line-height:0">k</sub>'})


def text(plain: str) -> str:
    """Escape text for HTML."""
    return html.escape(plain).translate(_SPELLED)


def heading(drawing: Drawing) -> str:
    """Return the title and the legend. As HTML they wrap, and never cover the data."""
    keys = "".join(_key(one, drawing.notes.get(one.label.strip())) for one in drawing.shown)
    return _flow(f'<b style="font-size:{LARGE}">{text(drawing.title)}</b>{_flow(keys, 10)}', 14)


def figures(values: Mapping[str, str], notes: Mapping[str, str] | None = None) -> str:
    """Set named figures side by side, each above its meaning in `notes`."""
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
    """Return a table of texts."""
    style, body = "padding:1px min(1.6em, 1.5vw) 1px 0;text-align:left", ""
    for tag, row in (("th", header), *(("td", row) for row in rows)):
        cells = "".join(f'<{tag} style="{style}">{text(cell)}</{tag}>' for cell in row)
        body += f"<tr>{cells}</tr>"
    return f'<table style="border-collapse:collapse;font-size:inherit">{body}</table>'


def _flow(parts: str, gap: int) -> str:
    style = f"display:flex;flex-wrap:wrap;align-items:baseline;gap:0 {gap}px"
    return f'<div style="{style}">{parts}</div>'


def _key(element: Element, note: str | None) -> str:
    """Return an element's entry in the legend."""
    look, are_dots = options_of(element), isinstance(element, hv.Scatter)
    if not look.get("show_legend", True) or (are_dots and element.label in _RULES):
        return ""
    if are_dots:
        sample = f'<span style="color:{look["color"]}">{GLYPHS[look["marker"]]}</span>'
    else:
        sample = (
            f'<svg viewBox="0 0 26 10" style="width:2em" aria-hidden="true"><path d="M0 5h26" '
            f'stroke="{look["color"]}" stroke-width="{look.get("line_width", 10)}" '
            f'stroke-dasharray="{" ".join(map(str, DASHES[look.get("line_dash", "solid")]))}" '
            f'opacity="{look.get("alpha", 1)}"/></svg>'
        )
    label = text(element.label.strip())
    more = f'<span style="color:#555">, {text(note)}</span>' if note else ""
    return f'<span style="font-size:{SMALL}">{sample}&nbsp;{label}{more}</span>'
