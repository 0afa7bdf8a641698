"""Counts: Poisson's likelihood, with x ≥ 0 and a background that cannot be negative.

x = knee · log(1 + exp z), which is z · knee well above the knee and knee · exp z well below it.
A Gaussian prior on z takes the place of one on x:

- With a fixed L the knee is low. So where x is clear of 0, it minimises the deviance of the counts
  plus μ‖L(x − x0)‖².
- With L="auto" the knee is high, and log x has one of the smooth priors. That lets peaks be sharp
  where empty stretches would make a prior on x itself choose to blur them.

Newton's method finds the likeliest z, and MacKay's update the μ with the most evidence.
Vectors are rows throughout.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from types import NoneType
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit, ndtri, xlogy

from explorer.arrays import TINY, Floats, blocks, norm
from explorer.errors import InputError
from explorer.solver.check.task import Task
from explorer.solver.fit import Fit
from explorer.solver.linalg import solve_definite
from explorer.solver.penalties import grid_sides
from explorer.solver.penalties.differences import Identity, Mesh, Penalty
from explorer.solver.posterior import Posterior
from explorer.solver.priors import Prior, chosen_prior, fixed_prior
from explorer.solver.priors.smooth import shares
from explorer.solver.priors.stationary import Stationary, Waves
from explorer.solver.regularize.reduced import Reduced, Reduction
from explorer.solver.status import Finding, Status
from explorer.work import Progress, Work, finish

# Sizes of x, as multiples of the constant x that would give the total count.
_LOW_KNEE, _HIGH_KNEE, _OFF_PEAK = 0.03, 100.0, 0.001
_WIDE = 10.0  # the prior's spread for a term or a null vector of L, over the size that g suggests
_BARRIER = 1.0  # a background is fitted as if one more count had come from it, which keeps it > 0
_DOUBT = 0.25  # the share of the intervals for a rougher prior, and again for a shorter one
_MOST_STEPS, _MOST_PRODUCTS = 80, 400
_DENSE_SIDE, _DENSE_ENTRIES = 400, 1 << 21
_DRAWN_ENTRIES, _DRAWS = 1 << 16, (16, 100)


def prepare(task: Task) -> Task:
    """Check the counts, and give their rough variance to the pilot, which only approximates A."""
    g, box, options = task.g, task.box, task.options
    if g.min() < 0:
        raise InputError(
            f"Counts cannot be negative, and g[{g.argmin()}] is {g.min():.6g}. If a background was "
            "subtracted, give the raw counts and the background as a term. Or leave counts out.",
            option="counts",
        )
    if box and (np.isfinite(box.high).any() or box.low.max() > 0):
        raise InputError(
            "Counts keep x ≥ 0, and take no other bounds. Leave bounds out, or give sigma in "
            "place of counts.",
            option="bounds",
        )
    if options.is_auto and task.x0 is not None:
        raise InputError(
            f'With counts, L="{options.L}" takes no x0. Leave x0 out, or choose L0, L1 or L2.',
            option="x0",
        )
    whitening = replace(task.whitening, weights=1 / np.sqrt(g + 1))
    penalty = Identity(task.penalty.n) if _weighs_priors(task) else task.penalty
    # This fit resolves more than the pilot's, so it needs a closer approximation.
    options = replace(options, eta1=min(options.eta1, 0.1))
    return replace(
        task, options=options, whitening=whitening, sigma=1.0, penalty=penalty, is_rough=True
    )


def fit(task: Task, pilot: Reduction) -> Work[Fit]:
    """Fit x and the terms to the counts, with products by the pilot's approximation of A."""
    options, n = task.options, task.penalty.n
    rule = "fixed" if options.mu else "evidence"
    if not (task.g.any() and pilot.solution.spectrum.k):
        prior = Prior("None was needed, since the counts say nothing about x.")
        return Fit(task, pilot, np.zeros(n), pilot.solution.mu, rule, prior, None)
    counts = Counts(pilot.solution.reduced, task.g, task.whitening.terms)
    if _weighs_priors(task):
        sides = grid_sides(options.grid, n)
        modes, weights, doubted, prior = yield from _weigh_priors(counts, sides)
    else:
        mode = yield from CountModel(counts, task.penalty, task.x0).find_mode(options.mu)
        L = "L1" if options.is_auto else options.L
        modes, weights, doubted = [mode], np.ones(1), np.ones(1)
        prior = fixed_prior(L, task.x0 is not None, mode.mu**-0.5)
    average = weights[None] @ np.vstack([mode.model.unknowns(mode.theta) for mode in modes])
    posterior = CountPosterior(counts.keep_total(average, task.g)[0], modes, doubted)
    best, found = modes[weights.argmax()], posterior.unknowns
    findings = tuple(_findings(task.g, 2 * counts.loss(found[None], task.g)[0], best.finished))
    expected = counts.times(found)
    noise = norm((task.g - expected) / np.sqrt(np.maximum(expected, counts.floor)))
    return CountFit(task, pilot, found[:n], best.mu, rule, prior, posterior, (), findings, noise)


