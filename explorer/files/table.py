"""A table of numbers from a text file or a workbook, as people and instruments save them."""

from collections import Counter
from dataclasses import dataclass, field
from numbers import Integral

import numpy as np
from numpy.typing import NDArray

from explorer.files import limits
from explorer.files.columns import (
    MARKS,
    column_texts,
    explain_ambiguity,
    is_ambiguous,
    read_columns,
)
from explorer.files.decoding import decode
from explorer.files.headers import Heading, find_heading, split_unit
from explorer.files.layout import FEW, Block, find_blocks, is_minor
from explorer.files.numbers import EMPTY, NUMBER
from explorer.files.sheet import BLANK, COMMENT, SPACES, Sheet
from explorer.files.sources import ZIP, Source, read_bytes, refuse_other_formats, source_name
from explorer.files.text import describe_delimiter, read_text
from explorer.files.wording import counted, line_ranges, listing, option, quote
from explorer.files.workbooks import read_workbook
from explorer.numerics.arrays import Floats, Indices
from explorer.numerics.errors import InputError, require_choice

Key = int | str

_UNCALCULATED = (
    "a formula with no saved result. Open the workbook in a spreadsheet program and save it again."
)


@dataclass(frozen=True, eq=False)
class Table:
    """The numbers of a file. A bad cell is NaN in `values`, and an error in `columns`."""

    name: str
    #: "0", "1", … for columns that the file does not name.
    names: tuple[str, ...]
    #: "" for columns that have none.
    units: tuple[str, ...]
    values: Floats = field(repr=False)
    #: The line of the file that each row comes from, counted from 1.
    lines: Indices = field(repr=False)
    #: What was understood, and all that was skipped.
    notes: tuple[str, ...]
    skip_bad_rows: bool = False
    #: By column, what is wrong with its first bad cell.
    faults: dict[int, str] = field(default_factory=dict, repr=False)

    def index(self, key: Key) -> int:
        """The position of a column, given by its name or by its number counted from 0."""
        found = [index for index, name in enumerate(self.names) if name == key]
        if not found and (position := _position(key, len(self.names))) is not None:
            return position
        if not found and isinstance(key, str):
            wanted = key.strip().casefold()
            spellings = ((name.casefold(), split_unit(name)[0].casefold()) for name in self.names)
            found = [index for index, names in enumerate(spellings) if wanted in names]
        if len(found) == 1:
            return found[0]
        valid = listing([f"{index} {quote(name)}" for index, name in enumerate(self.names)])
        problem = "several columns named" if found else "no column"
        raise InputError(
            f"{self.name} has {problem} {quote(key)}. Choose by name or number from: {valid}."
        )

    def column(self, key: Key) -> Floats:
        """One column. Use `columns` for several, so that they keep the same rows."""
        return self.columns(key)[0]

    def columns(self, *keys: Key) -> tuple[Floats, ...]:
        """These columns, of finite numbers and of one length."""
        good = self.good_rows(*keys)
        indices = [self.index(key) for key in keys]
        if not good.all() and not (self.skip_bad_rows and good.any()):
            row = int(np.argmin(good))
            column = next(index for index in indices if np.isnan(self.values[row, index]))
            cure = "No row has numbers in all the chosen columns. Choose other columns."
            if good.any():
                bad = self.lines[~good].tolist()
                cure = (
                    f"Correct {line_ranges(bad)}, or leave {'it' if len(bad) == 1 else 'them'} "
                    f"out with {option('skip_bad_rows', True)}."
                )
            raise InputError(
                f"{self.name}, line {self.lines[row]}, column {quote(self.names[column])}: "
                f"{self.faults.get(column, 'the cell is not a number.')} {cure}"
            )
        return tuple(self.values[good, index] for index in indices)

    def good_rows(self, *keys: Key) -> NDArray[np.bool_]:
        """Which rows have a number in each of these columns."""
        chosen = self.values[:, [self.index(key) for key in keys]]
        return np.asarray(np.isfinite(chosen).all(axis=1))

    def dropped(self, *keys: Key) -> str | None:
        """The sentence on the rows that `columns(*keys)` leaves out, or None if it keeps all."""
        bad = self.lines[~self.good_rows(*keys)].tolist()
        if not bad or not self.skip_bad_rows:
            return None
        return f"Dropped {counted(len(bad), 'row')} with a missing or bad cell: {line_ranges(bad)}."


