"""Which numbers of a table are the data."""

import csv
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

from numpy.typing import ArrayLike

from explorer.declare import option
from explorer.errors import InputError
from explorer.files import Key, Table
from explorer.files.wording import counted, quote

_IN_COLUMNS = "in the columns, by name or as c0, c1, …"


@dataclass(frozen=True, eq=False, kw_only=True)
class Selection:
    """The keywords of `Study.from_table` that are not fields of a study."""

    columns: str | Sequence[Key] | None = option(
        None,
        "The columns of s and g, or S,RE,IM for complex data: names, or numbers from 0. "
        "The default is the first two.",
        metavar="S,G",
    )
    sigma_column: str | int | None = option(
        None, "The column of standard deviations.", label="Column of σ", metavar="COLUMN"
    )
    response_column: str | int | None = option(
        None,
        "The column of the instrument's response: in its own file, or else beside the data.",
        label="Column of the response",
        metavar="COLUMN",
    )
    s_formula: str | None = option(
        None,
        f"s as a formula {_IN_COLUMNS}. In it, s is the chosen column.",
        label="Formula for s",
        metavar="FORMULA",
    )
    g_formula: str | None = option(
        None,
        f"g as a formula {_IN_COLUMNS}. In it, g is the chosen column and i is √−1.",
        label="Formula for g",
        metavar="FORMULA",
    )
    sigma_formula: str | None = option(
        None,
        "σ as a formula in s, g and the columns, such as sqrt(g) for counts.",
        label="Formula for σ",
        metavar="FORMULA",
    )
    run: str | int | None = option(
        None, "Where each row is a measurement, which one: its label, or its number from 0."
    )
    transpose: bool = option(
        False, "The matrix has a column for each point of the data.", label="Transpose the matrix"
    )
    kernel2: str | Any | None = option(
        None,
        "The kernel along the rows of a table with two axes, such as a T1–T2 map.",
        label="Second kernel",
    )
    grid2: str | Any | None = option(None, "The grid of the second axis.", label="Second grid")
    s_range2: str | Any | None = option(
        None,
        "The range of the second axis.",
        label="Second range",
        flag="--range2",
        metavar="LOW:HIGH",
    )
    s1: str | ArrayLike | None = option(
        None,
        "With two axes, the s of the rows: a grid such as log:1:3000:16, or a list such as 1,3,10. "
        "The default is the first column.",
        label="s of the rows",
    )
    s2: str | ArrayLike | None = option(
        None,
        "With two axes, the s of the columns, in the same way. The default is the heading.",
        label="s of the columns",
    )
    complex_pairs: bool = option(
        False, "With two axes, each row holds real and imaginary parts in turn."
    )

    def indices(self, table: Table) -> list[int] | None:
        """Return the positions of `columns`. In a text, a name with a comma goes in quotes."""
        keys: Any = self.columns
        if isinstance(keys, str) and keys not in table.names:
            keys = next(csv.reader([" ".join(keys.splitlines())], skipinitialspace=True))
        keys = [keys] if isinstance(keys, str | Integral) else keys
        return None if keys is None else [table.index(key) for key in keys]

    def fits(self, table: Table) -> bool:
        """Return whether the table has all of `columns`."""
        try:
            self.indices(table)
        except InputError:
            return False
        return True


def title(table: Table, index: int) -> str:
    return f"column {index}" + (
        f" {quote(table.with_index.names[index])}" if table.is_named(index) else ""
    )


def label(table: Table, index: int, default: str) -> str:
    """Return a column's name with its unit, for an axis."""
    name, unit = (
        table.with_index.names[index] if table.is_named(index) else default,
        table.with_index.units[index],
    )
    marked = any(f"{mark}{unit}" in name for mark in ("(", "[", "/", "/ ", ", "))
    return name if not unit or marked else f"{name} ({unit})"


def read_note(table: Table, roles: str) -> str:
    size = f"{counted(len(table.lines), 'row')} and {counted(len(table.names), 'column')}"
    return f"Read {size}: {roles}."
