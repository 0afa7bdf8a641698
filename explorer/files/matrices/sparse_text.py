"""Matrices in the text formats of Matrix Market and Octave, which a table would misread."""

import math
import re
from functools import partial
from io import BytesIO
from typing import Any

import numpy as np
from scipy import sparse

from explorer.errors import InputError
from explorer.files import limits
from explorer.files.matrices.matlab import Variable
from explorer.files.wording import quote

OCTAVE = re.compile(rb"^[#%] name: .*\n[#%] type: ", re.MULTILINE)
#: A variable of Octave's whose lines are not the rows of the matrix.
OCTAVE_PACKED = re.compile(rb"\n[#%] type: [a-z ]{0,20}(?:sparse|diagonal|permutation|complex) ")
_OCTAVE_FIELD = re.compile(rb"^[#%] (\w+): (.*?)\r?$", re.MULTILINE)


def read_matrix_market(content: bytes, name: str) -> Any:
    from scipy.io import mminfo, mmread

    # SciPy's compiled reader needs whole lines of text, and allocates what the header claims.
    if b"\0" in content:
        raise ValueError("it is not text")
    content += b"\n"
    rows, columns, entries, *_, symmetry = mminfo(BytesIO(content))
    limits.require_count(name, max(rows, columns), limits.MAX_SPARSE_SIDE, "rows or columns")
    if not 0 <= entries <= len(content) or min(rows, columns) < 1:
        raise ValueError("it is too small for the size that it claims")
    if symmetry != "general" and rows != columns:
        raise ValueError("it is symmetric, but not square")
    return mmread(BytesIO(content))


def octave_variables(content: bytes, name: str) -> dict[str, Variable]:
    """The matrices in a file that Octave's `save` wrote as text."""
    variables: dict[str, Variable] = {}
    for part in re.split(rb"(?m)^(?=[#%] name: )", content):
        fields = {key.decode(): value.decode() for key, value in _OCTAVE_FIELD.findall(part)}
        if {"name", "type"} <= set(fields) and "matrix" in fields["type"]:
            shape = int(fields.get("rows", 0)), int(fields.get("columns", 0))
            variables[fields["name"]] = shape, partial(_octave_matrix, fields, shape, part, name)
    return variables


def _octave_matrix(fields: dict[str, str], shape: tuple[int, int], part: bytes, name: str) -> Any:
    limits.require_count(name, max(shape), limits.MAX_SPARSE_SIDE, "rows or columns")
    kind = re.sub("global |float |bool ", "", fields["type"])
    if kind not in ("matrix", "sparse matrix", "diagonal matrix") or not math.prod(shape):
        raise InputError(
            f"{name} holds a {quote(kind)} in Octave's text format, which is not read. Save a "
            "real matrix with save('-v7', 'A.mat', 'A')."
        )
    numbers = np.array(_OCTAVE_FIELD.sub(b"", part).split(), dtype=float)
    if kind == "matrix":
        return numbers.reshape(shape)
    if kind == "diagonal matrix":
        return sparse.diags_array(numbers, shape=shape)
    rows, columns, values = numbers.reshape(int(fields["nnz"]), 3).T
    return sparse.coo_array((values, (rows.astype(int) - 1, columns.astype(int) - 1)), shape=shape)
