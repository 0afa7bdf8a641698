"""Tikhonov regularization in general form by adaptive cross approximation."""

from explorer import problems
from explorer.errors import InputError, SolveWarning, TooLargeError
from explorer.files.matrices import read_matrix
from explorer.files.table import read_table
from explorer.solver import EntryMatrix, Result, Status, Trace, solve, trace
from explorer.solver.matrix.convolution import convolution
from explorer.study import Answer, Study, open_study

__all__ = [
    "Answer",
    "EntryMatrix",
    "InputError",
    "Result",
    "SolveWarning",
    "Status",
    "Study",
    "TooLargeError",
    "Trace",
    "convolution",
    "open_study",
    "problems",
    "read_matrix",
    "read_table",
    "solve",
    "trace",
]
