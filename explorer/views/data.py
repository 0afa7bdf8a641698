"""Your own data: the form, a preview of the file, and the answer."""

import math
from functools import partial
from typing import Any

import panel as pn

from explorer.arrays import norm
from explorer.errors import InputError
from explorer.files.table import Table
from explorer.model import Explorer
from explorer.model.downloads import STUDY_FILE
from explorer.model.request import YOUR_DATA
from explorer.model.runs import Run
from explorer.model.upload import READER_OPTIONS, File, Upload
from explorer.plots import markup
from explorer.plots.words import number, percent
from explorer.study import Study
from explorer.study.kernel import KERNELS
from explorer.views.base import BoardView
from explorer.views.downloads import download
from explorer.views.dropper import Dropper
from explorer.views.widgets import Menu, button, column, control, fold, look, row, text

_NOISE = {
    "estimate it": "estimate",
    "σ of a point": "sigma",
    "norm δ": "delta",
    "share of ‖g‖": "relative_noise",
    "a column of σ": "column",
}
_DECIMALS = {"detect": None, "point": ".", "comma": ","}
_DELIMITERS = {"detect": None, "comma": ",", "semicolon": ";", "tab": "\t", "spaces": " "}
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
    follows = ("run", "pinned")

    def __init__(self, model: Explorer, **params: Any) -> None:
        super().__init__(model, **params)
        self.upload = Upload(model)

    def __panel__(self) -> pn.viewable.Viewable:
        error = self.upload.param.error
        alert = text(
            pn.bind(lambda words: f'<div role="alert">{markup.text(words)}</div>', error),
            visible=pn.bind(bool, error),
            styles={"background": "#FDE4DC", "padding": "4px 10px"},
            css_classes=["error"],
        )
        summary = text(self.bound(self._summary, "run", "study"), css_classes=["summary"])
        form = column(*self._form(), styles={"flex": "1 1 22em"}, margin=(6, 0))
        answer = column(self.plots(alert, summary), styles={"flex": "100 1 22em"})
        return row(form, answer, styles={"gap": "0 16px"})

    def _form(self) -> list[Any]:
        upload, field, param = self.upload, self._field, self.upload.param
        by_formula = pn.bind(bool, param.matrix_file)
        named = {"choose…": None} | {kernel.label: kernel.formula for kernel in KERNELS.values()}
        kernels = Menu(
            label="Named kernel",
            options=named,
            value=pn.bind(
                lambda kernel: kernel if kernel in named.values() else None, param.kernel
            ),
            **look(css_classes=["named"], disabled=by_formula),
        )
        pn.bind(lambda one: one and setattr(upload, "kernel", one), kernels, watch=True)
        save = download(self.model, "Save the study", STUDY_FILE, _study_file)
        save.disabled = self.bound(lambda: not (self.model.run and self.model.run.answer), "run")
        doubts = fold("If the file is ambiguous", self._doubts)
        pn.bind(partial(_open_if_meant, doubts), param.error, watch=True)
        return [
            Dropper("file", "Drop a file or a study here, or click", self._on_file).panel,
            row(button("Try the sample", upload.use_sample, color="primary"), save),
            text(
                pn.bind(lambda table: _preview(table) if table else "", param.understood),
                styles={"font-size": markup.SMALL, "overflow-x": "auto"},
                css_classes=["preview"],
            ),
            doubts,
            button(
                pn.bind(
                    lambda file: f"Remove the matrix {file.name[:40]}" if file else "",
                    param.matrix_file,
                ),
                self._on_matrix,
                visible=by_formula,
            ),
            row(self._column("s_column"), self._column("g_column")),
            row(field("kernel", disabled=by_formula), kernels),
            row(
                field("grid", placeholder="log:0.01:1e4:121 or lin:0:1:200"),
                control(self.model.param.nonnegative, self.refuse, width=80, align="end"),
            ),
            row(
                field("noise", options=_NOISE),
                field(
                    "noise_level",
                    visible=pn.bind(lambda kind: kind not in ("estimate", "column"), param.noise),
                ),
                self._column("sigma_column", visible=param.noise.rx() == "column"),
            ),
            row(field("s_low", placeholder="no limit"), field("s_high", placeholder="no limit")),
            text(pn.bind(_notes, param.understood, param.opened), css_classes=["notes"]),
            fold(
                "A matrix in place of the kernel",
                lambda: [
                    Dropper("matrix", "Drop an .npy, .npz, .mat or a table", self._on_matrix).panel,
                    field("variable"),
                ],
            ),
        ]

    def _doubts(self) -> list[Any]:
        field = self._field
        return [
            row(field("table"), field("encoding")),
            row(field("decimal", options=_DECIMALS), field("delimiter", options=_DELIMITERS)),
            field("skip_bad_rows"),
        ]

    def _field(self, name: str, **options: Any) -> Any:
        return control(self.upload.param[name], partial(setattr, self.upload, "error"), **options)

    def _column(self, name: str, **options: Any) -> Menu:
        parameter = self.upload.param[name]
        menu = Menu(label=parameter.label, **look(css_classes=[name], **options))

        def show(table: Table | None, chosen: int) -> None:
            names = enumerate(table.names[:_MOST_COLUMNS] if table else ())
            columns = {f"{at}: {one}" if one != str(at) else one: at for at, one in names}
            columns |= {} if chosen in columns.values() else {"–": chosen}
            menu.param.update(options=columns, value=chosen, disabled=not table)

        pn.bind(show, self.upload.param.understood, parameter, watch=True)()
        pn.bind(partial(setattr, self.upload, name), menu, watch=True)
        return menu

    def _on_file(self, file: File) -> None:
        self.upload.drop(file.name, file.content)

    def _on_matrix(self, file: File | None = None) -> None:
        self.upload.matrix_file = file

    def _summary(self) -> str:
        run = self.model.run
        return _summary(run) if run and run.answer else _welcome(bool(self.model.study))


def _open_if_meant(doubts: pn.Card, error: str) -> None:
    if any(f"({name}=" in error for name in READER_OPTIONS):
        doubts.collapsed = False


def _notes(table: Table | None, opened: Study | None) -> str:
    return markup.text(" ".join(table.notes if table else opened.notes if opened else ()))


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
    return f"{markup.figures(values)}{markup.figures(peaks)}"


def _welcome(has_study: bool) -> str:
    back = (f'To return to your data, choose "{YOUR_DATA}" as the problem.',) * has_study
    return "".join(
        f'<p style="font-size:{markup.LARGE};max-width:40em">{markup.text(words)}</p>'
        for words in _WELCOME + back
    )
