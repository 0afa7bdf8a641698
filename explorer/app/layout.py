"""The views, arranged."""

from typing import Any

import panel as pn

from explorer import views
from explorer.model import Explorer
from explorer.views.base import BoardView, Showable
from explorer.views.extension import load_extensions
from explorer.views.widgets import look, width_in_letters

TITLE = "ACA explorer"
_TABS: dict[str, type[BoardView]] = {
    kind.tab: kind
    for kind in (
        views.Overview,
        views.WhyView,
        views.CrossesView,
        views.MuView,
        views.CompareView,
        views.ScaleView,
        views.DataView,
    )
}
_BRAND = (
    f'<h1 style="font-size:calc(1.45 * var(--text, 14px));margin:0">{TITLE}</h1>'
    '<div style="font-size:var(--text, 14px);color:#444">min ‖Ax − g‖² + μ‖Lx‖²</div>'
)
_PROJECTOR_CSS = """
:host { --text: clamp(14px, min(1vw, 1.8vh), 22px) }
@media (min-width: 1700px) and (min-height: 900px) {
    :host { --bk-major-label-text-font-size: 18px; --bk-axis-label-text-font-size: 18px }
}
"""
# Buttons dressed as tabs: Bokeh's own tabs do not answer to the keyboard.
_TAB_CSS = """
:host { border-bottom: 1px solid #BBB }
.bk-btn-group { justify-content: flex-start; flex-wrap: wrap }
:host(.solid) .bk-btn.bk-btn-default, :host(.solid) .bk-btn.bk-btn-default.bk-active {
    flex: none; padding: 5px 10px 3px; font-size: 1.07em; background: none;
    box-shadow: none !important; border: none; border-radius: 0;
    border-bottom: 3px solid transparent;
}
:host(.solid) .bk-btn.bk-btn-default.bk-active { color: #005A8E; border-color: #0072B2 }
"""


class App(Showable):
    """The controls beside the tabs. With no `height`, it fills the window."""

    def __init__(self, model: Explorer, height: int | None = None) -> None:
        super().__init__()
        self.model = model
        self._views: dict[str, BoardView] = {}  # each is built when its tab is first opened
        self._page = pn.Column(sizing_mode="stretch_both")
        self._tabs = pn.widgets.RadioButtonGroup(
            options={kind.title: tab for tab, kind in _TABS.items()},
            **look(_TAB_CSS, margin=0, css_classes=["tabs"]),
        )
        self._open_tab()
        self._tabs.param.watch(lambda event: setattr(model, "tab", event.new), "value")
        model.param.watch(self._open_tab, "tab")
        sidebar = pn.Column(
            pn.pane.HTML(_BRAND, margin=(0, 0, 4, 0)),
            views.Controls(model),
            views.Downloads(model),
            width=272,
            sizing_mode="stretch_height",
            scroll="y-auto",
            styles={"background": "#F4F5F7", "padding": "8px 14px"} | width_in_letters(19.4),
        )
        main = pn.Column(
            views.StatusView(model),
            self._tabs,
            self._page,
            sizing_mode="stretch_both",
            scroll="y-auto",
            styles={"padding": "6px 12px 2px", "min-width": "0"},
        )
        self._layout = pn.Row(
            sidebar,
            main,
            height=height,
            sizing_mode="stretch_width" if height else "stretch_both",
            styles={"background": "white", "color": "#1A1A1A"},
            stylesheets=[] if height else [_PROJECTOR_CSS],
        )

    def __panel__(self) -> pn.viewable.Viewable:
        return self._layout

    def twin(self) -> "App":
        return App(self.model, self._layout.height)

    def _open_tab(self, *_: object) -> None:
        tab = self._tabs.value = self.model.tab
        if tab not in self._views:
            self._views[tab] = _TABS[tab](self.model, height=None)
        for name, view in self._views.items():
            view.active = name == tab
        self._page[:] = [self._views[tab].layout]


def explore(*, height: int = 740, **settings: Any) -> App:
    """The app, for a notebook cell. `settings` are those of `Explorer`, which is its `model`."""
    load_extensions(again=True)
    app = App(Explorer(**settings), height)
    app.model.jobs.background = True
    return app
