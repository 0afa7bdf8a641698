"""Splitting text into rows and cells."""

import csv
import re
from collections import Counter
from functools import lru_cache

from explorer.errors import InputError
from explorer.files import limits
from explorer.files.sheets.cells import BROKEN, EMPTY, NUMBER, TEXT, pattern_of
from explorer.files.sheets.sheet import BLANK, COMMENT, SPACES, Sheet
from explorer.files.wording import quote

# In order of preference, where two split a file equally well.
_DELIMITERS = {"\t": "tab", ";": "semicolon", "|": "bar", SPACES: "space", ",": "comma"}
_SPELLINGS = {word: sign for sign, word in _DELIMITERS.items()} | {"\\t": "\t"}
_DECLARATION = re.compile(r'"?sep=([^\w".+-])"?[,;\s]*+', re.IGNORECASE)
COMMENT_PREFIX = re.compile(r"\s*+(?:[#%!]++|//)")
_END_COMMENT = re.compile(r'^([ \t]*+[-+.\d][^\n"#!%]*+)(?<=[ \t])[#!%] ++[^\W\d].*+', re.MULTILINE)
# Fortran's fixed widths leave no space before a minus sign.
_RUN_TOGETHER = re.compile(r"(\.\d++(?:[eEdD][+-]\d++)?)(?=-\d*+\.\d)")
_THOUSANDS_SPACE = re.compile(r"(?<=\d)[\u00a0\u202f\u2009](?=\d{3}(?!\d))")
_NUMBER_FIRST = re.compile(r"\W*+\d")
_WRAPPING = str.maketrans("", "", "\"'()[]{}")
_SAME_DIGIT = str.maketrans("023456789", "111111111")
_SAMPLE_LINES = 150
_SAMPLE_CHARACTERS = 200_000
_LINES_IN_A_CELL = 10


def read_text(text: str, name: str, delimiter: str | None, decimal: str | None) -> Sheet:
    lines = _split_lines(text, name)
    sheet = _read_lines(lines, name, delimiter, decimal)
    if _has_numbers(sheet):
        return sheet
    # Rows pasted from a program, or quoted as a whole by a spreadsheet that did not split them.
    bare = _read_lines([line.translate(_WRAPPING) for line in lines], name, delimiter, decimal)
    return bare if _has_numbers(bare) else sheet


def _has_numbers(sheet: Sheet) -> bool:
    return any(NUMBER in pattern for pattern in set(sheet.patterns))


def describe_delimiter(delimiter: str) -> str:
    word = _DELIMITERS.get(delimiter)
    return f"Cells are separated by {f'{word}s' if word else quote(delimiter)}."


def split(line: str, delimiter: str) -> list[str]:
    if delimiter != ";":
        line = line.removesuffix(";")  # a row of a MATLAB matrix
    if delimiter == SPACES and not line.isascii() and " " in line.strip():
        line = _THOUSANDS_SPACE.sub("", line)
    if '"' not in line:
        return line.split() if delimiter == SPACES else list(map(str.strip, line.split(delimiter)))
    if delimiter == SPACES:
        line = " ".join(line.split())
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        cells = line.split(delimiter)
    return [cell.strip() for cell in cells]


def _read_lines(lines: list[str], name: str, delimiter: str | None, decimal: str | None) -> Sheet:
    declared = _DECLARATION.fullmatch(lines[0]) if lines else None
    if delimiter is not None:
        delimiter = _checked(delimiter)
    else:
        delimiter = declared[1] if declared else _detect_delimiter(lines, decimal)
    if delimiter != SPACES:
        _join_quoted_lines(lines, delimiter)

    # Lines that differ only in their digits have one pattern, so few need to be parsed.
    @lru_cache(maxsize=1 << 14)
    def pattern(line: str) -> str:
        cells = split(line, delimiter)
        limits.require_count(name, len(cells), limits.MAX_COLUMNS, "columns")
        return _pattern(line, cells, delimiter)

    patterns = [pattern(line.translate(_SAME_DIGIT)) for line in lines]
    if declared:
        patterns[0] = COMMENT
    return Sheet(name, lines, patterns, lambda row: split(lines[row], delimiter), delimiter)


def _checked(delimiter: object) -> str:
    sign = _SPELLINGS.get(str(delimiter).lower(), str(delimiter))
    if len(sign) != 1 or sign.isalnum() or sign in '".+-\r\n\0':
        raise InputError(
            f"{quote(delimiter)} cannot be the delimiter. Give one character that is no part of "
            f"a number, or one of {', '.join(_DELIMITERS.values())}.",
            option="delimiter",
        )
    return sign


