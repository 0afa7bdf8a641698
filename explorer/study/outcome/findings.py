"""The figures of a solved study."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from explorer.arrays import Floats, norm
from explorer.errors import InputError
from explorer.solver import Result, Status, Whitening
from explorer.solver.priors import Feature
from explorer.study.inputs import Inputs
from explorer.study.nuisance import limits_of, refined, term_spans
from explorer.study.outcome.uncertainty import finding_intervals, moments
from explorer.study.peaks import Hill, Peak, as_peak, find_hills, t_at, without_ripples
from explorer.study.system import Span, System
from explorer.work import Work, finish

_MOST_NEGATIVE = {True: 0.05, False: 0.5}  # of the positive area, for a log-mean and for a mean
_MOST_ENTRIES = 10_000_000  # of a matrix that is read whole to tell peaks from ripples


class Term(NamedTuple):
    """A known shape in the data, with its fitted factor."""

    formula: str
    value: float  #: its factor
    error: float  #: the standard error of that


@dataclass(frozen=True)
class Estimate:
    """A fitted parameter, or the factor of a term.

    `low` to `high` is its 95% interval, which may be lopsided. `error` is a standard error, large
    enough for the longer side. `verdict` is "determined", "undetermined" or "at limit".
    """

    name: str
    value: float
    error: float
    low: float
    high: float
    verdict: str = "determined"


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
    _term_count = property(lambda self: len(self.study.given_terms))
    width = property(lambda self: self._mean_and_width[1])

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
        spans = tuple(
            tuple(np.clip(ends, axis.t[0], axis.t[-1]).tolist())
            for axis in self.system.axes
            for ends in [axis.proposal.determined if axis.proposal else (-math.inf, math.inf)]
        )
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
        given = self.study.given_terms
        names = [one if isinstance(one, str) else f"term {at}" for at, one in enumerate(given)]
        solved = list(
            zip(self.result.terms.tolist(), self.result.term_errors.tolist(), strict=True)
        )
        found = [
            _estimate(names[at], *solved[at], span, (self.system.least_factor(at), math.inf))
            for at, span in enumerate(self._term_spans)
        ]
        steps = dict(
            zip(
                refined(self.system),
                solved[len(names) :],
                strict=False,
            )
        )
        limits = limits_of(self.study, self.system) if self.system.spans else {}
        for name, span in self.system.spans.items():
            step, error = steps.get(name, (0.0, 0.0))
            found.append(
                _estimate(name, self.system.values[name] + step, error, span, limits[name])
            )
        is_deer = "dipolar" in str(self.study.kernel) and "depth" not in self.system.values
        if is_deer and len(names) == 1 and (total := self.area + found[0].value) > 0:
            rest = found[0]  # the part of the signal that is not modulated
            value, high, low = (1 - one / total for one in (rest.value, rest.low, rest.high))
            span = self._term_spans[0]._replace(low=low, high=high, verdict=rest.verdict)
            found.append(_estimate("depth", value, 0, span, (0, 1)))
        return tuple(found)

    @cached_property
    def _term_spans(self) -> list[Span]:
        if not (count := self._term_count):
            return []
        return list(term_spans(self.system, self.result, self.whitening, count))

    @property
    def _moves(self) -> Floats:
        """How x changes as each term or parameter goes from its value to an end of its span."""
        moves = [np.empty((0, len(self.result.x))), *(span.moves for span in self._term_spans)]
        for name, span in self.system.spans.items():  # the solve has already gone part of the way
            places = span.low, self.system.values[name], span.high
            gone = [np.interp(self.parameters[name].value, places, to) for to in np.eye(3)[::2]]
            moves.append(span.moves - gone @ span.moves)
        return np.vstack(moves)

    @cached_property
    def intervals(self) -> dict[str, Any]:
        """The 95% intervals of "area", "log_mean", "mean", "width" and "peaks", as apply."""
        return finish(self.finding_intervals())

    def finding_intervals(self) -> Work[dict[str, Any]]:
        """Find `intervals`, with progress."""
        found = yield from finding_intervals(self.result, self.system, self._hills, self._moves)
        fits = Status.NONNEGATIVE_MISFIT not in self.result.statuses
        for peak, intervals in zip(self.peaks, found.get("peaks", ()), strict=False):
            intervals["established"] &= fits and not self._is_cut(peak)
        if self.study.two_axes and "log_mean" in found:
            pairs = zip(self.log_mean, found["log_mean"], strict=True)
            found["log_mean"] = tuple(None if mean is None else ends for mean, ends in pairs)
        absent = [name for name in ("log_mean", "mean", "width") if getattr(self, name) is None]
        return {name: ends for name, ends in found.items() if name not in absent}

    def _is_cut(self, peak: Peak) -> bool:
        """Return whether a peak's top may lie anywhere beyond what the grid or the data show."""
        places, spans = np.ravel(peak.position), np.reshape(self.determined, (-1, 2))
        return any(
            t in (axis.t[0], axis.t[-1]) if axis.log else not low <= t <= high
            for t, (low, high), axis in zip(places, spans, self.system.axes, strict=True)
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


def _estimate(
    name: str, value: float, error: float, span: Span, limits: tuple[float, float]
) -> Estimate:
    """Return the estimate whose interval holds both the solver's own and the span."""
    half = 1.96 * error if math.isfinite(error) else 0.0
    ends = min(span.low, value - half), value, max(span.high, value + half)
    low, inside, high = np.clip(ends, *limits).tolist()
    found = Estimate(name, inside, max(inside - low, high - inside) / 1.96, low, high, span.verdict)
    if (low, high) == limits:
        return replace(found, verdict="undetermined")
    return found if inside == value else replace(found, verdict="at limit")
