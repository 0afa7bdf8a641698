"""L="smooth": weigh many smooth priors by their evidence, and average the solutions of the best.

The pilot has reduced the data to k observations. All priors are screened on a few of those, and the
best are weighed again on all. They form a table, with a row for each family and a column for each
length. Where no stationary prior will serve, the likeliest of L0, L1 and L2 is taken.

The evidence is how likely a prior makes the data. Let b = Bx + noise with x = F z, where the noise
has variance σ² and z has σ²/μ. Along the singular vectors of B F, with singular values c, the
coordinates β of b are then independent, with variances σ²(1 + c²/μ). Any orthonormal directions of
the data will do as b, if they were chosen without looking at g.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from explorer.arrays import TINY, Floats, Indices, blocks, norm
from explorer.memory import require_memory
from explorer.solver.approximate.approximation import Approximation
from explorer.solver.check.box import Box
from explorer.solver.check.task import Task
from explorer.solver.fit import Fit
from explorer.solver.penalties import grid_sides, plain_penalties
from explorer.solver.penalties.differences import Mesh
from explorer.solver.posterior import Average, Clipped, Gaussian
from explorer.solver.priors import Prior, chosen_prior, tikhonov
from explorer.solver.priors.stationary import (
    Projected,
    Stationary,
    WaveForm,
    WavePosterior,
    Waves,
    decompose,
    power,
)
from explorer.solver.reduce.products import by_products
from explorer.solver.regularize.noise import noise_variance
from explorer.solver.regularize.reduced import BAND_WIDTH, Reduced, Reduction, Solution
from explorer.solver.regularize.spectrum import Spectrum
from explorer.solver.regularize.standard_form import MatrixForm
from explorer.work import Progress, Work

_SEARCH = [np.linspace(0, 1, points) for points in (20, 7, 7, 7)]  # each zooms in on the last
_FINEST = 1e-13  # the least eigenvalue of a Gram matrix that is accurate, over the largest
_LEADING, _SCREENED, _SKETCHED = 64, 96, 128  # counts of observations
_AVERAGED, _PROJECTED = 12, 4  # the most priors in an average, without bounds and with them
_NEGLIGIBLE = 8.0  # in log evidence
_PROJECTED_ENTRIES = 1 << 24
_MOST_STEPS = 500
_SMOOTHNESSES = (1, 2, 3, 4, math.inf)
_LENGTHS = np.geomspace(0.01, 3, 10)
_WIDE = 10.0  # the variance of x along null(L), over that of all the rest


class Observed(NamedTuple):
    """b = Bx + white noise. The other m − k directions hold only noise, of norm p."""

    B: Floats
    b: Floats
    p: float
    m: int
    sigma: float | None  #: None to take the likeliest
    is_sample: bool = False  #: whether the data say more of x than these observations do


class PriorTable:
    """The stationary priors on a grid with these sides, row by row, ready to be screened."""

    def __init__(self, sides: tuple[int, ...], data: Observed) -> None:
        self._data = data = _screened(data)
        self.lengths = np.append(min(0.5 / max(sides), 0.004), _LENGTHS)  # first, a nearly white x
        self.families, self.priors, covariances = list[str](), list[Stationary](), []
        for ends in ("zero", "free"):
            waves = Waves(sides, ends == "free")
            nbytes = 8 * len(data.B) * waves.count
            require_memory(nbytes, 'L="auto"', 'Use "L1", or a coarser grid.')
            frequencies, grams = waves.banded_grams(waves.analyse(data.B))
            powers = [power(d, np.outer(self.lengths, frequencies)) for d in _SMOOTHNESSES]
            covariances.append(np.tensordot(np.vstack(powers), grams, 1))
            for d in _SMOOTHNESSES:
                self.families.append(f"smoothness {d}, {ends} ends".replace("inf", "∞"))
                self.priors += [Stationary(waves, d, length) for length in self.lengths]
        self._eigenpairs = np.linalg.eigh(np.concatenate(covariances))

    def log_evidence(self, known: Floats | None = None) -> Floats:
        """Return each prior's log evidence for x, or for x less a known part."""
        B, b, *_ = data = self._data
        return _screen(*self._eigenpairs, data if known is None else data._replace(b=b - B @ known))

    def likeliest(self, count: int, known: Floats | None = None) -> list[Stationary]:
        """Return so many of the likeliest priors for x, or for x less a known part."""
        return [self.priors[at] for at in np.argsort(-self.log_evidence(known))[:count]]


