"""From the cells of a table to its numbers, and which of its rows cannot be trusted."""

import math
import re
from collections import Counter
from contextlib import suppress
from itertools import groupby, zip_longest

import numpy as np

from explorer.arrays import Floats, chunks
from explorer.errors import InputError
from explorer.files.cells import COMMENT, NUMBER, SPACES, TEXT, parse, pattern_of
from explorer.files.table.finding import FEW, WINDOW, Block, are_adjacent, direction, width
from explorer.files.table.headers import Heading, own_cells
from explorer.files.wording import counted, option, quote
from explorer.files.workbooks import UNCALCULATED

#: By a row's position in its block, what is wrong with it.
Doubts = dict[int, str]

# What a number looks like after the delimiter has cut it in two.
_CUT = re.compile(r"(?:^|,)\s*+[+\-−]?\d++,\d")
_THOUSANDS = {
    ",": re.compile(r"(?:^|,)\s*+[+\-−]?[1-9]\d{0,2},\d{3}(?!\d)"),
    SPACES: re.compile(r"(?:^|\s)[+\-−]?[1-9]\d{0,2} \d{3}(?!\d)"),
}
_PAIRS = re.compile(r"\s*+-?(?:0|[1-9]\d*+),\d++(?:, ?-?(?:0|[1-9]\d*+),\d++)++\s*+")
_ONLY_DECIMALS = re.compile(r",0\d|-0,|, ")
MARKS = {".": "point", ",": "comma"}
_OTHER = {".": ",", ",": "."}
_EITHER_WAY = re.compile(r"[+\-−]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = {
    mark: re.compile(rf"^-?[1-9]\d{{0,2}}[{other}]\d{{3}}(?!\d)", re.MULTILINE)
    for mark, other in _OTHER.items()
}
_SAME_DIGIT = str.maketrans("23456789", "11111111")
_VOTERS = 100_000


def count_columns(block: Block, heading: Heading) -> tuple[int, Doubts]:
    """Return the number of columns, and the rows that do not fit them."""
    sheet = block.sheet
    patterns = [sheet.patterns[row] for row in block.rows]
    widths, common = _widths(block)
    total = max(width(pattern_of(heading.names)), width(block.pattern), *common)
    if sheet.delimiter is None:
        return total, {}
    # Between spaces, nothing shows which cell is missing, unless a column simply ends early.
    needed = block.pattern.rindex(NUMBER) + 1
    full = [own for own in widths if own in common]
    ends_early = sum(1 for _ in groupby(full)) == len(common)

    def is_misfit(pattern: str) -> bool:
        if sheet.delimiter == SPACES and len(pattern) < needed:
            return not (ends_early and len(pattern) in common)
        # Empty cells up to the edge show that the row was not shifted.
        if len(pattern) == len(block.pattern):
            return False
        return NUMBER in pattern[total:] and pattern[total] != TEXT

    misfits = {
        pattern: f"has {counted(len(pattern), 'cell')}, and most have {len(block.pattern)}."
        for pattern in set(patterns)
        if is_misfit(pattern)
    }
    return total, {index: misfits[own] for index, own in enumerate(patterns) if own in misfits}


def _widths(block: Block) -> tuple[list[int], set[int]]:
    """Return the number of cells in each row, and those numbers that are common."""
    widths = [width(block.sheet.patterns[row]) for row in block.rows]
    enough = max(FEW, len(widths) / 10)
    return widths, {own for own, count in Counter(widths).items() if count >= enough}


