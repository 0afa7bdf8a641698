"""The views, arranged."""

from collections.abc import Callable
from functools import partial
from typing import Any

import panel as pn
import param

from explorer import views
from explorer.model import Explorer
from explorer.plots.markup import QUIET, TEXT
from explorer.plots.panes import one_message
from explorer.views.base import View, load_extensions
from explorer.views.course import CourseView, LessonStrip, start_button
from explorer.views.status import Equation
from explorer.views.tabs import TabView
from explorer.views.widgets import column, follow, lazy, row, selector, text

TITLE = "ACA explorer"
_GROUPS: dict[str, tuple[type[TabView], ...]] = {
    "Overview": (views.Overview,),
    "How it works": (views.KernelView, views.WhyView, views.CrossesView, views.MuView),
    "How good it is": (views.BarsView, views.CompareView, views.ScaleView),
    "Play": (views.PlayView,),
    "Your data": (views.DataView,),
}
_TABS = {kind.tab: kind for group in _GROUPS.values() for kind in group}
_GROUP_OF = {kind.tab: title for title, group in _GROUPS.items() for kind in group}
_BRAND = (
    f'<h1 style="font-size:1.45em;margin:0">{TITLE}</h1>'
    f'<div style="{QUIET}">finds the x with least ‖Ax − g‖² + μ‖Lx‖²</div>'
)
# On a laptop, all controls stand beside the rest. On a phone or a tablet there is one column, and
# the main controls stay at the foot of the screen while the plots pass behind them.
_LAYOUT = f"""
:host {{ background: white }}
.side {{ background: #F4F5F7 }}
.side, .main {{ padding: 6px 12px }}
@container (width < 900px) {{
    :host {{ flex-direction: column !important }}
    .side {{ display: contents !important }}
    .main {{ order: 1 }}
}}
@container (min-width: 900px) {{
    :host {{ height: var(--height) !important; flex-wrap: nowrap !important }}
    .side, .main {{ height: 100%; overflow: hidden auto; scrollbar-width: thin }}
    .side {{ width: calc(20 * {TEXT}) !important }}
    .main {{ flex: 1 1 0 !important; min-width: 0; padding-bottom: 0 }}
}}
"""
_SIDE = """
@container (width < 900px) {
    :host > * { background: #F4F5F7; padding: 4px 12px }
    .dock { order: 2; position: sticky; bottom: 0; z-index: 5; border-top: 1px solid #BBB }
    .later { order: 3 }
}
"""
_PROJECTOR = ":host { --text: clamp(14px, min(1vw, 1.8vh), 22px) }"
_TAB_BAR = """
.bk-btn-group { padding: 0 }
:host(.solid) .bk-btn-group .bk-btn.bk-btn-default {
    flex: none; margin: 0; padding: 6px min(0.7em, 1.2cqw) 3px; outline-offset: -3px;
    font-size: var(--size, 1em); background: none; border: none; border-bottom: 3px solid #0000;
}
:host(.solid) .bk-btn-group .bk-btn.bk-btn-default.bk-active {
    color: #005A8E; background: none; border-color: #0072B2; font-weight: normal;
}
@container (min-width: 500px) { :host { --size: 1.1em } }
"""
_SUBTABS = ":host(.solid) .bk-btn-group .bk-btn.bk-btn-default { padding: 3px min(0.8em, 1.6cqw) }"


class App(View):
    """The controls beside the tabs, or else a step of the course."""

    height = param.Integer(None, doc="In pixels; with None, it fills the window")

    def __init__(self, model: Explorer, height: int | None = None) -> None:
        super().__init__(model, height=height)

    def build(self) -> pn.Column:
        model = self.model
        parts = {"course": partial(CourseView, model), "tabs": partial(_Workbench, model)}
        page = _one_of(parts, self._part, [model.param.course, model.param.lesson])
        height = f":host {{ --height: {f'{self.height}px' if self.height else '100dvh'} }}"
        page.stylesheets = [height] if self.height else [height, _PROJECTOR]
        return page

    def _part(self) -> str:
        """Choose what fills the page. A lesson that names no plots is shown over the tabs."""
        lesson = self.model.lessons.get(self.model.lesson or "")
        return "course" if self.model.course and lesson and lesson.plots else "tabs"


class _Workbench(View):
    """All the controls, beside the result and the open tab."""

    active = param.Boolean(True, doc="False while the course takes its place")

    def build(self) -> pn.Row:
        model, controls = self.model, views.Controls(self.model)
        brand = text(_BRAND, styles={"flex": "1 1 15em"}, margin=(0, 0, 4, 0))
        start = column(start_button(model), styles={"flex": "1 1 9em"}, align="center")
        side = column(
            row(brand, start),
            controls.problem(),
            column(controls.card(), css_classes=["dock"]),
            column(controls.others(), views.Downloads(model).build(), css_classes=["later"]),
            css_classes=["side"],
            stylesheets=[_SIDE],
        )
        equation = Equation(model).build()
        equation.visible = self.bound(lambda: model.tab != "data", "tab")
        tabs = {tab: partial(kind, model, height=None) for tab, kind in _TABS.items()}
        follows = model.param.tab, self.param.active
        lesson = [model.param.course, model.param.lesson, self.param.active]
        # A lesson that names no plots keeps the tabs, and has its text above them.
        strip = column(
            visible=follow(lambda: bool(self.active and model.course and model.lesson), lesson)
        )
        main = column(
            lazy(strip, lambda: [LessonStrip(model).build()]),
            equation,
            views.StatusView(model).build(),
            self._tab_bar(),
            _one_of(tabs, lambda: model.tab if self.active else None, follows),
            css_classes=["main"],
        )
        return row(side, main, stylesheets=[_LAYOUT], styles={"gap": "0"})

    def _tab_bar(self) -> pn.Row:
        """Make the five groups, and beside them the tabs of the open one."""
        model = self.model
        last = {title: kinds[0].tab for title, kinds in _GROUPS.items()}

        def group() -> dict[str, str]:
            return {kind.title: kind.tab for kind in _GROUPS[_GROUP_OF[model.tab]]}

        def reopened() -> dict[str, str]:
            last[_GROUP_OF[model.tab]] = model.tab  # a group opens on the tab where it was left
            return last

        layout = {"buttons": True, "width": None, "align": ("start", "center")}
        buttons = partial(selector, model.param.tab, **layout)
        groups = buttons(_TAB_BAR, options=reopened, css_classes=["tabs"])
        inner = buttons(_SUBTABS, options=group, css_classes=["subtabs"])
        inner.visible = self.bound(lambda: len(group()) > 1, "tab")
        return row(groups, inner, styles={"border-bottom": "1px solid #BBB", "gap": "0 24px"})


def _one_of(makers: Any, which: Callable[[], str | None], follows: Any) -> pn.Column:
    """Hold the view that `which()` names. Each is built when first shown, and idle while hidden."""
    place = column(styles={"flex": "1 0 auto"})
    built: dict[str, tuple[Any, Any]] = {}

    def show() -> None:
        name = which()
        with one_message():
            if name and name not in built:
                built[name] = (view := makers[name]()), view.build()
            for key, (view, _) in built.items():
                view.active = key == name
            if place.objects != (wanted := [built[name][1]] if name else []):
                place.objects = wanted

    follow(show, follows, watch=True)()
    return place


def explore(*, height: int = 740, **settings: Any) -> App:
    """Return the app, for a notebook cell. `settings` are those of `Explorer`, its `model`."""
    load_extensions(again=True)
    app = App(Explorer(**settings), height)
    app.model.jobs.background = True
    return app
