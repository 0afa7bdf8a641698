"""L="auto" and L="sparse": average the hypotheses with spikes, jumps and kinks by their evidence.

With "auto" the features lie on a smooth background, and the smooth fit is one of the hypotheses.
With "sparse" there are spikes alone. Positions are drawn by Metropolis's method, so x is a mean
over where each feature may be, and intervals are quantiles.
"""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial
from statistics import NormalDist
from typing import Any

import numpy as np

from explorer.arrays import Floats, chunks, norm
from explorer.errors import InputError
from explorer.memory import fits
from explorer.solver.check.box import Box
from explorer.solver.check.task import Task
from explorer.solver.fit import Fit
from explorer.solver.penalties import grid_sides
from explorer.solver.penalties.differences import Mesh
from explorer.solver.posterior import Gaussian, Posterior
from explorer.solver.priors import Feature, Prior, smooth, total_variation
from explorer.solver.priors.features import (
    BUMP,
    KINK,
    NAMES,
    SEARCHING,
    SPIKE,
    SUMS,
    Dictionary,
    Flags,
    Hypothesis,
    Setting,
    likely_sizes,
)
from explorer.solver.priors.search import Search, blank_hypothesis
from explorer.solver.priors.smooth import Observed, observe, shares
from explorer.solver.priors.stationary import Projected, Stationary
from explorer.solver.regularize.noise import median_noise, rests_on_a_model
from explorer.solver.regularize.reduced import Reduction
from explorer.solver.status import Status
from explorer.work import Work

#: The smoothness and length of each background, besides that of the smooth fit.
_BACKGROUNDS = [(math.inf, length) for length in (1, 0.4, 0.2, 0.1)] + [(2, 1), (2, 0.1), (1, 1)]
_LEAST_POINTS = 8
_MOST_SAMPLED = 768, 3072  # directions of the data with products alone, for auto and for sparse
_NEGLIGIBLE, _DECISIVE = 6.0, 15.0  # in log evidence
_AVERAGED = 6  # the most hypotheses in an average
# Bounds rule out most draws from a smooth prior, which makes the rest likelier by about this much.
_BOUNDED_CREDIT = 4.0
_ROUNDED_CHARGE = 2.0  # few peaks are Gaussian, so each must beat the smooth fit by this
_SHARP_CREDIT = 4.0  # sharp features are charged so as not to be claimed, but an interval has them
_DOUBT = 0.3  # the smooth fit's least share of the interval, beside shapes that are only convenient
_CHAINS, _STEPS = 48, (1, 1, 0.5, 1, 0.25, 0.5, 0.1, 0.25)  # a step of 1 is an independent draw
_BLUNT = 1.8  # sharp features of one kind and sign are listed as one within this many cells
_TOO_MANY = "The data determine too many directions of x to look for spikes, jumps and kinks."

prepare = total_variation.prepare  # for pictures


def fit(task: Task, pilot: Reduction) -> Work[Fit]:
    """Fit x with the features that the data bear out, if it lies on a line."""
    grid, n, solution = task.options.grid, task.penalty.n, pilot.solution
    sides = () if isinstance(grid, Mesh) else grid_sides(grid, n)
    is_line, is_sparse = len(sides) == 1 and n >= _LEAST_POINTS, task.options.L != "auto"
    if is_sparse and not is_line:
        raise InputError(
            f'L="sparse" looks for spikes along a line of at least {_LEAST_POINTS} points. Leave '
            'out the grid, or use "L0" with x ≥ 0.',
            option="L",
        )
    if len(sides) > 1:
        return (yield from total_variation.fit_picture(task, pilot))
    if not is_line or smooth.says_nothing(pilot):
        return (yield from smooth.fit(task, pilot))
    data = yield from observe(task, solution)
    table = smooth.PriorTable(sides, data)
    plain = None if is_sparse else (yield from smooth.fit_observed(task, pilot, data, table))
    seen = int(solution.spectrum.seen_count(solution.mu))
    count = min(n, max(256, 2 * seen + 64)) if data.is_sample else len(data.b)
    if fits(100 * count * n) and not (data.is_sample and count > _MOST_SAMPLED[is_sparse]):
        if data.is_sample:
            data = yield from observe(task, solution, partial(_random_curves, count, n))
        return (yield from _fit_features(task, pilot, plain, data, table))
    if plain is None:
        raise InputError(f'{_TOO_MANY} Solve a part of the line, or use "L0".', option="L")
    prior = replace(plain.prior, description=f"{plain.prior.description} {_TOO_MANY}")
    return replace(plain, prior=prior)


