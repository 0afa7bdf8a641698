"""Which rows of a sheet form tables.

A row's pattern says which of its cells are numbers. Rows whose pattern occurs often are taken for
data. Other rows between them form a gap.
A gap ends a table only if something shows that a new one starts. Otherwise the gap's rows stay in
the table, and are reported as bad ones.
"""

from collections import Counter
from itertools import pairwise

from explorer.files import limits
from explorer.files.sheets.cells import EMPTY, NUMBER, TEXT
from explorer.files.sheets.sheet import BLANK, COMMENT, Sheet
from explorer.files.table.blocks import (
    FEW,
    WINDOW,
    Block,
    are_adjacent,
    direction,
    is_header,
    may_be_data,
    width,
)
from explorer.files.table.edges import farthest_row, has_numbers_for_names, rows_of_header


def find_tables(sheets: list[Sheet]) -> list[Block]:
    """The tables of a file, without the lists of settings that instruments put around them."""
    blocks = [block for sheet in sheets for block in _blocks(sheet)]
    largest = max(blocks, key=_rank, default=None)
    return [block for block in blocks if largest and not _is_minor(block, largest)]


def _blocks(sheet: Sheet) -> list[Block]:
    cores = [_core(sheet, group) for group in _groups(sheet, _common_rows(sheet))]
    blocks: list[Block] = []
    floor = 0
    for index, (core, pattern) in enumerate(cores):
        ceiling = cores[index + 1][0][0] if index + 1 < len(cores) else len(sheet.patterns)
        first = farthest_row(sheet, core, pattern, range(core[0] - 1, floor - 1, -1))
        last = farthest_row(sheet, core, pattern, range(core[-1] + 1, ceiling))
        heading = _heading(sheet, first)
        rows = [
            row
            for row in range(first, last + 1)
            if sheet.patterns[row] not in (BLANK, COMMENT)
            and (sheet.patterns[row] == pattern or sheet.lines[row].strip() not in heading)
        ]
        if count := rows_of_header(sheet, rows, pattern):
            rows, first = rows[count:], rows[count]
        blocks.append(Block(sheet, rows, pattern, range(floor, first)))
        floor = last + 1
    return blocks


def _is_minor(block: Block, largest: Block) -> bool:
    """Whether a block is more likely a part of an instrument's header than a second table."""
    count, most = len(block.rows), len(largest.rows)
    if block is largest:
        return False
    if count < min(FEW, most):
        return True
    if _is_labelled(block) and not _is_labelled(largest):
        return _is_wordy(block) or 2 * count < most
    headed = any(is_header(block.sheet.patterns[row], block.pattern) for row in block.above[-1:])
    return block.pattern != largest.pattern and not headed and count < 5 and 5 * count < most


def _is_labelled(block: Block) -> bool:
    return block.pattern.lstrip(EMPTY).startswith(TEXT)


def _is_wordy(block: Block) -> bool:
    """Whether a block looks like a list of settings."""
    return block.pattern.count(NUMBER) == 1 or _is_setting(block.sheet, block.rows[0])


def _is_setting(sheet: Sheet, row: int) -> bool:
    """Whether a row is such as "Channel 1 = 0.5"."""
    return sheet.patterns[row][0] == TEXT and any(
        cell[-1:] in (":", "=") for cell in sheet.cells(row)
    )


def _rank(block: Block) -> tuple[bool, int]:
    return not _is_wordy(block), len(block.rows) * block.pattern.count(NUMBER)


def _common_rows(sheet: Sheet) -> list[int]:
    """The rows whose pattern occurs often enough to be that of a table."""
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
    """The common rows, cut wherever a new table starts."""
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
    """Whether a new table starts after a gap. `first` is where the present table starts."""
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
    """Whether the first column, which was in order, jumps back or turns at a gap."""
    # Only as far as the next gap, which may be another boundary.
    run = [row for step, row in enumerate(after) if row == after[0] + step]
    if min(len(before), len(run)) < FEW:
        return False
    old, new = sheet.first_numbers(before), sheet.first_numbers(run)
    steps = direction(old), direction([old[-1], new[0]]), direction(new)
    return bool(steps[0] and steps[2]) and -steps[0] in steps


def _core(sheet: Sheet, group: list[int]) -> tuple[list[int], str]:
    """A group without the labelled rows at its ends, and its commonest pattern."""
    counts = Counter(sheet.patterns[row] for row in group)
    pattern = max(counts, key=lambda key: (counts[key] * key.count(NUMBER), TEXT not in key))
    lead = pattern.index(NUMBER)
    alike = {key for key in counts if key[lead : lead + 1] == NUMBER}
    kept = [index for index, row in enumerate(group) if sheet.patterns[row] in alike]
    core = group[kept[0] : kept[-1] + 1]
    named = len(core) > FEW and has_numbers_for_names(sheet, core[0], core[1])
    return core[named:], pattern


def _heading(sheet: Sheet, first: int) -> set[str]:
    """The lines just above a table, which page breaks repeat."""
    rows = range(max(0, first - WINDOW), first)
    return {sheet.lines[row].strip() for row in rows if NUMBER not in sheet.patterns[row][:1]}
