"""The solver. `pipeline.run_pipeline` takes a problem through these stages.

check         the arguments become a `Task`
approximate   something cheap, which is kept and refined, takes the place of A
reduce        with g and the noise, that becomes a small problem; `reduce/loop.py` is the paper's
fit           a prior from `priors`, and any `bounds`, give x, μ and a lazy `posterior`
update        outliers and correlation change the model of the noise, and the solve is repeated
report        the fit becomes a `Result`, with its warnings

`regularize` has what all stages share: the standard form, the noise estimate and the rules for μ.
Throughout, several vectors are stored as the rows of an array.
"""

from explorer.solver.api import solve, solving, trace
from explorer.solver.check.options import Options, Settings
from explorer.solver.check.task import make_task
from explorer.solver.check.whitening import Whitening
from explorer.solver.matrix import EntryMatrix, Matrix
from explorer.solver.regularize.noise import neighbour_correlation
from explorer.solver.result import Result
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
    "Whitening",
    "make_task",
    "neighbour_correlation",
    "solve",
    "solving",
    "trace",
]
