import csv
import errno
import os
from io import StringIO

import numpy as np
import pytest

from explorer import InputError
from explorer.files.writing import csv_text, write_atomically


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    path = tmp_path / "x.csv"
    path.write_bytes(b"old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match=r"No space.*x\.csv"):
        write_atomically(path, b"new")
    assert [(file, file.read_bytes()) for file in tmp_path.iterdir()] == [(path, b"old")]


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX links and permissions")
def test_replacing_keeps_links_and_permissions(tmp_path):
    path, link = tmp_path / "x.csv", tmp_path / "link"
    path.touch(mode=0o600)
    link.symlink_to(path)
    write_atomically(link, b"new")
    assert link.is_symlink()
    assert (path.read_bytes(), path.stat().st_mode & 0o777) == (b"new", 0o600)


@pytest.mark.parametrize("link", [os.symlink, os.link])
def test_an_input_is_kept_under_any_name(tmp_path, link):
    data, other = tmp_path / "data.csv", tmp_path / "other.csv"
    data.write_bytes(b"data")
    link(data, other)
    for path, kept in ((other, data), (data, other), (tmp_path / ".." / tmp_path.name, data)):
        with pytest.raises(InputError, match="is an input"):
            write_atomically(path if path.is_file() else path / data.name, b"x", keep=[kept])
    assert data.read_bytes() == b"data"


@pytest.mark.parametrize(
    ("name", "message"), [("", "a folder"), ("new/", "a folder"), ("no/x.csv", "does not exist")]
)
def test_bad_paths(tmp_path, name, message):
    with pytest.raises(InputError, match=message):
        write_atomically(f"{tmp_path}/{name}", b"x")


def test_numbers_keep_every_digit():
    values = [0.1, -1 / 3, 5e-324, 1.7976931348623157e308]
    rows = list(csv.reader(StringIO(csv_text({"a": np.array(values), "b": values}))))
    assert [(float(a), float(b)) for a, b in rows[1:]] == list(zip(values, values, strict=True))


@pytest.mark.parametrize("delimiter", ",;\t")
@pytest.mark.parametrize("text", ["=1+1", "+A1", "-A1", "@A1", "\t=A1", "a\n=A1", "a;=A1", '"=A1'])
def test_no_text_starts_a_formula(text, delimiter):
    written = csv_text({"first": [1], text: [text]})
    cells = [cell for row in csv.reader(StringIO(written), delimiter=delimiter) for cell in row]
    assert not any(cell.lstrip().startswith(("=", "+", "-", "@")) for cell in cells)
    assert written.count(text[-2:]) == 2


def test_text_and_numbers_share_a_column():
    assert csv_text({"a": ["x, y", -1.5, None], "b": [1, 2, 3]}) == 'a,b\n"x, y",1\n-1.5,2\n,3\n'


def test_columns_of_unequal_length_are_refused():
    with pytest.raises(InputError, match="same length"):
        csv_text({"a": [1], "b": [1, 2]})
