"""How likely a prior makes the data: its evidence.

Let b = Bx + noise with x = F z, where the noise has variance σ² and z has σ²/μ. Along the singular
vectors of B F, with singular values c, the coordinates β of b are then independent, with variances
σ²(1 + c²/μ). Any orthonormal directions of the data will do as b, if they were chosen without
looking at g.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from explorer.arrays import TINY, Floats, Indices
from explorer.solver.check.task import Task
from explorer.solver.penalties import grid_sides
from explorer.solver.penalties.differences import Mesh
from explorer.solver.priors.stationary import Waves
from explorer.solver.regularize.noise import noise_variance
from explorer.solver.regularize.reduced import Solution
from explorer.work import Work

_SEARCH = [np.linspace(0, 1, points) for points in (20, 7, 7, 7)]  # each zooms in on the last
_FINEST = 1e-13  # the least eigenvalue of a Gram matrix that is accurate, over the largest
_LEADING, _SCREENED, _SKETCHED = 64, 96, 128  # counts of observations


class Observed(NamedTuple):
    """b = Bx + white noise. The other m − k directions hold only noise, of norm p."""

    B: Floats
    b: Floats
    p: float
    m: int
    sigma: float | None  #: None to take the likeliest
    is_sample: bool = False  #: whether the data say more of x than these observations do


class Likeliest(NamedTuple):
    """The best μ and σ for each of some priors, with the log evidence that they give."""

    log_evidence: Floats
    mu: Floats
    sigma: Floats


def likeliest(c2: Floats, beta2: Floats, data: Observed, finest: float = 1e-28) -> Likeliest:
    """Find the best μ for each row of c² and β², between `finest` and 1 times the largest c²."""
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
    return Likeliest(-deviance[best] / 2, np.exp(logs[best]), np.sqrt(variance[best]))


def shares(log_evidence: Floats) -> Floats:
    """Return the probability of each prior, if they were equally likely before."""
    odds = np.exp(log_evidence - log_evidence.max())
    return np.asarray(odds / odds.sum())


def screen(c2: Floats, vectors: Floats, data: Observed) -> Floats:
    """Return the log evidence from each B F Fᵀ Bᵀ's eigenpairs, which miss the faintest detail."""
    floor = 30 * _FINEST * float(data.b @ data.b)  # cleaner data pass for this noisy
    if data.sigma:
        data = data._replace(sigma=max(data.sigma, floor**0.5))
    else:
        data = data._replace(p=max(data.p, (floor * data.m) ** 0.5))
    return likeliest(np.maximum(c2, 0), (data.b @ vectors) ** 2, data, _FINEST / 10).log_evidence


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


def screened(data: Observed) -> Observed:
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