def _weighs_priors(task: Task) -> bool:
    """Tell whether the smooth priors apply. A mesh has no waves, so there "auto" keeps to L1."""
    return task.options.is_auto and not isinstance(task.options.grid, Mesh)


def _findings(g: Floats, deviance: float, finished: bool) -> Iterator[Finding]:
    if (broken := np.flatnonzero(abs(g - g.round()) > 1e-6)).size:
        yield Status.NOT_WHOLE, f"g[{broken[0]}] is {g[broken[0]]:.6g}."
    if not finished:
        yield Status.NONNEGATIVE_UNFINISHED, ""
    elif deviance > 2 * len(g) + 20:
        yield Status.COUNTS_MISFIT, f"They are {math.sqrt(deviance / len(g)):.3g} times as large."


class Counts:
    """The counts g, and the map from the unknowns [x, c] to their expected values Mx + Bc."""

    def __init__(self, M: Reduced, g: Floats, terms: Floats) -> None:
        self.g, self.terms, self.n = g, terms, M.penalty.n
        self.totals = M.transposed_times(np.ones(len(g)))  #: the counts that each x[j] = 1 gives
        if self.totals.sum() <= 0:
            raise InputError(
                "With this A, a positive x gives negative counts. Check the kernel's sign, or "
                "leave counts out.",
                option="counts",
            )
        self.flat = float(g.sum() / self.totals.sum())  #: the constant x with the total of g
        self.floor = 1e-3 * min(1.0, float(g.mean()))  #: the least variance of a count
        #: The terms whose factors stay positive. One that changes sign is no background.
        self.backgrounds = np.flatnonzero((terms >= 0).all(axis=1))
        m, n = len(g), self.n
        self.dense: Floats | None = None
        if min(m, n) <= _DENSE_SIDE and m * n <= _DENSE_ENTRIES:
            columns = M.times(np.eye(n)) if n <= m else M.transposed_times(np.eye(m)).T
            self.dense = np.vstack([columns, terms])
        else:
            self._M = M

    def times(self, unknowns: Floats) -> Floats:
        if self.dense is not None:
            return unknowns @ self.dense
        return self._M.times(unknowns[..., : self.n]) + unknowns[..., self.n :] @ self.terms

    def transposed_times(self, data: Floats) -> Floats:
        if self.dense is not None:
            return data @ self.dense.T
        return np.hstack([self._M.transposed_times(data), data @ self.terms.T])

    def loss(self, unknowns: Floats, g: Floats) -> Floats:
        """Return half the deviance. Below the floor it goes on as a parabola, to stay finite."""
        variance = np.maximum(expected := self.times(unknowns), self.floor)
        below = expected - variance
        parabola = below * (variance - g + below / 2) / variance
        return np.asarray((variance - g + xlogy(g, g / variance) + parabola).sum(axis=1))

    def keep_total(self, unknowns: Floats, g: Floats) -> Floats:
        """Scale x to the total of g, from which any penalty takes a count a degree of freedom."""
        x, c = np.hsplit(unknowns, [self.n])
        wanted = np.maximum(g.sum(axis=-1) - c @ self.terms.sum(axis=1), 0)
        return np.hstack([x * (wanted / np.maximum(x @ self.totals, TINY))[:, None], c])


