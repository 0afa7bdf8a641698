"""Fitting the named parameters of a kernel or a term, and the shift of a response."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import lru_cache
from itertools import compress, product
from typing import Any, NamedTuple

import numpy as np
import scipy

from explorer.arrays import Floats, norm
from explorer.errors import InputError
from explorer.files.wording import quote
from explorer.solver import Whitening
from explorer.study.grids import noise_level
from explorer.study.inputs import Inputs
from explorer.study.kernel import kernel_parameters, parse_formula
from explorer.study.response import Response
from explorer.study.sketch import CHANCE, Ridge, Sketch, least_variance, span_end
from explorer.study.system import Span, System, between, share_of, variables, varied
from explorer.work import Progress, Work

_ABSORBED = 0.3  # a span that is worth this share of the signal is called undetermined
_FINE_SCAN = np.linspace(1.01, 1.99, 40)
_NUDGE = 1e-4  # the step of a derivative, as a share of the parameter's range


def require_used(study: Inputs, names: Any) -> None:
    """Refuse a parameter that neither the kernel nor a term has."""
    used = {"shift"} if study.response is not None and study.shift is None else set()
    for kernel in filter(None, study.per_axis("kernel")):
        used |= set(names) if study.has_saved_kernel else kernel_parameters(kernel, names)
    for term in (term for term in study.given_terms if isinstance(term, str)):
        used |= set(parse_formula(term, variables("s", study.two_axes), names).parameters)
    if unused := [name for name in study.given_parameters if name not in used]:
        raise InputError(
            f"Cannot fit {quote(unused[0])}: it is not in the kernel or a term, nor is it a shift "
            "that was left open. Check its spelling. A Python kernel takes it as a keyword.",
            option="parameters",
        )


def _limits(study: Inputs, start: System) -> dict[str, tuple[float, float]]:
    """Return the range of each fitted parameter. A first guess may change tenfold."""
    given = study.given_parameters
    limits = {
        name: one if np.ndim(one) else (*sorted([one / 10, one * 10]),) if one else (-1.0, 1.0)
        for name, one in given.items()
    }
    is_open = study.response is not None and study.shift is None
    if is_open and not np.ndim(given.get("shift", 0)) and (study.kernel or "shift" in given):
        reach, guess = Response(study).shift_limit(start.s, start.g), start.values["shift"]
        limits["shift"] = guess - reach, guess + reach
    return limits


def fitting_parameters(study: Inputs, start: System) -> Work[System]:
    """Return the system at the best parameters, with their spans.

    The slope of each determined one becomes a term. Its factor is then a Gauss–Newton step under
    the prior of the solve, and the samples of x allow for its error.
    """
    if not (limits := _limits(study, start)):
        return start
    if limits.keys() - {"shift"} and study.has_saved_kernel:
        raise InputError(
            "This study's kernel was a Python function, and only its values at the fitted "
            "parameters were kept. To fit them again, give the kernel again.",
            option="kernel",
        )
    search = _Search(study, start, limits)
    yield from search.run()
    spans = {}
    for at, name in enumerate(limits):
        yield Progress("Testing the parameters", at, len(limits))
        spans[name] = search.span(at)
    system = replace(varied(study, start, search.settled(spans)), spans=spans)
    if slopes := [spans[name].slope for name in system.refined]:
        system.options["terms"] = np.column_stack([system.terms, *slopes])
    return system


def _errors(jacobian: Floats) -> Floats:
    """Return the standard errors of a place. None is above an eighth of its range."""
    curvature = jacobian.T @ jacobian + 64 * np.eye(jacobian.shape[1])
    return np.asarray(np.sqrt(np.linalg.inv(curvature).diagonal()))


class _Trial(NamedTuple):
    x: Floats
    residual: Floats  #: as `Ridge.fit` gives it
    ridge: Ridge
    factors: Any  #: of the terms


class _Search:
    """Fits on a sketch. A `place` has a number for each parameter: 1 and 2 at its two limits."""

    def __init__(self, study: Inputs, start: System, limits: dict[str, Any]) -> None:
        self._study, self._start, self._limits = study, start, limits
        self._sketch, self._model = Sketch(start), lru_cache(2 * len(limits) + 2)(self._formed)
        sigma, rho = start.options["sigma"], start.options["correlation"]
        if start.options["counts"]:  # weights from single counts would favour the low ones
            sigma = np.sqrt(np.maximum(scipy.ndimage.uniform_filter1d(start.g, 9), 0.5))
        weights = 1 / sigma if np.ndim(sigma) else None
        self._whitening = Whitening(weights, rho if isinstance(rho, float) else 0.0, start.terms.T)
        self._g = self._whitening(start.g)
        self._scale = self._sketch.damping_scale(
            self._whitening(self._sketch.columns(start)), self._g
        )
        self._variance = max(noise_level(self._g) ** 2, least_variance(self._g))
        self._ranged = [name for name, one in study.given_parameters.items() if np.ndim(one)]
        self.best = self._place(start.values)
        self._known = np.zeros(self._sketch.size), np.ones(self._sketch.size, dtype=bool)

    def values(self, place: Floats) -> dict[str, float]:
        """Return the values of the parameters at a place."""
        pairs = zip(self._limits.items(), place, strict=True)
        return self._start.values | {name: between(ends, at - 1) for (name, ends), at in pairs}

    def run(self) -> Work[None]:
        """Scan each range, descend from the best trial, and estimate the noise there."""
        every = np.ones(len(self.best), dtype=bool)
        if len(every) > 1:  # the others would be misled while the one that matters most is far off
            alone = (self._descend(self.best, one)[0] for one in np.diag(every))
            self.best = min(alone, key=lambda place: norm(self._residual(place)))
        yield from self._scan((1.1, 1.3, 1.7, 1.9))
        for turn in range(3):
            yield Progress("Fitting the parameters")
            self.best, jacobian = self._descend(self.best, every)
            if not turn and norm(self._residual(self.best)) > 2 * math.sqrt(len(self._g)):
                yield from self._scan(_FINE_SCAN)  # a frequency, say, has many narrow valleys
                self.best, jacobian = self._descend(self.best, every)
            if not math.isfinite(self._sketch.low):
                starts = self._other_valleys(_errors(jacobian))
                minima = [(self.best, jacobian), *(self._descend(one, every) for one in starts)]
                self.best, jacobian = min(minima, key=lambda one: norm(self._residual(one[0])))
            self._trial, assumed = self._fit(self.best), self._variance
            x, residual, ridge, _ = self._trial
            self._noise = ridge.noise_variance(
                x, residual, self._g, self._whitening.rank - len(every)
            )
            if self._noise > assumed / 10:
                break
            self._variance = self._noise
        self._errors = _errors(jacobian * math.sqrt(assumed / self._noise))
        here = self._prediction(self.best)
        self._slopes = np.array([self._slope(at, here) for at in range(len(self.best))])
        is_free = self._sketch.occupied(self._trial.x)
        self._known = self._trial.x * ~is_free, is_free

    def span(self, at: int) -> Span:
        """Return the span of one parameter. The others follow it along their slopes."""
        name, others = list(self._limits)[at], np.delete(self._slopes, at, axis=0)
        best, centre = self.best[at], self._fit(self.best, others)

        def excess(share: float) -> float:
            try:
                return self._excess(self._fit(self._moved(at, share), others), centre) - slack
            except InputError:
                return math.inf

        slack, axis = 0.0, self._start.axes[0]
        if name == "shift" and not axis.log:  # a spike may follow it only by whole cells
            cell = np.ptp(axis.t) / (self._sketch.size - 1) / np.ptp(self._limits[name])
            half, whole = ([excess(best + side * k * cell) for side in (-1, 1)] for k in (0.5, 1))
            slack = 2 * max(half) if min(whole) < min(half) else 0.0

        ends = [
            span_end(excess, best, CHANCE**0.5 * self._errors[at], limit) for limit in (1.0, 2.0)
        ]
        low, high = (between(self._limits[name], end - 1) for end in ends)
        is_open = ends[0] == 1 or ends[1] == 2
        far = max(ends, key=lambda end: abs(end - best))
        worth = norm(self._whitening(self._slopes[at])) * (high - low)
        if (
            (ends[0] == 1 and ends[1] == 2)
            or worth > _ABSORBED * norm(self._g)
            or (is_open and excess(best + 0.75 * (far - best)) < 0.1 * CHANCE)  # a flat floor
        ):
            verdict = "undetermined"
        else:
            verdict = "at limit" if min(best - 1, 2 - best) <= 1e-3 * np.ptp(ends) else "determined"
        return Span(low, high, verdict, self._limits[name], self._slopes[at])

    def settled(self, spans: dict[str, Span]) -> dict[str, float]:
        """Return the values to solve with.

        The least misfit of an undetermined parameter is mere chance. So it keeps its first guess
        if that fits, or else takes the value with the most evidence, if the others can follow.
        """
        values = self.values(self.best)
        is_free = np.array([span.verdict != "at limit" for span in spans.values()])
        for at, (name, span) in enumerate(spans.items()):
            if span.verdict != "undetermined":
                continue
            value, is_free[at] = self._start.values[name], False
            if name in self._ranged or not span.low <= value <= span.high:
                value = self._likeliest(values, name, span)
            place = self._place(values | {name: value})
            place = self._descend(place, is_free)[0] if is_free.any() else place
            if self._excess(self._fit(place), self._trial) < 2 * CHANCE:
                found = self.values(place)
                values |= {one: found[one] for one in compress(spans, is_free)} | {name: value}
        return values

    def _scan(self, shares: Iterable[float]) -> Work[None]:
        """Move each parameter that has no first guess to the best of these places."""
        for at, name in enumerate(self._limits):
            yield Progress("Fitting the parameters", at, len(self._limits))
            if name in self._ranged or name not in self._study.given_parameters:
                places = [self.best, *(self._moved(at, share) for share in shares)]
                self.best = min(places, key=lambda place: norm(self._residual(place)))

    def _other_valleys(self, errors: Floats) -> Iterator[Floats]:
        """Walk away from the best place, and yield the first one beyond a ridge in each direction.

        With no bound, an x of the wrong sign can nearly make up for a wrong parameter.
        """
        least = norm(self._residual(self.best))
        for at, side in product(range(len(errors)), (-1, 1)):
            step, last = 4 * side * errors[at], least
            while last < 2 * least and 1 < self.best[at] + step < 2:
                size = norm(self._residual(place := self._moved(at, self.best[at] + step)))
                if size**2 < last**2 - CHANCE:
                    yield place
                    break
                step, last = 1.6 * step, size

    def _likeliest(self, values: dict[str, float], name: str, span: Span) -> float:
        def deviance(value: float) -> float:
            trial = self._fit(self._place(values | {name: value}))
            return norm(trial.residual) ** 2 / self._noise + trial.ridge.complexity

        ends, options = (span.low, span.high), {"xatol": (span.high - span.low) / 30}
        return float(scipy.optimize.minimize_scalar(deviance, bounds=ends, options=options).x)

    def _excess(self, trial: _Trial, best: _Trial) -> float:
        """Return the rise of the squared misfit in σ², less what x fits of the noise by chance."""
        rise = (norm(trial.residual) ** 2 - norm(best.residual) ** 2) / self._noise
        return rise + min(trial.ridge.complexity - best.ridge.complexity, 0)

    def _descend(self, place: Floats, is_free: Any) -> tuple[Floats, Floats]:
        """Return the nearest minimum over the free parameters, and the Jacobian there."""

        def whole(free: Floats) -> Floats:
            moved = place.copy()
            moved[is_free] = free
            return moved

        found = scipy.optimize.least_squares(
            lambda free: self._residual(whole(free)),
            place[is_free],
            bounds=(1, 2),
            method="dogbox",
            diff_step=_NUDGE,
            ftol=0.1 / len(self._g),
            xtol=1e-6,
            gtol=None,
            max_nfev=8 + 4 * len(place),
        )
        return whole(found.x), found.jac

    def _place(self, values: dict[str, float]) -> Floats:
        return np.array([1 + share_of(ends, values[name]) for name, ends in self._limits.items()])

    def _moved(self, at: int, share: float) -> Floats:
        return np.where(np.arange(len(self.best)) == at, share, self.best)

    def _formed(self, *place: float) -> tuple[Floats, Floats]:
        """Return the columns and the terms at a place, as rows."""
        system = varied(self._study, self._start, self.values(np.array(place)))
        return self._sketch.columns(system), system.terms.T

    def _fit(self, place: Floats, slopes: Floats | None = None) -> _Trial:
        (columns, terms), (known, is_free) = self._model(*place), self._known
        free = terms if slopes is None else np.vstack([terms, slopes])
        whitening, g = replace(self._whitening, terms=free), self._start.g - known @ columns
        white = whitening(columns * is_free[:, None])
        ridge = Ridge(white, self._sketch.low, self._scale * self._variance)
        x, residual = ridge.fit(whitening(g))
        factors = np.linalg.lstsq(whitening.weigh(terms).T, whitening.weigh(g - x @ columns))[0]
        return _Trial(x + known, residual, ridge, factors)

    def _residual(self, place: Floats) -> Floats:
        """Return the residual in units of σ. Where the kernel fails, it is twice that of x = 0."""
        try:
            residual = self._fit(place).residual
        except InputError:
            residual = np.r_[2 * self._g, np.zeros(self._sketch.size)]
        return residual / math.sqrt(self._variance)

    def _prediction(self, place: Floats) -> Floats:
        columns, terms = self._model(*place)
        return np.asarray(self._trial.x @ columns + self._trial.factors @ terms)

    def _slope(self, at: int, here: Floats) -> Floats:
        place = self._moved(at, self.best[at] + math.copysign(_NUDGE, 1.5 - self.best[at]))
        name = list(self._limits)[at]
        step = self.values(place)[name] - self.values(self.best)[name]
        return np.asarray((self._prediction(place) - here) / step)
