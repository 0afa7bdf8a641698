"""A matrix from a file of NumPy, MATLAB, Octave or Matrix Market, or from a table."""

import re
from functools import partial
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from explorer.arrays import real_array
from explorer.errors import InputError
from explorer.files import limits
from explorer.files.archives import open_archive, read_npy, read_npy_header
from explorer.files.matrices.matlab import Variable, matlab_variables
from explorer.files.matrices.sparse_text import (
    OCTAVE,
    OCTAVE_PACKED,
    octave_variables,
    read_matrix_market,
)
from explorer.files.sheets.decoding import decode
from explorer.files.sources import (
    HDF5,
    MAT,
    MATRIX_MARKET,
    NPY,
    ZIP,
    Source,
    open_source,
    parsing,
    source_name,
)
from explorer.files.table import Table, read_table
from explorer.files.wording import listing, option, quote

_BANNER = re.compile(rb"%+ ?MatrixMarket", re.IGNORECASE)
_OF_AN_ENCODING = b"\0\xef\xbb\xbf\xff\xfe"  # what UTF-16 and a byte order mark add to ASCII


def read_matrix(
    source: Source, *, name: str | None = None, variable: str | None = None, **options: Any
) -> NDArray[Any] | sparse.csr_array:
    r"""Read a real matrix. A sparse one stays sparse.

    Parameters
    ----------
    source, name
        As for `read_table`. A large .npy given by its path is memory-mapped.
    variable
        Which array of an .npz, .mat or Octave file to read.
    **options
        Those of `read_table`. A bad row is always an error: without it, A would not match g.

    Examples
    --------
    >>> read_matrix(b"2 0.5\n0.5 3\n").tolist()
    [[2.0, 0.5], [0.5, 3.0]]
    """
    name = source_name(source, name)
    matrix = _load(source, name, variable)
    if matrix is None:
        return _from_table(read_table(source, name=name, **options))
    if matrix.ndim != 2 or 0 in matrix.shape:
        raise InputError(
            f"{name} holds an array of shape {matrix.shape}, not a matrix. Save A with two "
            "dimensions, a row for each measurement."
        )
    real_array(name, matrix.data if sparse.issparse(matrix) else matrix)
    return _checked_sparse(matrix, name) if sparse.issparse(matrix) else matrix


def _load(source: Source, name: str, variable: str | None) -> Any:
    """The array in a file of one of the formats for matrices, or None for any other file."""
    with open_source(source, name) as stream:
        start, size = stream.read(1024), stream.seek(0, 2)
        stream.seek(0)
        if start.startswith(NPY):
            if isinstance(source, bytes) or size < limits.MEMORY_MAP_BYTES:
                limits.require_size(name, size, limits.MAX_UNPACKED_BYTES)
                return read_npy(stream, size, name)
            read_npy_header(stream, size, name)
            return np.load(source, mmap_mode="r")
        version_4 = Path(name).suffix.lower() == ".mat" and b"\0\0" in start[:4]
        if start.startswith((*MAT, HDF5)) or start[124:128] in (b"\0\1IM", b"\1\0MI") or version_4:
            limits.require_size(name, size, limits.MAX_PACKED_BYTES)
            with parsing(name, "a MATLAB file"):
                return _choose(matlab_variables(stream.read(), name), variable, name)
        plain = start.translate(None, _OF_AN_ENCODING).lstrip()
        if _BANNER.match(plain) or OCTAVE.search(plain):
            limits.require_size(name, size, limits.MAX_TABLE_BYTES)
            text, _ = decode(stream.read(), name, None)
            return _load_text(text.lstrip().encode(), name, variable)
    return _load_npz(source, name, variable) if start.startswith(ZIP) else None


def _load_text(content: bytes, name: str, variable: str | None) -> Any:
    if banner := _BANNER.match(content):
        with parsing(name, "a Matrix Market file"):
            return read_matrix_market(MATRIX_MARKET + content[banner.end() :], name)
    if variable is None and not OCTAVE_PACKED.search(content):
        return None
    with parsing(name, "a file of Octave's"):
        return _choose(octave_variables(content, name), variable, name)


def _load_npz(source: Source, name: str, variable: str | None) -> Any:
    with open_archive(source, name=name) as archive:
        variables: dict[str, Variable] = {
            member.removesuffix(".npy"): (archive.shape(member), partial(archive.array, member))
            for member in archive.members
            if member.endswith(".npy")
        }
        if {"format", "shape", "data"} <= set(variables):
            with parsing(name, "a sparse matrix"):
                return sparse.load_npz(BytesIO(source) if isinstance(source, bytes) else source)
        return _choose(variables, variable, name) if variables else None


def _choose(variables: dict[str, Variable], variable: str | None, name: str) -> Any:
    # MATLAB stores numbers and vectors with two dimensions, too.
    flat = [key for key, (shape, _) in variables.items() if len(shape) == 2]
    candidates = [key for key in flat if min(variables[key][0]) > 1] or flat
    if variable is None and len(candidates) == 1:
        variable = candidates[0]
    if variable in variables:
        return variables[variable][1]()
    sizes = {key: " × ".join(map(str, shape)) for key, (shape, _) in variables.items()}
    held = listing([f"{quote(key)} ({size or 'a number'})" for key, size in sizes.items()])
    if not candidates:
        raise InputError(
            f"{name} holds no matrix{f', only {held}' if held else ''}. Save A as a "
            "two-dimensional array of its own, outside any struct or cell."
        )
    problem = "several matrices" if variable is None else f"no array {quote(variable)}"
    raise InputError(
        f"{name} has {problem}. It holds {held}. Choose one, such as "
        f"{option('variable', quote(candidates[0])[1:-1])}.",
        option="variable",
    )


def _from_table(table: Table) -> NDArray[Any]:
    bad = np.isnan(table.values)
    # A first column with a heading and no number at all labels the rows.
    labels = int(bad[:, 0].all() and bad.shape[1] > 1 and table.names[1] != "1")
    if bad[:, labels:].any():
        row, column = np.argwhere(bad[:, labels:])[0].tolist()
        fault = table.fault(row, column + labels)
        raise InputError(f"{fault} A matrix needs a number in every cell.")
    return np.array(table.values[:, labels:])


def _checked_sparse(matrix: Any, name: str) -> sparse.csr_array:
    limits.require_count(name, max(matrix.shape), limits.MAX_SPARSE_SIDE, "rows or columns")
    with parsing(name, "a sparse matrix"):
        if hasattr(matrix, "check_format"):  # compiled code trusts the indices
            matrix.check_format(full_check=True)
            if (np.diff(matrix.indptr) < 0).any():  # not checked when there are no entries
                raise ValueError("the index pointers are out of order")
        return sparse.csr_array(matrix)
