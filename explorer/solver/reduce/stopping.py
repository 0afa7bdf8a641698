"""The tests that end the crosses. Each is asked at k = 1, 2, … in turn.

S_k estimates ‖A − M_k‖_F, and p_k is the norm of the part of g that M_k cannot reach.
"""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from explorer.arrays import Floats, norm, peak
from explorer.solver.linalg import combine
from explorer.solver.reduce.steps import Steps
from explorer.solver.regularize.noise import point_noise
from explorer.solver.regularize.reduced import Solution
from explorer.solver.regularize.rules import ResidualRule

_ROWS = 3
_BEYOND_NOISE = 5.0  # standard deviations


class Inspection(NamedTuple):
    """What the rows of A with the largest residuals say about M_k."""

    missed_rows: list[int]  #: rows of A − M_k that alone outweigh S_k
    least_size: float  #: no x that fits the inspected rows is shorter
    is_white: bool  #: whether p_k is no more than the scatter from point to point explains
    entries_read: int


def inspect(steps: Steps, k: int, solution: Solution) -> Inspection:
    """Read the few rows of A where the residual is largest, and compare them with M_k.

    S_k comes from random entries, which can miss a small part of A. If that part matters, it
    leaves a residual, so the residual tells where to look.
    """
    task, crosses, spectrum = steps.task, steps.crosses, solution.spectrum
    residual = task.data - task.whitening(solution.prediction)
    sigma, spare = point_noise(residual), spectrum.m - k
    is_white = spare > 0 and spectrum.p <= sigma * (1.1 * math.sqrt(spare) + 2)
    if not crosses.guarded:  # the paper's pivots are left as they are
        return Inspection([], 0.0, is_white, 0)

    residual[[step.row for step in crosses.steps[1 : k + 1]]] = 0
    worst: dict[int, float] = {}
    while len(worst) < _ROWS and residual[i := peak(residual)]:
        worst[i], residual[i] = abs(float(residual[i])), 0
    del residual  # as long as a column of A
    missed, least_size, reweighting = [], 0.0, steps.columns.reweighting
    for (i, size), (length, error) in zip(worst.items(), crosses.inspect(k, [*worst]), strict=True):
        if error:
            length = (length or error) * (1.0 if reweighting is None else reweighting[i])
            least_size = max(least_size, (size - _BEYOND_NOISE * sigma) / length)
        if error > 1.5 * crosses.steps[k].estimate:
            missed.append(i)
    return Inspection(missed, least_size, is_white, len(worst) * task.A.shape[1])


class Stop(ABC):
    """A test that ends the crosses."""

    #: Whether reproducing A to rounding is enough.
    met_when_exact = True
    #: The most that A − M_k may change x by, as a share of x, if it acts as noise does.
    MOST_AMPLIFIED = 0.03

    def __init__(self, steps: Steps) -> None:
        self.steps, self.task, self.options = steps, steps.task, steps.task.options

    @abstractmethod
    def may_hold(self, k: int) -> bool:
        """Rule the stop out cheaply where possible, which spares most steps the solving."""

    @abstractmethod
    def holds(self, k: int, solution: Solution, inspection: Inspection) -> bool:
        """Tell whether the crosses may end at step k."""

    def estimate(self, k: int) -> float:
        return self.steps.columns.estimate(k)


class _LeastSize:
    """‖g‖²/‖M_kᵀg‖. No x that fits g is shorter, and it is known without solving."""

    def __init__(self, steps: Steps) -> None:
        self._steps, self.data_norm = steps, norm(steps.task.data)
        self._k, self._image = 0, np.zeros(steps.task.A.shape[1])

    def __call__(self, k: int) -> float:
        crosses, old = self._steps.crosses, self._k
        if k > old:
            weights = (crosses.scales(k) * self._steps.overlaps(k))[old:]
            self._image += combine(weights, crosses.right(old, k))
            self._k = k
        image = norm(self._image)
        return self.data_norm * (self.data_norm / image) if image else math.inf


class PaperStop(Stop):
    """p_k ≤ η₂δ and S_k‖x‖ ≤ η₁δ."""

    met_when_exact = False

    def __init__(self, steps: Steps, delta: float) -> None:
        super().__init__(steps)
        self._delta, self._least_size = delta, _LeastSize(steps)

    def may_hold(self, k: int) -> bool:
        options, delta = self.options, self._delta
        if self.steps.projection(k)[1] > options.eta2 * delta:
            return False
        if self.task.chooser.name not in ("discrepancy", "projected"):
            return True
        fitted = 1 - (options.eta + options.eta2) * delta / self._least_size.data_norm
        return (
            fitted <= 0 or self.estimate(k) * self._least_size(k) * fitted <= options.eta1 * delta
        )

    def holds(self, k: int, solution: Solution, inspection: Inspection) -> bool:
        options, delta = self.options, self._delta
        fits = solution.spectrum.p <= options.eta2 * delta
        return fits and self.estimate(k) * norm(solution.x) <= options.eta1 * delta


