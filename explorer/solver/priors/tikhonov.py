"""The prior of a given L: Tikhonov's solution, with μ chosen anew if x has bounds."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from explorer.arrays import EPS
from explorer.solver.bounds.problem import BoundedProblem, Constrained
from explorer.solver.bounds.sampling import bounded_posterior
from explorer.solver.check.box import Box
from explorer.solver.check.task import Task
from explorer.solver.fit import Fit
from explorer.solver.posterior import Clipped, Posterior
from explorer.solver.priors import fixed_prior
from explorer.solver.regularize.noise import noise_variance, signal_count
from explorer.solver.regularize.reduced import Reduction, Solution
from explorer.solver.regularize.rules import Chooser, ResidualRule
from explorer.solver.status import Finding, Status
from explorer.work import Work

_DECADES = 30  # how far the search for μ may wander from the unbounded choice


def fit(task: Task, pilot: Reduction) -> Work[Fit]:
    """Take the small problem's solution, or the best x within the bounds if there are any."""
    solution, sigma = pilot.solution, pilot.solution.sigma
    findings: tuple[Finding, ...] = ()
    posterior: Posterior | None = None
    if task.box is None:
        x, mu = solution.x, solution.mu
    else:
        found = yield from within_bounds(solution, task.box, task.chooser)
        x, mu, findings = found.x, found.mu, tuple(_findings(task, solution, found))
        posterior = bounded_posterior(found, solution.spectrum, sigma)
    if posterior is None and solution.spectrum.k:
        free = solution.reduced.posterior(x, mu, sigma)
        posterior = Clipped(free, task.box) if task.box else free
    prior = fixed_prior(task.options.L, task.x0 is not None, sigma / math.sqrt(mu))
    return Fit(task, pilot, x, mu, task.chooser.name, prior, posterior, findings=findings)


def _findings(task: Task, solution: Solution, found: Constrained) -> Iterator[Finding]:
    if not found.finished:
        yield Status.NONNEGATIVE_UNFINISHED, ""
    spectrum = solution.spectrum
    residual = math.sqrt(found.misfit2 + spectrum.p**2)
    unbounded = float(spectrum.residual(solution.mu))
    expected = max(unbounded, solution.noise, 1e-7 * (spectrum.data_norm or residual))
    if isinstance(task.chooser.rule, ResidualRule) and residual > 2 * expected:
        times = residual / expected
        yield Status.NONNEGATIVE_MISFIT, f"The residual is {times:.3g} times the noise."


def within_bounds(solution: Solution, box: Box, chooser: Chooser) -> Work[Constrained]:
    """Find the best x in the box and its μ, starting from the unbounded `solution`."""
    reduced, mu, edge = solution.reduced, solution.mu, solution.edge
    spectrum, rule = reduced.spectrum, chooser.rule
    if not spectrum.k:
        return Constrained(box.clip(solution.x), mu, 0.0, True)
    problem = BoundedProblem(reduced, box)
    if reduced.is_exact_at(mu) and box.holds(solution.x):
        return Constrained(solution.x, mu, float(spectrum.misfit2(mu)), True, problem.scaled)
    if rule is not None:  # past this, x has reached its limit and only rounding grows
        mu = min(mu, 1e4 * spectrum.mu_range[1])
    if not isinstance(rule, ResidualRule):
        return (yield from problem.solve(mu))
    target = rule.target(spectrum, chooser.used_delta(solution.delta), chooser.eta)
    variance = min(noise_variance(spectrum, solution.delta) or math.inf, target / spectrum.k)
    chance = math.sqrt(2 * signal_count(spectrum, variance))

    def slack(found: Constrained) -> float:
        """The standard deviation of the squared misfit. Misfit due to the box counts as noise."""
        return chance * (variance + max(found.misfit2 - target, 0) / spectrum.m)

    if rule.bound_share is None:
        first = yield from problem.solve(spectrum.mu_range[edge > 0] if edge else mu)
        return (yield from _match(problem, target, slack, first))
    first = yield from problem.solve(rule.bound_share * mu)
    if first.misfit2 <= (allowed := target + chance * variance):
        return first
    # If the box is far from fitting the data, the unbounded μ says nothing of the right one.
    downwards = slack(first) < 2 * chance * variance
    return (yield from _match(problem, allowed, slack, first, downwards))


def _match(
    problem: BoundedProblem,
    target: float,
    slack_of: Callable[[Constrained], float],
    start: Constrained,
    downwards: bool = False,
) -> Work[Constrained]:
    """Find the solution whose squared misfit is `target`, searching from `start`.

    The bounds keep the misfit above some least value. If `target` is not at least the slack
    above that, it is raised to there: aiming lower would send μ to zero.
    """
    tried = [start]
    for _ in range(_DECADES):
        tried.insert(0, (yield from problem.solve(tried[0].mu / 10)))
        gain, slack = tried[1].misfit2 - tried[0].misfit2, slack_of(tried[0])
        if tried[0].misfit2 + slack <= target or gain <= 0.05 * slack:
            break
    target = max(target, tried[0].misfit2 + slack)
    for _ in range(_DECADES):
        if downwards or tried[-1].misfit2 >= target:
            break
        tried.append((yield from problem.solve(tried[-1].mu * 10)))
        if tried[-1].misfit2 - tried[-2].misfit2 <= 1e-9 * slack:
            return tried[-1]
    above = next((at for at, one in enumerate(tried) if at and one.misfit2 >= target), None)
    if above is None:
        return tried[-1]
    low, high = tried[above - 1], tried[above]
    for _ in range(12):
        share = (target - low.misfit2) / max(high.misfit2 - low.misfit2, EPS * target, 1e-300)
        mu = low.mu * (high.mu / low.mu) ** float(np.clip(share, 0.1, 0.9))
        middle = yield from problem.solve(mu)
        if abs(middle.misfit2 - target) <= 0.03 * slack:
            break
        low, high = (middle, high) if middle.misfit2 < target else (low, middle)
    return middle
