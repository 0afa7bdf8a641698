"""How many columns a table has, and which of its rows cannot be trusted."""

import re
from collections import Counter
from itertools import groupby

import numpy as np

from explorer.arrays import Floats
from explorer.errors import InputError
from explorer.files.sheets.cells import NUMBER, TEXT
from explorer.files.sheets.sheet import SPACES
from explorer.files.table.blocks import FEW, WINDOW, Block, are_adjacent, direction, width
from explorer.files.wording import counted, option, quote

#: By a row's position in its block, what is wrong with it.
Doubts = dict[int, str]

# What a number looks like after the delimiter has cut it in two.
_CUT = {
    ",": re.compile(r"(?:^|,)\s*+[+\-−]?\d++,\d"),
    SPACES: re.compile(r"(?:^|\s)[+\-−]?[1-9]\d{0,2} \d{3}(?!\d)"),
}
_PAIRS = re.compile(r"\s*+-?(?:0|[1-9]\d*+),\d++(?:, ?-?(?:0|[1-9]\d*+),\d++)++\s*+")
_ONLY_DECIMALS = re.compile(r",0\d|-0,|, ")


def measure(block: Block, named: int) -> tuple[int, Doubts]:
    """The number of columns, of which `named` have names, and the rows that do not fit them."""
    sheet = block.sheet
    patterns = [sheet.patterns[row] for row in block.rows]
    widths = [width(pattern) for pattern in patterns]
    enough = max(FEW, len(widths) / 10)
    common = {own for own, count in Counter(widths).items() if count >= enough}
    total = max(named, width(block.pattern), *common)
    if sheet.delimiter is None:
        return total, {}
    expected = named or min(common - {1}, default=total)
    if expected < total:
        wide = [row for row, own in zip(block.rows, widths, strict=True) if own > expected]
        _refuse_cut_numbers(block, wide, expected)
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


def refuse_commas_for_both(block: Block) -> None:
    """Refuse rows such as "0,05,12,3", which are two numbers rather than four."""
    lines = [block.sheet.lines[row] for row in block.rows[:1000]]
    if all(map(_PAIRS.fullmatch, lines)) and any(map(_ONLY_DECIMALS.search, lines)):
        raise InputError(
            f"{block.sheet.name}, line {block.rows[0] + 1}: in {quote(lines[0])}, commas seem to "
            "be both the delimiter and the decimal mark. Save it with semicolons or tabs between "
            f"the cells, or, if all are whole numbers, say so with {option('decimal', '.')}.",
            option="decimal",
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


def _refuse_cut_numbers(block: Block, wide: list[int], expected: int) -> None:
    sheet = block.sheet
    cut = _CUT.get(sheet.delimiter or "")
    if cut and wide and all(cut.search(sheet.lines[row]) for row in wide):
        signs = "Commas" if sheet.delimiter == "," else "Spaces"
        raise InputError(
            f"{sheet.name}, line {wide[0] + 1}: the row {quote(sheet.lines[wide[0]])} has more "
            f"than {counted(expected, 'cell')}. {signs} seem to stand both between and inside the "
            "numbers. Save it with semicolons or tabs between the cells, or name every column."
        )
