"""Declare an option once, as a field of a dataclass.

Its check, its flag, its URL key, its widget and its place in a saved study all derive from that.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, fields, replace
from functools import cache
from numbers import Integral, Real
from types import NoneType, UnionType
from typing import Any, Union, get_args, get_origin

import numpy as np

from explorer.errors import InputError, require_choice

_FLAGS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_PLAIN = (bool, int, float, str, NoneType)


@dataclass(frozen=True)
class Option:
    """One option. `declared` fills in the last four fields from the name and the annotation."""

    default: Any
    help: str
    label: str = ""  #: what a form calls it
    choices: tuple[str, ...] = ()  #: the words that it takes; a number may take some too
    #: Of a number. The ends are allowed for whole numbers, and not for others.
    bounds: tuple[float, float] = (-math.inf, math.inf)
    flag: str = ""
    metavar: str | None = None
    name: str = ""
    kind: Any = str  #: the first type of the annotation: bool, int, float, str, tuple or another
    optional: bool = False  #: whether it takes None
    takes_more: bool = False  #: whether it takes other types, which the code that uses it checks

    def check(self, value: Any) -> Any:
        """Return `value` as a plain Python value, or raise an error that says what would do."""
        if value is None and self.optional:
            return None
        if isinstance(value, np.generic | np.ndarray) and value.ndim == 0:
            value = value.item()
        if self.kind not in _PLAIN or (self.takes_more and not isinstance(value, str | Real)):
            return value
        if self.choices and (self.kind is str or value in self.choices):
            return require_choice(self.name, value, self.choices)
        if not self._allows(value):
            raise self._refusal(value)
        return self.kind(value)

    def parse(self, text: str) -> Any:
        """Read and check what a user typed. A range is LOW:HIGH, and either end may be empty."""
        word = text.strip().lower()
        if self.optional and word in ("", "none"):
            return None
        try:
            value: Any = text.strip()
            if self.kind is bool:
                value = _FLAGS[word]
            elif self.kind is tuple:
                low, high = (float(end) if end.strip() else None for end in text.split(":"))
                value = low, high
            elif self.kind in (int, float) and value not in self.choices:
                value = self.kind(value)
        except (KeyError, ValueError):
            raise self._refusal(text) from None
        return self.check(value)

    def text(self, value: Any) -> str:
        """Return the text that `parse` reads back as `value`."""
        if self.kind is tuple and value is not None:
            return ":".join("" if end is None else str(end) for end in value)
        return str(value).lower() if value is None or self.kind is bool else str(value)

    def _allows(self, value: Any) -> bool:
        low, high = self.bounds
        if self.kind in (bool, str) or isinstance(value, bool):
            return type(value) is self.kind
        if self.kind is int:
            return isinstance(value, Integral) and low <= int(value) <= high
        return isinstance(value, Real) and low < float(value) < high

    def _refusal(self, value: object) -> InputError:
        low, high = self.bounds
        if self.kind is int:
            span = f"of at least {low}" if high == math.inf else f"from {low} to {high}"
            wanted = f"a whole number {span}"
        elif self.kind is float:
            known = {(0, math.inf): "a positive, finite number", Option.bounds: "a finite number"}
            wanted = known.get(self.bounds, f"a number between {low:g} and {high:g}")
        else:
            wanted = {bool: "True or False", tuple: "a range LOW:HIGH"}.get(self.kind, "a text")
        wanted += "".join(f' or "{choice}"' for choice in self.choices)
        return InputError(f"{self.name} must be {wanted}, not {value!r:.60}.", option=self.name)


def option(default: Any, help: str, *, choices: Iterable[str] = (), **details: Any) -> Any:
    """Declare a dataclass field as an option. `details` are further fields of `Option`."""
    declaration = Option(default, help, choices=tuple(choices), **details)
    return field(default=default, metadata={"option": declaration})


@cache
def declared(cls: Any) -> dict[str, Option]:
    """Return the options of a dataclass, by name and in order."""
    found = {}
    for one in fields(cls):
        if declaration := one.metadata.get("option"):
            is_union = get_origin(one.type) in (Union, UnionType)
            types = get_args(one.type) if is_union else (one.type,)
            found[one.name] = replace(
                declaration,
                name=one.name,
                label=declaration.label or one.name.replace("_", " ").capitalize(),
                flag=declaration.flag or "--" + one.name.replace("_", "-"),
                kind=get_origin(types[0]) or types[0],
                optional=NoneType in types,
                takes_more=any(other not in _PLAIN for other in types[1:]),
            )
    return found


def check_declared(record: Any) -> None:
    """Check the options of a frozen dataclass. Call it from `__post_init__`."""
    for name, declaration in declared(record.__class__).items():
        if (value := getattr(record, name)) is not declaration.default:
            object.__setattr__(record, name, declaration.check(value))
