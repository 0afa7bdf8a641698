"""The search for the few features that, on a smooth background, explain the data best.

Adding one feature at a time is not enough: a rough background hides a box until both its edges are
in. So the search also starts from many features of one kind, found together by relevance updates.
From each start it climbs: it drops, adds, merges and exchanges features while the evidence rises.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.linalg import lapack

from explorer.arrays import TINY, Floats, Indices
from explorer.solver.priors.features import (
    BUMP,
    CHARGES,
    JUMP,
    KINK,
    LEVEL,
    SEARCHING,
    SLOPE,
    SPIKE,
    SUMS,
    Hypothesis,
    Setting,
)
from explorer.work import Work

_HOPELESS = 20.0  # a start this far below the best log evidence is given up
_PROMISING = -3.0  # a move is tried if its estimated gain in log evidence is above this
_RESOLVED = 20.0  # features so many standard errors apart are not parts of one rounded feature
_BARE_CREDIT = 3.0  # the best of many backgrounds gains this much by chance over having none
_MOST_TRIALS, _CROWD = 150, 24
_UPDATES, _TRENDS = 25, 12  # how many relevance updates; and how many polynomials take part in them
_DAMPED = np.array([0, 0.3, 0.6, 1])  # from the least singular value to the largest, in logarithm
_NEARBY = np.array([[0, -2.5, -1, -0.4, 0.4, 1, 2, 4, 8]])  # changes of a background's log μ


def blank_hypothesis(setting: Setting, sigma: float) -> Hypothesis:
    """Return the likeliest hypothesis without features. `sigma` is a first guess."""
    sigma = max(sigma, math.sqrt(setting.least_variance))
    blank = Hypothesis(setting, np.empty(0, np.int64), np.empty((0, 2)), 0, 0.0, sigma)
    return _refit(blank, everywhere=True)


class Search:
    """Finds likely hypotheses with features of the given kinds. `sigma` is a guess at the noise."""

    def __init__(self, setting: Setting, kinds: Sequence[int], sigma: float) -> None:
        self._setting, self._trials, shapes = setting, 0, setting.shapes
        self._sigma = max(sigma, math.sqrt(setting.least_variance))
        # Candidates must lie closer together than it takes the columns of B to turn.
        B = setting.data.B / (np.linalg.norm(setting.data.B, axis=0) + TINY)
        count = max(128, 2 * len(B), min(int(np.linalg.norm(np.diff(B), axis=0).sum()), 2048))
        count = shapes.n if shapes.n <= 2 * count else count
        self._places = {kind: shapes.candidates(kind, count) for kind in kinds}
        self._images = {
            kind: shapes.images(np.full(len(places), kind), places) * shapes.scales[kind]
            for kind, places in self._places.items()
        }
        self._rotated: tuple[int, list[Floats]] = -1, []
        self._found: dict[tuple[int, ...], Hypothesis] = {}

    def start(self) -> Work[Hypothesis]:
        """Climb from each start, and return the best hypothesis that has features, if one has."""
        starts = [blank := self._record(blank_hypothesis(self._setting, self._sigma))]
        noisy = blank if blank.sees_noise else replace(blank, sigma=self._sigma)
        for kind in self._places:
            if kind in (SPIKE, JUMP, KINK, BUMP):
                start = _refit(self._relevant(kind, noisy), everywhere=True)
                starts.append((yield from self._settle(start)))
        for start in sorted(starts, key=lambda one: -one.log_evidence):
            hope = start.log_evidence + np.maximum(_drop_gains(start), 0).sum()
            if hope > self._ranked()[0].log_evidence - _HOPELESS:
                yield from self._climb(start)
        return next((one for one in self._ranked() if one.free.any()), starts[0])

    def finish(self, start: Hypothesis) -> Work[list[Hypothesis]]:
        """Climb with all moves, and return the best seen for each sequence of kinds, in order."""
        self._trials = min(self._trials, _MOST_TRIALS // 2)
        yield from self._climb((yield from self._settle(start, everywhere=True)))
        best = yield from self._climb(self._ranked()[0], thorough=True)
        while len((pinned := _pin(best)).pinned) > len(best.pinned):  # which locates the others
            best = self._record(_slide(_refit(_slide(pinned))))
        if (best.kinds == SPIKE).sum() > 3:  # close spikes may be told apart only on the grid
            self._record(_pruned_on_grid(self._relevant(SPIKE, best, merge=False)))
        return self._ranked()

    def _ranked(self) -> list[Hypothesis]:
        return sorted(self._found.values(), key=lambda one: -one.log_evidence)

    def _record(self, found: Hypothesis) -> Hypothesis:
        key = len(found.pinned), *found.kinds[np.argsort(found.places[:, 0])].tolist()
        if found.log_evidence >= self._found.get(key, found).log_evidence:
            self._found[key] = found
        return found

    def _settle(self, trial: Hypothesis, everywhere: bool = False) -> Work[Hypothesis]:
        """Fit the places and the background, drop what the bounds forbid, and record the result."""
        self._trials += 1
        yield SEARCHING
        while True:
            trial = _slide(_refit(_slide(trial, 4), everywhere))
            if not trial.sees_noise:  # no small change of μ gives the noise back
                noisy = _slide(_refit(replace(trial, sigma=self._sigma), everywhere=True))
                trial = max(noisy, trial, key=lambda one: one.log_evidence)
            kinds, sizes = trial.kinds, trial.sizes
            is_trend = ((kinds == JUMP) | (kinds == KINK)) & (trial.places[:, 0] < 1)
            is_barred = ~self._setting.allows(kinds, trial.places, sizes)
            if not (is_trend | is_barred).any():
                return self._record(trial)
            trial = _without(trial, np.flatnonzero(is_trend | is_barred))
            for kind in set(kinds[is_trend] + LEVEL - JUMP) - set(kinds):
                trial = _with(trial, kind, self._setting.shapes.limits[0])

    def _climb(self, best: Hypothesis, thorough: bool = False) -> Work[Hypothesis]:
        """Take the first move that raises the evidence, again and again."""
        while self._trials < _MOST_TRIALS:
            for move in self._moves(best, thorough):
                trial = yield from self._settle(move)
                if trial.log_evidence > best.log_evidence + 0.3:
                    break
            else:
                trial = yield from self._settle(best, everywhere=True)
                if trial.log_evidence < best.log_evidence + 1:
                    break
            best = trial
        return best

    def _moves(self, old: Hypothesis, thorough: bool) -> Iterator[Hypothesis]:
        """Yield changed hypotheses, the most promising first."""
        gains, order = _drop_gains(old), np.argsort(old.places[:, 0])
        # Of two neighbours, each may be needless only because of the other.
        row = np.pad(gains[order], 1)
        needless = order[row[1:-1] > np.max([row[:-2], row[2:]], axis=0, initial=0)]
        if len(needless) > 1:
            yield _without(old, needless)
        weakest = np.argsort(-gains)
        yield from (_without(old, at) for at in weakest[:2] if gains[at] > _PROMISING)
        yield from _merged(old, 3 if thorough else 1)
        if len(old.kinds) < len(self._setting.data.b) // 2:
            for rank, (gain, kind, place) in enumerate(self._additions(old)[:3]):
                if gain > _PROMISING * (1 if rank else 2):
                    yield _with(old, kind, place)
        if BUMP in self._places:
            yield from _rounded(old)
        if not thorough:
            return
        # Trying these also shows how sure the kinds are.
        groups = [old.kinds == kind for kind in set(old.kinds) if (old.kinds == kind).sum() > 1]
        for these in [*groups, *(np.arange(len(gains)) == at for at in weakest[:5])]:
            own = old.kinds[these][0]
            for kind in self._places:
                if kind != own and SUMS[kind] == SUMS[own] and not {kind, own} & {LEVEL, SLOPE}:
                    yield replace(old, kinds=np.where(these, kind, old.kinds))
        for at in weakest[:2]:
            yield (rest := _without(old, at))
            others = [one for one in self._additions(rest) if SUMS[one[1]] != SUMS[old.kinds[at]]]
            yield from (_with(rest, kind, place) for _, kind, place in others[:1])

    def _additions(self, old: Hypothesis) -> list[tuple[float, int, Floats]]:
        """Return the gain in log evidence, kind and best place of one more feature of each kind."""
        setting, (_, white, _, _, R), found = self._setting, old.linear, []
        if self._rotated[0] != old.background:
            each = [setting.rotate(one, old.background) for one in self._images.values()]
            self._rotated = old.background, each
        Q = old.root_covariance.T @ white[:-1]
        left, energy = white[-1] - R[:-1, -1] @ Q, R[-1, -1] ** 2 + setting.data.p**2
        for (kind, places), rotated in zip(self._places.items(), self._rotated[1], strict=True):
            images = rotated * (old.roots / old.sigma)
            along, q = images @ Q.T, images @ left
            s = np.maximum(np.vecdot(images, images) - np.vecdot(along, along), 0)
            gains = setting.log_likelihood(np.maximum(energy - q**2 / (1 + s), 1e-6 * energy))
            gains -= setting.log_likelihood(energy) + np.log1p(s) / 2
            sizes = q / (1 + s) * setting.shapes.scales[kind] / old.sigma
            gains[~setting.allows(np.array(kind), places, sizes)] = -1e3
            gain = gains.max() + math.log(np.exp(gains - gains.max()).mean())
            if kind not in old.kinds:
                found.append((gain - CHARGES[kind], kind, places[gains.argmax()]))
            elif kind not in (LEVEL, SLOPE):
                found.append((gain, kind, places[gains.argmax()]))
        return sorted(found, key=lambda one: -one[0])

    def _relevant(self, kind: int, old: Hypothesis, merge: bool = True) -> Hypothesis:
        """Return the features of one kind that MacKay's relevance updates keep, beside a trend."""
        setting, places, images = self._setting, self._places[kind], self._images[kind]
        (B, b, p, m, *_), count = setting.data, len(places)
        if setting.backgrounds:
            trends = np.polynomial.legendre.legvander(np.linspace(-1, 1, B.shape[1]), _TRENDS - 1)
            images = np.vstack([images, (B @ trends).T * setting.shapes.scales[JUMP]])
        gram, kept = images @ images.T, np.arange(len(images))
        variances = np.where(kept < count, 1 / count, 1.0)
        least = max(setting.least_variance, 1e-12 * float(b @ b))
        noise = max(min(old.sigma**2, 0.01 * float(b @ b) / m), least)
        for is_late in np.arange(_UPDATES) >= _UPDATES / 3:
            roots = np.sqrt(variances / noise)
            hessian = gram[kept][:, kept] * roots * roots[:, None]
            hessian.flat[:: len(kept) + 1] += 1 + 1e-13 * hessian.trace()
            inverse = lapack.dtrtri(lapack.dpotrf(hessian)[0])[0]
            sizes = roots * (inverse @ ((roots * ((seen := images[kept]) @ b)) @ inverse))
            determined = np.maximum(1 - np.vecdot(inverse, inverse), 1e-12)
            left = b - sizes @ seen
            if is_late:
                noise = max(float((left @ left + p**2) / max(m - determined.sum(), 1)), least)
            heights = sizes * setting.shapes.scales[kind]
            allowed = setting.allows(np.array(kind), places[kept % count], heights)
            allowed |= kept >= count
            # Later, half of MacKay's update lets features that hardly matter fade sooner.
            updated = np.where(allowed, sizes**2 / determined / (1 + is_late), variances / 10)
            stays = determined * np.minimum(updated / variances, 1e3) > 1e-3 * determined.max()
            kept, variances, sizes = kept[stays], updated[stays], sizes[stays]
            if not (kept < count).any():
                return old
        degrees, kept, sizes = kept - count, kept[kept < count], sizes[kept < count]
        # Neighbours of one sign are one feature between them.
        groups = np.append(0, (np.diff(kept) > merge) | (sizes[1:] * sizes[:-1] < 0)).cumsum()
        moments = np.column_stack([np.bincount(groups, sizes * one) for one in places[kept].T])
        places = np.clip(moments / np.bincount(groups, sizes)[:, None], *setting.shapes.limits)
        kinds = np.full(len(places), kind)
        found = replace(old, kinds=kinds, places=places, sigma=noise**0.5, pinned=())
        for trend in {LEVEL, SLOPE} & set(degrees + LEVEL):
            found = _with(found, trend, setting.shapes.limits[0])
        return found


