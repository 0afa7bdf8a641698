"""Tables in .xlsx workbooks."""

import re
import warnings
import zipfile
from concurrent.futures import ThreadPoolExecutor
from datetime import date
from io import BytesIO

import pytest
from openpyxl import load_workbook
from openpyxl.styles import Font

from explorer import InputError, SolveWarning, TooLargeError
from explorer.files import limits
from explorer.files.table import read_table
from tests.files.samples import ROWS, workbook, written


def with_sheet_edited(content, *replacements):
    stream = BytesIO()
    with zipfile.ZipFile(BytesIO(content)) as old, zipfile.ZipFile(stream, "w") as new:
        for member in old.namelist():
            part = old.read(member)
            for before, after in replacements if member.endswith("sheet1.xml") else ():
                assert before in part
                part = part.replace(before, after)
            new.writestr(member, part)
    return stream.getvalue()


def test_a_sheet_with_a_title_margins_and_a_total():
    rows = [["Core 7", date(2024, 3, 1)], [], ["s", "g"], ["ms", "mV"], *ROWS, ["Total", 3209]]
    table = read_table(workbook(notes=[["See the lab book"]], data=[[None, *row] for row in rows]))
    assert (table.names, table.units, table.values.tolist()) == (("s", "g"), ("ms", "mV"), ROWS)
    assert table.lines[0] == 5
    assert 'Skipped 1 other sheet: "notes".' in table.notes


def test_numbers_are_exact_beside_numbers_stored_as_text():
    rows = [[1.234, "0,5"], [1e-300, "1,5"], [0.1234567890123456, 2.345], [-4, "3,5"]]
    values = read_table(workbook(data=rows)).values.T.tolist()
    assert values == [[1.234, 1e-300, 0.1234567890123456, -4], [0.5, 1.5, 2.345, 3.5]]


def test_a_number_as_a_name_is_shown_as_typed():
    assert read_table(workbook(data=[["time", 25.5, 40], *([*r, 1] for r in ROWS)])).names == (
        "time",
        "25.5",
        "40",
    )


def test_two_sheets_of_data_need_a_choice():
    content = workbook(dry=ROWS, wet=ROWS[:5])
    with pytest.raises(InputError, match=r'"dry".*"wet".*--table'):
        read_table(content)
    assert read_table(content, table="wet").values.tolist() == ROWS[:5]


@pytest.mark.parametrize("cell", [None, "#DIV/0!", True, date(2024, 5, 1), "=A5*2"])
@pytest.mark.parametrize("row", [0, 3, 7])
def test_a_bad_cell_is_named_by_its_row(cell, row):
    rows = [[s, cell if index == row else g] for index, (s, g) in enumerate(ROWS)]
    with pytest.raises(InputError, match=f'line {row + 2}, column "g"'):
        read_table(workbook(data=[["s", "g"], *rows])).columns("s", "g")


def test_formulas_give_their_saved_results():
    content = workbook(data=[*ROWS, [99, "=1+1"], ['=""', '=""']])
    with pytest.raises(InputError, match="formula with no saved result"):
        read_table(content).column(1)
    calculated = with_sheet_edited(content, (b"<f>1+1</f>", b"<f>1+1</f><v>2</v>"))
    assert read_table(calculated).values.tolist() == [*ROWS, [99, 2]]


def test_a_wrong_declared_extent_loses_no_row():
    content = with_sheet_edited(workbook(data=ROWS), (b'"A1:B8"', b'"A1:A2"'))
    assert read_table(content).values.tolist() == ROWS


def test_xml_entities_are_refused():
    doctype = b'<!DOCTYPE worksheet [<!ENTITY a "5">]><worksheet'
    with pytest.raises(InputError, match="damaged"):
        read_table(with_sheet_edited(workbook(data=ROWS), (b"<worksheet", doctype)))


def test_another_kind_of_zip_is_named():
    stream = BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        archive.writestr("data.csv", "1,2")
    with pytest.raises(InputError, match="Unpack it"):
        read_table(stream.getvalue())


def test_a_strict_workbook():
    stream = BytesIO()
    content = workbook(data=[["s", "g"], *ROWS])
    with zipfile.ZipFile(BytesIO(content)) as old, zipfile.ZipFile(stream, "w") as new:
        for member in old.namelist():
            part = re.sub(
                rb"schemas.openxmlformats.org/(spreadsheetml|officeDocument|drawingml)/2006",
                rb"purl.oclc.org/ooxml/\1",
                old.read(member),
            )
            new.writestr(member, part.replace(b"<workbook ", b'<workbook conformance="strict" '))
    table = read_table(stream.getvalue())
    assert (table.names, table.values.tolist()) == (("s", "g"), ROWS)


def test_empty_cells_with_a_style_do_not_count(monkeypatch):
    book = load_workbook(BytesIO(workbook(data=ROWS)))
    for row in range(1, 20):
        book.active[f"XFD{row}"].font = Font(bold=True)
    monkeypatch.setattr(limits, "MAX_WORKBOOK_CELLS", 16)
    assert read_table(written(book.save)).values.tolist() == ROWS


def test_too_many_cells_are_refused_before_any_is_parsed(monkeypatch):
    monkeypatch.setattr(limits, "MAX_WORKBOOK_CELLS", 15)
    monkeypatch.delattr("openpyxl.load_workbook")
    with pytest.raises(TooLargeError, match="15 cells"):
        read_table(workbook(data=ROWS))


def test_warnings_still_come_after_reading_in_threads():
    content = workbook(data=ROWS * 20)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(read_table, [content] * 24))
        warnings.warn("still here", SolveWarning, stacklevel=1)
    assert [str(warning.message) for warning in caught] == ["still here"]
