"""L="auto": weigh many priors by their evidence, and average the solutions of the best.

A has been approximated in a first solve with a plain L, the pilot. That reduces the data to k
observations. All priors are screened on a few of those, and the best are weighed again on all.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from explorer.arrays import norm
from explorer.solver.approximate.krylov.iteration import by_products
from explorer.solver.approximate.krylov.projected import KrylovProblem
from explorer.solver.approximate.outcome import Outcome
from explorer.solver.check.box import Box
from explorer.solver.check.task import Task
from explorer.solver.penalties.choose import grid_sides, plain_penalties
from explorer.solver.penalties.mesh import Mesh
from explorer.solver.priors.averaged import AveragedProblem, average
from explorer.solver.priors.families import Table, penalty_table, stationary_table
from explorer.solver.priors.likelihood import Observed
from explorer.solver.priors.observing import observe, screened, seen_count
from explorer.solver.priors.posterior import Average, Gaussian
from explorer.solver.priors.prior import Prior
from explorer.solver.priors.projection import Projected, Projector
from explorer.solver.priors.stationary import WavePosterior
from explorer.solver.regularize.reduced import Solution
from explorer.work import Progress, Work

_AVERAGED, _PROJECTED = 12, 4  # the most priors in an average, without bounds and with them
_PROJECTED_ENTRIES = 1 << 24
_MOST_STEPS = 500


class Chosen(NamedTuple):
    outcome: Outcome  #: its solution leaves out the bounds
    prior: Prior
    #: Its mean is x, within any bounds. If it is None, go on as if the chosen L had been given.
    posterior: Gaussian | None = None


def choose_prior(task: Task, outcome: Outcome) -> Work[Chosen]:
    pilot, grid, n, box = outcome.solution, task.options.grid, task.penalty.n, task.box
    if not (pilot.spectrum.beta.any() and pilot.spectrum.c.any()):
        return Chosen(outcome, Prior("None was chosen, since the data say nothing about x."))
    yield Progress("Weighing priors")
    data, complete = (yield from observe(task, pilot)), pilot.reduced.complete
    # With products alone, a stationary prior takes a step for each direction that the data see.
    is_within_reach = complete or (not box and seen_count(pilot) <= _MOST_STEPS)
    if is_within_reach and not isinstance(grid, Mesh):
        table = stationary_table(grid_sides(grid, n), screened(data))
        if not box:
            return (yield from _from_table(task, outcome, data, table))
        if chosen := (yield from _within(box, outcome, data, table)):
            return chosen
    table = penalty_table(plain_penalties(grid, n), screened(data))
    return (yield from _from_table(task, outcome, data, table))


def _from_table(task: Task, outcome: Outcome, data: Observed, table: Table) -> Work[Chosen]:
    pilot = outcome.solution.reduced
    most = _AVERAGED if pilot.complete and not task.box else 1
    reduced = yield from average(pilot, data, table, most)
    if isinstance(pilot, KrylovProblem):  # the observations were only a sample of the data
        options = replace(task.options, L="L0", mu=reduced.mu)
        again = replace(task, penalty=reduced.penalty, options=options)
        found = yield from by_products(again, pilot.operator)
        if not found.exit.ok:
            outcome = replace(outcome, exit=found.exit, figures=found.figures)
        return Chosen(replace(outcome, solution=found.solution), reduced.prior(reduced.weights))
    posterior = None if task.box else Average(reduced.posteriors(), reduced.weights)
    return Chosen(_with(outcome, reduced), reduced.prior(reduced.weights), posterior)


def _within(box: Box, outcome: Outcome, data: Observed, table: Table) -> Work[Chosen | None]:
    """None if the bounds keep the likeliest priors from fitting the data."""
    reduced = yield from average(outcome.solution.reduced, data, table, _AVERAGED)
    (B, b), k = reduced.factors(), len(data.b)
    parts: list[Projector] = []
    weights = np.zeros_like(reduced.weights)
    most = max(1, _PROJECTED_ENTRIES // B.size)  # each keeps an array as large as B
    for at, free in enumerate(reduced.posteriors()[:_PROJECTED]):
        if len(parts) == most:
            break
        assert isinstance(free, WavePosterior)
        part = Projector(free, box)
        extra = norm(B @ part.contact.x - b) ** 2 - norm(B @ free.mean - b) ** 2
        seen = k - float(free.damping.sum())
        if part.contact.found and extra <= free.sigma**2 * (seen + 9):
            parts.append(part)
            weights[at] = reduced.weights[at]
        yield Progress("Solving within the bounds")
    if not parts:
        return None
    weights /= weights.sum()
    posterior = Projected(parts, weights[weights > 0], box)
    return Chosen(_with(outcome, reduced), reduced.prior(weights), posterior)


def _with(outcome: Outcome, reduced: AveragedProblem) -> Outcome:
    return replace(outcome, solution=Solution(reduced, reduced.mu, 0, outcome.solution.delta))
