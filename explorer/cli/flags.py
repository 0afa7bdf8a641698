"""The flag of a declared option."""

import argparse
from typing import Any

from explorer.declare import Option


def add_flag(group: Any, option: Option, repeats: bool = False) -> None:
    """Add an option's flag to a parser or a group. Where it is not given, its value is None."""
    details: dict[str, Any] = {"dest": option.name, "help": option.help.replace("%", "%%")}
    if option.kind is bool:
        details["action"] = argparse.BooleanOptionalAction
    elif option.kind is str and option.choices:
        details["choices"] = option.choices
    else:
        is_number = option.kind in (int, float) and not option.choices
        details.update(metavar=option.metavar, type=option.kind if is_number else str)
    if repeats:
        details.update(action="append", help=f"{details['help']} May be repeated.")
    short = [option.flag[1:]] if len(option.name) == 1 else []
    group.add_argument(*short, option.flag, **details)


def given(args: argparse.Namespace, options: dict[str, Option]) -> dict[str, Any]:
    """Return the values of the flags given. Text stays as it is, since " " is a delimiter."""
    return {
        name: option.parse(value) if type(value) is str and option.kind is not str else value
        for name, option in options.items()
        if (value := getattr(args, name)) is not None
    }
