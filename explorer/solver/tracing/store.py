"""What a trace computes without the data g, kept for the next trace of the same matrix."""

import math
from collections.abc import Callable, Hashable
from functools import cache

import numpy as np

from explorer.arrays import Floats, chunks
from explorer.errors import TooLargeError
from explorer.memory import MIB, format_bytes
from explorer.solver.approximate.approximation import Approximation
from explorer.solver.approximate.crosses import Crosses
from explorer.solver.check.options import Options
from explorer.solver.check.task import Task
from explorer.solver.penalties import choose_penalty
from explorer.solver.penalties.differences import Mesh, Penalty
from explorer.solver.reduce.steps import Space, Steps
from explorer.work import Progress, Work

_KEPT_SPACE_ENTRIES = 1 << 22  # a larger basis is built again rather than kept


def take_steps(crosses: Crosses, count: int) -> Work[int]:
    """Extend the crosses to `count` steps, or as far as they go, and return the last step."""
    while len(crosses) < count and crosses.reach(len(crosses) + 1):
        yield Progress("Cross approximation", len(crosses), count)
    return min(len(crosses), count)


class Store:
    """What traces of one matrix on one grid can share. It serves one thread at a time.

    The true norms are found up to a multiple of `stride` steps, so that a few more cost nothing.
    """

    def __init__(self, stride: int = 1) -> None:
        self._stride = stride
        self._penalties: dict[str, tuple[Penalty, int]] = {}  # with their bytes, roughly
        # By the rows' weights, so that no result depends on which solves came before it.
        self._crosses: dict[bytes, dict[Hashable, Crosses]] = {}
        self._spaces: dict[tuple[Crosses, str, Penalty], tuple[Space, int]] = {}
        self._norms: dict[Crosses, tuple[Floats, Floats]] = {}
        self.block: Floats | None = None  #: A on the rows and columns of a `Sample`

    def penalty(self, options: Options, n: int) -> Penalty:
        """Return the options' L, which is built only once if it has a name."""
        if not isinstance(options.L, str):
            return choose_penalty(options.L, options.grid, n)
        if options.L not in self._penalties:
            per_unknown = 1500 if isinstance(options.grid, Mesh) else 50  # a mesh's is factorised
            self._penalties[options.L] = choose_penalty(options.L, options.grid, n), per_unknown * n
        return self._penalties[options.L][0]

    def approximation(self, task: Task) -> Approximation:
        """Return an approximation that shares the crosses of earlier tasks with these weights."""
        weights = task.whitening.weights
        key = b"" if weights is None else weights.tobytes()
        return Approximation(self._crosses.setdefault(key, {}))

    def steps(self, task: Task, crosses: Crosses, last: int) -> Steps:
        """Return steps up to `last`, which reuse the decompositions of earlier traces."""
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
        """Return ‖A − M_k‖₂ and ‖A − M_k‖_F for k = 1 … last."""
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
        for shared in list(self._crosses.values()):  # the probes take about three vectors
            sizes += [one.nbytes(len(one)) + 24 * one.entries_read[0] for one in [*shared.values()]]
        return sum(sizes)


MAX_ENTRIES = 1 << 28
_KEPT_BYTES = 160 * MIB  # up to here E is kept between passes, instead of being evaluated again
_SKETCH, _PASSES = 12, 3


def require_true_norms(shape: tuple[int, int]) -> None:
    """Refuse the true norms of a matrix that is too large to read whole."""
    if (count := math.prod(shape)) > MAX_ENTRIES:
        raise TooLargeError(
            f"The true norms would read all {count:.3g} entries of A ({format_bytes(8 * count)}); "
            f"the limit is 16,384². Leave true_norms out, and use the estimate S_k."
        )


def true_norms(
    crosses: Crosses, last: int, weights: Floats | None = None
) -> Work[tuple[Floats, Floats]]:
    """Compute ‖A − M_k‖₂ and ‖A − M_k‖_F for k = 1 … last, in a few passes over all of A.

    With E = A − M_last, A − M_k is E plus the later crosses. Y is an orthonormal basis of the
    crosses' rows and of E's leading right singular vectors, which a few power steps estimate.
    (A − M_k)Y reduces to a small matrix, which gives the spectral norm. Adding the part of E
    outside Y makes the Frobenius norm exact.
    """
    require_true_norms(crosses.shape)
    m, n = crosses.shape
    U, V = crosses.left(0, last).T * crosses.scales(last), crosses.right(0, last)
    if (reweighting := crosses.reweighting(weights)) is not None:
        U *= reweighting[:, None]
    parts = list(chunks(m, max(1, (1 << 18) // n)))
    kept: dict[int, Floats] = {}

    def sweep(number: int, visit: Callable[[Floats], Floats]) -> Work[list[Floats]]:
        results = []
        for at, part in enumerate(parts):
            if (E := kept.get(at)) is None:
                E = crosses.A.block(np.arange(m)[part], np.arange(n))
                E = (E if weights is None else E * weights[part, None]) - U[part] @ V
                if 8 * m * n <= _KEPT_BYTES:
                    kept[at] = E
            results.append(visit(E))
            yield Progress("True norms", number * len(parts) + at, (_PASSES + 1) * len(parts))
        return results

    sketches = [np.random.default_rng(0).standard_normal((n, _SKETCH))]
    for number in range(_PASSES):
        products = yield from sweep(number, lambda E: (E @ sketches[-1]).T @ E)
        sketches.append(np.linalg.qr(np.sum(products, axis=0).T).Q)
    Y = np.linalg.qr(np.hstack([V.T, *sketches[1:]])).Q
    sizes = yield from sweep(_PASSES, lambda E: np.column_stack([E @ Y, np.vecdot(E, E)]))
    stacked = np.vstack(sizes)
    EY, total = stacked[:, :-1], stacked[:, -1].sum()
    outside = max(total - (EY * EY).sum(), 0)

    R = np.asarray(np.linalg.qr(np.hstack([EY, U]), mode="r"))
    small, left, right = R[:, : Y.shape[1]].copy(), R[:, Y.shape[1] :], V @ Y
    spectral, frobenius = np.empty(last), np.empty(last)
    for k in range(last, 0, -1):
        gram = small.T @ small
        spectral[k - 1] = math.sqrt(max(np.linalg.eigvalsh(gram)[-1], 0))
        frobenius[k - 1] = math.sqrt(np.trace(gram) + outside)
        small += np.outer(left[:, k - 1], right[k - 1])
        yield Progress("True norms", last - k, last)
    return spectral, frobenius
