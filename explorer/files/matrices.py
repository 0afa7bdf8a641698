"""A matrix from a file of NumPy, MATLAB, Octave or Matrix Market, or from a table."""

import struct
import warnings
import zlib
from collections.abc import Iterator
from functools import partial
from io import BytesIO
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from explorer.arrays import blocks, real_array
from explorer.errors import InputError
from explorer.files import limits, matrix_text, sources
from explorer.files.cells import EMPTY, NUMBER, TEXT, pattern_of
from explorer.files.matrix_text import Variable
from explorer.files.sources import Source, parsing
from explorer.files.table import ReadOptions, build_table, find_block
from explorer.files.table.names import is_counter
from explorer.files.table.record import Table, is_index
from explorer.files.text import decode, unix_lines
from explorer.files.wording import listing, option, quote
from explorer.memory import MIB, require_memory

_OF_AN_ENCODING = b"\0\xef\xbb\xbf\xff\xfe"  # what UTF-16 and a byte order mark add to ASCII
# Of MATLAB's format.
_HEADER_BYTES = 128
_COMPRESSED = 15
_SPARSE_CLASS = 5
_NUMERIC_CLASSES = range(_SPARSE_CLASS, 16)
_COMPLEX_FLAG = 0x800
_NUMERIC_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13}


class MatrixFile(NamedTuple):
    """A matrix, with sentences on how it was read and warnings that it may be misread."""

    values: Any
    notes: tuple[str, ...] = ()
    cautions: tuple[str, ...] = ()


def read_matrix(
    source: Source, *, transpose: bool = False, **options: Any
) -> NDArray[Any] | sparse.csr_array:
    r"""Read a real matrix. A sparse one stays sparse. A reading that is in doubt is warned of.

    Parameters
    ----------
    source, name
        As for `read_table`. A large .npy given by its path is memory-mapped.
    variable
        Which array of an .npz, .mat or Octave file to read, or which sheet of a workbook.
    transpose
        Whether the file has a column for each measurement, and not a row.
    **options
        Those of `read_table`. A bad row is always an error: without it, A would not match g.

    Examples
    --------
    >>> read_matrix(b"2 0.5\n0.5 3\n").tolist()
    [[2.0, 0.5], [0.5, 3.0]]
    """
    read = load_matrix(source, **options)
    for text in read.cautions:
        warnings.warn(text, stacklevel=2)
    matrix = read.values.T if transpose else read.values
    return sparse.csr_array(matrix) if sparse.issparse(matrix) else matrix


def load_matrix(
    source: Source,
    name: str | None = None,
    variable: str | None = None,
    fallback: dict[str, Any] | None = None,
    **options: Any,
) -> MatrixFile:
    """Read a matrix with its notes. The options in `fallback` are used only if they are needed."""
    name = sources.source_name(source, name)
    if (matrix := _load(source, name, variable)) is not None:
        return _checked(matrix, name)
    try:
        return _from_table(source, name, ReadOptions(**{"table": variable, **options}))
    except InputError as error:
        if error.option == "table" and "table" not in options:
            text = str(error).replace(option("table", 0), option("variable", "0"))
            raise InputError(text, option="variable") from None
        if not (needed := {key: value for key, value in (fallback or {}).items() if value}):
            raise
        return load_matrix(source, name, variable, **options | needed)


def _load(source: Source, name: str, variable: str | None) -> Any:
    """Return the array in a file of one of the formats for matrices, or None for any other file."""
    with sources.open_source(source, name) as stream:
        start, size = stream.read(1024), stream.seek(0, 2)
        stream.seek(0)
        if start.startswith(sources.NPY):
            if isinstance(source, bytes) or size < limits.MEMORY_MAP_BYTES:
                limits.require_size(name, size, limits.MAX_UNPACKED_BYTES)
                return sources.read_npy(stream, size, name)
            sources.read_npy_header(stream, size, name)
            return np.load(source, mmap_mode="r")
        version_4 = Path(name).suffix.lower() == ".mat" and b"\0\0" in start[:4]
        version_5 = start[124:128] in (b"\0\1IM", b"\1\0MI")
        if start.startswith((*sources.MAT, sources.HDF5)) or version_5 or version_4:
            limits.require_size(name, size, limits.MAX_PACKED_BYTES)
            with parsing(name, "a MATLAB file"):
                return _choose(_matlab_variables(stream.read(), name), variable, name)
        plain = unix_lines(start.translate(None, _OF_AN_ENCODING).decode("latin-1"))
        if matrix_text.MARKET.search(plain) or matrix_text.OCTAVE.search(plain):
            limits.require_size(name, size, limits.MAX_TABLE_BYTES)
            text = unix_lines(decode(stream.read(), name, None)[0])
            with parsing(name, "a matrix"):
                if banner := matrix_text.MARKET.search(text, 0, 2048):
                    return matrix_text.read_matrix_market(banner, name)
                return _choose(matrix_text.octave_variables(text, name), variable, name)
    return _load_npz(source, name, variable) if start.startswith(sources.ZIP) else None