def _fit_features(
    task: Task, pilot: Reduction, plain: Fit | None, data: Observed, table: smooth.PriorTable
) -> Work[Fit]:
    """Search, and average what is found. `plain` is the smooth fit, or None for spikes alone."""
    x0, sigma = np.zeros(task.penalty.n) if task.x0 is None else task.x0, pilot.solution.sigma
    scales = likely_sizes(data, (plain or pilot.solution).x - x0)
    data = _without_faint_rows(data, scales[SPIKE])
    setting = Setting(data, Dictionary(data.B, scales), _room(task, plain.x if plain else x0))
    used = plain.reduction.solution.reduced.penalty if plain else None
    rival = [one for one in table.priors if one is used] or table.likeliest(1)
    if plain:
        others = [Stationary(table.priors[-1].waves, *one) for one in _BACKGROUNDS]
        yield from setting.add_backgrounds(rival + others)
    if plain and rests_on_a_model(pilot.solution.spectrum):  # sharp features mislead that model
        sigma = max(sigma, min(median_noise(task.data), norm(data.b) / math.sqrt(data.m)))
    search = Search(setting, range(len(SUMS)) if plain else [SPIKE], sigma)
    best = yield from search.start()
    if plain and len(best.kinds):  # with the features out of the way, other smooth priors may win
        known = setting.shapes.compose(best.kinds, best.places[None], best.sizes[None])[0]
        yield from setting.add_backgrounds(table.likeliest(2, known))
    found = yield from search.finish(best)
    averaged = _average(task, pilot, plain, (yield from _weigh(task, plain, found)))
    if plain is None:
        yield from (curves := Setting(data, setting.shapes)).add_backgrounds(rival)
        if blank_hypothesis(curves, sigma).log_evidence > found[0].log_evidence + _DECISIVE:
            return replace(averaged, findings=((Status.NOT_SPARSE, ""),))
    return averaged


def _random_curves(count: int, n: int) -> Floats:
    """Return rough and smooth random vectors, whose images span what A shows best."""
    curves = np.random.default_rng(0).standard_normal((count, n))
    curves[::2] = curves[::2].cumsum(axis=1) / math.sqrt(n)
    return curves


def _without_faint_rows(data: Observed, area: float) -> Observed:
    """Count as pure noise the observations in which no x of this area could show."""
    noise = data.sigma or data.p / math.sqrt(max(data.m - len(data.b), 1))
    reach = abs(data.B).max(axis=1) * 2 * area
    k = max(2, np.flatnonzero(reach >= min(0.01 * noise, reach.max()))[-1] + 1)
    return data._replace(B=data.B[:k], b=data.b[:k], p=math.hypot(data.p, norm(data.b[k:])))


def _room(task: Task, base: Floats) -> tuple[float, float]:
    """Return how far a peak may reach down and up from a typical value of `base`."""
    if task.box is None:
        return math.inf, math.inf
    down, up = (2 * max(np.median(gap), 0) for gap in (base - task.box.low, task.box.high - base))
    return float(down), float(up)


