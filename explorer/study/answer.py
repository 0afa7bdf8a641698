"""A solved study, in the user's own terms."""

import os
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from explorer.arrays import Floats
from explorer.errors import InputError
from explorer.files import writing
from explorer.solver.report.result import Result
from explorer.study.checks import doubts
from explorer.study.peaks import Peak, find_peaks
from explorer.study.report import answer_rows, as_html, as_text
from explorer.study.saving import study_bytes

if TYPE_CHECKING:
    from explorer.study.study import Study

_MOST_NEGATIVE = 0.05  # of the positive area; with more, x is no distribution


@dataclass(frozen=True, eq=False, repr=False)
class Answer:
    """x on the grid t, such that g(s) ≈ Σ K(s, t) · x · weight.

    `s`, `g`, `fit` and `residuals` hold the points that were used, in order of s.
    """

    study: "Study"
    result: Result  #: μ, k, the status and the curves over μ

    def __post_init__(self) -> None:
        if (len(self.result.fit), len(self.result.x)) != self.study.system.A.shape:
            raise InputError("The result does not belong to this study: their sizes differ.")

    @property
    def t(self) -> Floats:
        return self.study.system.t

    @property
    def x(self) -> Floats:
        return self.result.x

    @property
    def weight(self) -> Floats:
        return self.study.system.weight

    @property
    def s(self) -> Floats:
        return self.study.system.s

    @property
    def g(self) -> Floats:
        return self.study.system.g

    @property
    def fit(self) -> Floats:
        return self.result.fit

    @property
    def residuals(self) -> Floats:
        """g − fit."""
        return self.g - self.fit

    @cached_property
    def peaks(self) -> tuple[Peak, ...]:
        """The (position, area, share) of each peak with at least 0.5% of the area, by t."""
        return find_peaks(self.t, self.x, self.weight, self.study.system.log)

    @cached_property
    def log_mean(self) -> float | None:
        """The geometric mean of t under x. None on a linear grid, or if much of x is negative."""
        areas = self.x * self.weight
        positive, negative = areas[areas > 0].sum(), -areas[areas < 0].sum()
        if not self.study.system.log or negative >= _MOST_NEGATIVE * positive:
            return None
        return float(np.exp(areas @ np.log(self.t) / areas.sum()))

    @cached_property
    def messages(self) -> tuple[str, ...]:
        """Everything that needs a second look: the solver's messages, then those on the model."""
        return (*self.result.messages, *doubts(self))

    def summary(self) -> str:
        """What `aca-explorer solve` prints."""
        return as_text(answer_rows(self))

    def csv_text(self) -> str:
        """The columns t, x and weight."""
        return writing.csv_text({"t": self.t, "x": self.x, "weight": self.weight})

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        writing.write_atomically(path, self.csv_text().encode())

    def to_bytes(self) -> bytes:
        """The study file: data, kernel, settings and result. `open_study` reads it."""
        return study_bytes(self.study, self.result)

    def save(self, path: str | os.PathLike[str]) -> None:
        writing.write_atomically(path, self.to_bytes())

    def __repr__(self) -> str:
        return f"Answer\n{as_text(answer_rows(self), indent='  ')}"

    def _repr_html_(self) -> str:
        return as_html(answer_rows(self))
