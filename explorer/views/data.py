"""Your own data: the form, a preview of the file, and the answer."""

import math
from functools import partial
from typing import Any

import panel as pn

from explorer.files.table import Table
from explorer.model.downloads import STUDY_FILE
from explorer.model.request import YOUR_DATA
from explorer.model.runs import Run
from explorer.model.upload import File, Upload
from explorer.numerics.arrays import norm
from explorer.numerics.errors import InputError
from explorer.plots import markup
from explorer.plots.boards import board
from explorer.plots.words import number, percent
from explorer.study.kernels import KERNELS
from explorer.study.study import READER_OPTIONS
from explorer.views.base import BoardView
from explorer.views.cards import text_pane
from explorer.views.downloads import download
from explorer.views.dropper import Dropper
from explorer.views.widgets import button, fold, look, menu, put, row, width_in_letters
from explorer.views.wording import for_the_page

_NOISE = {
    "estimate it": "estimate",
    "σ of a point": "sigma",
    "norm δ": "delta",
    "share of ‖g‖": "relative_noise",
    "a column of σ": "column",
}
_DECIMALS = {"detect": None, "point": ".", "comma": ","}
_DELIMITERS = {"detect": None, "comma": ",", "semicolon": ";", "tab": "\t", "spaces": " "}
_COLUMNS = ("s_column", "g_column", "sigma_column")
_NUMBERS = ("s_low", "s_high", "noise_level")
_PREVIEW_ROWS, _PREVIEW_COLUMNS, _MOST_COLUMNS = 3, 12, 500
_MOST_PEAKS = 4
_WELCOME = (
    "Solve g(s) = ∫ K(s, t) x(t) dt for your own measurements.",
    "Drop a text file or an .xlsx with columns for s and g, or a saved study. Then type the "
    "kernel K as a formula in s and t. To see how it works first, try the sample.",
    "Your file goes only to the server of this page, and is forgotten when you leave.",
)


