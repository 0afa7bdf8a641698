"""What a formula may contain, and how a parsed one is evaluated. Nothing is given to `eval`."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from explorer.errors import InputError
from explorer.files.wording import quote


def _dipolar(phase: Any) -> Any:
    """Return ∫ cos((1 − 3z²)·phase) dz over 0 ≤ z ≤ 1, the mean over a spin pair's directions."""
    root = np.maximum(np.sqrt(6 / math.pi * abs(phase)), 1e-100)
    sine, cosine = special.fresnel(root)
    return (np.cos(phase) * cosine + np.sin(abs(phase)) * sine) / root


_NUMPY = "exp expm1 log log10 log2 log1p sqrt abs sign sin cos tan asin acos atan sinh cosh tanh"
FUNCTIONS = {
    **{name: getattr(np, name) for name in f"{_NUMPY} sinc real imag conj angle".split()},
    **{name: getattr(special, name) for name in ("erf", "erfc", "j0", "j1")},
    **{"re": np.real, "im": np.imag, "arg": np.angle},
    **{"ln": np.log, "min": np.minimum, "max": np.maximum, "dipolar": _dipolar},
    **{"fresnels": lambda u: special.fresnel(u)[0], "fresnelc": lambda u: special.fresnel(u)[1]},
}
CONSTANTS = {"pi": math.pi, "e": math.e, "i": 1j}
COMPARISONS = {"<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal}
_ARITHMETIC = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}
_OPERATIONS = FUNCTIONS | COMPARISONS | _ARITHMETIC | {"negative": np.negative}
_REAL_ONLY = {*COMPARISONS, "min", "max", "j0", "j1", "dipolar"}
_TINY = 1e-290  # a smaller number may have lost its digits to underflow


class Call(NamedTuple):
    """A step that applies the operator or function `name` to the last `arity` values."""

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
    parameters: frozenset[str] = frozenset()  #: those that occur; the steps hold their values

    @property
    def used(self) -> set[str]:
        """Return the variables that occur in the formula. Only these need a value."""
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
    """Run the steps on a stack, and again with logarithms at entries where a part is out of range.

    An item is a value, where a comparison switched it off, and where a part of it was lost.
    """
    stack: list[tuple[Any, Any, Any]] = []
    events = {"underflow"} if Call("erfc", 1) in steps else set()  # erfc gives no signal
    with np.errstate(all="call", call=lambda event, _: events.add(event)):
        for step in steps:
            if not isinstance(step, Call):
                stack.append((values[step] if isinstance(step, str) else step, None, False))
                continue
            arguments, switches, losses = zip(*stack[-step.arity :], strict=True)
            (value, off), lost = _apply(step.name, arguments, switches), losses[0] | losses[-1]
            if "overflow" in events:
                lost = (lost | np.isinf(value)) & np.logical_not(off)
            if "underflow" in events and step.name in ("/", "log", "ln", "log2", "log10"):
                lost = lost | (abs(arguments[-1]) < _TINY)
            stack[-step.arity :] = [(value, off, lost)]
    result, lost = np.asarray(stack[0][0]), stack[0][2]
    if np.any(lost):
        result, lost = result.copy(), np.broadcast_to(lost, result.shape)
        there = {n: np.broadcast_to(values[n], lost.shape)[lost] for n in values if n in steps}
        result[lost] = _evaluate_with_logarithms(steps, there)
    return result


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


def _log_sum(a: Any, b: Any) -> Any:
    """Return log(exp(a) + exp(b)) for complex a and b."""
    top = np.nan_to_num(np.maximum(np.real(a), np.real(b)))
    return top + np.log(np.exp(a - top) + np.exp(b - top))


_MINUS, _HALF = 1j * math.pi, -math.log(2)
#: The logarithm of each operation's value, from those of its arguments and then their values.
_LOGARITHMS: dict[str, Any] = {
    "*": lambda a, b, x, y: a + b,
    "/": lambda a, b, x, y: a - b,
    "^": lambda a, b, x, y: a * y,
    "+": lambda a, b, x, y: _log_sum(a, b),
    "-": lambda a, b, x, y: _log_sum(a, b + _MINUS),
    "negative": lambda a, x: a + _MINUS,
    "max": lambda a, b, x, y: np.where(x >= y, a, b),
    "min": lambda a, b, x, y: np.where(x <= y, a, b),
    "abs": lambda a, x: a.real,
    "sqrt": lambda a, x: a / 2,
    "exp": lambda a, x: x,
    "expm1": lambda a, x: _log_sum(x, _MINUS),
    "cosh": lambda a, x: _log_sum(x, -x) + _HALF,
    "sinh": lambda a, x: _log_sum(x, _MINUS - x) + _HALF,
    "erfc": lambda a, x: np.log(special.erfcx(x)) - x * x,
    **dict.fromkeys(("log", "ln"), lambda a, x: np.log(a)),
    "log2": lambda a, x: np.log(a / math.log(2)),
    "log10": lambda a, x: np.log(a / math.log(10)),
    "log1p": lambda a, x: np.log(_log_sum(a, 0)),
}


@np.errstate(all="ignore")
def _evaluate_with_logarithms(steps: tuple[Step, ...], values: dict[str, Any]) -> Any:
    """Run the steps with a complex logarithm beside each value, to stand in for it out of range."""
    stack: list[tuple[Any, Any, Any]] = []
    for step in steps:
        if not isinstance(step, Call):
            value = values[step] if isinstance(step, str) else step
            stack.append((value, None, np.log(value + 0j)))
            continue
        arguments, switches, logs = zip(*stack[-step.arity :], strict=True)
        value, off = _apply(step.name, arguments, switches)
        log = np.log(value + 0j)
        if rule := _LOGARITHMS.get(step.name):
            better = rule(*logs, *arguments) + 0j
            better = better.real + 1j * np.angle(np.exp(1j * better.imag))
            use = ~(sum(abs(one.real) for one in (log, *logs)) < -math.log(_TINY))
            use &= np.isfinite(better) & np.logical_not(off)
            if not (is_complex := np.iscomplexobj(value)):  # the root of a negative stays undefined
                use &= abs(np.sin(better.imag)) < 1e-6
            log = np.where(use, better, log)
            value = np.where(use, np.exp(log) if is_complex else np.exp(log).real, value)
        stack[-step.arity :] = [(value, off, log)]
    return stack[0][0]
