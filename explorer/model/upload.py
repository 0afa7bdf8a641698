"""The state of the "Your data" tab: the files, the form, and the study that they state."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import param

from explorer.errors import InputError
from explorer.files import Table
from explorer.memory import MIB
from explorer.model.form import BLANK, READING, File, Form, entries, entries_of, in_page_words
from explorer.model.request import SOLVER_OPTIONS, YOUR_DATA, require_size
from explorer.model.state import Explorer
from explorer.study import RECIPES, Answer, Study, is_study, open_study
from explorer.study.outcome.batch import Failure, Rows
from explorer.study.sample import sample_path, sample_study
from explorer.work import Progress, T, Work

MAX_UPLOAD_BYTES = 50 * MIB
MAX_FILES = 100
_START = BLANK | {"kernel": "exp(-s/t)"}
#: The solver's settings for new data. Most curves come from amounts, which cannot be negative.
_LEADING = {"L": "auto", "nonnegative": True}
_BYTES_PER_BYTE = 30  # of memory, while a file is being read

#: The entry `leave_out` of each data set, by its file and the number of its run or else "".
LeftOut = dict[tuple[File, str], str]


class Upload(Form):
    """Any change of a field states the problem anew. A fault leaves the last result in place.

    >>> upload = Upload(Explorer(start=False))
    >>> upload.recipe = "thermal"
    >>> upload.drop(File("cooling.csv", sample_path().read_bytes()))
    >>> upload.model.study.terms
    ('1',)
    """

    files = param.List(item_type=File, doc="Those that were dropped together")
    file = param.ClassSelector(class_=File, doc="The one of them that is shown")
    understood = param.ClassSelector(class_=Table, doc="That file, if it is a table")
    opened = param.ClassSelector(class_=Study, doc="That file, if it is a saved study")
    study = param.ClassSelector(class_=Study, doc="What the form states, once that is known")
    fault = param.ClassSelector(class_=InputError, doc="Why the form states no problem")
    rows = param.List(doc="The figures of each data set, after `solve_all`")

    def __init__(self, model: Explorer) -> None:
        super().__init__(**_START)  # type: ignore[no-untyped-call]
        self.model = model
        self._filling = False
        self._names: tuple[str, ...] | None = None  # of the columns that the form was filled in for
        self._settings: dict[str, Any] | None = None  # for the solver, until the model has them
        self._left_out: LeftOut = {}
        self._settings_of_rows: dict[str, Any] = {}
        self.param.watch(self._on_change, list(Form.param))
        model.param.watch(self._on_run, "run")

    @property
    def is_outdated(self) -> bool:
        """Whether the model's result is of another study than the form states."""
        return bool(self.fault or (self.file and self.study is not self.model.study))

    def drop(self, *files: File) -> None:
        """Take tables or saved studies. A table with the last one's columns keeps the form."""
        self._left_out = {}
        self._forget_rows()
        self._fill(files=list(files), **{name: BLANK[name] for name in READING})
        self._load(files[0])

    def show(self, file: File) -> None:
        """Turn to another of the dropped files, with the form as it is."""
        self._names = () if self.opened else None
        self._load(file)

    def use_sample(self) -> None:
        """Load the sample file, with the form filled in for it."""

        def take(study: Study) -> None:
            self._fill(**entries_of(study), recipe=None, matrix=None, response=None)
            self._names, self._settings = None, {"nonnegative": study.nonnegative, "L": study.L}
            self.drop(File(sample_path().name, sample_path().read_bytes()))

        self._start(sample_study, take)

    def toggle_point(self, index: int) -> None:
        """Leave a point out, or take it back."""
        points = set(self["leave_out"].replace(",", " ").split()) ^ {str(index)}
        self.param.update(leave_out=",".join(sorted(points, key=lambda word: (len(word), word))))

    def solve_all(self) -> None:
        """Solve each file, and each run in a file, with the form as it is. It sets `rows`."""
        self._settings_of_rows = self._solver_settings()
        work = _solving_all(self._copy(), self._settings_of_rows, self.files, dict(self._left_out))
        memory = self._memory() + self.model.request.memory
        self.model.jobs.start("data sets", work, partial(setattr, self, "rows"), memory)

    def _fill(self, **values: Any) -> None:
        """Set fields without stating the problem."""
        self._filling = True
        try:
            self.param.update(values)
        finally:
            self._filling = False

    def _load(self, file: File) -> None:
        self._fill(file=file, opened=None, understood=None, run="")
        self._state()

    def _on_change(self, *events: param.parameterized.Event) -> None:
        if self._filling:
            return
        before = {event.name: event.old for event in events}
        if self.file and self.model.study:
            self.model.problem = YOUR_DATA  # which brings back the settings that were used on it
        if "recipe" in before:
            undone = entries(RECIPES[before["recipe"]].fields) if before["recipe"] else ()
            self._fill(**{name: _START[name] for name in undone} | entries(self.preset))
            self._settings = self._solver_settings() | self._recipe_settings()
        if before.keys() & READING:
            self._left_out = {}
            self._fill(understood=None, run="")
        elif "leave_out" in before and self.file:
            self._left_out[self.file, self["run"]] = self["leave_out"]
        elif "run" in before:
            self._recall_left_out()
        if before.keys() != {"run"}:
            self._forget_rows()
        self._state()

    def _on_run(self, _: object) -> None:
        if self.model.problem == YOUR_DATA and self._solver_settings() != self._settings_of_rows:
            self._forget_rows()

    def _forget_rows(self) -> None:
        self.model.jobs.cancel("data sets")
        self.rows = []

    def _recall_left_out(self) -> None:
        assert self.file is not None
        self._fill(leave_out=self._left_out.get((self.file, self["run"]), ""))

    def _solver_settings(self) -> dict[str, Any]:
        """Return the solver's settings for these data: the model's, once it has them."""
        if self._settings is None and self.model.problem == YOUR_DATA:
            return self.model.request.solver_options
        return self._settings or _LEADING | self._recipe_settings()

    def _recipe_settings(self) -> dict[str, Any]:
        return {name: value for name, value in self.preset.items() if name in SOLVER_OPTIONS}

    def _copy(self) -> Form:
        """Return the form as it is now, for work that later edits must not reach."""
        return Form(**{name: self[name] for name in Form.param})  # type: ignore[no-untyped-call]

    def _state(self) -> None:
        """Take the next step toward a study."""
        if not self.file:
            return
        self.study = None
        if source := self.opened or self.understood:
            if self.understood and self.model.problem != YOUR_DATA:
                self._settings = self._solver_settings()
            self._start(partial(self._copy().state, source, self._settings or {}), self._take_study)
        elif is_study(self.file.content):
            self._start(partial(_open, self.file), self._take_answer)
        else:
            self._start(partial(self._copy().read, self.file), self._take_table)

    def _take_table(self, table: Table) -> None:
        """Go on with a table that was read. One with other columns gets a fresh form."""
        if self._names not in (None, table.names):
            kept = {name: self[name] for name in READING}
            self._fill(**_START | entries(self.preset) | kept, matrix=None, response=None)
            self._settings = _LEADING | self._recipe_settings()
        self._names = table.names
        if not (self["columns"] or table.runs or self["kernel2"]):
            self._fill(columns=_columns_with_a_signal(table))
        self._fill(understood=table, run="0" if table.runs else "")
        self._recall_left_out()
        self._state()

    def _take_study(self, study: Study) -> None:
        adopt = self._settings is not None or self.model.problem != YOUR_DATA
        self._settings = None
        self.param.update(fault=None, study=study)
        self.model.use_study(study, adopt=adopt)

    def _take_answer(self, answer: Answer) -> None:
        cleared = dict.fromkeys(["matrix", "response", "recipe", "fault"])
        self._fill(**entries_of(answer.study), **cleared, opened=answer.study, study=answer.study)
        self._names, self._settings = (), None
        self.model.use_answer(answer)

    def _memory(self) -> int:
        files = filter(None, (self.file, self.matrix, self.response))
        return _BYTES_PER_BYTE * sum(len(file.content) for file in files)

    def _start(self, compute: Callable[[], T], take: Callable[[T], None]) -> None:
        """Compute off the event loop, and hand the outcome to `take`, or else set `fault`."""

        def work() -> Work[T | InputError]:
            yield Progress("Reading your data")
            try:
                return compute()
            except InputError as error:
                return error.with_traceback(None)

        def done(outcome: T | InputError) -> None:
            if isinstance(outcome, InputError):
                self.fault = InputError(in_page_words(str(outcome)), option=outcome.option)
            else:
                take(outcome)

        self.model.jobs.start("upload", work(), done, self._memory())


