"""Matrices in each format, with nothing unpickled."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.lib import format as npy
from scipy import sparse
from scipy.io import mmwrite, savemat

from explorer.errors import InputError
from explorer.files import limits
from explorer.files.matrices import read_matrix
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
