"""What a trace computes without the data g, kept for the next trace of the same matrix."""

from collections.abc import Hashable
from functools import cache

from numpy.typing import ArrayLike

from explorer.arrays import Floats
from explorer.solver.approximate.cross.crosses import Crosses
from explorer.solver.approximate.cross.norms import true_norms
from explorer.solver.approximate.cross.spaces import Space
from explorer.solver.approximate.cross.steps import Steps
from explorer.solver.check.options import Options
from explorer.solver.check.task import Task, make_task
from explorer.solver.matrix import Matrix
from explorer.solver.penalties.differences import Penalty
from explorer.solver.penalties.mesh import Mesh
from explorer.work import Progress, Work

_KEPT_SPACE_ENTRIES = 1 << 22  # a larger basis is built again rather than kept


def take_steps(crosses: Crosses, count: int) -> Work[int]:
    """Extend the crosses to `count` steps, or as far as they go. Returns the last step."""
    while len(crosses) < count and crosses.reach(len(crosses) + 1):
        yield Progress("Cross approximation", len(crosses), count)
    return min(len(crosses), count)


class Store:
    """Serves one matrix on one grid, and one thread at a time.

    The true norms are found up to a multiple of `stride` steps, so that a few more cost nothing.
    """

    def __init__(self, stride: int = 1) -> None:
        self._stride = stride
        self._penalties: dict[str, tuple[Penalty, int]] = {}  # with their bytes, roughly
        self._crosses: dict[Hashable, Crosses] = {}
        self._spaces: dict[tuple[Crosses, str, Penalty], tuple[Space, int]] = {}
        self._norms: dict[Crosses, tuple[Floats, Floats]] = {}
        self.block: Floats | None = None  #: A on the rows and columns of a `Sample`

    def task(self, A: Matrix, g: ArrayLike, options: Options) -> Task:
        if not isinstance(options.L, str):
            return make_task(A, g, options)
        task = make_task(A, g, options, self._penalties.get(options.L, [None])[0])
        per_unknown = 1500 if isinstance(options.grid, Mesh) else 50  # a mesh's L is factorised
        self._penalties[options.L] = task.penalty, per_unknown * task.penalty.n
        return task

    def crosses(self, task: Task) -> Crosses:
        options, weights = task.options, task.whitening.weights
        key = (
            *(options.chosen("pivoting"), options.method, options.probes, options.seed),
            *(options.symmetric, None if weights is None else weights.tobytes()),
        )
        if key not in self._crosses:
            self._crosses[key] = Crosses(task.A, options, weights)
        return self._crosses[key]

    def steps(self, task: Task, crosses: Crosses, last: int) -> Steps:
        """Steps up to `last`, which take their decompositions from earlier traces if they can."""
        steps, n = Steps(task, crosses), max(crosses.shape)
        is_common = isinstance(task.options.L, str) and task.whitening.only_weighs
        if is_common and not crosses.is_branch and n * last <= _KEPT_SPACE_ENTRIES:
            key = (crosses, task.options.chosen("space"), task.penalty)
            if key not in self._spaces:
                steps.space.gsvd = cache(steps.space.gsvd)  # type: ignore[method-assign]
            space, size = self._spaces.get(key, (steps.space, 0))
            self._spaces[key] = space, max(size, 24 * last * n + 6 * last**3)
            steps.space, steps.columns = space, space.columns
        return steps

    def norms(self, task: Task, crosses: Crosses, last: int) -> Work[tuple[Floats, Floats]]:
        """‖A − M_k‖₂ and ‖A − M_k‖_F for k = 1 … last."""
        found = self._norms.get(crosses)
        if found is None or len(found[0]) < last:
            ahead = yield from take_steps(crosses, last + -last % self._stride)
            found = yield from true_norms(crosses, ahead, task.whitening.weights)
            if not crosses.is_branch:
                self._norms[crosses] = found
        return found[0][:last], found[1][:last]

    @property
    def nbytes(self) -> int:
        """An estimate, which any thread may ask for."""
        sizes = [size for _, size in [*self._penalties.values(), *self._spaces.values()]]
        for crosses in list(self._crosses.values()):  # the probes take about three vectors
            sizes.append(crosses.nbytes(len(crosses)) + 24 * crosses.entries_read[0])
        return sum(sizes)