def fit(task: Task, pilot: Reduction) -> Work[Fit]:
    """Average the smooth priors that make the data likeliest."""
    if says_nothing(pilot):
        prior = Prior("None was chosen, since the data say nothing about x.")
        return replace((yield from tikhonov.fit(task, pilot)), rule="evidence", prior=prior)
    return (yield from fit_observed(task, pilot, (yield from observe(task, pilot.solution))))


def says_nothing(pilot: Reduction) -> bool:
    """Tell whether the data or the matrix are zero."""
    return not (pilot.solution.spectrum.beta.any() and pilot.solution.spectrum.c.any())


def fit_observed(
    task: Task, pilot: Reduction, data: Observed, table: PriorTable | None = None
) -> Work[Fit]:
    """Do the work of `fit` on the pilot's observations, and on their table if it is at hand."""
    solution, grid, box = pilot.solution, task.options.grid, task.box
    # With products alone, a stationary prior takes a step for each direction that the data see.
    is_slow = data.is_sample and (box or solution.spectrum.seen_count(solution.mu) > _MOST_STEPS)
    if is_slow or isinstance(grid, Mesh):
        return (yield from _fit_plain(task, pilot, data))
    table = table or PriorTable(grid_sides(grid, task.penalty.n), data)
    evidence = table.log_evidence()
    evidence -= evidence.max()
    count = 1 if data.is_sample else min(_AVERAGED, max(3, 3072 // len(data.b)))  # each costs k³
    kept = np.argsort(-evidence, kind="stable")[: min(count, (evidence > -_NEGLIGIBLE).sum())]
    forms = []
    for form in decompose([table.priors[at] for at in kept], data.B):
        forms.append(form)
        yield Progress("Weighing priors", len(forms), len(kept))
    reduced = AveragedProblem(solution.reduced, data, forms)
    parts = list(map(WavePosterior, reduced.means(reduced.mu), forms, reduced.mus, reduced.sigmas))
    average = (yield from _within(box, parts, reduced)) if box else Average(parts, reduced.weights)
    if average is None:
        return (yield from _fit_plain(task, pilot, data))
    weights = np.zeros(len(evidence))
    weights[kept], evidence[kept] = average.weights, reduced.log_evidence
    prior = chosen_prior(table.families, table.lengths, evidence, weights)
    if data.is_sample:
        return (yield from _fit_alone(task, pilot, reduced, prior))
    reduction = replace(pilot, solution=Solution(reduced, reduced.mu, 0, solution.delta))
    x = box.clip(average.mean) if box else average.mean
    posterior = Clipped(average, box) if box else average
    return Fit(task, reduction, x, reduced.mu, "evidence", prior, posterior)


def _within(
    box: Box, parts: Sequence[WavePosterior], reduced: "AveragedProblem"
) -> Work[Average | None]:
    """Average the likeliest posteriors that still fit the data within the bounds, if any do."""
    moved: list[Gaussian] = list(parts)
    weights, (B, b) = np.zeros(len(parts)), reduced.factors()
    most = max(1, _PROJECTED_ENTRIES // B.size)  # each is as large as B
    for at in np.argsort(-reduced.weights, kind="stable")[:_PROJECTED]:
        if np.count_nonzero(weights) < most:
            free, part = parts[at], Projected(parts[at], box)
            extra = (norm(B @ part.mean - b) ** 2 - norm(B @ free.mean - b) ** 2) / free.sigma**2
            if part.is_found and extra <= len(B) - free.damping.sum() + 9:
                moved[at], weights[at] = part, reduced.weights[at]
            yield Progress("Solving within the bounds")
    return Average(moved, weights / weights.sum()) if weights.any() else None


def _fit_plain(task: Task, pilot: Reduction, data: Observed) -> Work[Fit]:
    """Fit with the likeliest of L0, L1 and L2. To compare them, null(L) gets a wide prior."""
    penalties, few, grams = plain_penalties(task.options.grid, task.penalty.n), _screened(data), []
    for penalty in penalties.values():
        images, free = penalty.pseudo_inverse_transposed(few.B), few.B @ penalty.null.T
        white = np.random.default_rng(0).standard_normal((4, images.shape[1]))
        variance = _WIDE * norm(penalty.pseudo_inverse(white).ravel()) ** 2 / 4
        grams.append(images @ images.T + variance * free @ free.T)
    evidence = _screen(*np.linalg.eigh(np.array(grams)), few)
    form = MatrixForm(data.B, list(penalties.values())[best := evidence.argmax()])
    yield Progress("Weighing priors")
    weights = np.eye(len(grams))[best]
    prior = chosen_prior(list(penalties), np.array([math.inf]), evidence - evidence[best], weights)
    reduced = AveragedProblem(pilot.solution.reduced, data, [form])
    return (yield from _fit_alone(task, pilot, reduced, prior))


def _fit_alone(task: Task, pilot: Reduction, reduced: "AveragedProblem", prior: Prior) -> Work[Fit]:
    """Solve Tikhonov's problem on all the data, with the penalty and μ of a single prior."""
    solution = Solution(reduced, reduced.mu, 0, pilot.solution.delta)
    if reduced.data.is_sample:
        options = replace(task.options, L="L0", mu=reduced.mu)
        again = replace(task, penalty=reduced.penalty, options=options)
        found = yield from by_products(again, Approximation(), pilot.solution.reduced)
        if not found.exit.ok:
            pilot = replace(pilot, exit=found.exit, figures=found.figures)
        solution = found.solution
    best = yield from tikhonov.fit(task, replace(pilot, solution=solution))
    return replace(best, rule="evidence", prior=prior)


class AveragedProblem(Reduced):
    """The small problem under several priors at once, with x averaged by their evidence.

    The spectrum, the modes and μ are those of the best prior. The others' μ move with it.
    """

    def __init__(
        self, pilot: Reduced, data: Observed, forms: Sequence[WaveForm | MatrixForm]
    ) -> None:
        self._pilot, self.data, self._forms, self.x0 = pilot, data, forms, pilot.x0
        # The directions that null(L) fits exactly say nothing of μ, and are left out.
        c2 = np.array([form.gsvd.c**2 * form.gsvd.s for form in forms])
        beta2 = np.array([(data.b @ form.gsvd.P) ** 2 * form.gsvd.s for form in forms])
        evidence, self.mus, self.sigmas = _best_mus(c2, beta2, data)
        self.log_evidence, self.weights = evidence - evidence.max(), shares(evidence)
        self._best = forms[best := int(evidence.argmax())]
        self.mu, self.penalty = float(self.mus[best]), self._best.penalty
        gsvd = self._best.gsvd
        self.spectrum = Spectrum(gsvd.c, gsvd.s, data.b @ gsvd.P, data.p, data.m)
        self.null_gain = gsvd.null_gain

    def combine(self, weights: Floats) -> Floats:
        return self._best.combine(weights)

    def times(self, x: Floats) -> Floats:
        return self._pilot.times(x)

    def transposed_times(self, y: Floats) -> Floats:
        return self._pilot.transposed_times(y)

    def factors(self) -> tuple[Floats, Floats]:
        B, b = self.data.B, self.data.b
        return B, b if self.x0 is None else b + B @ self.x0

    def x(self, mu: float) -> Floats:
        return np.asarray(self.weights @ self.means(mu))

    def means(self, mu: float) -> Floats:
        """Return x under each prior."""
        means = self._solve(self.data.b[None], mu)[:, 0]
        return means if self.x0 is None else means + self.x0

    def band(self, mu: float, sigma: float) -> Floats:
        units, variance = np.eye(self.spectrum.k), np.zeros(self.penalty.n)
        for part in blocks(len(units), len(self._forms) * self.penalty.n):
            carried = np.tensordot(self.weights, self._solve(units[part], mu), 1)
            variance += (carried**2).sum(axis=0)
        return BAND_WIDTH * sigma * np.sqrt(variance)

    def _solve(self, b: Floats, mu: float) -> Floats:
        """Return x − x0 for each prior and each row of b."""
        solved = np.empty((len(self._forms), len(b), self.penalty.n))
        for out, form, own in zip(solved, self._forms, self.mus, strict=True):
            gsvd, scaled = form.gsvd, own * (mu / self.mu)
            out[:] = form.combine(b @ gsvd.P * (gsvd.c / (gsvd.c**2 + scaled * gsvd.s**2)))
        return solved


def _best_mus(
    c2: Floats, beta2: Floats, data: Observed, finest: float = 1e-28
) -> tuple[Floats, Floats, Floats]:
    """Return the log evidence, μ and σ for each row of c² and β², at the μ that is best for it.

    μ lies between `finest` and 1 times the largest c².
    """
    high = np.log(np.maximum(c2.max(axis=1, keepdims=True), TINY / finest))
    least = low = high + np.log(finest)
    most, rows = high, np.arange(len(c2))
    for fractions in _SEARCH:
        logs = low + (high - low) * fractions
        mu = np.exp(logs)[..., None]
        damping = mu / (c2[:, None] + mu)
        energy = np.maximum((damping @ beta2[..., None])[..., 0] + data.p**2, TINY * data.m)
        variance = np.full_like(energy, data.sigma**2) if data.sigma else energy / data.m
        deviance = energy / variance + data.m * np.log(variance) - np.log(damping).sum(axis=-1)
        best = rows, deviance.argmin(axis=1)
        centre, step = logs[best][:, None], (high - low) * fractions[1]
        low, high = np.maximum(centre - step, least), np.minimum(centre + step, most)
    return -deviance[best] / 2, np.exp(logs[best]), np.sqrt(variance[best])


def shares(log_evidence: Floats) -> Floats:
    """Return the probability of each prior, if they were equally likely before."""
    odds = np.exp(log_evidence - log_evidence.max())
    return np.asarray(odds / odds.sum())


def _screen(c2: Floats, vectors: Floats, data: Observed) -> Floats:
    """Return the log evidence from each B F Fᵀ Bᵀ's eigenpairs, which miss the faintest detail."""
    floor = 30 * _FINEST * float(data.b @ data.b)  # cleaner data pass for this noisy
    if data.sigma:
        data = data._replace(sigma=max(data.sigma, floor**0.5))
    else:
        data = data._replace(p=max(data.p, (floor * data.m) ** 0.5))
    return _best_mus(np.maximum(c2, 0), (data.b @ vectors) ** 2, data, _FINEST / 10)[0]


def observe(
    task: Task, pilot: Solution, trials: Callable[[], Floats] | None = None
) -> Work[Observed]:
    """Return observations of x − x0, rotated so that the rows of B fall in size.

    With products alone, the data are taken along the images of `trials`, or of some waves.
    """
    spectrum = pilot.spectrum
    sigma = pilot.delta and task.options.eta * pilot.delta / math.sqrt(spectrum.m)
    fastest = min(task.penalty.n, _SKETCHED + int(8 * spectrum.seen_count(pilot.mu)))
    B, b, p, m = yield from pilot.reduced.observations(trials or partial(_shapes, task, fastest))
    if is_sample := m < spectrum.m:
        sigma = sigma or math.sqrt(noise_variance(spectrum))
    if task.x0 is not None:
        b = b - B @ task.x0
    rotation = np.linalg.eigh(B @ B.T).eigenvectors.T[::-1]
    return Observed(rotation @ B, rotation @ b, p, m, sigma, is_sample)


def _screened(data: Observed) -> Observed:
    """Return so few of the observations that every prior can be tried on them."""
    if (k := len(data.b)) <= _SCREENED or data.m == k <= _SKETCHED:
        return data
    rows = _picks(_SCREENED, k)
    return data._replace(B=data.B[rows], b=data.b[rows], m=data.m - k + len(rows))


def _picks(count: int, end: int) -> Indices:
    """Return the leading indices, and then others at growing distances."""
    later = np.geomspace(_LEADING, max(end, count) - 1, count - _LEADING).round().astype(np.int64)
    picks = np.union1d(np.arange(_LEADING), later)
    return picks[picks < end]


def _shapes(task: Task, end: int) -> Floats:
    """Return waves up to number `end`. A mesh has none, so there it is ever smoother noise."""
    grid, penalty = task.options.grid, task.penalty
    if isinstance(grid, Mesh):
        rough = np.random.default_rng(0).standard_normal((_SKETCHED // 2, penalty.n))
        middle = penalty.pseudo_inverse(penalty.pseudo_inverse_transposed(rough[::2]))
        smooth = penalty.pseudo_inverse(penalty.pseudo_inverse_transposed(middle))
        return np.vstack([penalty.null, rough[1::4], middle, smooth])
    waves = Waves(grid_sides(grid, penalty.n), free_ends=False)
    picked = np.argsort(waves.frequencies, kind="stable")[_picks(_SKETCHED, end)]
    return waves.compose(1.0 * (picked[:, None] == np.arange(penalty.n)))
