"""Matrices in each format, with nothing unpickled."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.lib import format as npy
from scipy import sparse
from scipy.io import savemat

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
