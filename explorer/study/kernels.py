"""The named kernels, and the way from any stated kernel to a function K(s, t)."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from explorer.files.wording import quote
from explorer.numerics.arrays import Floats, Indices
from explorer.numerics.errors import InputError
from explorer.study.formula import CONSTANTS, FUNCTIONS, VARIABLES, parse_formula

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
        """With the parameter at its default."""
        return self.template.format(self.default)


KERNELS = {
    "exponential": NamedKernel("Exponential decay", "exp(-s/t)"),
    "inversion-recovery": NamedKernel("Inversion recovery", "1 - 2*exp(-s/t)"),
    "gaussian": NamedKernel(
        "Gaussian blur", "exp(-((s - t)/{0})^2/2) / ({0}*sqrt(2*pi))", "width", "0.05"
    ),
    "gravity": NamedKernel("Gravity", "{0} / ({0}^2 + (s - t)^2)^1.5", "depth", "0.25"),
}


@dataclass(frozen=True, eq=False, repr=False)
class TabulatedKernel:
    """What a study file keeps of a Python function: its values at increasing s and t."""

    s: Floats
    t: Floats
    values: Floats

    def __call__(self, s: Floats, t: Floats) -> Floats:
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


def kernel_function(kernel: object) -> Kernel:
    if callable(kernel):
        return kernel
    if not isinstance(kernel, str):
        raise InputError(
            "kernel must be a formula, a kernel's name or a function K(s, t), not "
            f"{type(kernel).__name__}. Give an array as matrix=."
        )
    formula = parse_formula(formula_text(kernel))
    if missing := [name for name in VARIABLES if name not in formula.variables]:
        raise InputError(
            f"The kernel {quote(kernel)} does not depend on {' or '.join(missing)}. Write it in "
            "both s, where the data were measured, and t, the axis of x, as in exp(-s/t)."
        )
    return formula


def formula_text(kernel: str) -> str:
    """The formula that a name stands for. A formula stands for itself."""
    name, colon, value = kernel.partition(":")
    if named := _find(name):
        return named.template.format(_parameter(named, value)) if colon else named.formula
    if (named := _find(name.partition("(")[0])) and named.parameter:
        raise InputError(
            f"Set the {named.parameter} after a colon, as in {_key(named)}:{named.default}."
        )
    is_word = re.fullmatch(r"[A-Za-z]{3,20}([ _-][A-Za-z]{3,20})?", name.strip())
    if is_word and name.strip() not in (*FUNCTIONS, *CONSTANTS):
        raise InputError(
            f"Unknown kernel {quote(name)}. Choose one of {', '.join(KERNELS)}, or write a "
            f"formula in s and t with the functions {', '.join(FUNCTIONS)}."
        )
    return kernel


def describe_kernel(kernel: str | Kernel) -> str:
    if isinstance(kernel, TabulatedKernel):
        return repr(kernel)
    if not isinstance(kernel, str):
        return "a Python function"
    text, named = f"K(s, t) = {' '.join(formula_text(kernel).split())}", _find(kernel)
    if named and named.parameter:
        setting = f"{_key(named)}:{named.parameter.upper()}"
        text += f", with the default {named.parameter} (set it as {setting})"
    return text


def _key(named: NamedKernel) -> str:
    return next(key for key, kernel in KERNELS.items() if kernel is named)


def _find(name: str) -> NamedKernel | None:
    def plain(text: str) -> str:
        return re.sub("[ _-]", "", text.strip().casefold())

    wanted = plain(name)
    return next((k for key, k in KERNELS.items() if wanted in (plain(key), plain(k.label))), None)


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
