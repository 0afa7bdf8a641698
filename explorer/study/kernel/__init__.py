"""A user's kernel, from its text to the matrix A.

`named` turns a name into a formula, `parser` turns the formula into steps, `formula` evaluates
them, and `discretise` makes the matrix. It integrates across the jumps that `breaks` finds.
"""

from explorer.study.kernel.discretise import KernelMatrix as KernelMatrix
from explorer.study.kernel.formula import FUNCTIONS as FUNCTIONS
from explorer.study.kernel.formula import Formula as Formula
from explorer.study.kernel.named import KERNELS as KERNELS
from explorer.study.kernel.named import Kernel as Kernel
from explorer.study.kernel.named import TabulatedKernel as TabulatedKernel
from explorer.study.kernel.named import describe_kernel as describe_kernel
from explorer.study.kernel.named import kernel_function as kernel_function
from explorer.study.kernel.named import kernel_parameters as kernel_parameters
from explorer.study.kernel.parser import check_parameter_names as check_parameter_names
from explorer.study.kernel.parser import parse_formula as parse_formula
from explorer.study.kernel.values import kernel_values as kernel_values
