"""A user's table, and the figures of their answers, as HTML."""

import math
import re
from collections.abc import Iterator
from dataclasses import astuple
from typing import Any

from explorer.files import Table
from explorer.files.wording import counted
from explorer.plots import markup
from explorer.plots.words import number, percent
from explorer.study import Answer
from explorer.study.kernel import describe_kernel
from explorer.study.outcome.batch import Failure, Rows

_MOST_COLUMNS = 12
_MAY_BE_A_MAP = 32  # columns
_SIZES = {"spike": "by area", "jump": "by the rise of x", "kink": "by the rise of the slope"}
_CARD = "padding:2px 10px;background:#E8F2F9;border-radius:4px;line-height:1.25"


def preview(table: Table) -> str:
    """Return the size of a table, its first two rows and its last."""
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
    """Return the figures that a user would quote, each above its 95% interval."""
    cards = (
        f'<div style="{_CARD}">{markup.text(name)} <b>{value}</b>'
        f'<div style="{markup.QUIET}">{note}</div></div>'
        for name, value, note in _totals(answer)
    )
    return f'<div style="display:flex;flex-wrap:wrap;gap:4px 6px">{"".join(cards)}</div>'


def peaks(answer: Answer) -> str:
    """Return a table of the peaks, and one of the spikes, jumps and kinks."""
    rows, intervals = [], answer.intervals.get("peaks") or [{}] * len(answer.peaks)
    for peak, found in zip(answer.peaks, intervals, strict=True):
        if found.get("established"):
            cells = *_joined(peak.position, found["position"]), *_measured(peak.area, found["area"])
        else:
            doubt = "◆ not established" * bool(found)
            cells = _joined(peak.position)[0], doubt, number(peak.area), ""
        rows.append([*cells, percent(peak.share)])
    position, features = f"position{_unit(answer)}", []
    for kind, t, size, t_error, size_error in map(astuple, answer.features):
        place = _measured(t, (t - 1.96 * t_error, t + 1.96 * t_error))
        amount = _measured(size, (size - 1.96 * size_error, size + 1.96 * size_error))
        features.append([f"{kind}, {_SIZES[kind]}", *place, *amount])
    tables = {
        "Peaks": ([position, "95% interval", "area", "95% interval", "share"], rows),
        "Features": (["kind", position, "95% interval", "size", "95% interval"], features),
    }
    return "".join(f"<b>{name}</b>{_table(name, *one)}" for name, one in tables.items() if one[1])


def data_sets(rows: Rows) -> str:
    """Return a row for each data set, and beneath them what went wrong."""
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
    """Return a table that scrolls by itself where it is too wide."""
    style = "white-space:nowrap;overflow-x:auto;contain:inline-size"
    cells = markup.table(header, rows)
    return f'<div tabindex="0" role="group" aria-label="{name}" style="{style}">{cells}</div>'


def _measured(value: float, interval: Any) -> tuple[str, str]:
    """Write a value and its interval, with the digits that the interval calls for."""
    if not interval or None in interval or not 0 < (width := interval[1] - interval[0]) < math.inf:
        return number(value), ""
    digits = min(max(2 + round(math.log10(max(abs(value) / width, 1))), 3), 6)
    return number(value, digits), " to ".join(number(end, digits) for end in interval)


def _per_axis(values: Any, intervals: Any) -> list[tuple[str, str]]:
    """Write a value, or each of a pair, with its interval. None is passed over."""
    if not isinstance(values, tuple | list):
        values, intervals = [values], [intervals]
    pairs = zip(values, intervals or (None, None), strict=True)
    return [_measured(value, interval) for value, interval in pairs if value is not None]


def _joined(values: Any, intervals: Any = None) -> tuple[str, str]:
    parts = _per_axis(values, intervals)
    return ", ".join(value for value, _ in parts), ", ".join(span for _, span in parts if span)


def _unit(answer: Answer) -> str:
    """Return the unit of t in brackets: its own, or that of s if the kernel compares the two."""
    study = answer.study
    if own := re.search(r" \(.+\)$", study.t_label):
        return own[0]
    kernels = [describe_kernel(one) for one in study.per_axis("kernel") if one is not None]
    is_alike = all(re.search(r"\bs ?[-/] ?t\b(?!\^|\*\*)", one) for one in kernels)
    if not is_alike or study.matrix is not None:
        return ""
    given = re.search(r" \(.+\)$", study.labels[0])
    return given[0] if given else " (in the unit of s)"


def _totals(answer: Answer) -> Iterator[tuple[str, str, str]]:
    """Yield the name of each figure, its value and a note."""
    study = answer.study
    measured = [
        (name, _measured(value, answer.intervals.get(name)))
        for name in ("area", "mean", "width")
        if (value := getattr(answer, name)) is not None
    ]
    for at, mean in enumerate(_per_axis(answer.log_mean, answer.intervals.get("log_mean")), 1):
        measured.append(("log-mean" + f" of axis {at}" * study.two_axes, mean))
    for name, (shown, span) in measured:
        yield name, shown, span and f"95%: {span}"
    for at, one in enumerate(answer.estimates):
        name = (
            f"term “{one.name.removeprefix('term ')[:24]}”" if at < len(answer.terms) else one.name
        )
        shown, span = _measured(one.value, (one.low, one.high))
        notes = span and f"95%: {span}", one.verdict * (one.verdict != "determined")
        yield name, shown, "; ".join(filter(None, notes))
    if answer.peaks:
        main = max(answer.peaks, key=lambda peak: peak.share)
        note = f"{percent(main.share)} of the area; {counted(len(answer.peaks), 'peak')}"
        yield f"main peak{_unit(answer)}", _joined(main.position)[0], note
    if answer.shift and "shift" not in answer.parameters:
        yield "shift", number(answer.shift), "of the response"
    if answer.phase is not None:
        yield "phase", f"{answer.phase:.1f}°", "of the data"
    weighted = answer.weighted_rms
    rms = number(answer.rms_residual) if weighted is None else f"{number(weighted)} σ"
    yield "rms misfit", rms, "at one point"
