"""The widgets of the "Your data" form, in sections."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import panel as pn
import param

from explorer.declare import declared
from explorer.errors import InputError
from explorer.files import Table
from explorer.model.form import BLANK, FIELDS, LABELS, NOISE, READING
from explorer.model.request import YOUR_DATA
from explorer.model.upload import Upload
from explorer.plots import markup
from explorer.plots.answers import worst_point
from explorer.plots.words import number
from explorer.study import Selection, Study
from explorer.study.kernel import KERNELS
from explorer.study.tables.maps import PAIRED
from explorer.views.scripts import Dropper
from explorer.views.widgets import (
    button,
    chooser,
    column,
    control,
    fold,
    follow,
    note,
    row,
    selector,
)

_OPEN = (
    ("run", "columns", "phase"),
    ("kernel", "parameters", "grid", "terms"),
    ("noise", *filter(None, NOISE.values())),
    ("s_range", "leave_out"),
)
_FOLDED = {
    "Formulas in the columns": ("s_formula", "g_formula"),
    "Instrument's response": ("response", "response_column", "shift"),
    "Two axes": ("kernel2", "grid2", "s_range2", "s1", "s2", "complex_pairs"),
    "A matrix in place of the kernel": ("matrix", "variable", "matrix_decimal", "transpose"),
}
_PLACED = {*READING}.union(*_OPEN, *_FOLDED.values())
#: A newly declared field shows up here.
_FOLDED["Bounds, first guess and more"] = tuple(name for name in FIELDS if name not in _PLACED)
_EXAMPLES = {
    "terms": "none, or such as 1; s",
    "parameters": "none, or such as a=1:2; b=0.5",
    "kernel": "none: deconvolve",
    "s_range": "LOW:HIGH",
    "s_range2": "LOW:HIGH",
    "bounds": "LOW:HIGH",
    "leave_out": "none",
    "shift": "a number, or empty",
    "s_formula": "such as 2*pi*s",
    "g_formula": "such as c1/c2",
    "sigma_formula": "such as sqrt(g)",
    "kernel2": "such as exp(-s/t)",
    "s1": "the first column",
    "s2": "the heading",
    "x0": "none, or such as exp(-t)",
    "columns": "none, or S1,S2,G",
}
_HALF_WIDTH = {*READING, *NOISE.values(), "noise", "phase", "s_range", "leave_out", "s1", "s2"}
_ROLES = ("Column of s", "Column of g", "Imaginary part")
_MOST_CHOICES = 500
ALERT = {"background": "#FDE4DC", "padding": "4px 10px", "overflow-wrap": "anywhere"}
_AT_FAULT = {"border-left": "4px solid #D55E00", "padding-left": "6px"}
_IN_ORDER = {"border-left": "none", "padding-left": "0"}  # a style that is left out would stay
_ON_A_PHONE = "@container (min-width: 900px) { :host { display: none !important } }"


class Fields:
    """Makes the form's widgets. Each is linked to its field, and shown only where it applies."""

    def __init__(self, upload: Upload) -> None:
        self.upload, self.model = upload, upload.model

    def follow(self, value: Callable[[], Any], *names: str, watch: bool = False) -> Any:
        """Bind `value()` to these parameters of the form."""
        return follow(value, [self.upload.param[name] for name in names], watch)

    def files(self) -> Any:
        """Make the menu of the files that were dropped together."""
        upload = self.upload

        def state() -> tuple[dict[str, Any], Any]:
            return _numbered([file.name for file in upload.files], upload.files), upload.file

        several = self.follow(lambda: len(upload.files) > 1, "files")
        follows = upload.param.files, upload.param.file
        return chooser(
            state, upload.show, follows, label="File", visible=several, css_classes=["files"]
        )

    def reading(self) -> list[Any]:
        """Make the section on how to read the file."""
        return [self._fold("If the file is ambiguous", READING)]

    def sections(self) -> list[Any]:
        """Make the sections that state the problem."""
        folds = [self._fold(title, names) for title, names in _FOLDED.items()]
        *first, last = map(self._section, _OPEN)
        return [*first, self._solver(), last, self._worst_point(), *folds]

    def _section(self, names: tuple[str, ...]) -> pn.Row:
        """Make a section. It is marked while a field is at fault, and on a phone repeats why."""

        def message() -> str:
            fault = self.upload.fault
            return markup.text(str(fault)) if fault and fault.option in names else ""

        alert = note(self.follow(message, "fault"), _ON_A_PHONE, styles=ALERT)
        section = row(*(widget for name in names for widget in self._widgets(name)), alert)
        plain = section.styles
        section.styles = self.follow(
            lambda: plain | (_AT_FAULT if message() else _IN_ORDER), "fault"
        )
        return section

    def _fold(self, title: str, names: tuple[str, ...]) -> pn.Card:
        """Make a section that opens when one of its fields is filled in, needed or at fault."""
        card, upload = fold(title, lambda: [self._section(names)]), self.upload
        fields = [name for name in names if name in BLANK and name != "t_label"]

        def reveal() -> None:
            at_fault = upload.fault and upload.fault.option in names
            has_a_kernel = upload["kernel"] or upload.matrix or upload.opened
            needed = "response" in names and not has_a_kernel
            if at_fault or needed or any(upload[name] != BLANK[name] for name in fields):
                card.collapsed = False

        self.follow(reveal, "fault", "kernel", *fields, watch=True)()
        card.visible = self.follow(lambda: any(map(self._applies, names)), "opened", "understood")
        return card

    def _solver(self) -> pn.Row:
        """Make the widgets of the solver's settings that belong with the noise."""
        model = self.model
        return row(
            control(model.param.correlation, placeholder="0.8 or auto", styles=_flex(True)),
            control(model.param.nonnegative, margin=(10, 0), styles=_flex(True)),
            visible=model.param.problem.rx() == YOUR_DATA,
        )

    def _worst_point(self) -> pn.widgets.Button:
        """Make the button that leaves out the likeliest outlier, as a click on the plot would."""

        def worst() -> tuple[int, float] | None:
            answer = self.model.run and self.model.run.answer
            return worst_point(answer) if answer and not answer.study.two_axes else None

        def label(_: object) -> str:
            return f"Leave out the worst point, at s = {number(at[1])}" if (at := worst()) else ""

        def leave_out() -> None:
            if (at := worst()) and not (self.upload.is_outdated or self.model.stale):
                self.upload.toggle_point(at[0])

        words = pn.bind(label, self.model.param.run)
        return button(words, leave_out, visible=pn.bind(bool, words))

    def _applies(self, name: str) -> bool:
        """Tell whether a field means anything for the present file and entries."""
        upload, study = self.upload, self.upload.opened
        if name == "counts" or (name in NOISE.values() and name != upload.noise):
            return False
        if name == "phase":
            return len(self._columns()) > 2 if study is None else np.iscomplexobj(study.g)
        if study is None:
            return name != "run" or bool(upload.understood and upload.understood.runs)
        if name.removesuffix("2") in PAIRED:
            return study.two_axes or name in PAIRED
        if name == "shift":
            return study.response is not None
        return name == "transpose" or name not in (*READING, *declared(Selection), "response")

    def _widgets(self, name: str) -> list[Any]:
        """Make the widgets of one field."""
        upload = self.upload
        shown = self.follow(partial(self._applies, name), "opened", "understood", "noise")
        layout = {"visible": shown, "styles": _flex(name in _HALF_WIDTH)}
        if name in ("matrix", "response"):
            return [self._file(name, **layout)]
        if name in ("run", "sigma_column"):
            layout |= {"options": self._runs if name == "run" else self._columns}
            layout |= {"label": LABELS[name], "css_classes": [name]}
            return [selector(upload.param[name], follows=[upload.param.understood], **layout)]
        if isinstance(upload.param[name], param.String):
            layout["placeholder"] = self._placeholder(name)
        if isinstance(upload.param[name], param.Boolean):
            layout["margin"] = (10, 0)  # level with the field beside it
        if name == "columns":  # two axes take up to four, or none
            is_map = self.follow(lambda: bool(upload["kernel2"] and upload.file), "kernel2", "file")
            return [
                *map(self._column, range(3)),
                control(upload.param[name], **layout | {"visible": is_map}),
            ]
        if name == "kernel":
            layout["disabled"] = self.follow(lambda: bool(upload.matrix), "matrix")
            layout["styles"] = {"flex": "3 1 150px"}
            return [control(upload.param[name], **layout), self._named_kernels(layout["disabled"])]
        return [control(upload.param[name], **layout)]

    def _placeholder(self, name: str) -> Any:
        def grid(study: Study | None) -> str:
            axes = study.start.axes[name == "grid2" :] if study else ()
            return f"proposed: {axes[0].grid}" if axes and axes[0].grid else "log:0.01:1e4:121"

        is_grid = name in ("grid", "grid2")
        return pn.bind(grid, self.model.param.study) if is_grid else _EXAMPLES.get(name, "")

    def _file(self, name: str, **layout: Any) -> pn.Column:
        """Make the place to drop the matrix or the response."""
        upload, take = self.upload, partial(setattr, self.upload, name)
        dropper = Dropper(upload, name, take, label=f"Drop the {name} here, or click")
        remove = button(
            self.follow(lambda: f"Remove {upload[name].name[:30]}" if upload[name] else "", name),
            partial(take, None),
            visible=self.follow(lambda: bool(upload[name]), name),
        )
        return column(dropper, remove, **layout)

    def _named_kernels(self, disabled: Any) -> Any:
        """Make the menu that fills in the kernel's field."""
        named = {one.label: one.formula for one in KERNELS.values()}
        return selector(
            self.upload.param.kernel,
            options=lambda: named | {"None: deconvolve by a response": ""},
            label="Named kernel",
            disabled=disabled,
            css_classes=["named"],
            styles={"flex": "1 1 100px"},
        )

    def _runs(self) -> dict[str, str]:
        table = self.upload.understood
        return _numbered([run.run for run in table.runs] if table else [])

    def _column(self, role: int) -> Any:
        """Make one of the three menus that together fill in the field `columns`."""
        upload = self.upload

        def chosen() -> list[str]:
            try:
                table = self._table()
                found = table and Selection(columns=upload["columns"] or None).indices(table)
            except InputError:
                found = None
            entries = dict(enumerate(self._columns().values()))
            return [*(entries.get(at, str(at)) for at in found or (0, 1)), "", ""][:3]

        def choose(index: str) -> None:
            indices = (index if at == role else old for at, old in enumerate(chosen()))
            upload.param.update(columns=",".join(filter(None, indices)))

        def applies() -> bool:
            return len(self._columns()) > max(role, 1) and not upload["kernel2"]

        return chooser(
            lambda: (({"none": ""} if role == 2 else {}) | self._columns(), chosen()[role]),
            choose,
            [upload.param["columns"], upload.param.understood],
            label=_ROLES[role],
            visible=self.follow(applies, "understood", "kernel2"),
            css_classes=[("s_column", "g_column", "imaginary_column")[role]],
            styles=_flex(True),
        )

    def _table(self) -> Table | None:
        table = self.upload.understood
        return table.runs[0] if table and table.runs else table

    def _columns(self) -> dict[str, str]:
        """Return the entry for each column, by its label."""
        if (table := self._table()) is None:
            return {}
        index = table.with_index.names[len(table.names) :]  # it can be chosen only by its name
        return _numbered(table.names) | {name: name for name in index}


def _numbered(names: Any, values: Any = None) -> dict[str, Any]:
    """Return the options of a menu: each value, or else its place as text, by a unique label."""
    return {
        name if name == str(at) else f"{at}: {name[:60]}": values[at] if values else str(at)
        for at, name in enumerate(names[:_MOST_CHOICES])
    }


def _flex(half: bool) -> dict[str, str]:
    return {"flex": "1 1 40%" if half else "1 1 100%", "align-self": "end"}