def _weigh(
    task: Task, plain: Fit | None, found: Sequence[Hypothesis]
) -> Work[list["FeaturePosterior"]]:
    """Return the likeliest hypotheses' posteriors. The first stands for the smooth fit, if any."""
    parts = []
    if plain:
        blank = next(one for one in found if not len(one.kinds))
        parts.append(FeaturePosterior(task, blank, plain.x))
        parts[0].log_evidence += _BOUNDED_CREDIT if task.box else 0
        # A mere level or slope is no news to the smooth priors, unless it beats them.
        found = [
            one
            for one in found
            if one.free.any() or one.pinned or one.log_evidence > blank.log_evidence + 2
        ]
    for one in found[: 2 * _AVERAGED]:
        leads = np.array([part.log_evidence for part in parts]) - one.log_evidence
        if (leads > 0).sum() >= _AVERAGED or (leads > _NEGLIGIBLE).any():
            break
        parts.append(FeaturePosterior(task, one))
        yield SEARCHING
    return parts


def _average(
    task: Task, pilot: Reduction, plain: Fit | None, parts: Sequence["FeaturePosterior"]
) -> Fit:
    """Average x by the evidence. The interval also gives room to what the evidence may wrong."""
    evidence = np.array([part.log_evidence for part in parts])
    data = parts[0].hypothesis.setting.data
    is_sharp = np.array([part.is_sharp for part in parts])
    evidence[0] += _ROUNDED_CHARGE * (parts[int(evidence.argmax())].hypothesis.kinds >= BUMP).sum()
    weights, means = shares(evidence), np.array([part.mean for part in parts])
    best, doubted = parts[int(weights.argmax())].hypothesis, weights
    posteriors: list[Posterior | None] = list(parts)
    if plain:
        posteriors[0] = plain.posterior
        doubted = (weights + shares(evidence + _SHARP_CREDIT * is_sharp)) / 2
        if doubted[0] > 0.9:
            return plain
        if (best.kinds >= BUMP).any():
            doubted = (1 - _DOUBT) * doubted + _DOUBT * np.eye(len(parts))[0]
    # A minority stays out of x, where even a small share of a spike would stand out.
    for minority in (is_sharp, np.arange(len(parts)) > (0 if plain else math.inf)):
        evidence[minority & (weights @ minority < 0.3)] = -math.inf
    x = shares(evidence) @ means
    x = task.box.clip(x) if task.box else x
    features = tuple(sorted(_established(parts, weights), key=lambda one: one.position))
    posterior = Mixture(x, posteriors, means, doubted, task.box)
    if plain and not len(best.kinds):
        return replace(plain, x=x, posterior=posterior)
    prior = replace(plain.prior if plain else Prior(), description=_describe(best, features))
    mu = plain.mu if plain else (best.sigma / best.setting.shapes.scales[SPIKE]) ** 2
    is_judge = best.sees_noise and not (task.delta or data.is_sample)
    noise = best.sigma * math.sqrt(data.m) if is_judge else None
    reduction = plain.reduction if plain else pilot
    return _FeatureFit(task, reduction, x, mu, "evidence", prior, posterior, features, (), noise)


class _FeatureFit(Fit):
    def band(self, noise: float) -> Floats:
        """Return half the width of the interval, since x is not linear in the noise."""
        assert self.posterior
        return np.asarray(np.diff(self.posterior.interval(0.95), axis=0)[0] / 2)


def _describe(best: Hypothesis, features: Sequence[Feature]) -> str:
    """Say in words what x is made of."""
    counts = Counter(one.kind for one in features).items()
    listed = " and ".join(f"{count} {kind}{'s' * (count > 1)}" for kind, count in counts)
    if not best.setting.backgrounds:
        return f"Spikes alone. The data establish {listed or 'none of them'}."
    if listed:
        return f"A smooth curve with local features. The data establish {listed}."
    if (best.kinds <= KINK).any():
        return "A smooth curve that may have spikes, jumps or kinks. The data establish none."
    return "A smooth curve, built from a few rounded shapes."


