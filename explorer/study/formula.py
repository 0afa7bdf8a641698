"""Kernel formulas, parsed against a short list of functions and never given to `eval`."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, NoReturn

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from explorer.files.wording import counted, quote
from explorer.numerics.arrays import Floats
from explorer.numerics.errors import InputError

MAX_LENGTH = 2_000
MAX_DEPTH = 40


class _Call(NamedTuple):
    function: Callable[..., Any]
    arity: int = 1


def _comparison(holds: np.ufunc) -> _Call:
    """1 or 0. An undefined side stays undefined, so that it is reported."""
    return _Call(lambda a, b: np.where(np.isnan(a) | np.isnan(b), np.nan, holds(a, b)), 2)


_NUMPY = "exp expm1 log log10 log2 log1p sqrt abs sign sin cos tan sinh cosh tanh sinc"
FUNCTIONS = {
    **{name: _Call(getattr(np, name)) for name in _NUMPY.split()},
    "ln": _Call(np.log),
    "asin": _Call(np.arcsin),
    "acos": _Call(np.arccos),
    "atan": _Call(np.arctan),
    **{name: _Call(getattr(special, name)) for name in ("erf", "erfc", "j0", "j1")},
    "min": _Call(np.minimum, 2),
    "max": _Call(np.maximum, 2),
}
CONSTANTS = {"pi": math.pi, "e": math.e}
VARIABLES = ("s", "t")

_SUMS = {"+": _Call(np.add, 2), "-": _Call(np.subtract, 2)}
_PRODUCTS = {"*": _Call(np.multiply, 2), "/": _Call(np.divide, 2)}
_COMPARISONS = {
    "<": _comparison(np.less),
    "<=": _comparison(np.less_equal),
    ">": _comparison(np.greater),
    ">=": _comparison(np.greater_equal),
}
# As pasted from a paper or a word processor.
_SPELLINGS = {"**": "^", "−": "-", "–": "-", "×": "*", "·": "*", "⋅": "*", "π": "pi"}
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+−]?[0-9]+)?)"
    r"|(?P<name>[^\W\d²³][^\W²³]*)"
    r"|(?P<sign>\*\*|[<>]=|\S)"
)

_Step = float | str | _Call


@dataclass(frozen=True)
class Formula:
    """K(s, t), for arrays that broadcast. Where it is undefined, the value is not finite."""

    text: str
    _steps: tuple[_Step, ...] = field(repr=False, compare=False)  # in postfix order

    @property
    def variables(self) -> set[str]:
        return {step for step in self._steps if isinstance(step, str)}

    def __call__(self, s: ArrayLike, t: ArrayLike) -> Floats:
        values = {"s": np.asarray(s, dtype=np.float64), "t": np.asarray(t, dtype=np.float64)}
        stack: list[Any] = []
        with np.errstate(all="ignore"):
            for step in self._steps:
                if isinstance(step, _Call):
                    stack[-step.arity :] = [step.function(*stack[-step.arity :])]
                else:
                    stack.append(values[step] if isinstance(step, str) else step)
        result, shape = np.asarray(stack[0]), np.broadcast(*values.values()).shape
        return result if result.shape == shape else np.broadcast_to(result, shape).copy()


def parse_formula(text: str) -> Formula:
    """The function of s and t that `text` describes.

    >>> float(parse_formula("-s^2 / t")(3, 2))
    -4.5
    """
    if not isinstance(text, str):
        raise InputError(f"A formula must be text, not {type(text).__name__}.")
    if len(text) > MAX_LENGTH:
        raise InputError(
            f"The formula is longer than the limit of {MAX_LENGTH:,} characters. Shorten it, or "
            "give the kernel as a function in Python."
        )
    if not text.strip():
        raise InputError("The formula is empty. Write the kernel in s and t, such as exp(-s/t).")
    return Formula(" ".join(text.split()), _Parser(text).parse())


class _Token(NamedTuple):
    kind: str
    text: str
    start: int


class _Parser:
    """Recursive descent, one method for each level of precedence."""

    def __init__(self, text: str) -> None:
        self._text = text
        self._tokens = [
            _Token(
                "name" if found[0] == "π" else str(found.lastgroup),
                _SPELLINGS.get(found[0], found[0]),
                found.start(),
            )
            for found in _TOKEN.finditer(text)
        ]
        self._tokens.append(_Token("end", "", len(text)))
        self._at = self._depth = 0
        self._steps: list[_Step] = []

    def parse(self) -> tuple[_Step, ...]:
        self._comparison()
        self._expect("")
        return tuple(self._steps)

    @property
    def _next(self) -> _Token:
        return self._tokens[self._at]

    def _take(self) -> _Token:
        self._at += 1
        return self._tokens[self._at - 1]

    def _comparison(self) -> None:
        self._sum()
        if self._next.text in _COMPARISONS:
            sign = self._take()
            self._sum()
            self._emit(_COMPARISONS[sign.text], sign)

    def _sum(self) -> None:
        self._chain(_SUMS, self._product)

    def _product(self) -> None:
        self._chain(_PRODUCTS, self._signed)

    def _chain(self, signs: dict[str, _Call], operand: Callable[[], None]) -> None:
        operand()
        while self._next.text in signs:
            sign = self._take()
            operand()
            self._emit(signs[sign.text], sign)

    def _signed(self) -> None:
        self._depth += 1  # every recursion passes through here
        if self._depth > MAX_DEPTH:
            self._fail(self._next, f"it is nested more than {MAX_DEPTH} deep. Simplify it.")
        if self._next.text in _SUMS:
            sign = self._take()
            self._signed()
            if sign.text == "-":
                self._emit(_Call(np.negative), sign)
        else:
            self._power()
        self._depth -= 1

    def _power(self) -> None:
        self._atom()
        if self._next.text in ("^", "²", "³"):
            sign = self._take()
            if sign.text == "^":
                self._signed()
            else:
                self._steps.append(2.0 if sign.text == "²" else 3.0)
            self._emit(_Call(np.power, 2), sign)

    def _atom(self) -> None:
        token = self._take()
        if token.kind == "number":
            self._constant(float(token.text.replace("−", "-")), token)
        elif token.text in VARIABLES:
            self._steps.append(token.text)
        elif token.text in CONSTANTS:
            self._steps.append(CONSTANTS[token.text])
        elif token.text in FUNCTIONS:
            self._call(token)
        elif token.text == "(":
            self._comparison()
            self._expect(")")
        elif token.kind == "name":
            self._fail(
                token,
                f"{quote(token.text)} is an unknown name. The known ones are "
                f"{', '.join([*VARIABLES, *CONSTANTS])} and the functions {', '.join(FUNCTIONS)}.",
            )
        else:
            found = f"not {quote(token.text)}" if token.text else "but the formula ends"
            self._fail(token, f"a number, a name or a bracket must come here, {found}.")

    def _call(self, name: _Token) -> None:
        call = FUNCTIONS[name.text]
        example = f"{name.text}({', '.join(VARIABLES[: call.arity])})"
        usage = f"{name.text} takes {counted(call.arity, 'argument')} in brackets, as in {example}."
        for opening in "(" + "," * (call.arity - 1):
            if self._take().text != opening:
                self._fail(name, usage)
            self._comparison()
        if self._next.text == ",":
            self._fail(self._next, f"{usage} Write decimals with a point.")
        self._expect(")")
        self._emit(call, name)

    def _expect(self, text: str) -> None:
        token = self._take()
        if token.text == text:
            return
        if token.kind == "end":
            self._fail(token, "a closing bracket is missing.")
        if token.kind != "sign" or token.text == "(":
            self._fail(
                token, f"an operator is missing before {quote(token.text)}. Multiply with *."
            )
        cure = "The operators are + - * / ^ < <= > >= and round brackets."
        if token.text in _COMPARISONS:
            cure = "Write a < b < c as (a < b)*(b < c)."
        cure = {")": "It closes no bracket.", ",": "Write decimals with a point."}.get(
            token.text, cure
        )
        self._fail(token, f"{quote(token.text)} cannot come here. {cure}")

    def _emit(self, call: _Call, token: _Token) -> None:
        """Parts without s and t are worked out now, in floating point, so 9^9^9^9 fails here."""
        arguments = self._steps[-call.arity :]
        if not all(isinstance(argument, float) for argument in arguments):
            self._steps.append(call)
            return
        del self._steps[-call.arity :]
        with np.errstate(all="ignore"):
            self._constant(float(call.function(*arguments)), token)

    def _constant(self, value: float, token: _Token) -> None:
        if not math.isfinite(value):
            problem = "is undefined" if math.isnan(value) else "is infinite, or too large"
            self._fail(token, f"the value at {quote(token.text)} {problem}. Check the numbers.")
        self._steps.append(value)

    def _fail(self, token: _Token, problem: str) -> NoReturn:
        raise InputError(
            f"In the formula {quote(self._text)}, at character {token.start + 1}: {problem}"
        )
