"""The views, arranged."""

from typing import Any

import panel as pn

from explorer import views
from explorer.model import Explorer
from explorer.views.base import BoardView
from explorer.views.extension import load_extensions

TITLE = "ACA explorer"
_TABS = (
    views.Overview,
    views.WhyView,
    views.CrossesView,
    views.MuView,
    views.CompareView,
    views.ScaleView,
    views.DataView,
)
_BRAND = (
    f'<h1 style="font-size:20px;margin:0">{TITLE}</h1>'
    '<div style="font-size:14px;color:#444">min ‖Ax − g‖² + μ‖Lx‖²</div>'
)
_TAB_CSS = """
:host { font-size: 15px }
.bk-tab { padding: 4px 10px }
.bk-tab.bk-active { font-weight: bold }
.bk-tab:focus-visible { outline: 3px solid #0072B2; outline-offset: -3px }
"""


class App(pn.viewable.Viewer):
    """The controls beside the tabs. With no `height`, it fills the window."""

    def __init__(self, model: Explorer, height: int | None = None) -> None:
        super().__init__()  # type: ignore[no-untyped-call]
        self.model = model
        self._views: dict[str, BoardView] = {}  # each is built when its tab is first opened
        self._pages = {kind.tab: pn.Column(sizing_mode="stretch_both") for kind in _TABS}
        self._tabs = pn.Tabs(
            *((kind.title, self._pages[kind.tab]) for kind in _TABS),
            active=self._open_tab,
            dynamic=True,
            sizing_mode="stretch_both",
            margin=0,
            stylesheets=[_TAB_CSS],
        )
        self._on_tab()
        self._tabs.param.watch(self._on_click, "active")
        model.param.watch(self._on_tab, "tab")
        sidebar = pn.Column(
            pn.pane.HTML(_BRAND, margin=(0, 0, 4, 0)),
            views.Controls(model),
            views.Downloads(model),
            width=272,
            sizing_mode="stretch_height",
            scroll="y-auto",
            styles={"background": "#F4F5F7", "padding": "8px 14px"},
        )
        main = pn.Column(
            views.StatusView(model),
            self._tabs,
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
        )

    def __panel__(self) -> pn.viewable.Viewable:
        return self._layout

    @property
    def _open_tab(self) -> int:
        return [kind.tab for kind in _TABS].index(self.model.tab)

    def _on_click(self, event: Any) -> None:
        self.model.tab = _TABS[event.new].tab

    def _on_tab(self, *_: object) -> None:
        tab = self.model.tab
        for name, view in self._views.items():
            view.active = name == tab
        if tab not in self._views:
            self._views[tab] = _TABS[self._open_tab](self.model, height=None)
            self._pages[tab].append(self._views[tab].layout)
        self._tabs.active = self._open_tab


def explore(*, height: int = 740, **settings: Any) -> App:
    """The app, for a notebook cell. `settings` are those of `Explorer`, which is its `model`."""
    load_extensions(again=True)
    app = App(Explorer(**settings), height)
    app.model.jobs.background = True
    return app
