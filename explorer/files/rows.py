"""What a row's pattern and first number say about it."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from explorer.files.numbers import BROKEN, EMPTY, NUMBER, TEXT, rough_value
from explorer.files.sheet import Sheet

#: Fewer rows than this may be alike by chance.
FEW = 3
#: How many rows are looked at on each side of a gap or an edge.
WINDOW = 8


@dataclass(frozen=True)
class Block:
    """A table's place in a sheet."""

    sheet: Sheet
    #: The indices of its data rows, damaged ones included.
    rows: list[int]
    #: The commonest pattern among them.
    pattern: str
    #: The rows between the previous table and this one.
    above: range

    @property
    def size(self) -> int:
        return len(self.rows) * self.pattern.count(NUMBER)


def width(pattern: str) -> int:
    return len(pattern.rstrip(EMPTY))


def may_be_data(pattern: str, usual: str) -> bool:
    """Whether a row has as many numbers, or remains of them, as words where numbers are usual."""
    kinds = [kind for kind, wanted in zip(pattern, usual, strict=False) if wanted == NUMBER]
    if kinds[:1] == [NUMBER]:
        return TEXT not in pattern[len(usual) :] or TEXT not in kinds
    if NUMBER in kinds:
        return len(kinds) - kinds.count(EMPTY) >= 2 * kinds.count(TEXT)
    return BROKEN in kinds and TEXT not in kinds


def is_header(pattern: str, usual: str) -> bool:
    return NUMBER not in pattern and pattern.count(TEXT) >= usual.count(NUMBER)


def is_run(rows: Sequence[int], length: int = FEW) -> bool:
    return len(rows) == length and rows[-1] - rows[0] == length - 1


def keys(sheet: Sheet, rows: Sequence[int]) -> list[float]:
    """The first number of each row that has one."""
    places = ((row, sheet.patterns[row].find(NUMBER)) for row in rows)
    return [rough_value(sheet.cells(row)[column]) for row, column in places if column >= 0]


def direction(values: Sequence[float]) -> int:
    """1 if the values rise throughout, -1 if they fall, and otherwise 0."""
    steps = {(later > earlier) - (later < earlier) for earlier, later in pairwise(values)}
    return steps.pop() if len(steps) == 1 else 0