def _established(parts: Sequence["FeaturePosterior"], weights: Floats) -> Iterator[Feature]:
    """Yield the sharp features on which nearly all of the weight agrees.

    A rounded feature that is very narrow counts as agreeing, unless it beats the sharp one.
    """
    lead = parts[int(np.argmax(weights * [part.is_sharp for part in parts]))]
    own, n, is_done = lead.hypothesis, len(lead.mean), lead.hypothesis.kinds > KINK
    for at in np.argsort(-abs(own.sizes)):
        if is_done[at]:
            continue
        kind, reach = own.kinds[at], _BLUNT + 3 * lead.drawn[0][:, at, 0].std()
        sought = kind, own.places[at, 0], reach, own.sizes[at]
        is_done |= lead.is_like(*sought)
        support, sharp, draws = np.zeros(len(parts)), 0.0, np.zeros((len(parts), 2, _CHAINS))
        for index, part in enumerate(parts):
            if (these := part.is_like(*sought)).any():
                positions, sizes = part.drawn[0][:, these, 0], part.drawn[1][:, these]
                draws[index] = np.average(positions, 1, sizes) - kind / 2, sizes.sum(axis=1)
                is_one = np.ptp(part.hypothesis.places[these, 0]) < 3 * _BLUNT
                support[index] = weights[index] * is_one
                sharp += support[index] * (kind in part.hypothesis.kinds[these])
        if support.sum() < 0.95 or sharp < 0.25:
            continue
        position, size = means = np.average(draws.mean(axis=2), 0, support)
        errors = np.sqrt(np.average(((draws - means[:, None]) ** 2).mean(axis=2), 0, support))
        # At an end, a feature may stand for whatever lies beyond it, or for a level or a slope.
        is_at_end = own.setting.backgrounds and min(position, n - 1 - position) <= 1 + 3 * errors[0]
        if not is_at_end and errors[0] < n / 30 and abs(size) > 3 * errors[1]:
            yield Feature(NAMES[kind], *map(float, (*means, *errors)))


