"""Choosing μ when x has bounds."""

import math
from collections.abc import Callable

import numpy as np

from explorer.arrays import EPS, TINY
from explorer.solver.bounds.problem import BoundedProblem, Constrained
from explorer.solver.check.task import Task
from explorer.solver.regularize.noise import fit_noise, noise_variance
from explorer.solver.regularize.reduced import Solution
from explorer.solver.regularize.rules import ResidualRule
from explorer.solver.regularize.spectrum import Spectrum
from explorer.work import Work

_DECADES = 30  # how far the search for μ may wander from the unbounded choice


def within_bounds(solution: Solution, task: Task) -> Work[Constrained]:
    """The best x in the task's box, starting from the unbounded `solution`."""
    assert task.box is not None
    reduced, mu, edge, chooser = solution.reduced, solution.mu, solution.edge, task.chooser
    spectrum, rule = reduced.spectrum, chooser.rule
    if not spectrum.k:
        return Constrained(task.box.clip(solution.x), mu, 0.0, True)
    problem = BoundedProblem(reduced, task)
    if reduced.spans_all and task.box.holds(solution.x):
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


def signal_count(spectrum: Spectrum, variance: float) -> float:
    """How many of the data's coordinates stand above noise of this variance, and at least one."""
    return max(fit_noise(spectrum, max(variance, TINY)).signal_count, 1.0)


def _match(
    problem: BoundedProblem,
    target: float,
    slack_of: Callable[[Constrained], float],
    start: Constrained,
    downwards: bool = False,
) -> Work[Constrained]:
    """The solution whose squared misfit is `target`, searching from `start`.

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
