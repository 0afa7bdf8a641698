"""The course: its steps, from data/lessons.toml or from a lecturer's file of the same format."""

import os
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, get_origin

import param

from explorer.errors import InputError
from explorer.files.wording import quote
from explorer.memory import MIB
from explorer.model.links import complete
from explorer.model.settings import PageSettings
from explorer.resources import data_path

FIRST_LESSON = "experiment2"  # the app opens with its settings, unless a lecturer brings lessons
MOST_CONTROLS, _MOST_PLOTS, _MOST_VALUES = 3, 2, 100
_KINDS = {str: "a text", list: "a list of texts", dict: "a table"}
_PREDICTION = ("question", "choices", "answer")
_OF_THE_RUN = ("k", "mu", "vectors")  # the controls whose range the run supplies


@dataclass(frozen=True)
class Lesson:
    """One step of the course. Without `plots`, its text stands above the page's usual tabs."""

    title: str
    text: str  #: plain, with an empty line between paragraphs
    settings: dict[str, Any] = field(default_factory=dict)
    chapter: str = ""  #: in a file, it holds until the next one is named
    plots: list[str] = field(default_factory=list)
    task: str = ""  #: what to do with the controls, and what to notice
    #: The values on offer for each setting, or none where the run supplies them. The first
    #: setting is the main control, which also works in an exported file.
    controls: dict[str, list[Any]] = field(default_factory=dict)
    mark: str = ""  #: words that mark the solver's own k or μ on its control
    question: str = ""  #: the last plot, the task and the controls wait for a guess
    choices: list[str] = field(default_factory=list)
    answer: str = ""  #: the right choice
    explanation: str = ""  #: shown with the answer
    published: dict[str, Any] = field(default_factory=dict)  #: only for the paper's experiments


_FIELDS = {one.name: get_origin(one.type) or str for one in fields(Lesson)}


def read_lessons(path: str | os.PathLike[str]) -> dict[str, Lesson]:
    """Return the lessons of a TOML file, in its order. An error names each mistake by its key."""
    try:
        with Path(path).open("rb") as file:
            content = file.read(MIB + 1)
        if len(content) > MIB:
            raise ValueError("it is larger than 1 MiB")
        tables = tomllib.loads(content.decode("utf-8-sig"))
    except (OSError, ValueError, RecursionError) as error:
        cause = getattr(error, "strerror", None) or error
        message = f"{path} cannot be read as TOML in UTF-8: {cause}."
        raise InputError(message, option="lessons") from None
    lessons: dict[str, Lesson] = {}
    mistakes = [] if tables else ["It has no lesson. Start one with a line such as [first]."]
    chapter = "Your lessons"
    for key, table in tables.items():
        if found := [*_mistakes_of_form(key, table)] or [*_mistakes_of_sense(key, table, lessons)]:
            mistakes += found
            continue
        chapter, given = table.get("chapter") or chapter, table.get("settings", {})
        controls = {
            name: [complete(given | {name: one}, {})[0][name] for one in _offered(name, values)]
            for name, values in table.get("controls", {}).items()
        }
        read = {"chapter": chapter, "settings": complete(given, {})[0], "controls": controls}
        lessons[key] = Lesson(**table | read)
    if mistakes:
        raise InputError("\n  ".join([f"In {path}:", *mistakes]), option="lessons")
    return lessons


def _offered(name: str, values: list[Any] | str) -> list[Any]:
    """Return a control's values, with "all" spelled out where the setting has a list of its own."""
    if isinstance(values, list):
        return values
    parameter = PageSettings.param[name]
    if isinstance(parameter, param.Boolean):
        return [False, True]
    return list(getattr(parameter, "objects", ()))


def _mistakes_of_form(key: str, table: object) -> Iterator[str]:
    """Name the fields that are missing, unknown or of the wrong kind."""
    if not isinstance(table, dict):
        yield f"{key}: it must be a table. Put a line such as [first] above it."
        return
    if key.lower() in ("", "none"):
        yield f'{key}: this key stands for "no lesson". Choose another.'
    needed = ["title", "text"]
    if table.keys() & {*_PREDICTION, "explanation"}:
        needed += _PREDICTION
    if table.keys() & {*_PREDICTION, "controls", "task"}:
        needed.append("plots")
    yield from (f"{key}.{name}: it is missing." for name in needed if name not in table)
    for name, value in table.items():
        if name not in _FIELDS:
            yield f"{key}.{name}: a lesson has only {', '.join(list(_FIELDS)[:-1])}."
            continue
        items = value if isinstance(value, list) else ()
        if not (isinstance(value, _FIELDS[name]) and all(isinstance(one, str) for one in items)):
            yield f"{key}.{name}: it must be {_KINDS[_FIELDS[name]]}, not {quote(value)}."


def _mistakes_of_sense(
    key: str, table: dict[str, Any], earlier: dict[str, Lesson]
) -> Iterator[str]:
    """Name the values that cannot work. The plots' names are checked where they are drawn."""
    settings, plots = table.get("settings", {}), table.get("plots", ["none needed"])
    faults = complete(settings, {})[1]
    yield from (f"{key}.settings.{fault.option}: {fault}" for fault in faults)
    if any(table["title"] == lesson.title for lesson in earlier.values()):
        yield f"{key}.title: an earlier lesson has this title. Choose another."
    if not 1 <= len(set(plots)) == len(plots) <= _MOST_PLOTS:
        yield f"{key}.plots: name one plot, or two different ones."
    if len(table.get("controls", ())) > MOST_CONTROLS:
        yield f"{key}.controls: a step has at most {MOST_CONTROLS}."
    if "answer" in table and table["answer"] not in table["choices"]:
        yield f"{key}.answer: it must be one of the choices, word for word."
    for name, values in {} if faults else table.get("controls", {}).items():
        where = f"{key}.controls.{name}"
        if name not in PageSettings.param or name in ("name", "lesson", "course", "tab"):
            yield f"{where}: a control is a setting, such as delta, L, k or mu."
        elif values == "all" and name in _OF_THE_RUN:
            continue
        elif not isinstance(values, list) and values != "all":
            yield f'{where}: it must be a list of values or "all", not {quote(values)}.'
        elif not 2 <= len(offered := _offered(name, values)) <= _MOST_VALUES:
            yield f"{where}: list from 2 to {_MOST_VALUES} values for it."
        else:
            for value in offered:
                yield from (f"{where}: {one}" for one in complete(settings | {name: value}, {})[1])


def course(own: str | os.PathLike[str] | dict[str, Lesson] | None) -> dict[str, Lesson]:
    """Return a lecturer's lessons, and then those of ours whose key and title are still free."""
    first = {} if own is None else own if isinstance(own, dict) else read_lessons(own)
    taken = {*first, *(lesson.title for lesson in first.values())}
    return first | {key: one for key, one in LESSONS.items() if not {key, one.title} & taken}


LESSONS = read_lessons(data_path("lessons.toml"))