class FeaturePosterior(Gaussian):
    """The posterior under one hypothesis. `mean` may be given, if it has been found otherwise."""

    def __init__(self, task: Task, hypothesis: Hypothesis, mean: Floats | None = None) -> None:
        self.hypothesis, self._box, (B, b, *_) = hypothesis, task.box, hypothesis.setting.data
        self._x0 = np.zeros(B.shape[1]) if task.x0 is None else task.x0
        self.is_sharp = bool((hypothesis.kinds <= KINK).any())
        self._chains = _run_chains(hypothesis, _CHAINS, np.random.default_rng(0))
        free = self._complete(hypothesis, _mean_shape(hypothesis, *self._chains[:2]))
        self.mean = self._bounded(hypothesis, free)[0] if mean is None else mean
        misfits = [norm(B @ (x - self._x0) - b) ** 2 for x in (self.mean, free[0])]
        cost = max(misfits[0] - misfits[1], 0) / hypothesis.sigma**2 / 2 if task.box else 0
        #: The hypothesis's, less what the bounds add to the misfit.
        self.log_evidence = hypothesis.log_evidence - cost

    @cached_property
    def drawn(self) -> tuple[Floats, Floats]:
        """Draws of the places and sizes. None is pinned, which would leave no error to state."""
        if not self.hypothesis.pinned:
            return self._chains[::2]
        free = replace(self.hypothesis, pinned=())
        return _run_chains(free, _CHAINS, np.random.default_rng(0))[::2]

    def is_like(self, kind: int, centre: float, reach: float, size: float) -> Flags:
        """Tell which features are part of this one: near it, and of its kind or nearly so.

        Between two points of a coarse grid, it may have small neighbours of the other sign.
        """
        own, widths = self.hypothesis, np.exp(self._chains[0][..., 1]).mean(axis=0)
        is_narrow = (own.kinds >= BUMP) & (widths < max(2, len(self.mean) / 50))
        ratios, distances = own.sizes / size, abs(own.places[:, 0] - centre)
        is_near = (distances < reach + (ratios < 0)) & (ratios > -0.4)
        return np.asarray(is_near & ((own.kinds == kind) | is_narrow & (SUMS[own.kinds] == kind)))

    def deviations(self, count: int, rng: np.random.Generator) -> Floats:
        """Return draws less the mean. They ignore the bounds, which would hide a term's freedom."""
        return np.vstack([free for _, free in self._groups(count, rng)]) - self.mean

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        return np.vstack([self._bounded(*group) for group in self._groups(count, rng)])

    def _groups(self, count: int, rng: np.random.Generator) -> Iterator[tuple[Hypothesis, Floats]]:
        """Yield draws in groups, each under a background that is drawn by its evidence."""
        for group in chunks(count, 20):
            own, some = self.hypothesis, group.stop - group.start
            if own.setting.backgrounds:
                log_mus, odds = self._backgrounds
                row, column = divmod(rng.choice(log_mus.size, p=odds), log_mus.shape[1])
                own = replace(own, background=row, log_mu=log_mus[row, column])
            places, _, sizes = _run_chains(own, some, rng)
            free = self._complete(own, own.setting.shapes.compose(own.kinds, places, sizes))
            if own.setting.backgrounds:
                free += own.smooth_posterior(self.mean).deviations(some, rng)
            yield own, free

    @cached_property
    def _backgrounds(self) -> tuple[Floats, Floats]:
        """A table of log μ for each background, with the probability of each entry."""
        own = self.hypothesis
        log_mus = own.log_mus(80)
        rows = [own.background_evidence([at], row[None])[0][0] for at, row in enumerate(log_mus)]
        return log_mus, shares(np.concatenate(rows))

    def _complete(self, own: Hypothesis, sharp: Floats) -> Floats:
        """Add x0 and the likeliest background to each row of features."""
        if own.setting.backgrounds:
            (B, b, *_), form = own.setting.data, own.setting.backgrounds[own.background]
            sharp = sharp + form.solve(b - sharp @ B.T, math.exp(own.log_mu))
        return sharp + self._x0

    def _bounded(self, own: Hypothesis, free: Floats) -> Floats:
        """Move each row into the box, by changing the background and the features' sizes."""
        box, setting, p = self._box, own.setting, len(own.kinds)
        if box is None or not setting.backgrounds or all(map(box.holds, free)):
            return box.clip(free) if box else free
        root = np.linalg.inv(np.linalg.cholesky(own.fit_sizes(own.places[None])[2][0]))
        places = np.broadcast_to(own.places, (p, p, 2))
        extra = setting.shapes.compose(own.kinds, places, own.sigma * root * own.units)
        background = own.smooth_posterior(free[0])
        if p:
            extra -= background.form.solve(extra @ setting.data.B.T, background.mu)
        projected = Projected(background, box, extra)
        return np.array([projected.mean, *(projected.project(row)[0] for row in free[1:])])


def _run_chains(
    own: Hypothesis, count: int, rng: np.random.Generator
) -> tuple[Floats, Floats, Floats]:
    """Draw places, and return them with the likeliest sizes there and with a draw of the sizes.

    Each draw ends a short Metropolis chain, whose proposals keep Laplace's Gaussian unchanged.
    """
    setting, p = own.setting, len(own.kinds)
    root = 1.2 * own.root_covariance[p:, p:]

    def log_ratio(z: Floats) -> Floats:
        wanted = own.moved(z @ root.T)
        places = np.clip(wanted, *setting.shapes.limits)
        energy, sizes, hessians = own.fit_sizes(places)
        is_allowed = setting.allows(own.kinds, places, sizes * own.units)
        is_valid = is_allowed & (places == wanted).all(axis=2)
        density = setting.log_likelihood(energy) - np.linalg.slogdet(hessians).logabsdet / 2
        return np.where(is_valid.all(axis=1), density + np.vecdot(z, z) / 2, -math.inf)

    z = np.zeros((count, len(root)))
    ratios = np.repeat(log_ratio(z[:1]), count)
    for step in _STEPS if len(root) else ():
        trial = math.sqrt(1 - step**2) * z + step * rng.standard_normal(z.shape)
        taken = (proposed := log_ratio(trial)) > ratios + np.log(rng.random(count))
        z[taken], ratios[taken] = trial[taken], proposed[taken]
    _, sizes, hessians = own.fit_sizes(places := own.moved(z @ root.T))
    noise = np.linalg.solve(np.linalg.cholesky(hessians).mT, rng.standard_normal((count, p, 1)))
    return places, sizes * own.units, (sizes + own.sigma * noise[..., 0]) * own.units


