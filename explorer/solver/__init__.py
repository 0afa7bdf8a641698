"""The solver. Its folders follow the way of the data, and `ways.solving` walks them.

check         the arguments become a `Task`
approximate   something cheap takes the place of A
regularize    the small problem is solved, and μ is chosen
decide        is the approximation good enough? `loop.py` goes round these three
priors        L="auto" chooses L, and any L gives an interval for x
bounds        x is kept within its bounds
report        the outcome becomes a `Result`, with its warnings
"""

from explorer.solver.api import solve, solving, trace
from explorer.solver.check.options import Options, Settings
from explorer.solver.matrix import EntryMatrix, Matrix
from explorer.solver.report.result import Result
from explorer.solver.status import Status
from explorer.solver.tracing import Trace

__all__ = [
    "EntryMatrix",
    "Matrix",
    "Options",
    "Result",
    "Settings",
    "Status",
    "Trace",
    "solve",
    "solving",
    "trace",
]
