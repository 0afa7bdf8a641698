"""Panel's widgets and layouts, in the look of the page."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextvars import copy_context
from functools import partial
from typing import Any, TypeVar

import panel as pn
import param

from explorer.errors import InputError
from explorer.model.links import read_setting, write_setting
from explorer.model.request import number
from explorer.plots.markup import SMALL, TEXT

_FULL_WIDTH: dict[str, Any] = {"sizing_mode": "stretch_width", "margin": 0}
_CSS = f"""
:host, .bk-input, .bk-btn {{ font-size: {TEXT}; min-width: 0; max-height: none }}
:host(.solid) .bk-btn.bk-btn-default {{ background: white; border: 1px solid #999 }}
.bk-btn {{ padding: 4px 10px }}
:focus-visible {{ outline: 3px solid #1A1A1A !important; z-index: 1 }}
.bk-input {{ padding-left: 8px }}
.bk-spin-btn {{ display: none !important }} /* they have no name, and the arrow keys work */
label {{ white-space: normal }}
@media (pointer: coarse) {{ .bk-btn, .bk-input {{ min-height: 36px }} }}
"""
_TEXT = f"""
:host {{ font-size: {TEXT}; line-height: 1.3; min-width: 0; max-height: none }}
:host > div {{ width: 100% }}
"""
_SLIDER = f"""
:host {{ font-size: {TEXT}; line-height: 1.3; min-width: 0 }}
.bk-input-group {{ padding: 0; align-items: stretch }}
.noUi-target.noUi-horizontal {{ width: auto; height: 8px; margin: 7px 9px; box-shadow: none }}
.noUi-connects {{ overflow: visible }}
.noUi-connect {{ background: #0072B2 !important; border-radius: 4px }}
.noUi-horizontal .noUi-handle {{ width: 18px; height: 18px; right: -9px; top: -6px }}
.noUi-handle {{ background: #0072B2; border: none; border-radius: 50%; box-shadow: none }}
.noUi-handle:focus-visible {{ outline: 2px solid #1A1A1A }}
.noUi-base::before, .noUi-touch-area {{ content: ""; position: absolute; inset: -10px }}
.noUi-touch-area {{ width: auto; height: auto }}
"""
_BUTTONS = """
.bk-btn-group { flex-wrap: wrap; height: auto; padding: 2px 1px 2px 0 }
:host(.solid) .bk-btn-group .bk-btn.bk-btn-default {
    flex: var(--flex, auto); height: auto; padding: 4px; margin: 0 -1px -1px 0;
    border: 1px solid #0072B2; border-radius: 0; box-shadow: none;
}
:host(.solid) .bk-btn-group .bk-btn.bk-btn-default.bk-active {
    color: white; background: #0072B2; font-weight: bold; box-shadow: none;
}
"""
_FOLD = f"""
.card-header {{ background: none; box-shadow: none; outline: none; padding: 0; min-height: 30px }}
:host {{ box-shadow: none; outline: none; background: none; font-size: {TEXT} }}
:host > * {{ max-height: none }} /* Panel's limit would lay one over the next */
"""
SLIDER_LOOK = {"stylesheets": [_SLIDER], "tooltips": False, **_FULL_WIDTH}
#: The layout of a button that is as wide as its label.
SNUG: dict[str, Any] = {"width": None, "align": "center"}
_WIDGETS: dict[type, Any] = {
    param.Selector: pn.widgets.Select,
    param.Boolean: pn.widgets.Checkbox,
    param.Integer: pn.widgets.IntInput,
    param.String: pn.widgets.TextInput,
}

T = TypeVar("T", bound=pn.layout.ListPanel)
Mark = tuple[float, str, str]  # a value, its symbol and its colour


def look(*css: str, **layout: Any) -> dict[str, Any]:
    """Return arguments that make a widget readable from afar, and show where the keyboard is."""
    size = {} if "width" in layout else {"sizing_mode": "stretch_width"}
    return {"margin": (3, 0), "stylesheets": [_CSS, *css], **size, **layout}


def text(html: Any, *css: str, visible: Any = True, **layout: Any) -> pn.pane.HTML:
    """Show HTML, which may be bound. A change of a StaticText would lay out the whole page."""
    layout = look(**{"margin": 0, "stylesheets": [_TEXT, *css]} | layout)
    pane = pn.pane.HTML(html, disable_math=True, **layout)
    return pane if visible is True else _shown_if(visible, pane)


def note(html: Any, *css: str, **layout: Any) -> pn.pane.HTML:
    """Show HTML that takes no room while it is empty."""
    pane = text(html, *css, **layout)
    return _shown_if(pane.param.object, pane)


def _shown_if(condition: Any, pane: pn.pane.HTML) -> pn.pane.HTML:
    """Hide a pane by a class. Setting `visible` before it is drawn fails, and loses the update."""
    classes = [*pane.css_classes]
    pane.stylesheets = [*pane.stylesheets, ":host(.hidden) { display: none !important }"]
    pane.css_classes = pn.bind(lambda shown: classes + ["hidden"] * (not shown), condition)
    return pane


def button(label: Any, action: Callable[[], object], *css: str, **layout: Any) -> pn.widgets.Button:
    """Make a button that calls `action`."""
    return pn.widgets.Button(label=label, on_click=lambda _: _act(action), **look(*css, **layout))


def _act(action: Callable[..., object], *arguments: Any) -> None:
    """Carry out a visitor's action, in a notebook with no current document.

    Else Panel 1.9 would lend that output's style sheets to the others that change, and fail.
    """
    context, document = copy_context(), pn.state.curdoc
    if document and not document.session_context:
        context.run(setattr, pn.state, "curdoc", None)
    context.run(action, *arguments)


def row(*items: Any, **layout: Any) -> pn.Row:
    """Lay items side by side. They wrap where there is no room."""
    styles = {"gap": "0 8px", "flex-wrap": "wrap", "flex": "none"} | layout.pop("styles", {})
    return pn.Row(*items, styles=styles, **_FULL_WIDTH | layout)


def column(*items: Any, **layout: Any) -> pn.Column:
    """Stack items, each at its own height."""
    styles = {"flex": "none", "max-height": "none"} | layout.pop("styles", {})
    return pn.Column(*items, styles=styles, **_FULL_WIDTH | layout)


def fold(title: str, items: Callable[[], Iterable[Any]]) -> pn.Card:
    """Make a section that starts closed. Its items are made when it is first opened."""
    header = text(f"<b>{title}</b>", width=None, margin=(6, 0))
    layout = look(_FOLD, margin=0, css_classes=["fold"])
    return lazy(pn.Card(header=header, collapsed=True, **layout), items, "collapsed", False)


def lazy(box: T, items: Callable[[], Iterable[Any]], flag: str = "visible", when: bool = True) -> T:
    """Return a layout that gets its `items()` once its parameter `flag` has the value `when`."""

    def fill() -> None:
        if getattr(box, flag) == when and not box.objects:
            box.extend(items())

    follow(fill, [box.param[flag]], watch=True)()
    return box


def follow(value: Callable[[], Any], parameters: Iterable[Any], watch: bool = False) -> Any:
    """Bind `value()` to these parameters, as the argument of a widget or with `watch`."""
    return pn.bind(lambda *_: value(), *parameters, watch=watch)


def chooser(
    state: Callable[[], tuple[Mapping[str, Any], Any]],
    choose: Callable[[Any], object],
    follows: Iterable[Any],
    *css: str,
    buttons: bool = False,
    **layout: Any,
) -> Any:
    """Make a menu, or a row of buttons, whose options and value come from `state()`.

    Unlike `from_param`, it changes both together, and it can start on the value None.
    """
    widget: Any
    if buttons:
        layout["css_classes"] = ["buttons", *layout.get("css_classes", ())]
        widget = pn.widgets.RadioButtonGroup(**look(_BUTTONS, *css, **{"margin": 0} | layout))
    else:
        widget = pn.widgets.Select(**look(*css, **layout))

    def show() -> None:
        options, value = state()
        label = next((label for label in options if options[label] == value), "choose…")
        missing = [] if label in options else [label]
        widget.param.update(options=[*missing, *options], value=label)

    def take(label: str) -> None:
        options, value = state()
        if options.get(label, value) != value:
            with pn.io.hold():  # the browser gets all that follows in one message
                _act(choose, options[label])

    follow(show, follows, watch=True)()
    pn.bind(take, widget, watch=True)
    return widget


def selector(parameter: Any, *css: str, options: Any = None, **layout: Any) -> Any:
    """Make a `chooser` for a parameter, among its own objects or else `options()`."""
    owner, name, options = parameter.owner, parameter.name, options or parameter.get_range
    take, follows = partial(setattr, owner, name), [parameter, *layout.pop("follows", ())]
    return chooser(lambda: (options(), getattr(owner, name)), take, follows, *css, **layout)


def slider(
    state: Callable[[], tuple[str, Sequence[float], float, Sequence[Mark]] | None],
    choose: Callable[[Any], object],
    follows: Iterable[Any],
    **layout: Any,
) -> pn.Column:
    """Make a slider whose label, stops, value and marks come from `state()`.

    While that is None, the slider stays as it is. Panel's DiscreteSlider would lay out the whole
    page at each move, and has no marks.
    """
    widget = pn.widgets.IntSlider(show_value=False, **SLIDER_LOOK)  # over the places of stops
    title, marks = text(""), note("", margin=(-3, 9, 0, 9))
    offered, values, taken = list[float](), list[float](), list[float | None]([None])

    def show() -> None:
        if (now := state()) is None:
            return
        label, stops, value, symbols = now
        if value != taken[-1] or [*stops] != offered:  # else the places stay as they are, mid-drag
            offered[:], values[:] = stops, sorted({*stops, value})  # it may be between the stops
        widget.param.update(end=max(len(values) - 1, 1), value=values.index(value))
        written = f"{value:,}" if isinstance(value, int) else number(value)
        title.object, marks.object = f"{label}: <b>{written}</b>", _marks(values, symbols)

    def take(at: int) -> None:
        if (now := state()) and at < len(values) and values[at] != now[2]:
            taken[:] = [values[at]]
            with pn.io.hold():
                _act(choose, values[at])

    follow(show, follows, watch=True)()
    pn.bind(take, widget, watch=True)
    return column(title, widget, marks, **layout)


def _marks(stops: Sequence[float], marks: Sequence[Mark]) -> str:
    """Return HTML that puts each symbol under the nearest stop."""
    spans = []
    for value, symbol, color in marks:
        at = min(range(len(stops)), key=lambda at: abs(stops[at] - value))
        place = f"position:absolute;left:{at / max(len(stops) - 1, 1):.2%};translate:-50%"
        spans.append(f'<span style="{place};color:{color}">{symbol}</span>')
    style = f"position:relative;height:1.3em;font-size:{SMALL}"
    return f'<div aria-hidden="true" style="{style}">{"".join(spans)}</div>' if spans else ""


def control(parameter: Any, **options: Any) -> Any:
    """Make the plain widget that suits a parameter, linked to it."""
    options = {"css_classes": [parameter.name]} | options
    words = {"label": parameter.label, "description": parameter.doc}
    if isinstance(parameter, param.Selector) and None in parameter.objects:
        return selector(parameter, **words | options)
    for kind, widget in _WIDGETS.items():
        if isinstance(parameter, kind):
            return widget.from_param(parameter, **look(**options))
    return _typed(parameter, look(**{"placeholder": "none"} | words | options))


def _typed(parameter: Any, options: dict[str, Any]) -> pn.widgets.TextInput:
    """Make a text field for a setting. A number input would round 1e-20 to 0, and take no word."""
    model, name = parameter.owner, parameter.name

    def written(value: object) -> str:
        return "" if value is None else write_setting(name, value)

    def enter(words: str) -> None:
        if words != written(getattr(model, name)):
            try:
                setattr(model, name, read_setting(name, words.strip().replace("−", "-")))
            except InputError as error:
                model.notice = f"{parameter.label}: {error}"

    widget = pn.widgets.TextInput(value=pn.bind(written, parameter), **options)
    pn.bind(enter, widget, watch=True)
    return widget
