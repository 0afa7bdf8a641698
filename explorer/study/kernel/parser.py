"""From the text of a formula to its steps, with errors that point at the faulty character."""

import cmath
import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, NoReturn

from explorer.errors import InputError
from explorer.files.wording import counted, listing, option, quote
from explorer.study.kernel import formula
from explorer.study.kernel.formula import COMPARISONS, CONSTANTS, FUNCTIONS, Call, Formula, Step

MAX_LENGTH = 2_000
MAX_DEPTH = 40
MAX_PARAMETERS = 6

# As pasted from a paper or a word processor.
_SPELLINGS = {"**": "^", "−": "-", "–": "-", "×": "*", "·": "*", "⋅": "*", "π": "pi"}
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+−]?[0-9]+)?)"
    r"|(?P<name>[^\W\d²³][^\W²³]*)"
    r"|(?P<sign>\*\*|[<>]=|\S)"
    r"|(?P<end>\Z)"
)
_CURES = {
    ")": "It closes no bracket.",
    ",": "Write decimals with a point.",
    **dict.fromkeys(COMPARISONS, "Write a < b < c as (a < b)*(b < c)."),
}


def parse_formula(
    text: str, variables: Iterable[str] = ("s", "t"), parameters: Mapping[str, float] | None = None
) -> Formula:
    """Parse a formula.

    Parameters
    ----------
    text : str
        Numbers, variables, operators and the functions in `FUNCTIONS`.
    variables : names
        The variables that it may use. `pi`, `e` and `i` always mean the constants.
    parameters : names with their values
        Those that it may use, where a formula can have fitted parameters.

    Examples
    --------
    >>> float(parse_formula("-s^2 / t")(3, 2))
    -4.5
    >>> complex(parse_formula("c1 + i*c2", ["c0", "c1", "c2"])(c1=1, c2=2))
    (1+2j)
    """
    if not isinstance(text, str):
        raise InputError(f"A formula must be text, not {type(text).__name__}.")
    if len(text) > MAX_LENGTH:
        raise InputError(
            f"The formula is longer than the limit of {MAX_LENGTH:,} characters. Shorten it, or "
            "compute the values in Python."
        )
    names = tuple(variables)
    if not text.strip():
        raise InputError(f"The formula is empty. Write one in the variables {listing(names)}.")
    return _Parser(text, names, parameters).parse()


def check_parameter_names(names: Iterable[str]) -> None:
    """Refuse too many parameters, and a name that a formula could not use for one."""
    if len(names := list(names)) > MAX_PARAMETERS:
        raise InputError(
            f"At most {MAX_PARAMETERS} parameters can be fitted, not {len(names)}. Write the "
            "others into the formula as numbers.",
            option="parameters",
        )
    for name in names:
        is_word = isinstance(name, str) and name.isidentifier()
        if not is_word or re.fullmatch("[st][12]?", name) or name in FUNCTIONS | CONSTANTS:
            raise InputError(
                f"{quote(name)} cannot be a parameter. Choose a word such as a or rate, other than "
                f"the variables s and t, the constants {', '.join(CONSTANTS)} and the functions.",
                option="parameters",
            )


def how_to_fit(name: str) -> str:
    """Return the advice for a name that may be meant as a parameter."""
    given = option("parameters", f"{name}=1:2", "--fit", literal=f'{{"{name}": (1, 2)}}')
    return f"If it is a parameter, give its range or a first guess, as in {given}."


class _Token(NamedTuple):
    kind: str | None
    text: str
    start: int


