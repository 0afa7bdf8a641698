"""From the bytes of a text file to rows of cells: its encoding, lines and delimiter."""

import codecs
import csv
import re
from functools import lru_cache

from explorer.errors import InputError
from explorer.files import limits
from explorer.files.cells import (
    BLANK,
    BROKEN,
    COMMENT,
    EMPTY,
    NUMBER,
    SPACES,
    TEXT,
    Sheet,
    pattern_of,
)
from explorer.files.wording import option, quote

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_UNICODE = ["utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be", "utf-8"]
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp932", "gb18030", "cp949", "cp950"]
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
# NULs that pad a line or a file, and the end-of-file mark of DOS.
_PADDING = re.compile(r"(?<![^\r\n])[\0\x1a]++|(?<![\0\x1a])[\0\x1a]++(?![^\r\n])")
_SAMPLE = 1 << 16
# In order of preference, where two split a file equally well.
DELIMITERS = {"\t": "tab", ";": "semicolon", "|": "bar", SPACES: "space", ",": "comma"}
_SPELLINGS = {word: sign for sign, word in DELIMITERS.items()} | {"\\t": "\t"}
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


def decode(content: bytes, name: str, encoding: str | None) -> tuple[str, str]:
    """Return the text of a file, and a sentence on its encoding."""
    encoding = encoding or _unicode_encoding(content)
    if encoding is None:
        encoding = _guess_code_page(content)
        text = content.decode(encoding, errors="replace")
        note = (
            f"The encoding was guessed to be {encoding}. If names look wrong, give another, "
            f"such as {option('encoding', 'cp1250')}."
        )
    else:
        text = _decode_as(content, name, encoding)
        note = f"The encoding is {encoding}."
    if "\x00" in text or "\x1a" in text:
        text = _PADDING.sub("", text)
    sample = text[:_SAMPLE]
    if len(_CONTROL.findall(sample)) > len(sample) / 20:
        raise InputError(
            f"{name} is a binary file, not text. Export the data as CSV or .xlsx, or, if it is "
            f"text, name its encoding, such as {option('encoding', 'utf-16')}.",
            option="encoding",
        )
    # Files joined end to end have marks inside, too.
    return text.replace("\ufeff", "").replace("\u200b", ""), note


def _decode_as(content: bytes, name: str, encoding: str) -> str:
    try:
        if codecs.lookup(encoding).name in ("punycode", "idna"):  # not for files, and quadratic
            raise LookupError(encoding)
        return content.decode(encoding)
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{name} is not valid {encoding} text at line {line}. Save it again, or name its "
            f"encoding, such as {option('encoding', 'cp1252')}.",
            option="encoding",
        ) from None
    except (LookupError, TypeError, ValueError):
        raise InputError(
            f"Unknown encoding {quote(encoding)}. Common ones are utf-8, utf-16 and cp1252.",
            option="encoding",
        ) from None


def _unicode_encoding(content: bytes) -> str | None:
    """Return the encoding that a byte order mark, the zero bytes of ASCII or valid UTF-8 show."""
    sample = content[:_SAMPLE].rstrip(b"\0") + b"\0"
    zeros = [2 * lane.count(0) > len(lane) for lane in (sample[at::4] for at in range(4))]
    marked = [name for name in _UNICODE if content.startswith("\ufeff".encode(name))]
    alike = [name for name in _UNICODE[:4] if zeros == [not byte for byte in "00".encode(name)[:4]]]
    if marked or alike:
        return (marked or alike)[0]
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        return None
    return "utf-8"


def _guess_code_page(content: bytes) -> str:
    from charset_normalizer import from_bytes

    # Western text has its accents and unit signs singly or in pairs. That is too little for
    # statistics, which would take "µs" for Cyrillic.
    lines = (content[:_SAMPLE] + b"\n" + content[-_SAMPLE:]).splitlines()
    sample = b"\n".join(line for line in lines if not line.isascii())
    if not re.search(rb"[\x80-\xff]{3}|\x81", sample):
        return "cp1252"
    best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"


def read_text(text: str, name: str, delimiter: str | None, decimal: str | None) -> Sheet:
    """Split a text into rows and cells, with the delimiter that suits it if none is given."""
    lines, sheets = _split_lines(text, name), []
    # Rows may be pasted from a program, or quoted whole by a spreadsheet that did not split them.
    for rows in (lines, (line.translate(_WRAPPING) for line in lines)):
        sheets.append(_read_lines(list(rows), name, delimiter, decimal))
        if any(NUMBER in pattern for pattern in set(sheets[-1].patterns)):
            return sheets[-1]
    return sheets[0]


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
            f"a number, or one of {', '.join(DELIMITERS.values())}.",
            option="delimiter",
        )
    return sign


def unix_lines(text: str) -> str:
    """Make all line ends alike. `splitlines` would also break at form feeds, as no editor does."""
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _split_lines(text: str, name: str) -> list[str]:
    text = unix_lines(text).rstrip("\n")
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
    """Return lines from all over the file, on which to try each delimiter."""
    filled = [line for line in lines if line.strip() and not COMMENT_PREFIX.match(line)]
    # A short table must not be missed below a long header.
    numeric = [line for line in filled if _NUMBER_FIRST.match(line)]
    worded = [line for line in filled if not _NUMBER_FIRST.match(line)]
    sample: list[str] = []
    for kind in filter(None, (numeric, worded)):
        size = _SAMPLE_CHARACTERS // (sum(map(len, kind)) // len(kind) + 1)
        sample += kind[:: max(1, len(kind) // max(3, min(_SAMPLE_LINES, size)))]
    return [line[:_SAMPLE_CHARACTERS] for line in sample]


def _detect_delimiter(lines: list[str], decimal: str | None) -> str:
    sample = _sample(lines)
    scores = {delimiter: _score(sample, delimiter) for delimiter in DELIMITERS}
    best = max(scores, key=scores.__getitem__)
    if best == "," and scores[","][0] == scores[";"][0] and _is_one_column(sample, decimal):
        return ";"
    if best == "\t" and scores[SPACES] == scores["\t"] and _is_padded_with_tabs(sample):
        return SPACES
    return best


def _score(sample: list[str], delimiter: str) -> tuple[float, bool]:
    """Count the digits that a delimiter puts in rows of one length, and say if that is over 1."""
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
    """Return whether lines such as "1,5" are one number each rather than two."""
    if decimal is not None:
        return decimal == ","
    if any(pattern_of(split(line, ",")) == TEXT * 2 for line in sample):
        return False
    return any(re.search(r",0\d|^\s*-0,", line) for line in sample)


def _is_padded_with_tabs(sample: list[str]) -> bool:
    """Return whether runs of tabs align the columns, rather than enclose empty cells."""
    patterns = {pattern_of(split(line, "\t")) for line in sample}
    rows = [pattern for pattern in patterns if NUMBER in pattern and TEXT not in pattern]
    rows = [row.rstrip(EMPTY) for row in rows] * (len(set(map(len, rows))) > 1)
    return len({len(row) for row in rows}) > 1 and len({row.count(NUMBER) for row in rows}) == 1
