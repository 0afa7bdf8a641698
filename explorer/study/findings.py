"""A solved study, in the user's own terms."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from explorer.arrays import Floats
from explorer.errors import InputError
from explorer.solver import Result
from explorer.study.inputs import Inputs
from explorer.study.peaks import Peak, find_peaks
from explorer.study.system import System

_MOST_NEGATIVE = 0.05  # of the positive area; with more, x is no distribution


@dataclass(frozen=True, eq=False, repr=False)
class Findings:
    """The figures of an `Answer`, which explains them."""

    study: Inputs
    result: Result
    system: System

    def __post_init__(self) -> None:
        if (len(self.result.fit), len(self.result.x)) != self.system.A.shape:
            raise InputError("The result does not belong to this study: their sizes differ.")

    t = property(lambda self: self.system.t)
    weight = property(lambda self: self.system.weight)
    s = property(lambda self: self.system.s)
    g = property(lambda self: self.system.g)
    x = property(lambda self: self.result.x)
    fit = property(lambda self: self.result.fit)

    @property
    def residuals(self) -> Floats:
        return self.system.g - self.result.fit

    @cached_property
    def peaks(self) -> tuple[Peak, ...]:
        return find_peaks(self.t, self.x, self.weight, self.system.log)

    @cached_property
    def log_mean(self) -> float | None:
        areas = self.x * self.weight
        positive, negative = areas[areas > 0].sum(), -areas[areas < 0].sum()
        if not self.system.log or negative >= _MOST_NEGATIVE * positive:
            return None
        return float(np.exp(areas @ np.log(self.t) / areas.sum()))
