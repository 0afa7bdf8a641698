"""Pieces of the messages about files."""

from collections.abc import Iterable, Sequence

_MOST_LISTED = 20


def option(name: str, value: object, flag: str = "", literal: object = None) -> str:
    """Spell an option for the command line and for Python, where `literal` may be its value."""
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
