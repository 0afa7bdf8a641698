"""Small widgets that several views use."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import panel as pn
from bokeh.models import CustomJSTickFormatter

from explorer.plots import markup

NOTHING = "(none)"  # stands for None in a menu, which Panel would leave blank

_UNSEEN = "\u200b"
_TEXT = f":host, .bk-input, .bk-btn, .bk-slider-title {{ font-size: {markup.TEXT}; }}"
_EDGES = (
    ":host(.solid) .bk-btn.bk-btn-default { background: white; border: 1px solid #999 }"
    ".noUi-handle { border-color: #555 }"
)
_FOCUS = ".bk-btn:focus-visible, .noUi-handle:focus-visible { outline: 3px solid #0072B2; }"


def look(*css: str, **layout: Any) -> dict[str, Any]:
    """Arguments that make a widget readable from afar, and show where the keyboard is."""
    size = {} if "width" in layout else {"sizing_mode": "stretch_width"}
    return {"margin": (3, 0), "stylesheets": [_TEXT + _EDGES + _FOCUS, *css], **size, **layout}


def eager(slider: Any) -> Any:
    """Panel waits 50 ms for more input. A slider that only picks a frame need not."""
    slider._debounce = 5
    return slider


def menu(options: Mapping[str, Any]) -> dict[str, Any]:
    return {label: NOTHING if value is None else value for label, value in options.items()}


def put(widget: Any, value: Any, **changes: Any) -> None:
    is_nothing = value is None and isinstance(widget, pn.widgets.Select)
    widget.param.update(**changes, value=NOTHING if is_nothing else value)


def width_in_letters(count: float) -> dict[str, str]:
    """Styles for a column whose width follows the size of the text. They override `width`."""
    return {"width": f"calc({count} * {markup.TEXT})", "flex": "none"}


def button(label: str, action: Callable[[], object], *css: str, **layout: Any) -> pn.widgets.Button:
    return pn.widgets.Button(label=label, on_click=lambda _: action(), **look(*css, **layout))


def row(*items: Any, **layout: Any) -> pn.Row:
    defaults = {"sizing_mode": "stretch_width", "margin": 0, "styles": {"gap": "8px"}}
    return pn.Row(*items, **defaults | layout)


def fold(title: str, *items: Any) -> pn.Card:
    """A section that starts closed."""
    return pn.Card(
        *items,
        header=pn.pane.HTML(
            f"<b>{markup.text(title)}</b>", margin=(4, 0), styles={"font-size": markup.TEXT}
        ),
        collapsed=True,
        sizing_mode="stretch_width",
        margin=(3, 0),
        styles={"box-shadow": "none", "outline": "none", "background": "none"},
        stylesheets=[
            ".card-header { background: none; box-shadow: none; outline: none; padding: 0 }"
            ".card-header:focus-visible { outline: 3px solid #0072B2 }"
        ],
    )


class Ladder:
    """A slider over a list of values. The browser has their names, so it shows them at once."""

    def __init__(self, label: str, **layout: Any) -> None:
        self.values: Sequence[Any] = ()
        self._names: list[str] = []
        self.widget = pn.widgets.IntSlider(label=label, tooltips=False, **look(**layout))

    def show(self, values: Iterable[Any], value: Any, name: Callable[[Any], str]) -> None:
        """`value` joins the list, if a link brought one that is not in it."""
        self.values = sorted({*values, value})
        changes: dict[str, Any] = {
            "end": max(len(self.values) - 1, 1),
            "value": self.values.index(value),
        }
        if (names := [name(value) for value in self.values]) != self._names:
            self._names = names
            code = "return names[Math.round(tick)] ?? ''"
            self.widget.format = CustomJSTickFormatter(args={"names": names}, code=code)
            # BokehJS writes the value again only with the title, so change that unseen.
            label = self.widget.label
            changes["label"] = label[:-1] if label.endswith(_UNSEEN) else label + _UNSEEN
        self.widget.param.update(changes)

    def at(self, position: int) -> Any:
        """A position may be from before the list last changed."""
        return self.values[min(position, len(self.values) - 1)]


def track_marks(marks: Iterable[tuple[float, str, str]]) -> str:
    """Symbols along a slider, each given by its share of the way, its text and its colour."""
    spans = "".join(
        f'<span style="position:absolute;left:{100 * share:.2f}%;transform:translateX(-50%);'
        f'white-space:nowrap;color:{color}">{markup.text(symbol)}</span>'
        for share, symbol, color in marks
        if 0 <= share <= 1
    )
    return (
        f'<div style="position:relative;height:15px;font-size:13px;line-height:15px">{spans}</div>'
    )
