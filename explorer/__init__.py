"""Tikhonov regularization in general form by adaptive cross approximation."""

from explorer import problems
from explorer.numerics.errors import InputError, SolveWarning, TooLargeError
from explorer.numerics.matrix import EntryMatrix
from explorer.numerics.result import Result, Trace
from explorer.numerics.status import Status
from explorer.solver import solve, trace

__all__ = [
    "EntryMatrix",
    "InputError",
    "Result",
    "SolveWarning",
    "Status",
    "TooLargeError",
    "Trace",
    "problems",
    "solve",
    "trace",
]
