"""How sure the result is, reduced to what a screen shows."""

from dataclasses import dataclass

from explorer.arrays import Floats
from explorer.model.cache import Workspace
from explorer.model.computing import solved
from explorer.model.request import Request
from explorer.work import Progress, Work

_SAMPLES = 8


@dataclass(frozen=True, eq=False)
class Uncertainty:
    low: Floats  # the 95% interval
    high: Floats
    x: tuple[Floats, ...]  # samples
    band: Floats | None  # the half-width of the 95% band of noise alone; None under bounds


def compute_uncertainty(request: Request, workspace: Workspace) -> Work[Uncertainty]:
    case, tracer = yield from solved(request, workspace)
    reduce, result = case.unknown.reduce, tracer.result
    yield Progress("Finding the interval")
    low, high = map(reduce, result.interval())
    yield Progress("Drawing samples")
    samples = tuple(map(reduce, result.samples(_SAMPLES)))
    band = None if case.is_bounded else reduce((yield from tracer.band()))
    return Uncertainty(low, high, samples, band)
