"""The course: presets with a few sentences each, from data/lessons.toml or a lecturer's file."""

import os
import tomllib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from explorer.errors import InputError
from explorer.files.wording import quote
from explorer.memory import MIB
from explorer.model.links import complete
from explorer.resources import data_path

FIRST_LESSON = "experiment2"  # the app opens on it, unless a lecturer brings lessons
_FIELDS = {"title": str, "text": str, "settings": dict, "published": dict}


@dataclass(frozen=True)
class Lesson:
    title: str
    text: str
    settings: dict[str, Any]
    published: dict[str, Any] = field(default_factory=dict)  # only for the paper's experiments


def read_lessons(path: str | os.PathLike[str]) -> dict[str, Lesson]:
    """The lessons of a TOML file, in its order. An error names each mistake by its key."""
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
    for key, table in tables.items():
        if found := _mistakes(key, table, lessons):
            mistakes += found
        else:
            settings = complete(table.get("settings", {}), {})[0]
            lessons[key] = Lesson(**table | {"settings": settings})
    if mistakes:
        raise InputError("\n  ".join([f"In {path}:", *mistakes]), option="lessons")
    return lessons


def _mistakes(key: str, table: object, earlier: dict[str, Lesson]) -> list[str]:
    if not isinstance(table, dict):
        return [f"{key}: it must be a table. Put a line such as [first] above it."]
    if key.lower() in ("", "none"):
        return [f'{key}: this key stands for "no lesson". Choose another.']
    found = [f"{key}.{name}: it is missing." for name in ("title", "text") if name not in table]
    for name, value in table.items():
        if name not in _FIELDS:
            found.append(f"{key}.{name}: a lesson has only title, text and settings.")
        elif not isinstance(value, _FIELDS[name]):
            kind = "a text" if _FIELDS[name] is str else "a table"
            found.append(f"{key}.{name}: it must be {kind}, not {quote(value)}.")
        elif name == "settings":
            found += [f"{key}.settings.{one.option}: {one}" for one in complete(value, {})[1]]
        elif name == "title" and any(value == lesson.title for lesson in earlier.values()):
            found.append(f"{key}.title: an earlier lesson has this title. Choose another.")
    return found


def course(own: str | os.PathLike[str] | dict[str, Lesson] | None) -> dict[str, Lesson]:
    """A lecturer's lessons, and then those of ours whose key and title are still free."""
    first = {} if own is None else own if isinstance(own, dict) else read_lessons(own)
    taken = {*first, *(lesson.title for lesson in first.values())}
    return first | {key: one for key, one in LESSONS.items() if not {key, one.title} & taken}


LESSONS = read_lessons(data_path("lessons.toml"))
