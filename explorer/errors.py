"""The errors and the warning that the whole package raises."""

from collections.abc import Collection


class InputError(ValueError):
    """Bad input. The message names the cause and the cure.

    `option` is the name of the argument that the error is about, if there is one, so that a form
    can point at its field.
    """

    def __init__(self, *message: object, option: str | None = None) -> None:
        super().__init__(*message)
        self.option = option


class TooLargeError(InputError, MemoryError):
    """A request past a stated limit, or past this machine's memory, refused before any work."""


class SolveWarning(UserWarning):
    """The solver returned an answer that needs a second look."""


def require_choice(name: str, value: object, choices: Collection[str]) -> str:
    if isinstance(value, str) and value in choices:
        return value
    valid = ", ".join(repr(choice) for choice in choices)
    raise InputError(f"Unknown {name} {value!r:.60}. Choose one of {valid}.", option=name)
