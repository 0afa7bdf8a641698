"""Rows of cells, from a text file or a workbook, before any table is found in them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

# The patterns of rows that have no cells.
BLANK = ""
COMMENT = "#"

#: The delimiter that stands for any run of white space.
SPACES = " "


@dataclass(frozen=True)
class Sheet:
    #: Each row as a person would read it.
    lines: Sequence[str]
    #: The kinds of each row's cells, or BLANK, or COMMENT.
    patterns: Sequence[str]
    #: The stripped cells of a row, by its index.
    cells: Callable[[int], list[str]]
    #: None in a workbook.
    delimiter: str | None = None
    title: str = ""
