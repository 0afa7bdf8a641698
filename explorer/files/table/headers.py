"""The names, units and title above a table."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice

from explorer.files.sheets.cells import EMPTY, NUMBER, TEXT, pattern_of
from explorer.files.sheets.delimited import COMMENT_PREFIX, split
from explorer.files.sheets.sheet import BLANK, COMMENT, SPACES
from explorer.files.table.blocks import Block
from explorer.files.table.edges import has_numbers_for_names
from explorer.files.table.names import are_units, is_unit

_ROWS_SEARCHED = 4


@dataclass(frozen=True)
class Heading:
    names: list[str]
    units: list[str]
    title: str
    names_row: int | None = None
    units_row: int | None = None
    #: Other lines with a cell for each column. It is often unclear which of them has the names.
    others: list[list[str]] = field(default_factory=list)

    @property
    def width(self) -> int:
        return max((index + 1 for index, name in enumerate(self.names) if name), default=0)


def find_heading(block: Block) -> Heading:
    sheet = block.sheet
    worded = (row for row in reversed(block.above) if _has_content(sheet.lines[row]))
    rows = list(islice(worded, _ROWS_SEARCHED + 2))
    readings = [_names(block, row) for row in rows]
    others = [cells for cells in readings[:_ROWS_SEARCHED] if cells]
    # A line of names is often followed by comments, but hardly ever by anything else.
    for index, row in enumerate(rows[:_ROWS_SEARCHED]):
        cells, (above, higher) = _cells(block, row), [*readings[index + 1 :], None, None][:2]
        if above and are_units(cells):
            aligned = sheet.delimiter != SPACES or len(cells) == len(above)
            units = [cell.strip("()[] ") for cell in cells] if aligned else []
            title = _title(block, rows[index + 2 :])
            return Heading(above, units, title, rows[index + 1], row, others)
        if not index and higher and above and all(is_unit(cell) for cell in above if cell):
            continue  # Origin writes names, units and comments
        if names := readings[index]:
            return Heading(names, [], _title(block, rows[index + 1 :]), row, None, others)
        if index and sheet.patterns[row] != COMMENT:
            break
    return Heading([], [], _title(block, rows))


def _has_content(line: str) -> bool:
    return any(map(str.isalnum, line)) or "%" in line[1:]


def _uncommented(block: Block, row: int) -> str:
    line = block.sheet.lines[row]
    prefix = COMMENT_PREFIX.match(line)
    if prefix and block.sheet.patterns[row] == COMMENT:
        return line[prefix.end() :]
    return line.removeprefix(";") if block.sheet.delimiter not in (";", None) else line


def _cells(block: Block, row: int) -> list[str]:
    if block.sheet.delimiter is None:
        return block.sheet.cells(row)
    return split(_uncommented(block, row), block.sheet.delimiter)


def _splittings(block: Block, row: int) -> Iterator[list[str]]:
    """Ways to split a line of names, which is often written more freely than the data."""
    cells, line = _cells(block, row), _uncommented(block, row).strip()
    if block.sheet.delimiter is None:
        yield cells
        return
    if block.sheet.delimiter == SPACES:
        yield split(re.sub(r"\s{2,}+|\t", "\t", line), "\t")
        yield from (split(line, delimiter) for delimiter in ",;")
        yield re.findall(r'[^\s"]++(?: [(\[][^()\[\]]*+[)\]]| / \S++)?', line) * ('"' not in line)
    if (
        block.sheet.delimiter != SPACES
        or not any(cell[:1] in "([" for cell in cells[1:])
        or all(cell[:1] in "([" for cell in cells)
    ):
        yield cells
    if block.sheet.delimiter == "\t" and "\t" not in line and '"' not in line:
        yield from (split(line, delimiter) for delimiter in ",; ")
    if block.sheet.patterns[row] == COMMENT:
        yield cells[1:] if cells[:1] == [""] else []  # "#", a tab, and then the names
        yield block.sheet.cells(row)  # "#" is the first name
        yield line.split()


def _names(block: Block, row: int) -> list[str] | None:
    sheet, usual = block.sheet, block.pattern.rstrip(EMPTY)
    if sheet.patterns[row] == BLANK or sheet.lines[row].lower().lstrip('"').startswith("sep="):
        return None
    if sheet.patterns[row] != COMMENT and has_numbers_for_names(sheet, row, block.rows[0]):
        # A workbook's line shows its numbers as they were typed.
        typed = sheet.delimiter is None and EMPTY not in sheet.patterns[row]
        return sheet.lines[row].split("\t") if typed else sheet.cells(row)
    for cells in _splittings(block, row):
        pattern = pattern_of(cells).rstrip(EMPTY)
        if len(pattern) == len(usual) and _reads_as_names(cells, pattern, usual):
            return cells
    cells = _cells(block, row)
    pattern = pattern_of(cells).rstrip(EMPTY)
    if not _reads_as_names(cells, pattern, usual):
        return None
    if len(pattern) == len(usual) - 1 and _has_row_names(block, sheet.lines[row]):
        return ["", *cells]
    if sheet.delimiter != SPACES:
        return cells if sheet.patterns[row] != COMMENT else None
    # A last column, of remarks for instance, may be filled in a few rows only.
    longer = (own for own in map(sheet.patterns.__getitem__, block.rows) if own.startswith(usual))
    return cells if any(len(own) == len(cells) for own in longer) else None


def _reads_as_names(cells: list[str], pattern: str, usual: str) -> bool:
    named = len(pattern) - pattern.count(EMPTY)
    if TEXT not in pattern or 2 * pattern.count(NUMBER) >= named or cells[0].endswith((":", "=")):
        return False
    unnamed_index = pattern == EMPTY + TEXT and len(usual) == 2
    return unnamed_index or named >= max(min(2, len(usual.strip(EMPTY))), usual.count(NUMBER) / 2)


def _has_row_names(block: Block, header: str) -> bool:
    """Whether each row starts with a label that has no heading, as R and pandas print it."""
    counting = "".join(block.sheet.cells(row)[0] for row in block.rows[:3]) in ("012", "123")
    if block.sheet.lines[block.rows[0]].startswith('"'):
        return counting or block.pattern[0] == TEXT
    return counting and header[:1] == " " and block.sheet.lines[block.rows[0]][0] != " "


def _title(block: Block, rows: list[int]) -> str:
    return _uncommented(block, rows[0]).strip(" \t\"'[],;:") if rows else ""
