"""The parts of the page that Panel has no widget for. Their scripts are in js/."""

from pathlib import Path
from typing import Any

import param
from panel.custom import JSComponent
from panel.widgets.base import WidgetBase

from explorer.plots import screen
from explorer.plots.markup import SMALL, TEXT

_SCRIPTS = Path(__file__).parent / "js"
_CSS = f"""
:host {{ font-size: {TEXT}; line-height: 1.3 }}
small {{ display: block; font-size: {SMALL}; color: #555; line-height: 1.2 }}
:focus-visible {{ outline: 2px solid #1A1A1A; outline-offset: -1px; z-index: 1 }}
input {{ display: block; width: 100%; height: 22px; margin: 0; accent-color: #0072B2 }}
label {{ display: flex; align-items: center; gap: 6px }}
input[type=checkbox] {{ flex: none; width: 16px }}
.marks {{ position: relative; margin: -3px 8px 0 }}
.marks:not(:empty) {{ height: 1.3em }}
.marks span {{ position: absolute; transform: translateX(-50%); white-space: nowrap }}
[role=group] {{ display: flex; margin: 2px 0 }}
button {{ flex: auto; font: inherit; padding: 5px 4px; margin-right: -1px; cursor: pointer }}
button {{ color: #1A1A1A; background: white; border: 1px solid #0072B2 }}
button[aria-pressed=true] {{ color: white; background: #0072B2; font-weight: bold }}
button:disabled {{ opacity: 0.5 }}
@media (pointer: coarse) {{ input, button {{ min-height: 36px }} }}
"""
_FILLS = """
:host, .plots { display: flex; flex-direction: column; flex: 1 0 auto !important }
.plots { container-type: inline-size }
"""


class _Component(JSComponent):
    def __init__(self, **params: Any) -> None:
        super().__init__(**params)  # type: ignore[no-untyped-call]  # Panel's has no annotations


class _Widget(_Component, WidgetBase):
    label = param.String()
    disabled = param.Boolean(False)
    description = param.String(doc="Help that is shown beneath")

    _stylesheets = [_CSS]  # noqa: RUF012
    _debounce = 0  # Panel waits 50 ms for more input, and has no public switch for that


class Slider(_Widget):
    """Slides over a list of numbers. Unlike Bokeh's slider, it has a name for a screen reader."""

    value = param.Number(1)
    stops = param.List(doc="The values that it stops at")
    pattern = param.String("{}", doc="The text of the value, which takes the place of {}")
    marks = param.List(doc="The value, text and colour of each symbol along the track")

    _esm = _SCRIPTS / "slider.js"


class Choice(_Widget):
    """A row of buttons. Unlike Bokeh's, it tells a screen reader which one is pressed."""

    value = param.Parameter()
    options = param.Dict({})

    _esm = _SCRIPTS / "choice.js"


class Check(_Widget):
    """A checkbox. Unlike Bokeh's, it has a name for a screen reader."""

    value = param.Boolean(False)

    _esm = _SCRIPTS / "check.js"


class Announced(_Widget):
    """HTML that a screen reader reads out when it changes, and that costs no new layout."""

    value = param.String("")

    _esm = _SCRIPTS / "announced.js"


class Plots(_Component):
    """The charts of a board. They fade while they are out of date.

    They are so while the model is `stale`, and while an input is still on its way there. After
    each input the browser raises `asked`, and waits until that number comes back.
    """

    cards = param.List(doc="Those of `screen.cards`, packed; empty if there are none")
    stale = param.Boolean(False)
    asked = param.Integer(0)
    answered = param.Integer(0)

    _esm = screen.SCRIPT + (_SCRIPTS / "plots.js").read_text(encoding="utf-8")
    _stylesheets = [screen.STYLE, _FILLS]  # noqa: RUF012

    @param.depends("asked", watch=True)
    def _answer(self) -> None:
        self.answered = self.asked
