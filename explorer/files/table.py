"""A table of numbers from a text file or a workbook, as people and instruments save them."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from explorer.arrays import Floats, Indices
from explorer.errors import InputError, require_choice
from explorer.files import limits
from explorer.files.choosing import choose_table, position
from explorer.files.columns import MARKS, column_texts, explain_bad_cell, read_columns
from explorer.files.decoding import decode
from explorer.files.headers import find_heading
from explorer.files.names import split_unit
from explorer.files.notes import layout_notes
from explorer.files.rows import Block
from explorer.files.shape import Doubts, measure, refuse_commas_for_both, strays
from explorer.files.sheet import SPACES
from explorer.files.sources import ZIP, Source, read_bytes, refuse_other_formats, source_name
from explorer.files.text import describe_delimiter, read_text
from explorer.files.wording import counted, line_ranges, listing, option, printable, quote
from explorer.files.workbooks import read_workbook

Key = int | str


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
    #: By column, its cells in the other lines of a header of several lines.
    aliases: tuple[tuple[str, ...], ...] = field(default=(), repr=False)

    def index(self, key: Key) -> int:
        """The position of a column, given by its name or by its number counted from 0."""
        found = [index for index, name in enumerate(self.names) if name == key]
        if len(found) != 1 and (number := position(key, len(self.names))) is not None:
            return number
        if not found and isinstance(key, str):
            found = _matching(key, [(name,) for name in self.names]) or _matching(key, self.aliases)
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
    block = choose_table(sheets, table, name)
    if block.sheet.delimiter is None:
        notes.append(f"Read the sheet {quote(block.sheet.title)}.")
    if others := [quote(sheet.title) for sheet in sheets if sheet is not block.sheet]:
        notes.append(f"Skipped {counted(len(others), 'other sheet')}: {listing(others)}.")
    return _build(block, name, decimal, notes, skip_bad_rows)


def _matching(key: str, spellings: Sequence[tuple[str, ...]]) -> list[int]:
    """The columns that have this name, whatever its case, and with or without its unit."""
    wanted = key.strip().casefold()
    return [
        index
        for index, names in enumerate(spellings)
        if any(wanted in (name.casefold(), split_unit(name)[0].casefold()) for name in names)
    ]


def _build(
    block: Block, name: str, decimal: str | None, notes: list[str], skip_bad_rows: bool
) -> Table:
    heading = find_heading(block)
    if block.sheet.delimiter == "," and decimal != ".":
        refuse_commas_for_both(block, name)
    width, doubts = measure(block, heading.width, name)
    limits.require_count(name, width * len(block.rows), limits.MAX_CELLS, "cells")
    texts = column_texts(block, width)
    values, number_notes = read_columns(texts, block, name, decimal)
    notes = [*notes, *number_notes, *layout_notes(block, heading)]
    names, units, *others = (
        [printable(cell) for cell in (cells + [""] * width)[:width]]
        for cells in (heading.names, heading.units, *heading.others)
    )

    used = [index for index in range(width) if names[index] or texts[index].strip()]
    first, last = used[0], used[-1]
    if heading.names and last - first > 1:
        if names[first] in ("", "Unnamed: 0") and _is_index(values[:, first]):
            notes.append("Skipped the first column, which has no name and only numbers the rows.")
            first += 1
        elif _counts_rows(values[:, first]):
            notes.append(f"The first column, {quote(names[first])}, counts the rows.")
    kept = range(first, last + 1)
    values = values[:, first : last + 1]
    doubts = strays(block, values) | doubts
    values[list(doubts)] = np.nan
    lines = np.array(block.rows, dtype=np.int64) + 1
    values.flags.writeable = lines.flags.writeable = False
    return Table(
        name=name,
        names=tuple(names[column] or str(column - first) for column in kept),
        units=tuple(units[column] or split_unit(names[column])[1] for column in kept),
        values=values,
        lines=lines,
        notes=tuple(notes),
        skip_bad_rows=skip_bad_rows,
        faults={
            column - first: _fault(block, int(bad.argmax()), column, doubts)
            for column, bad in zip(kept, np.isnan(values).T, strict=True)
            if bad.any()
        },
        aliases=tuple(tuple(row[column] for row in others if row[column]) for column in kept),
    )


def _counts_rows(column: Floats) -> bool:
    counting = np.arange(len(column))
    return len(column) > 1 and any(
        np.array_equal(ordered, counting + start)
        for ordered in (column, column[::-1])
        for start in (0, 1)
    )


def _is_index(column: Floats) -> bool:
    """Whether a column is a data frame's index, which may be shuffled or have gaps."""
    ordered = np.sort(column)
    whole = ((ordered >= 0) & (ordered == np.floor(ordered))).all()
    return bool(whole and 2 * (np.diff(ordered) == 1).sum() >= len(column))


def _fault(block: Block, index: int, column: int, doubts: Doubts) -> str:
    row = block.rows[index]
    cells, line = block.sheet.cells(row), quote(block.sheet.lines[row])
    if index in doubts:
        return f"the row {line} {doubts[index]}"
    if column >= len(cells) or not cells[column]:
        return f"the cell is empty in the row {line}."
    return explain_bad_cell(cells[column])
