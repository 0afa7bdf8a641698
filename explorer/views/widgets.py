"""Panel's widgets and layouts, in the look of the page."""

from collections.abc import Callable, Iterable
from typing import Any

import panel as pn
import param

from explorer.errors import InputError
from explorer.plots.markup import TEXT
from explorer.views.components import Check

_FULL_WIDTH: dict[str, Any] = {"sizing_mode": "stretch_width", "margin": 0}
_CSS = f"""
:host, .bk-input, .bk-btn {{ font-size: {TEXT}; min-width: 0 }}
:host(.solid) .bk-btn.bk-btn-default {{ background: white; border: 1px solid #999 }}
.bk-btn {{ padding: 4px 10px }}
.bk-btn:focus-visible {{ outline: 3px solid #1A1A1A }}
.bk-input {{ padding-left: 8px }}
.bk-spin-btn {{ display: none !important }} /* they have no name, and the arrow keys work */
label {{ white-space: normal }}
@media (pointer: coarse) {{ .bk-btn, .bk-input {{ min-height: 36px }} }}
"""
_FOLD = f"""
.card-header {{ background: none; box-shadow: none; outline: none; padding: 0; min-height: 30px }}
.card-header:focus-visible {{ outline: 3px solid #1A1A1A }}
:host {{ box-shadow: none; outline: none; background: none; font-size: {TEXT} }}
"""


def look(*css: str, **layout: Any) -> dict[str, Any]:
    """Arguments that make a widget readable from afar, and show where the keyboard is."""
    size = {} if "width" in layout else {"sizing_mode": "stretch_width"}
    return {"margin": (3, 0), "stylesheets": [_CSS, *css], **size, **layout}


def text(html: Any, **layout: Any) -> pn.widgets.StaticText:
    """`html` may be a bound function. An HTML pane would send its styles again with each text."""
    return pn.widgets.StaticText(value=html, **look(**{"margin": 0} | layout))


def button(label: Any, action: Callable[[], object], *css: str, **layout: Any) -> pn.widgets.Button:
    return pn.widgets.Button(label=label, on_click=lambda _: action(), **look(*css, **layout))


def row(*items: Any, **layout: Any) -> pn.Row:
    """Its items wrap where there is no room."""
    styles = {"gap": "0 8px", "flex-wrap": "wrap"} | layout.pop("styles", {})
    return pn.Row(*items, styles=styles, **_FULL_WIDTH | layout)


def column(*items: Any, **layout: Any) -> pn.Column:
    styles = {"flex": "none"} | layout.pop("styles", {})
    return pn.Column(*items, styles=styles, **_FULL_WIDTH | layout)


def fold(title: str, items: Callable[[], Iterable[Any]]) -> pn.Card:
    """A section that starts closed. Its items are made when it is first opened."""
    header = text(f"<b>{title}</b>", width=None, margin=(6, 0))
    card = pn.Card(header=header, collapsed=True, **look(_FOLD, margin=0, css_classes=["fold"]))

    def fill(_: object) -> None:
        if not card.objects:
            card.extend(items())

    card.param.watch(fill, "collapsed")
    return card


class Menu(pn.widgets.Select):
    """A select that can start on None, which Panel would leave blank.

    Panel sends no parameter that is None when it builds a widget, and has no public way to.
    """

    def __init__(self, **params: Any) -> None:
        super().__init__(**params)  # type: ignore[no-untyped-call]  # Panel's has no annotations

    def _init_params(self) -> dict[str, Any]:
        return super()._init_params() | {"value": self.value}


def control(parameter: Any, refuse: Callable[[str], object], **options: Any) -> Any:
    """The widget that suits a parameter, linked to it. `refuse` is told of an invalid entry."""
    options = look(css_classes=[parameter.name], **options)
    kind: Any = pn.widgets.TextInput
    if isinstance(parameter, param.Selector):
        kind = Menu
    elif isinstance(parameter, param.Boolean):
        kind = Check
    elif isinstance(parameter, param.Integer) and not parameter.allow_None:
        kind = pn.widgets.IntInput
    elif not isinstance(parameter, param.String):
        return _typed_number(parameter, refuse, options)
    return kind.from_param(parameter, **options)


def _typed_number(parameter: Any, refuse: Callable[[str], object], options: dict[str, Any]) -> Any:
    """Bokeh's number input rounds a tiny value to zero, and takes no word such as "auto"."""

    declaration = getattr(parameter, "option", None)

    def written(value: object) -> str:
        if value is None:
            return ""
        return (
            f"{value:.12g}"
            if isinstance(value, float)
            else (declaration.text if declaration else str)(value)
        )

    def enter(words: str) -> None:
        if words == written(getattr(parameter.owner, parameter.name)):
            return
        parse = declaration.parse if declaration else _number
        try:
            setattr(parameter.owner, parameter.name, parse(words.strip().replace("−", "-")))
        except InputError as error:
            refuse(f"{parameter.label}: {error}")
        except ValueError:
            low, high = getattr(parameter, "bounds", None) or (None, None)
            span = "" if low is None or high is None else f" from {low:g} to {high:g}"
            refuse(f"“{parameter.label}” must be a number{span}, such as 0.5 or 1e-3.")

    named = {"label": parameter.label, "description": parameter.doc, "placeholder": "none"}
    widget = pn.widgets.TextInput(value=pn.bind(written, parameter), **named | options)
    pn.bind(enter, widget, watch=True)
    return widget


def _number(words: str) -> object:
    return int(words) if words.isdigit() else float(words) if words else None
