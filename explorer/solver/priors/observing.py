"""From an approximation of A to a few observations with white noise, on which priors are weighed.

Any orthonormal directions of the data will do, as long as they were chosen without looking at g.
"""

import math

import numpy as np

from explorer.arrays import Floats, Indices, blocks
from explorer.solver.check.task import Task
from explorer.solver.penalties.choose import grid_sides
from explorer.solver.penalties.mesh import Mesh
from explorer.solver.priors.likelihood import Observed
from explorer.solver.priors.waves import Waves
from explorer.solver.regularize.noise import noise_variance
from explorer.solver.regularize.reduced import Solution
from explorer.work import Progress, Work

_LEADING, _SCREENED, _SKETCHED = 64, 96, 128


def observe(task: Task, pilot: Solution) -> Work[Observed]:
    """The observations b = Bx + noise, less B x0, rotated so that the rows of B fall in size."""
    spectrum = pilot.spectrum
    sigma = pilot.delta and task.options.eta * pilot.delta / math.sqrt(spectrum.m)
    if pilot.reduced.complete:
        (B, b), p, m = pilot.reduced.factors(), spectrum.p, spectrum.m
    else:
        B, b = yield from _sketch(task, pilot)
        p, m, sigma = 0.0, len(b), sigma or math.sqrt(noise_variance(spectrum))
    if task.x0 is not None:
        b = b - B @ task.x0
    rotation = np.linalg.eigh(B @ B.T).eigenvectors.T[::-1]
    return Observed(rotation @ B, rotation @ b, p, m, sigma)


def seen_count(solution: Solution) -> float:
    """About how many directions of x the data determine."""
    return solution.spectrum.m - float(solution.spectrum.freedom(solution.mu))


def screened(data: Observed) -> Observed:
    """Few enough observations to try every prior on."""
    k = len(data.b)
    return data if k <= _SCREENED or data.m == k <= _SKETCHED else data.only(_picks(_SCREENED, k))


def _picks(count: int, end: int) -> Indices:
    """The leading indices, and then others at growing distances."""
    later = np.geomspace(_LEADING, max(end, count) - 1, count - _LEADING).round().astype(np.int64)
    picks = np.union1d(np.arange(_LEADING), later)
    return picks[picks < end]


def _sketch(task: Task, pilot: Solution) -> Work[tuple[Floats, Floats]]:
    """B and b along the images of slow and fast waves. Krylov's own directions depend on g."""
    reduced, whitening = pilot.reduced, task.whitening
    shapes = _shapes(task, min(task.penalty.n, _SKETCHED + int(8 * seen_count(pilot))))
    images = np.empty((len(shapes), len(task.g)))
    for part in blocks(len(shapes), max(task.A.shape)):
        images[part] = whitening(reduced.times(shapes[part]))
        yield Progress("Weighing priors", part.stop, 2 * len(shapes))
    _, sizes, directions = np.linalg.svd(images, full_matrices=False)
    directions = directions[sizes > 1e-12 * sizes[0]]
    B = shapes[: len(directions)]
    for part in blocks(len(B), max(task.A.shape)):
        B[part] = reduced.transposed_times(whitening.transposed(directions[part]))
        yield Progress("Weighing priors", len(shapes) + part.stop, 2 * len(shapes))
    return B, directions @ task.data


def _shapes(task: Task, end: int) -> Floats:
    """Waves up to number `end`. A mesh has none, so there noise is smoothed more and more."""
    grid, penalty = task.options.grid, task.penalty
    if isinstance(grid, Mesh):
        rough = np.random.default_rng(0).standard_normal((_SKETCHED // 2, penalty.n))
        middle = penalty.lift(penalty.pull(rough[::2]))
        return np.vstack([penalty.null, rough[1::4], middle, penalty.lift(penalty.pull(middle))])
    waves = Waves(grid_sides(grid, penalty.n), free_ends=False)
    picked = np.argsort(waves.frequencies, kind="stable")[_picks(_SKETCHED, end)]
    return waves.compose(1.0 * (picked[:, None] == np.arange(penalty.n)))
