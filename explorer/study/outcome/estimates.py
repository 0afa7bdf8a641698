"""The factors of the terms and the fitted parameters, and how far x can stand in for them.

A standard error holds only under the prior of the solve, and only near its answer. So each estimate
is widened to its span, as `sketch` explains. A "move" is the change of x as an estimate goes to an
end of its span: the intervals of x, the area and the peaks allow for these.
"""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import zip_longest

import numpy as np

from explorer.arrays import TINY, Floats, norm
from explorer.errors import InputError
from explorer.solver import Result, Whitening
from explorer.study.inputs import Inputs
from explorer.study.sketch import CHANCE, Ridge, Sketch, least_variance, span_end
from explorer.study.system import Span, System, varied

_BOUNDED_CHANCE = 8.0  # in place of CHANCE under a bound, where x takes up noise of one sign only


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


def find_estimates(
    study: Inputs, system: System, result: Result, whitening: Whitening
) -> tuple[tuple[Estimate, ...], Floats]:
    """Return the estimates of the terms and then of the parameters, and their moves as rows."""
    found: list[Estimate] = []
    moves, count = [np.empty((0, len(result.x)))], len(study.given_terms)
    if not (count or system.spans):
        return (), moves[0]
    refits = _Refits(study, system, result, whitening)
    solved = list(zip(result.terms.tolist(), result.term_errors.tolist(), strict=True))
    for at, (span, moved) in enumerate(refits.term_spans()):
        term = study.given_terms[at]
        found.append(_estimate(term if isinstance(term, str) else f"term {at}", *solved[at], span))
        moves.append(moved)
    steps = dict(zip_longest(system.refined, solved[count:]))
    for name, span in system.spans.items():
        step, error = steps.get(name) or (0.0, 0.0)
        found.append(_estimate(name, system.values[name] + step, error, span))
        moves += refits.parameter_moves(name, step)
    if "dipolar" in str(study.kernel) and count == 1 and "depth" not in system.values:
        found += _modulation_depth(found[0], result.x.sum() * system.cell)
    return tuple(found), np.vstack(moves)


def _estimate(name: str, value: float, error: float, span: Span) -> Estimate:
    """Return the estimate whose interval holds both the solver's own and the span."""
    half = 1.96 * error if math.isfinite(error) else 0.0
    ends = min(span.low, value - half), value, max(span.high, value + half)
    low, inside, high = np.clip(ends, *span.limits).tolist()
    found = Estimate(name, inside, max(inside - low, high - inside) / 1.96, low, high, span.verdict)
    if (low, high) == span.limits:
        return replace(found, verdict="undetermined")
    return found if inside == value else replace(found, verdict="at limit")


def _modulation_depth(rest: Estimate, area: float) -> list[Estimate]:
    """Return the share of a dipolar signal that x makes, given the term that makes the rest."""
    if (total := area + rest.value) <= 0:
        return []
    value, high, low = (1 - one / total for one in (rest.value, rest.low, rest.high))
    return [_estimate("depth", value, 0, Span(low, high, rest.verdict, (0, 1)))]


