"""Pieces of the messages about files."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

_MOST_LISTED = 20
_LABELS: ContextVar[Mapping[str, str] | None] = ContextVar("labels", default=None)


@contextmanager
def on_a_form(labels: Mapping[str, str]) -> Iterator[None]:
    """Make messages call an option by the label of its field, within the block."""
    token = _LABELS.set(labels)
    try:
        yield
    finally:
        _LABELS.reset(token)


def option(name: str, value: object, flag: str = "", literal: object = None) -> str:
    """Spell an option for the command line and for Python, or else as its field on a form.

    `flag` and `literal` are for an option whose flag, or whose value in Python, is another.
    """
    if label := (_LABELS.get() or {}).get(name):
        return f"“{label}”" if value is True else f"“{label}” set to {value}"
    flag = flag or "--" + name.replace("_", "-")
    if value is True:
        return f"{flag} ({name}=True in Python)"
    quoted = f'"{value}"' if isinstance(value, str) else value
    typed = quoted if set(str(value)) & set(" *()") else value  # as a shell needs it
    return f"{flag} {typed} ({name}={literal or quoted} in Python)"


def printable(text: str) -> str:
    """Return text with no control characters, which is safe to print in a terminal."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def quote(text: object) -> str:
    """Return a short, printable excerpt in quotes."""
    whole = str(text).strip()
    return f'"{printable(whole[:60])}{"…" * (len(whole) > 60)}"'


def listing(items: Sequence[str]) -> str:
    shown = ", ".join(items[:_MOST_LISTED])
    more = len(items) - _MOST_LISTED
    return f"{shown} and {more:,} more" if more > 0 else shown


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


def line_ranges(lines: Iterable[int]) -> str:
    """Write increasing line numbers as "line 3" or "lines 3-5, 9"."""
    runs: list[list[int]] = []
    for line in lines:
        if runs and line <= runs[-1][1] + 1:
            runs[-1][1] = line
        else:
            runs.append([line, line])
    text = listing([f"{first}" if first == last else f"{first}-{last}" for first, last in runs])
    return f"line {text}" if text.isdigit() else f"lines {text}"
