"""What is assumed of x before the data are seen, and the fit that each assumption leads to.

A prior is a module here with the generator `fit(task, pilot) -> Work[Fit]`, and a line in `PRIORS`.
The pilot is a first solve with a plain L and no bounds. A module may also have
`prepare(task) -> Task`, which changes the task before that first solve.
"""

from typing import NamedTuple


class PriorKind(NamedTuple):
    module: str
    #: Which of the options mu, rule and band it can obey.
    takes: tuple[str, ...] = ()
    #: Whether its fit leaves a quadratic problem, whose μ a trace can vary.
    is_quadratic: bool = True


TIKHONOV = PriorKind("tikhonov", ("mu", "rule", "band"))
COUNTS = PriorKind("counts", is_quadratic=False)  #: for any L, with counts=True
#: The values that L takes besides "L0", "L1", "L2" and a matrix.
PRIORS = {
    "auto": PriorKind("auto", ("band",)),
    "smooth": PriorKind("smooth", ("band",)),
    "sparse": PriorKind("auto", is_quadratic=False),
    "TV": PriorKind("total_variation", ("mu",), is_quadratic=False),
}
