"""The criterion that the plots draw."""

from explorer.solver.regularize.rules import gcv

__all__ = ["gcv"]