def _slide(old: Hypothesis, most_steps: int = 8) -> Hypothesis:
    """Fit the positions and widths by Levenberg–Marquardt steps, with several dampings at once."""
    p, setting = len(old.kinds), old.setting
    for _ in range(most_steps):
        R, energy = old.linear.R, old.linear.energy
        pull, variance = R[p:-1, -1], setting.variance(energy)
        if pull @ pull < 0.3 * variance:
            break
        U, s, Vt = np.linalg.svd(R[p:-1, p:-1])
        dampings = np.append([0, 0], 3 * (s[-1] * (s[0] / s[-1]) ** _DAMPED) ** 2)
        steps = (pull @ U * s / (s**2 + dampings[:, None])) @ Vt / old.sigma
        steps[1] *= 0.4
        places = np.clip(old.moved(steps), *setting.shapes.limits)
        gains = energy - old.fit_sizes(places)[0]
        if gains.max() > 0:
            old = replace(old, places=places[gains.argmax()])
        if gains.max() < 0.2 * variance:
            break
    return old


def _refit(old: Hypothesis, everywhere: bool = False) -> Hypothesis:
    """Fit σ and the background's μ: near the old μ, or for every background and μ."""
    if not old.setting.backgrounds:
        return replace(old, sigma=math.sqrt(old.setting.variance(old.linear.energy)))
    grid = old.log_mus(10)
    among, step = [old.background], grid[0, 0] - grid[0, 1]
    log_mus = np.clip(old.log_mu + _NEARBY, grid[among, -1], grid[among, 0])
    if everywhere:  # a crowd of features is costly, and leaves little to any background
        among = list(range(len(grid)))[: 2 if len(old.kinds) > _CROWD else None]
        log_mus = grid[among]
    for _ in range(4 if everywhere else 1):
        evidence, energy = old.background_evidence(among, log_mus)
        evidence += _BARE_CREDIT * (log_mus >= grid[among, :1])
        found = np.take_along_axis(log_mus, evidence.argmax(axis=1)[:, None], axis=1)
        log_mus = found + (step := step / 3) * np.array([0, -1, 1])
    row, column = np.unravel_index(evidence.argmax(), evidence.shape)
    sigma = math.sqrt(old.setting.variance(energy[row, column]))
    return replace(old, background=among[row], log_mu=found[row, 0], sigma=sigma)


