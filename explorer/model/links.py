"""Settings as text: from the few that a link, a lesson or a call gives to all of them, and back."""

import math
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any, cast
from urllib.parse import parse_qsl, urlencode

import param

from explorer.errors import InputError
from explorer.files.wording import quote
from explorer.model.request import YOUR_DATA
from explorer.model.settings import DEFAULTS, RUN_KEYS, PageSettings, reconcile, suited

_PIN = "pin"  # holds the query of the pinned run
_MOST_KEYS = 60
_FLAGS = {"true": True, "1": True, "false": False, "0": False}

Presets = Mapping[str, Mapping[str, Any]]  # the settings of each lesson


def write_setting(name: str, value: object) -> str:
    """Return the text that `read_setting` reads back as this value."""
    with suppress(AttributeError, TypeError):
        return str(PageSettings.param[name].option.text(value))
    return str(value).lower() if value is None or isinstance(value, bool) else str(value)


def read_setting(name: str, given: object, lessons: Iterable[str] = ()) -> Any:
    """Return the valid value that a link, a lesson, a keyword or a typed text stands for."""
    if name not in DEFAULTS:
        message = f"{quote(name)} is not a setting. The settings are {', '.join(DEFAULTS)}."
        raise InputError(message, option=name)
    if name == "problem" and given == YOUR_DATA:
        message = "Your own data are never part of a link. Open the saved study instead."
        raise InputError(message, option=name)
    parameter: Any = PageSettings.param[name]
    value: Any = math.nan
    text = given if isinstance(given, str) else write_setting(name, given)
    with suppress(ValueError):
        value = float(text)
    if option := getattr(parameter, "option", None):
        return option.parse(str(int(value)) if option.kind is int and value.is_integer() else text)
    if isinstance(parameter, param.Selector):
        choices = [None, *lessons] if name == "lesson" else parameter.objects
        value = None if text.lower() in ("none", "") else text
        fits, wanted = value in choices, f"one of {', '.join(one or 'none' for one in choices)}"
    elif isinstance(parameter, param.Number):
        (low, high), is_whole = cast(Any, parameter.bounds), isinstance(parameter, param.Integer)
        value = int(value) if is_whole and value.is_integer() else value
        fits = low <= value <= high and isinstance(value, int) == is_whole
        wanted = f"a {'whole ' * is_whole}number from {low} to {high}"
    elif isinstance(parameter, param.Boolean):
        value = _FLAGS.get(text.lower())
        fits, wanted = value is not None, "true or false"
    else:
        value, fits, wanted = text, bool(re.match(parameter.regex, text)), parameter.doc
    if not fits:
        raise InputError(f"{name} must be {wanted}, not {quote(given)}.", option=name)
    return value


def write_query(settings: Mapping[str, Any], pinned: Mapping[str, Any] | None = None) -> str:
    """Return the query of a URL that holds these settings, and those of a pinned run."""
    texts = {name: write_setting(name, value) for name, value in settings.items()}
    return urlencode(texts | ({_PIN: write_query(pinned)} if pinned else {}))


def read_query(
    query: str, presets: Presets
) -> tuple[dict[str, Any], dict[str, Any] | None, list[InputError]]:
    """Return the settings, those of the pinned run, and an error for each key that was ignored."""
    texts = dict(parse_qsl(query.lstrip("?"), keep_blank_values=True)[:_MOST_KEYS])
    pin = texts.pop(_PIN, None)
    settings, faults = complete(texts, presets)
    if not pin:
        return settings, None, faults
    pinned, more = complete(dict(parse_qsl(pin)[:_MOST_KEYS]), presets)
    return settings, {name: pinned[name] for name in RUN_KEYS}, faults + more


def complete(given: Mapping[str, Any], presets: Presets) -> tuple[dict[str, Any], list[InputError]]:
    """Return every setting, and an error for each given one that was left out.

    Those that are not given are the lesson's, or else the defaults. A lesson that is named
    without a tab opens as a step of the course.
    """
    good: dict[str, Any] = {}
    faults = []
    for name, value in given.items():
        try:
            good[name] = read_setting(name, value, presets)
        except InputError as error:
            faults.append(error)
    if good.get("course"):
        good.setdefault("lesson", next(iter(presets), None))
    preset = {**DEFAULTS, **presets.get(good.get("lesson") or "", {})}
    preset["course"] = bool(good.get("lesson")) and "tab" not in good
    if good.get("problem", preset["problem"]) != preset["problem"]:
        preset |= suited(good["problem"])
    while True:
        settings, conflicts = reconcile(preset | good)
        if (fault := next((one for one in conflicts if one.option in good), None)) is None:
            return settings, faults
        faults.append(fault)
        del good[str(fault.option)]
