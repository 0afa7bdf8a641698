"""The "Your data" tab: the files and the form, beside the answer."""

from collections.abc import Callable
from functools import partial
from typing import Any

import panel as pn

from explorer.errors import InputError
from explorer.files.writing import csv_text
from explorer.model import Explorer
from explorer.model.downloads import STUDY_FILE
from explorer.model.form import LABELS, entries
from explorer.model.request import YOUR_DATA
from explorer.model.runs import Run
from explorer.model.upload import Upload
from explorer.plots import markup, tabular
from explorer.plots.answers import point_at
from explorer.study import RECIPES, Answer
from explorer.study.outcome.batch import table_columns
from explorer.views.downloads import download
from explorer.views.fields import ALERT, Fields
from explorer.views.scripts import Dropper
from explorer.views.tabs import TabView
from explorer.views.widgets import button, column, control, fold, follow, lazy, note, row

_WELCOME = f"""
<h2 style="font-size:1.3em;margin:0">Find x in g(s) = ∫ K(s, t) x(t) dt from your measurements</h2>
<ol style="padding-left:1.4em;margin:0.5em 0;max-width:44em;font-size:{markup.LARGE}">
<li><b>Drop a file</b> as your instrument wrote it: text or .xlsx, with columns for s and g.
Several files give one table, and a saved study opens with its result.
<li><b>Choose a recipe</b> for your experiment, or type the kernel K as a formula in s and t.
<li><b>Read off x</b>, its peaks and its area, each with a 95% interval.
</ol>
<div style="{markup.QUIET}">Your file goes only to the server of this page, and is forgotten when
you leave.</div>
"""
# On a phone the answer comes between the file and the form. Wider, it stands beside both, and on
# a laptop the form scrolls by itself, so that the answer stays in sight.
_PAGE = f"""
:host {{ display: grid !important; grid-template-columns: minmax(0, 1fr); gap: 0 16px }}
:host > * {{ width: auto; min-width: 0; place-self: start stretch; padding-top: 6px }}
@container (max-width: 699px) {{ .inputs {{ display: contents !important }} }}
@container (min-width: 700px) {{
    :host {{ grid-template-columns: calc(23 * {markup.TEXT}) minmax(0, 1fr) }}
}}
@container (min-width: 900px) {{
    .inputs {{ position: sticky; top: 2.6em; overflow: hidden auto; padding-right: 8px }}
    .inputs {{ max-height: calc(var(--height) - 150px) !important; scrollbar-width: thin }}
}}
"""
_TALL = f":host {{ --plot-height: calc(15 * {markup.TEXT}) }}"
_SMALL = {"font-size": markup.SMALL, "overflow-wrap": "anywhere"}
_FADES = "var(--fade, 1)"