def _split_lines(text: str, name: str) -> list[str]:
    # Not splitlines: it also breaks at form feeds, and the numbers would differ from an editor's.
    for ending in ("\r\r\n", "\r\n", "\r"):
        text = text.replace(ending, "\n")
    text = text.rstrip("\n")
    limits.require_count(name, text.count("\n") + 1, limits.MAX_ROWS, "lines")
    if any(f"{sign} " in text for sign in "#!%"):
        text = _END_COMMENT.sub(r"\1", text)
    lines = _RUN_TOGETHER.sub(r"\1 ", text).split("\n")
    longest = max(map(len, lines))
    limits.require_count(name, longest, limits.MAX_LINE_LENGTH, "characters in a line")
    return lines


def _join_quoted_lines(lines: list[str], delimiter: str) -> None:
    """Bring a quoted cell that has line breaks onto its first line, and leave the rest blank."""
    for first, line in enumerate(lines):
        if line.count('"') % 2 == 0 or line.rpartition('"')[0][-1:] not in ("", delimiter):
            continue
        for last in range(first + 1, min(first + _LINES_IN_A_CELL, len(lines))):
            inside, closed, _ = lines[last].partition('"')
            if NUMBER in pattern_of(split(inside, delimiter)):
                break  # a stray quote must not swallow data
            if closed:
                if inside:
                    joined = " ".join(lines[first : last + 1])
                    lines[first : last + 1] = [joined] + [""] * (last - first)
                break


def _pattern(line: str, cells: list[str], delimiter: str) -> str:
    pattern = pattern_of(cells)
    if not pattern.strip(EMPTY):
        return BLANK
    if line.startswith(";") and delimiter != ";":
        return COMMENT
    # "#N/A" starts like a comment.
    lost_value = pattern[0] == BROKEN and (pattern[1:2] == NUMBER or cells[0][:3] != "###")
    return COMMENT if COMMENT_PREFIX.match(line) and not lost_value else pattern


def _sample(lines: list[str]) -> list[str]:
    """Lines from all over the file, on which to try each delimiter."""
    filled = [line for line in lines if line.strip() and not COMMENT_PREFIX.match(line)]
    # A short table must not be missed below a long header.
    numeric = [line for line in filled if _NUMBER_FIRST.match(line)]
    worded = [line for line in filled if not _NUMBER_FIRST.match(line)]
    return _spread(numeric) + _spread(worded)


def _spread(lines: list[str]) -> list[str]:
    mean_length = sum(map(len, lines)) // max(len(lines), 1)
    size = max(3, min(_SAMPLE_LINES, _SAMPLE_CHARACTERS // (mean_length + 1)))
    return [line[:_SAMPLE_CHARACTERS] for line in lines[:: max(1, len(lines) // size)]]


def _detect_delimiter(lines: list[str], decimal: str | None) -> str:
    sample = _sample(lines)
    scores = {delimiter: _score(sample, delimiter) for delimiter in _DELIMITERS}
    best = max(scores, key=scores.__getitem__)
    if best == "," and scores[","][0] == scores[";"][0] and _is_one_column(sample, decimal):
        return ";"
    if best == "\t" and scores[SPACES] == scores["\t"] and _is_padded_with_tabs(sample):
        return SPACES
    return best


def _score(sample: list[str], delimiter: str) -> tuple[float, bool]:
    """How well a delimiter suits the lines.

    That is the number of digits that it puts into rows of one length, and whether those rows have
    several numbers.
    """
    digits: dict[int, float] = {0: 0}
    for line in sample:
        cells = split(line, delimiter)
        pattern = pattern_of(cells)
        if delimiter == SPACES and TEXT in pattern and ("\t" in line or {*",;|"} & {*cells}):
            continue
        found = [cell for cell, kind in zip(cells, pattern, strict=True) if kind == NUMBER]
        # "Gain 40" is more often a setting than a row.
        weight = 0.001 if pattern.count(TEXT) >= len(found) else 0.03 if pattern[:1] == TEXT else 1
        count = sum(map(str.isdigit, "".join(found)))
        digits[len(found)] = digits.get(len(found), 0) + weight * count
    usual = max(digits, key=digits.__getitem__)
    return digits[usual], usual > 1


def _is_one_column(sample: list[str], decimal: str | None) -> bool:
    """Whether lines such as "1,5" are one number each rather than two."""
    if decimal is not None:
        return decimal == ","
    if any(pattern_of(split(line, ",")) == TEXT * 2 for line in sample):
        return False
    return any(re.search(r",0\d|^\s*-0,", line) for line in sample)


def _is_padded_with_tabs(sample: list[str]) -> bool:
    """Whether runs of tabs align the columns, rather than enclose empty cells."""
    patterns = [pattern_of(split(line, "\t")).rstrip(EMPTY) for line in sample]
    rows = Counter(pattern for pattern in patterns if NUMBER in pattern and TEXT not in pattern)
    return len({len(row) for row in rows}) > 1 and len({row.count(NUMBER) for row in rows}) == 1
