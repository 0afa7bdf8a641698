"""The figures of a solved study."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from explorer.arrays import Floats, norm
from explorer.errors import InputError
from explorer.solver import Result, Status, Whitening
from explorer.solver.priors import Feature
from explorer.study.inputs import Inputs
from explorer.study.outcome.estimates import Estimate, find_estimates
from explorer.study.outcome.uncertainty import finding_intervals, moments
from explorer.study.peaks import Hill, Peak, as_peak, find_hills, t_at, without_ripples
from explorer.study.system import System
from explorer.work import Work, finish

_MOST_NEGATIVE = {True: 0.05, False: 0.5}  # of the positive area, for a log-mean and for a mean
_MOST_ENTRIES = 10_000_000  # of a matrix that is read whole to tell peaks from ripples


class Term(NamedTuple):
    """A known shape in the data, with its fitted factor."""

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
        result = self.result
        if (len(result.fit), len(result.x)) != self.system.A.shape or (
            len(result.terms) < self._term_count
        ):
            raise InputError("The result does not belong to this study: their sizes differ.")

    t = property(lambda self: self.system.t)
    weight = property(lambda self: self.system.weight)
    s = property(lambda self: self.system.s)
    g = property(lambda self: self.system.data)
    phase = property(lambda self: self.system.phase)
    x = property(lambda self: self.result.x.reshape(self.system.shape))
    fit = property(lambda self: self.system.like_data(self.result.fit))
    residuals = property(lambda self: self.g - self.fit)
    mean = property(lambda self: self._mean_and_width[0])
    width = property(lambda self: self._mean_and_width[1])
    _term_count = property(lambda self: len(self.study.given_terms))
    _moves = property(lambda self: self._estimated[1])

    @property
    def scaled_residuals(self) -> NDArray[Any]:
        """The residuals in standard deviations."""
        result, g = self.result, self.system.g
        if result.weights is not None:
            return self.system.like_data((g - result.fit) * result.weights)
        return np.asarray(self.residuals / (result.delta / math.sqrt(len(g)) or 1))

    @property
    def rms_residual(self) -> float:
        """The root mean square of the residuals."""
        return norm(self.system.g - self.result.fit) / math.sqrt(len(self.system.g))

    @property
    def weighted_rms(self) -> float | None:
        """That of the residuals over σ, or None unless σ varies."""
        if (weights := self.result.weights) is None:
            return None
        return norm((self.system.g - self.result.fit) * weights) / math.sqrt(len(weights))

    @property
    def area(self) -> float:
        """Σ x · weight."""
        return float(self.result.x.sum() * self.system.cell)

    @cached_property
    def log_mean(self) -> Any:
        """The geometric mean of t under x, on a log grid where x is a distribution."""
        x, axes = self.result.x, self.system.axes
        means: list[float | None] = [None] * len(axes)
        if -x[x < 0].sum() < _MOST_NEGATIVE[True] * x[x > 0].sum():
            found = zip(axes, moments(x, self.system), strict=True)
            means = [math.exp(mean) if axis.log else None for axis, (_, mean, _) in found]
        return tuple(means) if self.study.two_axes else means[0]

    @cached_property
    def _mean_and_width(self) -> tuple[float | None, float | None]:
        x = self.result.x
        less, more = sorted([-x[x < 0].sum(), x[x > 0].sum()])
        if self.study.two_axes or self.system.log or not less < _MOST_NEGATIVE[False] * more:
            return None, None
        ((_, mean, variance),) = moments(x, self.system)
        return mean, math.sqrt(max(variance, 0))

    @property
    def marginals(self) -> tuple[Floats, ...]:
        """For each axis, x integrated over the other."""
        if not self.study.two_axes:
            return (self.x,)
        return self.x @ self.weight[1], self.weight[0] @ self.x

    @cached_property
    def determined(self) -> Any:
        """The lowest and the highest t of the part of the grid that the data determine."""
        spans = tuple(axis.determined for axis in self.system.axes)
        return spans if self.study.two_axes else spans[0]

    @cached_property
    def peaks(self) -> tuple[Peak, ...]:
        """The peaks, in order of t."""
        t, log = zip(*((axis.t, axis.log) for axis in self.system.axes), strict=True)
        return tuple(as_peak(hill, t, log, self.system.cell) for hill in self._hills)

    @cached_property
    def _hills(self) -> list[Hill]:
        x, A, whitening = self.x, self.system.A, self.whitening
        size = 500 * max(A.shape) if A.has_quick_products else math.prod(A.shape)
        if x.ndim == 1 and x.min() < 0 < x.max() and size <= _MOST_ENTRIES:
            g = whitening(self.system.g)
            x = without_ripples(lambda rows: whitening(rows @ A.T), g, x, self.noise)
        return find_hills(x)

    @cached_property
    def features(self) -> tuple[Feature, ...]:
        """The spikes, jumps and kinks in units of t. A spike's size is its area."""
        axis, found = self.system.axes[0], []
        for one in self.result.features:
            before, position, after = t_at(
                one.position + np.array([-1e-3, 0, 1e-3]), axis.t, axis.log
            )
            unit = {"spike": self.system.cell, "jump": 1.0, "kink": 1 / self.system.cell}[one.kind]
            error = float(one.position_error * (after - before) / 2e-3)
            found.append(
                Feature(one.kind, float(position), one.size * unit, error, one.size_error * unit)
            )
        return tuple(found)

    @property
    def terms(self) -> tuple[Term, ...]:
        """The terms, in the order given."""
        return tuple(Term(e.name, e.value, e.error) for e in self.estimates[: self._term_count])

    @property
    def parameters(self) -> dict[str, Estimate]:
        """The fitted parameters by name, with the response's shift if it was fitted."""
        return {one.name: one for one in self.estimates[self._term_count :]}

    @property
    def shift(self) -> float | None:
        """By how much the response is moved later, or None if there is no response."""
        fitted = self.parameters.get("shift")
        return (
            None if self.study.response is None else fitted.value if fitted else self.system.shift
        )

    @property
    def shift_error(self) -> float | None:
        """The standard error of the shift, or None unless it was fitted."""
        fitted = self.parameters.get("shift")
        return fitted.error if fitted and self.study.response is not None else None

    @cached_property
    def estimates(self) -> tuple[Estimate, ...]:
        """The factors of the terms and then the parameters, each as wide as its span."""
        return self._estimated[0]

    @cached_property
    def _estimated(self) -> tuple[tuple[Estimate, ...], Floats]:
        return find_estimates(self.study, self.system, self.result, self.whitening)

    @cached_property
    def intervals(self) -> dict[str, Any]:
        """The 95% intervals of "area", "log_mean", "mean", "width" and "peaks", as apply."""
        return finish(self.finding_intervals())

    def finding_intervals(self) -> Work[dict[str, Any]]:
        """Find `intervals`, with progress."""
        moves = np.vstack([self._moves, 2 * self._shrinkage * self.result.x])
        found = yield from finding_intervals(self.result, self.system, self._hills, moves)
        fits = Status.NONNEGATIVE_MISFIT not in self.result.statuses
        for peak, intervals in zip(self.peaks, found.get("peaks", ()), strict=False):
            intervals["established"] &= fits and not self._is_cut(peak)
        if self.study.two_axes and "log_mean" in found:
            pairs = zip(self.log_mean, found["log_mean"], strict=True)
            found["log_mean"] = tuple(None if mean is None else ends for mean, ends in pairs)
        absent = [name for name in ("log_mean", "mean", "width") if getattr(self, name) is None]
        return {name: ends for name, ends in found.items() if name not in absent}

    @property
    def _shrinkage(self) -> float:
        """By what share x would fit best if it were larger. Samples do not show this bias."""
        fit, g = map(self.whitening, (self.result.fit, self.system.g))
        return float(np.clip(fit @ (g - fit) / (fit @ fit or 1), 0, 1))

    def _is_cut(self, peak: Peak) -> bool:
        """Return whether a peak's top may lie anywhere beyond what the grid or the data show."""
        return any(
            t in axis.t[[0, -1]] if axis.log else t != np.clip(t, *axis.determined)
            for t, axis in zip(np.ravel(peak.position), self.system.axes, strict=True)
        )

    @cached_property
    def x_interval(self) -> tuple[Floats, Floats] | None:
        """The 95% interval of x at each point, or None if there is none."""
        try:
            ends = self.result.interval(0.95)
        except InputError:
            return None
        low, high = self.study.bounds or (None, None)
        least = 0 if self.system.is_nonnegative else low
        every = np.vstack([*ends, np.clip(self.result.x + self._moves, least, high)])
        return every.min(axis=0).reshape(self.x.shape), every.max(axis=0).reshape(self.x.shape)

    @property
    def noise(self) -> float:
        """σ at one point, after `whitening`."""
        return max(self.result.delta, self.result.noise_estimate) / math.sqrt(len(self.system.g))

    @cached_property
    def whitening(self) -> Whitening:
        """The solver's map to data with white noise, and without the terms and the outliers."""
        result = self.result
        return Whitening(result.weights, result.correlation, self.system.terms.T, result.outliers)
