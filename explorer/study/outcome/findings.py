"""The figures of a solved study."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from explorer.arrays import Floats, norm
from explorer.errors import InputError
from explorer.solver import Result, Status
from explorer.study.inputs import Inputs
from explorer.study.outcome.ripples import without_ripples
from explorer.study.outcome.uncertainty import map_intervals, summary_intervals
from explorer.study.peaks import Peak, find_map_peaks, find_peaks
from explorer.study.system import System
from explorer.study.system.small_fits import without
from explorer.work import Work, finish

_MOST_NEGATIVE = 0.05  # of the positive area; with more, x is no distribution
_MOST_ENTRIES = 10_000_000  # of a matrix that is formed to examine the answer


class Term(NamedTuple):
    formula: str
    value: float  #: its factor
    error: float  #: the standard error of that


@dataclass(frozen=True, eq=False, repr=False)
class Findings:
    """The figures of an `Answer`, which explains them."""

    study: Inputs
    result: Result
    system: System

    def __post_init__(self) -> None:
        sizes = len(self.result.fit), len(self.result.x), len(self.result.terms)
        if sizes != (*self.system.A.shape, len(self.system.terms.T)):
            raise InputError("The result does not belong to this study: their sizes differ.")

    t = property(lambda self: self.system.t)
    weight = property(lambda self: self.system.weight)
    s = property(lambda self: self.system.s)
    g = property(lambda self: self.system.data)
    phase = property(lambda self: self.system.phase)

    @property
    def x(self) -> Floats:
        return self._like_x(self.result.x)

    @property
    def fit(self) -> NDArray[Any]:
        return self.system.like_data(self.result.fit)

    @property
    def residuals(self) -> NDArray[Any]:
        return self.system.like_data(self.system.g - self.result.fit)

    @property
    def rms_residual(self) -> float:
        return norm(self.system.g - self.result.fit) / math.sqrt(len(self.system.g))

    @property
    def weighted_rms(self) -> float | None:
        if (weights := self.result.weights) is None:
            return None
        return norm((self.system.g - self.result.fit) * weights) / math.sqrt(len(weights))

    @property
    def area(self) -> float:
        return float(self.result.x.sum() * self._cell)

    @property
    def terms(self) -> tuple[Term, ...]:
        given: Any = self.study.terms
        names = [one if isinstance(one, str) else f"term {at}" for at, one in enumerate(given)]
        return tuple(map(Term, names, self.result.terms.tolist(), self.result.term_errors.tolist()))

    @property
    def shift(self) -> float | None:
        correction = float(self.result.terms[len(self.terms) :].sum())
        return None if self.system.shift is None else self.system.shift + correction

    @property
    def shift_error(self) -> float | None:
        return next(iter(self.result.term_errors[len(self.terms) :].tolist()), None)

    @cached_property
    def peaks(self) -> tuple[Peak, ...]:
        x, system = self.x, self.system
        if self.study.two_axes:
            return find_map_peaks(self.t, x, self._cell, system.log)
        if x.min() < 0 < x.max() and (dense := self.weighted_dense) is not None:
            A, g, terms = dense
            x = without_ripples(without(terms, A), without(terms, g), x, self.noise)
        return find_peaks(self.t, x, self.weight, system.log)

    @cached_property
    def log_mean(self) -> Any:
        x, axes = self.x, self.system.axes
        is_distribution = -x[x < 0].sum() < _MOST_NEGATIVE * x[x > 0].sum()
        means = tuple(
            float(np.exp(np.average(np.log(axis.t), weights=marginal)))
            if axis.log and is_distribution
            else None
            for axis, marginal in zip(axes, self.marginals, strict=True)
        )
        return means if self.study.two_axes else means[0]

    @property
    def marginals(self) -> tuple[Floats, ...]:
        """For each axis, x integrated over the other."""
        if not self.study.two_axes:
            return (self.x,)
        return self.x @ self.weight[1], self.weight[0] @ self.x

    @cached_property
    def intervals(self) -> dict[str, Any]:
        return finish(self.finding_intervals())

    def finding_intervals(self) -> Work[dict[str, Any]]:
        result, t, weight, peaks = self.result, self.t, self.weight, self.peaks
        if self.study.two_axes:
            found = yield from map_intervals(result, t, weight, peaks)
        else:
            found = yield from summary_intervals(result, t, weight, self.system.log, peaks)
        for peak in found.get("peaks", ()):  # a model that does not fit establishes nothing
            peak["established"] &= Status.NONNEGATIVE_MISFIT not in result.statuses
        return found

    @cached_property
    def x_interval(self) -> tuple[Floats, Floats] | None:
        try:
            low, high = self.result.interval(0.95)
        except InputError:
            return None
        return self._like_x(low), self._like_x(high)

    @property
    def noise(self) -> float:
        """σ at one point, in the units of `weighted_dense`."""
        return max(self.result.delta, self.result.noise_estimate) / math.sqrt(len(self.system.g))

    @property
    def row_weights(self) -> Floats:
        """The factors that give the rows equal noise, and zero for an outlier."""
        result = self.result
        weights = np.ones(len(result.fit)) if result.weights is None else result.weights.copy()
        weights[list(result.outliers)] = 0
        return weights

    @property
    def weighted_dense(self) -> tuple[Floats, Floats, Floats] | None:
        """A, g and the terms, with rows of equal noise. None if A is too large to form."""
        system = self.system
        if math.prod(system.A.shape) > _MOST_ENTRIES:
            return None
        weights = self.row_weights
        column = weights[:, None]
        return system.A.toarray() * column, system.g * weights, system.terms * column

    @property
    def _cell(self) -> float:
        return float(math.prod(axis.weight[0] for axis in self.system.axes))

    def _like_x(self, values: Floats) -> Floats:
        return values.reshape([len(axis.t) for axis in self.system.axes])
