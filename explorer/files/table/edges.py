"""Where a table ends: telling a damaged first or last row from a header or a footer.

A row that could be either is kept, so that it is reported as a bad one and never lost.
"""

import re

from explorer.files.sheets.cells import EMPTY, NUMBER, TEXT, rough_value, starts_with_number
from explorer.files.sheets.sheet import BLANK, COMMENT, Sheet
from explorer.files.table.blocks import FEW, WINDOW, direction, is_header, may_be_data, width
from explorer.files.table.names import is_axis, is_unit

_LABEL = re.compile(
    r".*[:=]|(?:totals?|sum|summe|somme|gesamt|mean|mittelwert|moyenne|average|avg|median"
    r"|min(?:imum)?|max(?:imum)?|std?\.? ?(?:dev)?|sd|count|n|rows|points|end|checksum)"
    r"(?: [^\d]*+)?",
    re.IGNORECASE,
)
_FORTRAN_FORMAT = re.compile(r"\([^()]{0,80}\d*(?<![a-z])[FEGD]\d+\.\d", re.IGNORECASE)
_RULE = re.compile(r"[-–—=_*+:~\s,;|\"]*+")


def farthest_row(sheet: Sheet, core: list[int], usual: str, outside: range) -> int:
    """How far a table reaches. `core` are rows of it, and `outside` leads up or down from them."""
    upwards = outside.step < 0
    edge = core[:WINDOW] if upwards else core[: -WINDOW - 1 : -1]
    end, inner = edge[0], sheet.first_numbers(edge)
    lead = usual.index(NUMBER)
    words = 0
    for row in outside:
        if sheet.patterns[row] in (BLANK, COMMENT) or _RULE.fullmatch(sheet.lines[row]):
            continue
        if words:
            # Words between two rows of data are damaged rows, too.
            belongs = _continues(sheet, row, usual, inner)
        elif upwards and has_numbers_for_names(sheet, row, end):
            break
        elif sheet.patterns[row][lead : lead + 1] == NUMBER:
            belongs = _is_numbered_row(sheet, row, usual, end, inner, len(core))
        else:
            belongs = _is_damaged_row(sheet, row, usual, end)
        if belongs:
            end, words = row, 0
        elif (words := words + 1) > FEW or is_header(sheet.patterns[row], usual):
            break
    return end