def _load_npz(source: Source, name: str, variable: str | None) -> Any:
    with sources.open_archive(source, name=name) as archive:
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


def _checked(matrix: Any, name: str) -> MatrixFile:
    """Check that an array is a real matrix of finite numbers, and make a sparse one CSR."""
    if matrix.ndim != 2 or 0 in matrix.shape:
        raise InputError(
            f"{name} holds an array of shape {matrix.shape}, not a matrix. Save A with two "
            "dimensions, a row for each measurement."
        )
    real_array(name, matrix.data if sparse.issparse(matrix) else matrix)
    notes = [f"Read {name} as a matrix of {matrix.shape[0]:,} × {matrix.shape[1]:,}."]
    cautions: list[str] = []
    if sparse.issparse(matrix):
        limits.require_count(name, max(matrix.shape), limits.MAX_SPARSE_SIDE, "rows or columns")
        with parsing(name, "a sparse matrix"):
            if hasattr(matrix, "check_format"):  # compiled code trusts the indices
                matrix.check_format(full_check=True)
                if (np.diff(matrix.indptr) < 0).any():  # not checked when there are no entries
                    raise ValueError("the index pointers are out of order")
            given, matrix = matrix, sparse.csr_array(matrix)
        if given.format == "coo" and given.nnz > matrix.nnz:
            cautions.append(f"Entries that {name} gives more than once were added up.")
        finite = np.isfinite(matrix.data)
        bad = [] if finite.all() else np.transpose(matrix.tocoo().coords)[~finite]
    elif isinstance(matrix, np.memmap) and matrix.nbytes > limits.MAX_TABLE_BYTES:
        bad, notes = [], [*notes, "It stays on disk, and its values are checked as they are used."]
    else:
        parts = (part for part in blocks(*matrix.shape) if not np.isfinite(matrix[part]).all())
        bad = next((np.argwhere(~np.isfinite(matrix[: at.stop])) for at in parts), [])
    for i, j in bad[:1]:
        raise InputError(f"{name}: A[{i}, {j}] is {matrix[i, j]}. Every entry must be finite.")
    return MatrixFile(matrix, tuple(notes), tuple(cautions))


def _from_table(source: Source, name: str, options: ReadOptions) -> MatrixFile:
    """Read a table as a matrix, without a first column that labels or numbers its rows."""
    block, notes = find_block(source, name, options)
    table = build_table(block, options, notes)
    notes, cautions, skip = [*table.notes], [], 0
    if table.row_numbers is None and len(table.names) > 1:
        last = block.sheet.cells(block.rows[-1])[block.margin :]
        if skip := int(_has_labels(table, block.pattern[block.margin])):
            notes.append("Left out the first column, which labels the rows.")
        elif last[0].isdecimal() and (
            is_index(first := table.values[:, 0]) or _rises_in_whole_steps(table)
        ):
            is_unnamed = not table.is_named(0) or is_counter(table.names[0])
            skip = int(is_index(first) and is_unnamed and (table.values % 1 > 0).any())
            done = "left out. To keep it, name it" if skip else "kept. Remove it if it is not in A"
            cautions.append(f"The first column of {name} looks like row numbers, and was {done}.")
    for row, column in np.argwhere(np.isnan(table.values[:, skip:]))[:1].tolist():
        fault = table.fault(row, column + skip)
        raise InputError(f"{fault} A matrix needs a number in every cell.")
    if block.pattern.endswith(EMPTY) and block.sheet.delimiter:
        found = cautions if skip or table.doubt or block.pattern.endswith(2 * EMPTY) else notes
        found.append(f"The rows of {name} end with an empty cell, which is no column of A.")
    if len(steps := np.diff(table.lines[1:-1])) and np.ptp(steps):
        cautions.append(
            f"The rows of {name} are interrupted after line {table.lines[1 + steps.argmax()]}. "
            "If it holds two matrices, save each in a file of its own."
        )
    read = _checked(np.array(table.values[:, skip:]), name)
    return MatrixFile(read.values, (*read.notes, *notes), tuple(cautions))


