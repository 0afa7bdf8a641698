"""The answers for several data sets, as one table with a row for each."""

import json
from typing import Any, NamedTuple

from explorer.files.wording import printable


class Failure(NamedTuple):
    """A data set that could not be solved."""

    name: str
    error: str


Rows = list[dict[str, Any] | Failure]


def as_json(rows: Rows) -> str:
    """Return the figures of every data set as a JSON list."""
    return json.dumps([_figures(row) for row in rows], indent=1)


def table_columns(rows: Rows) -> dict[str, list[Any]]:
    """Return the columns by heading. A cell that a row does not have is empty."""
    cells = [_cells(_figures(row)) for row in rows]
    headings = dict.fromkeys(name for row in cells for name in row)
    last = ("warnings", "error")
    order = sorted(headings, key=lambda name: name in last)
    return {name: ["" if row.get(name) is None else row[name] for row in cells] for name in order}


def table_text(rows: Rows) -> str:
    """Return the table as text. Warnings are counted in it, and written out below it."""
    columns, figures = table_columns(rows), [_figures(row) for row in rows]
    columns.pop("warnings", None)
    columns.pop("error", None)
    columns["warnings"] = [
        len(row["warnings"]) if "warnings" in row else "failed" for row in figures
    ]
    texts = [
        [
            printable(f"{cell:.5g}" if isinstance(cell, float) else str(cell))
            for cell in (name, *cells)
        ]
        for name, cells in columns.items()
    ]
    padded = [[text.ljust(max(map(len, column))) for text in column] for column in texts]
    lines = ["  ".join(line).rstrip() for line in zip(*padded, strict=True)]
    notes = [f"{row['file']}: {text}" for row in figures for text in row.get("warnings", ())]
    return "\n".join([*lines, *(printable(f"warning   {note}") for note in notes)])


def _figures(row: dict[str, Any] | Failure) -> dict[str, Any]:
    return {"file": row.name, "error": row.error} if isinstance(row, Failure) else row


def _cells(figures: dict[str, Any]) -> dict[str, Any]:
    if "error" in figures:
        return figures
    intervals, peaks = figures["intervals"], figures["peaks"]
    cells = {"file": figures["file"], **_ranged("area", figures["area"], intervals["area"])}
    main = max(peaks, key=lambda peak: peak["share"])["position"] if peaks else None
    if isinstance(figures["log_mean"], list):  # two axes
        for at, mean in enumerate(figures["log_mean"]):
            interval = intervals["log_mean"] and intervals["log_mean"][at]
            cells |= _ranged(f"log_mean{at + 1}", mean, interval)
            cells[f"main_peak{at + 1}"] = main and main[at]
    else:
        cells |= _ranged("log_mean", figures["log_mean"], intervals["log_mean"])
        cells["main_peak"] = main
    for name in ("mean", "width"):
        if figures[name] is not None:
            cells |= _ranged(name, figures[name], intervals[name])
    cells["peaks"] = len(peaks)
    for term in figures["terms"]:
        cells[f"term[{term['formula']}]"] = term["value"]
        cells[f"error[{term['formula']}]"] = term["error"]
    for name, one in figures["parameters"].items():
        cells[f"fit[{name}]"], cells[f"fit_error[{name}]"] = one["value"], one["error"]
    if figures["shift"] is not None:
        cells["shift"] = figures["shift"]
    return cells | {
        "rms_residual": figures["rms_residual"],
        "warnings": " ".join(figures["warnings"]),
    }


def _ranged(name: str, value: float | None, interval: list[float] | None) -> dict[str, Any]:
    low, high = interval or (None, None)
    return {name: value, f"{name}_low": low, f"{name}_high": high}
