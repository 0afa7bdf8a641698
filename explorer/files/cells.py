"""Rows of cells, and whether a cell holds a number, with a decimal point or a decimal comma."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

# The kinds of cell. A row's pattern has one of these letters for each cell.
NUMBER, TEXT, EMPTY = "n", "t", "-"
BROKEN = "x"  # stands where a number should: NaN, #DIV/0!, 1.2.3
BLANK, COMMENT = "", "#"  # the patterns of rows that have no cells
SPACES = " "  # the delimiter that stands for any run of white space

_PLAIN_SIGNS = str.maketrans(
    dict.fromkeys("−–‒‐‑﹣－", "-")
    | dict.fromkeys("\u00a0\u202f\u2009", " ")
    | dict(zip("０１２３４５６７８９．＋’", "0123456789.+'", strict=True))
)


def _grammar(mark: str, separator: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<separator>[{separator}' ])\d{{3}}(?:(?P=separator)\d{{3}})*+"
    return re.compile(
        rf"(?P<mantissa>[+-]?(?:(?:{grouped}|\d++)(?:[{mark}]\d++|[.](?<=[{mark}]))?|[{mark}]\d++))"
        r"(?:[eEdDqQ](?P<exponent>[+-]?\d++)"
        # Fortran leaves out the letter before an exponent of three digits.
        rf"|(?P<bare>[+-][1-3]\d\d))?",
        re.ASCII,
    )


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}
_NO_VALUE = re.compile(
    r"[+-]?(?:nan(?:\(\w*+\))?|inf(?:inity)?|∞)|n/?a|n\.[ad]\.|null|none|missing|-{1,3}|—|\?++|\.|\*++"
    r"|#(?:n/?[abdv]|[\w/¡¿]++[!?])|#{3,}+|=[^=].*+",
    re.IGNORECASE,
)
_DATE_OR_TIME = re.compile(r"\d{4}-\d\d?-\d|\d\d?[.-]\d\d?[.-]\d{4}|\d\d?:\d\d")
_NUMERIC_START = re.compile(r"[<>~]?[+\-−]?[.,]?\d")


def _match(cell: str, mark: str) -> re.Match[str] | None:
    match = _GRAMMARS[mark].fullmatch(cell if cell.isascii() else cell.translate(_PLAIN_SIGNS))
    if match and match["bare"] and mark not in match["mantissa"]:
        return None  # a range, such as 10-200
    return match


def parse(cell: str, mark: str, *, grouping: bool = True) -> float:
    """Return the value of a stripped cell under a decimal mark, or NaN if it has none."""
    match = _match(cell, mark)
    if match is None or (match["separator"] and not grouping):
        return math.nan
    mantissa = match["mantissa"]
    if match["separator"]:
        mantissa = mantissa.replace(match["separator"], "")
    return float(f"{mantissa.replace(',', '.')}e{match['exponent'] or match['bare'] or 0}")


def rough_value(cell: str) -> float:
    """Return a cell's value under whichever decimal mark suits it, which will show an order."""
    value = parse(cell, ".", grouping=False)
    value = parse(cell, ",") if math.isnan(value) else value
    return parse(cell, ".") if math.isnan(value) else value


def starts_with_number(cell: str) -> bool:
    return bool(_NUMERIC_START.match(cell)) and not _DATE_OR_TIME.match(cell)


def _kind(cell: str) -> str:
    if not cell:
        return EMPTY
    if _match(cell, ".") or _match(cell, ","):
        return NUMBER
    if _NO_VALUE.fullmatch(cell):
        return BROKEN
    if starts_with_number(cell) and not {"/", "^"} & set(cell):
        return BROKEN if sum(map(str.isdigit, cell)) > sum(map(str.isalpha, cell)) else TEXT
    return TEXT


def pattern_of(cells: list[str]) -> str:
    return "".join(map(_kind, cells))


@dataclass(frozen=True)
class Sheet:
    """A text file, or one sheet of a workbook."""

    name: str  #: what messages call the file
    lines: Sequence[str]  #: each row as a person would read it
    patterns: Sequence[str]  #: for each row a letter a cell, such as "tnn" for text and two numbers
    cells: Callable[[int], list[str]]  #: the stripped cells of a row, by its index
    delimiter: str | None = None  #: None in a workbook
    title: str = ""

    def first_numbers(self, rows: Sequence[int]) -> list[float]:
        """Return the first number of each of these rows that has one."""
        places = ((row, self.patterns[row].find(NUMBER)) for row in rows)
        return [rough_value(self.cells(row)[column]) for row, column in places if column >= 0]
