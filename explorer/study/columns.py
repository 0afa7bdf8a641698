"""From the chosen columns of a table to the fields of a study."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from explorer.errors import InputError
from explorer.files.table import Key, Table
from explorer.files.wording import counted, option, quote
from explorer.memory import require_memory
from explorer.study.grids import in_range


def table_fields(
    table: Table, columns: Sequence[Key] | None, sigma_column: Key | None, fields: dict[str, Any]
) -> dict[str, Any]:
    """`fields`, with the data, their names and the notes on reading them."""
    if not isinstance(table, Table):
        raise InputError(
            "from_table takes what read_table returns. Give a path to Study.from_file, or arrays "
            "as Study(s=…, g=…)."
        )
    chosen = _chosen(table, columns, has_matrix=fields.get("matrix") is not None)
    if sigma_column is not None:
        if fields.get("sigma") is not None:
            raise InputError("Give sigma as a number or as a column, not both.")
        chosen["sigma"] = table.index(sigma_column)
    indices = list(chosen.values())
    if len(set(indices)) < len(indices):
        raise InputError(f"{' and '.join(chosen)} must be different columns of {table.name}.")
    data = dict(zip(chosen, table.columns(*indices), strict=True))
    good = table.good_rows(*indices)
    used = in_range(data.get("s", np.arange(float(good.sum()))), fields.get("s_range"))
    if "sigma" in data and (bad := used & (data["sigma"] <= 0)).any():
        row = int(np.argmax(bad))
        raise InputError(
            f"{table.name}, line {table.lines[good][row]}, column "
            f"{quote(table.names[chosen['sigma']])}: σ must be positive, not "
            f"{data['sigma'][row]:g}. Correct it, or choose another column."
        )
    roles = ", ".join(f"{role} is {_title(table, index)}" for role, index in chosen.items())
    size = f"{counted(len(good), 'row')} and {counted(len(table.names), 'column')}"
    notes = [f"Read {size}: {roles}.", *table.notes]
    if dropped := table.dropped(*indices):
        notes.append(dropped)
        fields = {**fields, "matrix": _without_rows(fields.get("matrix"), good)}
    labels = tuple(_label(table, chosen.get(role), role) for role in ("s", "g"))
    return {"name": table.name, "notes": tuple(notes), "labels": labels, **fields, **data}


def _chosen(table: Table, columns: Sequence[Key] | None, has_matrix: bool) -> dict[str, int]:
    if columns is None:
        if len(table.names) == 1 and not has_matrix:
            raise InputError(
                f"{table.name} has one column, and a kernel needs two: s and g. If it has more, "
                f"name what separates them, such as {option('delimiter', ',')}."
            )
        columns = range(min(2, len(table.names)))
    keys = [columns] if isinstance(columns, str | int) else list(columns)
    if len(keys) != 2 and not (has_matrix and len(keys) == 1):
        raise InputError(
            f"Choose two columns, s and then g, not {len(keys)}. With a matrix, g alone is enough. "
            "A column of σ has its own option, --sigma-column (sigma_column= in Python)."
        )
    return dict(zip(("s", "g")[-len(keys) :], map(table.index, keys), strict=True))


def _title(table: Table, index: int) -> str:
    return f"column {index}" + (f" {quote(table.names[index])}" if table.is_named(index) else "")


def _label(table: Table, index: int | None, role: str) -> str:
    if index is None:
        return "row"
    name, unit = table.names[index] if table.is_named(index) else role, table.units[index]
    marked = any(f"{mark}{unit}" in name for mark in ("(", "[", "/", "/ ", ", "))
    return name if not unit or marked else f"{name} ({unit})"


def _without_rows(matrix: Any, good: NDArray[np.bool_]) -> Any:
    """A row that is dropped from the data goes from the matrix too."""
    if sparse.issparse(matrix) and matrix.shape[0] == len(good):
        return sparse.csr_array(matrix)[np.flatnonzero(good)]
    if isinstance(matrix, np.ndarray) and matrix.shape[:1] == good.shape:
        require_memory(matrix.nbytes, "The matrix without the bad rows", "Correct those rows.")
        return matrix[good]
    return matrix
