"""From a table to the fields of a study: the choice of columns, formulas in them, and recipes."""

import tomllib
from typing import Any, NamedTuple

import numpy as np

from explorer.declare import declared
from explorer.errors import InputError, require_choice
from explorer.files import MatrixFile, Table
from explorer.resources import data_path
from explorer.study.tables.curves import curve_fields
from explorer.study.tables.maps import map_fields
from explorer.study.tables.selection import Selection as Selection

#: Options that state one thing in different ways. If the user gives one, a recipe sets none.
ALTERNATIVES = (
    ("delta", "sigma", "relative_noise", "sigma_column", "sigma_formula", "counts"),
    ("rule", "mu"),
    ("kernel", "matrix"),
)


class Recipe(NamedTuple):
    title: str
    description: str
    fields: dict[str, Any]  #: keywords of `Study.from_table`


RECIPES = {
    name: Recipe(entry.pop("title"), entry.pop("description"), entry)
    for name, entry in tomllib.loads(data_path("recipes.toml").read_text(encoding="utf-8")).items()
}


def table_fields(table: Table, recipe: str | None, given: dict[str, Any]) -> dict[str, Any]:
    """Return the fields of a study, from the keywords of `Study.from_table`."""
    if not isinstance(table, Table):
        raise InputError(
            "from_table takes what read_table returns. Give a path to Study.from_file, or arrays "
            "as Study(s=…, g=…)."
        )
    stated, filled = given, {} if recipe is None else _filled_by(recipe, given)
    given = with_matrix({k: v for k, v in given.items() if v is not None or not recipe} | filled)
    more = {key: tuple(given.pop(key, ())) for key in ("notes", "cautions")}
    selection = Selection(**{name: given.pop(name) for name in given.keys() & declared(Selection)})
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
    if filled.get("counts") and (np.real(fields["g"]) < 0).any():  # as after a subtraction
        return table_fields(table, recipe, stated | {"counts": False})
    if recipe is not None:
        shown = ", ".join(f"{key}={value!r}" for key, value in filled.items()) or "nothing"
        more["notes"] += (f'The recipe "{recipe}" filled in {shown}.',)
    return {"name": table.name, **fields} | {key: fields.get(key, ()) + more[key] for key in more}


def _filled_by(recipe: str, given: dict[str, Any]) -> dict[str, Any]:
    """Return the recipe's values for what is not given. Where counts cannot be used, σ is √g."""
    preset = dict(RECIPES[require_choice("recipe", recipe, RECIPES)].fields)
    stated = {key for key, value in given.items() if value is not None and key != "counts"}
    is_gaussian = stated & {"rule", "correlation", "band", "bounds"} or given.get("counts") is False
    if given.get("counts"):
        stated.add("counts")
    elif (is_gaussian or str(given.get("L")) in ("sparse", "TV")) and preset.pop("counts", False):
        preset["sigma_formula"] = "sqrt(max(g, 1))"
    if stated & {"mu", "rule", "band"}:  # which a prior that the data shape does not take
        preset.pop("L", None)
    settled = stated.union(*(group for group in ALTERNATIVES if stated & set(group)))
    return {key: value for key, value in preset.items() if key not in settled}


def holds_runs(table: Table, columns: Any) -> bool:
    """Return whether each row is a data set. Not if `columns` exist only in the wide table."""
    return bool(table.runs) and Selection(columns=columns).fits(table.runs[0])


def with_matrix(given: dict[str, Any], study: object = None) -> dict[str, Any]:
    """Return a study's fields, or changes to them, without a `MatrixFile` and `transpose`."""
    fields = dict(given)
    if isinstance(read := given.get("matrix"), MatrixFile):
        fields["matrix"] = read.values
        for key in ("notes", "cautions"):
            fields[key] = (*given.get(key, getattr(study, key, ())), *getattr(read, key))
    if fields.pop("transpose", False):
        if not hasattr(fields.get("matrix"), "T"):
            raise InputError("Only a matrix can be transposed. Give one.", option="transpose")
        fields["matrix"] = fields["matrix"].T
    return fields
