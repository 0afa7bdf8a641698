"""Which rows of a sheet form tables.

A row's pattern has a letter for each cell, such as "tnn" for text and two numbers. Rows whose
pattern occurs often are taken for data, and `usual` is always a table's commonest pattern. A gap
ends a table only if something shows that a new one starts. A row in a gap, or at an end, that may
be either damaged data or text stays in the table, so that it is reported and never lost.
"""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from explorer.files import cells as cell_kinds
from explorer.files import limits
from explorer.files.cells import BLANK, BROKEN, COMMENT, EMPTY, NUMBER, TEXT, Sheet, rough_value
from explorer.files.table.names import is_axis, is_unit

#: Fewer rows than this may be alike by chance.
FEW = 3
#: How many rows are looked at on each side of a gap or an edge.
WINDOW = 8
_LABEL = re.compile(
    r".*[:=]|(?:totals?|sum|summe|somme|gesamt|mean|mittelwert|moyenne|average|avg|median"
    r"|min(?:imum)?|max(?:imum)?|std?\.? ?(?:dev)?|sd|count|n|rows|points|end|checksum)"
    r"(?: [^\d]*+)?",
    re.IGNORECASE,
)
_FORTRAN_FORMAT = re.compile(r"\([^()]{0,80}\d*(?<![a-z])[FEGD]\d+\.\d", re.IGNORECASE)
_RULE = re.compile(r"[-–—=_*+:~\s,;|\"]*+")


@dataclass(frozen=True)
class Block:
    """The rows of a sheet that form one table."""

    sheet: Sheet
    rows: list[int]  #: the indices of its data rows, damaged ones included
    pattern: str  #: the commonest among them
    above: range  #: the rows between the previous table and this one

    @property
    def margin(self) -> int:
        """Return the number of empty cells with which its rows start."""
        return len(self.pattern) - len(self.pattern.lstrip(EMPTY))


def width(pattern: str) -> int:
    return len(pattern.rstrip(EMPTY))


def may_be_data(pattern: str, usual: str) -> bool:
    """Return whether a row has more numbers than words in the columns that usually hold numbers."""
    kinds = [kind for kind, wanted in zip(pattern, usual, strict=False) if wanted == NUMBER]
    if kinds[:1] == [NUMBER]:
        return TEXT not in pattern[len(usual) :] or TEXT not in kinds
    if NUMBER in kinds:
        return len(kinds) - kinds.count(EMPTY) >= 2 * kinds.count(TEXT)
    return BROKEN in kinds and TEXT not in kinds


def is_header(pattern: str, usual: str) -> bool:
    """Return whether a row has no number, and a word for each column of numbers."""
    return NUMBER not in pattern and pattern.count(TEXT) >= usual.count(NUMBER)


def are_adjacent(rows: Sequence[int], count: int = FEW) -> bool:
    """Return whether these are `count` rows with no gap between them."""
    return len(rows) == count and rows[-1] - rows[0] == count - 1


def direction(values: Sequence[float]) -> int:
    """Return 1 if the values rise throughout, -1 if they fall, and otherwise 0."""
    steps = {(later > earlier) - (later < earlier) for earlier, later in pairwise(values)}
    return steps.pop() if len(steps) == 1 else 0


def find_tables(sheets: list[Sheet]) -> list[Block]:
    """Return a file's tables, without the lists of settings that instruments put around them."""
    blocks = [block for sheet in sheets for block in _blocks(sheet)]
    ranks = [(not _is_wordy(one), len(one.rows) * one.pattern.count(NUMBER)) for one in blocks]
    largest = blocks[ranks.index(max(ranks))] if blocks else None
    return [block for block in blocks if largest and not _is_minor(block, largest)]


def _blocks(sheet: Sheet) -> list[Block]:
    cores = [_core(sheet, group) for group in _groups(sheet, _common_rows(sheet))]
    blocks: list[Block] = []
    floor = 0
    for index, (core, pattern) in enumerate(cores):
        ceiling = cores[index + 1][0][0] if index + 1 < len(cores) else len(sheet.patterns)
        first = _farthest_row(sheet, core, pattern, range(core[0] - 1, floor - 1, -1))
        last = _farthest_row(sheet, core, pattern, range(core[-1] + 1, ceiling))
        heading = _heading(sheet, first)
        rows = [
            row
            for row in range(first, last + 1)
            if sheet.patterns[row] not in (BLANK, COMMENT)
            and (sheet.patterns[row] == pattern or sheet.lines[row].strip() not in heading)
        ]
        if count := _rows_of_header(sheet, rows, pattern):
            rows, first = rows[count:], rows[count]
        blocks.append(Block(sheet, rows, pattern, range(floor, first)))
        floor = last + 1
    return blocks


