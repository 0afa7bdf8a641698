"""How many columns a table has, and which of its rows cannot be trusted."""

import re
from collections import Counter
from itertools import groupby

import numpy as np

from explorer.arrays import Floats
from explorer.errors import InputError
from explorer.files.sheets.cells import NUMBER, TEXT, pattern_of
from explorer.files.sheets.sheet import COMMENT, SPACES
from explorer.files.table.aligning import own_cells
from explorer.files.table.blocks import FEW, WINDOW, Block, are_adjacent, direction, width
from explorer.files.table.headers import Heading
from explorer.files.wording import counted, option, quote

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


def measure(block: Block, heading: Heading) -> tuple[int, Doubts]:
    """The number of columns, and the rows that do not fit them."""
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
    """The number of cells in each row, and those numbers that are common."""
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
    """Whole rows of numbers, at either end of an ordered table, that do not look like data."""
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
