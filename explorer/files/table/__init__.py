"""From a file to a `Table`, with notes that account for every line.

`finding` decides which rows are data, `headers` finds the names and units, `values` reads the
numbers and marks rows that look wrong, and `runs` finds a whole measurement in each row.
"""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from explorer import declare
from explorer.errors import InputError, require_choice
from explorer.files import limits
from explorer.files.cells import BLANK, COMMENT, Sheet
from explorer.files.sources import NOT_TABLES, ZIP, Source, open_source, source_name
from explorer.files.table import values as numbers
from explorer.files.table.finding import Block, find_tables
from explorer.files.table.headers import Heading, find_heading
from explorer.files.table.names import split_unit
from explorer.files.table.record import Key, Table, is_index, position
from explorer.files.table.runs import refuse_lists, with_runs
from explorer.files.text import DELIMITERS, decode, read_text
from explorer.files.wording import counted, line_ranges, listing, option, printable, quote
from explorer.files.workbooks import UNCALCULATED, read_workbook


@dataclass(frozen=True)
class ReadOptions:
    """The options of `read_table`, declared for the command's flags and the page's widgets."""

    table: str | int | None = declare.option(
        None, "Which of several to read: its number from 0, or its title", label="Table or sheet"
    )
    decimal: str | None = declare.option(
        None, "The decimal mark, where no cell shows it", choices=".,", label="Decimal mark"
    )
    delimiter: str | None = declare.option(
        None, "What separates the cells: a character, tab or space"
    )
    encoding: str | None = declare.option(None, "The encoding of a text file, such as cp1252")
    skip_bad_rows: bool = declare.option(False, "Leave out rows with a missing or bad cell")


def read_table(
    source: Source,
    *,
    name: str | None = None,
    table: Key | None = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    skip_bad_rows: bool = False,
) -> Table:
    r"""Read the table of numbers in a text file or an .xlsx workbook.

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

    Examples
    --------
    >>> read_table(b"time (ms);signal\n0,5;980\n1,5;870\n").column("time")
    array([0.5, 1.5])
    """
    options = ReadOptions(table, decimal, delimiter, encoding, skip_bad_rows)
    block, notes = find_block(source, source_name(source, name), options)
    return with_runs(build_table(block, options, notes), block)


def find_block(source: Source, name: str, options: ReadOptions) -> tuple[Block, list[str]]:
    """Return the rows of the chosen table, and notes on the file as a whole."""
    if options.decimal is not None:
        require_choice("decimal", options.decimal, numbers.MARKS)
    with open_source(source, name, limits.MAX_TABLE_BYTES) as stream:
        content = stream.read()
    for signature, what in NOT_TABLES.items():
        if content.startswith(signature):
            raise InputError(f"{name} is {what}")
    if content.startswith(ZIP):
        sheets, notes = read_workbook(content, name), []
        lines = ['"' + row.replace("\t", '","') + '"' for one in sheets for row in one.lines[:20]]
        refuse_lists("\n".join(lines), name)
    else:
        text, note = decode(content, name, options.encoding)
        refuse_lists(text, name)
        sheets = [read_text(text, name, options.delimiter, options.decimal)]
        word = DELIMITERS.get(sign := str(sheets[0].delimiter))
        notes = [note, f"Cells are separated by {f'{word}s' if word else quote(sign)}."]
    if not (blocks := find_tables(sheets)):
        raise _no_table(sheets, name)
    is_one = options.table is None and len(blocks) == 1
    block = blocks[0] if is_one else _choose(blocks, options.table, name)
    if block.sheet.delimiter is None:
        notes.append(f"Read the sheet {quote(block.sheet.title)}.")
    if others := [quote(sheet.title) for sheet in sheets if sheet is not block.sheet]:
        notes.append(f"Skipped {counted(len(others), 'other sheet')}: {listing(others)}.")
    return block, notes


def _no_table(sheets: list[Sheet], name: str) -> InputError:
    lines = [line for sheet in sheets for line in sheet.lines if line.strip()]
    if not lines:
        return InputError(f"{name} is empty.")
    problem = f"{name} has no table of numbers. Its last line is {quote(lines[-1])}."
    if sheets[0].delimiter is None:
        return InputError(problem + f" It has {UNCALCULATED}" * lines[-1].startswith("="))
    if not any(map(str.isdigit, lines[-1])):
        return InputError(f"{problem} Check that the data were saved below the header.")
    cure = f"If it has one, name what separates the cells, such as {option('delimiter', ':')}."
    return InputError(f"{problem} {cure}", option="delimiter")


