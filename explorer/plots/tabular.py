"""A user's table, and the figures of their answers, as HTML."""

import math
from collections.abc import Iterator
from typing import Any

from explorer.files import Table
from explorer.files.wording import counted
from explorer.plots import markup
from explorer.plots.words import number, percent
from explorer.study import Answer
from explorer.study.outcome.batch import Failure, Rows

_MOST_COLUMNS = 12
_MAY_BE_A_MAP = 32  # columns
_CARD = "padding:2px 10px;background:#E8F2F9;border-radius:4px;line-height:1.25"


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
    words = f"{table.name}: {counted(count, 'row')}, {counted(len(table.names), 'column')}. "
    words += "For a map, fill in “Two axes”. " * (len(table.names) >= _MAY_BE_A_MAP) + table.doubt
    return f"<div>{markup.text(words)}</div>" + _table("Preview", ["line", *header], rows)


def totals(answer: Answer) -> str:
    """The figures that a user would quote, each above its 95% interval."""
    cards = (
        f'<div style="{_CARD}">{markup.text(name)} <b>{value}</b>'
        f'<div style="{markup.QUIET}">{note}</div></div>'
        for name, value, note in _totals(answer)
    )
    return f'<div style="display:flex;flex-wrap:wrap;gap:4px 6px">{"".join(cards)}</div>'


def peaks(answer: Answer) -> str:
    rows, intervals = [], answer.intervals.get("peaks") or [{}] * len(answer.peaks)
    for peak, found in zip(answer.peaks, intervals, strict=True):
        if found.get("established"):
            cells = *_joined(peak.position, found["position"]), *_measured(peak.area, found["area"])
        else:
            doubt = "◆ not established" * bool(found)
            cells = _joined(peak.position)[0], doubt, number(peak.area), ""
        rows.append([*cells, percent(peak.share)])
    header = ["position", "95% interval", "area", "95% interval", "share"]
    return f"<b>Peaks</b>{_table('Peaks', header, rows)}" if rows else ""


def data_sets(rows: Rows) -> str:
    """A row for each data set, and beneath them what went wrong."""
    lines, notes = [], []
    for row in rows:
        if isinstance(row, Failure):
            lines.append([row.name, "failed", "", "", "", ""])
            notes.append(row.error if row.name in row.error else f"{row.name}: {row.error}")
            continue
        lines.append(
            [
                row["file"],
                *_measured(row["area"], row["intervals"]["area"]),
                *_joined(row["log_mean"], row["intervals"]["log_mean"]),
                number(row["rms_residual"]),
            ]
        )
        notes += [f"{row['file']}: {warning}" for warning in row["warnings"]]
    header = ["data set", "area", "95% interval", "log-mean", "95% interval", "rms residual"]
    remarks = "".join(f'<div style="{markup.QUIET}">{markup.text(note)}</div>' for note in notes)
    return _table("Data sets", header, lines) + remarks if rows else ""


def _table(name: str, header: list[str], rows: list[list[str]]) -> str:
    """It scrolls by itself where it is too wide."""
    style = "white-space:nowrap;overflow-x:auto;contain:inline-size"
    cells = markup.table(header, rows)
    return f'<div tabindex="0" role="group" aria-label="{name}" style="{style}">{cells}</div>'


def _measured(value: float, interval: Any) -> tuple[str, str]:
    """A value and its interval, with the digits that the interval calls for."""
    if not interval or None in interval or not 0 < (width := interval[1] - interval[0]) < math.inf:
        return number(value), ""
    digits = min(max(2 + round(math.log10(max(abs(value) / width, 1))), 3), 6)
    return number(value, digits), " to ".join(number(end, digits) for end in interval)


def _per_axis(values: Any, intervals: Any) -> list[tuple[str, str]]:
    """`_measured` for a value, or for each of a pair. None is passed over."""
    if not isinstance(values, tuple | list):
        values, intervals = [values], [intervals]
    pairs = zip(values, intervals or (None, None), strict=True)
    return [_measured(value, interval) for value, interval in pairs if value is not None]


def _joined(values: Any, intervals: Any = None) -> tuple[str, str]:
    parts = _per_axis(values, intervals)
    return ", ".join(value for value, _ in parts), ", ".join(span for _, span in parts if span)


def _totals(answer: Answer) -> Iterator[tuple[str, str, str]]:
    """The name, the value and a note."""
    measured = [("area", _measured(answer.area, answer.intervals.get("area")))]
    for at, mean in enumerate(_per_axis(answer.log_mean, answer.intervals.get("log_mean")), 1):
        measured.append(("log-mean" + f" of axis {at}" * answer.study.two_axes, mean))
    for formula, value, error in answer.terms:
        name = f"term “{formula.removeprefix('term ')[:24]}”"
        measured.append((name, _measured(value, (value - 1.96 * error, value + 1.96 * error))))
    for name, (shown, span) in measured:
        yield name, shown, span and f"95%: {span}"
    if answer.peaks:
        main = max(answer.peaks, key=lambda peak: peak.share)
        note = f"{percent(main.share)} of the area; {counted(len(answer.peaks), 'peak')}"
        yield "main peak", _joined(main.position)[0], note
    if answer.shift is not None:
        yield "shift", number(answer.shift), "of the response"
    if answer.phase is not None:
        yield "phase", f"{answer.phase:.1f}°", "of the data"
    figures = answer.to_dict()
    if figures["weighted_rms"] is None:
        yield "residual", number(figures["rms_residual"]), "root mean square"
    else:
        yield "residual", f"{number(figures['weighted_rms'])} σ", "root mean square"
