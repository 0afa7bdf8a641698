"""The sheets of an .xlsx workbook."""

import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import closing
from decimal import Decimal
from io import BytesIO
from itertools import islice, zip_longest

from explorer.errors import InputError
from explorer.files import limits
from explorer.files.cells import BLANK, COMMENT, Sheet, pattern_of
from explorer.files.sources import Archive, open_archive, parsing

_Rows = list[list[object]]

UNCALCULATED = (
    "a formula with no saved result. Open the workbook in a spreadsheet program and save it again."
)
# A "strict" workbook differs in the namespaces of its XML, and openpyxl knows only the others.
_STRICT = b"http://purl.oclc.org/ooxml/"
_USUAL = b"http://schemas.openxmlformats.org/"
_ENDS_OF_VALUES = (b"</v>", b"</is>", b"</x:v>", b"</x:is>")


def read_workbook(content: bytes, name: str) -> list[Sheet]:
    limit = limits.MAX_UNPACKED_WORKBOOK_BYTES
    with open_archive(content, name=name, unpacked_limit=limit) as archive:
        if "[Content_Types].xml" not in archive.members or "xl/workbook.bin" in archive.members:
            raise InputError(
                f"{name} is a zip archive, but not an .xlsx workbook. Unpack it, or save the "
                "data as .xlsx or CSV."
            )
        # Parsing ten million cells takes a minute, and counting them a second.
        parts = (archive.read(member) for member in archive.members if "worksheets/" in member)
        count = sum(part.count(end) for part in parts for end in _ENDS_OF_VALUES)
        limits.require_count(name, count, limits.MAX_WORKBOOK_CELLS, "cells")
        if any(_STRICT in archive.read(member) for member in archive.members if ".rels" in member):
            content = _with_usual_namespaces(archive)
    with parsing(name, "an .xlsx workbook"):
        sheets = dict(_load(content, name, saved_values=False))
        if any(_is_formula(cell) for rows in sheets.values() for row in rows for cell in row):
            saved = dict(_load(content, name, saved_values=True))
            sheets = {title: _calculated(rows, saved[title]) for title, rows in sheets.items()}
        return [_sheet(name, title, rows) for title, rows in sheets.items()]


def _with_usual_namespaces(archive: Archive) -> bytes:
    stream = BytesIO()
    with zipfile.ZipFile(stream, "w") as packed:
        for member in archive.members:
            part = archive.read(member)
            for family in (b"spreadsheetml/", b"officeDocument/", b"drawingml/"):
                part = part.replace(_STRICT + family, _USUAL + family + b"2006/")
            packed.writestr(member, part)
    return stream.getvalue()


def _load(content: bytes, name: str, *, saved_values: bool) -> Iterator[tuple[str, _Rows]]:
    from openpyxl import load_workbook

    # It warns of styles and extensions, which hold no data. This filter is narrow and stays,
    # because catch_warnings is not safe in threads.
    warnings.filterwarnings("ignore", category=UserWarning, module=r"openpyxl\.")
    book = load_workbook(BytesIO(content), read_only=True, data_only=saved_values, keep_links=False)
    row_count = cell_count = 0
    with closing(book):
        for sheet in book.worksheets:
            # The declared extent is often wrong, and would cut rows off.
            sheet.reset_dimensions()
            rows: _Rows = []
            for row in map(_trimmed, sheet.iter_rows(values_only=True)):
                row_count += 1
                cell_count += len(row)
                limits.require_count(name, row_count, limits.MAX_ROWS, "rows")
                limits.require_count(name, cell_count, limits.MAX_WORKBOOK_CELLS, "cells")
                rows.append(["={…}" if hasattr(cell, "ref") else cell for cell in row])  # an array
            yield sheet.title, rows


def _trimmed(row: Sequence[object]) -> Sequence[object]:
    """Drop the empty cells at the end of a row, which a style may stretch to column XFD."""
    filled = (end for end, cell in enumerate(row, 1) if cell is not None)
    return row[: max(islice(filled, len(row) - row.count(None)), default=0)]


def _is_formula(cell: object) -> bool:
    return isinstance(cell, str) and cell.startswith("=")


def _calculated(rows: _Rows, saved: _Rows) -> _Rows:
    """Return the rows with the results of formulas, or as they are if none was saved."""
    pairs = (pair for both in zip(rows, saved, strict=True) for pair in zip_longest(*both))
    has_results = any(_is_formula(cell) and result is not None for cell, result in pairs)
    return saved if has_results else rows


def _sheet(name: str, title: str, rows: _Rows) -> Sheet:
    lines = ["\t".join(str(cell) for cell in row if cell is not None) for row in rows]
    cells = [[_as_text(cell) for cell in row] for row in rows]
    return Sheet(name, lines, [_pattern(row) for row in cells], cells.__getitem__, title=title)


def _pattern(cells: list[str]) -> str:
    if not any(cells):
        return BLANK
    return COMMENT if cells[0].startswith("# ") and not any(cells[1:]) else pattern_of(cells)


def _as_text(cell: object) -> str:
    if isinstance(cell, float) and (number := Decimal(repr(cell))).is_finite():
        # 1.5 becomes 15e-1, which is the same under the decimal mark of any numbers kept as text.
        sign, digits, exponent = number.as_tuple()
        return f"{'-' * sign}{''.join(map(str, digits))}e{exponent}"
    return "" if cell is None else " ".join(str(cell).split())
