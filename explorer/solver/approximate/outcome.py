"""What each way of approximating A ends with."""

from dataclasses import dataclass

from explorer.arrays import Indices
from explorer.solver.regularize.reduced import Solution
from explorer.solver.status import Status


@dataclass(frozen=True, eq=False)
class Outcome:
    solution: Solution
    exit: Status  #: CONVERGED, or why not
    approximation: str  #: the name of the way
    estimate: float  #: of ‖A − M‖_F
    entries_read: int
    nbytes: int
    figures: str = ""  #: what this run adds to the explanation of its exit
    reason: str = ""  #: why this way was taken, if the solver chose it
    blocks: Indices | None = None  #: as in `Result`
