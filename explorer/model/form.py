"""The "Your data" form: fields of typed text, one for each declared option, and what they state."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import param

from explorer.declare import Option, declared
from explorer.errors import InputError
from explorer.files import MatrixFile, ReadOptions, Table, load_matrix, read_table
from explorer.model.request import SOLVER_OPTIONS, require_size
from explorer.study import RECIPES, Selection, Study
from explorer.study.tables import with_matrix
from explorer.study.tables.maps import PAIRED

# The explorer sets the solver's options, but a study keeps its own bounds.
_ELSEWHERE = {one.name for one in SOLVER_OPTIONS.values()} - {"bounds"} | {"seed"}
FIELDS = {
    name: one
    for name, one in (declared(ReadOptions) | declared(Selection) | declared(Study)).items()
    if name not in _ELSEWHERE
}
READING = tuple(declared(ReadOptions))
#: The ways to state the noise. Only the field of the chosen one counts.
NOISE = {
    "estimate it": None,
    "σ of a point": "sigma",
    "a column of σ": "sigma_column",
    "a formula for σ": "sigma_formula",
    "its norm δ": "delta",
    "a share of ‖g‖": "relative_noise",
    "counts (Poisson)": "counts",
}


@dataclass(frozen=True, eq=False)
class File:
    """A file that was dropped on the page."""

    name: str
    content: bytes


class Form(param.Parameterized):
    """The entries of the form. Most of its parameters are added below, from `FIELDS`."""

    recipe = param.Selector[str | None](
        objects={"none": None} | {recipe.title: name for name, recipe in RECIPES.items()},
        label="Recipe",
        doc="Fills in the form for a common experiment",
    )
    noise = param.Selector[str | None](objects=NOISE, label="Noise", doc="How it is known")
    response = param.ClassSelector(class_=File, label="Response", doc="That of the instrument")
    matrix = param.ClassSelector(class_=File, label="Matrix", doc="A, in place of the kernel")
    variable = param.String(label="Variable or sheet", doc="If the matrix file holds several")
    matrix_decimal = param.Selector[str](
        objects={"detect": "", ".": ".", ",": ","}, label="Decimal mark of the matrix"
    )

    def __getitem__(self, name: str) -> Any:
        return getattr(self, name)

    @property
    def preset(self) -> dict[str, Any]:
        """The keywords that the recipe fills in."""
        return RECIPES[self.recipe].fields if self.recipe else {}

    def read(self, file: File) -> Table:
        """Read a file as the form says."""
        return read_table(file.content, name=file.name, **self._keywords(READING))

    def state(self, source: Table | Study, settings: dict[str, Any], **given: Any) -> Study:
        """Make the study of a table, with these settings of the solver, or change an opened one."""
        if self.matrix:
            given |= {"matrix": self._read_matrix(self.matrix), "kernel": None}
        if isinstance(source, Study):
            changes = self._changes(source) | given | {"transpose": self["transpose"]}
            study = replace(source, **with_matrix(changes, source))
        else:
            given |= {"response": self.read(self.response)} if self.response else {}
            stated = {
                key: one for key, one in (self.preset | settings).items() if key not in FIELDS
            }
            stated |= self._keywords([name for name in FIELDS if name not in READING])
            study = Study.from_table(source, **stated | given)
        require_size(study)
        if not study.start.g.any():
            raise InputError("Every value of g is zero. Choose another column.", option="columns")
        return study

    def _keywords(self, names: Collection[str]) -> dict[str, Any]:
        """Return these fields as `read_table` and `Study.from_table` take them."""
        unused = set(NOISE.values()) - {self.noise}
        if self.noise in names and self.noise != "counts" and not self[self.noise].strip():
            message = f"Fill in “{self.param[self.noise].label}”, or have the noise estimated."
            raise InputError(message, option=self.noise)
        values = {name: None if name in unused else _read(name, self[name]) for name in names}
        return values | ({"counts": self.noise == "counts"} if "counts" in names else {})

    def _changes(self, study: Study) -> dict[str, Any]:
        """Return what was changed since a study was opened. Its arrays are in no field."""
        changed = {name for name, entry in entries_of(study).items() if self[name] != entry}
        if changed & {"noise", *NOISE.values()}:
            changed |= {"sigma", "delta", "relative_noise", "counts"}
        changes = self._keywords(sorted(changed & FIELDS.keys()))
        for name in PAIRED if study.two_axes else ():
            keys = zip((name, f"{name}2"), study.per_axis(name), strict=True)
            changes[name] = tuple(changes.get(key, old) for key, old in keys)
        if changes.get("kernel"):
            changes["matrix"] = None
        return {name: value for name, value in changes.items() if name not in declared(Selection)}

    def _read_matrix(self, file: File) -> MatrixFile:
        """Read the matrix. Its decimal mark has a field of its own, as the data's may differ."""
        variable, decimal = self.variable.strip() or None, self.matrix_decimal or None
        fallback = self._keywords(["delimiter", "encoding"])
        try:
            return load_matrix(file.content, file.name, variable, fallback, decimal=decimal)
        except InputError as error:
            if error.option != "decimal":
                raise
            message = str(error).replace("(decimal=", "(matrix_decimal=")
            raise InputError(message, option="matrix_decimal") from None


