"""Looking inside a solve: at every step, also past k*, and at every μ."""

from explorer.solver.tracing.store import Store
from explorer.solver.tracing.trace import Trace, record, tracing
from explorer.solver.tracing.tracer import Iterate, Sweep, Tracer

__all__ = ["Iterate", "Store", "Sweep", "Trace", "Tracer", "record", "tracing"]
