"""Solving with blocks: make them as accurate as the noise requires, and check that on rows of A."""

import math
from dataclasses import replace

import numpy as np

from explorer.arrays import EPS, Indices, blocks, norm, require_magnitude
from explorer.solver.approximate.hierarchical.partition import Partition, cluster
from explorer.solver.approximate.hierarchical.product import BlockMatrix
from explorer.solver.approximate.krylov.iteration import by_products
from explorer.solver.approximate.krylov.settling import freedom_of
from explorer.solver.approximate.outcome import Outcome
from explorer.solver.approximate.scatter import points_of, scatter
from explorer.solver.check.task import Task
from explorer.solver.matrix import StoredMatrix
from explorer.solver.regularize.noise import estimated_delta
from explorer.solver.regularize.reduced import Solution
from explorer.solver.status import Status
from explorer.work import Progress, Work

_REFINEMENTS = 3
_RANDOM_ROWS, _WORST_ROWS = 64, 16
_ALL_ROWS_UP_TO = 1 << 23  # entries
_LOOSEST, _TIGHTEST = 1e-5, 1e-14
_FINEST = 1e-9  # less noise than this share of ‖g‖ counts as this much


class Blocks:
    """The blocks of a task's A. They are kept for repeated solves, and only ever get finer."""

    def __init__(self, task: Task) -> None:
        (m, n), weights, points = task.A.shape, task.whitening.weights, points_of(task)
        self._A, self._clusters = task.A, cluster(*points)
        self._rng = np.random.default_rng(task.options.seed)
        self._weights = np.ones(m) if weights is None else weights
        self.entries_read, self._care = 0, 1
        rows = np.union1d(self._random_rows(16), self._weights.argmax())
        sums = np.array([abs(task.A.row(i)).sum() for i in rows]) * self._weights[rows]
        #: How much |A| stretches a vector of ones, which is about ‖A‖₂.
        self._gain = float(np.sqrt(np.mean(sums**2) * m / n)) or 1.0
        require_magnitude("A", self._gain)
        noise = task.delta or scatter(task)
        # Guess 30 degrees of freedom. The errors of a row's blocks add up, and in 2D or 3D there
        # are many more of them. A wide margin costs far less than a second build.
        margin = 3 if points[1].shape[1] == 1 else 10
        allowed = _allowed_error(task, noise, 30) / (norm(task.whitening.weigh(task.g)) or 1.0)
        self._start(min(allowed / margin, _LOOSEST))

    def _start(self, tolerance: float) -> None:
        precision = min(self._A.precision, float(np.finfo(np.float32).eps))
        self.tolerance = max(tolerance, 4 * precision, _TIGHTEST)
        factors = self._weights / self._gain
        self._partition = Partition(
            self._A, self._clusters, factors, self.tolerance, self._care, self._rng
        )
        self._matrix: BlockMatrix | None = None
        self._bytes: float | None = None

    def expected_bytes(self) -> Work[float]:
        if self._bytes is None:
            self._bytes = yield from self._partition.expected_bytes()
        return self._bytes

    def matrix(self) -> Work[BlockMatrix]:
        if self._matrix is None:
            is_large = math.prod(self._A.shape) > _ALL_ROWS_UP_TO
            size = (yield from self.expected_bytes()) if is_large else 0.0
            self._matrix = yield from self._partition.build(size)
            self.entries_read += self._partition.entries_read
        return self._matrix

    def refine(self, factor: float) -> None:
        self._care *= 3
        self._start(self.tolerance / factor)

    def errors(self, M: BlockMatrix, task: Task, solution: Solution) -> Work[list[float]]:
        """Estimates of ‖(A − M)x‖ and ‖A − M‖_F, both with the rows' weights.

        They use all rows of a stored or small A. Otherwise they scale up the error of random
        rows, and add that of the rows with the largest residuals, where a missed part would show.
        """
        A, (m, n) = self._A, self._A.shape
        vectors = np.array([solution.x, self._rng.choice([-1.0, 1.0], n)])
        ours = M.times(vectors)
        if isinstance(A, StoredMatrix) or A.has_quick_products or m * n <= _ALL_ROWS_UP_TO:
            self.entries_read += 0 if A.has_quick_products else m * n
            return [norm(one) for one in ((A @ vectors.T).T - ours) * self._weights]
        sampled = self._random_rows(_RANDOM_ROWS)
        worst = abs(task.whitening(task.g - ours[0])).argsort()[-_WORST_ROWS:]
        rows, squares = np.concatenate([sampled, worst]), []
        for part in blocks(len(rows), n):
            exact = vectors @ np.array([A.row(i) for i in rows[part]]).T
            squares.append(((exact - ours[:, rows[part]]) * self._weights[rows[part]]) ** 2)
            yield Progress("Checking the blocks", part.stop, len(rows))
        self.entries_read += len(rows) * n
        typical, largest = np.hsplit(np.hstack(squares), [len(sampled)])
        return list(np.sqrt(m * typical.mean(axis=1) + largest.sum(axis=1)).tolist())

    def _random_rows(self, count: int) -> Indices:
        m = self._A.shape[0]
        return ((np.arange(count) + self._rng.random(count)) * m / count).astype(np.int64)


def blocks_of(task: Task) -> Blocks:
    if "blocks" not in task.kept:
        task.kept["blocks"] = Blocks(task)
    found: Blocks = task.kept["blocks"]
    return found


def by_blocks(task: Task) -> Work[Outcome]:
    yield Progress("Sorting the points")
    found = blocks_of(task)
    outcome, shortfall = yield from _attempt(task, found)
    for _ in range(_REFINEMENTS):
        if shortfall <= 1:
            break
        # An error above the noise hides how low the noise is, so a large one gets a wide margin.
        found.refine(shortfall * (30 if shortfall > 2 else 3))
        del outcome  # its memory is needed
        outcome, shortfall = yield from _attempt(task, found)
    if shortfall <= 1:
        return outcome
    figures = f"The error of their product is {shortfall:.3g} times that."
    return replace(outcome, exit=Status.BLOCKS_INEXACT, figures=figures)


def _attempt(task: Task, found: Blocks) -> Work[tuple[Outcome, float]]:
    """The outcome, and the error of the blocks over what is allowed."""
    M = yield from found.matrix()
    outcome = yield from by_products(task, M)
    error, estimate = yield from found.errors(M, task, outcome.solution)
    outcome = replace(
        outcome,
        approximation="hierarchical",
        estimate=estimate,
        entries_read=found.entries_read,
        nbytes=M.nbytes + outcome.nbytes,
        blocks=M.blocks,
    )
    return outcome, error / _allowed_after(task, outcome.solution)


def _allowed_after(task: Task, solution: Solution) -> float:
    noise = solution.delta or estimated_delta(solution.spectrum)
    return _allowed_error(task, noise, freedom_of(solution)) or math.inf


def _allowed_error(task: Task, noise: float, freedom: float) -> float:
    """How large ‖(A − M)x‖ may be, if x has this many degrees of freedom.

    At worst all of the error lies in the directions that shape x, so it must be below the noise in
    those. It must not add much to the noise as a whole either. With a fixed μ it is at most
    1e-5‖g‖, however large the noise.
    """
    size = norm(task.whitening.weigh(task.g))
    share = min(0.5 * math.sqrt(freedom / len(task.g)), 0.1) * task.options.eta1
    allowed = min(share * max(noise, _FINEST * size), 1e-5 * size if task.options.mu else math.inf)
    return max(allowed, 100 * max(min(task.A.precision, 1e-7), EPS) * size)
