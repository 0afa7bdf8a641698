"""Looking inside a solve: at every step, also past k*, and at every μ."""

from explorer.solver.tracing.every_mu import Sweep
from explorer.solver.tracing.record import Trace, record, tracing
from explorer.solver.tracing.store import Store
from explorer.solver.tracing.tracer import Iterate, Tracer

__all__ = ["Iterate", "Store", "Sweep", "Trace", "Tracer", "record", "tracing"]
