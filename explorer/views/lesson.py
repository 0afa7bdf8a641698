"""What a step of the course shows, in the live page and in an exported file alike."""

import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from explorer.errors import InputError
from explorer.model import Explorer
from explorer.model.lessons import Lesson
from explorer.model.request import number
from explorer.model.runs import Run
from explorer.plots import markup
from explorer.plots.catalog import PLOTS, shown_mu
from explorer.plots.game import BOARDS
from explorer.plots.style import STOP

STYLE = (Path(__file__).parent / "course.css").read_text(encoding="utf-8")
_LABELS = {"k": "Crosses, k", "vectors": "Wave number", "n": "Unknowns, n", "L": "Penalty L"}
_MOST_BUTTONS = 5
_MU_DIGITS = (1, 1.5, 2, 3, 5, 7)
_MU_DECADES = range(-4, 3)  # around the rule's μ


class Control(NamedTuple):
    """A setting with the values that a step offers for it."""

    label: str
    stops: dict[str, Any]  #: the values, by their names
    value: Any
    marks: list[tuple[float, str, str]]  #: the solver's own choice, with its words and colour
    is_slider: bool

    def place(self, value: Any) -> int:
        """Return the place of a value among the stops, or on a slider that of the nearest."""
        values = [*self.stops.values()]
        if self.is_slider:
            value = min(values, key=lambda stop: abs(stop - value))
        return values.index(value) if value in values else 0


def control(model: Explorer, lesson: Lesson, name: str) -> Control | None:
    """Return a step's control for a setting, or None while its values are not known yet."""
    run, sweep, parameter = model.run, model.sweep, model.param[name]
    if run is None or (sweep is None and name in ("mu", "vectors")):
        return None
    values, value = lesson.controls[name], getattr(model, name)
    chosen: float | None = None
    if name == "k":
        values, value, chosen = values or run.solved.tolist(), model.step, run.result.k_star
    elif sweep and name == "mu":
        values, value, chosen = values or _around(sweep.rule_mu), shown_mu(model), sweep.rule_mu
    elif sweep and name == "vectors":
        values = values or [*range(1, sweep.k + 1)]
    is_slider = len(values) > _MOST_BUTTONS and all(type(one) in (int, float) for one in values)
    names = {one: label for label, one in getattr(parameter, "names", {}).items()}
    names |= {None: "original"} if name == "truth" else {}
    names |= {False: "off", True: "on"} if isinstance(value, bool) else {}
    stops = {
        number(one) if isinstance(one, float) else names.get(one) or str(one).lower(): one
        for one in (sorted(values) if is_slider else values)
    }
    label = _LABELS.get(name) or str(parameter.label)
    label += ", as a share of g" * (name == "delta" and model.relative)
    words = f'▲<span style="position:absolute;white-space:pre"> {markup.text(lesson.mark)}</span>'
    marks = [(chosen, words, STOP)] if lesson.mark and chosen else []
    return Control(label, stops, value, marks, is_slider and value is not None)


def _around(mu: float) -> list[float]:
    """Return round values over the decades around μ, with μ itself in place of the nearest."""
    power = math.floor(math.log10(mu))
    values = [float(f"{digit}e{power + shift}") for shift in _MU_DECADES for digit in _MU_DIGITS]
    nearest = min(values, key=lambda value: abs(math.log(value / mu)))
    return [mu if value == nearest else value for value in values]


def require_plots(lessons: Mapping[str, Lesson]) -> None:
    """Raise an error that names each plot of these lessons that does not exist."""
    mistakes = [
        f"{key}.plots: there is no plot {name!r:.60}."
        for key, lesson in lessons.items()
        for name in lesson.plots
        if name not in PLOTS and name not in BOARDS
    ]
    if mistakes:
        listed = f"The plots are {', '.join(sorted([*PLOTS, *BOARDS]))}."
        raise InputError("\n  ".join(["In the lessons:", *mistakes, listed]), option="lessons")


def board_of(lesson: Lesson) -> dict[str, str]:
    """Return the pages of a step's small matrix by their states, or one empty page."""
    return next((BOARDS[name]() for name in lesson.plots if name in BOARDS), {"": ""})


def warning(run: Run | None) -> str:
    """Return the HTML of what the solver warns of, without its advice."""
    firsts = [f"{one.split('. ')[0].rstrip('.')}." for one in (run.messages if run else ())]
    return markup.text(" ".join(["The solver warns:", *firsts])) if firsts else ""


def contents(lessons: Mapping[str, Lesson]) -> dict[str, dict[str, str]]:
    """Return the keys of the lessons by their numbered chapters and titles."""
    chapters = [*dict.fromkeys(lesson.chapter for lesson in lessons.values())]
    menu: dict[str, dict[str, str]] = {}
    for key, lesson in lessons.items():
        place = chapters.index(lesson.chapter) + 1
        steps = menu.setdefault(f"{place}. {lesson.chapter}", {})
        steps[f"{place}.{len(steps) + 1} {lesson.title}"] = key
    return menu


def introduction(lessons: Mapping[str, Lesson], key: str) -> str:
    """Return the HTML of a step's place in the course, its title and its text."""
    lesson, at = lessons[key], [*lessons].index(key) + 1
    chapter = next(name for name, steps in contents(lessons).items() if key in steps.values())
    return (
        f"<small>Chapter {markup.text(chapter)} · step {at} of {len(lessons)}</small>"
        f'<h2>{markup.text(lesson.title)}</h2><div class="aside">{prose(lesson.text)}</div>'
    )


def prose(text: str) -> str:
    """Return plain text as paragraphs of HTML."""
    parts = re.sub(r" ([−+=≤×]) ", "\xa0\\1\xa0", text.strip()).split("\n\n")  # formulas stay whole
    return "".join(f"<p>{markup.text(part)}</p>" for part in parts if part)


def prediction(lesson: Lesson, guess: str | None) -> str:
    """Return the HTML of a step's question, with its answer once there is a guess, even a blank."""
    if not lesson.question:
        return ""
    words = f"<p><b>{markup.text(lesson.question)}</b></p>"
    if guess is not None:
        verdict = "Not quite. The answer" if guess else "The answer"
        verdict = "Right" if guess == lesson.answer else verdict
        why = f'<span class="aside">{markup.text(lesson.explanation)}</span>'
        words += f'<p class="verdict">{verdict}: <b>{markup.text(lesson.answer)}</b>. {why}</p>'
    return f'<div class="prediction" role="status">{words}</div>'
