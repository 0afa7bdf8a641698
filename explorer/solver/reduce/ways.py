"""Choosing the way from A to a small problem: by crosses, densely, by blocks or by products."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse

from explorer.arrays import EPS, Floats, Indices, blocks, norm
from explorer.solver.approximate.approximation import Approximation
from explorer.solver.check.task import Task
from explorer.solver.matrix import OperatorMatrix, StoredMatrix
from explorer.solver.reduce.dense import by_dense, is_cheaper_than
from explorer.solver.reduce.loop import by_crosses
from explorer.solver.reduce.products import by_blocks, by_products
from explorer.solver.reduce.steps import Steps
from explorer.solver.regularize.reduced import Reduction
from explorer.solver.status import Status
from explorer.work import Progress, Work

_WAYS: dict[str, Callable[[Task, Approximation], Work[Reduction]]] = {
    "cross": lambda task, approximation: by_crosses(Steps(task, approximation.crosses(task))),
    "dense": by_dense,
    "hierarchical": by_blocks,
    "products": by_products,
}
_DENSE_SIDE = 1200
_GAVE_UP = (Status.MAX_STEPS, Status.NOT_LOW_RANK, Status.OUT_OF_MEMORY)
_WIDE_RANK = 50  # above this stable rank, a prior that works by products is quicker without crosses
_EQUAL_WORK = 1.5e8  # k²(m + n) at which the crosses have cost about as much as a forecast
_LEAST_STEPS, _THOROUGH_STEPS = 16, 128
_FALLING = 0.1  # no need to look if S_k fell to this share while k doubled
_ABOVE_BEST = 1.5  # crosses err by at least this times the best approximation of their rank


def reduce(task: Task, approximation: Approximation) -> Work[Reduction]:
    """Refine the approximation of A as far as the noise requires, and solve the small problem.

    With approximation="auto", crosses are tried first, and then the next best way.
    """
    options = task.options
    if options.approximation in _WAYS or options.method == "paper":
        return (yield from _WAYS.get(options.approximation, _WAYS["cross"])(task, approximation))
    if isinstance(task.A, OperatorMatrix):
        reduction = yield from by_products(task, approximation)
        return replace(reduction, reason="A gives only its products.")
    if options.max_steps:
        return (yield from _WAYS["cross"](task, approximation))
    if task.is_rough and task.A.has_quick_products and _stable_rank(task) > _WIDE_RANK:
        approximation.give_up_crosses("A is not of low rank, as two products with it show.")
    if not approximation.why_not_crosses:
        ending = yield from _try_crosses(Steps(task, approximation.crosses(task)))
        if isinstance(ending, Reduction):
            return ending
        approximation.give_up_crosses(ending)
    way, why = yield from _next_best(task, approximation)
    reduction = yield from _WAYS[way](task, approximation)
    if reduction.exit is Status.BLOCKS_INEXACT and isinstance(task.A, StoredMatrix):
        reduction = yield from by_products(task, approximation)
        why = "Its blocks were not exact enough."
    return replace(reduction, reason=f"{approximation.why_not_crosses} {why}")


def _stable_rank(task: Task) -> float:
    """Estimate (Σs²)²/Σs⁴ for the singular values s of A. Crosses need several times as many."""
    image = task.A @ np.random.default_rng(task.options.seed).standard_normal(task.A.shape[1])
    size = norm(image)
    return size and (size / norm(image / size @ task.A)) ** 2


def _try_crosses(steps: Steps) -> Work[Reduction | str]:
    """Run ACA, and return its reduction or the reason to use another approximation."""
    work, looks = by_crosses(steps), forecast_steps(steps.task)
    while True:
        try:
            progress = next(work)
        except StopIteration as end:
            reduction: Reduction = end.value
            failure = f"Crosses did not converge in {reduction.solution.spectrum.k} steps."
            return failure if reduction.exit in _GAVE_UP else reduction
        yield progress
        k = progress.done
        if k in looks and (yield from least_excess(steps, k, looks.pop(k))) > 1:
            return (
                f"A is not of low rank: a sample of it shows that {last_useful_step(steps.task)} "
                "crosses would still be too far from it."
            )


def _next_best(task: Task, approximation: Approximation) -> Work[tuple[str, str]]:
    """Return the way that suits a matrix which is not of low rank, and why it does."""
    A = task.A
    if is_cheaper_than(_DENSE_SIDE, *A.shape):
        return "dense", "It is small enough for a dense solve."
    if not isinstance(A, StoredMatrix):
        if A.has_quick_products:
            return "products", "It has a quick product."
    elif sparse.issparse(A.values):
        return "products", "It is sparse, so products with it are cheap."
    elif (yield from approximation.blocks(task).expected_bytes()) > math.prod(A.shape):
        return "products", "Nor are its blocks."
    return "hierarchical", "It is too large for a dense solve, so it was cut into blocks."


def last_useful_step(task: Task) -> int:
    """Return the most crosses worth taking. Near full rank, a dense solve is quicker."""
    return min(task.max_steps, int(0.9 * min(task.A.shape)))


def forecast_steps(task: Task) -> dict[int, bool]:
    """Return the steps at which to look ahead, and whether thoroughly. Quick solves end before."""
    last = last_useful_step(task)
    first = min(max(_LEAST_STEPS, int(math.sqrt(_EQUAL_WORK / sum(task.A.shape)))), last // 2)
    looks = {first: False, max(2 * first, _THOROUGH_STEPS): True}
    return {k: thorough for k, thorough in looks.items() if _LEAST_STEPS <= k < last}


def least_excess(steps: Steps, k: int, thorough: bool) -> Work[float]:
    """Forecast S_K over the largest S_K that could stop the run. Above 1, crosses are hopeless.

    K is the last useful step. K crosses err at least as much as the best approximation of rank K,
    and the singular values of a random sample of A estimate that error from below.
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
    noise = max(task.delta or 0.0, min(task.scatter, steps.projection(k)[1]))
    return least * least_x / noise if noise else math.inf


def _sample(task: Task, side: float, whole_rows: bool) -> Work[Floats]:
    """Return a small matrix whose Gram matrix is on average that of some rows of A.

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
    """Pick one index from each of `count` equal parts, or all indices if there are no more."""
    edges = np.arange(min(count, length) + 1) * length // min(count, length)
    return rng.integers(edges[:-1], edges[1:])
