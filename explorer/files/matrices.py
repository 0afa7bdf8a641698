"""A matrix from an .npy, .npz or .mat file, or from a table."""

import os
from functools import partial
from pathlib import Path
from typing import Any, TypedDict, Unpack

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from explorer.arrays import real_array
from explorer.errors import InputError
from explorer.files import limits
from explorer.files.archives import Archive, open_archive, read_npy, read_npy_header
from explorer.files.matlab import Variable, matlab_variables
from explorer.files.sources import (
    MAT,
    NPY,
    ZIP,
    Source,
    open_source,
    parsing,
    read_bytes,
    source_name,
)
from explorer.files.table import read_table
from explorer.files.wording import listing, option, quote


class TableOptions(TypedDict, total=False):
    table: int | str | None
    decimal: str | None
    delimiter: str | None
    encoding: str | None
    skip_bad_rows: bool


def read_matrix(
    source: Source,
    *,
    name: str | None = None,
    variable: str | None = None,
    **options: Unpack[TableOptions],
) -> NDArray[Any] | sparse.csr_array:
    """Read a real matrix, in its own dtype. A sparse one stays sparse.

    `source` is a path or the file's bytes. A large .npy given by its path is memory-mapped.
    `variable` chooses among the arrays of an .npz or .mat file. The other options are those of
    `read_table`, except that a bad row is always an error: without it, A would not match g.
    """
    name = source_name(source, name)
    with open_source(source, name, None) as stream:
        start = stream.read(128)
    if start.startswith(NPY):
        return _checked(_read_npy(source, name), name)
    if start.startswith(ZIP):
        with open_archive(source, name=name) as archive:
            if {"format.npy", "shape.npy", "data.npy"} <= set(archive.members):
                return _checked(_read_sparse(archive), name)
            if any(member.endswith(".npy") for member in archive.members):
                return _checked(_choose(_npz_variables(archive), variable, name), name)
    if start.startswith(MAT) or start[124:] in (b"\0\1IM", b"\1\0MI") or _is_mat4(start, name):
        content = read_bytes(source, name, limits.MAX_PACKED_BYTES)
        with parsing(name, "a MATLAB file"):
            return _checked(_choose(matlab_variables(content, name), variable, name), name)
    return _read_text_matrix(source, name, options)


def _is_mat4(start: bytes, name: str) -> bool:
    return Path(name).suffix.lower() == ".mat" and b"\0\0" in start[:4]


def _read_npy(source: Source, name: str) -> NDArray[Any]:
    limit = limits.MAX_UNPACKED_BYTES if isinstance(source, bytes) else None
    with open_source(source, name, limit) as stream:
        size = stream.seek(0, os.SEEK_END)
        stream.seek(0)
        if isinstance(source, bytes) or size < limits.MEMORY_MAP_BYTES:
            return read_npy(stream, size, name)
        read_npy_header(stream, size, name)
    with parsing(name, "a NumPy array"):
        mapped: NDArray[Any] = np.load(source, mmap_mode="r", allow_pickle=False)
        return mapped


def _npz_variables(archive: Archive) -> dict[str, Variable]:
    return {
        member.removesuffix(".npy"): (archive.shape(member), partial(archive.array, member))
        for member in archive.members
        if member.endswith(".npy")
    }


def _read_sparse(archive: Archive) -> Any:
    """The layout that scipy.sparse.save_npz writes."""
    with parsing(archive.name, "a sparse matrix"):
        layout = archive.array("format.npy").astype(str).item()
        shape = tuple(archive.array("shape.npy").tolist())
        _require_sparse_shape(shape, archive.name)
        data = archive.array("data.npy")
        if layout in ("csr", "csc", "bsr"):
            parts = data, archive.array("indices.npy"), archive.array("indptr.npy")
            return getattr(sparse, f"{layout}_array")(parts, shape=shape)
        if layout == "dia":
            return sparse.dia_array((data, archive.array("offsets.npy")), shape=shape)
        if "coords.npy" in archive.members:
            return sparse.coo_array((data, tuple(archive.array("coords.npy"))), shape=shape)
        coords = archive.array("row.npy"), archive.array("col.npy")
        return sparse.coo_array((data, coords), shape=shape)


def _require_sparse_shape(shape: tuple[int, ...], name: str) -> None:
    limits.require_count(name, max(shape), limits.MAX_SPARSE_SIDE, "rows or columns")


def _choose(variables: dict[str, Variable], variable: str | None, name: str) -> Any:
    if variable in variables:
        return variables[variable][1]()
    # MATLAB stores numbers and vectors with two dimensions, too.
    flat = [key for key, (shape, _) in variables.items() if len(shape) == 2]
    candidates = [key for key in flat if min(variables[key][0]) > 1] or flat
    if variable is None and len(candidates) == 1:
        return variables[candidates[0]][1]()
    held = listing(
        [
            f"{quote(key)} ({' × '.join(map(str, shape)) or 'a number'})"
            for key, (shape, _) in variables.items()
        ]
    )
    if not candidates:
        raise InputError(
            f"{name} holds no matrix{f', only {held}' if held else ''}. Save A as a "
            "two-dimensional array of its own, outside any struct or cell."
        )
    problem = "several matrices" if variable is None else f"no array {quote(variable)}"
    raise InputError(
        f"{name} has {problem}. It holds {held}. Choose one, such as "
        f"{option('variable', quote(candidates[0])[1:-1])}."
    )


def _read_text_matrix(source: Source, name: str, options: TableOptions) -> NDArray[Any]:
    table = read_table(source, name=name, **options)
    bad = np.isnan(table.values)
    # A first column with a heading and no number at all labels the rows.
    labels = int(bad[:, 0].all() and bad.shape[1] > 1 and table.names[1] != "1")
    if bad[:, labels:].any():
        row, column = np.argwhere(bad[:, labels:])[0].tolist()
        raise InputError(
            f"{name}, line {table.lines[row]}, column {quote(table.names[column + labels])}: "
            f"{table.faults[column + labels]} A matrix needs a number in every cell."
        )
    return np.array(table.values[:, labels:])


def _checked(matrix: Any, name: str) -> NDArray[Any] | sparse.csr_array:
    if matrix.ndim != 2 or 0 in matrix.shape:
        raise InputError(
            f"{name} holds an array of shape {matrix.shape}, not a matrix. Save A with two "
            "dimensions, a row for each measurement."
        )
    real_array(name, matrix.data if sparse.issparse(matrix) else matrix)
    if not sparse.issparse(matrix):
        return matrix
    _require_sparse_shape(matrix.shape, name)
    with parsing(name, "a sparse matrix"):
        if hasattr(matrix, "check_format"):  # compiled code trusts the indices
            matrix.check_format(full_check=True)
            if (np.diff(matrix.indptr) < 0).any():  # not checked when there are no entries
                raise ValueError("the index pointers are out of order")
        return sparse.csr_array(matrix)