class RefinedStop(Stop):
    """Stop when the part of A that M_k leaves out no longer matters beside the noise.

    That part changes the fit by at most S_k‖x‖. Two tests must pass:

    1. S_k‖x‖ is below p_k. If p_k may hold signal, being above a stated δ or not white, S_k‖x‖
       must be far below it.
    2. Either S_k‖x‖ is no larger than the noise in the k coordinates that shape x, and too small
       to move x much; or the last few steps show that further ones will move x less than the noise.

    An over-smoothed x is short and would pass too early, so ‖x‖ is taken as at least `_LeastSize`.
    """

    FAR_BELOW = 0.05
    #: Data with hardly any noise are resolved down to the stated δ, or to this share of ‖g‖.
    FINEST = 1e-4

    def __init__(self, steps: Steps) -> None:
        super().__init__(steps)
        self._least_size = _LeastSize(steps)
        self._size, self._first = 0.0, self.estimate(0) or math.inf
        self._solved = 0, 0.0  # the step of the last solve, and the size of x that it found
        self._p = self._least_size.data_norm  # an upper bound, as p_k only falls
        self._finest = min(self.task.delta or 0.0, self.FINEST * self._p)
        self._needed = 1.0
        self._since: int | None = None  # the step from which the error has been low enough

    def may_hold(self, k: int) -> bool:
        if self._since is None:
            # Try cheap bounds on ‖x‖ and p_k first, and compute better ones only if those pass.
            at, size = self._solved
            self._size = max(self._least_size.data_norm / self._first, size * (k < 2 * at))
            if self._error(k) <= self._needed:
                self._size = max(self._size, self._least_size(k))
            if self._error(k) <= self._needed:
                self._p = self.steps.projection(k)[1]
        error = self._error(k)
        if error > self._needed:
            self._since = None
            return False
        self._since = self._since or k
        return error <= self._harmless(k) or self._has_waited(k)

    def holds(self, k: int, solution: Solution, inspection: Inspection) -> bool:
        self._p, delta = solution.spectrum.p, self.task.delta
        is_noise = self._p <= 1.1 * self.options.eta2 * delta if delta else inspection.is_white
        self._needed = 1.0 if is_noise else self.FAR_BELOW
        self._size = max(norm(solution.x), self._least_size(k), inspection.least_size)
        self._solved, error = (k, self._size), self._error(k)
        if error > self._needed or self.estimate(k) > 0.1 * solution.reduced.null_gain:
            self._since = None
            return False
        sensitivity = solution.reduced.sensitivity(solution.mu)
        is_small = error <= 2 * self._harmless(k)  # ‖x‖ is always somewhat above the least size
        if is_small and self.estimate(k) * sensitivity <= self.MOST_AMPLIFIED:
            return True
        return self._has_waited(k) and self._has_settled(k, solution, sensitivity)

    def _error(self, k: int) -> float:
        """Return S_k‖x‖ over the noise."""
        noise = self.options.eta1 * max(self._p, self._finest)
        noise /= 2 if self.options.is_auto else 1  # its μ is lower, and lets more of A − M_k in
        return self.estimate(k) * self._size / noise if noise else math.inf

    def _harmless(self, k: int) -> float:
        return min(0.25, 2 * math.sqrt(k / len(self.task.g)))

    def _has_waited(self, k: int) -> bool:
        return self._since is not None and k >= min(
            self._since + max(4, self._since // 10), self.task.max_steps
        )

    def _has_settled(self, k: int, solution: Solution, sensitivity: float) -> bool:
        before, self._since = min(self._since or k, k - 1), k
        # If x is off in proportion to S_k, this much of its last move is still to come.
        fall = min(self.estimate(k) / (self.estimate(before) or math.inf), 0.9)
        move = norm(solution.x - self.steps.reduced(before).x(solution.mu))
        sigma = max(self._p, self._finest) / math.sqrt(len(self.task.g))
        wobble = sigma * sensitivity
        return move * fall / math.sqrt(1 - fall**2) <= 0.5 * self.options.eta1 * wobble


class SettledStop(Stop):
    """x has stayed put while S_k halved, and halved again. It needs no noise level."""

    def __init__(self, steps: Steps) -> None:
        super().__init__(steps)
        # A rule's μ moves with every step along a flat criterion, so ask less of it.
        self._tolerance = self.options.eta1 * (5e-4 if self.options.mu else 2e-3)
        self._estimate = math.inf
        self._x: Floats | None = None
        self._calm = 0

    def may_hold(self, k: int) -> bool:
        return self.estimate(k) <= self._estimate / 2

    def holds(self, k: int, solution: Solution, inspection: Inspection) -> bool:
        self._estimate, x, mu = self.estimate(k), solution.x, solution.mu
        still = self._x is not None and norm(x - self._x) <= self._tolerance * norm(x)
        self._x, self._calm = x, self._calm + 1 if still else 0
        if self._calm < 2 or solution.edge < 0:
            return False
        # What M_k leaves out acts as noise, and x can stay put for long before that shows.
        if self._estimate * solution.reduced.sensitivity(mu) > self.MOST_AMPLIFIED:
            return False
        # A rule for μ may also mistake that part for noise, so it must be below the residual.
        error = self._estimate * max(norm(x), inspection.least_size)
        return bool(self.options.mu) or error <= float(solution.spectrum.residual(mu))


def choose_stop(steps: Steps) -> Stop:
    """Return the test that suits the options and the rule for μ."""
    task = steps.task
    if task.options.chosen("stop") == "paper" and task.delta:
        return PaperStop(steps, task.delta)
    return RefinedStop(steps) if isinstance(task.chooser.rule, ResidualRule) else SettledStop(steps)