def _choose(blocks: list[Block], table: Key | None, name: str) -> Block:
    """Return the table with this title or number, or list those that there are."""
    wanted = table.strip().casefold() if isinstance(table, str) else ""
    found, choices = [], []
    for index, block in enumerate(blocks):
        titles = [title for title in (block.sheet.title, find_heading(block).title) if title]
        size = f"({counted(len(block.rows), 'row')} from line {block.rows[0] + 1})"
        choices.append(" ".join([str(index), *map(quote, titles), size]))
        # A title of two words above two columns passes for their names.
        titles += [block.sheet.lines[row].strip() for row in block.above[-1:]]
        if wanted and wanted in map(str.casefold, titles):
            found.append(index)
    if (number := found[0] if len(found) == 1 else position(table, len(blocks))) is not None:
        return blocks[number]
    problem = f"holds {counted(len(blocks), 'table')}"
    if table is not None:
        problem = f"has {'more than one' if found else 'no'} table {quote(table)}. It {problem}"
    raise InputError(
        f"{name} {problem}: {listing(choices)}. Choose one by its number or title, such as "
        f"{option('table', 0)}.",
        option="table",
    )


def build_table(block: Block, options: ReadOptions, notes: list[str]) -> Table:
    """Read the names, units and numbers of a block. Its notes follow the given ones."""
    heading, decimal, row_numbers = find_heading(block), options.decimal, None
    numbers.refuse_cut_numbers(block, heading, decimal)
    width, doubts = numbers.count_columns(block, heading)
    limits.require_count(block.sheet.name, width * len(block.rows), limits.MAX_CELLS, "cells")
    texts = numbers.column_texts(block, width)
    values, number_notes = numbers.read_columns(texts, block, decimal)
    notes = [*notes, *number_notes, *_layout_notes(block, heading)]
    names, units, *others = (
        [printable(_unquoted(cell)) for cell in (cells + [""] * width)[:width]]
        for cells in (heading.names, heading.units, *heading.others)
    )

    used = [index for index in range(width) if names[index] or texts[index].strip()]
    first, last = used[0], used[-1]
    if last - first > 1 and is_index(values[:, first]):
        if heading.names and names[first] in ("", "Unnamed: 0"):
            row_numbers, first = values[:, first], first + 1
            notes.append('Skipped the first column ("index"), which only numbers the rows.')
        else:
            notes.append(f"The first column, {quote(names[first] or 0)}, counts the rows.")
    kept = range(first, last + 1)
    values = values[:, first : last + 1]
    doubts = numbers.strays(block, values) | doubts
    values[list(doubts)] = np.nan
    lines = np.array(block.rows, dtype=np.int64) + 1
    values.flags.writeable = lines.flags.writeable = False
    return Table(
        name=block.sheet.name,
        names=tuple(names[column] or str(column - first) for column in kept),
        units=tuple(units[column] or split_unit(names[column])[1] for column in kept),
        values=values,
        lines=lines,
        notes=tuple(notes),
        skip_bad_rows=options.skip_bad_rows,
        faults={
            column - first: numbers.explain_bad_cell(block, int(bad.argmax()), column, doubts)
            for column, bad in zip(kept, np.isnan(values).T, strict=True)
            if bad.any()
        },
        aliases=tuple(tuple(row[column] for row in others if row[column]) for column in kept),
        doubt=heading.doubt,
        row_numbers=row_numbers,
    )


def _unquoted(cell: str) -> str:
    """Remove the single quotes of MATLAB or Python. The prime of Z' stays."""
    return cell[1:-1] if len(cell) > 2 and cell[0] == cell[-1] == "'" else cell


def _layout_notes(block: Block, heading: Heading) -> list[str]:
    """Say what each line of the sheet was taken for."""
    sheet, first, last = block.sheet, block.rows[0], block.rows[-1]
    gives, lines = "Line {} gives the {}: {}.".format, sheet.lines
    notes = [f"The data are on {line_ranges(range(first + 1, last + 2))}."]
    if (row := heading.names_row) is None:
        notes.append("No line of column names was found, so the columns are numbered from 0.")
    else:
        notes.append(heading.doubt or gives(row + 1, "column names", quote(lines[row])))
    if (row := heading.units_row) is not None:
        unfit = f"The units on line {row + 1} do not fit the columns, and are not used."
        notes.append(gives(row + 1, "units", quote(lines[row])) if heading.units else unfit)
    if len(block.rows) < 4 and len(block.pattern) > 2 * len(block.rows) + 2:
        notes.append(
            f"The table has only {counted(len(block.rows), 'row')}. If the measurements run "
            "along the rows, save them as columns."
        )
    taken = {*block.rows, heading.names_row, heading.units_row}
    inside = {BLANK: "as blank", COMMENT: "as a comment"}
    skipped = defaultdict(list)
    for row, pattern in enumerate(sheet.patterns):
        if row not in taken:
            outside = "above the data" if row < first else "below the data" * (row > last)
            skipped[outside or inside.get(pattern, "as a repeated header")].append(row)
    for why, rows in skipped.items():
        note = f"Skipped {line_ranges(row + 1 for row in rows)} {why}"
        if worded := [row for row in rows if sheet.patterns[row] != BLANK]:
            nearest = sheet.lines[worded[-1 if rows[0] < first else 0]].strip().strip('"')
            note += f"{':' if len(worded) == 1 else ', such as'} {quote(nearest)}"
        notes.append(f"{note}.")
    return notes
