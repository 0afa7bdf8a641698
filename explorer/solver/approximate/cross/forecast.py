"""Finding out early that crosses cannot converge.

K crosses have rank K, so they err at least as much as the best approximation of rank K. The
singular values of a random sample of A estimate that error from below, and so bound S_K. If even
the bound is too large for the stopping test, more crosses are of no use.
"""

import math

import numpy as np
from scipy import sparse

from explorer.arrays import EPS, Floats, Indices, blocks, norm
from explorer.solver.approximate.cross.steps import Steps
from explorer.solver.approximate.scatter import scatter
from explorer.solver.check.task import Task
from explorer.solver.matrix import StoredMatrix
from explorer.work import Progress, Work

_EQUAL_WORK = 1.5e8  # k²(m + n) at which the crosses have cost about as much as a forecast
_LEAST_STEPS, _THOROUGH_STEPS = 16, 128
_FALLING = 0.1  # no need to look if S_k fell to this share while k doubled
_ABOVE_BEST = 1.5  # crosses err by at least this times the best approximation of their rank


def last_useful_step(task: Task) -> int:
    """Near full rank, crosses are only a slow way to a dense solve."""
    return min(task.max_steps, int(0.9 * min(task.A.shape)))


def forecast_steps(task: Task) -> dict[int, bool]:
    """The steps at which to look ahead, and whether thoroughly. Quick solves end before."""
    last = last_useful_step(task)
    first = min(max(_LEAST_STEPS, int(math.sqrt(_EQUAL_WORK / sum(task.A.shape)))), last // 2)
    looks = {first: False, max(2 * first, _THOROUGH_STEPS): True}
    return {k: thorough for k, thorough in looks.items() if _LEAST_STEPS <= k < last}


def least_excess(steps: Steps, k: int, thorough: bool) -> Work[float]:
    """The bound on S_K over the largest S_K that could stop the run. Above 1, crosses are hopeless.

    K is the last useful step.
    """
    halfway, now = (steps.crosses.steps[at].estimate for at in (k // 2, k))
    if now < _FALLING * halfway:
        return 0.0
    task, last = steps.task, last_useful_step(steps.task)
    sample = yield from _sample(task, (3 if thorough else 1.5) * last, thorough)
    size = float(abs(sample).max()) or 1.0
    sample = (sample if len(sample) < sample.shape[1] else sample.T) / size
    squares = np.linalg.eigvalsh(sample @ sample.T)[::-1]
    rounding = 100 * len(squares) * max(EPS, task.A.precision**2) * squares[0]
    if (tail := squares[last:].sum() - rounding) <= 0:
        return 0.0
    least = _ABOVE_BEST * size * math.sqrt(tail) / task.options.eta1
    if task.options.mu:
        return least * steps.solve(k).reduced.sensitivity(task.options.mu) / 0.03
    least_x = norm(task.data) / (size * math.sqrt(squares[0]))
    noise = max(task.delta or 0.0, min(scatter(task), steps.projection(k)[1]))
    return least * least_x / noise if noise else math.inf


def _sample(task: Task, side: float, whole_rows: bool) -> Work[Floats]:
    """A small matrix whose product with its transpose is on average that of some rows of A.

    Picking columns is cheap, but misses a narrow band. With `whole_rows`, each row is instead cut
    into pieces that are added up with random signs ("folded"), so that every entry counts.
    """
    A, (m, n), rng = task.A, task.A.shape, np.random.default_rng(task.options.seed)
    rows, cols = (_stratified(length, int(side), rng) for length in (m, n))
    weights = task.whitening.weigh(np.full(m, math.sqrt(m / len(rows))))[rows, None]
    is_sparse = isinstance(A, StoredMatrix) and sparse.issparse(A.values)
    if len(cols) == n or not (whole_rows or is_sparse):
        parts = [A.block(rows[part], cols) for part in blocks(len(rows), 8 * len(cols))]
        return np.vstack(parts) * weights * math.sqrt(n / len(cols))
    signs, width = rng.choice([-1.0, 1.0], n), len(cols)
    if isinstance(A, StoredMatrix) and is_sparse:
        folding = sparse.csr_array((signs, (np.arange(n), np.arange(n) % width)))
        return np.asarray((A.values[rows] @ folding).toarray() * weights)
    folded, line = np.empty((len(rows), width)), np.zeros(n + -n % width)
    for at, i in enumerate(rows.tolist()):
        np.multiply(A.row(i), signs, out=line[:n])
        folded[at] = line.reshape(-1, width).sum(axis=0)
        yield Progress("Sampling A", at, len(rows))
    return folded * weights


def _stratified(length: int, count: int, rng: np.random.Generator) -> Indices:
    """One index from each of `count` equal parts, or all."""
    edges = np.arange(min(count, length) + 1) * length // min(count, length)
    return rng.integers(edges[:-1], edges[1:])
