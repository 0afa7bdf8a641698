"""What a formula may contain, and how a parsed one is evaluated. Nothing is given to `eval`."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from explorer.errors import InputError
from explorer.files.wording import quote

_NUMPY = "exp expm1 log log10 log2 log1p sqrt abs sign sin cos tan asin acos atan sinh cosh tanh"
FUNCTIONS = {
    **{name: getattr(np, name) for name in f"{_NUMPY} sinc real imag conj angle".split()},
    **{name: getattr(special, name) for name in ("erf", "erfc", "j0", "j1")},
    **{"re": np.real, "im": np.imag, "arg": np.angle},
    **{"ln": np.log, "min": np.minimum, "max": np.maximum},
}
CONSTANTS = {"pi": math.pi, "e": math.e, "i": 1j}
COMPARISONS = {"<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal}
_ARITHMETIC = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}
_OPERATIONS = FUNCTIONS | COMPARISONS | _ARITHMETIC | {"negative": np.negative}
_REAL_ONLY = {*COMPARISONS, "min", "max", "j0", "j1"}


class Call(NamedTuple):
    """Apply the operator or function `name` to the last `arity` values."""

    name: str
    arity: int


#: A number, a variable's name or a call. Calls follow their arguments: s / 2 is "s", 2.0, "/".
Step = float | complex | str | Call


@dataclass(frozen=True)
class Formula:
    """A parsed formula. Call it with an array for each variable, in order or by name.

    The arrays broadcast. Where the formula is undefined, its value is not finite.
    """

    text: str
    variables: tuple[str, ...]
    steps: tuple[Step, ...] = field(repr=False, compare=False)

    @property
    def used(self) -> set[str]:
        """The variables that occur in the formula. Only these need a value."""
        return {step for step in self.steps if isinstance(step, str)}

    def __call__(self, /, *arrays: ArrayLike, **named: ArrayLike) -> NDArray[Any]:
        given = dict(zip(self.variables, arrays, strict=False)) | named
        values = {
            name: np.asarray(array, dtype=complex if np.iscomplexobj(array) else float)
            for name, array in given.items()
        }
        result = evaluate(self.steps, values)
        shape = np.broadcast_shapes(*(array.shape for array in values.values()))
        return result if result.shape == shape else np.broadcast_to(result, shape).copy()


def evaluate(steps: tuple[Step, ...], values: dict[str, Any]) -> NDArray[Any]:
    """Run the steps on a stack, whose items are a value and where a comparison switched it off."""
    stack: list[tuple[Any, Any]] = []
    with np.errstate(all="ignore"):
        for step in steps:
            if isinstance(step, Call):
                arguments, switches = zip(*stack[-step.arity :], strict=True)
                stack[-step.arity :] = [_apply(step.name, arguments, switches)]
            else:
                stack.append((values[step] if isinstance(step, str) else step, None))
    return np.asarray(stack[0][0])


def _apply(name: str, arguments: tuple[Any, ...], switches: tuple[Any, ...]) -> tuple[Any, Any]:
    if name in _REAL_ONLY and any(map(np.iscomplexobj, arguments)):
        raise InputError(
            f"{quote(name)} needs real values, and the formula gives it complex ones. "
            "Take real(…), imag(…) or abs(…) first."
        )
    value = _OPERATIONS[name](*arguments)
    if name in COMPARISONS:  # an undefined side stays undefined, so that it is reported
        value = np.where(np.isnan(arguments[0]) | np.isnan(arguments[1]), np.nan, value)
        return value, value == 0
    # A false comparison makes its product zero, even where another factor is undefined.
    factors = {"*": switches, "/": switches[:1], "negative": switches}.get(name, ())
    switched = [off for off in factors if off is not None]
    if not switched:
        return value, None
    off = switched[0] if len(switched) == 1 else switched[0] | switched[1]
    return np.where(off, 0, value), off