def _rises_in_whole_steps(table: Table) -> bool:
    """Return whether the first column rises in whole numbers, beside one that has fractions."""
    first, second = table.values[:, :2].T
    is_rising = len(first) > 3 and (np.diff(first) > 0).all()
    return bool(is_rising and not (first % 1).any() and (second % 1).any())


def _has_labels(table: Table, kind: str) -> bool:
    """Return whether the first column holds words, or is headed by a gap or by the only word."""
    if kind == TEXT:
        return bool(np.isnan(table.values[:, 0]).all())
    is_only_word = pattern_of([*table.names]).rstrip(NUMBER) == TEXT
    return is_only_word or (table.is_named(1) and not table.is_named(0))


def _matlab_variables(content: bytes, name: str) -> dict[str, Variable]:
    """Return the numeric variables of a .mat file, and never parse a struct, cell or object."""
    # The text of the header may name any version.
    hdf5 = sources.HDF5 in (content[:4], content[512:516]) or content[124:128] in (
        b"\0\2IM",
        b"\2\0MI",
    )
    if hdf5 or content.startswith(b"MATLAB 7.3"):
        raise InputError(
            f"{name} is an HDF5 file, as MATLAB's v7.3 format is. Save it again with "
            "save('A.mat', 'A', '-v7')."
        )
    if 0 in content[:4]:  # version 4 has no compression and no nesting
        return _loaders(content)
    header = content[:_HEADER_BYTES]
    order = "<" if header.endswith(b"IM") else ">"
    variables: dict[str, Variable] = {}
    for element in _elements(memoryview(content)[_HEADER_BYTES:], order, name):
        if _is_numeric(element, order):
            variables |= _loaders(header + element)
    return variables


def _loaders(content: bytes) -> dict[str, Variable]:
    from scipy.io import loadmat, whosmat

    def load(variable: str, kind: str) -> Any:
        array = loadmat(BytesIO(content), variable_names=[variable], spmatrix=False)[variable]
        if array.dtype.kind not in "iu" or kind == "logical":
            return array
        # MATLAB stores whole numbers in the smallest type that holds them.
        require_memory(8 * array.size, quote(variable), "Save it as a sparse matrix.")
        return array.astype("double" if kind == "sparse" else kind)

    return {
        variable: (tuple(map(int, shape)), partial(load, variable, kind))
        for variable, shape, kind in whosmat(BytesIO(content))
        if kind != "char" and not variable.startswith("__")
    }


def _elements(body: memoryview, order: str, name: str) -> Iterator[memoryview]:
    """Yield each variable with its tag, unpacked."""
    total = count = 0
    while len(body):
        count += 1
        limits.require_count(name, count, limits.MAX_ARCHIVE_MEMBERS, "variables")
        kind, size = struct.unpack_from(order + "II", body)
        element, body = body[: 8 + size], body[8 + size :]
        if kind == _COMPRESSED:
            tag = zlib.decompressobj().decompress(element[8:MIB], 8)
            size = struct.unpack(order + "II", tag)[1]
        total += size
        limits.require_size(f"{name}, unpacked,", total, limits.MAX_UNPACKED_BYTES)
        if kind == _COMPRESSED:
            require_memory(2 * size, name, "Save the matrix as .npy, which is memory-mapped.")
            element = memoryview(zlib.decompressobj().decompress(element[8:], 8 + size))
        yield element


def _is_numeric(element: memoryview, order: str) -> bool:
    """Return whether a variable is a numeric array. SciPy trusts the tags that this checks."""
    (flags,) = struct.unpack_from(order + "I", element, 16)
    if flags & 0xFF not in _NUMERIC_CLASSES:
        return False
    arrays = (3 if flags & 0xFF == _SPARSE_CLASS else 1) + bool(flags & _COMPLEX_FLAG)
    offset = 24
    for part in range(2 + arrays):  # the shape and the name come first
        kind, size = struct.unpack_from(order + "II", element, offset)
        if kind >> 16:  # up to four bytes are packed into the tag
            kind, size = kind & 0xFFFF, 0
        if (part >= 2 and kind not in _NUMERIC_TYPES) or offset + 8 + size > len(element):
            raise ValueError("a variable is cut short or has an unknown type")
        offset += 8 + size + -size % 8
    return True
