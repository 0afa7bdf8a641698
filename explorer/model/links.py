"""Settings to the query of a URL, and back. Each key is checked on its own."""

import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any
from urllib.parse import parse_qsl, urlencode

import param

from explorer import solver
from explorer.errors import InputError
from explorer.files.wording import quote
from explorer.model.request import (
    YOUR_DATA,
    Request,
    is_on_a_line,
    key_of,
    sizes,
    step_limit,
    suited,
)
from explorer.model.settings import DEFAULTS, KEYS, RUN_KEYS, Settings, Typed
from explorer.problems import REGISTRY

_PIN = "pin"  # holds the query of the pinned run
_MOST_KEYS = 60
_WORDS = {"none": None, "true": True, "false": False}

Presets = Mapping[str, Mapping[str, Any]]  # the settings of each lesson


def write_query(settings: Mapping[str, Any], pinned: Mapping[str, Any] | None = None) -> str:
    texts = {}
    for name, value in settings.items():
        if isinstance(parameter := Settings.param[name], Typed):
            value = parameter.option.text(value)
        texts[name] = str(value).lower() if value is None or isinstance(value, bool) else value
    return urlencode(texts | ({_PIN: write_query(pinned)} if pinned else {}))


def read_query(
    query: str, presets: Presets
) -> tuple[dict[str, Any], dict[str, Any] | None, list[InputError]]:
    """The settings, those of the pinned run, and an error for each key that was ignored."""
    texts = dict(parse_qsl(query.lstrip("?"), keep_blank_values=True)[:_MOST_KEYS])
    pin = texts.pop(_PIN, None)
    settings, faults = complete(texts, presets)
    if not pin:
        return settings, None, faults
    pinned, more = complete(dict(parse_qsl(pin)[:_MOST_KEYS]), presets)
    return settings, {name: pinned[name] for name in RUN_KEYS}, faults + more


def _checked(name: str, given: Any, presets: Presets) -> Any:
    """The value of a setting, which may be given as text."""
    if name not in KEYS:
        listed = ", ".join(KEYS)
        raise InputError(f"{quote(name)} is not a setting. The settings are {listed}.", option=name)
    if name == "problem" and given == YOUR_DATA:
        raise InputError(
            "Your own data are never part of a link. Open the saved study instead.", option=name
        )
    parameter, is_text = Settings.param[name], isinstance(given, str)
    if isinstance(parameter, Typed):
        return parameter.read(given)
    value = _WORDS.get(given.lower(), given) if is_text else given
    if isinstance(parameter, param.Selector):
        choices = [*parameter.objects, *(presets if name == "lesson" else ())]
        value = given if given in choices else value
        valid, wanted = value in choices, f"one of {', '.join(one or 'none' for one in choices)}"
    elif isinstance(parameter, param.String):
        value = given
        valid, wanted = is_text and bool(re.match(parameter.regex or "", given)), str(parameter.doc)
    elif isinstance(parameter, param.Boolean):
        value = value == "1" if value in ("0", "1") else value
        valid, wanted = isinstance(value, bool), "true or false"
    else:
        (low, high), whole = parameter.bounds, isinstance(parameter, param.Integer)
        if isinstance(value, str):
            with suppress(ValueError):
                value = float(value)
                value = int(value) if whole and value.is_integer() else value
        number = isinstance(value, int if whole else int | float) and not isinstance(value, bool)
        valid = low <= value <= high if number else value is None and parameter.allow_None
        wanted = f"a {'whole ' * whole}number from {low:.7g} to {high:.7g}"
    if not valid:
        raise InputError(f"{name} must be {wanted}, not {quote(given)}.", option=name)
    return value


def complete(given: Mapping[str, Any], presets: Presets) -> tuple[dict[str, Any], list[InputError]]:
    """Every setting: the good ones given, then the lesson's, then the defaults. Also the faults."""
    good, faults = {}, []
    for name, value in given.items():
        try:
            good[name] = _checked(name, value, presets)
        except InputError as error:
            faults.append(error)
    preset = {**DEFAULTS, **presets.get(good.get("lesson") or "", {})}
    family = REGISTRY[good.get("problem", preset["problem"])]
    if family is not REGISTRY[preset["problem"]]:
        preset |= suited(good["problem"])
    settings = preset | good

    def fall_back(name: str, value: object, wanted: str) -> None:
        if name in good:
            faults.append(InputError(f"{name} must be {wanted}, not {good[name]}.", option=name))
        settings[name] = value

    while True:  # settings that contradict each other
        try:
            solver.Settings(**Request(settings).solver_options)
            break
        except InputError as error:
            key = key_of(error) or "L"
            faults.append(InputError(error, option=key))
            if settings[key] == DEFAULTS[key]:
                break
            settings[key] = DEFAULTS[key]

    problem, method, way = (settings[name] for name in ("problem", "method", "approximation"))
    if settings["n"] not in (offered := sizes(problem, method, way)):
        listed = f"one of {', '.join(map(str, offered))}"
        wanted = f"{listed} for {problem} with method={method} and approximation={way}"
        fall_back("n", min(preset["n"], offered[-1]), wanted)
    if settings["truth"] and not is_on_a_line(problem):
        fall_back("truth", None, f"none for {problem}, which is not in one dimension")
    unknowns = family.unknowns(settings["n"])
    if settings["max_steps"] > (limit := step_limit((unknowns, unknowns))):
        fall_back("max_steps", min(preset["max_steps"], limit), f"at most {limit} at this n")
    return settings, faults
