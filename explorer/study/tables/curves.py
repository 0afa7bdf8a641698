"""A curve from a table: s, g and σ, each a column or a formula in the columns."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from explorer.errors import InputError
from explorer.files import Table
from explorer.files.table.names import is_axis
from explorer.files.wording import option, quote
from explorer.memory import require_memory
from explorer.study.grids import in_range
from explorer.study.inputs import parse_points
from explorer.study.kernel import Formula, parse_formula
from explorer.study.tables.selection import Selection, label, read_note, title

_ROLES = ("s", "g", "sigma")


class Curve:
    """The values of s, g and σ (the roles), from the rows with a number in every needed column.

    A role starts as its chosen column, and its formula then replaces it. So the formula of σ sees
    the final s and g.
    """

    def __init__(self, table: Table, selection: Selection, has_matrix: bool = False) -> None:
        self.table, self._by_default = table.with_index, selection.columns is None
        self.chosen = _chosen(table, selection, has_matrix)
        self._axes = [role for role in "sg" if role in self.chosen]
        texts = {role: getattr(selection, f"{role}_formula") for role in _ROLES}
        self.formulas = {role: self._parse(role, text) for role, text in texts.items() if text}
        self.sources = {
            role: self.chosen[role] for role in self.chosen if role not in self.formulas
        } | {
            role: sorted({at for name in formula.used for at in self._columns_of(name, role)})
            for role, formula in self.formulas.items()
        }
        if self.sources["g"] == self.sources.get("s"):
            raise InputError(
                f"s and g both come from {self.describe('s')} of {table.name}. Choose the column "
                f"of s with {option('columns', 'S,G')}.",
                option="columns",
            )
        self.needed = sorted({at for columns in self.sources.values() for at in columns})
        self._columns = dict(zip(self.needed, self.table.columns(*self.needed), strict=True))
        self.good = self.table.good_rows(*self.needed)
        self.values: dict[str, NDArray[Any]] = {}
        for role in sorted(self.sources, key=_ROLES.index):
            self.values[role] = self._evaluate(role)

    def _parse(self, role: str, text: str) -> Formula:
        names = [re.sub(r"\s*[(\[/,].*", "", name) for name in self.table.names]  # without units
        known = {name.casefold() for name in names}
        names += [word for word in re.findall(r"\w+", text) if word.casefold() in known]
        numbered = [f"c{index}" for index in range(len(self.table.names))]
        try:
            return parse_formula(text, dict.fromkeys([*self._axes, *names, *numbered]))
        except InputError as error:
            message = f"Cannot work out {role}. {error} {self.table.doubt}"
            raise InputError(message.strip(), option=f"{role}_formula") from None

    def _columns_of(self, name: str, role: str) -> list[int]:
        """Return the columns behind a variable. A role that comes earlier needs none."""
        is_column = name in self.table.names
        if name in self._axes:
            if role == "sigma" or (name, role, is_column) == ("s", "g", False):
                return []
            if not (is_column and self._by_default):
                return self.chosen[name]
        is_numbered = re.fullmatch("c[0-9]+", name) and not is_column
        return [self.table.index(int(name[1:]) if is_numbered else name)]

    def _evaluate(self, role: str) -> NDArray[Any]:
        if role not in self.formulas:
            return self._joined(self.chosen[role])
        arguments = {
            name: self._joined(at) if (at := self._columns_of(name, role)) else self.values[name]
            for name in self.formulas[role].used
        }
        values = np.broadcast_to(self.formulas[role](**arguments), self.good.sum())
        if role != "g" and np.iscomplexobj(values):
            message = f"The formula for {role} is complex. Take its abs(…) or real(…)."
            raise InputError(message, option=f"{role}_formula")
        return values

    def _joined(self, columns: list[int]) -> NDArray[Any]:
        real, *imaginary = (self._columns[at] for at in columns)
        return real + 1j * imaginary[0] if imaginary else real

    def describe(self, role: str) -> str:
        columns = [title(self.table, at) for at in self.sources[role]]
        if role not in self.formulas:
            return " + i·".join(columns)
        return quote(self.formulas[role].text) + (" of " if columns else "") + " and ".join(columns)

    def label(self, role: str) -> str:
        if role in self.formulas:
            return self.formulas[role].text
        return label(self.table, self.chosen[role][0], role) if role in self.chosen else "row"

    def require(self, role: str, good: NDArray[np.bool_], kind: str) -> None:
        if not good.all():
            row, is_formula = int(np.argmin(good)), role in self.formulas
            place = (
                f"formula {quote(self.formulas[role].text)}"
                if is_formula
                else f"column {quote(self.table.names[self.chosen[role][0]])}"
            )
            cure = f", narrow the range of s, or use {option('leave_out', row)}" * (role != "s")
            if role == "sigma" and is_formula:
                cure += ". For counts that may be zero, write sqrt(max(g, 1))"
            raise InputError(
                f"{self.table.name}, line {self.table.lines[self.good][row]}, {place}: "
                f"{role.replace('sigma', 'σ')} must be {kind}, not {self.values[role][row]:g}. "
                f"Correct it{cure}.",
                option=f"{role}_formula" if is_formula else "sigma_column",
            )


def curve_fields(table: Table, selection: Selection, given: dict[str, Any]) -> dict[str, Any]:
    """Return `given`, with the data, their names and the notes on reading them."""
    curve = Curve(table, selection, given.get("matrix") is not None)
    data, count = curve.values, int(curve.good.sum())
    s = data.get("s", np.arange(float(count)))
    curve.require("s", np.isfinite(s), "finite")
    unused = ~in_range(s, given.get("s_range"))
    unused[list(parse_points(given.get("leave_out"), count))] = True
    curve.require("g", np.isfinite(data["g"]) | unused, "finite")
    if "sigma" in data:
        if given.get("sigma") is not None or (selection.sigma_formula and "sigma" in curve.chosen):
            raise InputError("Give σ as a number, a column or a formula, not both.", option="sigma")
        curve.require("sigma", (data["sigma"] > 0) & (data["sigma"] < np.inf) | unused, "positive")
    roles = ", ".join(f"{role} is {curve.describe(role)}" for role in data)
    found = {
        "notes": (read_note(table, roles), *table.notes),
        "labels": tuple(map(curve.label, "sg")),
    }
    if dropped := curve.table.dropped(*curve.needed):
        found["notes"] += (dropped,)
        given = {**given, "matrix": _without_rows(given.get("matrix"), curve.good)}
    if selection.columns is None and curve.sources.get("s") == [0] and (doubt := _doubt(table)):
        found["cautions"] = (f"s was taken from {title(table, 0)}, which {doubt}",)
    response = given.get("response")
    if response is None and selection.response_column is not None:
        response = table
    if isinstance(response, Table) and "s" in curve.chosen:
        given = given | _response(response, selection, curve, given.get("kernel") is None)
    return {**found, **given, **data}


def _doubt(table: Table) -> str:
    """Return why the first column may not be s, with the cure, or else ""."""
    if table.starts_with_counter:
        return (
            "is a counter: it only numbers the rows. Choose s and g with "
            f"{option('columns', '1,2')}, or with 0,1 if the counter is s."
        )
    steps, has_index = np.diff(table.values[table.good_rows(0), 0]), table.row_numbers is not None
    # Beside row numbers, a falling column is more likely a decay than s.
    if is_axis(table.names[0]) or not ((steps < 0).any() and (has_index or (steps > 0).any())):
        return ""
    cure = "If it is s, say so with " + option("columns", "0,1") + ". Otherwise choose others"
    if has_index:
        cure += (
            f", such as the row numbers with {option('columns', table.with_index.names[-1] + ',0')}"
        )
    return f"is out of order. {cure}."


def _chosen(table: Table, selection: Selection, has_matrix: bool) -> dict[str, list[int]]:
    """Return the columns of each role. A complex g has two."""
    indices = selection.indices(table)
    if indices is None:
        if len(table.names) == 1 and not has_matrix:
            raise InputError(
                f"{table.name} has one column, and a kernel needs two: s and g. If it has more, "
                f"name what separates them, such as {option('delimiter', ',')}."
            )
        indices = [0, 1][: len(table.names)]
    if not 2 - has_matrix <= len(indices) <= 3:
        raise InputError(
            f"Choose two columns, s and then g, not {len(indices)}. Complex data take three, and "
            f"with a matrix g alone is enough. For a column of σ, use {option('sigma_column', 2)}.",
            option="columns",
        )
    chosen = {"s": indices[:1], "g": indices[1:]} if len(indices) > 1 else {"g": indices}
    if selection.sigma_column is not None:
        chosen["sigma"] = [table.index(selection.sigma_column)]
    plain = [
        at for role in chosen if not getattr(selection, f"{role}_formula") for at in chosen[role]
    ]
    if len(set(plain)) < len(plain):
        message = f"{' and '.join(chosen)} must be different columns of {table.name}."
        raise InputError(message, option="columns")
    return chosen


def _response(table: Table, selection: Selection, data: Curve, is_alone: bool) -> dict[str, Any]:
    """Return the fields of a response, read as the data were. A single column is taken as it is."""
    if len(table.names) == 1:
        return {"response": table.column(0)}
    columns, g_formula = selection.columns, selection.g_formula
    if selection.response_column is not None:
        columns, g_formula = (*data.chosen["s"], selection.response_column), None
    elif len(table.names) == 2 and not selection.fits(table):
        columns = None
    options = Selection(columns=columns, s_formula=selection.s_formula, g_formula=g_formula)
    values, s = Curve(table, options).values, data.values["s"]
    if is_alone:
        return {"response": values["g"], "response_s": values["s"]}
    if len(values["s"]) == len(s) and abs(values["s"] - s).max() > 0.1 * np.ptp(s) / len(s):
        raise InputError(
            f"The response {table.name} runs from s = {values['s'][0]:.6g} to "
            f"{values['s'][-1]:.6g}, at other points than the data, from {s[0]:.6g} to "
            f"{s[-1]:.6g}. Measure both at the same points s, or interpolate the response.",
            option="response",
        )
    return {"response": values["g"]}


def _without_rows(matrix: Any, good: NDArray[np.bool_]) -> Any:
    """Remove from the matrix the rows that were dropped from the data."""
    if sparse.issparse(matrix) and matrix.shape[0] == len(good):
        return sparse.csr_array(matrix)[np.flatnonzero(good)]
    if isinstance(matrix, np.ndarray) and matrix.shape[:1] == good.shape:
        require_memory(matrix.nbytes, "The matrix without the bad rows", "Correct those rows.")
        return matrix[good]
    return matrix