def read_table(
    source: Source,
    *,
    name: str | None = None,
    table: int | str | None = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    skip_bad_rows: bool = False,
) -> Table:
    """Read the table in a text file or an .xlsx workbook.

    Parameters
    ----------
    source
        A path, or the file's bytes. The format is told from the content.
    name
        What messages call the file. By default, the last part of the path.
    table
        Which of several tables or sheets to read: a number counted from 0, or a title.
    decimal, delimiter, encoding
        Needed only where the file is ambiguous, and then the error says so.
    skip_bad_rows
        Let `Table.columns` leave out rows with a missing or bad cell, instead of raising.
    """
    name = source_name(source, name)
    if decimal is not None:
        require_choice("decimal mark", decimal, MARKS)
    content = read_bytes(source, name, limits.MAX_TABLE_BYTES)
    refuse_other_formats(content, name)
    if content.startswith(ZIP):
        sheets, notes = read_workbook(content, name), []
    else:
        text, note = decode(content, name, encoding)
        sheets = [read_text(text, name, delimiter, decimal)]
        notes = [note, describe_delimiter(sheets[0].delimiter or SPACES)]
    block = _choose(_candidates(sheets, name), table, name)
    if block.sheet.delimiter is None:
        notes.append(f"Read the sheet {quote(block.sheet.title)}.")
    if others := [quote(sheet.title) for sheet in sheets if sheet is not block.sheet]:
        notes.append(f"Skipped {counted(len(others), 'other sheet')}: {listing(others)}.")
    return _build(block, name, decimal, notes, skip_bad_rows)


def _position(key: object, count: int) -> int | None:
    if isinstance(key, str) and key.strip().isdecimal() and len(key) < 10:
        key = int(key)
    if isinstance(key, Integral) and not isinstance(key, bool) and 0 <= int(key) < count:
        return int(key)
    return None


def _candidates(sheets: list[Sheet], name: str) -> list[Block]:
    blocks = [block for sheet in sheets for block in find_blocks(sheet, name)]
    if blocks:
        largest = max(blocks, key=lambda block: (block.pattern.count(NUMBER) > 1, block.size))
        return [block for block in blocks if not is_minor(block, largest)]
    lines = [line for sheet in sheets for line in sheet.lines if line.strip()]
    if not lines:
        raise InputError(f"{name} is empty.")
    if sheets[0].delimiter is None:
        cure = f"It has {_UNCALCULATED}" if lines[-1].startswith("=") else "Check the file."
    else:
        cure = f"If it has one, name what separates the cells, such as {option('delimiter', ':')}."
    raise InputError(f"{name} has no table of numbers. Its last line is {quote(lines[-1])}. {cure}")


def _choose(blocks: list[Block], table: int | str | None, name: str) -> Block:
    if table is None and len(blocks) == 1:
        return blocks[0]
    titles = [[block.sheet.title, find_heading(block).title] for block in blocks]
    found = []
    if isinstance(table, str) and (wanted := table.strip().casefold()):
        found = [index for index, own in enumerate(titles) if wanted in map(str.casefold, own)]
    if len(found) == 1:
        return blocks[found[0]]
    if (position := _position(table, len(blocks))) is not None:
        return blocks[position]
    choices = [
        " ".join([str(index), *(quote(title) for title in own if title)])
        + f" ({counted(len(block.rows), 'row')} from line {block.rows[0] + 1})"
        for index, (block, own) in enumerate(zip(blocks, titles, strict=True))
    ]
    problem = f"holds {counted(len(blocks), 'table')}"
    if table is not None:
        problem = f"has {'more than one' if found else 'no'} table {quote(table)}. It {problem}"
    raise InputError(
        f"{name} {problem}: {listing(choices)}. Choose one by its number or title, such as "
        f"{option('table', 0)}."
    )


def _build(
    block: Block, name: str, decimal: str | None, notes: list[str], skip_bad_rows: bool
) -> Table:
    heading = find_heading(block)
    width, misfits = _shape(block, heading)
    limits.require_count(name, width * len(block.rows), limits.MAX_CELLS, "cells")
    texts = column_texts(block, width)
    _refuse_split_decimals(block, heading, texts, name)
    values, number_notes = read_columns(texts, block, name, decimal)
    values[misfits] = np.nan
    names, units = ((cells + [""] * width)[:width] for cells in (heading.names, heading.units))
    notes = [*notes, *number_notes, *_layout_notes(block, heading)]

    used = [index for index in range(width) if names[index] or texts[index].strip()]
    first, last = used[0], used[-1]
    if heading.names and last - first > 1 and _counts_rows(values[:, first]):
        if names[first] in ("", "Unnamed: 0"):
            notes.append("Skipped the first column, which has no name and only counts the rows.")
            first += 1
        else:
            notes.append(f"The first column, {quote(names[first])}, counts the rows.")
    kept = range(first, last + 1)
    values = values[:, first : last + 1]
    lines = np.array(block.rows, dtype=np.int64) + 1
    values.flags.writeable = lines.flags.writeable = False
    bad = np.isnan(values)
    return Table(
        name=name,
        names=tuple(_printable(names[column]) or str(column - first) for column in kept),
        units=tuple(_printable(units[column] or split_unit(names[column])[1]) for column in kept),
        values=values,
        lines=lines,
        notes=tuple(notes),
        skip_bad_rows=skip_bad_rows,
        faults={
            column - first: _fault(block, int(np.argmax(bad[:, column - first])), column, misfits)
            for column in kept
            if bad[:, column - first].any()
        },
    )


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)


