"""The course in the live page: one step at a time, with its words, its controls and its plots."""

from functools import partial
from pathlib import Path
from typing import Any

import panel as pn
import param
from panel.custom import JSComponent

from explorer.model import Explorer
from explorer.model.lessons import MOST_CONTROLS, Lesson
from explorer.model.settings import KEYS
from explorer.plots import markup
from explorer.plots.game import BOARDS
from explorer.plots.panes import Plots
from explorer.views.base import View
from explorer.views.lesson import (
    STYLE,
    Control,
    board_of,
    contents,
    control,
    introduction,
    prediction,
    prose,
    require_plots,
    warning,
)
from explorer.views.widgets import (
    SNUG,
    button,
    chooser,
    column,
    follow,
    look,
    note,
    row,
    slider,
    text,
)

_WRAPS = ".bk-btn { white-space: normal }"


def start_button(model: Explorer) -> pn.widgets.Button:
    """Make the button that starts the course, or goes back to the step where it was left."""
    left: list[str] = []

    def label() -> str:
        if model.course and model.lesson:
            left[:] = [model.lesson]
        return "Back to the course" if left else "Start the course"

    def start() -> None:
        model.load(lesson=next(iter(left or model.lessons)), course=True)

    words = follow(label, [model.param.course, model.param.lesson])
    idle = model.param.course.rx.not_()
    return button(words, start, color="primary", css_classes=["start"], visible=idle)


class Keys(JSComponent):
    """Reports the course's keys and the clicks on the small matrix, and fills the screen."""

    presenting = param.Boolean(False)

    _esm = Path(__file__).parent / "js" / "course.js"


class LessonStrip(View):
    """The words of a lesson that names no plots, and the way to the others."""

    def __init__(self, model: Explorer, **params: Any) -> None:
        require_plots(model.lessons)
        super().__init__(model, **params)

    @property
    def key(self) -> str:
        """The key of the lesson that is open."""
        return self.model.lesson or next(iter(self.model.lessons))

    @property
    def lesson(self) -> Lesson:
        """The lesson that is open."""
        return self.model.lessons[self.key]

    def build(self) -> pn.Column:
        words = self.bound(lambda: prose(self.lesson.text), "lesson")
        strip = {"background": "#E8F2F9", "padding": "3px 10px"}
        return column(self._head(), text(words, STYLE, css_classes=["lesson-text"]), styles=strip)

    def _head(self, *more: Any) -> pn.Row:
        """Make the menu of all steps, and the buttons that lead away from this one."""
        model = self.model
        menu = pn.widgets.Select(
            label="Step of the course",
            groups=contents(model.lessons),
            value=self.bound(lambda: self.key, "lesson"),
            **look("label { position: absolute; scale: 0 }", css_classes=["lesson"]),
            styles={"flex": "1 1 14em", "max-width": "26em"},
        )
        pn.bind(self._open, menu, watch=True)
        back, forward = (
            button(
                label,
                partial(model.turn, offset),
                disabled=self.bound(partial(self._ends, offset), "lesson"),
                color=color,
                **SNUG,
            )
            for label, offset, color in (("‹ Back", -1, "default"), ("Next ›", 1, "primary"))
        )
        reset = button("Reset", self._reset, **SNUG)
        leave = button("Leave the course", partial(setattr, model, "course", False), **SNUG)
        leave.styles = {"margin-left": "auto"}
        return row(menu, back, forward, reset, *more, leave, css_classes=["head"])

    def _open(self, key: str) -> None:
        if key != self.key:
            self.model.load(lesson=key)

    def _ends(self, offset: int) -> bool:
        return self.model.neighbour(offset) is None

    def _reset(self) -> None:
        self.model.load(lesson=self.key)


