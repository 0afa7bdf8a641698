"""From a table to the fields of a study: the choice of columns, formulas in them, and recipes."""

from typing import Any

import numpy as np

from explorer.declare import declared
from explorer.errors import InputError
from explorer.files import MatrixFile, Table
from explorer.study.tables.curves import curve_fields
from explorer.study.tables.maps import map_fields
from explorer.study.tables.recipes import with_recipe
from explorer.study.tables.selection import Selection


def table_fields(table: Table, recipe: str | None, given: dict[str, Any]) -> dict[str, Any]:
    """The fields of a study, from the keywords of `Study.from_table`."""
    if not isinstance(table, Table):
        raise InputError(
            "from_table takes what read_table returns. Give a path to Study.from_file, or arrays "
            "as Study(s=…, g=…)."
        )
    given, *notes = (dict(given),) if recipe is None else with_recipe(recipe, given)
    read, given = given.get("matrix"), _with_values(given)
    selection = Selection(
        **{name: given.pop(name) for name in declared(Selection) if name in given}
    )
    if selection.kernel2 is not None:
        fields = map_fields(table, selection, given)
    else:
        for name in ("grid2", "s_range2", "s1", "s2", "complex_pairs"):
            if getattr(selection, name) is not getattr(Selection, name):
                message = f"{name} is for data with two axes. Give kernel2 too, or leave it out."
                raise InputError(message, option=name)
        if selection.run is not None or holds_runs(table, selection.columns):
            table = table.choose_run(selection.run)
        fields = curve_fields(table, selection, given)
    if notes:
        fields["notes"] = (*fields["notes"], *notes)
    return {"name": table.name, **fields, **_with_notes(read, fields)}


def with_matrix(changes: dict[str, Any], study: Any) -> dict[str, Any]:
    """Return changes to a study with a `MatrixFile` and `transpose` turned into its fields."""
    return _with_values(changes) | _with_notes(changes.get("matrix"), vars(study))


def _with_values(given: dict[str, Any]) -> dict[str, Any]:
    fields = {name: value for name, value in given.items() if name != "transpose"}
    if isinstance(matrix := given.get("matrix"), MatrixFile):
        fields["matrix"] = matrix = matrix.values
    if given.get("transpose"):
        if matrix is None:
            raise InputError("Only a matrix can be transposed. Give one.", option="transpose")
        fields["matrix"] = matrix.T if hasattr(matrix, "T") else np.transpose(matrix)
    return fields


def _with_notes(read: object, fields: dict[str, Any]) -> dict[str, Any]:
    if not isinstance(read, MatrixFile):
        return {}
    return {key: (*fields.get(key, ()), *getattr(read, key)) for key in ("notes", "cautions")}


def holds_runs(table: Table, columns: Any) -> bool:
    """Whether each row is a data set of its own. Not if `columns` exist only in the wide table."""
    try:
        Selection(columns=columns).indices(table.runs[0])
    except (IndexError, InputError):
        return False
    return True
