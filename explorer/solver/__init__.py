"""The solver. `api.solving` takes a problem through its folders in this order.

check         the arguments become a `Task`
approximate   something cheap takes the place of A
regularize    the small problem is solved, and μ is chosen
decide        is the approximation good enough? `loop.py` repeats this and the two above
priors        L="auto" chooses L, and any L gives an interval for x
bounds        x is kept within its bounds
report        the outcome becomes a `Result`, with its warnings

`ways.py` picks the approximation, and `refit.py` solves again if the noise is not as assumed.
Throughout, several vectors are stored as the rows of an array.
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
