"""Which rows of a sheet form tables.

Rows with a common pattern of numbers are the skeleton. A gap between two of them ends a table only
on evidence, and a row at either end that could be damaged data is kept. So a doubtful row is
reported as a bad one, and never lost.
"""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from explorer.files import limits
from explorer.files.numbers import BROKEN, EMPTY, NUMBER, TEXT, rough_value
from explorer.files.sheet import BLANK, COMMENT, Sheet

#: Fewer rows than this may be alike by chance.
FEW = 3
_WINDOW = 8
_LABEL = re.compile(
    r".*[:=]|(?:totals?|sum|summe|gesamt|mean|mittelwert|average|avg|median|min(?:imum)?"
    r"|max(?:imum)?|std?\.? ?(?:dev)?|sd|count|n|rows|points|end|checksum)(?: [^\d]*+)?",
    re.IGNORECASE,
)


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


def find_blocks(sheet: Sheet, name: str) -> list[Block]:
    groups = _groups(sheet, _skeleton(sheet), name)
    cores = [_core(sheet, group) for group in groups]
    blocks: list[Block] = []
    floor = 0
    for index, (core, pattern) in enumerate(cores):
        ceiling = cores[index + 1][0][0] if index + 1 < len(cores) else len(sheet.patterns)
        first = _extend(sheet, core[:_WINDOW], pattern, range(core[0] - 1, floor - 1, -1), core)
        last = _extend(sheet, core[::-1][:_WINDOW], pattern, range(core[-1] + 1, ceiling), core)
        heading = _heading(sheet, first)
        rows = [
            row
            for row in range(first, last + 1)
            if sheet.patterns[row] not in (BLANK, COMMENT)
            and (sheet.patterns[row] == pattern or sheet.lines[row].strip() not in heading)
        ]
        blocks.append(Block(sheet, rows, pattern, range(floor, first)))
        floor = last + 1
    return blocks


def is_minor(block: Block, largest: Block) -> bool:
    """Whether a block is more likely a part of an instrument's header than a second table."""
    if block is largest:
        return False
    if len(block.rows) < FEW and len(block.rows) < len(largest.rows):
        return True
    labelled = block.pattern.lstrip(EMPTY).startswith(TEXT)
    if labelled and not largest.pattern.lstrip(EMPTY).startswith(TEXT):
        return block.pattern.count(NUMBER) == 1 or 2 * len(block.rows) < len(largest.rows)
    return len(block.rows) < 5 and 5 * len(block.rows) < len(largest.rows)


def has_numbers_for_names(sheet: Sheet, row: int, below: int) -> bool:
    """Whether a row is a header such as "time,30,60,90", or the ",0,1" of pandas."""
    first, *rest = sheet.cells(row) or [""]
    if not rest or not all(cell.isascii() and cell.isdigit() for cell in rest):
        return False
    counting = [str(column) for column in range(len(rest) + 1)]
    if not first:
        return rest == counting[:-1] and sheet.cells(below)[0] == "0"
    if len(set(rest)) < max(len(rest), 2) or any(map(str.isdigit, sheet.cells(below)[1:])):
        return False
    return sheet.patterns[row][0] == TEXT and rest == sorted(rest, key=float)


def _skeleton(sheet: Sheet) -> list[int]:
    counts = Counter(sheet.patterns)
    several = {pattern: count for pattern, count in counts.items() if pattern.count(NUMBER) > 1}
    single = {pattern: count for pattern, count in counts.items() if pattern.count(NUMBER) == 1}
    # One number beside a word is a setting, unless the sheet has nothing better.
    bare = sum(count for pattern, count in single.items() if TEXT not in pattern)
    rich = sum(several.values())
    if rich >= FEW or 2 * rich >= sum(single.values()):
        candidates = several
        if bare > 4 * rich:
            candidates |= {key: count for key, count in single.items() if TEXT not in key}
    else:
        candidates = several | single
    enough = min(FEW, max(candidates.values(), default=0))
    common = {pattern for pattern, count in candidates.items() if count >= enough}
    return [row for row, pattern in enumerate(sheet.patterns) if pattern in common]


def _groups(sheet: Sheet, skeleton: list[int], name: str) -> list[list[int]]:
    starts = [0]
    for index in range(1, len(skeleton)):
        if skeleton[index] == skeleton[index - 1] + 1:
            continue
        before = skeleton[max(starts[-1], index - _WINDOW) : index]
        if _is_boundary(sheet, skeleton[starts[-1]], before, skeleton[index : index + _WINDOW]):
            starts.append(index)
            limits.require_count(name, len(starts), limits.MAX_TABLES, "tables")
    ends = pairwise([*starts, len(skeleton)])
    return [skeleton[start:end] for start, end in ends if start < end]


