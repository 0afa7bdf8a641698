"""L="smooth": weigh many smooth priors by their evidence, and average the solutions of the best.

The pilot has reduced the data to k observations. All priors are screened on a few of those, and the
best are weighed again on all. They form a table, with a row for each family and a column for each
length.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from explorer.arrays import Floats, blocks, norm
from explorer.memory import require_memory
from explorer.solver.approximate.approximation import Approximation
from explorer.solver.check.box import Box
from explorer.solver.check.task import Task
from explorer.solver.fit import Fit
from explorer.solver.penalties.choose import grid_sides, plain_penalties
from explorer.solver.penalties.differences import Penalty
from explorer.solver.penalties.mesh import Mesh
from explorer.solver.posterior import (
    Average,
    Clipped,
    Gaussian,
    Posterior,
    TikhonovPosterior,
)
from explorer.solver.priors import tikhonov
from explorer.solver.priors.evidence import (
    Likeliest,
    Observed,
    likeliest,
    observe,
    screen,
    screened,
)
from explorer.solver.priors.prior import Prior, chosen_prior
from explorer.solver.priors.projection import Projected, Projector
from explorer.solver.priors.stationary import Stationary, WaveForm, WavePosterior, Waves, power
from explorer.solver.reduce.products import by_products
from explorer.solver.regularize.reduced import BAND_WIDTH, Reduced, Reduction, Solution
from explorer.solver.regularize.spectrum import Spectrum
from explorer.solver.regularize.standard_form import MatrixForm
from explorer.work import Progress, Work

_AVERAGED, _PROJECTED = 12, 4  # the most priors in an average, without bounds and with them
_PROJECTED_ENTRIES = 1 << 24
_MOST_STEPS = 500
_SMOOTHNESSES = (1, 2, 3, 4, math.inf)
_LENGTHS = np.geomspace(0.01, 3, 10)
_WIDE = 10.0  # the variance of x along null(L), over that of all the rest

Form = WaveForm | MatrixForm


class Table(NamedTuple):
    families: tuple[str, ...]
    lengths: Floats
    priors: Sequence[Penalty]  #: row by row
    log_evidence: Floats  #: in the same order

    @property
    def is_proper(self) -> bool:
        """Whether the priors limit x in every direction, as an L with a null space does not."""
        return isinstance(self.priors[0], Stationary)


def stationary_table(sides: tuple[int, ...], data: Observed) -> Table:
    lengths = np.append(min(0.5 / max(sides), 0.004), _LENGTHS)  # the first is nearly white
    families, priors, evidence = [], [], []
    for free_ends in (False, True):
        waves = Waves(sides, free_ends)
        require_memory(8 * len(data.B) * waves.count, 'L="auto"', 'Use "L1", or a coarser grid.')
        frequencies, grams = waves.banded_grams(waves.analyse(data.B))
        powers = np.vstack([power(d, np.outer(lengths, frequencies)) for d in _SMOOTHNESSES])
        evidence.append(screen(np.tensordot(powers, grams, 1), data))
        for smoothness in _SMOOTHNESSES:
            ends = "free" if free_ends else "zero"
            families.append(f"smoothness {smoothness}, {ends} ends".replace("inf", "∞"))
            priors += [Stationary(waves, smoothness, length) for length in lengths]
    return Table(tuple(families), lengths, priors, np.concatenate(evidence))


def penalty_table(penalties: dict[str, Penalty], data: Observed) -> Table:
    """L leaves x free along null(L). Here it gets a wide prior, so that the Ls can be compared."""
    grams = []
    for penalty in penalties.values():
        pulled, free = penalty.pseudo_inverse_transposed(data.B), data.B @ penalty.null.T
        drawn = penalty.pseudo_inverse(
            np.random.default_rng(0).standard_normal((4, pulled.shape[1]))
        )
        grams.append(pulled @ pulled.T + _WIDE * norm(drawn.ravel()) ** 2 / 4 * free @ free.T)
    evidence = screen(np.array(grams), data)
    return Table(tuple(penalties), np.array([math.inf]), list(penalties.values()), evidence)


def decompose(priors: Sequence[Penalty], B: Floats) -> Iterator[Form]:
    analysed: dict[Waves, Floats] = {}
    for prior in priors:
        if isinstance(prior, Stationary):
            if prior.waves not in analysed:
                analysed[prior.waves] = prior.waves.analyse(B)
            yield WaveForm(B, analysed[prior.waves], prior)
        else:
            yield MatrixForm(B, prior)


def fit(task: Task, pilot: Reduction) -> Work[Fit]:
    """Average the smooth priors that make the data likeliest."""
    solution, grid, n, box = pilot.solution, task.options.grid, task.penalty.n, task.box
    if not (solution.spectrum.beta.any() and solution.spectrum.c.any()):
        prior = Prior("None was chosen, since the data say nothing about x.")
        return replace((yield from tikhonov.fit(task, pilot)), rule="evidence", prior=prior)
    data = yield from observe(task, solution)
    # With products alone, a stationary prior takes a step for each direction that the data see.
    is_quick = not box and solution.spectrum.seen_count(solution.mu) <= _MOST_STEPS
    if (is_quick or not data.is_sample) and not isinstance(grid, Mesh):
        table = stationary_table(grid_sides(grid, n), screened(data))
        if not box:
            return (yield from _from_table(task, pilot, data, table))
        if found := (yield from _within(task, box, pilot, data, table)):
            return found
    table = penalty_table(plain_penalties(grid, n), screened(data))
    return (yield from _from_table(task, pilot, data, table))


def _from_table(task: Task, pilot: Reduction, data: Observed, table: Table) -> Work[Fit]:
    """Average the table's best priors if that is exact, or else go on with the best alone."""
    is_averaged = not (data.is_sample or task.box)
    M = pilot.solution.reduced
    reduced = yield from average(M, data, table, _AVERAGED if is_averaged else 1)
    if is_averaged:
        posterior = Average(reduced.posteriors(), reduced.weights)
        return _fit_of(task, pilot, reduced, reduced.weights, posterior.mean, posterior)
    solution = _solution(pilot, reduced)
    if data.is_sample:
        options = replace(task.options, L="L0", mu=reduced.mu)
        again = replace(task, penalty=reduced.penalty, options=options)
        found = yield from by_products(again, Approximation(), M)
        if not found.exit.ok:
            pilot = replace(pilot, exit=found.exit, figures=found.figures)
        solution = found.solution
    best = yield from tikhonov.fit(task, replace(pilot, solution=solution))
    return replace(best, rule="evidence", prior=reduced.prior(reduced.weights))


