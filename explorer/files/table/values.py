"""From the cells of a table to its numbers."""

import math
import re
from collections import Counter
from contextlib import suppress
from itertools import zip_longest

import numpy as np

from explorer.arrays import Floats, chunks
from explorer.errors import InputError
from explorer.files.sheets.cells import parse
from explorer.files.table.blocks import Block
from explorer.files.table.misfits import Doubts
from explorer.files.wording import UNCALCULATED, option, quote

MARKS = {".": "point", ",": "comma"}
_OTHER = {".": ",", ",": "."}
_EITHER_WAY = re.compile(r"[+\-−]?[1-9]\d{0,2}[.,]\d{3}")
_THOUSANDS = {
    mark: re.compile(rf"^-?[1-9]\d{{0,2}}[{other}]\d{{3}}(?!\d)", re.MULTILINE)
    for mark, other in _OTHER.items()
}
_SAME_DIGIT = str.maketrans("23456789", "11111111")
_VOTERS = 100_000


def column_texts(block: Block, width: int) -> list[str]:
    """Each column as one string with a cell a line, in a fraction of the memory of a list."""
    parts: list[list[str]] = [[] for _ in range(width)]
    for part in chunks(len(block.rows), max(2048 // width, 64)):
        rows = [block.sheet.cells(row) for row in block.rows[part]]
        columns = list(zip_longest(*rows, fillvalue=""))
        for index, texts in enumerate(parts):
            texts.append("\n".join(columns[index] if index < len(columns) else [""] * len(rows)))
    return ["\n".join(texts) for texts in parts]


def read_columns(texts: list[str], block: Block, decimal: str | None) -> tuple[Floats, list[str]]:
    """The values, with NaN where a cell has none, and sentences on how they were read."""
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
        if _OTHER[mark] in text and _THOUSANDS[mark].search(text):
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
    """Why a column has no value in the block's row of this index."""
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
    """How many cells make sense under only one decimal mark."""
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