class Mode(NamedTuple):
    """The likeliest parameters under one prior."""

    model: "CountModel"
    theta: Floats
    mu: float
    score: float  #: the log evidence, or Akaike's stand-in for it where M is too large
    finished: bool
    term_covariance: Floats


class CountModel:
    """One prior on z. The parameters θ are Lz, the part of z in null(L), and the terms' factors."""

    def __init__(self, counts: Counts, penalty: Penalty, x0: Floats | None = None) -> None:
        self.counts, self.penalty, n = counts, penalty, counts.n
        self.offset: Floats | float
        if isinstance(penalty, Stationary):
            self.knee, self.unit, self.size = _HIGH_KNEE * counts.flat, 1.0, 2.0
            self.offset = math.log(_OFF_PEAK / _HIGH_KNEE)
            # Left free, the level of log x would rise until x had taken a background's place.
            self.null = np.full((0 if len(counts.backgrounds) else 1, n), n**-0.5)
        else:
            self.knee = self.unit = _LOW_KNEE * counts.flat
            self.size, self.null = counts.flat, penalty.null
            self.offset = 0.0 if x0 is None else x0 / self.knee
        self.width = penalty.pseudo_inverse_transposed(np.ones((1, n))).shape[1]
        self.term_sizes = counts.g.mean() / abs(counts.terms).mean(axis=1)
        self.barred = self.width + len(self.null) + counts.backgrounds  #: their places in θ

    def expand(self, theta: Floats) -> Floats:
        """Return [z − offset, c], which is linear in θ."""
        rough, free, c = np.hsplit(theta, [self.width, self.width + len(self.null)])
        return np.hstack([(self.penalty.pseudo_inverse(rough) + free @ self.null) / self.unit, c])

    def expand_transposed(self, vectors: Floats) -> Floats:
        z, c = vectors[:, : self.counts.n] / self.unit, vectors[:, self.counts.n :]
        return np.hstack([self.penalty.pseudo_inverse_transposed(z), z @ self.null.T, c])

    def unknowns(self, theta: Floats) -> Floats:
        """Return [x, c]."""
        z, c = np.hsplit(self.expand(theta), [self.counts.n])
        return np.hstack([self.knee * np.logaddexp(0, z + self.offset), c])

    def spreads(self, mu: float) -> Floats:
        """Return the prior's standard deviation of each parameter."""
        free = np.full(len(self.null), _WIDE * self.size * math.sqrt(self.counts.n))
        return np.concatenate([np.full(self.width, mu**-0.5), free, _WIDE * self.term_sizes])

    def start(self) -> tuple[Floats, float]:
        """Return a θ that is as near to a constant x as null(L) allows, and a moderate μ."""
        counts = self.counts
        z = np.full(counts.n, math.log(math.expm1(counts.flat / self.knee))) - self.offset
        theta = np.r_[np.zeros(self.width), self.unit * self.null @ z, 0 * self.term_sizes]
        theta[self.barred] = 0.3 * self.term_sizes[counts.backgrounds] / max(len(self.barred), 1)
        drawn = np.random.default_rng(0).standard_normal((4, self.width))
        return theta[None], float(np.mean(self.penalty.pseudo_inverse(drawn) ** 2)) / self.size**2

    def find_mode(self, fixed_mu: float | None = None) -> Work[Mode]:
        """Take Newton steps, and between them move μ to where μ‖Lz‖² is what the data determine."""
        (theta, mu), g, finished = self.start(), self.counts.g, False
        for step in range(1, _MOST_STEPS + 1):
            yield Progress("Fitting the counts", step)
            mu = fixed_mu or mu
            here = NewtonStep(self, theta, g, self.spreads(mu))
            theta, (gain,) = yield from here.take()
            energy = mu * norm(theta[0, : self.width]) ** 2
            if gain > 0.3 * (1 + energy) and step < _MOST_STEPS:
                continue  # too far from the mode to judge μ
            here = NewtonStep(self, theta, g, self.spreads(mu))
            seen, charge = yield from here.complexity()
            is_settled = bool(fixed_mu) or abs(seen - energy) < 0.1 + 0.03 * seen
            if finished := is_settled and gain < 0.05 + 0.002 * seen:
                break
            # MacKay's factor falls short of the fixed point, hence the power.
            mu *= 1 if fixed_mu else min(max(seen / max(energy, TINY), 0.14), 7) ** 1.5
        cost = here.objective(theta)[0] - (energy / 2 if self.counts.dense is None else 0)
        covariance = yield from here.term_covariance()
        return Mode(self, theta, mu, -float(cost + charge), finished, covariance)

    def draw(self, mode: Mode, count: int, rng: np.random.Generator) -> Floats:
        """Return the likeliest [x, c] for counts with fresh noise, under priors moved at random.

        c is drawn first. Left free, it would sink in every draw, to let x follow more noise.
        """
        counts, spreads = self.counts, self.spreads(mode.mu)
        g = rng.gamma(counts.g, size=(count, len(counts.g)))
        centre = spreads * rng.standard_normal((count, len(spreads)))
        if p := len(counts.terms):
            c, covariance = mode.theta[0, -p:], mode.term_covariance
            centre[:, -p:] = rng.multivariate_normal(c, covariance, count, check_valid="ignore")
            centre[:, self.barred] = abs(centre[:, self.barred])
            spreads[-p:] = 0.1 * np.sqrt(covariance.diagonal())
        theta, busy = np.repeat(mode.theta, count, axis=0), np.arange(count)
        for _ in range(_MOST_STEPS):
            here = NewtonStep(self, theta[busy], g[busy], spreads, centre[busy])
            theta[busy], gain = finish(here.take())
            if not len(busy := busy[gain > 0.5 + 1e-3 * counts.n]):
                break
        return counts.keep_total(self.unknowns(theta), g)


