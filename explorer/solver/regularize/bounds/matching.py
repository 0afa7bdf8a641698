"""Choosing μ when x has bounds."""

import math

from explorer.solver.regularize.bounds.box import Box
from explorer.solver.regularize.bounds.nonnegative import Constrained, NonnegativeProblem
from explorer.solver.regularize.noise import noise_variance
from explorer.solver.regularize.reduced import Solution
from explorer.solver.regularize.rules import Chooser, ResidualRule
from explorer.work import Work


def within_bounds(solution: Solution, chooser: Chooser, box: Box) -> Work[Constrained]:
    """The best x in the box, starting from the unbounded `solution`."""
    reduced, mu, edge, rule = solution.reduced, solution.mu, solution.edge, chooser.rule
    spectrum = reduced.spectrum
    if reduced.spans_all and (box.low <= solution.x).all():
        return Constrained(solution.x, mu, float(spectrum.misfit2(mu)), True)
    problem = NonnegativeProblem(*reduced.factors(), reduced.penalty)
    if rule is not None:  # past this, x has reached its limit and only rounding grows
        mu = min(mu, 1e4 * spectrum.mu_range[1])
    if not isinstance(rule, ResidualRule):
        return (yield from problem.solve(mu))
    target, k = rule.target(spectrum, chooser.delta, chooser.eta), spectrum.k
    slack = (min(noise_variance(spectrum), target / k) or target / k) * math.sqrt(2 * k)
    if rule.bound_share is None:
        start = spectrum.mu_range[edge > 0] if edge else mu
        return (yield from problem.match(target, slack, (yield from problem.solve(start))))
    first = yield from problem.solve(rule.bound_share * mu)
    if first.misfit2 <= target + slack:
        return first
    return (yield from problem.match(target + slack, slack, first, downwards=True))