def _is_boundary(sheet: Sheet, first: int, before: list[int], after: list[int]) -> bool:
    """Whether a new table starts after a gap. `first` is where the present table starts."""
    patterns = sheet.patterns
    old, new = patterns[before[-1]], patterns[after[0]]
    gap = range(before[-1] + 1, after[0])
    filled = [row for row in gap if patterns[row] not in (BLANK, COMMENT)]
    if not filled and old == new and not (_is_run(before[-FEW:]) and _is_run(after[:FEW])):
        return False  # double spacing
    words = [row for row in filled if not _may_be_data(patterns[row], new)]
    if len(words) == len(filled) or words:
        # Only as far as the next gap, which may be another boundary.
        run = [row for step, row in enumerate(after) if row == after[0] + step]
        if _restarts(_keys(sheet, before), _keys(sheet, run)):
            return True
    if words:
        heading = _heading(sheet, first)
        words = [row for row in words if sheet.lines[row].strip() not in heading]

    shifted = old.find(NUMBER) != new.find(NUMBER)
    reshaped = shifted or _width(old) != _width(new)
    continues = not shifted and _direction(_keys(sheet, before[-FEW:] + after[:FEW])) != 0
    if not words:
        return reshaped and not continues and len(filled) < len(gap)
    set_apart = patterns[words[0] - 1] == BLANK and _is_run(before[-2:], 2)
    headed = any(_is_header(patterns[row], new) for row in words[-2:])
    short = len(before) < FEW
    if continues:
        return (headed and set_apart) or (short and (reshaped or len(words) > 1))
    return reshaped or set_apart or (short and headed) or (len(words) > 1 and (short or headed))


def _core(sheet: Sheet, group: list[int]) -> tuple[list[int], str]:
    """A group without the labelled rows at its ends, and its commonest pattern."""
    counts = Counter(sheet.patterns[row] for row in group)
    pattern = max(counts, key=lambda key: (counts[key] * key.count(NUMBER), TEXT not in key))
    lead = pattern.index(NUMBER)
    alike = {key for key in counts if key[lead : lead + 1] == NUMBER}
    kept = [index for index, row in enumerate(group) if sheet.patterns[row] in alike]
    return group[kept[0] : kept[-1] + 1], pattern


def _extend(sheet: Sheet, edge: list[int], usual: str, outside: range, core: list[int]) -> int:
    """The farthest row of `outside` that is still data. `edge` runs from that end inwards."""
    end, upwards = edge[0], outside.step < 0
    lead = usual.index(NUMBER)
    inner = _keys(sheet, edge)
    for row in outside:
        pattern = sheet.patterns[row]
        if pattern in (BLANK, COMMENT):
            continue
        if not _may_be_data(pattern, usual):
            # A word between two rows of data is a damaged row, too.
            beyond = row + outside.step
            if upwards or beyond not in outside or sheet.patterns[beyond][lead:][:1] != NUMBER:
                break
            continue
        cells = sheet.cells(row)
        adjacent = abs(row - end) == 1
        under_header = upwards and row > 0 and _is_header(sheet.patterns[row - 1], usual)
        if upwards and not under_header and has_numbers_for_names(sheet, row, end):
            break
        start = pattern[lead : lead + 1]
        if start == TEXT:
            labelled = _LABEL.fullmatch(cells[lead]) or _width(pattern) != _width(usual)
            if labelled or not (adjacent or under_header):
                break
        elif start == NUMBER and _width(pattern) != _width(usual) and not under_header:
            value = rough_value(cells[lead])
            in_order = _direction([value, *inner]) != 0 or (adjacent and not _direction(inner))
            if upwards and value == len(core):
                break  # the number of rows
            if not in_order and (upwards or not adjacent):
                break
        end = row
    return end


def _may_be_data(pattern: str, usual: str) -> bool:
    """Whether a row has as many numbers, or remains of them, as words where numbers are usual."""
    kinds = [kind for kind, wanted in zip(pattern, usual, strict=False) if wanted == NUMBER]
    if kinds[:1] == [NUMBER]:
        return TEXT not in pattern[len(usual) :] or kinds.count(TEXT) == 0
    if NUMBER in kinds:
        return len(kinds) - kinds.count(EMPTY) >= 2 * kinds.count(TEXT)
    return BROKEN in kinds and TEXT not in kinds


def _is_header(pattern: str, usual: str) -> bool:
    return NUMBER not in pattern and pattern.count(TEXT) >= usual.count(NUMBER)


def _heading(sheet: Sheet, first: int) -> set[str]:
    """The lines just above a table, which page breaks repeat."""
    rows = range(max(0, first - _WINDOW), first)
    return {sheet.lines[row].strip() for row in rows if NUMBER not in sheet.patterns[row][:1]}


def _width(pattern: str) -> int:
    return len(pattern.rstrip(EMPTY))


def _is_run(rows: list[int], length: int = FEW) -> bool:
    return len(rows) == length and rows[-1] - rows[0] == length - 1


def _keys(sheet: Sheet, rows: list[int]) -> list[float]:
    """The first number of each row."""
    return [rough_value(sheet.cells(row)[sheet.patterns[row].index(NUMBER)]) for row in rows]


def _direction(values: Sequence[float]) -> int:
    """1 if the values rise throughout, -1 if they fall, and otherwise 0."""
    steps = {(later > earlier) - (later < earlier) for earlier, later in pairwise(values)}
    return steps.pop() if len(steps) == 1 else 0


def _restarts(before: list[float], after: list[float]) -> bool:
    if min(len(before), len(after)) < FEW or not _direction(before):
        return False
    return _direction(before) == _direction(after) == -_direction([before[-1], after[0]])
