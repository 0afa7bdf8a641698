"""The views, arranged."""

from typing import Any

import panel as pn
import param

from explorer import views
from explorer.model import Explorer
from explorer.plots.markup import QUIET, TEXT
from explorer.views.base import BoardView, View
from explorer.views.components import Choice
from explorer.views.course import Introduction
from explorer.views.extension import load_extensions
from explorer.views.widgets import column, text

TITLE = "ACA explorer"
_TABS: dict[str, type[BoardView]] = {
    kind.tab: kind
    for kind in (
        views.Overview,
        views.KernelView,
        views.WhyView,
        views.CrossesView,
        views.MuView,
        views.BarsView,
        views.PlayView,
        views.CompareView,
        views.ScaleView,
        views.DataView,
    )
}
_BRAND = (
    f'<h1 style="font-size:1.45em;margin:0">{TITLE}</h1>'
    f'<div style="{QUIET}">finds the x with least ‖Ax − g‖² + μ‖Lx‖²</div>'
)
# On a phone or a tablet there is one column, with the plots right after the main controls.
# Wider, all the controls stand beside the rest.
_LAYOUT = f"""
:host {{ display: grid !important; grid-template-columns: minmax(0, 1fr); background: white }}
:host > * {{ width: auto; height: auto; min-width: 0; max-height: none; place-self: stretch }}
.brand, .intro, .side, .main {{ padding: 6px 12px }}
.brand, .side {{ background: #F4F5F7 }}
@container (width < 900px) {{
    .side {{ display: contents !important; --band: #F4F5F7; --inset: 6px 12px }}
}}
@container (min-width: 900px) {{
    :host {{
        grid-template: "brand intro" auto "side main" minmax(0, 1fr)
            / calc(20 * {TEXT}) minmax(0, 1fr);
        height: var(--height) !important;
    }}
    .brand {{ grid-area: brand }}
    .intro {{ grid-area: intro }}
    .side {{ grid-area: side; overflow: hidden auto; padding-top: 0 }}
    .main {{ grid-area: main; overflow: hidden auto; padding-block: 0 }}
}}
"""
_SIDE = """
:host > * { background: var(--band, none); padding: var(--inset, 0); width: 100% }
.later { order: 1 }
"""
_PROJECTOR = """
:host { --text: clamp(14px, min(1vw, 1.8vh), 22px) }
@media (min-width: 1700px) and (min-height: 900px) {
    :host { --bk-major-label-text-font-size: 16px; --bk-axis-label-text-font-size: 16px }
}
"""
_TAB_BAR = """
.name { display: none }
[role=group] { flex-wrap: wrap; border-bottom: 1px solid #BBB; margin: 0 }
button { flex: none; padding: 6px 0.65em 3px; font-size: 1.07em; background: none; border: none }
button { border-bottom: 3px solid transparent; outline-offset: -3px }
button[aria-pressed=true] { color: #005A8E; background: none; border-color: #0072B2 }
button[aria-pressed=true] { font-weight: normal }
"""


class App(View):
    """The controls beside the tabs."""

    height = param.Integer(None, doc="In pixels; with None, it fills the window")

    def __init__(self, model: Explorer, height: int | None = None) -> None:
        super().__init__(model, height=height)

    def __panel__(self) -> pn.viewable.Viewable:
        model = self.model
        tabs = Choice.from_param(
            model.param.tab,
            options={kind.title: tab for tab, kind in _TABS.items()},
            description="",
            css_classes=["tabs"],
            stylesheets=[_TAB_BAR],
            sizing_mode="stretch_width",
            margin=0,
        )
        first, second = views.Controls(model).halves()
        later = column(second, views.Downloads(model), css_classes=["later"])
        grid = column(
            text(_BRAND, css_classes=["brand"]),
            Introduction(model),
            column(first, later, css_classes=["side"], stylesheets=[_SIDE]),
            column(views.StatusView(model), tabs, self._open_tab(), css_classes=["main"]),
            stylesheets=[_LAYOUT],
        )
        height = f"{self.height}px" if self.height else "100dvh"
        css = f":host {{ container-type: inline-size; color: #1A1A1A; --height: {height} }}"
        return column(grid, stylesheets=[css] if self.height else [css, _PROJECTOR])

    def _open_tab(self) -> pn.Column:
        """Holds the view of the open tab. Each is built when its tab is first opened."""
        page = column(styles={"flex": "1 0 auto"})
        built: dict[str, tuple[BoardView, pn.viewable.Viewable]] = {}

        def show(tab: str) -> None:
            if tab not in built:
                view = _TABS[tab](self.model, height=None)
                built[tab] = view, view.__panel__()
            for name, (view, _) in built.items():
                view.active = name == tab
            page[:] = [built[tab][1]]

        self.model.param.watch(lambda event: show(self.model.tab), "tab")
        show(self.model.tab)
        return page


def explore(*, height: int = 740, **settings: Any) -> App:
    """The app, for a notebook cell. `settings` are those of `Explorer`, which is its `model`."""
    load_extensions(again=True)
    app = App(Explorer(**settings), height)
    app.model.jobs.background = True
    return app
