"""The errors and the warning that the whole package raises."""

from collections.abc import Collection


class InputError(ValueError):
    """Bad input. The message names the cause and the cure.

    Attributes
    ----------
    option : str or None
        The name of the argument at fault, if there is one, so that a form can point at its field.

    Examples
    --------
    >>> from explorer import InputError, solve
    >>> try:
    ...     solve([[1.0]], [1.0], delta=-1)
    ... except InputError as error:
    ...     print(error.option)
    delta
    """

    def __init__(self, *message: object, option: str | None = None) -> None:
        super().__init__(*message)
        self.option = option


class TooLargeError(InputError, MemoryError):
    """A request past a stated limit, or past this machine's memory, refused before any work."""


class SolveWarning(UserWarning):
    """The solver returned an answer that needs a second look.

    `Result.statuses` and `Result.messages` hold the same findings.
    """


def require_choice(name: str, value: object, choices: Collection[str]) -> str:
    if isinstance(value, str) and value in choices:
        return value
    valid = ", ".join(repr(choice) for choice in choices)
    raise InputError(f"Unknown {name} {value!r:.60}. Choose one of {valid}.", option=name)
