"""Which cell of a header line belongs to which column.

A header is often written more freely than the data: with another delimiter, another indent, or
inside one quoted cell. So a line is split in several ways. A split is used only if there is just
one way to lay it over the columns.
"""

import re
from collections.abc import Iterator

from explorer.files.sheets.cells import EMPTY, pattern_of
from explorer.files.sheets.delimited import COMMENT_PREFIX, split
from explorer.files.sheets.sheet import COMMENT, SPACES
from explorer.files.table.blocks import FEW, Block, width
from explorer.files.table.names import are_surely_names

_WORD_WITH_UNIT = re.compile(
    r'[(\[][^()\[\]]*+[)\]](?!\S)|[^\s"]++(?: [(\[][^()\[\]]*+[)\]]| / \S++)?'
)
_TITLE_WORDS = re.compile(r"\b(?:of|the|for|at|on|from|with|and|my|data|file|sample|run)\b", re.I)
_REMARKS = re.compile(r"(?:comments?|remarks?|notes?|flags?|status)?", re.IGNORECASE)


def uncommented(block: Block, row: int) -> str:
    line, delimiter = block.sheet.lines[row], block.sheet.delimiter
    prefix = COMMENT_PREFIX.match(line)
    # After an empty cell, "#" is a cell of its own.
    indented = delimiter == "\t" and line[:1] == "\t" and block.pattern[0] == EMPTY
    if prefix and block.sheet.patterns[row] == COMMENT and not indented:
        return line[prefix.end() :]
    return line.removeprefix(";") if delimiter not in (";", None) else line


def own_cells(block: Block, row: int) -> list[str]:
    """A line, split as the data are."""
    delimiter = block.sheet.delimiter
    return split(uncommented(block, row), delimiter) if delimiter else block.sheet.cells(row)


def splits(block: Block, row: int) -> Iterator[list[str]]:
    """The ways to split a line, the likeliest first."""
    sheet, cells, line = block.sheet, own_cells(block, row), uncommented(block, row).strip()
    if sheet.delimiter is None:
        yield cells
        return
    commented = sheet.patterns[row] == COMMENT
    if sheet.delimiter != SPACES and not any("\t" in cell for cell in cells):
        # In "#", a tab, and then the names, the first cell is no column.
        yield cells[1:] if commented and cells[0] == "" and not _is_numbered(block) else cells
    if len(filled := [cell for cell in cells if cell]) == 1:
        line = line if sheet.delimiter in (SPACES, "\t") and line.count('"') > 2 else filled[0]
    if len(filled) == 1 or sheet.delimiter == SPACES or "\t" in line:
        yield split(re.sub(r"\s{2,}+|\t", "\t", line), "\t")
    if len(filled) == 1 or sheet.delimiter == SPACES:
        yield from (split(line, delimiter) for delimiter in ",;|" if delimiter in line)
        words = split(line, SPACES) if '"' in line else _WORD_WITH_UNIT.findall(line)
        is_title = _TITLE_WORDS.search(line) and not are_surely_names(words)
        if sheet.delimiter in (SPACES, "\t") or commented or not is_title:
            yield words
    if commented and _is_numbered(block):
        yield sheet.cells(row)  # "#" heads the column of row numbers


def aligned(block: Block, cells: list[str]) -> list[str] | None:
    """The cells in the places of their columns, or None if those are not certain."""
    usual = block.pattern
    margin = len(usual) - len(usual.lstrip(EMPTY))
    if cells and cells[0].endswith((":", "=")):
        # A label, as in "Block data:", heads no column.
        if not (margin or are_surely_names(cells[1:]) or labels_names(cells[0])):
            return None
        cells = [""] * bool(margin or block.sheet.delimiter is None) + cells[1:]
    count = width(pattern_of(cells))
    if block.sheet.delimiter is None or count == width(usual):
        return cells
    filled = [cell for cell in cells if cell]
    packed = len(filled) == width(usual) - margin and all(cells[count - len(filled) : count])
    # Empty cells, in the header or in the rows, make up the difference.
    in_place = len(cells) == len(usual)
    if count > width(usual):
        in_place |= any(width(block.sheet.patterns[row]) == count for row in block.rows)
        in_place |= all(map(_REMARKS.fullmatch, cells[width(usual) :]))
    if packed == in_place:
        return None
    return [""] * margin + filled if packed else cells


def labels_names(cell: str) -> bool:
    """Whether a cell announces the names, as "Columns:" and "Block data:" do."""
    return cell.lower().endswith(("columns:", "data:", "fields:"))


def _is_numbered(block: Block) -> bool:
    """Whether the first column holds whole numbers in steps of one."""
    first = block.sheet.first_numbers(block.rows[:FEW])
    return all(value == first[0] + step and value.is_integer() for step, value in enumerate(first))