def _is_minor(block: Block, largest: Block) -> bool:
    """Return whether a block is more likely part of an instrument's header than a table."""
    count, most = len(block.rows), len(largest.rows)
    if block is largest:
        return False
    if count < min(FEW, most):
        return True
    if block.pattern[block.margin] == TEXT != largest.pattern[largest.margin]:
        return _is_wordy(block) or 2 * count < most
    headed = any(is_header(block.sheet.patterns[row], block.pattern) for row in block.above[-1:])
    return block.pattern != largest.pattern and not headed and count < 5 and 5 * count < most


def _is_wordy(block: Block) -> bool:
    """Return whether a block looks like a list of settings."""
    return block.pattern.count(NUMBER) == 1 or _is_setting(block.sheet, block.rows[0])


def _is_setting(sheet: Sheet, row: int) -> bool:
    """Return whether a row is such as "Channel 1 = 0.5"."""
    return sheet.patterns[row][0] == TEXT and any(
        cell[-1:] in (":", "=") for cell in sheet.cells(row)
    )


def _common_rows(sheet: Sheet) -> list[int]:
    """Return the rows whose pattern occurs often enough to be that of a table."""
    counts = Counter(sheet.patterns)
    several = {pattern: count for pattern, count in counts.items() if pattern.count(NUMBER) > 1}
    single = {pattern: count for pattern, count in counts.items() if pattern.count(NUMBER) == 1}
    # One number beside a word is a setting, unless the sheet has nothing better.
    bare = {pattern: count for pattern, count in single.items() if TEXT not in pattern}
    rich = sum(several.values())
    if rich < FEW and 2 * rich < sum(single.values()):
        candidates = several | single
    else:
        candidates = several | bare if sum(bare.values()) > 4 * rich else several
    enough = min(FEW, max(candidates.values(), default=0))
    often = {pattern for pattern, count in candidates.items() if count >= enough}
    return [row for row, pattern in enumerate(sheet.patterns) if pattern in often]


def _groups(sheet: Sheet, common: list[int]) -> list[list[int]]:
    """Cut the common rows into groups, wherever a new table starts."""
    starts = [0]
    for index in range(1, len(common)):
        first, last, row = common[starts[-1]], common[index - 1], common[index]
        if row == last + 1:
            unlabelled = sheet.patterns[last][0] == TEXT != sheet.patterns[row][0]
            ends = unlabelled and _is_setting(sheet, first) and _is_setting(sheet, last)
        else:
            before = common[max(starts[-1], index - WINDOW) : index]
            ends = _is_boundary(sheet, first, before, common[index : index + WINDOW])
        if ends:
            starts.append(index)
            limits.require_count(sheet.name, len(starts), limits.MAX_TABLES, "tables")
    spans = pairwise([*starts, len(common)])
    return [common[start:end] for start, end in spans if start < end]


def _is_boundary(sheet: Sheet, first: int, before: list[int], after: list[int]) -> bool:
    """Return whether a new table starts after a gap. The present one starts at `first`."""
    patterns = sheet.patterns
    old, new = patterns[before[-1]], patterns[after[0]]
    gap = range(before[-1] + 1, after[0])
    filled = [row for row in gap if patterns[row] not in (BLANK, COMMENT)]
    if (
        not filled
        and old == new
        and not (are_adjacent(before[-FEW:]) and are_adjacent(after[:FEW]))
    ):
        return False  # double spacing
    lead = new.index(NUMBER)
    words = [
        row
        for row in filled
        if not may_be_data(patterns[row], new) and patterns[row][lead : lead + 1] != NUMBER
    ]
    if filled and not words and old == new:
        return False  # damaged rows
    if _restarts(sheet, before, after):
        return True

    shifted = old.index(NUMBER) != lead
    reshaped = shifted or width(old) != width(new)
    continues = not shifted and direction(sheet.first_numbers(before[-FEW:] + after[:FEW])) != 0
    heading = _heading(sheet, first) if words else set()
    if any(sheet.lines[row].strip() in heading for row in words):
        return not continues  # a page break
    if not words:
        return reshaped and not continues and len(filled) < len(gap)
    set_apart = patterns[words[0] - 1] == BLANK and are_adjacent(before[-2:], 2)
    headed = any(is_header(patterns[row], new) for row in words[-2:])
    short = len(before) < FEW
    if continues:
        in_header = short and not is_header(patterns[first - 1] if first else "", old)
        return (headed and set_apart) or (in_header and (reshaped or (headed and len(words) > 1)))
    return reshaped or set_apart or (short and headed) or (len(words) > 1 and (short or headed))