def _within(
    task: Task, box: Box, pilot: Reduction, data: Observed, table: Table
) -> Work[Fit | None]:
    """None if the bounds keep the likeliest priors from fitting the data."""
    reduced = yield from average(pilot.solution.reduced, data, table, _AVERAGED)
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
    return _fit_of(task, pilot, reduced, weights, posterior.mean, Clipped(posterior, box))


def _fit_of(
    task: Task,
    pilot: Reduction,
    reduced: "AveragedProblem",
    weights: Floats,
    x: Floats,
    posterior: Posterior,
) -> Fit:
    reduction, prior = replace(pilot, solution=_solution(pilot, reduced)), reduced.prior(weights)
    return Fit(task, reduction, x, reduced.mu, "evidence", prior, posterior)


def _solution(pilot: Reduction, reduced: "AveragedProblem") -> Solution:
    return Solution(reduced, reduced.mu, 0, pilot.solution.delta)


_NEGLIGIBLE = 8.0  # in log evidence


class AveragedProblem(Reduced):
    """The spectrum, the modes and μ are those of the first prior. The others' μ move with it."""

    def __init__(
        self, pilot: Reduced, data: Observed, table: Table, forms: dict[int, Form]
    ) -> None:
        """`forms` has the priors that are kept, by their place in the table."""
        self._pilot, self._data, self._table, self.x0 = pilot, data, table, pilot.x0
        # The directions that null(L) fits exactly say nothing of μ, and are left out.
        gsvds = [form.gsvd for form in forms.values()]
        c2 = np.array([gsvd.c**2 * gsvd.s for gsvd in gsvds])
        found = likeliest(c2, np.array([(data.b @ one.P) ** 2 * one.s for one in gsvds]), data)
        if not table.is_proper:
            found = found._replace(log_evidence=table.log_evidence[list(forms)])
        order = np.argsort(-found.log_evidence, kind="stable")
        self._found = Likeliest(*(one[order] for one in found))
        self._places = np.array(list(forms))[order]
        self._forms = [forms[place] for place in self._places]
        odds = np.exp(self._found.log_evidence - self._found.log_evidence[0])
        self.weights, self.mu = odds / odds.sum(), float(self._found.mu[0])
        self.penalty, gsvd = self._forms[0].penalty, self._forms[0].gsvd
        self.spectrum = Spectrum(gsvd.c, gsvd.s, data.b @ gsvd.P, data.p, data.m)
        self.null_gain = gsvd.null_gain

    def prior(self, weights: Floats) -> Prior:
        """The record of an answer that gives the kept priors these weights."""
        table, exact = self._table, self._found.log_evidence
        evidence, shares = table.log_evidence - table.log_evidence.max(), 0 * table.log_evidence
        evidence[self._places], shares[self._places] = exact - exact[0], weights
        return chosen_prior(table.families, table.lengths, evidence, shares)

    def combine(self, weights: Floats) -> Floats:
        return self._forms[0].combine(weights)

    def times(self, x: Floats) -> Floats:
        return self._pilot.times(x)

    def transposed_times(self, y: Floats) -> Floats:
        return self._pilot.transposed_times(y)

    def factors(self) -> tuple[Floats, Floats]:
        B, b = self._data.B, self._data.b
        return B, b if self.x0 is None else b + B @ self.x0

    def x(self, mu: float) -> Floats:
        return np.asarray(self.weights @ self._means(mu))

    def band(self, mu: float, sigma: float) -> Floats:
        units, variance = np.eye(self.spectrum.k), np.zeros(self.penalty.n)
        for part in blocks(len(units), len(self._forms) * self.penalty.n):
            carried = np.tensordot(self.weights, self._solve(units[part], mu), 1)
            variance += (carried**2).sum(axis=0)
        return BAND_WIDTH * sigma * np.sqrt(variance)

    def posteriors(self) -> list[Gaussian]:
        parts: list[Gaussian] = []
        _, mus, sigmas = self._found
        for mean, form, mu, sigma in zip(
            self._means(self.mu), self._forms, mus, sigmas, strict=True
        ):
            if isinstance(form, WaveForm):
                parts.append(WavePosterior(mean, form, mu, sigma))
            else:
                parts.append(TikhonovPosterior(mean, (None, self._data.B), form.penalty, mu, sigma))
        return parts

    def _means(self, mu: float) -> Floats:
        means = self._solve(self._data.b[None], mu)[:, 0]
        return means if self.x0 is None else means + self.x0

    def _solve(self, b: Floats, mu: float) -> Floats:
        """x − x0 for each prior and each row of b."""
        solved = np.empty((len(self._forms), len(b), self.penalty.n))
        for out, form, own in zip(solved, self._forms, self._found.mu, strict=True):
            gsvd, scaled = form.gsvd, own * (mu / self.mu)
            out[:] = form.combine(b @ gsvd.P * (gsvd.c / (gsvd.c**2 + scaled * gsvd.s**2)))
        return solved


def average(pilot: Reduced, data: Observed, table: Table, most: int) -> Work[AveragedProblem]:
    """Average the priors that scored best in the table's screening, and at most `most` of them."""
    screened, k = table.log_evidence - table.log_evidence.max(), len(data.b)
    count = min(most, max(3, most * 256 // k))  # each costs k³
    kept = np.argsort(-screened, kind="stable")[:count]
    kept = kept[screened[kept] > -_NEGLIGIBLE]
    forms = {}
    for place, form in zip(kept, decompose([table.priors[at] for at in kept], data.B), strict=True):
        forms[int(place)] = form
        yield Progress("Weighing priors", len(forms), len(kept))
    return AveragedProblem(pilot, data, table, forms)
