"""What the page is about: the problem's equation, and the lesson with the way to the next."""

from functools import partial

import panel as pn

from explorer.model.request import YOUR_DATA
from explorer.plots import markup
from explorer.problems import REGISTRY
from explorer.views.base import View
from explorer.views.widgets import button, column, row, text

_GENERAL = r"g(s) = \int K(s, t)\,x(t)\,dt"
# The browser sets what KaTeX has parsed, in the system's own font for mathematics.
# Panel ships KaTeX without its fonts, so its own setting would need the network.
_MATH_FONTS = """
math { font-family: "Cambria Math", "STIX Two Math", "DejaVu Math TeX Gyre", math }
mtext { padding-left: 0.3em } /* Chromium drops the thin spaces */
"""
_LESSON = {
    "background": "#E8F2F9",
    "padding": "3px 10px",
    "flex": "5 1 24em",
    "align-self": "stretch",
}


class Introduction(View):
    """It steps aside for the form of "Your data"."""

    def __panel__(self) -> pn.viewable.Viewable:
        shown = self.bound(lambda: self.model.tab != "data", "tab")
        return row(
            self._problem(),
            self._lesson(),
            css_classes=["intro"],
            styles={"gap": "6px 16px"},
            visible=shown,
        )

    def _problem(self) -> pn.Column:
        about = text(self.bound(self._about, "problem", "study", "truth"))
        return column(
            objects=self.bound(lambda: [self._equation(), about], "problem"),
            styles={"flex": "1 1 23em", "justify-content": "center"},
        )

    def _equation(self) -> pn.pane.LaTeX:
        """A new pane each time: in a notebook, a changed one fetches its styles from the web."""
        family = REGISTRY.get(self.model.problem)
        return pn.pane.LaTeX(
            rf"$\displaystyle {family.equation if family else _GENERAL}$",
            renderer="katex",
            css_classes=["equation"],
            stylesheets=[f":host {{ font-size: {markup.LARGE} }}", _MATH_FONTS],
            margin=0,
        )

    def _about(self) -> str:
        model = self.model
        if model.problem != YOUR_DATA:
            words = REGISTRY[model.problem].about
        elif isinstance(kernel := model.study and model.study.kernel, str):
            words = f"g is your data, and K(s, t) is {kernel}."
        else:
            words = "g is your data, and K your own kernel."
        return f'<div style="{markup.QUIET}">{markup.text(words)} On a grid, g = Ax.</div>'

    def _lesson(self) -> pn.Row:
        model = self.model
        words = text(
            self.bound(self._words, "lesson"),
            css_classes=["lesson-text"],
            styles={"flex": "1 1 22em", "line-height": "1.3"},
            align="center",
        )
        small = {"width": None, "align": "center"}
        back, forward = (
            button(
                label,
                partial(model.turn, offset),
                disabled=self.bound(partial(self._ends, offset), "lesson"),
                **small,
            )
            for label, offset in (("‹ Back", -1), ("Next ›", 1))
        )
        reset = button(
            "Reset",
            lambda: model.load(lesson=model.lesson),
            visible=model.param.lesson.rx.bool(),
            **small,
        )
        buttons = pn.Row(back, forward, reset, styles={"gap": "8px"}, margin=0, align="center")
        return row(words, buttons, styles=_LESSON)

    def _ends(self, offset: int) -> bool:
        return self.model.neighbour(offset) is None

    def _words(self) -> str:
        lessons, key = self.model.lessons, self.model.lesson
        if key is None:
            return f"A course of {len(lessons)} short lessons explains this page. Press Next."
        place = f"Lesson {list(lessons).index(key) + 1} of {len(lessons)}."
        return f"<b>{place}</b> {markup.text(lessons[key].text)}"
