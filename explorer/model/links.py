"""From a few settings, as a link, a lesson or a call gives them, to all of them; and back."""

from collections.abc import Mapping
from typing import Any
from urllib.parse import parse_qsl, urlencode

from explorer.errors import InputError
from explorer.files.wording import quote
from explorer.model.request import suited
from explorer.model.settings import DEFAULTS, RUN_KEYS, read_setting, reconcile, write_setting

_PIN = "pin"  # holds the query of the pinned run
_MOST_KEYS = 60

Presets = Mapping[str, Mapping[str, Any]]  # the settings of each lesson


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
            good[name] = _lesson(value, presets) if name == "lesson" else read_setting(name, value)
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


def _lesson(given: object, presets: Presets) -> str | None:
    """Return the key of a lesson, or None for no lesson."""
    if given is None or str(given).lower() == "none":
        return None
    if not isinstance(given, str) or given not in presets:
        listed = ", ".join(["none", *presets])
        raise InputError(f"lesson must be one of {listed}, not {quote(given)}.", option="lesson")
    return given