class _Parser:
    """A parser by recursive descent, with one method for each level of precedence."""

    def __init__(self, text: str, variables: tuple[str, ...], parameters: Any) -> None:
        self._text, self._variables, self._parameters, self._depth = text, variables, parameters, 0
        self._steps: list[Step] = []
        self._unread = [
            _Token(found.lastgroup, _SPELLINGS.get(found[0], found[0]), found.start())
            for found in _TOKEN.finditer(text)
        ]

    def parse(self) -> Formula:
        used = frozenset(token.text for token in self._unread).intersection(self._parameters or ())
        self._comparison()
        self._expect("")
        return Formula(" ".join(self._text.split()), self._variables, tuple(self._steps), used)

    def _take(self, *texts: str) -> _Token | None:
        """Remove and return the next token, if it is one of these."""
        return self._unread.pop(0) if self._unread[0].text in texts else None

    def _comparison(self) -> None:
        self._sum()
        if sign := self._take(*COMPARISONS):
            self._sum()
            self._emit(Call(sign.text, 2), sign)

    def _sum(self) -> None:
        self._product()
        while sign := self._take("+", "-"):
            self._product()
            self._emit(Call(sign.text, 2), sign)

    def _product(self) -> None:
        self._signed()
        while sign := self._take("*", "/"):
            self._signed()
            self._emit(Call(sign.text, 2), sign)

    def _signed(self) -> None:
        self._depth += 1  # every recursion passes through here
        if self._depth > MAX_DEPTH:
            self._fail(self._unread[0], f"it is nested more than {MAX_DEPTH} deep. Simplify it.")
        if sign := self._take("+", "-"):
            self._signed()
            if sign.text == "-":
                self._emit(Call("negative", 1), sign)
        else:
            self._power()
        self._depth -= 1

    def _power(self) -> None:
        self._atom()
        if sign := self._take("^", "²", "³"):
            if sign.text == "^":
                self._signed()
            else:
                self._steps.append(2.0 if sign.text == "²" else 3.0)
            self._emit(Call("^", 2), sign)

    def _atom(self) -> None:
        token = self._unread.pop(0)
        if token.kind == "number":
            self._constant(float(token.text.replace("−", "-")), token)
        elif token.text in CONSTANTS:
            self._steps.append(CONSTANTS[token.text])
        elif token.text in FUNCTIONS and (
            self._unread[0].text == "(" or token.text not in self._variables
        ):
            self._call(token)
        elif token.kind == "name" and token.text in self._variables:
            self._steps.append(token.text)
        elif token.text in (self._parameters or ()):
            self._constant(float(self._parameters[token.text]), token)
        elif token.text == "(":
            self._comparison()
            self._expect(")")
        elif token.kind == "name":
            usable = filter(str.isidentifier, [*self._variables, *(self._parameters or ())])
            can_fit = self._parameters is not None and token.text.isidentifier()
            self._fail(
                token,
                f"{quote(token.text)} is an unknown name. "
                + f"{how_to_fit(token.text[:60])} " * can_fit
                + f"The known ones are {listing(list(usable))}, {', '.join(CONSTANTS)} and the "
                f"functions {', '.join(FUNCTIONS)}.",
            )
        else:
            found = f"not {quote(token.text)}" if token.text else "but the formula ends"
            self._fail(token, f"a number, a name or a bracket must come here, {found}.")

    def _call(self, name: _Token) -> None:
        arity = 2 if name.text in ("min", "max") else 1
        example = f"{name.text}({', '.join('ab'[:arity])})"
        usage = f"{name.text} takes {counted(arity, 'argument')} in brackets, as in {example}."
        for opening in "(,"[:arity]:
            if not self._take(opening):
                self._fail(name, usage)
            self._comparison()
        if comma := self._take(","):
            self._fail(comma, f"{usage} Write decimals with a point.")
        self._expect(")")
        self._emit(Call(name.text, arity), name)

    def _expect(self, text: str) -> None:
        if self._take(text):
            return
        token = self._unread[0]
        found = quote(token.text)
        if token.kind == "end":
            self._fail(token, "a closing bracket is missing.")
        if token.kind != "sign" or token.text == "(":
            self._fail(token, f"an operator is missing before {found}. Multiply with *.")
        cure = _CURES.get(token.text, "The operators are + - * / ^ < <= > >= and round brackets.")
        self._fail(token, f"{found} cannot come here. {cure}")

    def _emit(self, call: Call, token: _Token) -> None:
        """Add a call, or work it out now if it has no variable, so that 9^9^9^9 fails here."""
        arguments = self._steps[-call.arity :]
        if all(isinstance(argument, float | complex) for argument in arguments):
            del self._steps[-call.arity :]
            self._constant(formula.evaluate((*arguments, call), {}).item(), token)
        else:
            self._steps.append(call)

    def _constant(self, value: complex, token: _Token) -> None:
        if not cmath.isfinite(value):
            problem = "is infinite, or too large" if cmath.isinf(value) else "is undefined"
            self._fail(token, f"the value at {quote(token.text)} {problem}. Check the numbers.")
        self._steps.append(value)

    def _fail(self, token: _Token, problem: str) -> NoReturn:
        raise InputError(
            f"In the formula {quote(self._text)}, at character {token.start + 1}: {problem}"
        )
