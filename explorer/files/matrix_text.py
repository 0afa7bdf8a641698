"""Matrices in the text formats of Matrix Market and Octave, with every value and count checked."""

import math
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from io import StringIO
from itertools import islice
from typing import Any, NoReturn

import numpy as np
from scipy import sparse

from explorer.arrays import Floats
from explorer.errors import InputError
from explorer.files import limits
from explorer.files.cells import parse
from explorer.files.wording import counted, quote

#: A variable's shape, and the function that loads it.
Variable = tuple[tuple[int, ...], Callable[[], Any]]

MARKET = re.compile(r"%%? ?MatrixMarket(.*)", re.IGNORECASE)
OCTAVE = re.compile(r"^(?=[#%] name: .*\n[#%] type: )", re.MULTILINE)
_MARKET_KIND = re.compile(
    r"matrix (coordinate|array) (real|double|(?:unsigned-)?integer|pattern) "
    r"(general|symmetric|hermitian|skew-symmetric)"
)


class _Numbers:
    """The lines of numbers in a part of a file. `first` is the number of that part's first line."""

    def __init__(self, text: str, name: str, first: int) -> None:
        self.text, self.name, self.first = text, name, first

    def _lines(self) -> Iterator[tuple[int, str]]:
        lines = enumerate(StringIO(self.text), self.first)
        return ((at, line) for at, line in lines if line.lstrip()[:1] not in "#%")

    def fail(self, index: int, problem: str) -> NoReturn:
        at, line = next(islice(self._lines(), index, None), (self.first, ""))
        raise InputError(f"{self.name} is damaged at line {at}, {quote(line)}: {problem}.")

    def require(self, good: Any, problem: str, start: int) -> None:
        if not np.all(good):
            self.fail(start + int(np.argmin(good)), problem)

    def sizes(self, count: int) -> list[int]:
        """Return the whole numbers on the first line."""
        words = next(self._lines(), (0, ""))[1].split()
        if len(words) != count or not all(map(str.isdecimal, words)):
            self.fail(0, f"the size must come here, as {count} whole numbers")
        return list(map(int, words))

    def rows(self, start: int, count: int, width: int) -> Floats:
        """Return the lines from this one on, which must be `count` lines of `width` numbers."""
        lines = [line for _, line in islice(self._lines(), start, None)]
        if len(lines) != count:
            raise InputError(
                f"{self.name} is damaged: it is too {'small' if len(lines) < count else 'long'} "
                f"for its header, with {counted(len(lines), 'line')} of values in place of "
                f"{count:,}. Correct the header, or save the file again."
            )
        with suppress(ValueError):
            values = np.loadtxt(lines, ndmin=2, comments=None) if lines else np.empty((0, width))
            if values.shape[1] == width and np.isfinite(values).all():
                return values
        rows = []
        for index, cells in enumerate(map(str.split, lines), start):
            rows.append([parse(cell, ".", grouping=False) for cell in cells])
            if len(cells) != width or not all(map(math.isfinite, rows[-1])):
                self.fail(index, f"it needs {counted(width, 'finite number')}, written as 1.5e-3")
        return np.array(rows)

    def positions(self, rows: Floats, shape: tuple[int, ...], start: int) -> Any:
        """Return the first two columns as indices from 0. The file counts from 1."""
        good = (rows[:, :2] % 1 == 0) & (rows[:, :2] >= 1) & (rows[:, :2] <= shape)
        problem = f"the row must be one of 1 to {shape[0]}, and the column one of 1 to {shape[1]}"
        self.require(good.all(axis=1), problem, start)
        return rows[:, :2].T.astype(np.int64) - 1


def read_matrix_market(banner: re.Match[str], name: str) -> Any:
    """Return the matrix in the text in which `MARKET` found this banner."""
    if not (kind := _MARKET_KIND.match(" ".join(banner[1].lower().split()))):
        raise InputError(
            f"{name} is a Matrix Market file of the kind {quote(banner[1])}, which is not read. "
            'Save a real matrix, such as a "matrix coordinate real general".'
        )
    (layout, field, symmetry), text, at = kind.groups(), banner.string, banner.start()
    numbers = _Numbers(text[at:], name, 1 + text.count("\n", 0, at))
    m, n, *count = numbers.sizes(2 + (layout == "coordinate"))
    limits.require_count(name, max(m, n), limits.MAX_SPARSE_SIDE, "rows or columns")
    sign = {"general": 0, "skew-symmetric": -1}.get(symmetry, 1)
    numbers.require(m == n or not sign, f"a {symmetry} matrix must be square", 0)
    if count:
        rows = numbers.rows(1, count[0], 2 + (field != "pattern"))
        i, j = numbers.positions(rows, (m, n), 1)
        values = np.ones(len(rows)) if field == "pattern" else rows[:, 2]
    else:
        values = numbers.rows(1, m * (n + sign) // 2 if sign else m * n, 1)[:, 0]
        j, i = np.triu_indices(n, sign < 0) if sign else np.divmod(np.arange(m * n), m)
    if "integer" in field:
        numbers.require(values % 1 == 0, 'the header says "integer". Change that to "real"', 1)
    if sign:
        problem = f'the header says "{symmetry}", so {{}}. Correct that, or change it to "general"'
        once = ~np.isin(i * n + j, (j * n + i)[i > j])
        numbers.require(once, problem.format("an entry and its mirror cannot both be given"), 1)
        numbers.require((i != j) | (sign * values == values), problem.format("it must be 0"), 1)
    A = sparse.coo_array((values, (i, j)), shape=(m, n))
    if sign:
        A = A + sign * (sparse.tril(A, -1) + sparse.triu(A, 1)).T
    return A if count else A.toarray()


def octave_variables(text: str, name: str) -> dict[str, Variable]:
    """Return the matrices in a file that Octave's `save` wrote as text."""
    variables: dict[str, Variable] = {}
    line = 1
    for part in OCTAVE.split(text):
        fields = dict(re.findall(r"(?m)^[#%] (\w+): (.*\S)", part))
        numbers, line = _Numbers(part, name, line), line + part.count("\n")
        if "name" in fields and "matrix" in fields.get("type", ""):
            sides = [int(fields.get(side, 0)) for side in ("rows", "columns")]
            shape = tuple(numbers.sizes(int(fields["ndims"])) if "ndims" in fields else sides)
            # Two structs may have fields of one name.
            key = fields["name"] + f"_{len(variables) + 1}" * (fields["name"] in variables)
            variables[key] = shape, partial(_octave_matrix, numbers, fields, shape)
    return variables


def _octave_matrix(numbers: _Numbers, fields: dict[str, str], shape: tuple[int, ...]) -> Any:
    limits.require_count(numbers.name, max(shape), limits.MAX_SPARSE_SIDE, "rows or columns")
    kind = re.sub(r"global |float |bool |u?int\d+ ", "", fields["type"])
    if kind == "matrix" and "ndims" in fields:
        return numbers.rows(1, math.prod(shape), 1).reshape(shape, order="F")
    if kind == "matrix":
        return numbers.rows(0, *shape)
    if kind == "diagonal matrix":
        return sparse.diags_array(numbers.rows(0, min(shape), 1)[:, 0], shape=shape)
    if kind == "sparse matrix":
        rows = numbers.rows(0, int(fields["nnz"]), 3)
        return sparse.coo_array((rows[:, 2], tuple(numbers.positions(rows, shape, 0))), shape=shape)
    raise InputError(
        f"{numbers.name} holds a {quote(kind)} in Octave's text format, which is not read. Save "
        "a real matrix with save('-v7', 'A.mat', 'A')."
    )
