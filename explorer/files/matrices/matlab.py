"""Matrices in MATLAB files, checked before SciPy's compiled reader sees them."""

import struct
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from io import BytesIO
from typing import Any

from explorer.errors import InputError
from explorer.files import limits
from explorer.files.sources import HDF5
from explorer.files.wording import quote
from explorer.memory import MIB, require_memory

#: A variable's shape, and the function that loads it.
Variable = tuple[tuple[int, ...], Callable[[], Any]]

_HEADER_BYTES = 128
_COMPRESSED = 15
_SPARSE_CLASS = 5
_NUMERIC_CLASSES = range(_SPARSE_CLASS, 16)
_COMPLEX_FLAG = 0x800
_NUMERIC_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13}


def matlab_variables(content: bytes, name: str) -> dict[str, Variable]:
    """Return the numeric variables of a .mat file, and never parse a struct, cell or object."""
    # The text of the header may name any version.
    hdf5 = HDF5 in (content[:4], content[512:516]) or content[124:128] in (b"\0\2IM", b"\2\0MI")
    if hdf5 or content.startswith(b"MATLAB 7.3"):
        raise InputError(
            f"{name} is an HDF5 file, as MATLAB's v7.3 format is. Save it again with "
            "save('A.mat', 'A', '-v7')."
        )
    if 0 in content[:4]:  # version 4 has no compression and no nesting
        return _variables(content)
    header = content[:_HEADER_BYTES]
    order = "<" if header.endswith(b"IM") else ">"
    variables: dict[str, Variable] = {}
    for element in _elements(memoryview(content)[_HEADER_BYTES:], order, name):
        if _is_numeric(element, order):
            variables |= _variables(header + element)
    return variables


def _variables(content: bytes) -> dict[str, Variable]:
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