class CourseView(LessonStrip):
    """The whole page, while a step with plots of its own is open."""

    active = param.Boolean(True, doc="False while the view is hidden, when it draws nothing")
    presenting = param.Boolean(False, doc="Whether only the plots and controls show, in large type")
    guesses = param.Dict({}, doc="The student's prediction, by the key of its step")
    is_ready = param.Boolean(False, doc="Whether the model's run is one of this step")
    state = param.String(doc="That of the small matrix; empty at the start")

    @property
    def is_asking(self) -> bool:
        """Whether the step waits for a prediction."""
        return bool(self.lesson.question) and self.key not in self.guesses

    def guess(self, choice: str) -> None:
        """Make a prediction, which shows the answer. An empty one only shows the answer."""
        self.guesses = self.guesses | {self.key: choice}

    def turn(self, offset: int) -> None:
        """Go a step on or back. Going on first shows an answer that is still hidden."""
        if offset > 0 and self.is_asking:
            self.guess("")
        else:
            self.model.turn(offset)

    def build(self) -> pn.Column:
        model = self.model
        keys = Keys(presenting=self.param.presenting, margin=0)  # type: ignore[no-untyped-call]
        keys.on_msg(lambda event: self._hear(*event.data))
        model.param.watch(self._await_run, ["lesson", "run"])
        self._await_run()
        self.param.watch(lambda _: setattr(self, "presenting", False), "active")
        present = button("Present (P)", partial(setattr, self, "presenting", True), **SNUG)
        return column(
            self._head(present),
            self._html("words lesson-text", lambda: introduction(model.lessons, self.key)),
            self._controls(),
            self._stage(),
            keys,
            css_classes=self._step(
                lambda: ["course"] + ["presenting"] * self.presenting + ["asking"] * self.is_asking
            ),
            stylesheets=[STYLE],
        )

    def _await_run(self, *changes: Any) -> None:
        """Hold a step's plots and controls back until its run is there. Another's would mislead."""
        run, is_new = self.model.run, any(change.name == "lesson" for change in changes)
        if is_new:
            self.state = ""
        is_due = is_new or not self.is_ready
        self.is_ready = not is_due or (run is not None and run.request == self.model.request)

    def _step(self, value: Any, *more: Any) -> Any:
        """Bind `value()` to the step, the student's guesses, presenting and `more`."""
        own = self.param.guesses, self.param.presenting
        return follow(value, [self.model.param.lesson, *own, *more])

    def _html(self, classes: str, value: Any, *more: Any) -> pn.pane.HTML:
        return text(self._step(value, *more), STYLE, css_classes=classes.split())

    def _hear(self, action: str, value: Any) -> None:
        if action == "turn":
            self.turn(1 if value == 1 else -1)
        elif action == "present":
            self.presenting = bool(value)
        else:
            self.state = str(value)

    def _reset(self) -> None:
        others = {key: guess for key, guess in self.guesses.items() if key != self.key}
        self.param.update(state="", guesses=others)
        super()._reset()

    def _controls(self) -> pn.Column:
        """Make the prediction with its choices, and the task with its controls."""

        def choices() -> list[Any]:
            offered = self.lesson.choices if self.is_asking else ()
            return [
                button(one, partial(self.guess, one), _WRAPS, width=None, styles={"flex": "auto"})
                for one in offered
            ]

        asked = self._html("asked", lambda: prediction(self.lesson, self.guesses.get(self.key)))
        task = self._html("task aside", lambda: prose(self.lesson.task))
        slots = map(self._slot, range(MOST_CONTROLS))
        return column(
            asked,
            row(objects=self._step(choices), css_classes=["choices"]),
            column(
                task, *slots, visible=self._step(lambda: not self.is_asking), stylesheets=[STYLE]
            ),
            css_classes=["controls"],
            stylesheets=[STYLE],
        )

    def _slot(self, place: int) -> pn.Column:
        """Make a slider and a row of buttons, one of which serves as each step's n-th control."""
        model, nothing = self.model, Control("", {}, None, [], False)
        follows = [model.param[name] for name in (*KEYS, "run", "sweep")]
        follows += [self.param.active, self.param.is_ready]

        def name() -> str:
            names = [*self.lesson.controls][place:]
            return names[0] if names and self.active and self.is_ready else ""

        def now() -> Control:
            return (name() and control(model, self.lesson, name())) or nothing

        def choose(value: object) -> None:
            if name():
                setattr(model, name(), value)

        def as_slider() -> Any:
            label, stops, value, marks, is_slider = now()
            return (label, [*stops.values()], value, marks) if is_slider else None

        def as_buttons() -> Any:
            return ({}, None) if (one := now()).is_slider else (one.stops, one.value)

        def show() -> None:
            if (one := now()).stops or not name():  # else it stays until its values are known
                sliding.visible = one.is_slider
                pressing.visible = bool(one.stops) and not one.is_slider
                label.object = markup.text(one.label)

        sliding, label = slider(as_slider, choose, follows), text("")
        pressing = column(label, chooser(as_buttons, choose, follows, buttons=True))
        follow(show, follows, watch=True)()
        return column(sliding, pressing, css_classes=[f"control-{place + 1}"])

    def _stage(self) -> pn.Column:
        """Make the plots, or the small matrix in their place."""
        model = self.model

        def names() -> list[str]:
            return [name for name in self.lesson.plots if self.is_ready and name not in BOARDS]

        def board() -> str:
            pages = board_of(self.lesson)
            return pages.get(self.state) or next(iter(pages.values()))

        def status() -> str:
            if model.jobs.progress and not plots.cards:
                return "<label>Computing this step… <progress></progress></label>"
            return markup.text(model.notice) or warning(model.run if self.is_ready else None)

        shown = follow(names, [model.param.lesson, self.param.is_ready])
        plots = Plots(model, shown, self.param.active, stylesheets=[STYLE])
        news = model.param.run, model.param.notice, model.jobs.param.progress, self.param.is_ready
        return column(
            note(self._step(status, *news), STYLE, css_classes=["warning"]),
            self._html("matrix", board, self.param.state),
            plots.board,
            css_classes=["stage"],
        )
