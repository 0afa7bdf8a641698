"""The lesson, and the way to the next one."""

import panel as pn

from explorer.model.lessons import LESSONS
from explorer.plots import markup
from explorer.views.base import View
from explorer.views.widgets import button, row, text


class CourseView(View):
    def __panel__(self) -> pn.viewable.Viewable:
        model, bound = self.model, self.bound
        words = text(
            bound(
                lambda: markup.text(LESSONS[model.lesson].text) if model.lesson else "", "lesson"
            ),
            css_classes=["lesson-text"],
            styles={"flex": "1 1 20em", "line-height": "1.3"},
            align="center",
        )
        reset = button("Reset", lambda: model.load(lesson=model.lesson), width=None, align="center")
        styles = {"background": "#E8F2F9", "padding": "3px 10px"}
        return row(words, reset, styles=styles, visible=pn.bind(bool, model.param.lesson))
