"""The named kernels, and the way from a name, a formula or a function to a function K(s, t)."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass

from numpy.typing import ArrayLike

from explorer.arrays import Floats
from explorer.errors import InputError
from explorer.files.wording import quote
from explorer.study.kernel.formula import CONSTANTS, FUNCTIONS
from explorer.study.kernel.parser import parse_formula
from explorer.study.kernel.tabulated import TabulatedKernel

Kernel = Callable[[Floats, Floats], ArrayLike]


@dataclass(frozen=True)
class NamedKernel:
    """A formula with a name. Its one parameter, if any, is set as in "gaussian:0.02"."""

    label: str
    template: str
    parameter: str = ""
    default: str = ""

    @property
    def formula(self) -> str:
        """The formula, with the parameter at its default."""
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
}


def kernel_function(kernel: object) -> Kernel:
    """K(s, t) from a name or a formula. A function is returned as it is."""
    if callable(kernel):
        return kernel
    if not isinstance(kernel, str):
        raise InputError(
            "kernel must be a formula, a kernel's name or a function K(s, t), not "
            f"{type(kernel).__name__}. Give an array as matrix=."
        )
    formula = parse_formula(_formula_text(kernel))
    if missing := [name for name in "st" if name not in formula.used]:
        raise InputError(
            f"The kernel {quote(kernel)} does not depend on {' or '.join(missing)}. Write it in "
            "both s, where the data were measured, and t, the axis of x, as in exp(-s/t)."
        )
    return formula


def describe_kernel(kernel: str | Kernel) -> str:
    """The kernel in words, for a report."""
    if not isinstance(kernel, str):
        return repr(kernel) if isinstance(kernel, TabulatedKernel) else "a Python function"
    text = f"K(s, t) = {' '.join(_formula_text(kernel).split())}"
    if (key := _find(kernel)) and (parameter := KERNELS[key].parameter):
        text += f", with the default {parameter} (set it as {key}:{parameter.upper()})"
    return text


def _formula_text(kernel: str) -> str:
    """The formula that a name stands for. A formula stands for itself."""
    name, colon, value = kernel.partition(":")
    if named := KERNELS.get(_find(name)):
        return named.template.format(_parameter(named, value)) if colon else named.formula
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
    """The key of the kernel with this key or label, in any case and spacing. Otherwise ""."""

    def plain(text: str) -> str:
        return re.sub("[ _-]", "", text.strip().casefold())

    keys = {plain(text): key for key, named in KERNELS.items() for text in (key, named.label)}
    return keys.get(plain(name), "")


def _parameter(named: NamedKernel, text: str) -> str:
    if not named.parameter:
        raise InputError(f"The kernel {quote(named.label)} takes no value. Give its name alone.")
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not 0 < value < math.inf:
        raise InputError(
            f"The {named.parameter} of the kernel {quote(named.label)} must be a positive number "
            f"such as {named.default}, not {quote(text)}."
        )
    return repr(value)
