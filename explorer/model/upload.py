"""From a visitor's files and form to a study."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import param

from explorer.declare import declared
from explorer.errors import InputError
from explorer.files import ReadOptions, Table, read_matrix, read_table
from explorer.files.wording import on_a_form
from explorer.memory import MIB
from explorer.model.form import BLANK, FIELDS, NOISE, Form, entries, entries_of
from explorer.model.request import YOUR_DATA, require_size
from explorer.model.state import Explorer
from explorer.study import RECIPES, Answer, Selection, Study, is_study, open_study
from explorer.study.sample import sample_path, sample_study
from explorer.study.tables.maps import PAIRED
from explorer.work import Progress, T, Work

MAX_UPLOAD_BYTES = 50 * MIB
READING = tuple(declared(ReadOptions))
#: The L to start with, by whether x ≥ 0. Under that bound, "auto" splits peaks that L0 keeps whole.
_LEADING_L = {True: "L0", False: "auto"}
_START = BLANK | {"kernel": "exp(-s/t)"}
_BYTES_PER_BYTE = 30  # of memory, while a file is being read


@dataclass(frozen=True, eq=False)
class File:
    name: str
    content: bytes


class Upload(Form):
    """Any change of a field states the problem anew. A fault leaves the last result in place."""

    file = param.ClassSelector(class_=File, doc="The table as it was dropped")
    matrix = param.ClassSelector(class_=File, label="Matrix", doc="A, in place of the kernel")
    response = param.ClassSelector(class_=File, label="Response", doc="The instrument's response")
    understood = param.ClassSelector(class_=Table, doc="The table as it was read")
    opened = param.ClassSelector(class_=Study, doc="A saved study, in place of the table")
    fault = param.ClassSelector(class_=InputError, doc="Why the form states no problem")

    def __init__(self, model: Explorer) -> None:
        super().__init__(**_START)  # type: ignore[no-untyped-call]
        self.model = model
        self._filling = False
        self._names: tuple[str, ...] | None = None  # of the columns that the form was filled in for
        self._settings: dict[str, Any] | None = None  # for the solver, until the model has them
        self.param.watch(self._on_change, [*Form.param, "matrix", "response"])

    def drop(self, file: File) -> None:
        """Take a table or a saved study. A table with the last one's columns keeps the form."""
        if is_study(file.content):
            self._start(partial(_opened, file), self._show, file)
            return
        fresh = {name: BLANK[name] for name in (*READING, "run", "leave_out")}
        self._fill(**fresh, file=file, opened=None, understood=None)
        self._state()

    def use_sample(self) -> None:
        def take(study: Study) -> None:
            file = File(sample_path().name, sample_path().read_bytes())
            self._fill(**entries_of(study), recipe=None, matrix=None, response=None)
            self._names, self._settings = None, {"nonnegative": True, "L": study.L}
            self.drop(file)

        self._start(sample_study, take)

    def toggle_point(self, index: int) -> None:
        """Leave a point out, or take it back."""
        points = set(self["leave_out"].replace(",", " ").split()) ^ {str(index)}
        self.param.update(leave_out=",".join(sorted(points, key=lambda word: (len(word), word))))

    def require_nonnegative(self, required: bool) -> None:
        """Set or lift the bound. An L that nobody chose changes with it."""
        model = self.model
        if required != model.nonnegative:
            own_choice = self.opened or model.rule or model.fixed_mu or model.method == "paper"
            follows = not own_choice and _LEADING_L[model.nonnegative] == model.L
            model.param.update(nonnegative=required, L=_LEADING_L[required] if follows else model.L)

    def _fill(self, **values: Any) -> None:
        """Set fields without stating the problem."""
        self._filling = True
        try:
            self.param.update(values)
        finally:
            self._filling = False

    def _on_change(self, *events: param.parameterized.Event) -> None:
        if self._filling:
            return
        before = {event.name: event.old for event in events}
        if "recipe" in before:
            undone = {name: _START[name] for name in entries(_recipe(before["recipe"]))}
            self._fill(**undone | entries(_recipe(self.recipe)))
            self._settings = _leading(self.recipe)
        if "run" in before:
            self._fill(leave_out="")
        if before.keys() & READING:
            self._fill(understood=None, run="", leave_out="")
        self._state()

    def _state(self) -> None:
        """Take the next step toward a study. The job gets its own copy of the form."""
        form = Form(**{name: getattr(self, name) for name in Form.param})
        if self.file and not self.understood:
            self._start(partial(_table, self.file, form), self._take_table, self.file)
        elif source := self.understood or self.opened:
            first = self.model.problem != YOUR_DATA and not self.opened
            self._settings = self._settings or (_leading(self.recipe) if first else None)
            build = partial(_study, source, form, self._settings or {}, self.matrix, self.response)
            self._start(build, self._take_study, self.file, self.matrix, self.response)

    def _take_table(self, table: Table) -> None:
        if self._names not in (None, table.names):
            kept = {name: self[name] for name in READING}
            fresh = _START | entries(_recipe(self.recipe)) | kept
            self._fill(**fresh, matrix=None, response=None)
            self._settings = _leading(self.recipe)
        self._names = table.names
        self._fill(understood=table, run=self["run"] or ("0" if table.runs else ""))
        self._state()

    def _take_study(self, study: Study) -> None:
        adopt = self._settings is not None or self.model.problem != YOUR_DATA
        self._settings = self.fault = None
        self.model.use_study(study, adopt=adopt)

    def _show(self, answer: Answer) -> None:
        files = dict.fromkeys(["file", "understood", "matrix", "response", "recipe", "fault"])
        self._fill(**entries_of(answer.study), **files, opened=answer.study)
        self._names, self._settings = (), None
        self.model.use_answer(answer)

    def _start(self, compute: Callable[[], T], take: Callable[[T], None], *files: Any) -> None:
        """Compute off the event loop. An error then names the form's fields, and no flags."""
        labels = {name: self.param[name].label for name in (*Form.param, "matrix", "response")}

        def work() -> Work[T | InputError]:
            yield Progress("Reading your data")
            try:
                with on_a_form(labels):
                    return compute()
            except InputError as error:
                return error.with_traceback(None)

        def done(outcome: T | InputError) -> None:
            if isinstance(outcome, InputError):
                self.fault = outcome
            else:
                take(outcome)

        size = sum(len(file.content) for file in files if file)
        self.model.jobs.start("upload", work(), done, _BYTES_PER_BYTE * size)


