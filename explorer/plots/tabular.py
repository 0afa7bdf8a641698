"""A user's table, and the figures of an answer, as HTML."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from explorer.arrays import norm
from explorer.files import Table
from explorer.files.wording import counted
from explorer.plots import markup
from explorer.plots.words import number, percent
from explorer.study import Answer

_MOST_COLUMNS, _MOST_PEAKS = 12, 6


def preview(table: Table) -> str:
    """The size of a table, its first two rows and its last."""
    count, shown = len(table.lines), slice(_MOST_COLUMNS)
    header = [
        (name if unit in name else f"{name} ({unit})")[:30]
        for name, unit in zip(table.names[shown], table.units[shown], strict=True)
    ]
    rows = [
        [str(table.lines[at]), *(f"{value:.6g}" for value in table.values[at, shown])]
        for at in sorted({0, min(1, count - 1), count - 1})
    ]
    size = f"{table.name}: {counted(count, 'row')}, {counted(len(table.names), 'column')}"
    words = markup.text(f"{size}. {table.doubt}" if table.doubt else size)
    cells = markup.table(["line", *header], rows)
    return f'<div style="overflow-wrap:anywhere">{words}</div>{_unwrapped(cells)}'


def findings(answer: Answer) -> str:
    """The figures that a user would quote, each with its 95% interval."""
    tables = [markup.table(["", "value", "95% interval"], list(_totals(answer)))]
    if answer.peaks:
        header = [f"peak at {answer.study.t_label}", "area", "share"]
        tables.append(markup.table(header, list(_peaks(answer))))
    parts = "".join(f'<div style="min-width:0;overflow-x:auto">{one}</div>' for one in tables)
    style = "display:flex;flex-wrap:wrap;gap:4px 28px;margin-bottom:6px;line-height:1.25"
    return f'<div style="{style}">{parts}</div>'


def _unwrapped(html: str) -> str:
    style = "white-space:nowrap;overflow-x:auto"
    return f'<div tabindex="0" role="group" aria-label="Preview" style="{style}">{html}</div>'


def _span(interval: Any, digits: int = 4) -> str:
    return " to ".join(number(end, digits) for end in interval) if interval else ""


def _totals(answer: Answer) -> Iterator[list[str]]:
    intervals, two_axes = answer.intervals, answer.study.two_axes
    yield ["area", number(answer.area, 4), _span(intervals.get("area"))]
    means, spans = answer.log_mean, intervals.get("log_mean")
    means, spans = (means, spans or (None, None)) if two_axes else ([means], [spans])
    for at, (mean, span) in enumerate(zip(means, spans, strict=True), 1):
        if mean is not None:
            yield ["log-mean" + f" {at}" * two_axes, number(mean, 4), _span(span)]
    for formula, value, error in answer.terms:
        digits = 2 + round(math.log10(abs(value) / error)) if 0 < error < abs(value) else 2
        digits = min(max(digits, 3), 8)
        span = _span((value - 1.96 * error, value + 1.96 * error), digits)
        yield [f"term {formula.removeprefix('term ')[:24]}", number(value, digits), span]
    if answer.shift is not None:
        yield ["shift", number(answer.shift), ""]
    if answer.phase is not None:
        yield ["phase", f"{answer.phase:.1f}°", ""]
    residuals, weights = answer.system.g - answer.result.fit, answer.result.weights
    rms = norm(residuals if weights is None else residuals * weights) / math.sqrt(len(residuals))
    yield ["rms residual", number(rms) + ("" if weights is None else " σ"), ""]


def _peaks(answer: Answer) -> Iterator[list[str]]:
    peaks, intervals = answer.peaks, answer.intervals.get("peaks")
    for at in sorted(sorted(range(len(peaks)), key=lambda at: -peaks[at].share)[:_MOST_PEAKS]):
        place = ", ".join(map(number, np.atleast_1d(peaks[at].position)))
        area, found = number(peaks[at].area, 4), intervals[at] if intervals else None
        if found and found["established"]:
            spans = (_span(tuple(ends), 3) for ends in np.reshape(found["position"], (-1, 2)))
            place += f" ({', '.join(spans)})"
            area += f" ({_span(found['area'])})"
        elif found:
            place += " (not established)"
        yield [place, area, percent(peaks[at].share)]
    if (more := len(peaks) - _MOST_PEAKS) > 0:
        yield [f"and {more} smaller", "", ""]
