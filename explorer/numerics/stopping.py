"""The rules that choose k*. Each is asked at k = 1, 2, … in turn."""

import math
from abc import ABC, abstractmethod

from explorer.numerics.arrays import TINY, Floats, norm
from explorer.numerics.kernels import combine
from explorer.numerics.noise import MIN_SPARE_POINTS
from explorer.numerics.penalties import Identity
from explorer.numerics.reduced import ReducedProblem
from explorer.numerics.rules import ResidualRule
from explorer.numerics.work import finish

_NOISE_IN_TWO_STEPS = 14.0  # χ² with two degrees of freedom exceeds this once in a thousand
_MOST_AMPLIFIED = 0.03


class Stop(ABC):
    #: Whether reproducing A to rounding is enough.
    met_when_exact = True

    def __init__(self, problem: ReducedProblem) -> None:
        self.problem, self.options, self.crosses = problem, problem.options, problem.crosses

    @abstractmethod
    def met(self, k: int) -> bool: ...


class _Screened(Stop):
    """Most steps fail a test S_k‖x‖ ≤ tolerance by far, and cheap bounds show that without x.

    Any x that fits g has ‖x‖ ≥ ‖g‖²/‖M_kᵀg‖, which is at least ‖g‖/‖M_k‖₂.
    """

    def __init__(self, problem: ReducedProblem) -> None:
        super().__init__(problem)
        self.data_norm = norm(problem.g)
        self._back_projection = 0.0  # an upper bound on ‖M_kᵀg‖
        self._slack = 0.0  # how far it may be above

    def least_size(self) -> float:
        if not self._back_projection:
            return math.inf
        return self.data_norm * (self.data_norm / self._back_projection)

    def loosen(self, k: int) -> None:
        """Allow for cross k."""
        weight = float(self.crosses.scales(k)[-1]) * self.problem.overlaps(k)[-1]
        change = abs(weight) * norm(self.crosses.right(k - 1, k)[0])
        self._back_projection += change
        self._slack += 2 * change

    def tighten(self, k: int) -> None:
        if self._slack >= 0.02 * self._back_projection:
            weights = self.crosses.scales(k) * self.problem.overlaps(k)
            self._back_projection = norm(combine(weights, self.crosses.right(0, k)))
            self._slack = 0.0


class PaperStop(_Screened):
    """p_k ≤ η₂δ and S_k‖x‖ ≤ η₁δ."""

    met_when_exact = False

    def met(self, k: int) -> bool:
        problem, options, delta = self.problem, self.options, self.problem.delta
        assert delta is not None
        estimate = self.crosses.steps[k].estimate
        self.loosen(k)
        if problem.projection(k)[1] > options.eta2 * delta:
            return False
        if options.rule in ("discrepancy", "projected"):
            self.tighten(k)
            fitted = 1 - (options.eta + options.eta2) * delta / self.data_norm
            if fitted > 0 and estimate * self.least_size() * fitted > options.eta1 * delta:
                return False
        return estimate * norm(problem.x(k)) <= options.eta1 * delta


class RefinedStop(_Screened):
    """S_k · max(‖x‖, ‖g‖²/‖M_kᵀg‖) ≤ η₁ · max(δ, p_k) once p_k is noise, and then a margin.

    The noise is spread over m coordinates, but the error of M_k may all fall into the k that
    shape x. So a few more steps are taken, unless it is already as small as the noise in those.
    """

    def __init__(self, problem: ReducedProblem) -> None:
        super().__init__(problem)
        self._delta = problem.delta or 0.0
        self._p = self.data_norm  # an upper bound, as p_k only falls
        self._since: int | None = None  # the step from which the margin counts
        # Differences smooth away most of what M_k gets wrong, and the identity does not.
        self._steps_per_extra = 3 if isinstance(problem.space.penalty, Identity) else 10

    def met(self, k: int) -> bool:
        self.loosen(k)
        estimate = self.crosses.steps[k].estimate / self.options.eta1
        if self._since is None:
            if not self._passes_without_x(k, estimate):
                return False
            self._since = k
        margin = max(4, self._since // self._steps_per_extra)
        waited = k >= min(self._since + margin, self.options.max_steps)
        share = 1.0 if waited else min(0.25, 2 * math.sqrt(k / len(self.problem.g)))
        if self._exceeds(estimate / share) or not self._passes_without_x(k, estimate):
            return False
        if self.problem.solution(k).edge > 0 and self._delta == self.problem.delta:
            # δ is so large that it would accept anything, so it is no guide to k either.
            self._delta, self._since = 1e-4 * self._delta, None
            return self.met(k)
        error = estimate * norm(self.problem.x(k)) / max(self._delta, self._p, TINY)
        if error > 1 or estimate > 0.1 * self.problem.space.gsvd(k).null_gain:
            self._since = None
            return False
        return error <= 2 * share  # ‖x‖ is always somewhat above its bound

    def _exceeds(self, estimate: float) -> bool:
        return estimate * self.least_size() > max(self._delta, self._p)

    def _passes_without_x(self, k: int, estimate: float) -> bool:
        if self._exceeds(estimate):
            return False
        b, self._p = self.problem.projection(k)
        if self._exceeds(estimate):
            return False
        self.tighten(k)
        return not self._exceeds(estimate) and self._only_noise(b)

    def _only_noise(self, b: Floats) -> bool:
        """Whether δ accounts for p_k, or else the last two crosses found nothing above it."""
        if self._p <= self.options.eta2 * self._delta:
            return True
        spare = len(self.problem.g) - len(b)
        if spare < MIN_SPARE_POINTS or len(b) < 2:
            return False
        return norm(b[-2:]) ** 2 <= _NOISE_IN_TWO_STEPS * self._p**2 / spare


class SettledStop(Stop):
    """x has stayed put while S_k halved, and halved again. It needs no noise level."""

    def __init__(self, problem: ReducedProblem) -> None:
        super().__init__(problem)
        # A rule's μ moves with every step along a flat criterion, so ask less of it.
        self._tolerance = self.options.eta1 * (5e-4 if problem.rule is None else 2e-3)
        self._estimate = math.inf
        self._x: Floats | None = None
        self._calm = 0
        self._constrained = False

    def met(self, k: int) -> bool:
        problem, estimate = self.problem, self.crosses.steps[k].estimate
        if estimate > self._estimate / 2:
            return False
        self._estimate = estimate
        x = finish(problem.constrained(k)).x if self._constrained else problem.x(k)
        still = self._x is not None and norm(x - self._x) <= self._tolerance * norm(x)
        self._x, self._calm = x, self._calm + 1 if still else 0
        spectrum, mu, edge = problem.solution(k)
        # What M_k leaves out acts as noise, and x can stay put for long before that shows.
        if self._calm < 2 or edge < 0 or estimate * problem.sensitivity(k) > _MOST_AMPLIFIED:
            return False
        if problem.rule is not None and estimate * norm(x) > spectrum.residual(mu):
            return False  # the rule may be taking the error of M_k for noise
        if self.options.nonnegative and not self._constrained:
            self._constrained, self._calm = True, 1
            self._x = finish(problem.constrained(k)).x
            return False
        return True


def choose_stop(problem: ReducedProblem) -> Stop:
    if problem.options.stop == "paper" and problem.delta is not None:
        return PaperStop(problem)
    if isinstance(problem.rule, ResidualRule):
        return RefinedStop(problem)
    return SettledStop(problem)