def refuse_cut_numbers(block: Block, heading: Heading, decimal: str | None) -> None:
    """Refuse rows whose delimiter also stands inside the numbers, as in "0,05,12,3"."""
    sheet = block.sheet
    if sheet.delimiter not in _THOUSANDS:
        return
    lines = [sheet.lines[row] for row in block.rows[:1000]]
    commas = sheet.delimiter == "," and decimal != "."
    if commas and all(map(_PAIRS.fullmatch, lines)) and any(map(_ONLY_DECIMALS.search, lines)):
        raise InputError(
            f"{sheet.name}, line {block.rows[0] + 1}: in {quote(lines[0])}, commas seem to be "
            "both the delimiter and the decimal mark. Save it with semicolons or tabs between "
            f"the cells, or, if all are whole numbers, say so with {option('decimal', '.')}.",
            option="decimal",
        )
    widths, common = _widths(block)
    names = heading.names
    if not names and heading.names_row is not None and sheet.delimiter == ",":
        names = own_cells(block, heading.names_row) * (sheet.patterns[heading.names_row] != COMMENT)
    expected = width(pattern_of(names)) if len(names) > 1 or heading.names else 0
    expected = expected or min(common - {1}, default=max(widths))
    wide = [row for row, own in zip(block.rows, widths, strict=True) if own > expected]
    thousands = _THOUSANDS[sheet.delimiter]

    def is_cut(line: str) -> bool:
        return bool(thousands.search(line) or (commas and "." not in line and _CUT.search(line)))

    if max(width(block.pattern), 0, *common) > expected and all(
        is_cut(sheet.lines[row]) for row in wide
    ):
        signs = "Commas" if sheet.delimiter == "," else "Spaces"
        raise InputError(
            f"{sheet.name}, line {wide[0] + 1}: the row {quote(sheet.lines[wide[0]])} has more "
            f"than {counted(expected, 'cell')}. {signs} seem to stand both between and inside the "
            "numbers. Save it with semicolons or tabs between the cells, or name every column."
        )


def strays(block: Block, values: Floats) -> Doubts:
    """Find whole rows of numbers, at either end of an ordered table, that are unlike data."""
    count = len(block.rows)
    if count < 2 * FEW:
        return {}
    doubts: Doubts = {}
    for end in (range(count), range(count - 1, -1, -1)):
        for size in range(1, FEW):
            outer, body = end[:size], [block.rows[index] for index in end[size:][:WINDOW]]
            order = block.sheet.first_numbers(body)
            first = block.sheet.first_numbers([block.rows[outer[-1]]])
            if len(order) < FEW or not direction(order) or direction(first + order):
                continue
            if abs(block.rows[outer[-1]] - body[0]) > 1 and are_adjacent(sorted(body), len(body)):
                reason = "stands apart and out of order. If it is data, close the gap."
                doubts |= dict.fromkeys(outer, reason)
            elif outer == range(1) and first == [count - 1] and abs(order[1] - order[0]) != 1:
                doubts[0] = "seems to give the number of rows."
    if _is_total(values):
        doubts[count - 1] = "is the sum of the rows above it."
    return doubts


def _is_total(values: Floats) -> bool:
    body, last = values[:-1], values[-1]
    with np.errstate(over="ignore", invalid="ignore"):
        # In a row of doublings, too, the last is nearly the sum.
        large = (abs(last) > 2.1 * abs(body).max(axis=0)).any()
        return bool(large and np.allclose(body.sum(axis=0), last, rtol=1e-4, atol=0))