def _columns_with_a_signal(table: Table) -> str:
    """Return the entry that passes over empty columns where g would be, if there are any."""
    found = [at for at in range(1, len(table.names)) if np.nansum(abs(table.values[:, at]))]
    return f"0,{found[0]}" if found and found[0] > 1 else ""


def _open(file: File) -> Answer:
    """Open a saved study."""
    answer = open_study(file.content, name=file.name)
    require_size(answer.study)
    _ = answer.messages  # they are found on first use, which must be off the event loop
    return answer


def _solving_all(
    form: Form, settings: dict[str, Any], files: Sequence[File], left_out: LeftOut
) -> Work[Rows]:
    """Return a row of figures for each data set. A bad one does not stop the rest."""
    rows: Rows = []
    for file in files:
        try:
            source = _open(file) if is_study(file.content) else form.read(file)
        except InputError as error:
            rows.append(Failure(file.name, in_page_words(str(error))))
            continue
        runs = source.runs if isinstance(source, Table) and not form["kernel2"] else ()
        names = {str(at): f"{file.name}, {run.run}" for at, run in enumerate(runs)}
        for run, name in (names or {"": file.name}).items():
            yield Progress(f"Solving data set {len(rows) + 1}")
            try:
                if isinstance(answer := source, Table):
                    own = {"run": run or None, "leave_out": left_out.get((file, run), "")}
                    answer = yield from form.state(answer, settings, **own).solving()
                warnings = [*map(in_page_words, answer.messages)]
                rows.append(answer.to_dict() | {"file": name, "warnings": warnings})
            except InputError as error:
                rows.append(Failure(name, in_page_words(str(error))))
    return rows