class _Refits:
    """Fits on a sketch, around the solved x."""

    def __init__(self, study: Inputs, system: System, result: Result, whitening: Whitening) -> None:
        self._study, self._system, self._result = study, system, result
        self._sketch = Sketch(system)
        self._x, self._columns = self._sketch.coarsened(result.x), self._sketch.columns(system)
        self._terms = system.terms.T[: len(study.given_terms)]
        self._factors = result.terms[: len(self._terms)]
        self._slopes = {name: one.slope for name, one in system.spans.items() if np.any(one.slope)}
        self._whitening = replace(whitening, terms=np.vstack([self._terms, *self._slopes.values()]))

    def parameter_moves(self, name: str, step: float) -> list[Floats]:
        """Return the moves of a parameter that the solve has taken one `step` further.

        What is fitted again is the prediction and not g, whose noise would pass for a move.
        """
        system, sketch, is_free = self._system, self._sketch, self._sketch.occupied(self._x)
        others = [slope for other, slope in self._slopes.items() if other != name]
        target = self._x * is_free @ self._columns + self._factors @ self._terms
        damping = self._damping(self._columns * is_free[:, None], target)[0]

        def fit(columns: Floats, terms: Floats) -> Floats:
            whitening = replace(self._whitening, terms=np.vstack([terms, *others]))
            ridge = Ridge(whitening(columns * is_free[:, None]), sketch.low, damping)
            return ridge.fit(whitening(target))[0]

        here, span, moves = fit(self._columns, self._terms), system.spans[name], []
        for end in np.clip([span.low - step, span.high - step], *span.limits).tolist():
            with suppress(InputError):  # the kernel may have no value there
                moved = varied(self._study, system, system.values | {name: end})
                there = fit(sketch.columns(moved), moved.terms.T[: len(self._terms)])
                moves.append(sketch.smoothed(there - here))
        return moves

    def term_spans(self) -> list[tuple[Span, Floats]]:
        """Return the span and the moves of each term."""
        if not len(self._terms):
            return []
        system, sketch, whitening = self._system, self._sketch, self._whitening
        # Detail of x that is finer than the sketch counts as known, and so do its empty ends.
        is_sparse = bool(self._result.features) and str(system.options["L"]) == "sparse"
        columns = self._columns * sketch.occupied(self._x, is_sparse)[:, None]
        g = system.g - self._result.fit + self._x @ columns + self._factors @ self._terms
        (damping, variance), data = self._damping(columns, g), whitening(g)
        free = Ridge(whitening(columns), sketch.low, damping)
        x, residual = free.fit(data)
        variance = max(variance, free.noise_variance(x, residual, data, whitening.rank))
        scale = variance * (_BOUNDED_CHANCE / CHANCE if math.isfinite(sketch.low) else 1)
        best, ends = whitening.term_estimators @ (g - x @ columns), self._ends_like_terms()
        disguised = whitening.term_estimators @ (ends @ self._columns).T

        def span(at: int, factor: float) -> tuple[Span, Floats]:
            others = replace(whitening, terms=np.delete(whitening.terms, at, axis=0))
            ridge = Ridge(others(columns), sketch.low, damping)
            rest, term = others(g), others(self._terms[at])

            def excess(value: float) -> float:
                return (norm(ridge.fit(rest - value * term)[1]) ** 2 - norm(residual) ** 2) / scale

            known = math.sqrt(variance) / max(norm(term), TINY)  # the error if x were known
            is_background = system.options["counts"] and self._terms[at].min() >= 0
            limits = 0.0 if is_background else -math.inf, math.inf
            edges = [span_end(excess, max(best[at], limits[0]), 8 * known, one) for one in limits]
            here, *there = (ridge.fit(rest - one * term)[0] for one in (factor, *edges))
            reached = [*edges, *factor + disguised[at]]
            width = np.ptp([*reached, factor])
            is_absorbed = width > 40 * known and width * norm(term) > norm(data)
            verdict = "undetermined" if is_absorbed else "determined"
            moves = np.array([*map(sketch.smoothed, [*(there - here), *-ends])])
            return Span(min(reached), max(reached), verdict, limits), moves

        return [span(at, factor) for at, factor in enumerate(self._factors)]

    def _damping(self, columns: Floats, g: Floats) -> tuple[float, float]:
        """Return the damping for a fit of g, and the solver's σ²."""
        data = self._whitening(g)
        variance = max(self._result.delta**2 / len(g), least_variance(data))
        return variance * self._sketch.damping_scale(self._whitening(columns), data), variance

    def _ends_like_terms(self) -> Floats:
        """Return, as rows, the parts of x at the ends of a log grid that the terms nearly make.

        A peak there stands for all beyond it, and so may be a term in disguise.
        """
        marks = (np.arange(len(self._x)) < len(self._x) / 30) & self._sketch.is_log
        ends, white = self._x * [marks, marks[::-1]], self._whitening
        is_like = [norm(white(one)) < 0.15 * norm(white.weigh(one)) for one in ends @ self._columns]
        return np.asarray(ends[is_like])
