"""Settings to the query of a URL, and back. Each key is checked on its own."""

from collections.abc import Mapping
from typing import Any
from urllib.parse import parse_qsl, urlencode

import param

from explorer.errors import InputError
from explorer.files.wording import quote
from explorer.model.lessons import LESSONS
from explorer.model.request import YOUR_DATA, sizes, step_limit
from explorer.model.settings import DEFAULTS, KEYS, RUN_KEYS, Settings
from explorer.problems import REGISTRY

PIN = "pin"  # holds the query of the pinned run
_MOST_KEYS = 60
_WORDS = {"none": None, "true": True, "false": False}


def write_query(settings: Mapping[str, Any], pinned: Mapping[str, Any] | None = None) -> str:
    texts = {
        name: str(value).lower() if value is None or isinstance(value, bool) else str(value)
        for name, value in settings.items()
    }
    return urlencode(texts | ({PIN: write_query(pinned)} if pinned else {}))


def read_query(query: str) -> tuple[dict[str, Any], dict[str, Any] | None, list[str]]:
    """The settings, those of the pinned run, and a sentence on each key that was ignored."""
    texts = dict(parse_qsl(query.lstrip("?"), keep_blank_values=True)[:_MOST_KEYS])
    pin = texts.pop(PIN, None)
    settings, faults = complete({name: _value(name, text) for name, text in texts.items()})
    if not pin:
        return settings, None, faults
    texts = dict(parse_qsl(pin)[:_MOST_KEYS])
    pinned, more = complete({name: _value(name, text) for name, text in texts.items()})
    return settings, {name: pinned[name] for name in RUN_KEYS}, faults + more


def _value(name: str, text: str) -> object:
    """The text as the type of its setting, or else as it is, for `check` to refuse."""
    parameter = Settings.param[name] if name in KEYS else None
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    if isinstance(parameter, param.Boolean) and text in ("0", "1"):
        return text == "1"
    if not isinstance(parameter, param.Number):
        return text
    try:
        number = float(text)
    except ValueError:
        return text
    return int(number) if isinstance(parameter, param.Integer) and number.is_integer() else number


def check(name: str, value: Any) -> None:
    if name not in KEYS:
        raise InputError(f"{quote(name)} is not a setting. The settings are {', '.join(KEYS)}.")
    parameter = Settings.param[name]
    if isinstance(parameter, param.Selector):
        choices = [choice for choice in parameter.objects if choice != YOUR_DATA]
        valid, wanted = value in choices, f"one of {', '.join(c or 'none' for c in choices)}"
    elif isinstance(parameter, param.Boolean):
        valid, wanted = isinstance(value, bool), "true or false"
    else:
        (low, high), whole = parameter.bounds, isinstance(parameter, param.Integer)
        number = isinstance(value, int if whole else int | float) and not isinstance(value, bool)
        valid = low <= value <= high if number else value is None and parameter.allow_None
        wanted = f"a {'whole ' * whole}number from {low:.7g} to {high:.7g}"
    if name == "problem" and value == YOUR_DATA:
        raise InputError("Your own data are never part of a link. Open the saved study instead.")
    if not valid:
        raise InputError(f"{name} must be {wanted}, not {quote(value)}.")


def complete(given: Mapping[str, Any]) -> tuple[dict[str, Any], list[str]]:
    """Every setting: the good ones given, then the lesson's, then the defaults. Also the faults."""
    good, faults = {}, []
    for name, value in given.items():
        try:
            check(name, value)
            good[name] = value
        except InputError as error:
            faults.append(str(error))
    preset = DEFAULTS | (LESSONS[good["lesson"]].settings if good.get("lesson") else {})
    settings = preset | good
    problem, method = settings["problem"], settings["method"]
    family, offered = REGISTRY[problem], sizes(problem, method)
    if "n" in good and good["n"] not in offered:
        faults.append(
            f"n must be one of {', '.join(map(str, offered))} for {problem} with "
            f"method={method}, not {good.pop('n')}."
        )
    if "n" not in good:
        settings["n"] = preset["n"] if problem == preset["problem"] else family.default_size
    if problem != preset["problem"]:
        preset["max_steps"] = family.steps
        settings["max_steps"] = good.get("max_steps", family.steps)
    unknowns = family.unknowns(settings["n"])
    if settings["max_steps"] > (limit := step_limit((unknowns, unknowns))):
        if "max_steps" in good:
            faults.append(f"max_steps must be at most {limit} at this n, not {good['max_steps']}.")
        settings["max_steps"] = min(preset["max_steps"], limit)
    return settings, faults
