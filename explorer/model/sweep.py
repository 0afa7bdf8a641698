"""One step for all μ at once, reduced to what a screen shows, and scored against the truth."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from explorer.arrays import Floats, norm
from explorer.errors import InputError
from explorer.model.cache import Workspace
from explorer.model.canvas import Canvas
from explorer.model.computing import COMPARED, ITERATIVE, solved
from explorer.model.request import Request
from explorer.problems import Problem
from explorer.solver import tracing
from explorer.work import Progress, Work

_LEAST_MU = 1e-24  # of the largest; below it, x is rounding
_MOST_DRAWN = 1 << 22  # modes × pixels
_QUICK_ENTRIES = 1 << 16  # of the modes
_STRIDES = (4, 16)  # under bounds, every 4th μ of the grid is solved, or every 16th if that is slow


class Scores(NamedTuple):
    """Distances to the truth, from k × k products instead of vectors of length n."""

    gram: Floats  # of the modes, over ‖x_true‖²
    overlaps: Floats  # of each mode with x_true, likewise

    def error(self, weights: Floats, share: float = 1.0) -> Floats:
        """Return the distance of this sum of modes from a share of x_true, over ‖x_true‖."""
        square = ((weights @ self.gram - 2 * share * self.overlaps) * weights).sum(axis=-1)
        return np.asarray(np.sqrt(np.maximum(square + share**2, 0)))


class Bounded(NamedTuple):
    """The curves against μ with x kept within its bounds. Each point takes a solve."""

    mu: Floats
    residual: Floats
    penalty: Floats
    error: Floats | None


@dataclass(frozen=True, eq=False)
class ScoredSweep(tracing.Sweep):
    """A sweep whose modes are ready to draw, with its distance to the truth."""

    canvas: Canvas
    truth: Floats | None
    scores: Scores | None
    causes: dict[str, Floats]  # the parts of the error along `mu`; only for crosses and a fixed L
    bounded: Bounded | None  # all the rest leaves out the bounds

    def error(self, mu: Floats | float) -> Floats | None:
        """Return the relative error of x at μ, or None where there is no truth."""
        return self.scores.error(self.weights(mu)) if self.scores else None


def compute_sweep(request: Request, workspace: Workspace, k: int) -> Work[ScoredSweep]:
    """Solve step k for every μ at which it has converged."""
    case, tracer = yield from solved(request, workspace)
    if tracer.result.rule == "risk":  # its μ weighs another penalty than the small problem's
        raise InputError("Total variation has no curves against μ. Choose L0, L1 or L2.")
    yield Progress("Solving for every μ")
    whole, problem = (yield from tracer.sweep(k)), case.problem
    if tracer.result.approximation in ITERATIVE and whole.k < min(case.A.shape):
        whole = _converged(whole)
    modes, truth, scores, causes = whole.modes, None, None, {}
    canvas = case.unknown.linear(*modes, *([problem.x_true] if problem else []))
    if canvas.kind != "curve":  # fewer pixels for many modes, so that a new μ stays quick
        stride = math.ceil(math.sqrt(len(modes) * canvas.index.size / _MOST_DRAWN))
        canvas = replace(canvas, index=canvas.index[::stride, ::stride])
    if problem:
        truth = canvas.reduce(problem.x_true)
        size = norm(problem.x_true) ** 2
        scores = Scores(modes @ modes.T / size, modes @ problem.x_true / size)
        if tracer.crosses is not None and request.L in COMPARED:
            causes = _causes(tracer, whole, problem, scores)
    bounded, grid = None, whole.mu[:: _STRIDES[modes.size > _QUICK_ENTRIES]]
    if case.is_bounded and (points := (yield from tracer.bounded(k, grid))):
        xs, residuals, penalties = zip(*points, strict=True)
        errors = np.array([problem.error(x) for x in xs]) if problem else None
        bounded = Bounded(grid, np.array(residuals), np.array(penalties), errors)
    x0 = np.broadcast_to(whole.x0, modes.shape[1])
    drawn: dict[str, Any] = vars(whole) | {"modes": modes[:, canvas.index], "x0": x0[canvas.index]}
    return ScoredSweep(
        **drawn, canvas=canvas, truth=truth, scores=scores, causes=causes, bounded=bounded
    )


def _converged(sweep: tracing.Sweep) -> tracing.Sweep:
    """Leave out the μ that are too small for the k steps of an iteration.

    The steps resolve a filter that cuts off above the least of their Ritz values, and the solver
    has checked its own μ.
    """
    least = min(sweep.spectrum.mu_range[0], sweep.rule_mu)
    if least <= sweep.mu[0]:
        return sweep
    choices = {
        name: one._replace(mu=least, edge=-1) if one.mu < least else one
        for name, one in sweep.choices.items()
    }
    return replace(sweep, mu=np.geomspace(least, sweep.mu[-1], len(sweep.mu)), choices=choices)


def _causes(
    tracer: tracing.Tracer, sweep: tracing.Sweep, problem: Problem, scores: Scores
) -> dict[str, Floats]:
    """Return the sizes of three vectors that add up to x − x_true, each with its own cure.

    With R_μ the map from data to x, noise is R_μ(g − ĝ) and smoothing is (R_μ − R_0)M_k x_true.
    The rest vanishes when M_k = A has full rank, so it is laid to the cross approximation.
    """
    spectrum = sweep.spectrum
    exact, seen = tracer.coordinates(sweep.k, problem.g_exact, problem.x_true)
    least, most = spectrum.mu_range
    gains, undamped = spectrum.gains(sweep.mu), spectrum.gains(max(1e-6 * least, _LEAST_MU * most))
    return {
        "cross approximation": scores.error(undamped * seen + gains * (exact - seen)),
        "smoothing": scores.error((gains - undamped) * seen, 0),
        "noise": scores.error(gains * (spectrum.beta - exact), 0),
    }
