"""A user's kernel, from its text to the matrix A.

`named` turns a name into a formula, `parser` turns the formula into steps, `formula` evaluates
them, and `discretise` makes the matrix. For a formula that jumps or is singular, `suspects` and
`breaks` find where, and `quadrature` integrates it over the cells.
"""

from explorer.study.kernel.discretise import KernelMatrix
from explorer.study.kernel.formula import FUNCTIONS, Formula
from explorer.study.kernel.named import KERNELS, Kernel, describe_kernel, kernel_function
from explorer.study.kernel.parser import parse_formula
from explorer.study.kernel.tabulated import TabulatedKernel
from explorer.study.kernel.values import kernel_values

__all__ = [
    "FUNCTIONS",
    "KERNELS",
    "Formula",
    "Kernel",
    "KernelMatrix",
    "TabulatedKernel",
    "describe_kernel",
    "kernel_function",
    "kernel_values",
    "parse_formula",
]
