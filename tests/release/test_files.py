"""Reading files as version 1.0 documented it. These tests never change."""

import pickle
import subprocess
import sys
from io import BytesIO

import numpy as np
import pytest
from openpyxl import Workbook
from scipy import sparse
from scipy.io import savemat

from explorer import InputError, TooLargeError, read_matrix, read_table
from explorer.files import limits

ROWS = [[0.5, 980.5], [1.25, 870.25], [2.5, 640.5], [4.75, 410.75], [8.5, 220.5], [16.25, -9.5]]
A = np.random.default_rng(0).normal(size=(6, 4))


def body(form="{},{}", rows=ROWS):
    return "".join(form.format(*row, i=i) + "\n" for i, row in enumerate(rows))


def written(save, *arguments, **options):
    stream = BytesIO()
    save(stream, *arguments, **options)
    return stream.getvalue()


def workbook(**sheets):
    book = Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return written(book.save)


CSV = "X,Real (mV)\n" + body()


def test_a_table_and_its_parts(tmp_path):
    path = tmp_path / "decay.txt"
    path.write_text("Core 7\n" + CSV)
    for source in (path, str(path), path.read_bytes()):
        table = read_table(source)
        assert (table.names, table.units) == (("X", "Real (mV)"), ("", "mV"))
        assert table.values.tolist() == ROWS
        assert table.lines.tolist() == [3, 4, 5, 6, 7, 8]
        assert any("Core 7" in note for note in table.notes)
        assert np.column_stack(table.columns("X", "Real")).tolist() == ROWS
        assert table.column(0).tolist() == [s for s, _ in ROWS]
        assert table.index("real") == table.index("Real (mV)") == table.index(1) == 1
        assert table.good_rows(0, 1).all()
        assert table.dropped(0, 1) is None
    assert read_table(body().encode()).names == ("0", "1")
    assert read_table(("depth,load\nfathoms,stone\n" + body()).encode()).index("load") == 1


def test_bad_rows():
    content = CSV.replace("410.75", "#DIV/0!").encode()
    table = read_table(content, name="decay.csv")
    assert np.isnan(table.values[3, 1])
    assert len(table.column("X")) == 6
    with pytest.raises(InputError, match=r"decay\.csv, line 5.*#DIV/0!"):
        table.columns(0, 1)
    table = read_table(content, skip_bad_rows=True)
    assert table.good_rows(0, 1).tolist() == [True, True, True, False, True, True]
    assert len(table.columns(0, 1)[0]) == 5
    assert "line 5" in table.dropped(0, 1)


TWO_TABLES = "Correlation\n" + body("{}\t{}") + "\nCount Rate\n" + body("{}\t{}", ROWS[:4])
OPTIONS = [
    (TWO_TABLES, {"table": 0}, ROWS),
    (TWO_TABLES, {"table": "Correlation"}, ROWS),
    (TWO_TABLES, {"table": 1}, ROWS[:4]),
    ("1;1,234\n2;2,345\n", {"decimal": ","}, [[1, 1.234], [2, 2.345]]),
    ("1;1,234\n2;2,345\n", {"decimal": "."}, [[1, 1234], [2, 2345]]),
    (body("{}:{}"), {"delimiter": ":"}, ROWS),
]


@pytest.mark.parametrize(("text", "options", "rows"), OPTIONS)
def test_an_ambiguous_file_names_the_option_that_settles_it(text, options, rows):
    with pytest.raises(InputError, match=next(iter(options))):
        read_table(text.encode())
    assert read_table(text.encode(), **options).values.tolist() == rows


def test_a_named_delimiter_and_encoding():
    content = ("Čas\tg\n" + body("{}\t{}")).encode("cp1250")
    assert read_table(content, delimiter="tab", encoding="cp1250").names == ("Čas", "g")


FORMS = [
    *(body(f"{{}}{delimiter}{{}}") for delimiter in ";\t |"),
    *(CSV.replace("\n", ending) for ending in ("\r\n", "\r")),
    CSV + "\0\0\x1a",
    body("{},{},"),
    body('"{}","{}"'),
    body('"{},{}"'),
    "sep=;\n" + body("{};{}").replace(".", ","),
    CSV.replace("-", "−"),
    body("{:12.6E}{:13.6E}").replace("E", "D"),
    "Gain,40\nScans,16\nTime,Signal\nms,V\nrun one,core A\n" + body(),
    "time,30\n" + body(),
    "0,1\n" + body(),
    ",s,g\n" + body("{i},{},{}"),
    *(body(rows=ROWS[:3]) + f"{line}\n" + body(rows=ROWS[3:]) for line in ("", "# a", "// a")),
    CSV + "Total,3113\nEnd of file\n",
]