def _shape(block: Block, heading: Heading) -> tuple[int, NDArray[np.bool_]]:
    """The number of columns, and the rows whose cells cannot be matched to them."""
    patterns = [block.sheet.patterns[row] for row in block.rows]
    counts = Counter(patterns)
    widths: Counter[int] = Counter()
    for pattern, count in counts.items():
        widths[len(pattern.rstrip(EMPTY))] += count
    common = {width for width, count in widths.items() if count >= max(FEW, len(patterns) / 10)}
    named = max((index + 1 for index, name in enumerate(heading.names) if name), default=0)
    width = max(named, len(block.pattern.rstrip(EMPTY)), *common)
    needed = block.pattern.rindex(NUMBER) + 1

    def is_misfit(pattern: str) -> bool:
        if block.sheet.delimiter is None:
            return False
        # Between spaces, nothing shows which cell is the missing one.
        if block.sheet.delimiter == SPACES and len(pattern) < needed:
            return len(pattern) not in common
        # Empty cells up to the edge show that the row was not shifted.
        if len(pattern) == len(block.pattern):
            return False
        return NUMBER in pattern[width:] and pattern[width:][:1] != "t"

    misfits = set(filter(is_misfit, counts))
    return width, np.array([pattern in misfits for pattern in patterns])


def _refuse_split_decimals(block: Block, heading: Heading, texts: list[str], name: str) -> None:
    named = len(heading.names)
    if block.sheet.delimiter != "," or not 0 < named < len(texts) <= 2 * named:
        return
    if all(text.replace("\n", "").replace("-", "").isdigit() for text in texts):
        raise InputError(
            f"{name} has {named} column names but {len(texts)} cells in its rows, such as "
            f"{quote(block.sheet.lines[block.rows[0]])} on line {block.rows[0] + 1}. Commas seem "
            "to be both the delimiter and the decimal mark. Save it with semicolons or tabs "
            "between the cells, or name every column."
        )


def _counts_rows(column: Floats) -> bool:
    steps = np.diff(column)
    return bool(len(steps) and min(column[0], column[-1]) in (0, 1) and (abs(steps) == 1).all())


def _fault(block: Block, index: int, column: int, misfits: NDArray[np.bool_]) -> str:
    row = block.rows[index]
    cells = block.sheet.cells(row)
    if misfits[index]:
        return (
            f"the row {quote(block.sheet.lines[row])} has {counted(len(cells), 'cell')}, "
            f"and most have {len(block.pattern)}."
        )
    cell = cells[column] if column < len(cells) else ""
    if not cell:
        return f"the cell is empty in the row {quote(block.sheet.lines[row])}."
    if cell.startswith("="):
        return f"{quote(cell)} is {_UNCALCULATED}"
    if is_ambiguous(cell):
        return explain_ambiguity(cell)
    return f"{quote(cell)} is not a finite number."


def _layout_notes(block: Block, heading: Heading) -> list[str]:
    sheet, first, last = block.sheet, block.rows[0], block.rows[-1]
    notes = [f"The data are on {line_ranges(range(first + 1, last + 2))}."]
    for what, row in (("column names", heading.names_row), ("units", heading.units_row)):
        if row is not None:
            notes.append(f"Line {row + 1} gives the {what}: {quote(sheet.lines[row])}.")
    if heading.names_row is None:
        notes.append("No line of column names was found, so the columns are numbered from 0.")

    def add(what: str, rows: list[int], nearest: int | None) -> None:
        if rows:
            shown = "" if nearest is None else quote(sheet.lines[rows[nearest]])
            example = shown and (f": {shown}" if len(rows) == 1 else f", such as {shown}")
            notes.append(f"Skipped {line_ranges(row + 1 for row in rows)} {what}{example}.")

    taken = {*block.rows, heading.names_row, heading.units_row}
    skipped = [row for row in range(len(sheet.lines)) if row not in taken]
    filled = [row for row in skipped if sheet.patterns[row] != BLANK]
    inside = [row for row in filled if first < row < last]
    add("above the data", [row for row in filled if row < first], -1)
    add("as a comment", [row for row in inside if sheet.patterns[row] == COMMENT], 0)
    add("as a repeated header", [row for row in inside if sheet.patterns[row] != COMMENT], 0)
    add("below the data", [row for row in filled if row > last], 0)
    add("as blank", [row for row in skipped if sheet.patterns[row] == BLANK], None)
    return notes
