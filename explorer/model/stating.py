"""From files and a filled-in form to studies. It all runs off the event loop."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from explorer.declare import declared
from explorer.errors import InputError
from explorer.files import MatrixFile, Table, load_matrix, read_table
from explorer.model.form import (
    FIELDS,
    NOISE,
    READING,
    File,
    Form,
    entries_of,
    in_page_words,
    recipe_fields,
)
from explorer.model.request import require_size
from explorer.study import Answer, Selection, Study, is_study, open_study
from explorer.study.outcome.batch import Failure, Rows
from explorer.study.tables import with_matrix
from explorer.study.tables.maps import PAIRED
from explorer.work import Progress, Work

#: A file, and the number of one of its runs or else "".
DataSet = tuple[File, str]


@dataclass(frozen=True)
class Statement:
    """A copy of the form, which later edits do not reach."""

    form: Form
    settings: dict[str, Any]  # of the solver

    def table(self, file: File) -> Table:
        """Read a file as the form says."""
        return read_table(file.content, name=file.name, **self.form.keywords(READING))

    def study(self, source: Table | Study, **overrides: Any) -> Study:
        """Make the study of a table, or change one that was opened, as the form says."""
        form, given = self.form, overrides
        if form.matrix:
            given |= {"matrix": self._matrix(form.matrix), "kernel": None}
        if isinstance(source, Study):
            changes = _changes(source, form) | given | {"transpose": form["transpose"]}
            study = replace(source, **with_matrix(changes, source))
        else:
            given |= {"response": self.table(form.response)} if form.response else {}
            preset = recipe_fields(form.recipe) | self.settings
            keywords = {name: value for name, value in preset.items() if name not in FIELDS}
            keywords |= form.keywords([name for name in FIELDS if name not in READING])
            study = Study.from_table(source, **keywords | given)
        require_size(study)
        if not study.start.g.any():
            raise InputError("Every value of g is zero. Choose another column.", option="columns")
        return study

    def _matrix(self, file: File) -> MatrixFile:
        """Read the matrix. Its decimal mark has a field of its own, as the data's may differ."""
        form = self.form
        variable, decimal = form.variable.strip() or None, form.matrix_decimal or None
        fallback = form.keywords(["delimiter", "encoding"])
        try:
            return load_matrix(file.content, file.name, variable, fallback, decimal=decimal)
        except InputError as error:
            if error.option != "decimal":
                raise
            message = str(error).replace("(decimal=", "(matrix_decimal=")
            raise InputError(message, option="matrix_decimal") from None

    def solving_all(self, files: Sequence[File], left_out: Mapping[DataSet, str]) -> Work[Rows]:
        """Return a row of figures for each data set. A bad one does not stop the rest."""
        rows: Rows = []
        for file in files:
            try:
                sources = list(self._data_sets(file))
            except InputError as error:
                sources = []
                rows.append(Failure(file.name, in_page_words(str(error))))
            for name, run, source in sources:
                yield Progress(f"Solving data set {len(rows) + 1}")
                try:
                    if isinstance(source, Table):
                        points = left_out.get((file, run), "")
                        study = self.study(source, run=run or None, leave_out=points)
                        source = yield from study.solving()
                    warnings = [*map(in_page_words, source.messages)]
                    rows.append(source.to_dict() | {"file": name, "warnings": warnings})
                except InputError as error:
                    rows.append(Failure(name, in_page_words(str(error))))
        return rows

    def _data_sets(self, file: File) -> Iterator[tuple[str, str, Table | Answer]]:
        """Yield the name, the run and the source of each data set in a file."""
        source = opened(file) if is_study(file.content) else self.table(file)
        if isinstance(source, Answer) or not source.runs or self.form["kernel2"]:
            yield file.name, "", source
        else:
            for at, run in enumerate(source.runs):
                yield f"{file.name}, {run.run}", str(at), source


def opened(file: File) -> Answer:
    """Open a saved study."""
    answer = open_study(file.content, name=file.name)
    require_size(answer.study)
    _ = answer.messages  # they are found on first use, which must be off the event loop
    return answer


def _changes(study: Study, form: Form) -> dict[str, Any]:
    """Return what was changed since a study was opened. Its arrays are in no field."""
    changed = {name for name, entry in entries_of(study).items() if form[name] != entry}
    if changed & {"noise", *NOISE.values()}:
        changed |= {"sigma", "delta", "relative_noise", "counts"}
    changes = form.keywords(sorted(changed & FIELDS.keys()))
    for name in PAIRED if study.two_axes else ():
        keys = zip((name, f"{name}2"), study.per_axis(name), strict=True)
        changes[name] = tuple(changes.get(key, old) for key, old in keys)
    if changes.get("kernel"):
        changes["matrix"] = None
    return {name: value for name, value in changes.items() if name not in declared(Selection)}
