"""A study as the solver takes it: A, g and the options."""

from explorer.study.system.assembly import System, build_system
from explorer.study.system.axes import Axis
from explorer.study.system.response import lags

__all__ = ["Axis", "System", "build_system", "lags"]
