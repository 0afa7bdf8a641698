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
from explorer.model.form import BLANK, FIELDS, NOISE, READING
from explorer.model.request import YOUR_DATA
from explorer.model.upload import Upload
from explorer.plots import markup
from explorer.plots.charts.answers import worst_point
from explorer.plots.words import number
from explorer.study import Selection, Study
from explorer.study.kernel import KERNELS
from explorer.study.tables.maps import PAIRED
from explorer.views.dropper import Dropper
from explorer.views.widgets import Menu, button, column, control, fold, look, row, text

_OPEN = (
    ("run", "columns", "phase"),
    ("kernel", "grid", "terms"),
    ("noise", *filter(None, NOISE.values())),
    ("s_range", "leave_out"),
)
_FOLDED = {
    "Formulas in the columns": ("s_formula", "g_formula"),
    "Instrument's response": ("response", "response_column", "shift"),
    "Two axes": ("kernel2", "grid2", "s_range2", "s1", "s2", "complex_pairs"),
    "A matrix in place of the kernel": ("matrix", "variable"),
}
_PLACED = {*READING}.union(*_OPEN, *_FOLDED.values())
#: A newly declared field shows up here.
_FOLDED["Bounds, first guess and more"] = tuple(name for name in FIELDS if name not in _PLACED)
_EXAMPLES = {
    "terms": "none, or such as 1; s",
    "s_range": "LOW:HIGH",
    "s_range2": "LOW:HIGH",
    "bounds": "LOW:HIGH",
    "leave_out": "none",
    "shift": "fitted",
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
    """Makes the widgets. Each is linked to its field, and shown only where it applies."""

    def __init__(self, upload: Upload) -> None:
        self.upload, self.model = upload, upload.model

    def follow(self, value: Callable[[], Any], *names: str, watch: bool = False) -> Any:
        """For a widget's argument that follows these parameters of the form."""
        followed = (self.upload.param[name] for name in names)
        return pn.bind(lambda *_: value(), *followed, watch=watch)

    def files(self) -> Menu:
        """Chooses among several dropped files."""
        upload = self.upload

        def state() -> tuple[dict[str, str], str]:
            at = upload.files.index(upload.file) if upload.file in upload.files else 0
            return _numbered([file.name for file in upload.files]), str(at)

        return self._menu(
            state,
            lambda at: upload.show(upload.files[int(at)]),
            "files",
            "file",
            label="File",
            visible=self.follow(lambda: len(upload.files) > 1, "files"),
            css_classes=["files"],
        )

    def reading(self) -> pn.Card:
        return self._fold("If the file is ambiguous", READING)

    def sections(self) -> list[Any]:
        folds = [self._fold(title, names) for title, names in _FOLDED.items()]
        *first, last = map(self._section, _OPEN)
        return [*first, self._solver(), last, self._worst_point(), *folds]

    def _section(self, names: tuple[str, ...]) -> pn.Row:
        """It is marked while one of its fields is at fault, and on a phone repeats why."""

        def message() -> str:
            fault = self.upload.fault
            return markup.text(str(fault)) if fault and fault.option in names else ""

        shown = self.follow(lambda: bool(message()), "fault")
        alert = text(self.follow(message, "fault"), visible=shown, styles=ALERT)
        alert.stylesheets = [*alert.stylesheets, _ON_A_PHONE]
        section = row(*(widget for name in names for widget in self._widgets(name)), alert)
        plain = section.styles
        section.styles = pn.bind(lambda bad: plain | (_AT_FAULT if bad else _IN_ORDER), shown)
        return section

    def _fold(self, title: str, names: tuple[str, ...]) -> pn.Card:
        """It opens when one of its fields is filled in, or is at fault."""
        card, upload = fold(title, lambda: [self._section(names)]), self.upload
        fields = [name for name in names if name in BLANK and name != "t_label"]

        def reveal() -> None:
            at_fault = upload.fault and upload.fault.option in names
            if at_fault or any(upload[name] != BLANK[name] for name in fields):
                card.collapsed = False

        self.follow(reveal, "fault", *fields, watch=True)()
        card.visible = self.follow(lambda: any(map(self._applies, names)), "opened", "understood")
        return card

    def _solver(self) -> pn.Row:
        model, refuse = self.model, partial(setattr, self.model, "notice")
        return row(
            control(model.param.correlation, refuse, placeholder="0.8 or auto", styles=_flex(True)),
            control(model.param.nonnegative, refuse, margin=(10, 0), styles=_flex(True)),
            visible=model.param.problem.rx() == YOUR_DATA,
        )

    def _worst_point(self) -> pn.widgets.Button:
        """Does by keyboard what a click on the plot does, for the likeliest point."""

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
        upload, study = self.upload, self.upload.opened
        if name in NOISE.values() and name != upload.noise:
            return False
        if name == "phase":
            return len(self._columns()) > 2 if study is None else np.iscomplexobj(study.g)
        if study is None:
            return name != "run" or bool(upload.understood and upload.understood.runs)
        if name.removesuffix("2") in PAIRED:
            return study.two_axes or name in PAIRED
        if name == "shift":
            return study.response is not None
        return name not in (*READING, *declared(Selection), "response")

    def _widgets(self, name: str) -> list[Any]:
        upload = self.upload
        shown = self.follow(partial(self._applies, name), "opened", "understood", "noise")
        layout = {"visible": shown, "styles": _flex(name in _HALF_WIDTH)}
        if name in ("matrix", "response"):
            return [self._file(name, **layout)]
        if name in ("run", "sigma_column"):
            return [self._chooser(name, **layout)]
        if isinstance(upload.param[name], param.String):
            layout["placeholder"] = self._placeholder(name)
        if isinstance(upload.param[name], param.Boolean):
            layout["margin"] = (10, 0)  # level with the field beside it
        if name == "columns":  # two axes take up to four, or none
            is_map = self.follow(lambda: bool(upload["kernel2"] and upload.file), "kernel2", "file")
            return [*map(self._column, range(3)), self._control(name, layout | {"visible": is_map})]
        if name == "kernel":
            layout["disabled"] = self.follow(lambda: bool(upload.matrix), "matrix")
            layout["styles"] = {"flex": "3 1 150px"}
            return [self._control(name, layout), self._named_kernels(layout["disabled"])]
        return [self._control(name, layout)]

    def _control(self, name: str, layout: dict[str, Any]) -> Any:
        return control(self.upload.param[name], partial(setattr, self.model, "notice"), **layout)

    def _placeholder(self, name: str) -> Any:
        def grid(study: Study | None) -> str:
            axes = study.system.axes[name == "grid2" :] if study else ()
            return f"proposed: {axes[0].grid}" if axes and axes[0].grid else "log:0.01:1e4:121"

        is_grid = name in ("grid", "grid2")
        return pn.bind(grid, self.model.param.study) if is_grid else _EXAMPLES.get(name, "")

    def _file(self, name: str, **layout: Any) -> pn.Column:
        upload, take = self.upload, partial(setattr, self.upload, name)
        dropper = Dropper(upload, name, take, label=f"Drop the {name} here, or click")
        remove = button(
            self.follow(lambda: f"Remove {upload[name].name[:30]}" if upload[name] else "", name),
            partial(take, None),
            visible=self.follow(lambda: bool(upload[name]), name),
        )
        return column(dropper, remove, **layout)

    def _menu(
        self, state: Callable[[], Any], choose: Callable[[Any], Any], *names: str, **more: Any
    ) -> Menu:
        """`state` gives the options and the value, which must change together."""
        menu = Menu(**look(**more))

        def show() -> None:
            options, value = state()
            missing = {} if value in options.values() else {"choose…": value}
            menu.param.update(options=missing | options, value=value)

        self.follow(show, *names, watch=True)()
        pn.bind(lambda value: value != state()[1] and choose(value), menu, watch=True)
        return menu

    def _named_kernels(self, disabled: Any) -> Menu:
        upload, named = self.upload, {one.label: one.formula for one in KERNELS.values()}
        return self._menu(
            lambda: (named, upload["kernel"] if upload["kernel"] in named.values() else ""),
            partial(setattr, upload, "kernel"),
            "kernel",
            label="Named kernel",
            disabled=disabled,
            css_classes=["named"],
            styles={"flex": "1 1 100px"},
        )

    def _chooser(self, name: str, **layout: Any) -> Menu:
        """The menu of the runs, or of the columns that may hold σ."""
        upload = self.upload

        def state() -> tuple[dict[str, str], str]:
            runs = [run.run for run in upload.understood.runs] if upload.understood else []
            return _numbered(runs) if name == "run" else self._columns(), upload[name]

        more = {"label": upload.param[name].label, "css_classes": [name]} | layout
        return self._menu(state, partial(setattr, upload, name), name, "understood", **more)

    def _column(self, role: int) -> Menu:
        """One of the three menus that together fill in the field `columns`."""
        upload = self.upload

        def chosen() -> list[str]:
            try:
                table = self._table()
                found = table and Selection(columns=upload["columns"] or None).indices(table)
            except InputError:
                found = None
            return [*map(str, found or (0, 1)), "", ""][:3]

        def choose(index: str) -> None:
            indices = (index if at == role else old for at, old in enumerate(chosen()))
            upload.param.update(columns=",".join(filter(None, indices)))

        def applies() -> bool:
            return len(self._columns()) > max(role, 1) and not upload["kernel2"]

        return self._menu(
            lambda: (({"none": ""} if role == 2 else {}) | self._columns(), chosen()[role]),
            choose,
            "columns",
            "understood",
            label=_ROLES[role],
            visible=self.follow(applies, "understood", "kernel2"),
            css_classes=[("s_column", "g_column", "imaginary_column")[role]],
            styles=_flex(True),
        )

    def _table(self) -> Table | None:
        table = self.upload.understood
        return table.runs[0] if table and table.runs else table

    def _columns(self) -> dict[str, str]:
        return _numbered(table.names if (table := self._table()) else ())


def _numbered(names: Any) -> dict[str, str]:
    shown = enumerate(names[:_MOST_CHOICES])
    return {name if name == str(at) else f"{at}: {name[:60]}": str(at) for at, name in shown}


def _flex(half: bool) -> dict[str, str]:
    return {"flex": "1 1 40%" if half else "1 1 100%", "align-self": "end"}
