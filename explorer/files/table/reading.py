"""The steps from a file to a `Table`."""

import numpy as np

from explorer.arrays import Floats
from explorer.errors import InputError, require_choice
from explorer.files import limits
from explorer.files.sheets.decoding import decode
from explorer.files.sheets.delimited import describe_delimiter, read_text
from explorer.files.sheets.sheet import SPACES, Sheet
from explorer.files.sheets.workbooks import read_workbook
from explorer.files.sources import ZIP, Source, open_source, refuse_other_formats, source_name
from explorer.files.table.blocks import Block
from explorer.files.table.finding import find_tables
from explorer.files.table.headers import find_heading
from explorer.files.table.misfits import measure, refuse_cut_numbers, strays
from explorer.files.table.names import split_unit
from explorer.files.table.notes import doubt, layout_notes
from explorer.files.table.record import Key, Table, position
from explorer.files.table.runs import with_runs
from explorer.files.table.values import MARKS, column_texts, explain_bad_cell, read_columns
from explorer.files.wording import UNCALCULATED, counted, listing, option, printable, quote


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
    name = source_name(source, name)
    if decimal is not None:
        require_choice("decimal", decimal, MARKS)
    with open_source(source, name, limits.MAX_TABLE_BYTES) as stream:
        content = stream.read()
    refuse_other_formats(content, name)
    if content.startswith(ZIP):
        sheets, notes = read_workbook(content, name), []
    else:
        text, note = decode(content, name, encoding)
        sheets = [read_text(text, name, delimiter, decimal)]
        notes = [note, describe_delimiter(sheets[0].delimiter or SPACES)]
    if not (blocks := find_tables(sheets)):
        raise _no_table(sheets, name)
    block = blocks[0] if table is None and len(blocks) == 1 else _choose(blocks, table, name)
    if block.sheet.delimiter is None:
        notes.append(f"Read the sheet {quote(block.sheet.title)}.")
    if others := [quote(sheet.title) for sheet in sheets if sheet is not block.sheet]:
        notes.append(f"Skipped {counted(len(others), 'other sheet')}: {listing(others)}.")
    return with_runs(_build(block, decimal, notes, skip_bad_rows), block)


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


def _build(block: Block, decimal: str | None, notes: list[str], skip_bad_rows: bool) -> Table:
    heading = find_heading(block)
    refuse_cut_numbers(block, heading, decimal)
    width, doubts = measure(block, heading)
    limits.require_count(block.sheet.name, width * len(block.rows), limits.MAX_CELLS, "cells")
    texts = column_texts(block, width)
    values, number_notes = read_columns(texts, block, decimal)
    notes = [*notes, *number_notes, *layout_notes(block, heading)]
    names, units, *others = (
        [printable(_unquoted(cell)) for cell in (cells + [""] * width)[:width]]
        for cells in (heading.names, heading.units, *heading.others)
    )

    used = [index for index in range(width) if names[index] or texts[index].strip()]
    first, last = used[0], used[-1]
    if last - first > 1:
        if heading.names and names[first] in ("", "Unnamed: 0") and _is_index(values[:, first]):
            notes.append("Skipped the first column, which has no name and only numbers the rows.")
            first += 1
        elif _counts_rows(values[:, first]):
            notes.append(f"The first column, {quote(names[first] or 0)}, counts the rows.")
    kept = range(first, last + 1)
    values = values[:, first : last + 1]
    doubts = strays(block, values) | doubts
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
        skip_bad_rows=skip_bad_rows,
        faults={
            column - first: explain_bad_cell(block, int(bad.argmax()), column, doubts)
            for column, bad in zip(kept, np.isnan(values).T, strict=True)
            if bad.any()
        },
        aliases=tuple(tuple(row[column] for row in others if row[column]) for column in kept),
        doubt=doubt(block, heading),
    )


def _unquoted(cell: str) -> str:
    """Without the single quotes of MATLAB or Python. The prime of Z' stays."""
    return cell[1:-1] if len(cell) > 2 and cell[0] == cell[-1] == "'" else cell


def _counts_rows(column: Floats) -> bool:
    ordered = column if column[0] < column[-1] else column[::-1]
    return len(column) > 1 and ordered[0] in (0, 1) and bool((np.diff(ordered) == 1).all())


def _is_index(column: Floats) -> bool:
    """Whether a column is a data frame's index, which may be shuffled or have gaps."""
    ordered = np.sort(column)
    whole = ((ordered >= 0) & (ordered == np.floor(ordered))).all()
    return bool(whole and 2 * (np.diff(ordered) == 1).sum() >= len(column))
