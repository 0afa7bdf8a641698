"""The widgets of the "Your data" form, in sections."""

from collections.abc import Callable
from functools import partial
from typing import Any

import panel as pn
import param

from explorer.declare import declared
from explorer.errors import InputError
from explorer.files import Table
from explorer.model.form import BLANK, FIELDS, NOISE
from explorer.model.request import YOUR_DATA
from explorer.model.upload import READING, Upload
from explorer.plots import markup
from explorer.study import Selection, Study
from explorer.study.kernel import KERNELS
from explorer.study.tables.maps import PAIRED
from explorer.views.components import Check
from explorer.views.dropper import Dropper
from explorer.views.widgets import Menu, button, column, control, fold, look, row, text

_OPEN = (
    ("run", "columns"),
    ("kernel", "grid", "terms"),
    ("noise", *filter(None, NOISE.values())),
    ("s_range", "leave_out"),
)
_FOLDED = {
    "Formulas and phase": ("s_formula", "g_formula", "phase"),
    "Instrument's response": ("response", "shift"),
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
    "columns": "none, or S1,S2,G",
}
_HALF_WIDTH = {"noise", *NOISE.values(), "s_range", "leave_out", "grid2", "s_range2", "s1", "s2"}
_ROLES = ("Column of s", "Column of g", "Imaginary part")
_MOST_CHOICES = 500
_ALERT = {"background": "#FDE4DC", "padding": "4px 10px", "overflow-wrap": "anywhere"}


class Fields:
    """Makes the widgets. Each is linked to its field, and shown only where it applies."""

    def __init__(self, upload: Upload) -> None:
        self.upload, self.model = upload, upload.model

    def follow(self, value: Callable[[], Any], *names: str) -> Any:
        """For a widget's argument that follows these parameters of the form."""
        return pn.bind(lambda *_: value(), *(self.upload.param[name] for name in names))

    def alert(self, is_meant: Callable[[str | None], bool]) -> Any:
        """Shows a fault, if it is about one of the options that are meant."""

        def message() -> str:
            fault = self.upload.fault
            words = markup.text(str(fault)) if fault and is_meant(fault.option) else ""
            return words and f'<div role="alert" class="error">{words}</div>'

        shown = self.follow(lambda: bool(message()), "fault")
        return text(self.follow(message, "fault"), visible=shown, styles=_ALERT, margin=(3, 0))

    def other_alert(self) -> Any:
        placed = _PLACED | FIELDS.keys()
        return self.alert(lambda option: option not in placed)

    def reading(self) -> pn.Card:
        return self._fold("If the file is ambiguous", READING)

    def sections(self) -> list[Any]:
        folds = [self._fold(title, names) for title, names in _FOLDED.items()]
        *first, last = map(self._section, _OPEN)
        return [*first, self._solver(), last, *folds]

    def _section(self, names: tuple[str, ...]) -> pn.Row:
        widgets = [widget for name in names for widget in self._widgets(name)]
        return row(*widgets, self.alert(names.__contains__))

    def _fold(self, title: str, names: tuple[str, ...]) -> pn.Card:
        """It opens when one of its fields is filled in, or is at fault."""
        card, upload = fold(title, lambda: [self._section(names)]), self.upload
        fields = [name for name in names if name in BLANK and name != "t_label"]

        def reveal(*_: object) -> None:
            at_fault = upload.fault and upload.fault.option in names
            if at_fault or any(upload[name] != BLANK[name] for name in fields):
                card.collapsed = False

        pn.bind(reveal, *(upload.param[name] for name in ("fault", *fields)), watch=True)()
        card.visible = self.follow(lambda: any(map(self._applies, names)), "opened", "understood")
        return card

    def _solver(self) -> pn.Row:
        model, layout = self.model, {"styles": _flex(True)}
        refuse = partial(setattr, model, "notice")
        correlation = control(model.param.correlation, refuse, placeholder="0.8 or auto", **layout)
        bound = Check(
            label=model.param.nonnegative.label,
            value=model.param.nonnegative,
            **look(css_classes=["bound"], margin=(10, 0), **layout),
        )
        pn.bind(self.upload.require_nonnegative, bound.param.value, watch=True)
        shown = model.param.problem.rx() == YOUR_DATA
        return row(correlation, bound, visible=shown)

    def _applies(self, name: str) -> bool:
        upload, study = self.upload, self.upload.opened
        if name in NOISE.values() and name != upload.noise:
            return False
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
        layout = {"visible": shown, "styles": _flex(name in _HALF_WIDTH or name in READING)}
        if name in ("matrix", "response"):
            return [self._file(name, **layout)]
        if name in ("run", "sigma_column"):
            return [self._chooser(name, **layout)]
        if isinstance(upload.param[name], param.String):
            layout["placeholder"] = self._placeholder(name)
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
        upload = self.upload
        dropper = Dropper(
            upload, name, f"Drop the {name} here, or click", partial(setattr, upload, name)
        )
        remove = button(
            self.follow(lambda: f"Remove {upload[name].name[:30]}" if upload[name] else "", name),
            partial(setattr, upload, name, None),
            visible=self.follow(lambda: bool(upload[name]), name),
        )
        return column(dropper, remove, **layout)

    def _menu(
        self, state: Callable[[], Any], choose: Callable[[Any], Any], *names: str, **more: Any
    ) -> Menu:
        """`state` gives the options and the value, which must change together."""
        menu = Menu(**look(**more))

        def show(*_: object) -> None:
            options, value = state()
            missing = {} if value in options.values() else {"choose…": value}
            menu.param.update(options=missing | options, value=value)

        pn.bind(show, *(self.upload.param[name] for name in names), watch=True)()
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
    return {"flex": "1 1 120px" if half else "1 1 100%", "align-self": "end"}
