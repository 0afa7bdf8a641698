"""Choosing columns, and what a source may be."""

import pickle

import pytest

from explorer.errors import InputError
from explorer.files.table import read_table
from tests.files.samples import CSV, ROWS, body, read


@pytest.mark.parametrize("key", [1, "1", "Real (mV)", "real", " REAL (mv) "])
def test_a_column_by_number_or_name(key):
    assert read("X,Real (mV)\n" + body()).column(key).tolist() == [g for _, g in ROWS]


def test_either_line_of_a_double_header_names_a_column():
    table = read("depth,load\nfathoms,stone\n" + body())
    assert table.index("load") == table.index("stone") == 1


@pytest.mark.parametrize("key", [2, -1, True, "h", 1.0])
def test_an_unknown_column_gets_the_valid_ones(key):
    with pytest.raises(InputError, match=r'no column.*0 "s", 1 "g"'):
        read(CSV).column(key)


def test_a_repeated_name_is_refused():
    with pytest.raises(InputError, match='several columns named "g"'):
        read("s,g,g\n" + body("{0},{1},{1}")).column("g")


def test_only_the_chosen_columns_need_numbers():
    table = read("id,s,g\n" + body("A{i},{},{}"), skip_bad_rows=True)
    assert len(table.columns("s", "g")[0]) == len(ROWS)
    assert table.dropped("s", "g") is None
    with pytest.raises(InputError, match="Choose other columns"):
        table.columns(0, 1)


def test_the_content_tells_the_format(tmp_path):
    path = tmp_path / "decay.xlsx"
    path.write_text(CSV)
    table = read_table(path)
    assert (table.name, table.values.tolist()) == ("decay.xlsx", ROWS)


def test_what_is_not_a_file(tmp_path):
    with pytest.raises(InputError, match=r"Cannot open gone\.csv"):
        read_table(tmp_path / "gone.csv")
    with pytest.raises(InputError, match="folder"):
        read_table(tmp_path)
    with pytest.raises(InputError, match="path or as bytes"):
        read_table(ROWS)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"\xd0\xcf\x11\xe0\xa1\xb1", r"old \.xls"),
        (b"\x1f\x8b\x08", "compressed"),
        (b"%PDF-1.7", "PDF"),
        (pickle.dumps(ROWS), "pickle"),
        (bytes(range(256)), "binary"),
    ],
)
def test_other_formats_are_named(content, message):
    with pytest.raises(InputError, match=message):
        read_table(content)


def test_control_characters_never_reach_a_terminal():
    table = read_table(f"s,\x1b[2Jg\n{body()}".encode(), name="a\x1b[0m.csv")
    assert "".join([table.name, *table.names, *table.notes]).isprintable()
