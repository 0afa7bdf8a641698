"""Rows of cells, and what a cell holds: a number in any spelling, a name or a unit."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

# The kinds of cell. A row's pattern has one of these letters for each cell.
NUMBER = "n"
BROKEN = "x"  # stands where a number should: NaN, #DIV/0!, 1.2.3
TEXT = "t"
EMPTY = "-"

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


# The patterns of rows that have no cells.
BLANK = ""
COMMENT = "#"

#: The delimiter that stands for any run of white space.
SPACES = " "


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


_SYMBOL = r"[fpnuµμmckMG]?(?:s|m|V|A|Hz|K|Pa|W|J|T|eV|N|Nm|F|S|Gal|rad|mol|[ΩΩ]|[Oo]hms?)"
_UNIT = re.compile(
    rf"[(\[].*[)\]]|\D*[/^°%²³].*|-++|1|{_SYMBOL}(?:[·*. ]{_SYMBOL})?(?:-[1-3])?|[mkµμ]g|Å(?:-1)?"
    rf"|10*+ ?/ ?\D.*|10(?:\^|\*\*|[⁻¹²³⁴-⁹]).*|1[eE][-+]?\d++ ?{_SYMBOL}"
    rf"|{_SYMBOL} (?:vs\b.*|rms|[ad]c)"
    r"|(?i:[mun]?sec|(?:milli|micro|nano)?seconds?|min(?:utes)?|h|hours?|days?|deg(?:rees)?|ft|psi"
    r"|ppm|k?cps|counts?|cts|volts?|ohms?|db|m?bar|a\.? ?u\.?|arb.*|units?|none|[cn]m-1)"
)
_AXIS = re.compile(
    r"[stxqτλ]|time|zeit|temps|tau|lag|delay|wave ?(?:length|number)|freq(?:uency)?|energy|angle"
    r"|depth|position|channel",
    re.IGNORECASE,
)
_COUNTER = re.compile(r"#|(?:pts?|points?|index|row|id|n[or])\.?(?: ?(?:no\.?|number|#))?", re.I)
_BRACKETED = re.compile(r"[(\[（［]([^()\[\]（）［］]*+)[)\]）］]$")
_BEFORE_UNIT = re.compile(r"/|, | in ")


def split_unit(name: str) -> tuple[str, str]:
    """Split a name such as "time (ms)", "Freq/Hz" or "time in s" into its stem and its unit."""
    if match := _BRACKETED.search(name):
        return name[: match.start()].strip().removesuffix("/").strip(), match[1].strip()
    stem, *rest = (part.strip() for part in _BEFORE_UNIT.split(name, maxsplit=1))
    if rest and is_unit(rest[0]) and any(map(str.isalpha, stem)):
        return stem, rest[0]
    return name, ""


def is_unit(cell: str) -> bool:
    return len(cell) < 30 and _UNIT.fullmatch(cell) is not None and cell.lower() != "n/a"


def is_axis(cell: str) -> bool:
    """Return whether a cell is a common name for the column of s."""
    return _AXIS.fullmatch(split_unit(cell)[0]) is not None


def is_counter(cell: str) -> bool:
    """Return whether a cell is a common name for a column that numbers the rows."""
    return _COUNTER.fullmatch(cell) is not None


def are_units(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell not in ("", "#")]
    # A lone "s" or "T" is as likely a name.
    weight = sum(1 if len(cell) == 1 else 1.5 for cell in filled if is_unit(cell))
    return 2 * (weight + ("#" in cells[1:] and weight > 0)) > len(filled) and not any(
        map(_has_name_and_unit, filled)
    )


def are_surely_names(cells: list[str]) -> bool:
    """Return whether words show themselves to be names of columns, and not a title."""
    return any(is_axis(cell) or _has_name_and_unit(cell) for cell in cells)


def _has_name_and_unit(cell: str) -> bool:
    stem, unit = split_unit(cell)
    # "m/s" is one unit.
    return bool(stem and unit) and (cell[-1] in ")]）］" or is_axis(stem))
