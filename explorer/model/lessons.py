"""Presets with a few sentences each, read from data/lessons.toml."""

import tomllib
from dataclasses import dataclass, field
from typing import Any

from explorer.resources import data_path

FIRST_LESSON = "experiment2"


@dataclass(frozen=True)
class Lesson:
    title: str
    text: str
    settings: dict[str, Any]  # those that differ from the defaults
    published: dict[str, Any] = field(default_factory=dict)  # only for the paper's experiments


def _read() -> dict[str, Lesson]:
    content = tomllib.loads(data_path("lessons.toml").read_text(encoding="utf-8"))
    return {key: Lesson(**entry) for key, entry in content.items()}


LESSONS = _read()
