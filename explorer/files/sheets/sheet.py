"""Rows of cells, before any table is found in them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from explorer.files.sheets.cells import NUMBER, rough_value

# The patterns of rows that have no cells.
BLANK = ""
COMMENT = "#"

#: The delimiter that stands for any run of white space.
SPACES = " "


@dataclass(frozen=True)
class Sheet:
    """A text file, or one sheet of a workbook."""

    #: What messages call the file.
    name: str
    #: Each row as a person would read it.
    lines: Sequence[str]
    #: Each row's pattern: a letter for each cell, such as "tnn" for text and two numbers.
    patterns: Sequence[str]
    #: The stripped cells of a row, by its index.
    cells: Callable[[int], list[str]]
    #: None in a workbook.
    delimiter: str | None = None
    title: str = ""

    def first_numbers(self, rows: Sequence[int]) -> list[float]:
        """The first number of each of these rows that has one."""
        places = ((row, self.patterns[row].find(NUMBER)) for row in rows)
        return [rough_value(self.cells(row)[column]) for row, column in places if column >= 0]