class DataView(BoardView):
    """From a file and a kernel to x."""

    tab, title = "data", "Your data"
    follows = ("run", "pinned", "nonnegative")

    def build(self) -> pn.viewable.Viewable:
        self.upload = Upload(self.model)
        self.upload.param.watch(self.redraw, list(self.upload.param))
        self._fields: dict[str, Any] = {}
        self._preview = text_pane(
            styles={"font-size": markup.SMALL, "overflow-x": "auto"}, css_classes=["preview"]
        )
        self._notes = text_pane(styles={"font-size": markup.SMALL}, css_classes=["notes"])
        self._error = text_pane(
            styles={"font-size": markup.TEXT, "background": "#FDE4DC", "padding": "4px 10px"},
            css_classes=["error"],
            margin=(0, 0, 4, 0),
        )
        self._summary = text_pane(
            styles={"font-size": markup.TEXT}, css_classes=["summary"], margin=(0, 0, 4, 0)
        )
        form = pn.Column(
            *self._form(),
            width=308,
            sizing_mode="stretch_height",
            scroll="y-auto",
            margin=(0, 14, 0, 0),
            styles={"padding-right": "4px"} | width_in_letters(22),
        )
        answer = pn.Column(
            self._error,
            self._summary,
            self.cards.panel,
            sizing_mode="stretch_both",
            styles={"min-width": "0"},
        )
        return self.fill(pn.Row(form, answer))

    def _form(self) -> list[Any]:
        widgets, field = pn.widgets, self._field
        named = {"choose…": None} | {kernel.label: kernel.formula for kernel in KERNELS.values()}
        self._named = widgets.Select(
            label="Named kernel", options=menu(named), **look(css_classes=["named"])
        )
        self._bound = widgets.Checkbox(
            label="x ≥ 0",
            **look(width=80, align="end", margin=(0, 0, 10, 0), css_classes=["bound"]),
        )
        self.on_input(
            self._named, lambda formula: self._set("kernel", formula or self.upload.kernel)
        )
        self.on_input(self._bound, partial(setattr, self.model, "nonnegative"))
        self._save = download(self.model, "Save the study", STUDY_FILE, _study_file)
        self._no_matrix = button("", self._on_matrix, ".bk-btn { white-space: normal }")
        self._doubts = fold(
            "If the file is ambiguous",
            row(field(widgets.TextInput, "table"), field(widgets.TextInput, "encoding")),
            row(
                field(widgets.Select, "decimal", options=menu(_DECIMALS)),
                field(widgets.Select, "delimiter", options=menu(_DELIMITERS)),
            ),
            field(widgets.Checkbox, "skip_bad_rows"),
        )
        return [
            Dropper("file", "Drop a file or a study here, or click", self._on_file).panel,
            row(button("Try the sample", self.upload.use_sample, color="primary"), self._save),
            self._preview,
            self._doubts,
            self._no_matrix,
            row(field(widgets.Select, "s_column"), field(widgets.Select, "g_column")),
            row(field(widgets.TextInput, "kernel"), self._named),
            row(field(widgets.TextInput, "grid"), self._bound),
            row(
                field(widgets.Select, "noise", options=_NOISE),
                field(widgets.TextInput, "noise_level"),
                field(widgets.Select, "sigma_column"),
            ),
            row(
                *(
                    field(widgets.TextInput, end, placeholder="no limit")
                    for end in ("s_low", "s_high")
                )
            ),
            self._notes,
            fold(
                "A matrix in place of the kernel",
                Dropper("matrix", "Drop an .npy, .npz, .mat or a table", self._on_matrix).panel,
                field(widgets.TextInput, "variable"),
            ),
        ]

    def _field(self, kind: Any, name: str, **arguments: Any) -> Any:
        widget = kind(label=self.upload.param[name].label, **look(css_classes=[name]), **arguments)
        self._fields[name] = self.on_input(widget, partial(self._set, name))
        return widget

    def _set(self, name: str, value: Any) -> None:
        try:
            if name in _NUMBERS:
                value = float(value.replace("−", "-")) if value.strip() else None
        except ValueError:
            self.upload.error = (
                f"“{self.upload.param[name].label}” must be a number, such as 1.5e-3."
            )
        else:
            setattr(self.upload, name, value)

    def _on_file(self, file: File) -> None:
        self.upload.drop(file.name, file.content)

    def _on_matrix(self, file: File | None = None) -> None:
        self.upload.matrix_file = file

    def draw(self) -> None:
        upload, run, table = self.upload, self.model.run, self.upload.understood
        self._draw_fields(table)
        self._bound.param.update(
            value=self.model.nonnegative, visible=self.model.problem == YOUR_DATA
        )
        self._preview.object = _preview(table) if table else ""
        notes = table.notes if table else upload.opened.notes if upload.opened else ()
        self._notes.object = markup.text(for_the_page(" ".join(notes)))
        alert = f'<div role="alert">{markup.text(for_the_page(upload.error))}</div>'
        self._error.param.update(object=alert, visible=bool(upload.error))
        if any(f"({name}=" in upload.error for name in READER_OPTIONS):
            self._doubts.collapsed = False
        self._save.disabled = not (run and run.answer)
        self._summary.object = (
            _summary(run) if run and run.answer else _welcome(bool(self.model.study))
        )
        self.cards.show(board(self.model, self.tab))

    def _draw_fields(self, table: Table | None) -> None:
        upload, fields = self.upload, self._fields
        names = table.names[:_MOST_COLUMNS] if table else ()
        options = {
            f"{at}: {name}" if name != str(at) else name: at for at, name in enumerate(names)
        }
        for name, widget in fields.items():
            value = getattr(upload, name)
            if name in _COLUMNS:
                shown = options if value in options.values() else options | {"–": value}
                widget.param.update(options=shown, value=value, disabled=not table)
            else:
                put(
                    widget,
                    ("" if value is None else f"{value:.12g}") if name in _NUMBERS else value,
                )
        fields["noise_level"].visible = upload.noise not in ("estimate", "column")
        fields["sigma_column"].visible = upload.noise == "column"
        fields["kernel"].disabled = self._named.disabled = upload.matrix_file is not None
        put(self._named, upload.kernel if upload.kernel in self._named.values else None)
        matrix = upload.matrix_file
        label = f"Remove the matrix {matrix.name[:40]}" if matrix else ""
        self._no_matrix.param.update(label=label, visible=bool(matrix))
        study = self.model.study
        fields["grid"].placeholder = (study and study.grid) or "log:0.01:1e4:121 or lin:0:1:200"


def _study_file(run: Run) -> Any:
    if run.answer is None:
        raise InputError("A study holds your own data. Load a file first.")
    return run.answer.to_bytes


def _preview(table: Table) -> str:
    shown = slice(_PREVIEW_COLUMNS)
    header = [
        f"{name} {unit}".strip()[:30]
        for name, unit in zip(table.names[shown], table.units[shown], strict=True)
    ]
    count = len(table.lines)
    picks = sorted({*range(min(_PREVIEW_ROWS - 1, count)), count - 1})
    rows = [
        [str(table.lines[at]), *(f"{value:.6g}" for value in table.values[at, shown])]
        for at in picks
    ]
    size = f"{table.name}: {count:,} rows, {len(table.names):,} columns"
    return markup.text(size) + markup.table(["line", *header], rows)


def _summary(run: Run) -> str:
    assert run.answer is not None
    answer, root = run.answer, math.sqrt(len(run.answer.g))
    values = {"rms residual": number(norm(answer.residuals) / root)}
    if answer.result.weights is None:
        values["noise σ"] = number(answer.result.delta / root)
    values["area"] = number(float(answer.x @ answer.weight), 4)
    if answer.log_mean is not None:
        values["log-mean t"] = number(answer.log_mean, 4)
    largest = sorted(sorted(answer.peaks, key=lambda peak: -peak.area)[:_MOST_PEAKS])
    peaks = {
        f"peak at t = {number(at)}: area": f"{number(area)} ({percent(share)})"
        for at, area, share in largest
    }
    return f"{markup.figures(values)}<br>{markup.figures(peaks)}"


def _welcome(has_study: bool) -> str:
    back = (f'To return to your data, choose "{YOUR_DATA}" as the problem.',) * has_study
    return "".join(
        f'<p style="font-size:{markup.LARGE};max-width:40em">{markup.text(words)}</p>'
        for words in _WELCOME + back
    )
