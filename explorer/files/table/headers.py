"""The names, units and title above a table.

A header is often written more freely than the data: with another delimiter, another indent, or
inside one quoted cell. So a line is split in several ways. A split is used only if there is just
one way to lay it over the columns.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice

from explorer.files.cells import BLANK, COMMENT, EMPTY, NUMBER, SPACES, TEXT, pattern_of
from explorer.files.table.finding import FEW, Block, has_numbers_for_names, width
from explorer.files.table.names import are_surely_names, are_units, is_counter, is_unit
from explorer.files.text import COMMENT_PREFIX, split
from explorer.files.wording import quote

_ROWS_SEARCHED = 4
_CONTENT = re.compile(r"[^\W_]|.%")
_WORD_WITH_UNIT = re.compile(
    r'[(\[][^()\[\]]*+[)\]](?!\S)|[^\s"]++(?: [(\[][^()\[\]]*+[)\]]| / \S++)?'
)
_TITLE_WORDS = re.compile(r"\b(?:of|the|for|at|on|from|with|and|my|data|file|sample|run)\b", re.I)
_REMARKS = re.compile(r"(?:comments?|remarks?|notes?|flags?|status)?", re.IGNORECASE)


@dataclass(frozen=True)
class Heading:
    title: str
    names: list[str] = field(default_factory=list)
    units: list[str] = field(default_factory=list)
    names_row: int | None = None  #: if there are no `names`, it does not fit the columns
    units_row: int | None = None  #: likewise
    others: list[list[str]] = field(default_factory=list)  #: lines that may be the names too
    doubt: str = ""  #: why a line of names is not used


def find_heading(block: Block) -> Heading:
    sheet = block.sheet
    worded = (row for row in reversed(block.above) if _CONTENT.search(sheet.lines[row]))
    rows = list(islice(worded, 2 * _ROWS_SEARCHED))  # the nearest first
    readings = {row: names for row in rows if (names := _names(block, row))}
    # Below the names there may be comments, but hardly ever more than one other line.
    plain = [at for at, row in enumerate(rows) if at and sheet.patterns[row] != COMMENT]
    near = rows[: min([*plain, _ROWS_SEARCHED - 1]) + 1]
    units_row = _units_row(block, rows, near, readings)
    if units_row is not None:
        near = [row for row in rows if row < units_row][: _ROWS_SEARCHED - 1]
    fitting = [row for row in near if row in readings]
    best = max(fitting, key=lambda row: _merit(block, row, readings[row]), default=None)
    # Names that do not fit must not give way to a title that happens to.
    odd = next((row for row in near if row not in readings and _is_names(block, row)), None)
    if best is None or (odd is not None and _outranks(block, odd, best, readings[best])):
        if odd is None:
            return Heading(_title(block, rows))
        doubt = (
            f"Line {odd + 1} may be a header, {quote(sheet.lines[odd])}, but does not have one "
            f"name for each of the {len(block.pattern.strip(EMPTY))} columns. So that no name "
            "lands on the wrong column, they are numbered from 0."
        )
        return Heading(_title(block, rows), names_row=odd, doubt=doubt)
    units = _units(block, units_row, best) if units_row is not None else []
    nearest = [row for row in rows[:_ROWS_SEARCHED] if row in readings]
    others = [readings[row] for row in nearest if not _is_sentence(block, row, readings[row])]
    title = _title(block, [row for row in rows if row < best])
    return Heading(title, readings[best], units, best, units_row, others)


def _units_row(
    block: Block, rows: list[int], near: list[int], readings: dict[int, list[str]]
) -> int | None:
    for at, row in enumerate(near[: len(rows) - 1]):
        cells, above = readings.get(row) or own_cells(block, row), rows[at + 1 :]
        only_units = all(is_unit(cell) for cell in cells if cell not in ("", "#"))
        # "s" and "T" may be names, but "ms" and "[Pa]" are not.
        surely = only_units and any(len(cell) > 1 for cell in cells)
        names = (other in readings or _is_names(block, other) for other in above[:3])
        named = above[0] in readings or (surely and any(names))
        if named and are_units(cells):
            # Origin writes names, units and comments. Otherwise, units are the last line.
            return row if only_units or not at or rows[0] not in readings else None
    return None


def _units(block: Block, row: int, names_row: int) -> list[str]:
    ways = list(_splits(block, row))
    if block.sheet.patterns[names_row] != COMMENT:
        ways.append(block.sheet.cells(row))  # "%" or "#" is a unit, and starts no comment
    cells = next(filter(None, (_aligned(block, cells, False) for cells in ways)), [])
    return [cell.strip("()[]# ") for cell in cells]


def _names(block: Block, row: int) -> list[str] | None:
    """Return a line as the names of the columns, or None if it cannot be that."""
    sheet = block.sheet
    if sheet.patterns[row] == BLANK or sheet.lines[row].lower().lstrip('"').startswith("sep="):
        return None
    if sheet.patterns[row] != COMMENT and has_numbers_for_names(sheet, row, block.rows[0]):
        # A workbook's line shows its numbers as they were typed.
        typed = sheet.delimiter is None and EMPTY not in sheet.patterns[row]
        return _aligned(block, sheet.lines[row].split("\t") if typed else sheet.cells(row))
    ways = list(_splits(block, row))
    if _has_row_names(block, row):
        ways.append(["", *own_cells(block, row)])
    placed = filter(None, (_aligned(block, cells) for cells in ways))
    return next((cells for cells in placed if _reads_as_names(cells, block.pattern)), None)


def _reads_as_names(cells: list[str], usual: str) -> bool:
    pattern = pattern_of(cells).rstrip(EMPTY)
    named = len(pattern) - pattern.count(EMPTY)
    if TEXT not in pattern or 2 * pattern.count(NUMBER) >= named or cells[0].endswith((":", "=")):
        return False
    unnamed_index = pattern == EMPTY + TEXT and width(usual) == 2
    return unnamed_index or named >= max(min(2, len(usual.strip(EMPTY))), usual.count(NUMBER) / 2)


def _is_names(block: Block, row: int) -> bool:
    """Return whether a line reads as names, however many the columns are."""
    return any(_reads_as_names(cells, block.pattern) for cells in _splits(block, row))


def _outranks(block: Block, odd: int, best: int, names: list[str]) -> bool:
    if odd < best or are_surely_names(names):
        return False
    return _is_sentence(block, best, names) or any(map(are_surely_names, _splits(block, odd)))


def _is_sentence(block: Block, row: int, names: list[str]) -> bool:
    """Return whether nothing but the number of its words suggests that a line holds names."""
    whole = sum(map(bool, own_cells(block, row))) == 1 and block.sheet.delimiter != SPACES
    in_words = len(names) > 1 and " ".join(names).strip() == _uncommented(block, row).strip()
    return whole and in_words and not are_surely_names(names)


def _merit(block: Block, row: int, names: list[str]) -> tuple[bool, ...]:
    """Rank a line: it is more than a sentence, names every column of numbers, and says so."""
    numbers = [at for at, kind in enumerate(block.pattern) if at and kind == NUMBER]
    complete = all(at < len(names) and names[at] for at in numbers)
    return not _is_sentence(block, row, names), complete, _labels_names(own_cells(block, row)[0])


def _has_row_names(block: Block, row: int) -> bool:
    """Return whether each row starts with a label that has no heading, as R and pandas print."""
    sheet = block.sheet
    header, first = sheet.lines[row], sheet.lines[block.rows[0]]
    counting = "".join(sheet.cells(own)[0] for own in block.rows[:3]) in ("012", "123")
    if first.startswith('"'):
        all_quoted = first.count('"') == 2 * len(block.pattern)
        return (counting or block.pattern[0] == TEXT) and not all_quoted
    indented = header[:2] == "  " and first[0] != " " and len(header.split()) > 1
    return counting and indented and sheet.delimiter == SPACES


def _title(block: Block, rows: list[int]) -> str:
    return _uncommented(block, rows[0]).strip(" \t\"'[],;:") if rows else ""


def _uncommented(block: Block, row: int) -> str:
    line, delimiter = block.sheet.lines[row], block.sheet.delimiter
    prefix = COMMENT_PREFIX.match(line)
    # After an empty cell, "#" is a cell of its own.
    indented = delimiter == "\t" and line[:1] == "\t" and block.pattern[0] == EMPTY
    if prefix and block.sheet.patterns[row] == COMMENT and not indented:
        return line[prefix.end() :]
    return line.removeprefix(";") if delimiter not in (";", None) else line


def own_cells(block: Block, row: int) -> list[str]:
    """Split a line as the data are split."""
    delimiter = block.sheet.delimiter
    return split(_uncommented(block, row), delimiter) if delimiter else block.sheet.cells(row)


def _splits(block: Block, row: int) -> Iterator[list[str]]:
    """Yield the ways to split a line, the likeliest first."""
    sheet, cells, line = block.sheet, own_cells(block, row), _uncommented(block, row).strip()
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


def _aligned(block: Block, cells: list[str], are_names: bool = True) -> list[str] | None:
    """Return the cells in the places of their columns, or None if those are not certain."""
    usual, margin = block.pattern, block.margin
    if cells and cells[0].endswith((":", "=")):
        # A label, as in "Block data:", heads no column.
        if not (margin or are_surely_names(cells[1:]) or _labels_names(cells[0])):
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
        # A data frame's index has no name, and its last column may be empty.
        is_frame = in_place and not margin and _is_numbered(block)
        packed = packed and not (is_frame and not is_counter(filled[0]))
    elif are_names and NUMBER in usual[count:] and all(cells[count - len(filled) : count]):
        in_place = False  # the line may end with a delimiter, and lack the name of its first column
    if packed == in_place:
        return None
    return [""] * margin + filled if packed else cells


def _labels_names(cell: str) -> bool:
    """Return whether a cell announces the names, as "Columns:" and "Block data:" do."""
    return cell.lower().endswith(("columns:", "data:", "fields:"))


def _is_numbered(block: Block) -> bool:
    """Return whether the first column holds whole numbers in steps of one."""
    first = block.sheet.first_numbers(block.rows[:FEW])
    return all(value == first[0] + step and value.is_integer() for step, value in enumerate(first))
