"""Which of a file's tables is meant."""

from numbers import Integral

from explorer.errors import InputError
from explorer.files.headers import find_heading
from explorer.files.layout import find_tables
from explorer.files.rows import Block
from explorer.files.sheet import Sheet
from explorer.files.wording import UNCALCULATED, counted, listing, option, quote


def choose_table(sheets: list[Sheet], table: int | str | None, name: str) -> Block:
    if blocks := find_tables(sheets, name):
        return _pick(blocks, table, name)
    lines = [line for sheet in sheets for line in sheet.lines if line.strip()]
    if not lines:
        raise InputError(f"{name} is empty.")
    if sheets[0].delimiter is None:
        cure = f"It has {UNCALCULATED}" if lines[-1].startswith("=") else "Check the file."
    else:
        cure = f"If it has one, name what separates the cells, such as {option('delimiter', ':')}."
    raise InputError(f"{name} has no table of numbers. Its last line is {quote(lines[-1])}. {cure}")


def position(key: object, count: int) -> int | None:
    """`key` as an index below `count`, if it is a number or the text of one."""
    if isinstance(key, str) and key.strip().isdecimal() and len(key) < 10:
        key = int(key)
    if isinstance(key, Integral) and not isinstance(key, bool) and 0 <= int(key) < count:
        return int(key)
    return None


def _pick(blocks: list[Block], table: int | str | None, name: str) -> Block:
    if table is None and len(blocks) == 1:
        return blocks[0]
    titles = [[block.sheet.title, find_heading(block).title] for block in blocks]
    found = []
    if isinstance(table, str) and (wanted := table.strip().casefold()):
        for index, block in enumerate(blocks):
            # A title of two words above two columns passes for their names.
            nearest = [block.sheet.lines[row].strip() for row in block.above[-1:]]
            if wanted in map(str.casefold, titles[index] + nearest):
                found.append(index)
    if len(found) == 1:
        return blocks[found[0]]
    if (number := position(table, len(blocks))) is not None:
        return blocks[number]
    choices = [
        " ".join([str(index), *(quote(title) for title in own if title)])
        + f" ({counted(len(block.rows), 'row')} from line {block.rows[0] + 1})"
        for index, (block, own) in enumerate(zip(blocks, titles, strict=True))
    ]
    problem = f"holds {counted(len(blocks), 'table')}"
    if table is not None:
        problem = f"has {'more than one' if found else 'no'} table {quote(table)}. It {problem}"
    raise InputError(
        f"{name} {problem}: {listing(choices)}. Choose one by its number or title, such as "
        f"{option('table', 0)}."
    )
