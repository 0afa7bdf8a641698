"""The lesson, the result in one line, and what the visitor should know about it."""

import panel as pn

from explorer.model.lessons import LESSONS
from explorer.plots import markup
from explorer.plots.words import headline
from explorer.views.base import View
from explorer.views.cards import text_pane
from explorer.views.widgets import button, row
from explorer.views.wording import for_the_page

_BOX = {
    "font-size": markup.TEXT,
    "line-height": "1.3",
    "padding": "3px 10px",
    "border-radius": "3px",
}
_TABS_WITH_A_STEP = ("overview", "crosses", "mu")
_SMALL = ".bk-btn { padding: 2px 8px; }"


class StatusView(View):
    """Also shows the progress of long work, with a button to cancel it."""

    follows = ("run", "notice", "lesson", "k", "tab")

    def build(self) -> pn.viewable.Viewable:
        model = self.model
        model.jobs.param.watch(self.redraw, "progress")
        self._lesson = text_pane(
            align="center", css_classes=["lesson-text"], styles={"font-size": markup.TEXT}
        )
        self._reset = button(
            "Reset", lambda: model.load(lesson=model.lesson), _SMALL, width=None, align="center"
        )
        self._guide = row(self._lesson, self._reset, styles=_BOX | {"background": "#E8F2F9"})
        self._warning = text_pane(
            styles=_BOX | {"background": "#FFF3D6", "max-height": "6em", "overflow-y": "auto"},
            css_classes=["warning"],
            margin=(0, 0, 3, 0),
        )
        self._line = text_pane(
            styles={"font-size": markup.LARGE}, align="center", css_classes=["result"]
        )
        self._back = button(
            "", lambda: setattr(model, "k", None), _SMALL, width=None, align="center"
        )
        self._bar = pn.indicators.Progress(width=140, height=16, align="center", margin=0)
        self._cancel = button("Cancel", model.cancel, _SMALL, width=None, align="center")
        line = row(self._line, self._back, self._bar, self._cancel, min_height=34)
        return pn.Column(self._guide, line, self._warning, sizing_mode="stretch_width", margin=0)

    def draw(self) -> None:
        model, run, progress = self.model, self.model.run, self.model.jobs.progress
        lesson = LESSONS.get(model.lesson or "")
        self._guide.visible = bool(lesson)
        self._lesson.object = markup.text(lesson.text if lesson else "")

        self._bar.visible = self._cancel.visible = progress is not None
        if progress:
            stage, done, total = progress
            self._bar.value = 100 * done // total if total else -1
            self._line.object = f'<span role="status">{markup.text(stage)}…</span>'
        else:
            self._line.object = markup.figures(headline(run)) if run else "Nothing is solved yet."

        self._back.visible = bool(run and not progress and model.step != run.result.k) and (
            model.tab in _TABS_WITH_A_STEP
        )
        if run:
            self._back.label = "Back to k*" if run.result.k_star else "Back to the last step"

        messages = (model.notice, *(run.messages if run else ()))
        words = for_the_page(" ".join(filter(None, messages)))
        self._warning.param.update(
            object=f'<div role="alert">{markup.text(words)}</div>', visible=bool(words)
        )
