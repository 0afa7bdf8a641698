"""The "Your data" tab: the file, the form, and the answer."""

from typing import Any

import panel as pn

from explorer.errors import InputError
from explorer.model import Explorer
from explorer.model.downloads import STUDY_FILE
from explorer.model.form import entries
from explorer.model.request import YOUR_DATA
from explorer.model.runs import Run
from explorer.model.upload import Upload
from explorer.plots import markup, tabular
from explorer.plots.charts.answers import point_at
from explorer.study import RECIPES
from explorer.views.base import BoardView
from explorer.views.downloads import download
from explorer.views.dropper import Dropper
from explorer.views.fields import Fields
from explorer.views.widgets import button, column, control, fold, row, text

_WELCOME = (
    "Solve g(s) = ∫ K(s, t) x(t) dt for your own measurements.",
    "Drop a text file or an .xlsx with columns for s and g, or a saved study. Choose a recipe for "
    "your experiment, or type the kernel K as a formula in s and t. To see how it works first, "
    "try the sample.",
    "Your file goes only to the server of this page, and is forgotten when you leave.",
)
# The answer stays in sight while the form scrolls.
_BESIDE = {"flex": "100 1 360px", "min-width": "0", "position": "sticky", "top": "0"}
_SMALL = {"font-size": markup.SMALL, "overflow-wrap": "anywhere"}


class DataView(BoardView):
    """From a file and a kernel to x."""

    tab, title = "data", "Your data"
    follows = ("pinned",)

    def __init__(self, model: Explorer, **params: Any) -> None:
        super().__init__(model, **params)
        self.upload = Upload(model)

    def __panel__(self) -> pn.viewable.Viewable:
        def is_outdated(*_: object) -> Any:
            return bool(self.upload.fault and self.model.run and self.model.run.answer)

        outdated = text(
            "The form has a fault. This result is from before it.",
            visible=pn.bind(is_outdated, self.upload.param.fault, self.model.param.run),
            styles={"background": "#FDE4DC", "padding": "4px 10px"},
            css_classes=["outdated"],
        )
        summary = text(self.bound(self._summary, "run", "study"), css_classes=["summary"])
        form = column(
            *self._form(),
            styles={"flex": f"1 1 calc(22 * {markup.TEXT})", "min-width": "0"},
            margin=(6, 0),
        )
        answer = column(self.plots(outdated, summary), styles=_BESIDE, align="start")
        return row(form, answer, styles={"gap": "0 16px"})

    def on_chart(self, name: str, x: Any, y: Any) -> None:
        """A click on a point leaves it out, or takes it back."""
        answer = self.model.run and self.model.run.answer
        if answer and None not in (x, y) and (index := point_at(answer, name, x, y)) is not None:
            self.upload.toggle_point(index)

    def _form(self) -> list[Any]:
        upload, fields = self.upload, Fields(self.upload)
        save = download(self.model, "Save the study", STUDY_FILE, _study_file)
        save.disabled = self.bound(lambda: not (self.model.run and self.model.run.answer), "run")
        recipe = column(
            control(upload.param.recipe, self.refuse),
            _small("filled", fields.follow(self._recipe, *upload.param)),
            visible=fields.follow(lambda: not upload.opened, "opened"),
        )
        source = "understood", "opened"
        notes = _small("notes", fields.follow(self._notes, *source))
        # Most visitors never load a file, so the rest is made when one does.
        reading, rest = column(), column()

        def reveal(*_: object) -> None:
            if (upload.file or upload.opened) and not rest.objects:
                reading[:] = [fields.reading()]
                rest[:] = [*fields.sections(), fold("What was read", lambda: [notes])]
            rest.visible = bool(upload.understood or upload.opened)

        pn.bind(reveal, *(upload.param[name] for name in ("file", *source)), watch=True)()
        return [
            Dropper(upload, "file", "Drop a file or a study here, or click", upload.drop),
            row(button("Try the sample", upload.use_sample, color="primary"), save),
            fields.other_alert(),
            _small("preview", fields.follow(self._preview, *source, "run")),
            reading,
            recipe,
            rest,
        ]

    def _recipe(self) -> str:
        """What the recipe is for, what it filled in, and which of that was changed."""
        upload = self.upload
        if not upload.recipe:
            return ""
        recipe = RECIPES[upload.recipe]
        filled = [
            f"{upload.param[name].label} = {entry}" + " (changed)" * (upload[name] != entry)
            for name, entry in entries(recipe.fields).items()
            if name != "noise"
        ]
        filled += [
            f"{self.model.param[name].label}{'' if value is True else f' = {value}'}"
            for name, value in recipe.fields.items()
            if name in self.model.param and name not in upload.param
        ]
        items = "".join(f"<li>{markup.text(one)}</li>" for one in filled)
        return f'{markup.text(recipe.description)} It filled in:<ul style="margin:0">{items}</ul>'

    def _preview(self) -> str:
        table, study = self.upload.understood, self.upload.opened
        if table is None:
            return markup.text(f"A saved study of {study.name or 'arrays'}") if study else ""
        return tabular.preview(table.choose_run(self.upload["run"] or 0) if table.runs else table)

    def _notes(self) -> str:
        source = self.upload.understood or self.upload.opened
        return "<br>".join(map(markup.text, source.notes)) if source else ""

    def _summary(self) -> str:
        if (run := self.model.run) and run.answer:
            return tabular.findings(run.answer)
        style = f"font-size:{markup.LARGE};max-width:40em;margin:0 0 0.6em"
        back = [f'To return to your data, choose "{YOUR_DATA}" as the problem.']
        return "".join(
            f'<p style="{style}">{markup.text(words)}</p>'
            for words in (*_WELCOME, *back * bool(self.model.study))
        )


def _small(name: str, html: Any) -> Any:
    return text(html, visible=pn.bind(bool, html), styles=_SMALL, css_classes=[name])


def _study_file(run: Run) -> Any:
    if run.answer is None:
        raise InputError("A study holds your own data. Load a file first.")
    return run.answer.to_bytes
