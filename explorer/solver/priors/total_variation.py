"""Total variation, μΣ|∇x|, which keeps edges; and the choice between it and smoothing a picture.

μ, and the penalty itself, are those with the least estimated risk: the expected error of Ax. The
risk needs the degrees of freedom of each solution, which `splitting` finds along with it.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import NoReturn

import numpy as np

from explorer.arrays import norm
from explorer.errors import InputError
from explorer.solver.approximate.approximation import Approximation
from explorer.solver.check.box import Box
from explorer.solver.check.task import Task
from explorer.solver.fit import Fit
from explorer.solver.penalties import choose_penalty, grid_sides
from explorer.solver.penalties.differences import Mesh, Penalty
from explorer.solver.posterior import Clipped, Posterior
from explorer.solver.priors import Prior, fixed_prior, smooth, tikhonov
from explorer.solver.priors.splitting import Misfit, Splitting, Trial
from explorer.solver.reduce.products import by_products
from explorer.solver.reduce.projected import NormalPosterior
from explorer.solver.regularize.noise import neighbour_correlation
from explorer.solver.regularize.reduced import Reduction
from explorer.solver.regularize.standard_form import OperatorForm
from explorer.solver.status import Finding, Status
from explorer.work import Work

#: The drift that ends a solve: in the search for μ, after it, and for a given μ; and that warns.
_ROUGH, _FINE, _EXACT, _UNSETTLED = 0.15, 0.04, 0.003, 0.5
_STEPS = 660  # four products each, so a picture takes under 3,000 in all
_LARGE, _LARGE_STEPS = 2**17, 360  # more points than this get fewer steps, to save time
_MOST_STEPS, _AFFORDABLE = 4000, 3e8  # a small problem gets more steps, up to so much arithmetic
#: The shares of the steps: to find μ for total variation, and for each L; for the last solve.
_SEARCH_SHARE, _SMOOTH_SHARE, _LAST_SHARE = 0.53, 0.11, 0.23
_MOST_TRIALS, _PATIENCE = 30, 3
_PLAIN = 4.0  # a difference in risk that is more than chance
_LEAD = 25.0  # stairs alone can lower the risk by less, where there is no edge
_ALIKE = 0.12  # neighbouring residuals that correlate this much more than expected are warned of
_FADING = 4 / 3  # the signal in a squared residual grows about as this power of μ
_CLEAN = 1e-4  # a residual below this share of g is unfinished work rather than noise
_AMPLE_DATA = 256  # with fewer, the pilot judges the noise better than a residual does
_FEWEST_SEEN = 100  # fewer directions of a picture cannot tell an edge from a slope
_MOST_STATIONARY = 400  # up to so many directions, the whole smooth family is quick to weigh


def prepare(task: Task) -> Task:
    """Keep μ from the pilot, whose penalty has other units, and spare a picture its full pilot."""
    options = task.options
    if isinstance(options.grid, Mesh) and options.L == "TV":
        raise InputError(
            'L="TV" needs a line or a grid. On a mesh, use "L1" or "auto".', option="L"
        )
    needs_pilot = options.correlation == "auto" or options.band or len(task.whitening.terms)
    is_rough = _is_picture(task) and not needs_pilot
    return replace(task, options=replace(options, mu=None), prior_mu=options.mu, is_rough=is_rough)


def fit(task: Task, pilot: Reduction) -> Work[Fit]:
    """Minimise ‖W(Ax − g)‖² + μΣ|∇(x − x0)| within the bounds."""
    if task.penalty.n == 1 or smooth.says_nothing(pilot):
        return replace((yield from tikhonov.fit(task, pilot)), posterior=_Refusal())
    search = _RiskSearch(task, pilot)
    if (mu := search.given_mu) is None:
        return (yield from search.sharp_fit((yield from search.total_variation()).mu))
    if search.judges_noise:
        yield from search.total_variation()
    found = yield from search.sharp_fit(mu)
    task = replace(task, options=replace(task.options, mu=mu))
    # The residual at a given μ may hold anything, so it must not be searched for outliers.
    return replace(found, task=task, reduction=replace(pilot, is_rough=False), rule="fixed")


def fit_picture(task: Task, pilot: Reduction) -> Work[Fit]:
    """Fit a picture with total variation if that has the least risk, and else smooth it."""
    solution = pilot.solution
    is_blind = not pilot.is_rough and solution.spectrum.seen_count(solution.mu) < _FEWEST_SEEN
    if is_blind or not _is_picture(task) or task.options.band or smooth.says_nothing(pilot):
        return (yield from smooth.fit(task, pilot))
    search = _RiskSearch(task, pilot)
    sharp = yield from search.total_variation()
    penalties = [choose_penalty(L, task.options.grid, task.penalty.n) for L in ("L1", "L2")]
    first = yield from search.smoothing(penalties[0], sharp)
    second = yield from search.smoothing(penalties[1], first)
    own, slope, curvature = search.risks([sharp, first, second])
    # On a smooth hill total variation builds stairs, which hardly show in g. Two signs tell them
    # from edges: they spare x no ringing, and the data favour L2 over L1.
    rings = search.misfit.variation(second.x) >= 1.2 * search.misfit.variation(sharp.x)
    is_stairs = not rings and slope - curvature > 0.06 * sharp.freedom
    if own + _LEAD < min(slope, curvature) and not is_stairs:
        return (yield from search.sharp_fit(sharp.mu, " It predicts g better than smoothing does."))
    # A very smooth prior is far too sure of a texture that is finer than the data resolve.
    is_textured = not is_stairs and second.freedom > _FEWEST_SEEN and slope < curvature + _LEAD / 2
    best, penalty = (first, penalties[0]) if is_textured else (second, penalties[1])
    if is_textured or (pilot.is_rough and (task.box or best.freedom > _MOST_STATIONARY)):
        return (yield from search.smooth_fit(penalty, best.mu))
    if pilot.is_rough:
        task = replace(task, is_rough=False)
        pilot = replace((yield from by_products(task, Approximation())), reason=pilot.reason)
    return (yield from smooth.fit(task, pilot))


def _is_picture(task: Task) -> bool:
    """Tell whether x has two axes or more, and the data are many enough to show their noise."""
    sides = grid_sides(task.options.grid, task.penalty.n)
    return len(sides) > 1 and min(sides) > 2 and len(task.g) >= _AMPLE_DATA


class _RiskSearch:
    """Solves one task with several penalties and μ, and judges the solutions by their risk."""

    def __init__(self, task: Task, pilot: Reduction) -> None:
        self._task, self._pilot, solution = task, pilot, pilot.solution
        n, self._m, reduced = task.penalty.n, task.whitening.rank, solution.reduced
        self._x0 = np.zeros(n) if task.x0 is None else task.x0
        B, b, rest = reduced.least_squares()
        self.misfit = Misfit(B, b - B @ self._x0, rest, grid_sides(task.options.grid, n))
        box = task.box and Box(task.box.low - self._x0, task.box.high - self._x0)
        self.state = Splitting(self.misfit, box, solution.x - self._x0, task.options.seed)
        self.judges_noise, self.given_mu = _is_picture(task), task.options.mu or task.prior_mu
        stated = (task.sigma or 0.0) if self.judges_noise else solution.sigma
        rounding = 1e-7 * solution.spectrum.data_norm / math.sqrt(self._m)
        self._least_sigma = max(task.options.eta * stated, rounding)
        # A pilot that fits all of g, as in denoising, sees no noise. Too much is the safer start.
        scatter = task.scatter / math.sqrt(self._m) if self.judges_noise else 0.0
        self.sigma, self._noises = max(solution.sigma, scatter, rounding), list[float]()
        work = 50 * n + (B.size if self.misfit.is_stored else _AFFORDABLE * self.judges_noise)
        affordable = min(int(_AFFORDABLE / work), _MOST_STEPS)
        least = _STEPS if n <= _LARGE else _LARGE_STEPS
        self.steps = max(least, affordable, task.options.max_steps or 0)  #: of ADMM, in all

    def risks(self, trials: list[Trial]) -> list[float]:
        """Return Mallows's estimate of each trial's risk, over σ² and less a constant.

        A picture's σ comes from the trial that GCV favours, unless more noise was stated.
        """
        best = min(trials, key=lambda one: one.residual2 / max(self._m - one.freedom, 1.0) ** 2)
        seen = self._seen_noise(best) / math.sqrt(self._m)
        self.sigma = max(self._least_sigma, seen if self.judges_noise else 0.0)
        return [one.residual2 / self.sigma**2 + 2 * one.freedom for one in trials]

    def total_variation(self) -> Work[Trial]:
        """Find the best μ for total variation."""
        solution = self._pilot.solution
        total = self.misfit.variation(solution.x - self._x0)
        total = max(total, len(solution.x) * self.state.least_slope(self.sigma))
        # At the best μ the penalty is at most a few σ² for each degree of freedom.
        mu = 4 * self.sigma**2 * solution.spectrum.seen_count(solution.mu) / total
        return (yield from self._least_risk(mu, _SEARCH_SHARE, None))

    def smoothing(self, penalty: Penalty, near: Trial) -> Work[Trial]:
        """Find the best μ for L1 or L2. `near` suggests where to start."""
        roughness = norm(penalty.matrix @ near.x) + self.state.least_slope(self.sigma)
        mu = 4 * (self.sigma / roughness) ** 2 * max(near.freedom, 1.0)
        return (yield from self._least_risk(mu, _SMOOTH_SHARE, penalty))

    @cached_property
    def _smooth_state(self) -> Splitting:
        return self.state.fork()  # so that total variation can go on where it was

    def _least_risk(self, mu: float, share: float, smooth: Penalty | None) -> Work[Trial]:
        """Walk from `mu` until the risk rises on both sides, within this share of the steps.

        Returns the best trial, with its μ moved to the lowest point of a parabola.
        """
        state = self._smooth_state if smooth else self.state
        trials, steps = list[Trial](), int(share * self.steps)
        ratio, end = 4.0 if smooth else 2.0, state.steps + steps
        for _ in range(_MOST_TRIALS):
            limit = min(steps // (4 if smooth else 7), end - state.steps)
            trials.append((yield from state.solve(mu, self.sigma, _ROUGH, limit, smooth)))
            trials.sort(key=lambda one: one.mu)
            risks, lowest = self.risks(trials), trials[0]
            best = int(np.argmin(risks))
            is_open = risks[0] < risks[best] + _PLAIN and (best < _PATIENCE or lowest.freedom < 1.5)
            if state.steps >= end:
                break
            if is_open and lowest.freedom < 0.9 * self._m:
                is_far = risks[1] - risks[0] > lowest.freedom if len(trials) > 1 else not smooth
                mu = lowest.mu / ratio ** (1 + is_far)
            elif best == len(trials) - 1 and trials[best].freedom > 1.5:
                mu = trials[best].mu * ratio
            else:
                break
        most = max(0.8 * self._m, trials[best].freedom)  # past this, too little noise is left
        self._noises.append(self._pure_noise([one for one in trials if one.freedom <= most][:2]))
        if best in (0, len(trials) - 1):
            return trials[best]
        mu, near = trials[best].mu, slice(best - 1, best + 2)
        bend, slope, _ = np.polyfit([math.log(one.mu / mu) for one in trials[near]], risks[near], 2)
        return trials[best]._replace(mu=mu * math.exp(-slope / (2 * bend) if bend > 0 else 0))

    def _seen_noise(self, trial: Trial) -> float:
        """Return the norm of the white noise that would leave as large a residual as this trial."""
        runs, count = trial.white.shape
        left = self._m - count + norm(trial.white.ravel()) ** 2 / runs
        return math.sqrt(trial.residual2 * self._m / max(left, 1.0))

    def _pure_noise(self, trials: list[Trial]) -> float:
        """Extrapolate the noise of one or two trials to μ = 0, where no signal is left in it."""
        low, high = trials[0], trials[-1]
        own, rise = self._seen_noise(low) ** 2, max((high.mu / low.mu) ** _FADING - 1, 1)
        signal = (self._seen_noise(high) ** 2 - own) / rise
        return math.sqrt(own - np.clip(signal, 0, 0.2 * own))

    def sharp_fit(self, mu: float, remark: str = "") -> Work[Fit]:
        """Fit x with total variation at this μ."""
        task, state = self._task, self.state
        tolerance, limit = _FINE * _STEPS / self.steps, int(_LAST_SHARE * self.steps)
        if self.given_mu:
            tolerance, limit = _EXACT, self.steps
        trial = yield from state.solve(mu, self.sigma, tolerance, limit)
        x = "x" if task.x0 is None else "x − x0"
        words = f"Total variation, which keeps the edges of {x} and flattens it between them."
        found = self._fit(trial, Prior(words + remark), _Refusal())
        if not len(task.whitening.terms):
            return found
        # The errors of the terms rest on the Gaussian prior whose slopes are as large.
        slope = norm(task.penalty.matrix @ trial.x) / math.sqrt(len(trial.x))
        mu = (self.sigma / max(slope, state.least_slope(self.sigma))) ** 2
        gaussian = self._pilot.solution.reduced.posterior(found.x, mu, self.sigma)
        return replace(found, term_posterior=gaussian)

    def smooth_fit(self, penalty: Penalty, mu: float) -> Work[Fit]:
        """Fit x with L1 or L2 at this μ."""
        task, L, limit = self._task, f"L{penalty.order}", int(_LAST_SHARE * self.steps)
        trial = yield from self._smooth_state.solve(mu, self.sigma, _FINE, limit, penalty)
        form = OperatorForm(self._pilot.solution.reduced, task.whitening, penalty)
        free = NormalPosterior(trial.x + self._x0, form, mu, self.sigma, trial.freedom)
        words = fixed_prior(L, task.x0 is not None, self.sigma / math.sqrt(mu)).description
        prior = Prior(f"{words} Total variation predicts g no better.")
        return self._fit(trial, prior, Clipped(free, task.box) if task.box else free)

    def _fit(self, trial: Trial, prior: Prior, posterior: Posterior) -> Fit:
        task, x = self._task, trial.x + self._x0
        noise = min(self._noises) if self.judges_noise else None
        x = task.box.clip(x) if task.box else x
        found = Fit(task, self._pilot, x, trial.mu, "risk", prior, posterior, own_noise=noise)
        return replace(found, findings=tuple(self._findings(trial, found)))

    def _findings(self, trial: Trial, found: Fit) -> Iterator[Finding]:
        task, root = self._task, math.sqrt(self._m)
        if trial.drift > _UNSETTLED:
            yield Status.MAX_STEPS, f"After {self.state.steps} steps of ADMM, x was still changing."
        is_chosen = self.given_mu is None
        misfit = found.residual / max(self._pilot.solution.noise, self._least_sigma * root)
        times = found.noise / task.delta if self.judges_noise and task.delta else 1.0
        if is_chosen and task.box and misfit > 2:
            yield Status.NONNEGATIVE_MISFIT, f"The residual is {misfit:.3g} times the noise."
        elif not 0.6 < times < 1.2:
            status = Status.DELTA_TOO_SMALL if times > 1 else Status.DELTA_TOO_LARGE
            yield status, f"The data suggest {times:.3g} times the given noise."
        elif is_chosen and self._pilot.is_rough and not self.misfit.is_stored:
            seen, expected = map(neighbour_correlation, (found.residuals, trial.white[0]))
            if seen - expected > _ALIKE + 4 / root and found.noise > _CLEAN * norm(task.data):
                yield Status.CORRELATED_NOISE, f"Their correlation is {seen:.2f}."


class _Refusal(Posterior):
    """Says why total variation has no interval."""

    def _refuse(self, *given: object, **named: object) -> NoReturn:
        raise InputError(
            "Total variation gives no interval: it flattens detail that the data cannot see, and "
            'its own spread would hide that, most of all at the edges. For intervals use L="auto" '
            'on a line, or L="smooth" on a picture.',
            option="L",
        )

    interval = samples = variances = _refuse
