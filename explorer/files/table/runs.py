"""Tables that hold a whole measurement, a run, in each row."""

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np

from explorer.arrays import Floats
from explorer.errors import InputError
from explorer.files import limits
from explorer.files.cells import TEXT
from explorer.files.table.finding import Block
from explorer.files.table.names import split_unit
from explorer.files.table.record import Table
from explorer.files.wording import counted, listing, printable, quote

#: A row with fewer points is more likely one point of several curves.
_FEWEST_POINTS = 6
# "Lag[1]", "Lag_1", "Lag 1 (µs)"
_NUMBERED = re.compile(r"(\D{1,80}|.{0,80}?[^\d\s][\s_.#]*[\[(\s_.#])(\d{1,9})[\])]?(\D{0,30})")
_NAMES_A_RUN = re.compile(r"sample|name|label|\brun\b|\bid\b", re.IGNORECASE)
_LIST = r'["\[({]{1,3}+\s*+(?:[-+.\d][\w.+-]*+[,;|\s]++){4,}+[\w.+-]*+\s*+["\])}]{1,3}+'
_LISTS = re.compile(rf"{_LIST}(?:.{{0,80}}?{_LIST})++")
_SAMPLE = 1_000_000


def with_runs(table: Table, block: Block) -> Table:
    """Return the table with its `runs` filled in, if it has one in each row."""
    if len(table.names) < _FEWEST_POINTS or len(table.lines) > limits.MAX_TABLES:
        return table
    rows, curves = _numbered_columns(table) or _first_row_as_s(table, block) or (range(0), {})
    if not curves:
        return table
    names = tuple(curves)
    note = f"Each row is a run, with the columns {listing([quote(name) for name in names])}."
    # The note on measurements along rows is for tables in which no runs were found.
    notes = (*(text for text in table.notes if "along the rows" not in text), note)
    stacked = np.stack(list(curves.values()), axis=-1)
    run = replace(table, names=names, units=tuple(split_unit(name)[1] for name in names))
    run = replace(run, notes=notes, aliases=(), doubt="", row_numbers=None)
    runs = [
        _run(run, _label(table, block, row) or str(at), row, stacked[at])
        for at, row in enumerate(rows)
    ]
    return replace(table, notes=(*notes, f"It has {counted(len(runs), 'run')}."), runs=tuple(runs))


def _numbered_columns(table: Table) -> tuple[range, dict[str, Floats]] | None:
    """Find series of columns such as Lag[1] to Lag[48] and Corr[1] to Corr[48], one being s."""
    series: dict[str, dict[int, int]] = defaultdict(dict)
    for column, name in enumerate(table.names):
        if match := _NUMBERED.fullmatch(name):
            stem = f"{match[1].rstrip(' _.#[(')} {match[3].strip()}".strip()
            series[stem][int(match[2])] = column
    for stem in sorted(series, key=lambda stem: -len(series[stem])):
        numbers = sorted(series[stem])
        curves = {
            other: table.values[:, [columns[number] for number in numbers]]
            for other, columns in series.items()
            if columns.keys() == series[stem].keys()
        }
        if len(numbers) < _FEWEST_POINTS or len(curves) < 2:
            continue
        axes = [name for name, values in curves.items() if _is_s(values)]
        if axes:
            # A curve that is the same in every run is s, rather than one that is only in order.
            falls = {name: (np.diff(curves[name]) < 0).any() for name in axes}
            s = min(axes, key=lambda name: (not _is_shared(curves[name]), falls[name]))
            return range(len(table.lines)), {s: curves[s]} | curves
    return None


def _first_row_as_s(table: Table, block: Block) -> tuple[range, dict[str, Floats]] | None:
    """Find labelled rows, of which the first is in order and so holds s."""
    numbers = table.values[:, ~np.isnan(table.values[0])]
    count, points = numbers.shape
    unnamed = not any(map(table.is_named, range(len(table.names))))
    wide = count > 1 and points >= max(_FEWEST_POINTS, count + 1)
    if not (unnamed and wide and block.pattern[0] == TEXT and _is_s(numbers[:1])):
        return None
    return range(1, count), {"s": np.tile(numbers[0], (count - 1, 1)), "g": numbers[1:]}


def _is_s(values: Floats) -> bool:
    steps = np.diff(values)
    in_order = (steps > 0).any() != (steps < 0).any() and not (steps == 0).any()
    return in_order and (len(values) < values.shape[1] or _is_shared(values))


def _is_shared(values: Floats) -> bool:
    return not (np.abs(values - values[0]) > 1e-3 * np.abs(values[0])).any()


def _label(table: Table, block: Block, row: int) -> str:
    """Return the row's cell under a heading such as "Sample", or else its first word."""
    cells, pattern = block.sheet.cells(block.rows[row]), block.pattern
    words = [at for at, kind in enumerate(pattern[: len(cells)]) if kind == TEXT]
    shift = len(pattern.rstrip("-")) - len(table.names)  # columns that were left out at the left
    named = (at for at, name in enumerate(table.names, shift) if _NAMES_A_RUN.search(name))
    inside = (at for at in named if 0 <= at < len(cells))
    headed = [at for at in inside if not _NUMBERED.fullmatch(table.names[at - shift])]
    best = [at for at in headed if at in words] + words + headed
    return printable(cells[best[0]][:80]) if best else ""


def _run(table: Table, label: str, row: int, values: Floats) -> Table:
    """Return `table` with the values of one run, which may be shorter than the others."""
    values = values[: max(np.flatnonzero(~np.isnan(values).all(axis=1)), default=0) + 1]
    values.flags.writeable = False
    faults = {
        column: f"point {bad.argmax() + 1} of the run is missing or not a number."
        for column, bad in enumerate(np.isnan(values).T)
        if bad.any()
    }
    name, lines = f"{table.name}, run {quote(label)}", np.full(len(values), table.lines[row])
    return replace(table, name=name, values=values, lines=lines, faults=faults, run=label)


def refuse_lists(text: str, name: str) -> None:
    """Refuse a file whose start consists mostly of rows with lists of numbers in their cells."""
    rows = list(_LISTS.finditer(start := text[:_SAMPLE]))
    if 2 * sum(len(row[0]) for row in rows) > len(start) - start.find("\n"):
        line = start.count("\n", 0, rows[0].start()) + 1
        raise InputError(
            f"{name} seems to hold a run in each row, with lists of numbers inside its cells, as "
            f"on line {line}: {quote(rows[0][0])}. That layout is not read. Give each number a "
            "cell of its own: in two columns for s and g, as DataFrame.explode makes them, or in "
            "columns named like Lag[1], Lag[2], …, Corr[1], Corr[2], …."
        )