def _mean_shape(own: Hypothesis, places: Floats, sizes: Floats) -> Floats:
    """Return the mean of the drawn features, as one row.

    The draws of an ill-located spike would make a comb. So each becomes a narrow bump, and they
    move together by as much as keeps their spread.
    """
    shapes, places = own.setting.shapes, places.copy()
    centres, widths = places[..., 0].mean(axis=0), 0.4 * places[..., 0].std(axis=0)
    is_far_in = np.minimum(centres, shapes.n - 1 - centres) > 8 * widths
    blurred = (own.kinds == SPIKE) & (widths > 0.7 * math.exp(shapes.limits[0, 1])) & is_far_in
    places[:, blurred, 0] += (1 - math.sqrt(1 - 0.4**2)) * (centres - places[..., 0])[:, blurred]
    places[:, blurred, 1] = np.log(widths[blurred])
    kinds = np.tile(np.where(blurred, BUMP, own.kinds), len(places))
    return shapes.compose(kinds, places.reshape(1, -1, 2), sizes.reshape(1, -1) / len(places))


class Mixture(Posterior):
    """Posteriors of any shape, with their means and weights. Its interval is from its draws."""

    def __init__(
        self, x: Floats, parts: Sequence[Any], means: Floats, weights: Floats, box: Box | None
    ) -> None:
        self._x, self._parts, self._means, self._weights, self._box = x, parts, means, weights, box

    def __reduce__(self) -> tuple[Any, ...]:
        return _mixture, (self._x, self._parts, self._means, self._weights, self._box)

    def interval(self, level: float) -> tuple[Floats, Floats]:
        """Return quantiles that are widened to hold x. Past 95%, they grow as a Gaussian's do."""
        tail = max(1 - level, 0.05) / 2
        ends = np.quantile(self._drawn, [tail, 1 - tail], axis=0, method="weibull")
        stretch = NormalDist().inv_cdf((1 - level) / 2) / NormalDist().inv_cdf(tail)
        low, high = ends + (stretch - 1) * (ends - self._x)
        low, high = np.minimum(low, self._x), np.maximum(high, self._x)
        if box := self._box:  # draws keep off a bound on which the truth may lie, so go on to it
            low, high = box.clip(low), box.clip(high)
            down, up = np.maximum(high - low - np.array([low - box.low, box.high - high]), 0)
            low, high = box.clip(low - 2 * down), box.clip(high + 2 * up)
        return low, high

    def samples(self, count: int, seed: int) -> Floats:
        rng = np.random.default_rng(seed)
        counts = zip(self._parts, rng.multinomial(count, self._weights), strict=True)
        rows = [part.samples(int(some), int(rng.integers(2**32))) for part, some in counts if some]
        return rng.permutation(np.vstack(rows))

    def variances(self, functionals: Floats) -> Floats:
        each = [
            part.variances(functionals) + (functionals @ (mean - self._x)) ** 2
            for part, mean in zip(self._parts, self._means, strict=True)
        ]
        return np.asarray(self._weights @ np.array(each))

    @cached_property
    def _drawn(self) -> Floats:
        return self.samples(200 if len(self._x) <= 2**15 else 60, 0)


def _mixture(x: Floats, parts: Sequence[Posterior | None], *others: Any) -> Mixture | None:
    """Rebuild a `Mixture` from a pickle, out of which a posterior that needs A comes as None."""
    return Mixture(x, parts, *others) if all(parts) else None
