"""The sentences that account for every line of a file."""

from explorer.files.headers import Heading
from explorer.files.rows import Block
from explorer.files.sheet import BLANK, COMMENT
from explorer.files.wording import counted, line_ranges, quote


def layout_notes(block: Block, heading: Heading) -> list[str]:
    sheet, first, last = block.sheet, block.rows[0], block.rows[-1]
    notes = [f"The data are on {line_ranges(range(first + 1, last + 2))}."]
    for what, row in (("column names", heading.names_row), ("units", heading.units_row)):
        if row is not None:
            notes.append(f"Line {row + 1} gives the {what}: {quote(sheet.lines[row])}.")
    if heading.names_row is None:
        notes.append("No line of column names was found, so the columns are numbered from 0.")
    if len(block.rows) < 4 and len(block.pattern) > 2 * len(block.rows) + 2:
        notes.append(
            f"The table has only {counted(len(block.rows), 'row')}. If the measurements run "
            "along the rows, save them as columns."
        )
    return notes + _skipped(block, heading)


def _skipped(block: Block, heading: Heading) -> list[str]:
    sheet, first, last = block.sheet, block.rows[0], block.rows[-1]
    taken = {*block.rows, heading.names_row, heading.units_row}
    skipped = [row for row in range(len(sheet.lines)) if row not in taken]
    filled = [row for row in skipped if sheet.patterns[row] != BLANK]
    inside = [row for row in filled if first < row < last]
    groups = {
        "above the data": [row for row in filled if row < first],
        "as a comment": [row for row in inside if sheet.patterns[row] == COMMENT],
        "as a repeated header": [row for row in inside if sheet.patterns[row] != COMMENT],
        "below the data": [row for row in filled if row > last],
        "as blank": [row for row in skipped if sheet.patterns[row] == BLANK],
    }
    notes = []
    for what, rows in groups.items():
        if not rows:
            continue
        nearest = quote(sheet.lines[rows[-1] if rows[-1] < first else rows[0]])
        example = f": {nearest}" if len(rows) == 1 else f", such as {nearest}"
        ending = "" if what == "as blank" else example
        notes.append(f"Skipped {line_ranges(row + 1 for row in rows)} {what}{ending}.")
    return notes