class NewtonStep:
    """The objective near each row of θ, with the curvature that Fisher's information gives it."""

    def __init__(
        self,
        model: CountModel,
        theta: Floats,
        g: Floats,
        spreads: Floats,
        centre: Floats | float = 0.0,
    ) -> None:
        self.model, self.theta, self.g, self.spreads, self.centre = model, theta, g, spreads, centre
        counts, n, barred = model.counts, model.counts.n, model.barred
        expected = counts.times(model.unknowns(theta))
        self.variance = np.maximum(expected, counts.floor)
        rise = expit(model.expand(theta)[:, :n] + model.offset)
        self.slope = np.hstack([model.knee * rise, np.ones((len(theta), len(counts.terms)))])
        force = counts.transposed_times((expected - g) / self.variance) * self.slope
        # Where the data push x or a background down, its path bends as it nears 0.
        self.bend = np.maximum(force, 0)
        self.bend[:, :n] *= 1 - rise
        self.bend[:, n:] *= np.isin(range(len(counts.terms)), counts.backgrounds)
        self.bend[:, n + counts.backgrounds] /= theta[:, barred]
        self.gradient = model.expand_transposed(force) + (theta - centre) / spreads**2
        self.gradient[:, barred] -= _BARRIER / theta[:, barred]

    def objective(self, theta: Floats) -> Floats:
        """Return −log of the posterior's density."""
        model = self.model
        prior = (((theta - self.centre) / self.spreads) ** 2).sum(axis=1) / 2
        barrier = _BARRIER * np.log(theta[:, model.barred]).sum(axis=1)
        return np.asarray(model.counts.loss(model.unknowns(theta), self.g) + prior - barrier)

    def take(self) -> Work[tuple[Floats, Floats]]:
        """Return θ after a step that is halved until it helps, and the fall that it promised."""
        theta, barred = self.theta, self.model.barred
        step = -self.spreads * (yield from self._solve(self.spreads * self.gradient, self.bend))
        gain, before = -np.vecdot(step, self.gradient), self.objective(theta)
        lengths = 1 / np.max(-step[:, barred] / (0.9 * theta[:, barred]), axis=1, initial=1)
        for _ in range(40):
            moved = theta + lengths[:, None] * step
            if not (worse := self.objective(moved) > before - 0.1 * lengths * gain).any():
                break
            lengths[worse] /= 2
        return moved, gain

    def complexity(self) -> Work[tuple[float, float]]:
        """Return how many directions of Lz the data determine, and what the score pays for them."""
        counts, width, deviation = self.model.counts, self.model.width, np.sqrt(self.variance)
        if counts.dense is None:  # Hutchinson's estimate of a trace
            shape = max(1, min(8, 4096 // counts.n)), len(counts.g)
            noise = np.random.default_rng(0).choice([-1.0, 1.0], shape) / deviation
            forces = counts.transposed_times(noise) * self.slope
            probes = self.spreads * self.model.expand_transposed(forces)
            solved = yield from self._solve(probes, 0.0)
            seen = float(np.vecdot(probes, solved).mean())
            return max(seen - (len(self.spreads) - width), 0.05), seen
        root = np.asarray(np.linalg.qr((counts.dense / deviation).T * self.slope, mode="r"))
        rows = self.model.expand_transposed(root) * self.spreads
        values, vectors = np.linalg.eigh(rows @ rows.T)
        values, free = np.maximum(values, 0), ((vectors.T @ rows[:, width:]) ** 2).sum(axis=1)
        seen = float((np.maximum(values - free, 0) / (1 + values)).sum())
        return seen, float(np.log1p(values).sum()) / 2

    def term_covariance(self) -> Work[Floats]:
        """Return the covariance of the terms' factors, as if they had no bound."""
        size, p = len(self.spreads), len(self.model.counts.terms)
        units = np.eye(p, size, size - p) * self.spreads
        return (yield from self._solve(units, 0.0, 1e-4)) @ units.T if p else np.empty((0, 0))

    def _solve(self, rows: Floats, bend: Floats | float, share: float = 0.03) -> Work[Floats]:
        """Apply the inverse of the curvature, in units of the prior's spreads."""
        model, counts = self.model, self.model.counts

        def curvature_times(vectors: Floats) -> Floats:
            change = model.expand(self.spreads * vectors)
            back = counts.transposed_times(counts.times(change * self.slope) / self.variance)
            forces = back * self.slope + bend * change
            return vectors + self.spreads * model.expand_transposed(forces)

        return (yield from solve_definite(curvature_times, rows, 0, _MOST_PRODUCTS, 12, share)).x


def _weigh_priors(
    counts: Counts, sides: tuple[int, ...]
) -> Work[tuple[list[Mode], Floats, Floats, Prior]]:
    """Climb to the best length of a smooth prior. Weigh those tried, for x and for intervals."""
    is_small, shortest, waves = counts.dense is not None, 0.7 / max(sides), Waves(sides, True)
    lengths = np.geomspace(shortest, 1, 2 + int(-math.log(shortest, 1.6 if is_small else 2)))
    # The log weight is a multiple of the score, plus one of the log length. Laplace's approximation
    # flatters short lengths, whose likeliest x is far spikier than their typical one. Akaike's
    # score levels off at long ones, which cost the most products.
    smoothness, trust, tilt = (4, 1.0, 1.0) if is_small else (3, 1 / 3, -1.0)
    modes: dict[int, Mode] = {}
    scores, best = np.full(len(lengths), -np.inf), int(abs(np.log(lengths / 0.1)).argmin())
    while untried := {*range(max(best - 1, 0), min(best + 2, len(lengths)))} - modes.keys():
        for at in sorted(untried):
            penalty = Stationary(waves, smoothness, lengths[at])
            modes[at] = yield from CountModel(counts, penalty).find_mode()
            scores[at] = modes[at].score
        best = int((log_weights := trust * scores + tilt * np.log(lengths)).argmax())
    family, weights = f"smoothness {smoothness} in log x", shares(log_weights)
    prior = chosen_prior([family], lengths, scores - scores.max(), weights)
    found, weights = [*modes.values()], weights[[*modes]]
    # The data hardly tell how sharp a peak is, so the intervals allow for other priors too.
    others = [(2, lengths[best]), (smoothness, lengths[max(best - 2, 0)])] * is_small
    for other in others:
        found.append((yield from CountModel(counts, Stationary(waves, *other)).find_mode()))
    doubted = np.append((1 - _DOUBT * len(others)) * weights, [_DOUBT] * len(others))
    return found, np.pad(weights, (0, len(others))), doubted, prior


class CountPosterior(Posterior):
    """Draws that each solve the problem again, so that they keep x ≥ 0 and fit the counts."""

    def __init__(self, unknowns: Floats, modes: Sequence[Mode], weights: Floats) -> None:
        self.unknowns, self.modes, self.weights = unknowns, modes, weights
        self.counts = modes[0].model.counts

    def __reduce_ex__(self, protocol: Any) -> Any:
        """Let go of a large M in a copy or a pickle."""
        return (NoneType, ()) if self.counts.dense is None else super().__reduce_ex__(protocol)

    def interval(self, level: float) -> tuple[Floats, Floats]:
        """Return x give or take the draws' scatter about it, on the scale of √x."""
        n = self.counts.n
        root, drawn = np.sqrt(self.unknowns[:n]), np.sqrt(self.draws[:, :n])
        half = -ndtri((1 - level) / 2) * np.sqrt(np.mean((drawn - root) ** 2, axis=0))
        return np.maximum(root - half, 0) ** 2, (root + half) ** 2

    def samples(self, count: int, seed: int) -> Floats:
        return self._draw(count, seed)[:, : self.counts.n]

    def variances(self, functionals: Floats) -> Floats:
        changes = (self.draws - self.unknowns)[:, : self.counts.n] @ functionals.T
        return np.asarray(np.mean(changes**2, axis=0))

    @cached_property
    def draws(self) -> Floats:
        """The draws of [x, c] on which intervals and standard errors rest."""
        return self._draw(int(np.clip(_DRAWN_ENTRIES // self.counts.n, *_DRAWS)), 0)

    def _draw(self, count: int, seed: int) -> Floats:
        rng = np.random.default_rng(seed)
        drawn = [
            mode.model.draw(mode, part.stop - part.start, rng)
            for mode, some in zip(self.modes, rng.multinomial(count, self.weights), strict=True)
            for part in blocks(some, 8 * (mode.theta.size + len(mode.model.counts.g)))
        ]
        return rng.permutation(np.vstack(drawn))


@dataclass(frozen=True, eq=False)
class CountFit(Fit):
    """A fit whose terms come with x, and whose residuals are in standard deviations."""

    posterior: CountPosterior

    @cached_property
    def terms(self) -> Floats:
        return self.posterior.unknowns[len(self.x) :]

    @cached_property
    def term_errors(self) -> Floats:
        posterior, p = self.posterior, len(self.terms)
        each = [
            mode.term_covariance.diagonal()
            + (mode.theta[0, mode.theta.size - p :] - self.terms) ** 2
            for mode in posterior.modes
        ]
        return np.sqrt(posterior.weights @ np.array(each))

    @property
    def weights(self) -> Floats:
        counts = self.posterior.counts
        return 1 / np.sqrt(np.maximum(counts.times(self.posterior.unknowns), counts.floor))

    @property
    def residuals(self) -> Floats:
        return (self.task.g - self.prediction) * self.weights