def rows_of_header(sheet: Sheet, rows: list[int], usual: str) -> int:
    """How many of a table's first rows are really the end of a header of numbers.

    Such a header has a few rows of whole numbers, and then a line of words or a Fortran format.
    """
    first = rows[0]
    above = sheet.patterns[first - 1] if first else BLANK
    named = is_header(above, usual) and width(above) == width(usual)
    for count in range(min(WINDOW, len(rows) // FEW), 0, -1):
        last, body = rows[count - 1], rows[count : count + WINDOW]
        pattern = sheet.patterns[last]
        if pattern == usual or any(sheet.patterns[row] != usual for row in body[:FEW]):
            continue
        if _FORTRAN_FORMAT.search(sheet.lines[last]):
            return count
        whole = [_is_whole(sheet, row) for row in (*rows[: count - 1], *body)]
        unlike = count > 1 and whole == [True] * (count - 1) + [False] * len(body)
        in_order = direction(sheet.first_numbers([last, *body])) != 0
        is_row = NUMBER in pattern and (in_order or width(pattern) == width(usual))
        if unlike and TEXT in pattern and not is_row and not named:
            return count
    return 0


def _is_whole(sheet: Sheet, row: int) -> bool:
    return not any(rough_value(cell) % 1 > 0 for cell in sheet.cells(row))


def has_numbers_for_names(sheet: Sheet, row: int, below: int) -> bool:
    """Whether a row is a header such as "time,30,60,90", or the ",0,1" of pandas."""
    first, *rest = sheet.cells(row) or [""]
    if not rest or set(sheet.patterns[row][1:]) != {NUMBER}:
        return False
    if _is_under_header(sheet, row, sheet.patterns[below], below):
        return False
    if is_axis(first) or _heads_a_map(sheet, row, below):
        return sheet.patterns[below][0] == NUMBER
    counting = [str(column) for column in range(len(rest) + 1)]
    if not first:
        return rest == counting[:-1] and sheet.cells(below)[0].isdigit()
    if not all(map(str.isdigit, rest)) or any(map(str.isdigit, sheet.cells(below)[1:])):
        return False
    if [first, *rest] == counting:
        as_pandas_writes = row == 0 and not sheet.cells(below)[0].isdigit()
        return as_pandas_writes and (len(rest) > 1 or not _starts_at_zero_one(sheet, below))
    rising = direction([rough_value(cell) for cell in rest]) == 1
    return sheet.patterns[row][0] == TEXT and rising


def _heads_a_map(sheet: Sheet, row: int, below: int) -> bool:
    """Whether a row has a first cell that is no number, then rising numbers, unlike the next."""
    own, other = ([rough_value(cell) for cell in sheet.cells(at)[1:]] for at in (row, below))
    is_corner = sheet.patterns[row][0] in (TEXT, EMPTY) and len(own) == len(other) >= WINDOW
    return is_corner and direction(own) == 1 != direction(other)


def _starts_at_zero_one(sheet: Sheet, below: int) -> bool:
    """Whether the point (0, 1) fits the rows below, as it does those of a normalised decay."""
    rows = range(below, min(below + FEW, len(sheet.patterns)))
    points = [sheet.cells(row) for row in rows if sheet.patterns[row] == NUMBER * 2]
    s, g = ([rough_value(point[column]) for point in points] for column in (0, 1))
    return direction([0, *s]) != 0 and (direction([1, *g]) != 0 or abs(g[0] - 1) < 0.5)


def _continues(sheet: Sheet, row: int, usual: str, inner: list[float]) -> bool:
    pattern, lead = sheet.patterns[row], usual.index(NUMBER)
    if pattern[lead : lead + 1] != NUMBER or width(pattern) != width(usual):
        return False
    return direction([*sheet.first_numbers([row]), *inner]) != 0


def _is_numbered_row(
    sheet: Sheet, row: int, usual: str, end: int, inner: list[float], count: int
) -> bool:
    """Whether a row that starts with a number is data. `inner` are the first numbers from `end`."""
    pattern, adjacent, upwards = sheet.patterns[row], abs(row - end) == 1, row < end
    plausible = may_be_data(pattern, usual)
    if plausible and (width(pattern) == width(usual) or _is_under_header(sheet, row, usual, end)):
        return True
    value = rough_value(sheet.cells(row)[usual.index(NUMBER)])
    if value == count and abs(value - inner[0]) != 1 and (upwards or not plausible):
        return False  # the number of rows
    if direction([value, *inner]) or (adjacent and not direction(inner)):
        return plausible or adjacent
    cut_short = width(pattern) < width(usual) and not value.is_integer()
    return plausible and adjacent and (cut_short or not upwards)


def _is_damaged_row(sheet: Sheet, row: int, usual: str, end: int) -> bool:
    """Whether a row that lacks its first number is data."""
    pattern, cells, lead = sheet.patterns[row], sheet.cells(row), usual.index(NUMBER)
    under_header = _is_under_header(sheet, row, usual, end)
    near, same_width = under_header or abs(row - end) == 1, width(pattern) == width(usual)
    if near and same_width and all(map(starts_with_number, cells[lead : width(usual)])):
        # "0.5 ms,3 mV" is a row, but "2θ,300K" is a header.
        return row > end or under_header or NUMBER in pattern or not cells[lead].isalnum()
    if pattern[lead : lead + 1] != TEXT:
        return may_be_data(pattern, usual)
    if not near or _LABEL.fullmatch(cells[lead]) or all(map(is_unit, filter(None, cells))):
        return False
    if not same_width:
        # Spaces split a remark such as "over range" into several cells.
        rest = usual[lead + 1 :]
        return pattern.lstrip(TEXT) == rest and rest.count(NUMBER) > (0 if under_header else 1)
    beyond = row + (1 if row > end else -1)
    return may_be_data(pattern, usual) and not _are_settings(sheet, row, beyond, lead)


def _is_under_header(sheet: Sheet, row: int, usual: str, end: int) -> bool:
    return 0 < row < end and is_header(sheet.patterns[row - 1], usual)


def _are_settings(sheet: Sheet, row: int, beyond: int, lead: int) -> bool:
    """Whether two rows are settings, as "Gain,40" and "Scans,16" are.

    Damaged data rows would have the same word in both.
    """
    if not 0 <= beyond < len(sheet.patterns) or sheet.patterns[row][lead:] != TEXT + NUMBER:
        return False
    if sheet.patterns[beyond] != sheet.patterns[row]:
        return False
    own, other = sheet.cells(row)[lead], sheet.cells(beyond)[lead]
    footer_follows = beyond > row and _LABEL.fullmatch(other)
    return own != other and not footer_follows and not any(map(str.isdigit, own + other))
