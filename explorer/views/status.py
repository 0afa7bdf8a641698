"""What the page is about, its result in one line, and what the visitor should know about it."""

from typing import Any

import panel as pn

from explorer.model.form import in_page_words
from explorer.model.request import YOUR_DATA, number
from explorer.plots import markup
from explorer.plots.words import MEANINGS, headline
from explorer.problems import REGISTRY
from explorer.views.base import View
from explorer.views.widgets import SNUG, button, column, follow, note, row, text

_TABS_WITH_A_STEP = ("overview", "crosses", "mu")
_WARNING = {"background": "#FFF3D6", "padding": "3px 10px", "line-height": "1.3"}
_LINE_HEIGHT = f"calc(2.8 * {markup.TEXT})"
_GENERAL = r"g(s) = \int K(s, t)\,x(t)\,dt"
# The browser sets what KaTeX has parsed, in the system's own font for mathematics.
# Panel ships KaTeX without its fonts, so its own setting would need the network.
_MATH = f"""
:host {{ font-size: {markup.LARGE} }}
math {{ font-family: "Cambria Math", "STIX Two Math", "DejaVu Math TeX Gyre", math }}
mtext {{ padding-left: 0.3em }} /* Chromium drops the thin spaces */
"""


class Equation(View):
    """The problem's equation, and what its x and g are."""

    def build(self) -> pn.Row:
        about = text(
            self.bound(self._about, "problem", "study"), styles={"flex": "1 1 18em"}, align="center"
        )
        return row(
            objects=self.bound(lambda: [self._formula(), about], "problem"),
            styles={"gap": "2px 24px"},
            margin=(0, 0, 4, 0),
        )

    def _formula(self) -> pn.pane.LaTeX:
        """Make a new pane: in a notebook, a changed one fetches its styles from the web."""
        family = REGISTRY.get(self.model.problem)
        formula = rf"$\displaystyle {family.equation if family else _GENERAL}$"
        layout: dict[str, Any] = {"css_classes": ["equation"], "margin": 0, "align": "center"}
        return pn.pane.LaTeX(formula, renderer="katex", stylesheets=[_MATH], **layout)

    def _about(self) -> str:
        model = self.model
        if model.problem != YOUR_DATA:
            words = REGISTRY[model.problem].about
        elif isinstance(kernel := model.study and model.study.kernel, str):
            words = f"g is your data, and K(s, t) is {kernel}."
        else:
            words = "g is your data, and K your own kernel or response."
        return f'<div style="color:#444">{markup.text(words)} On a grid, g = Ax.</div>'


class StatusView(View):
    """The figures of the result, or the progress of the work on it, and the warnings."""

    def build(self) -> pn.Column:
        model, progress = self.model, self.model.jobs.param.progress
        words = follow(self._line, [model.param.run, model.param.tab, progress])
        styles = {"line-height": "1.25", "flex": "1 1 16em"}
        back = button(
            self.bound(self._way_back, "run"),
            lambda: setattr(model, "k", None),
            visible=self.bound(self._is_elsewhere, "run", "k", "tab"),
            **SNUG,
        )
        cancel = button("Cancel", model.cancel, visible=progress.rx.bool(), **SNUG)
        line = row(text(words, css_classes=["result"], styles=styles, align="center"), back, cancel)
        # A result keeps its room during work, so that the plots stay put.
        empty, full = (line.styles | {"min-height": height} for height in ("0", _LINE_HEIGHT))
        line.styles = self.bound(lambda: full if self._is_shown else empty, "run", "tab")
        warnings = self.bound(self._warnings, "run", "notice", "tab", "mu", "sweep")
        return column(line, note(warnings, css_classes=["warning"], styles=_WARNING, margin=(3, 0)))

    @property
    def _is_shown(self) -> bool:
        """Whether there is a result. A test problem's has no place above the form for data."""
        run = self.model.run
        return run is not None and (self.model.tab != "data" or run.answer is not None)

    def _line(self) -> str:
        if not (progress := self.model.jobs.progress):
            run = self.model.run
            return markup.figures(headline(run), MEANINGS) if run and self._is_shown else ""
        stage, done, total = progress
        share = f'value="{done}" max="{total}"' if total else ""
        return f"<label>{markup.text(stage)}… <progress {share}></progress></label>"

    def _warnings(self) -> str:
        model, run = self.model, self.model.run
        messages = [*(run.messages if run and self._is_shown else ())]
        if run and not run.traced and model.tab != "data" and not model.jobs.pending:
            messages.append("This tab needs the steps of a solve. The result is under “Your data”.")
        if (sweep := model.sweep) and model.mu and model.mu < 0.99 * sweep.mu[0]:
            messages.append(
                f"The {sweep.k} steps of this run give no reliable x for μ = {number(model.mu)}, "
                f"so the plots show μ = {number(sweep.mu[0])}. To solve with a smaller one, fill "
                "in “Fixed μ” under “Advanced”."
            )
        words = " ".join([model.notice, *map(in_page_words, messages)]).strip()
        return words and f'<div role="alert">{markup.text(words)}</div>'

    def _way_back(self) -> str:
        run = self.model.run
        return "Back to k*" if run and run.result.k_star else "Back to the last step"

    def _is_elsewhere(self) -> bool:
        model, run = self.model, self.model.run
        return run is not None and model.step != run.result.k and model.tab in _TABS_WITH_A_STEP
