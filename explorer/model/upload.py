"""The form that turns a visitor's file into a study."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import param

from explorer.arrays import Floats
from explorer.declare import declared
from explorer.errors import InputError
from explorer.files import ReadOptions
from explorer.files.matrices import read_matrix
from explorer.files.table import Table, read_table
from explorer.memory import MIB
from explorer.model.canvas import looks_logarithmic
from explorer.model.request import YOUR_DATA, require_size
from explorer.model.state import Explorer
from explorer.study import Answer, Study, is_study, open_study
from explorer.study.sample import sample_path, sample_study
from explorer.work import Progress, Work

READER_OPTIONS = tuple(declared(ReadOptions))
MAX_UPLOAD_BYTES = 50 * MIB
NOISE_KINDS = ("estimate", "sigma", "delta", "relative_noise", "column")
_COLUMNS = ("s_column", "g_column", "sigma_column")
_MODEL = ("kernel", "grid", "s_low", "s_high", "noise", "noise_level", "variable")
_BYTES_PER_BYTE = 30  # of memory, while a file is being read


@dataclass(frozen=True, eq=False)
class File:
    name: str
    content: bytes


@dataclass(frozen=True, eq=False)
class _Reading:
    """How far the form could be understood."""

    table: Table | None = None
    study: Study | None = None
    error: str = ""


class Upload(param.Parameterized):
    """Any change of a field states the problem anew. A fault leaves the last good one in place."""

    table = param.String(label="Table or sheet", doc="Its number from 0, or its title")
    decimal = param.Selector[str | None](objects=[None, ".", ","], label="Decimal mark")
    delimiter = param.Selector[str | None](objects=[None, ",", ";", "\t", " "], label="Delimiter")
    encoding = param.String(label="Encoding", doc="Such as cp1252")
    skip_bad_rows = param.Boolean(False, label="Skip bad rows")
    s_column = param.Integer(0, bounds=(0, None), label="Column of s")
    g_column = param.Integer(1, bounds=(0, None), label="Column of g")
    sigma_column = param.Integer(2, bounds=(0, None), label="Column of σ")
    kernel = param.String("exp(-s/t)", label="Kernel K(s, t)", doc="A formula in s and t")
    grid = param.String(label="Grid of t", doc="log:FIRST:LAST:POINTS or lin:FIRST:LAST:POINTS")
    s_low = param.Number(None, allow_None=True, label="s from")
    s_high = param.Number(None, allow_None=True, label="s to")
    noise = param.Selector[str](objects=[*NOISE_KINDS], label="Noise")
    noise_level = param.Number(None, allow_None=True, label="Noise level")
    variable = param.String(label="Matrix variable", doc="Its name in an .npz or .mat file")

    file = param.ClassSelector(class_=File, doc="The table as it was dropped")
    matrix_file = param.ClassSelector(class_=File, doc="A itself, in place of the kernel")
    opened = param.ClassSelector(class_=Study, doc="A saved study, in place of the table")
    understood = param.ClassSelector(class_=Table, doc="The table as it was read")
    error = param.String(doc="Why the form states no problem")

    def __init__(self, model: Explorer) -> None:
        super().__init__()  # type: ignore[no-untyped-call]
        self.model = model
        self._read_with: tuple[Any, ...] = ()
        self._filling = False
        self.param.watch(self._on_change, [*READER_OPTIONS, *_COLUMNS, *_MODEL, "matrix_file"])

    def drop(self, name: str, content: bytes) -> None:
        """Take a table, or a saved study. What applied only to the last file is reset."""
        if is_study(content):
            memory = _BYTES_PER_BYTE * len(content)
            self.model.jobs.start("upload", _open(File(name, content)), self._adopt, memory)
            return
        fresh = self._defaults(
            *READER_OPTIONS, *_COLUMNS, "s_low", "s_high", "noise", "noise_level"
        )
        kernel = self.kernel or self.param.kernel.default
        self._fill(file=File(name, content), opened=None, understood=None, kernel=kernel, **fresh)
        self._on_change()

    def use_sample(self) -> None:
        study, path = sample_study(), sample_path()
        file = File(path.name, path.read_bytes())
        self.model.jobs.cancel("upload")
        self._fill(
            **self._defaults(*READER_OPTIONS, *_COLUMNS) | _form_of(study), opened=None, file=file
        )
        self._read_with = self._reader_key()
        self.param.update(understood=read_table(file.content, name=file.name), error="")
        self.model.use_study(study)

    def _adopt(self, outcome: Answer | str) -> None:
        if isinstance(outcome, str):
            self.error = outcome
            return
        self.model.use_study(outcome.study, steps=outcome.result.k)
        self._fill(**_form_of(outcome.study), file=None, understood=None, opened=outcome.study)
        self.error = ""

    def _defaults(self, *names: str) -> dict[str, Any]:
        return {name: self.param[name].default for name in names}

    def _fill(self, **values: Any) -> None:
        self._filling = True
        try:
            self.param.update(values)
        finally:
            self._filling = False

    def _reader_key(self) -> tuple[Any, ...]:
        return self.file, *(getattr(self, name) for name in READER_OPTIONS)

    def _on_change(self, *_: object) -> None:
        if self._filling or not (self.file or self.opened):
            return
        form = dict(self.param.values())
        if self._read_with != self._reader_key():
            form["understood"] = None
        size = sum(len(file.content) for file in (self.file, self.matrix_file) if file)
        self.model.jobs.start("upload", _state(form), self._take, _BYTES_PER_BYTE * size)

    def _take(self, reading: _Reading) -> None:
        self._read_with = self._reader_key()
        self.param.update(understood=reading.table, error=reading.error)
        if reading.study:
            self.model.use_study(reading.study, adopt=self.model.problem != YOUR_DATA)


def _open(file: File) -> Work[Answer | str]:
    yield Progress("Opening the study")
    try:
        answer = open_study(file.content, name=file.name)
        require_size(answer.study)
        return answer
    except InputError as error:
        return str(error)


def _form_of(study: Study) -> dict[str, Any]:
    noise, level = "estimate", None
    for kind in ("sigma", "delta", "relative_noise"):
        if (given := getattr(study, kind)) is not None:
            noise, level = ("column", None) if np.ndim(given) else (kind, float(given))
    low, high = study.s_range if isinstance(study.s_range, tuple) else (None, None)
    return {
        "kernel": study.kernel if isinstance(study.kernel, str) else "",
        "grid": study.grid or "",
        "s_low": low,
        "s_high": high,
        "noise": noise,
        "noise_level": level,
        "matrix_file": None,
    }


def _state(form: dict[str, Any]) -> Work[_Reading]:
    yield Progress("Reading the file")
    table, file = form["understood"], form["file"]
    try:
        if file and table is None:
            options: dict[str, Any] = {name: form[name] or None for name in READER_OPTIONS}
            options["skip_bad_rows"] = form["skip_bad_rows"]
            table = read_table(file.content, name=file.name, **options)
        yield Progress("Reading the file")
        study = _from_table(table, form) if table else _from_opened(form)
        require_size(study)
        if not study.system.g.any():
            raise InputError("Every value of g is zero. Choose another column of g.")
        return _Reading(table, study)
    except InputError as error:
        return _Reading(table, error=str(error))


def _fields(form: dict[str, Any]) -> dict[str, Any]:
    """What the form says, as arguments of `Study`."""
    limits = (form["s_low"], form["s_high"])
    fields = {
        "grid": form["grid"].strip() or None,
        "s_range": None if limits == (None, None) else limits,
    }
    if form["noise"] not in ("estimate", "column"):
        if form["noise_level"] is None:
            raise InputError("Type the noise level, or have it estimated.")
        fields[form["noise"]] = form["noise_level"]
    if file := form["matrix_file"]:
        matrix = read_matrix(file.content, name=file.name, variable=form["variable"] or None)
        return fields | {"matrix": matrix, "kernel": None}
    return fields | ({"kernel": form["kernel"], "matrix": None} if form["kernel"].strip() else {})


def _from_table(table: Table, form: dict[str, Any]) -> Study:
    fields = _fields(form)
    columns = (form["s_column"], form["g_column"]) if len(table.names) > 1 else None
    if columns and fields.get("kernel") and not fields["grid"]:
        fields["grid"] = suggest_grid(table.column(columns[0]), fields["kernel"])
    sigma_column = form["sigma_column"] if form["noise"] == "column" else None
    # Most measured curves come from amounts. The form shows the bound, and can lift it.
    return Study.from_table(table, columns, sigma_column, nonnegative=True, **fields)


def _from_opened(form: dict[str, Any]) -> Study:
    study = form["opened"]
    if form["noise"] == "column" and not np.ndim(study.sigma):
        raise InputError("This study holds no column of σ. Drop the original file to use one.")
    sigma = study.sigma if form["noise"] == "column" else None
    no_noise = {"delta": None, "relative_noise": None, "sigma": sigma}
    changed: Study = replace(study, **no_noise | _fields(form))
    return changed


def suggest_grid(s: Floats, kernel: str) -> str:
    """The span of s. A kernel in s/t gets a log grid that reaches somewhat beyond it."""
    positive = np.unique(s[s > 0])
    in_ratio = "s/t" in kernel.replace(" ", "") or kernel.startswith(("exponential", "inversion"))
    if len(positive) > 1 and (in_ratio or looks_logarithmic(np.sort(s))):
        return f"log:{positive[0]:.2g}:{3 * positive[-1]:.2g}:121"
    return f"lin:{s.min():.10g}:{s.max():.10g}:200"