def _parameter(one: Option) -> Any:
    """Return the parameter that holds the entry for an option."""
    words: dict[str, Any] = {"label": one.label, "doc": one.help}
    if one.kind is bool:
        return param.Boolean(one.default, **words)
    if one.kind is str and one.choices:
        choices = {word: word for word in one.choices}
        return param.Selector(objects={"detect": ""} | choices, **words)
    return param.String(**words)


for _name, _option in FIELDS.items():
    Form.param.add_parameter(_name, _parameter(_option))

LABELS = {name: str(Form.param[name].label) for name in Form.param if name != "name"}
#: An empty form.
BLANK = {name: Form.param[name].default for name in (*FIELDS, "noise")}


_PAGE_LABELS = {one.name: one.label for one in SOLVER_OPTIONS.values()} | LABELS
_PAGE_LABELS["L"] = "Penalty L"
_COLUMN_MENUS = {"S,RE,IM": "“Imaginary part”", "S1,S2,G": "“Columns” set to S1,S2,G"}
# An option as a message spells it for the command line and Python, or for Python alone.
_SPELLED = re.compile(
    r"""--[\w-]+(?: "[^"]*"| \S+)? \((\w+)="?(.+?)"? in Python\)"""
    r"""|\b(\w+)=(?:"(\w+)"|(True))|\b(max_steps)\b"""
)


def in_page_words(message: str) -> str:
    """Return a message of the library with each option called by the name of its field."""

    def field(found: re.Match[str]) -> str:
        name, value, *_ = *filter(None, found.groups()), "True"
        if name == "columns":
            return _COLUMN_MENUS.get(value, "“Column of s” and “Column of g”")
        if name not in _PAGE_LABELS:
            return found[0]
        return f"“{_PAGE_LABELS[name]}”" + f" set to {value}" * (value != "True")

    return re.sub(r"([Ss]et “[^”]*”) set to", r"\1 to", _SPELLED.sub(field, message))


def _read(name: str, entry: str | bool) -> Any:
    """Return the value of an entry. An empty one stands for the default."""
    if isinstance(entry, bool):
        return entry
    if not entry.strip():
        return FIELDS[name].default
    return FIELDS[name].parse(entry if FIELDS[name].kind is str else entry.replace("−", "-"))


def entries(keywords: Mapping[str, Any]) -> dict[str, Any]:
    """Return the entries for these keywords. An array or a function leaves its field empty."""
    shown = {name: _written(name, value) for name, value in keywords.items() if name in FIELDS}
    stated = {name for name, value in keywords.items() if value is not None and value is not False}
    ways = [way for way in NOISE.values() if way and way in stated]
    return shown | ({"noise": ways[0] if shown[ways[0]] else "sigma_column"} if ways else {})


def entries_of(study: Study) -> dict[str, Any]:
    """Return all entries of the form for a study."""
    keywords = {name: getattr(study, name) for name in declared(Study)}
    for name in PAIRED:
        keywords |= dict(zip((name, f"{name}2"), study.per_axis(name), strict=False))
    return BLANK | entries(keywords)


def _written(name: str, value: Any) -> str | bool:
    """Return the entry for a value."""
    if isinstance(value, bool):
        return value
    if isinstance(value, Mapping):
        return "; ".join(f"{key}={_written(key, one)}" for key, one in value.items())
    parts = list(value) if isinstance(value, tuple | list) else [value]
    if any(np.ndim(part) or callable(part) for part in parts):
        return ""
    joint = {"terms": "; ", "leave_out": ",", "columns": ","}.get(name, ":")
    return joint.join("" if part is None else str(part).removesuffix(".0") for part in parts)