def column_texts(block: Block, width: int) -> list[str]:
    """Return each column as one string with a cell a line, which takes little memory."""
    parts: list[list[str]] = [[] for _ in range(width)]
    for part in chunks(len(block.rows), max(2048 // width, 64)):
        rows = [block.sheet.cells(row) for row in block.rows[part]]
        columns = list(zip_longest(*rows, fillvalue=""))
        for index, texts in enumerate(parts):
            texts.append("\n".join(columns[index] if index < len(columns) else [""] * len(rows)))
    return ["\n".join(texts) for texts in parts]


def read_columns(texts: list[str], block: Block, decimal: str | None) -> tuple[Floats, list[str]]:
    """Return the values, with NaN where a cell has none, and sentences on how they were read."""
    in_doubt = block.sheet.delimiter == ";" or any("," in text for text in texts)
    votes = [_votes(text) if in_doubt and not decimal else Counter() for text in texts]
    overall = sum(votes, Counter())
    if not decimal and not overall:
        _refuse_ambiguity(texts, block)
    values = np.empty((len(block.rows), len(texts)))
    marks: set[str] = set()
    grouped = []
    for index, (text, own) in enumerate(zip(texts, votes, strict=True)):
        evidence = own or overall
        mark = decimal or ("," if evidence[","] > evidence["."] else ".")
        values[:, index] = _values(text, mark, certain=decimal is not None)
        marks |= {*own} or {mark}
        if _OTHER[mark] in text and _GROUPED[mark].search(text):
            grouped.append(f"the {MARKS[_OTHER[mark]]}")
    values[np.isinf(values)] = np.nan
    if len(marks) > 1:
        notes = ["Some numbers have a decimal point and some a decimal comma."]
    else:
        notes = [f"The decimal mark is the {MARKS[marks.pop()]}."]
    if grouped:
        notes.append(f"Before three digits, {grouped[0]} was read as a thousands separator.")
    return values, notes


def explain_bad_cell(block: Block, index: int, column: int, doubts: Doubts) -> str:
    """Say why a column has no value in the block's row of this index."""
    row = block.rows[index]
    cells, line = block.sheet.cells(row), quote(block.sheet.lines[row])
    if index in doubts:
        return f"the row {line} {doubts[index]}"
    if column >= len(cells) or not (cell := cells[column]):
        return f"the cell is empty in the row {line}."
    if cell.startswith("="):
        return f"{quote(cell)} is {UNCALCULATED}"
    if _EITHER_WAY.fullmatch(cell):
        return _explain_ambiguity(cell)
    return f"{quote(cell)} is not a finite number."


def _votes(text: str) -> Counter[str]:
    """Count the cells that make sense under only one decimal mark."""
    votes: Counter[str] = Counter()
    cells = text.translate(_SAME_DIGIT).split("\n")
    # With the digits made alike, few spellings are left.
    for cell, count in Counter(cells[:: len(cells) // _VOTERS + 1]).most_common(2000):
        valid = [mark for mark in MARKS if not math.isnan(parse(cell, mark))]
        if len(valid) == 1:
            votes[valid[0]] += count
    return votes


def _refuse_ambiguity(texts: list[str], block: Block) -> None:
    for text in texts:
        # Semicolons come from places where 1.234 beside 987 is a whole number.
        whole = block.sheet.delimiter == ";" and re.search(r"^-?\d{3}$", text, re.MULTILINE)
        if "," not in text and not whole:
            continue
        for row, cell in zip(block.rows, text.split("\n"), strict=True):
            if _EITHER_WAY.fullmatch(cell) and (whole or "," in cell):
                place = f"{block.sheet.name}, line {row + 1}"
                raise InputError(f"{place}: {_explain_ambiguity(cell)}", option="decimal")


def _explain_ambiguity(cell: str) -> str:
    return (
        f"{quote(cell)} is ambiguous: it is {parse(cell, ','):g} with a decimal comma "
        f"and {parse(cell, '.'):g} with a decimal point. Name the decimal mark with "
        f"{option('decimal', ',')} or {option('decimal', '.')}."
    )


def _values(text: str, mark: str, *, certain: bool) -> Floats:
    other = _OTHER[mark]
    if not text.strip():
        return np.full(len(text) + 1, np.nan)
    if text.isascii() and other not in text and "_" not in text:
        with suppress(ValueError):
            return np.array([float(cell or "nan") for cell in text.replace(",", ".").split("\n")])
    cells = text.split("\n")
    values = np.array([parse(cell, mark) for cell in cells])
    if certain or other not in text:
        return values
    # "1,234" among numbers such as 1.25 may be a slip, unless "1,234.5" shows the habit.
    doubtful = mark in text and not any(mark in cell and other in cell for cell in cells)
    for index, cell in enumerate(cells):
        if doubtful and other in cell and _EITHER_WAY.fullmatch(cell):
            values[index] = np.nan
        elif other in cell and math.isnan(values[index]):
            values[index] = parse(cell, other, grouping=False)
    return values
