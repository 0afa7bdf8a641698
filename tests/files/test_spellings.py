"""Encodings, delimiters and ways to write a number."""

import pytest

from explorer.errors import InputError
from explorer.files.table import read_table
from tests.files.samples import CSV, ROWS, TABBED, body, read

SAME = {
    "CRLF": CSV.replace("\n", "\r\n"),
    "CR": CSV.replace("\n", "\r"),
    "CR CR LF": CSV.replace("\n", "\r\r\n"),
    "NULs after the file": CSV + "\0" * 500 + "\n",
    "NULs after each line": body("{},{}" + "\0" * 20),
    "DOS end of file": CSV + "\x1a",
    "tabs": TABBED,
    "tabs that align": TABBED.replace("5\t", "5\t\t", 3),
    "aligned spaces": body("{:10}{:10}"),
    "no-break spaces": body("{}\u00a0{}"),
    "German Excel": "s;g;\n" + body("{};{};", mark=","),
    "declared delimiter": "sep=;\n" + body("{};{}", mark=","),
    "decimal commas and tabs": body("{}\t{}", mark=","),
    "decimal commas and spaces": body("{} {}", mark=","),
    "decimal commas in quotes": body('"{}","{}"', mark=","),
    "rows quoted whole": '"s,g"\n' + body('"{},{}"'),
    "single quotes": body("'{}','{}'"),
    "Python list": body("[{}, {}],"),
    "Fortran": body("{:15.7E}{:15.7E}").replace("E", "D"),
    "Fortran, run together": body("{:12.6E}{:13.6E}"),
    "true minus": CSV.replace("-", "−"),
}


@pytest.mark.parametrize("text", SAME.values(), ids=SAME)
def test_the_spelling_does_not_change_the_numbers(text):
    assert read(text).values.tolist() == ROWS


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        *((utf, "τ (µs)") for utf in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        ("cp1252", "Durée (µs)"),
        ("cp1251", "Время задержки"),
        ("cp932", "遅延時間ミリ秒"),
    ],
)
def test_encodings(encoding, name):
    table = read_table(f"{name},g\n{body()}".encode(encoding))
    assert (table.names, table.values.tolist()) == ((name, "g"), ROWS)


def test_a_guessed_code_page_is_declared_and_can_be_overruled():
    content = f"Čas,g\n{body()}".encode("cp1250")
    assert "--encoding" in read_table(content).notes[0]
    assert read_table(content, encoding="cp1250").names[0] == "Čas"
    with pytest.raises(InputError, match="not valid utf-8 text at line 1"):
        read_table(content, encoding="utf-8")


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("1,234,567.5", 1234567.5),
        ("1.234.567,5", 1234567.5),
        ("1 234,5", 1234.5),
        ("1\u202f234,5", 1234.5),
        ("1'234.5", 1234.5),
        ("0,123", 0.123),
        ("+.5", 0.5),
        ("5.", 5),
        ("1,5E−03", 0.0015),
        ("0.15-101", 0.15e-101),
        ("１．５", 1.5),
    ],
)
def test_numbers(cell, value):
    assert read(body("{j};" + cell)).column(1).tolist() == [value] * len(ROWS)


@pytest.mark.parametrize("cell", ["1_000", "0x1F", "10-200", "1.2.3", "(5)", "5-", "12%", "1,2,3"])
def test_near_numbers_are_not_guessed(cell):
    with pytest.raises(InputError, match="line 4"):
        read(TABBED.replace("410.75", cell)).column(1)


@pytest.mark.parametrize("form", ["{j};{j},234", "{j}\t{j},234", '{j},"{j},234"'])
def test_a_comma_before_three_digits_needs_the_option(form):
    with pytest.raises(InputError, match=r'line 1: "1,234" is ambiguous.*--decimal'):
        read(body(form))
    assert read(body(form), decimal=",").values[0, 1] == 1.234
    assert read(body(form), decimal=".").values[0, 1] == 1234


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1;1,234\n2;0,5\n3;2,345\n", 1.234),
        ("0.5\t1,234\n1.5\t2,345\n2.5\t987\n", 1234),
        ("0,5;1.234\n1,5;2.345\n2,5;987\n", 1234),
        ("0,5 1\u202f234,5\n1,5 2\u202f345,5\n2,5 3\u202f112,5\n", 1234.5),
    ],
)
def test_other_cells_settle_the_decimal_mark(text, value):
    assert read(text).values[0, 1] == value


@pytest.mark.parametrize(
    "text",
    [
        "s,g\n" + body(mark=","),
        "0,05,12,3\n0,1,11,8\n0,2,9,5\n",
        "s,g\n0.5,12,234\n1.5,2,345\n2.5,1,456\n3.5,987\n",
        "s g\n0.5 12 234.5\n1.5 2 345.5\n2.5 1 456.5\n3.5 987.5\n4.5 400.5\n5.5 99.5\n",
    ],
)
def test_a_delimiter_inside_the_numbers_is_refused(text):
    with pytest.raises(InputError, match=r"line \d.*semicolons or tabs"):
        read(text)


def test_another_delimiter_can_be_named():
    with pytest.raises(InputError, match="--delimiter"):
        read(body("{}:{}"))
    assert read(body("{}:{}"), delimiter=":").values.tolist() == ROWS
    assert read(TABBED, delimiter="tab").values.tolist() == ROWS


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"decimal": ";"}, "Unknown decimal"),
        ({"delimiter": "e"}, "cannot be the delimiter"),
        ({"encoding": "klingon"}, "Unknown encoding"),
        ({"encoding": "zlib"}, "Unknown encoding"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        read(CSV, **options)