class DataView(TabView):
    """From a file and a kernel to x."""

    tab, title = "data", "Your data"

    def __init__(self, model: Explorer, **params: Any) -> None:
        super().__init__(model, **params)
        self.upload = Upload(model)
        self._fields = Fields(self.upload)

    def build(self) -> pn.Column:
        form = column(*self._form(), styles={"order": "1"})
        inputs = column(column(*self._source()), form, css_classes=["inputs"])
        return column(inputs, column(*self._result()), stylesheets=[_PAGE])

    def _toggle_point(self, name: str, x: Any, y: Any) -> None:
        """Leave out the point that was clicked on, or take it back."""
        answer = None if self.upload.is_outdated or None in (x, y) else self._answer
        if answer and (index := point_at(answer, name, x, y)) is not None:
            self.upload.toggle_point(index)

    @property
    def _answer(self) -> Answer | None:
        return self.model.run.answer if self.model.run else None

    def _source(self) -> list[Any]:
        """Make the place to drop files, and the preview of what was read."""
        upload, follow = self.upload, self._fields.follow
        label = "Drop files or a study here, or click"
        save = download(self.model, "Save the study", STUDY_FILE, _study_file)
        save.visible = self.bound(lambda: bool(self._answer), "run")
        return [
            Dropper(upload, "file", upload.drop, label=label, multiple=True),
            row(button("Try the sample", upload.use_sample, color="primary"), save),
            self._fields.files(),
            _html("preview", follow(self._preview, "understood", "opened", "run"), **_SMALL),
        ]

    def _form(self) -> list[Any]:
        """Make the recipe's menu and the fields."""
        upload, fields = self.upload, self._fields
        recipe = column(
            control(upload.param.recipe),
            _html("filled", fields.follow(self._recipe, *upload.param), **_SMALL),
            visible=fields.follow(lambda: not upload.opened, "opened"),
        )
        notes = _html("notes", fields.follow(self._notes, "understood", "opened"), **_SMALL)

        def sections() -> list[Any]:
            return [*fields.sections(), fold("What was read", lambda: [notes])]

        # Bokeh 3.10 fails if a menu's options change before it is drawn, so they wait for a table.
        table, study = upload.param.understood.rx.bool(), upload.param.opened.rx.bool()
        reading = lazy(column(visible=upload.param.file.rx.bool()), fields.reading)
        return [reading, recipe, lazy(column(visible=table | study), sections)]

    def _result(self) -> list[Any]:
        """Make the answer's figures and plots, and what shows in their place."""
        upload, model = self.upload, self.model
        changes = upload.param.fault, upload.param.study, model.param.study, model.param.run

        def of_answer(html: Callable[[Answer], str]) -> Any:
            return self.bound(lambda: html(self._answer) if self._answer else "", "run")

        def fading() -> dict[str, str]:
            opacity = "0.3" if upload.is_outdated else "1"
            return {"flex": "none", "transition": "opacity 0s 0.15s", "opacity": opacity}

        totals = _html("summary", of_answer(tabular.totals), opacity=_FADES)
        peaks = _html("peaks", of_answer(tabular.peaks), opacity=_FADES)
        plots = self.plots(on_entry=self._toggle_point, stylesheets=[_TALL])
        answer = column(totals, self.switch(), plots, peaks, css_classes=["answer"])
        answer.styles = follow(fading, changes)
        is_away = self.bound(lambda: bool(model.study) and model.problem != YOUR_DATA, "problem")
        back = partial(setattr, model, "problem", YOUR_DATA)
        return [
            _html("fault", follow(self._fault, changes), **ALERT),
            button("Back to your data", back, visible=is_away, width=None),
            _html("welcome", self.bound(lambda: "" if self._answer else _WELCOME, "run")),
            self._data_sets(),
            answer,
        ]

    def _data_sets(self) -> pn.Column:
        """Make the button that solves several data sets, and their table."""
        upload, follow = self.upload, self._fields.follow

        def has_several() -> bool:
            return len(upload.files) > 1 or bool(upload.understood and upload.understood.runs)

        def table(_: Run) -> Callable[[], str]:
            return partial(csv_text, table_columns(upload.rows))

        save = download(self.model, "Save the table", "data-sets.csv", table)
        save.param.update(visible=pn.bind(bool, upload.param.rows), sizing_mode="fixed", width=140)
        return column(
            row(button("Solve all data sets", upload.solve_all, width=None), save),
            _html("data-sets", pn.bind(tabular.data_sets, upload.param.rows)),
            visible=follow(has_several, "files", "understood"),
            margin=(0, 0, 6, 0),
        )

    def _fault(self) -> str:
        if not (fault := self.upload.fault):
            return ""
        labels = LABELS if self.upload["kernel2"] else LABELS | {"columns": "Column of g"}
        place = f"<b>{labels[fault.option]}:</b> " if fault.option in labels else ""
        old = " The result below is from before." * bool(self._answer)
        return f'<div role="alert" class="error">{place}{markup.text(f"{fault}{old}")}</div>'

    def _recipe(self) -> str:
        """Say what the recipe is for, what it filled in, and which of that was changed."""
        upload = self.upload
        if not upload.recipe:
            return ""
        recipe = RECIPES[upload.recipe]
        filled = [
            LABELS[name]
            + f" = {entry}" * (entry is not True)
            + " (changed)" * (upload[name] != entry)
            for name, entry in entries(recipe.fields).items()
            if name != "noise"
        ]
        filled += [
            f"{self.model.param[name].label}{'' if value is True else f' = {value}'}"
            for name, value in recipe.fields.items()
            if name in self.model.param and name not in upload.param
        ]
        items = "".join(f"<li>{markup.text(one)}</li>" for one in filled)
        style = "margin:0;padding-left:1.4em"
        return f'{markup.text(recipe.description)} It filled in:<ul style="{style}">{items}</ul>'

    def _preview(self) -> str:
        table, study = self.upload.understood, self.upload.opened
        if table is None:
            return markup.text(f"A saved study of {study.name or 'arrays'}") if study else ""
        shown = table.choose_run(self.upload["run"] or 0) if table.runs else table.with_index
        return tabular.preview(shown)

    def _notes(self) -> str:
        source = self.upload.understood or self.upload.opened
        return "<br>".join(map(markup.text, source.notes)) if source else ""


def _html(name: str, html: Any, **styles: str) -> Any:
    """Make a text that takes no room while it is empty."""
    return note(html, styles=styles, css_classes=[name], margin=(0, 0, 4, 0))


def _study_file(run: Run) -> Any:
    if run.answer is None:
        raise InputError("A study holds your own data. Load a file first.")
    return run.answer.to_bytes
