"""The sentences that account for every line of a file."""

from collections import defaultdict

from explorer.files.sheets.cells import EMPTY
from explorer.files.sheets.sheet import BLANK, COMMENT
from explorer.files.table.blocks import Block
from explorer.files.table.headers import Heading
from explorer.files.wording import counted, line_ranges, quote


def doubt(block: Block, heading: Heading) -> str:
    """The sentence on a line of names that does not fit the columns, if there is one."""
    if heading.names or (row := heading.names_row) is None:
        return ""
    return (
        f"Line {row + 1} may be a header, {quote(block.sheet.lines[row])}, but does not have one "
        f"name for each of the {len(block.pattern.strip(EMPTY))} columns. So that no name lands "
        "on the wrong column, they are numbered from 0."
    )


def _gives(block: Block, row: int, what: str) -> str:
    return f"Line {row + 1} gives the {what}: {quote(block.sheet.lines[row])}."


def layout_notes(block: Block, heading: Heading) -> list[str]:
    first, last = block.rows[0], block.rows[-1]
    notes = [f"The data are on {line_ranges(range(first + 1, last + 2))}."]
    if heading.names_row is None:
        notes.append("No line of column names was found, so the columns are numbered from 0.")
    else:
        notes.append(doubt(block, heading) or _gives(block, heading.names_row, "column names"))
    if (row := heading.units_row) is not None:
        unfit = f"The units on line {row + 1} do not fit the columns, and are not used."
        notes.append(_gives(block, row, "units") if heading.units else unfit)
    if len(block.rows) < 4 and len(block.pattern) > 2 * len(block.rows) + 2:
        notes.append(
            f"The table has only {counted(len(block.rows), 'row')}. If the measurements run "
            "along the rows, save them as columns."
        )
    return notes + _skipped(block, {*block.rows, heading.names_row, heading.units_row})


def _skipped(block: Block, taken: set[int | None]) -> list[str]:
    sheet, first, last = block.sheet, block.rows[0], block.rows[-1]
    inside = {BLANK: "as blank", COMMENT: "as a comment"}
    skipped = defaultdict(list)
    for row, pattern in enumerate(sheet.patterns):
        if row not in taken:
            outside = "above the data" if row < first else "below the data" * (row > last)
            skipped[outside or inside.get(pattern, "as a repeated header")].append(row)
    notes = []
    for why, rows in skipped.items():
        note = f"Skipped {line_ranges(row + 1 for row in rows)} {why}"
        if worded := [row for row in rows if sheet.patterns[row] != BLANK]:
            nearest = sheet.lines[worded[-1 if rows[0] < first else 0]].strip().strip('"')
            note += f"{':' if len(worded) == 1 else ', such as'} {quote(nearest)}"
        notes.append(f"{note}.")
    return notes
