"""Each limit refuses clearly, and is stated in the docs."""

import zipfile
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse
from scipy.io import savemat

from explorer.errors import InputError, TooLargeError
from explorer.files import limits
from explorer.files.matrices import read_matrix
from explorer.files.sources import open_archive
from explorer.files.table import read_table
from tests.files.samples import CSV, ROWS, workbook, written

ZEROS = np.zeros((100, 100))
TEXT, XLSX = CSV.encode(), workbook(data=ROWS)
NPZ = written(np.savez_compressed, A=ZEROS, g=ZEROS[0])
MAT = written(savemat, {"A": ZEROS, "g": ZEROS[0]}, do_compression=True)


@pytest.mark.parametrize(
    ("limit", "value", "content"),
    [
        ("MAX_TABLE_BYTES", 50, TEXT),
        ("MAX_ROWS", 5, TEXT),
        ("MAX_ROWS", 5, XLSX),
        ("MAX_COLUMNS", 1, TEXT),
        ("MAX_CELLS", 15, TEXT),
        ("MAX_WORKBOOK_CELLS", 15, XLSX),
        ("MAX_LINE_LENGTH", 5, TEXT),
        ("MAX_TABLES", 2, TEXT * 3),
        ("MAX_UNPACKED_WORKBOOK_BYTES", len(XLSX), XLSX),
        ("MAX_PACKED_BYTES", 100, NPZ),
        ("MAX_PACKED_BYTES", 100, MAT),
        ("MAX_UNPACKED_BYTES", 10_000, NPZ),
        ("MAX_UNPACKED_BYTES", 10_000, MAT),
        ("MAX_ARCHIVE_MEMBERS", 1, NPZ),
        ("MAX_ARCHIVE_MEMBERS", 1, MAT),
        ("MAX_SPARSE_SIDE", 5, written(sparse.save_npz, sparse.coo_array(ROWS))),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_each_limit(monkeypatch, limit, value, content):
    monkeypatch.setattr(limits, limit, value)
    with pytest.raises(TooLargeError, match="the limit of"):
        read_matrix(content)


def test_a_file_is_refused_by_its_size_on_disk(tmp_path):
    path = tmp_path / "huge.csv"
    with path.open("wb") as stream:
        stream.truncate(limits.MAX_TABLE_BYTES + 1)
    with pytest.raises(TooLargeError, match=r"huge\.csv is larger than the limit of 256 MiB"):
        read_table(path)


def test_a_member_of_an_archive_has_a_limit_of_its_own():
    with open_archive(NPZ) as archive:
        assert archive.shape("A.npy") == ZEROS.shape
        with pytest.raises(TooLargeError):
            archive.read("A.npy", 100)
        with pytest.raises(InputError, match='no part named "B'):
            archive.read("B.npy")


def test_packing_that_cannot_be_bounded_is_refused(tmp_path):
    with zipfile.ZipFile(tmp_path / "A.npz", "w", zipfile.ZIP_BZIP2) as archive:
        archive.writestr("A.npy", written(np.save, ZEROS))
    with pytest.raises(InputError, match="unusual method"):
        read_matrix(tmp_path / "A.npz")


@pytest.mark.parametrize("limit", [name for name in vars(limits) if name.startswith("MAX_")])
def test_the_docs_state_each_limit(limit):
    value = getattr(limits, limit)
    size = f"{value >> 30} GiB" if value >> 30 else f"{value >> 20} MiB"
    docs = (Path(__file__).parents[2] / "docs" / "files.md").read_text(encoding="utf-8")
    assert f"| {size if limit.endswith('BYTES') else f'{value:,}'} | `{limit}` |" in docs
