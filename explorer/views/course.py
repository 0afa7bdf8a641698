"""The course: a lesson's text, with the way to the next."""

from functools import partial

import panel as pn

from explorer.model import Explorer
from explorer.plots import markup
from explorer.plots.panes import Plots
from explorer.views.base import View
from explorer.views.widgets import button, column, row, text


def start_button(model: Explorer) -> pn.widgets.Button:
    """Make the button that opens the first lesson."""
    start = partial(model.load, lesson=next(iter(model.lessons)), course=True)
    return button("Start the course", start, color="primary")


class LessonStrip(View):
    """The lesson's text, and the buttons that turn to another."""

    def build(self) -> pn.Row:
        model = self.model
        words = self.bound(
            lambda: markup.text(model.lessons[model.lesson].text) if model.lesson else "", "lesson"
        )
        return row(
            text(words, styles={"flex": "1 1 22em"}),
            button("‹ Back", partial(model.turn, -1), width=None),
            button("Next ›", partial(model.turn, 1), width=None),
            button("Leave the course", partial(setattr, model, "course", False), width=None),
        )


class CourseView(View):
    """The lesson's text above a plot."""

    def build(self) -> pn.Column:
        return column(LessonStrip(self.model).build(), Plots(self.model, ["solution"]))
