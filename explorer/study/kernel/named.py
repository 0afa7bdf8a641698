"""The way from a kernel's name, a formula, a function or saved values to a function K(s, t)."""

import inspect
import math
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from explorer.arrays import Floats, Indices
from explorer.errors import InputError
from explorer.files.wording import quote
from explorer.study.kernel.formula import CONSTANTS, FUNCTIONS
from explorer.study.kernel.parser import how_to_fit, parse_formula

Kernel = Callable[..., ArrayLike]  #: K(s, t), which takes any parameters as keywords


class NamedKernel(NamedTuple):
    """A formula with a name. Its one parameter, if any, is set as in "gaussian:0.02"."""

    label: str
    template: str
    parameter: str = ""
    default: str = ""

    @property
    def formula(self) -> str:
        """Return the formula, with the parameter at its default."""
        return self.template.format(self.default)


KERNELS = {
    "exponential": NamedKernel("Exponential decay", "exp(-s/t)"),
    "inversion-recovery": NamedKernel("Inversion recovery", "1 - 2*exp(-s/t)"),
    "gaussian": NamedKernel(
        "Gaussian blur", "exp(-((s - t)/{0})^2/2) / ({0}*sqrt(2*pi))", "width", "0.05"
    ),
    "gravity": NamedKernel("Gravity", "{0} / ({0}^2 + (s - t)^2)^1.5", "depth", "0.25"),
    "abel": NamedKernel("Abel projection", "2*t*(t > abs(s))/sqrt(t^2 - s^2)"),
    "integration": NamedKernel("Integration", "s > t"),
    # Two electron spins at 1 nm couple with 52.04 MHz.
    "dipolar": NamedKernel("Dipolar coupling (µs, nm)", "dipolar(2*pi*52.04*s/t^3)"),
}


def kernel_function(kernel: object, parameters: Mapping[str, float] | None = None) -> Kernel:
    """Return K(s, t) from a name, a formula or a function, at these values of any parameters."""
    parameters = parameters or {}
    if callable(kernel):
        keywords = {name: parameters[name] for name in kernel_parameters(kernel, parameters)}
        return partial(kernel, **keywords) if keywords else kernel
    if not isinstance(kernel, str):
        raise InputError(
            "kernel must be a formula, a kernel's name or a function K(s, t), not "
            f"{type(kernel).__name__}. Give an array as matrix=."
        )
    formula = parse_formula(_formula_text(kernel), "st", parameters)
    if missing := [name for name in "st" if name not in formula.used]:
        raise InputError(
            f"The kernel {quote(kernel)} does not depend on {' or '.join(missing)}. Write it in "
            "both s, where the data were measured, and t, the axis of x, as in exp(-s/t)."
        )
    return formula


def kernel_parameters(kernel: Any, names: Iterable[str]) -> set[str]:
    """Return those of the names that a formula uses, or that a function takes as keywords."""
    names = set(names)
    if isinstance(kernel, str):
        return names.intersection(re.findall(r"(?<![\w.])[^\W²³]+", _formula_text(kernel)))
    try:
        signature = inspect.signature(getattr(kernel, "pyfunc", kernel))  # as of numpy.vectorize
        s_and_t = signature.bind_partial(0, 0).arguments
    except (TypeError, ValueError):  # compiled code may have no signature
        return names if callable(kernel) and not isinstance(kernel, np.ufunc) else set()
    others = [one for one in signature.parameters.values() if one.name not in s_and_t]
    for one in others:
        if one.kind is one.VAR_KEYWORD:
            return names
        if (
            one.default is one.empty
            and one.kind is not one.VAR_POSITIONAL
            and one.name not in names
        ):
            message = f'The kernel needs a value for "{one.name}". {how_to_fit(one.name)}'
            raise InputError(message, option="kernel")
    return names.intersection(one.name for one in others)


def describe_kernel(kernel: str | Kernel) -> str:
    """Return the kernel in words, for a report."""
    if not isinstance(kernel, str):
        return repr(kernel) if isinstance(kernel, TabulatedKernel) else "a Python function"
    text = f"K(s, t) = {' '.join(_formula_text(kernel).split())}"
    if (key := _find(kernel)) and (parameter := KERNELS[key].parameter):
        text += f", with the default {parameter} (set it as {key}:{parameter.upper()})"
    return text


def _formula_text(kernel: str) -> str:
    """Return the formula that a name stands for. A formula stands for itself."""
    name, colon, value = kernel.partition(":")
    if named := KERNELS.get(_find(name)):
        return named.template.format(_setting(named, value)) if colon else named.formula
    key = _find(name.partition("(")[0])
    if (named := KERNELS.get(key)) and named.parameter:
        raise InputError(f"Set the {named.parameter} after a colon, as in {key}:{named.default}.")
    is_word = re.fullmatch(r"[A-Za-z]{3,20}([ _-][A-Za-z]{3,20})?", name.strip())
    if is_word and name.strip() not in (*FUNCTIONS, *CONSTANTS):
        raise InputError(
            f"Unknown kernel {quote(name)}. Choose one of {', '.join(KERNELS)}, or write a "
            f"formula in s and t with the functions {', '.join(FUNCTIONS)}."
        )
    return kernel


def _find(name: str) -> str:
    """Return the key of the kernel with this key or label, in any case and spacing, or else ""."""

    def plain(text: str) -> str:
        return re.sub("[ _-]", "", text.strip().casefold())

    keys = {plain(text): key for key, named in KERNELS.items() for text in (key, named.label)}
    return keys.get(plain(name), "")


def _setting(named: NamedKernel, text: str) -> str:
    if not named.parameter:
        raise InputError(f"The kernel {quote(named.label)} takes no value. Give its name alone.")
    try:
        value = float(text)
    except ValueError:
        if text.strip().isidentifier() and text.strip() not in "st":
            return text.strip()  # a parameter to be fitted
        value = math.nan
    if not 0 < value < math.inf:
        raise InputError(
            f"The {named.parameter} of the kernel {quote(named.label)} must be a positive number "
            f"such as {named.default}, not {quote(text)}."
        )
    return repr(value)


@dataclass(frozen=True, eq=False, repr=False)
class TabulatedKernel:
    """What a study file keeps of a Python function: its `values` at increasing s and t."""

    s: Floats
    t: Floats
    values: NDArray[Any]

    def __call__(self, s: Floats, t: Floats) -> NDArray[Any]:
        return self.values[_positions(self.s, s), _positions(self.t, t)]

    def __repr__(self) -> str:
        return "the saved values of a Python function"


def _positions(known: Floats, wanted: Floats) -> Indices:
    # Another machine's log grid may differ in the last digits.
    at = np.minimum(np.searchsorted(known, wanted), len(known) - 1)
    before = np.maximum(at - 1, 0)
    at = np.where(abs(known[before] - wanted) < abs(known[at] - wanted), before, at)
    if not np.allclose(known[at], wanted, rtol=1e-13, atol=0):
        raise InputError(
            "This study's kernel was a Python function, and only its values at the saved s and t "
            "were kept. To change the grid or widen the range of s, give the kernel again."
        )
    return at
