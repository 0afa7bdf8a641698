"""What has been read of A, kept so that solving again reads no more of it.

Nothing here is lost when the noise's weights, the terms or the prior change.
"""

import math
from collections.abc import Hashable

import numpy as np

from explorer.arrays import EPS, Floats, Indices, blocks, norm, require_magnitude
from explorer.solver.approximate.block_matrix import BlockMatrix
from explorer.solver.approximate.crosses import Crosses
from explorer.solver.approximate.partition import Partition, cluster
from explorer.solver.check.task import Task
from explorer.solver.matrix import StoredMatrix
from explorer.solver.regularize.reduced import Solution
from explorer.solver.regularize.standard_form import Operator
from explorer.work import Progress, Work

_RANDOM_ROWS, _WORST_ROWS = 64, 16
_ALL_ROWS_UP_TO = 1 << 23  # entries
_LOOSEST, _TIGHTEST = 1e-5, 1e-14
_FINEST = 1e-9  # less noise than this share of ‖g‖ counts as this much


class Approximation:
    """Stands in for one matrix A: by crosses, by blocks, or by all its entries.

    Each is built when it is first asked for, to suit the task at hand, and refined for later ones.
    `crosses` may be shared with other approximations of the same A.
    """

    def __init__(self, crosses: dict[Hashable, Crosses] | None = None) -> None:
        self._crosses = {} if crosses is None else crosses
        self._blocks: Blocks | None = None
        self._entries: tuple[Operator | None, Floats] | None = None
        #: Why crosses were given up, once they have been.
        self.why_not_crosses = ""

    def crosses(self, task: Task) -> Crosses:
        """Return the crosses that the task's options ask for."""
        options = task.options
        pivoting = options.chosen("pivoting"), options.symmetric
        key = *pivoting, options.method, options.probes, options.seed
        if key not in self._crosses:
            self._crosses[key] = Crosses(task.A, options, task.whitening.weights)
        return self._crosses[key]

    def give_up_crosses(self, why: str) -> None:
        """Record why crosses do not suit A, and free their memory unless they are shared."""
        self.why_not_crosses, self._crosses = why, {}

    def blocks(self, task: Task) -> "Blocks":
        """Return the hierarchical blocks."""
        self._blocks = self._blocks or Blocks(task)
        return self._blocks

    def entries(self, task: Task, M: Operator | None = None) -> Work[Floats]:
        """Return all entries of A, or all those of M by multiplying it with unit vectors."""
        if self._entries is None or self._entries[0] != M:
            yield Progress("Reading all of A")
            found = task.A.toarray() if M is None else (yield from _multiply_out(M, *task.A.shape))
            self._entries = M, found
        return self._entries[1]


def _multiply_out(M: Operator, m: int, n: int) -> Work[Floats]:
    side, multiply = (n, M.times) if n <= m else (m, M.transposed_times)
    lines = np.empty((side, max(m, n)))
    for part in blocks(side, 8 * max(m, n)):
        lines[part] = multiply(np.eye(part.stop - part.start, side, part.start))
        yield Progress("Multiplying by unit vectors", part.stop, side)
    return lines.T if n <= m else lines


class Blocks:
    """The blocks of a task's A. They are kept for repeated solves, and only ever get finer."""

    def __init__(self, task: Task) -> None:
        (m, n), weights, points = task.A.shape, task.whitening.weights, task.points
        self._A, self._clusters = task.A, cluster(*points)
        self._rng = np.random.default_rng(task.options.seed)
        self._weights = np.ones(m) if weights is None else weights
        self.entries_read, self._care = 0, 1
        rows = np.union1d(self._random_rows(16), self._weights.argmax())
        sums = np.array([abs(task.A.row(i)).sum() for i in rows]) * self._weights[rows]
        #: How much |A| stretches a vector of ones, which is about ‖A‖₂.
        self._gain = float(np.sqrt(np.mean(sums**2) * m / n)) or 1.0
        require_magnitude("A", self._gain)
        noise = task.delta or task.scatter
        # Guess 30 degrees of freedom. The errors of a row's blocks add up, and in 2D or 3D there
        # are many more of them. A wide margin costs far less than a second build.
        margin = 3 if points[1].shape[1] == 1 else 10
        allowed = allowed_error(task, noise, 30) / (norm(task.whitening.weigh(task.g)) or 1.0)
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
        """Estimate the memory of the blocks before they are built."""
        if self._bytes is None:
            self._bytes = yield from self._partition.expected_bytes()
        return self._bytes

    def matrix(self) -> Work[BlockMatrix]:
        """Return the blocks, and build them first if need be."""
        if self._matrix is None:
            is_large = math.prod(self._A.shape) > _ALL_ROWS_UP_TO
            size = (yield from self.expected_bytes()) if is_large else 0.0
            self._matrix = yield from self._partition.build(size)
            self.entries_read += self._partition.entries_read
        return self._matrix

    def refine(self, factor: float) -> None:
        """Start again with a tolerance that is this many times lower, and with more checks."""
        self._care *= 3
        self._start(self.tolerance / factor)

    def errors(self, M: BlockMatrix, task: Task, solution: Solution) -> Work[list[float]]:
        """Estimate ‖(A − M)x‖ and ‖A − M‖_F, both with the rows' weights.

        They use all rows of a stored or small A. Otherwise they scale up the error of random
        rows, and add that of the rows with the largest residuals, where a missed part would show.
        """
        A, (m, n), weigh = self._A, self._A.shape, task.whitening.weigh
        vectors = np.array([solution.x, self._rng.choice([-1.0, 1.0], n)])
        ours = M.times(vectors)
        if isinstance(A, StoredMatrix) or A.has_quick_products or m * n <= _ALL_ROWS_UP_TO:
            self.entries_read += 0 if A.has_quick_products else m * n
            return [norm(one) for one in weigh((A @ vectors.T).T - ours)]
        sampled = self._random_rows(_RANDOM_ROWS)
        worst = abs(task.whitening(task.g - ours[0])).argsort()[-_WORST_ROWS:]
        rows, weights, squares = np.concatenate([sampled, worst]), weigh(np.ones(m)), []
        for part in blocks(len(rows), n):
            exact = vectors @ np.array([A.row(i) for i in rows[part]]).T
            squares.append(((exact - ours[:, rows[part]]) * weights[rows[part]]) ** 2)
            yield Progress("Checking the blocks", part.stop, len(rows))
        self.entries_read += len(rows) * n
        typical, largest = np.hsplit(np.hstack(squares), [len(sampled)])
        return list(np.sqrt(m * typical.mean(axis=1) + largest.sum(axis=1)).tolist())

    def _random_rows(self, count: int) -> Indices:
        m = self._A.shape[0]
        return ((np.arange(count) + self._rng.random(count)) * m / count).astype(np.int64)


def allowed_error(task: Task, noise: float, freedom: float) -> float:
    """Return how large ‖(A − M)x‖ may be, if x has this many degrees of freedom.

    At worst all of the error lies in the directions that shape x, so it must be below the noise in
    those. It must not add much to the noise as a whole either. With a fixed μ it is at most
    1e-5‖g‖, however large the noise.
    """
    size = norm(task.whitening.weigh(task.g))
    share = min(0.5 * math.sqrt(freedom / len(task.g)), 0.1) * task.options.eta1
    allowed = min(share * max(noise, _FINEST * size), 1e-5 * size if task.options.mu else math.inf)
    return max(allowed, 100 * max(min(task.A.precision, 1e-7), EPS) * size)
