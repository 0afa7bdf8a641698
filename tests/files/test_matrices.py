"""Matrices in each format, with nothing unpickled."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.lib import format as npy
from scipy import sparse
from scipy.io import mmwrite, savemat

from explorer.errors import InputError
from explorer.files import limits
from explorer.files.matrices import load_matrix, read_matrix
from tests.files.samples import body, workbook, written

A = np.random.default_rng(0).normal(size=(7, 4))
FORMATS = {
    "npy": written(np.save, A),
    "npy, by columns and big-endian": written(np.save, np.asfortranarray(A).astype(">f8")),
    "npz beside a vector": written(np.savez_compressed, A=A, g=A[:, 0]),
    "mat beside others": written(savemat, {"A": A, "g": A[:, 0], "s": {"a": 1}, "t": "text"}),
    "packed mat": written(savemat, {"A": A}, do_compression=True),
    "mat 4": written(savemat, {"A": A}, format="4"),
    "text": written(np.savetxt, A),
    "CSV with a header": written(np.savetxt, A, delimiter=",", header="a,b,c,d", comments=""),
    "pandas": (",0,1,2,3\n" + body("{i},{},{},{},{}", A.tolist())).encode(),
    "pandas, no index": ("0,1,2,3\n" + body("{},{},{},{}", A.tolist())).encode(),
    "row labels": ("id,a,b,c,d\n" + body("r{i},{},{},{},{}", A.tolist())).encode(),
    "xlsx": workbook(A=A.tolist()),
}


@pytest.mark.parametrize("content", FORMATS.values(), ids=FORMATS)
def test_formats_from_bytes_and_from_a_path(content, tmp_path):
    path = tmp_path / "A.mat"
    path.write_bytes(content)
    np.testing.assert_allclose(read_matrix(content, name="A.mat"), A, rtol=1e-15)
    np.testing.assert_allclose(read_matrix(path), A, rtol=1e-15)


@pytest.mark.parametrize("layout", ["csr", "csc", "coo", "dia", "bsr", "mat"])
def test_a_sparse_matrix_stays_sparse(layout):
    if layout == "mat":
        content = written(savemat, {"A": sparse.csc_array(A)})
    else:
        content = written(sparse.save_npz, sparse.coo_array(A).asformat(layout))
    assert read_matrix(content).toarray().tolist() == A.tolist()


def test_sparse_indices_are_checked():
    parts = {"data": [1.0], "indices": [99], "indptr": [0, 1, 1]}
    with pytest.raises(InputError, match="damaged"):
        read_matrix(written(np.savez, format="csr", shape=[2, 2], **parts))


def test_a_large_npy_is_mapped_and_keeps_its_type(tmp_path):
    path = tmp_path / "A.npy"
    npy.open_memmap(path, "w+", np.float32, (limits.MEMORY_MAP_BYTES // 4096, 1024))[-1, -1] = 7
    matrix = read_matrix(path)
    assert isinstance(matrix, np.memmap)
    assert (matrix.dtype, matrix[-1, -1], matrix.flags.writeable) == (np.float32, 7, False)


@pytest.mark.parametrize(
    "content",
    [written(np.savez, A=A, B=A.T), written(savemat, {"A": A, "B": A.T})],
    ids=["npz", "mat"],
)
def test_two_matrices_need_a_choice(content):
    with pytest.raises(InputError, match=r'"A" \(7 × 4\), "B" \(4 × 7\).*--variable A'):
        read_matrix(content)
    with pytest.raises(InputError, match='no array "C"'):
        read_matrix(content, variable="C")
    assert read_matrix(content, variable="B").tolist() == A.T.tolist()


REFUSED = {
    "not a matrix": written(np.save, A[0]),
    "holds no matrix": written(savemat, {"problem": {"A": A}}),
    "complex": written(np.save, A * 1j),
    "real numbers": written(np.save, A.astype(str)),
    "-v7": b"MATLAB 7.3 MAT-file".ljust(512),
    "cut short": written(np.save, A)[:-8],
    "too small for the shape": written(
        npy.write_array_header_1_0, {"descr": "<f8", "fortran_order": False, "shape": (10**6,) * 2}
    ),
    "line 2.*every cell": b"1 2 3\n4 NaN 6\n7 8 9\n",
    "line 3.*2 cells": b"1 2 3\n4 5 6\n7 8\n1 0 1\n",
}


@pytest.mark.parametrize("message", REFUSED)
def test_refusals(message):
    with pytest.raises(InputError, match=message):
        read_matrix(REFUSED[message], skip_bad_rows=True)


class Trap:
    """Unpickling it makes a file."""

    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


@pytest.mark.parametrize("save", [np.save, np.savez, lambda file, array: pickle.dump(array, file)])
def test_nothing_is_unpickled(save, tmp_path):
    trap = np.full((2, 2), Trap(tmp_path / "sprung"))
    with pytest.raises(InputError, match="could run code"):
        read_matrix(written(save, trap))
    assert not (tmp_path / "sprung").exists()


SPARSE = sparse.coo_array(np.triu(A))
OCTAVE = "# Created by Octave 8.4.0\n# name: g\n# type: scalar\n3\n\n\n# name: A\n# type: {}\n"
TRIPLETS = body("{} {} {}", zip(SPARSE.row + 1, SPARSE.col + 1, SPARSE.data, strict=True))
SIZE = "# rows: 7\n# columns: 4\n"


@pytest.mark.parametrize(
    ("content", "matrix"),
    [
        (written(mmwrite, SPARSE), np.triu(A)),
        (written(mmwrite, sparse.coo_array(A.T @ A), symmetry="symmetric"), A.T @ A),
        (written(mmwrite, A), A),
        (OCTAVE.format("sparse matrix") + "# nnz: 10\n" + SIZE + TRIPLETS, np.triu(A)),
        (OCTAVE.format("diagonal matrix") + SIZE + "1\n1\n1\n1\n", np.eye(7, 4)),
        (OCTAVE.format("matrix") + SIZE + body(" {} {} {} {}", A.tolist()), A),
    ],
    ids=["market", "symmetric", "dense market", "Octave", "diagonal", "dense Octave"],
)
def test_matrices_as_text(content, matrix):
    found = read_matrix(content.encode() if isinstance(content, str) else content)
    np.testing.assert_allclose(sparse.coo_array(found).toarray(), matrix, rtol=1e-14)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (OCTAVE.format("permutation matrix") + "# size: 2\n# orient: c\n2\n1\n", "Octave"),
        (OCTAVE.format("sparse matrix") + "# nnz: 11\n" + SIZE + TRIPLETS, "damaged"),
        ("%%MatrixMarket matrix coordinate real general\n9 9 999999999999\n1 1 1\n", "too small"),
        ("%%MatrixMarket matrix coordinate real general\n2 2 1\n3 1 1", "damaged"),
    ],
)
def test_text_that_is_no_matrix_is_refused_by_its_format(text, message):
    with pytest.raises(InputError, match=message):
        read_matrix(text.encode())


def test_doubles_that_matlab_stored_as_small_integers():
    content = bytearray(written(savemat, {"A": np.uint8([[1, 2], [3, 250]])}))
    assert read_matrix(bytes(content)).dtype == np.uint8
    content[144] = 6  # the class "double"
    matrix = read_matrix(bytes(content))
    assert (matrix.dtype, matrix.tolist()) == (np.float64, [[1, 2], [3, 250]])


@pytest.mark.parametrize("header", [b"MATLAB 7.0 MAT-file", b"MATLAB 5.0 MAT-file", b""])
def test_hdf5_gets_the_advice_whatever_its_header_says(header):
    start = (header.ljust(124) + b"\0\2IM").ljust(512, b"\0") if header else b""
    with pytest.raises(InputError, match="-v7"):
        read_matrix(start + b"\x89HDF\r\n\x1a\n" + bytes(99), name="A.mat")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "header",
    [
        "\n%%MatrixMarket matrix coordinate real general\n2 3 2\n",
        "%MatrixMarket matrix coordinate real general\n2 3 2\n",
        "# name: A\n# type: sparse matrix\n# nnz: 2\n# rows: 2\n# columns: 3\n",
    ],
)
def test_triplets_that_an_editor_saved_again_stay_sparse(header, encoding):
    A = read_matrix(f"{header}1 1 5\n2 3 7\n".encode(encoding))
    assert A.toarray().tolist() == [[5, 0, 0], [0, 0, 7]]


def market(kind, *lines):
    return "\n".join([f"%%MatrixMarket matrix {kind}", "% a comment", *lines, ""]).encode()


@pytest.mark.parametrize(("cell", "value"), [("1.5D-03", 0.0015), ("+1.5", 1.5), ("−2", -2)])
def test_matrix_market_values_are_read_whole(cell, value):
    assert read_matrix(market("array real general", "2 1", "7", cell))[1, 0] == value
    assert read_matrix(market("coordinate real general", "2 2 1", f"2 1 {cell}"))[1, 0] == value


@pytest.mark.parametrize("cell", ["0,5", "1.2.3", "1x", "nan", "1e999", "1 2", "1_0", "0x10"])
def test_a_bad_value_is_refused_with_its_line(cell):
    for content in (
        market("array real general", "2 1", "7", "", cell),
        market("coordinate real general", "2 2 2", "1 1 7", "", f"2 1 {cell}"),
        f"# name: A\n# type: matrix\n# rows: 2\n# columns: 2\n1 2\n3 {cell}\n".encode(),
    ):
        with pytest.raises(InputError, match="line 6"):
            read_matrix(content)


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["array real general", "2 2", "1", "2", "3"], "3 lines of values in place of 4"),
        (["array real symmetric", "2 2", "1", "2", "2", "3"], "4 lines of values in place of 3"),
        (["coordinate real general", "2 2 2", "1 1 1"], "1 line of values in place of 2"),
        (["array integer general", "2 1", "1", "0.5"], 'line 5.*"real"'),
        (["coordinate integer general", "2 2 1", "1 1 0.5"], 'line 4.*"real"'),
        (["coordinate real symmetric", "2 2 2", "2 1 5", "1 2 5"], 'line 5.*mirror.*"general"'),
        (["coordinate real skew-symmetric", "2 2 1", "1 1 5"], "line 4.*must be 0"),
        (["coordinate real symmetric", "2 3 1", "1 1 5"], "square"),
        (["coordinate real general", "2 2 1", "0 1 5"], "line 4.*1 to 2"),
        (["coordinate real general", "2 2 1", "1.5 1 5"], "line 4.*1 to 2"),
        (["coordinate pattern general", "2 2 1", "1 1 5"], "line 4"),
        (["coordinate real general", "2 2", "1 1 5"], "line 3.*3 whole numbers"),
        (["coordinate complex general", "2 2 1", "1 1 5 1"], "complex"),
    ],
)
def test_matrix_market_must_agree_with_its_header(lines, message):
    with pytest.raises(InputError, match=message):
        read_matrix(market(*lines))


@pytest.mark.parametrize("form", [np.asarray, sparse.coo_array])
@pytest.mark.parametrize(
    "matrix", [A, A.T @ A, A[:4] - A[:4].T, np.arange(6).reshape(2, 3), np.zeros((2, 3))]
)
def test_whatever_scipy_writes_as_matrix_market(matrix, form):
    found = read_matrix(written(mmwrite, form(matrix)))
    assert sparse.issparse(found) == (form is sparse.coo_array)
    np.testing.assert_allclose(sparse.coo_array(found).toarray(), matrix, rtol=1e-14)


def test_patterns_upper_triangles_and_repeated_entries():
    found = read_matrix(market("coordinate pattern symmetric", "2 2 2", "1 2", "2 2"))
    assert found.toarray().tolist() == [[0, 1], [1, 1]]
    with pytest.warns(UserWarning, match="added up"):
        assert read_matrix(market("coordinate real general", "1 1 2", "1 1 2", "1 1 3"))[0, 0] == 5


def test_two_dense_variables_of_octave_need_a_choice():
    dense = "# name: {}\n# type: matrix\n" + SIZE + "{}\n\n"
    text = "".join(dense.format(key, body(" {} {} {} {}", A * k)) for k, key in enumerate("AL"))
    with pytest.raises(InputError, match=r'"A" .*"L" .*--variable'):
        read_matrix(text.encode())
    assert read_matrix(text.encode(), variable="L").tolist() == A.tolist()
    whole = b"# name: A\n# type: int32 matrix\n# ndims: 2\n 2 2\n 1\n 2\n 3\n 4\n"
    assert read_matrix(whole).tolist() == [[1, 3], [2, 4]]


@pytest.mark.parametrize(
    "save", [np.save, lambda file, B: sparse.save_npz(file, sparse.csc_array(B))]
)
def test_every_value_of_a_binary_file_is_checked(save):
    with pytest.raises(InputError, match=r"A\[5, 2\] is nan"):
        read_matrix(written(save, np.where(A[5, 2] == A, np.nan, A)))


@pytest.mark.parametrize("start", [0, 1, 100])
def test_row_numbers_with_no_header_are_left_out_and_said_so(start):
    content = pd.DataFrame(A, index=range(start, start + 7)).to_csv(header=False).encode()
    with pytest.warns(UserWarning, match="row numbers, and was left out"):
        assert read_matrix(content).tolist() == A.tolist()


def test_labels_in_other_steps_than_one_are_warned_of():
    read = load_matrix(b"10,0.5,0.1\n20,0.7,0.3\n30,0.2,0.9\n40,0.4,0.6\n")
    assert read.values.shape == (4, 3)
    assert "looks like row numbers, and was kept" in read.cautions[0]


def test_a_first_column_that_may_belong_to_the_matrix_is_kept():
    hankel = np.add.outer(range(1, 5), range(3))
    assert "was kept" in load_matrix(written(np.savetxt, hankel, fmt="%d")).cautions[0]
    read = load_matrix(written(np.savetxt, hankel ** [1, 0.5, 2]))
    assert (read.values.shape, read.cautions) == ((4, 3), ())


@pytest.mark.parametrize("corner", [None, "s"])
def test_the_s_of_each_row_is_no_column(corner):
    frame = pd.DataFrame(A, pd.Index(np.arange(7) / 10, name=corner), np.arange(4) / 4 + 0.1)
    frame.columns = frame.columns if corner else list("abcd")
    assert read_matrix(frame.to_csv().encode()).tolist() == A.tolist()


@pytest.mark.parametrize("columns", [None, list("abcd")])
def test_a_wholly_empty_last_column_is_never_passed_over(columns):
    frame = pd.DataFrame(A * [1, 1, 1, np.nan], columns=columns)
    for options in ({}, {"index": False}, {"sep": "\t"}):
        with pytest.raises(InputError, match="empty"):
            read_matrix(frame.to_csv(**options).encode())
    assert "empty cell" in load_matrix(frame.to_csv(header=False).encode()).cautions[1]
    assert "empty cell" in load_matrix(frame.to_csv(header=False, index=False).encode()).notes[-1]


def test_two_matrices_in_one_text_are_warned_of():
    with pytest.warns(UserWarning, match="interrupted after line 8"):
        read_matrix(written(np.savetxt, A, header="A") + written(np.savetxt, A, header="L"))


def test_the_errors_name_the_options_that_a_matrix_has():
    content = workbook(A=A.tolist(), L=A.T.tolist())
    with pytest.raises(InputError, match="--variable 0") as caught:
        read_matrix(content)
    assert caught.value.option == "variable"
    assert read_matrix(content, variable="L", transpose=True) == pytest.approx(A)
    assert load_matrix(b"7,550;1\n2;3\n", fallback={"decimal": ","}).values[0, 0] == 7.55
    assert load_matrix(b"7.55,1\n2,3\n", fallback={"decimal": ","}).values[0, 0] == 7.55


def test_a_banner_or_a_field_may_have_more_around_it():
    content = b"copied from a page\n" + market("coordinate real general (sorted)", "2 2 1", "2 1 5")
    assert read_matrix(content).toarray().tolist() == [[0, 0], [5, 0]]
    with pytest.raises(InputError, match="line 5"):
        read_matrix(content.replace(b" 5", b" 5x"))
    text = OCTAVE.format("matrix") + SIZE + body(" {} {} {} {}", A.tolist())
    assert read_matrix(text.replace("\n", " \r\n").encode(), variable="A").tolist() == A.tolist()