def _recipe(name: str | None) -> dict[str, Any]:
    return RECIPES[name].fields if name else {}


def _leading(recipe: str | None) -> dict[str, Any]:
    """The solver's settings for new data. Most curves come from amounts, so x ≥ 0."""
    settings = {"nonnegative": True} | _recipe(recipe)
    return {"L": _LEADING_L[settings["nonnegative"]]} | settings


def _opened(file: File) -> Answer:
    answer = open_study(file.content, name=file.name)
    require_size(answer.study)
    _ = answer.messages  # they are found on first use, which must be off the event loop
    return answer


def _table(file: File, form: Form) -> Table:
    return read_table(file.content, name=file.name, **form.keywords(READING))


def _study(
    source: Table | Study,
    form: Form,
    settings: dict[str, Any],
    matrix: File | None,
    response: File | None,
) -> Study:
    given: dict[str, Any] = {}
    if matrix:
        A = read_matrix(matrix.content, name=matrix.name, variable=form.variable.strip() or None)
        given |= {"matrix": A, "kernel": None}
    if isinstance(source, Study):
        study = replace(source, **_changes(source, form) | given)
    else:
        given |= {"response": _table(response, form)} if response else {}
        preset = _recipe(form.recipe) | settings
        keywords = {name: value for name, value in preset.items() if name not in FIELDS}
        keywords |= form.keywords([name for name in FIELDS if name not in READING])
        study = Study.from_table(source, **keywords | given)
    require_size(study)
    if not study.system.g.any():
        raise InputError("Every value of g is zero. Choose another column.", option="columns")
    return study


def _changes(study: Study, form: Form) -> dict[str, Any]:
    """What was changed since a study was opened. Its arrays and functions are in no field."""
    changed = {name for name, entry in entries_of(study).items() if form[name] != entry}
    if changed & {"noise", *NOISE.values()}:
        changed |= {"sigma", "delta", "relative_noise"}
    changes = form.keywords(sorted(changed & FIELDS.keys()))
    for name in PAIRED if study.two_axes else ():
        keys = zip((name, f"{name}2"), study.per_axis(name), strict=True)
        changes[name] = tuple(changes.get(key, old) for key, old in keys)
    if changes.get("kernel"):
        changes["matrix"] = None
    return {name: value for name, value in changes.items() if name not in declared(Selection)}
