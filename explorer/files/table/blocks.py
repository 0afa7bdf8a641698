"""A table's place in a sheet, and what a row's pattern says about it.

A pattern has a letter for each cell of a row, such as "tnn" for text and two numbers. `usual` is
always the commonest pattern among a table's rows.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from explorer.files.sheets.cells import BROKEN, EMPTY, NUMBER, TEXT
from explorer.files.sheets.sheet import Sheet

#: Fewer rows than this may be alike by chance.
FEW = 3
#: How many rows are looked at on each side of a gap or an edge.
WINDOW = 8


@dataclass(frozen=True)
class Block:
    """The rows of a sheet that form one table."""

    sheet: Sheet
    #: The indices of its data rows, damaged ones included.
    rows: list[int]
    #: The commonest pattern among them.
    pattern: str
    #: The rows between the previous table and this one.
    above: range


def width(pattern: str) -> int:
    return len(pattern.rstrip(EMPTY))


def may_be_data(pattern: str, usual: str) -> bool:
    """Whether a row has more numbers than words in the columns that usually hold numbers."""
    kinds = [kind for kind, wanted in zip(pattern, usual, strict=False) if wanted == NUMBER]
    if kinds[:1] == [NUMBER]:
        return TEXT not in pattern[len(usual) :] or TEXT not in kinds
    if NUMBER in kinds:
        return len(kinds) - kinds.count(EMPTY) >= 2 * kinds.count(TEXT)
    return BROKEN in kinds and TEXT not in kinds


def is_header(pattern: str, usual: str) -> bool:
    """Whether a row has no number, and a word for each column of numbers."""
    return NUMBER not in pattern and pattern.count(TEXT) >= usual.count(NUMBER)


def are_adjacent(rows: Sequence[int], count: int = FEW) -> bool:
    """Whether these are `count` rows with no gap between them."""
    return len(rows) == count and rows[-1] - rows[0] == count - 1


def direction(values: Sequence[float]) -> int:
    """1 if the values rise throughout, -1 if they fall, and otherwise 0."""
    steps = {(later > earlier) - (later < earlier) for earlier, later in pairwise(values)}
    return steps.pop() if len(steps) == 1 else 0
