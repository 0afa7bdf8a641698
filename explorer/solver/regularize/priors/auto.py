"""L="auto": weigh many priors by their evidence, and average the solutions of the best.

A plain L, the pilot, has steered the approximation of A. All priors are first screened on a few of
its directions. The best are then weighed again on all of them.
"""

import math
from typing import NamedTuple

import numpy as np

from explorer.arrays import Indices
from explorer.solver.check.task import Task
from explorer.solver.penalties.choose import grid_sides, plain_penalties
from explorer.solver.penalties.mesh import Mesh
from explorer.solver.regularize.priors.averaged import AveragedProblem, Form
from explorer.solver.regularize.priors.families import (
    Table,
    decompose,
    penalty_table,
    stationary_table,
)
from explorer.solver.regularize.priors.likelihood import Likeliest, Observed, likeliest
from explorer.solver.regularize.priors.posterior import Posterior
from explorer.solver.regularize.priors.prior import Prior, chosen_prior
from explorer.solver.regularize.priors.stationary import Stationary
from explorer.solver.regularize.reduced import Solution
from explorer.work import Progress, Work

_LEADING, _SPREAD = 64, 32  # the directions on which priors are screened
_MOST_KEPT = 12
_NEGLIGIBLE = 6.0  # in log evidence
_PROGRESS = Progress("Weighing priors")


class Chosen(NamedTuple):
    solution: Solution
    prior: Prior
    posterior: Posterior | None


def choose_prior(task: Task, pilot: Solution) -> Work[Chosen]:
    yield _PROGRESS
    data, grid, n = _observed(task, pilot), task.options.grid, task.penalty.n
    few = data.only(_screened(len(data.b)))
    if not isinstance(grid, Mesh):
        chosen = yield from _average(pilot, data, stationary_table(grid_sides(grid, n), few))
        if not task.box or task.box.holds(chosen.solution.x):
            return chosen
    table = penalty_table(plain_penalties(grid, n), few)
    return (yield from _average(pilot, data, table, 1 if task.box else _MOST_KEPT))


def _observed(task: Task, pilot: Solution) -> Observed:
    """Rotated so that the rows of B fall off in size, and with x0 taken out."""
    (B, b), spectrum = pilot.reduced.factors(), pilot.spectrum
    if task.x0 is not None:
        b = b - B @ task.x0
    rotation = np.linalg.eigh(B @ B.T).eigenvectors.T[::-1]
    sigma = pilot.delta and task.options.eta * pilot.delta / math.sqrt(spectrum.m)
    return Observed(rotation @ B, rotation @ b, spectrum.p, spectrum.m, sigma)


def _screened(k: int) -> Indices:
    """The leading directions, and some of the others at growing distances."""
    if k <= _LEADING + _SPREAD:
        return np.arange(k)
    return np.union1d(np.arange(_LEADING), np.geomspace(_LEADING, k - 1, _SPREAD).astype(np.int64))


def _average(pilot: Solution, data: Observed, table: Table, most: int = _MOST_KEPT) -> Work[Chosen]:
    screened, k = table.log_evidence - table.log_evidence.max(), len(data.b)
    count = min(most, max(3, _MOST_KEPT * 256 // k))  # each costs k³
    kept = np.argsort(-screened, kind="stable")[:count]
    if k <= _LEADING + _SPREAD:
        kept = kept[screened[kept] > -_NEGLIGIBLE]
    forms: list[Form] = []
    for form in decompose([table.priors[at] for at in kept], data.B):
        forms.append(form)
        yield _PROGRESS
    found = _weigh(forms, data)
    if not isinstance(table.priors[0], Stationary):
        found = found._replace(log_evidence=screened[kept])
    order = np.argsort(-found.log_evidence, kind="stable")
    found, kept = Likeliest(*(one[order] for one in found)), kept[order]
    reduced = AveragedProblem(pilot.reduced, data, [forms[at] for at in order], found)
    screened[kept] = found.log_evidence - found.log_evidence[0]
    weights = np.zeros(len(screened))
    weights[kept] = reduced.weights
    prior = chosen_prior(table.families, table.lengths, screened, weights)
    solution = Solution(reduced, float(found.mu[0]), 0, pilot.delta)
    return Chosen(solution, prior, reduced.posterior())


def _weigh(forms: list[Form], data: Observed) -> Likeliest:
    """The directions that null(L) fits exactly say nothing of μ, and are left out."""
    c2 = np.array([form.gsvd.c**2 * form.gsvd.s for form in forms])
    beta2 = np.array([(data.b @ form.gsvd.P) ** 2 * form.gsvd.s for form in forms])
    return likeliest(c2, beta2, data)