def _restarts(sheet: Sheet, before: list[int], after: list[int]) -> bool:
    """Return whether the first column, which was in order, jumps back or turns at a gap."""
    # Only as far as the next gap, which may be another boundary.
    run = [row for step, row in enumerate(after) if row == after[0] + step]
    if min(len(before), len(run)) < FEW:
        return False
    old, new = sheet.first_numbers(before), sheet.first_numbers(run)
    steps = direction(old), direction([old[-1], new[0]]), direction(new)
    return bool(steps[0] and steps[2]) and -steps[0] in steps


def _core(sheet: Sheet, group: list[int]) -> tuple[list[int], str]:
    """Return a group without the labelled rows at its ends, and its commonest pattern."""
    counts = Counter(sheet.patterns[row] for row in group)
    pattern = max(counts, key=lambda key: (counts[key] * key.count(NUMBER), TEXT not in key))
    lead = pattern.index(NUMBER)
    alike = {key for key in counts if key[lead : lead + 1] == NUMBER}
    kept = [index for index, row in enumerate(group) if sheet.patterns[row] in alike]
    core = group[kept[0] : kept[-1] + 1]
    named = len(core) > FEW and has_numbers_for_names(sheet, core[0], core[1])
    return core[named:], pattern


def _heading(sheet: Sheet, first: int) -> set[str]:
    """Return the lines just above a table, which page breaks repeat."""
    rows = range(max(0, first - WINDOW), first)
    return {sheet.lines[row].strip() for row in rows if NUMBER not in sheet.patterns[row][:1]}


def _farthest_row(sheet: Sheet, core: list[int], usual: str, outside: range) -> int:
    """Return a table's last row in the direction of `outside`, which leads away from `core`."""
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


def _rows_of_header(sheet: Sheet, rows: list[int], usual: str) -> int:
    """Count the first rows of a table that are really the end of a header of numbers.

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
        cells = map(sheet.cells, (*rows[: count - 1], *body))
        whole = [not any(rough_value(cell) % 1 > 0 for cell in row) for row in cells]
        unlike = count > 1 and whole == [True] * (count - 1) + [False] * len(body)
        in_order = direction(sheet.first_numbers([last, *body])) != 0
        is_row = NUMBER in pattern and (in_order or width(pattern) == width(usual))
        if unlike and TEXT in pattern and not is_row and not named:
            return count
    return 0


def has_numbers_for_names(sheet: Sheet, row: int, below: int) -> bool:
    """Return whether a row is a header such as "time,30,60,90", or the ",0,1" of pandas."""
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
    """Return whether a row has a word or a gap and then rising numbers, unlike the next."""
    own, other = ([rough_value(cell) for cell in sheet.cells(at)[1:]] for at in (row, below))
    is_corner = sheet.patterns[row][0] in (TEXT, EMPTY) and len(own) == len(other) >= WINDOW
    return is_corner and direction(own) == 1 != direction(other)


def _starts_at_zero_one(sheet: Sheet, below: int) -> bool:
    """Return whether the point (0, 1) fits the rows below, as it does a normalised decay."""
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
    """Return whether a row that starts with a number is data. `inner` follow from `end`."""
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
    """Return whether a row that lacks its first number is data."""
    pattern, cells, lead = sheet.patterns[row], sheet.cells(row), usual.index(NUMBER)
    under_header = _is_under_header(sheet, row, usual, end)
    near, same_width = under_header or abs(row - end) == 1, width(pattern) == width(usual)
    filled = cells[lead : width(usual)]
    if (
        near
        and same_width
        and all(map(cell_kinds.starts_with_number, filled))
        and not all(map(is_unit, filled))
    ):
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
    """Return whether two rows are settings, as "Gain,40" and "Scans,16" are: their words differ."""
    if not 0 <= beyond < len(sheet.patterns) or sheet.patterns[row][lead:] != TEXT + NUMBER:
        return False
    if sheet.patterns[beyond] != sheet.patterns[row]:
        return False
    own, other = sheet.cells(row)[lead], sheet.cells(beyond)[lead]
    footer_follows = beyond > row and _LABEL.fullmatch(other)
    return own != other and not footer_follows and not any(map(str.isdigit, own + other))
