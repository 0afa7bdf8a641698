"""A study as the solver takes it: A, g and the options."""

from explorer.study.system.assembly import System, build_system

__all__ = ["System", "build_system"]