def _drop_gains(old: Hypothesis) -> Floats:
    """Estimate the gain in log evidence from dropping each feature."""
    p, variances = len(old.kinds), (old.root_covariance**2).sum(axis=1)
    volumes = np.bincount(np.append(np.arange(p), old.free.nonzero()[0]), np.log(variances))
    is_alone = np.bincount(old.kinds)[old.kinds] == 1
    worth = (volumes + (old.linear.sizes / old.sigma) ** 2 / variances[:p]) / 2
    return np.asarray(CHARGES[old.kinds] * is_alone - worth)


def _merged(old: Hypothesis, most: int) -> Iterator[Hypothesis]:
    """Yield hypotheses in which two close features of one kind have become one.

    Two opposite jumps become a spike, and two opposite kinks a jump.
    """
    order, sizes = np.lexsort((old.places[:, 0], old.kinds)), old.sizes
    pairs = np.column_stack([order[:-1], order[1:]])
    pairs = pairs[old.kinds[pairs[:, 0]] == old.kinds[pairs[:, 1]]]
    gaps = np.diff(old.places[pairs, 0])[:, 0] / (1 + old.position_errors[pairs].sum(axis=1))
    for pair in pairs[np.argsort(gaps)[: min(most, (gaps < 3).sum())]]:
        kind, place = old.kinds[pair[0]], np.average(old.places[pair], 0, abs(sizes[pair]))
        yield _with(_without(old, pair), kind - (SUMS[kind] and sizes[pair].prod() < 0), place)