@pytest.mark.parametrize("text", FORMS)
def test_forms_that_are_understood(text):
    assert read_table(text.encode()).values.tolist() == ROWS


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"])
def test_encodings(encoding):
    assert read_table(("t (µs),g\n" + body()).encode(encoding)).units == ("µs", "")


@pytest.mark.parametrize("cell", ["1,234.5", "1.234,5", "1 234,5", "1'234.5", "1.2345D+03"])
def test_numbers(cell):
    assert read_table(body("{i};" + cell).encode()).column(1)[0] == 1234.5


def test_workbooks():
    content = workbook(dry=ROWS[:4], wet=[[s, str(g)] for s, g in ROWS])
    assert read_table(content, table="wet").values.tolist() == ROWS
    assert read_matrix(content, table=0).tolist() == ROWS[:4]


@pytest.mark.parametrize(
    "content",
    [
        written(np.save, A),
        written(np.savez, A=A),
        written(savemat, {"A": A}),
        written(savemat, {"A": A}, format="4"),
        written(np.savetxt, A),
        ("id,a,b,c,d\n" + body("r{i},{},{},{},{}", A.tolist())).encode(),
    ],
    ids=["npy", "npz", "mat", "mat 4", "text", "labelled"],
)
def test_dense_matrices(content):
    assert read_matrix(content, name="A.mat").tolist() == A.tolist()


def test_sparse_matrices_variables_and_types():
    stored = sparse.csc_array(A)
    for content in (written(sparse.save_npz, stored), written(savemat, {"A": stored})):
        assert read_matrix(content).toarray().tolist() == A.tolist()
    for content in (written(np.savez, A=A, B=A.T), written(savemat, {"A": A, "B": A.T})):
        assert read_matrix(content, variable="B").shape == (4, 6)
    assert read_matrix(written(np.save, A.astype(np.float32))).dtype == np.float32


def test_a_large_npy_is_memory_mapped(tmp_path):
    np.lib.format.open_memmap(tmp_path / "A.npy", "w+", np.float64, (2048, 1024))
    assert isinstance(read_matrix(tmp_path / "A.npy"), np.memmap)


@pytest.mark.parametrize("content", [pickle.dumps(A), written(np.save, A.astype(object))])
def test_nothing_is_unpickled(content):
    with pytest.raises(InputError):
        read_matrix(content)


LIMITS = {
    "MAX_TABLE_BYTES": 256 << 20,
    "MAX_UNPACKED_WORKBOOK_BYTES": 512 << 20,
    "MAX_PACKED_BYTES": 1 << 30,
    "MAX_UNPACKED_BYTES": 2 << 30,
    "MAX_ARCHIVE_MEMBERS": 10_000,
    "MAX_ROWS": 5_000_000,
    "MAX_COLUMNS": 20_000,
    "MAX_CELLS": 50_000_000,
    "MAX_WORKBOOK_CELLS": 10_000_000,
    "MAX_LINE_LENGTH": 1_000_000,
    "MAX_TABLES": 1_000,
    "MAX_SPARSE_SIDE": 100_000_000,
}


def test_the_limits():
    assert {name: getattr(limits, name) for name in LIMITS} == LIMITS


def test_a_changed_limit_is_obeyed(monkeypatch):
    monkeypatch.setattr(limits, "MAX_ROWS", 3)
    with pytest.raises(TooLargeError):
        read_table(CSV.encode())
    assert issubclass(TooLargeError, InputError)


def test_the_flags(tmp_path):
    rows = body("{}:{}").replace(".", ",")
    text = f"Čas:g\n{rows}32,5:lost\n\nRate\nČas:g\n{rows}"
    (tmp_path / "g.txt").write_bytes(text.encode("cp1250"))
    np.savez(tmp_path / "A.npz", A=np.vstack([A, A[0]]), B=A.T)
    flags = "--table 0 --decimal , --delimiter : --encoding cp1250 --skip-bad-rows --variable A"
    files = [tmp_path / "g.txt", "--matrix", tmp_path / "A.npz", "--out", tmp_path / "x.csv"]
    command = [sys.executable, "-m", "explorer", "solve", *files, *flags.split(), "--mu", "1"]
    subprocess.run(command, check=True, capture_output=True)
    assert len(read_table(tmp_path / "x.csv").column("x")) == 4