def _rounded(old: Hypothesis) -> Iterator[Hypothesis]:
    """Yield hypotheses in which a run of like features, such as stairs, is one rounded feature."""
    order = np.lexsort((old.places[:, 0], old.kinds))
    at, errors, sizes = old.places[order, 0], old.position_errors[order], old.sizes[order]
    is_unlike = (np.diff(old.kinds[order]) != 0) | (sizes[1:] * sizes[:-1] <= 0)
    ends = np.flatnonzero(is_unlike | (np.diff(at) >= _RESOLVED * (errors[1:] + errors[:-1])))
    for run in np.split(order, ends + 1):
        if len(run) > 1:
            at, weights = old.places[run, 0], abs(old.sizes[run])
            place = np.average(at, 0, weights), math.log1p(np.cov(at, aweights=weights, ddof=0)) / 2
            kind = BUMP + SUMS[old.kinds[run[0]]]
            yield _with(_without(old, run), kind, np.array(place).clip(*old.setting.shapes.limits))


def _pin(old: Hypothesis) -> Hypothesis:
    """Put on a point of the grid each sharp feature that the data place at one."""
    places, errors = old.places.copy(), old.position_errors
    is_near = abs(places[:, 0] - places[:, 0].round()) <= 3.5 * errors
    pinned = np.flatnonzero((old.kinds <= KINK) & (errors < 0.3) & is_near)
    places[pinned, 0] = places[pinned, 0].round()
    return replace(old, places=places, pinned=tuple(pinned))


def _pruned_on_grid(old: Hypothesis) -> Hypothesis:
    """Pin all spikes to the grid, and drop the weakest until the rest are worth their place."""
    while True:
        is_spike = old.kinds == SPIKE
        pinned = tuple(np.flatnonzero(is_spike).tolist())
        old = _refit(replace(old, places=old.places.round(), pinned=pinned))
        gains = _drop_gains(old) + is_spike * math.log(old.setting.shapes.n)
        if gains.max(initial=0) <= 0:
            return old
        old = _without(old, gains.argmax())


def _without(old: Hypothesis, which: Indices) -> Hypothesis:
    return replace(old, kinds=np.delete(old.kinds, which), places=np.delete(old.places, which, 0))


def _with(old: Hypothesis, kind: int, place: Floats) -> Hypothesis:
    return replace(old, kinds=np.append(old.kinds, kind), places=np.vstack([old.places, place]))
