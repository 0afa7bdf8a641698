"""The true ‖A − M_k‖₂ and ‖A − M_k‖_F. They take a few passes over all of A."""

import math
from collections.abc import Callable

import numpy as np

from explorer.arrays import Floats, chunks
from explorer.errors import TooLargeError
from explorer.memory import MIB, format_bytes
from explorer.solver.approximate.cross.crosses import Crosses
from explorer.work import Progress, Work

MAX_ENTRIES = 1 << 28
_KEPT_BYTES = 160 * MIB  # up to here E is kept between passes, instead of being evaluated again
_SKETCH, _PASSES = 12, 3


def require_true_norms(shape: tuple[int, int]) -> None:
    if (count := math.prod(shape)) > MAX_ENTRIES:
        raise TooLargeError(
            f"The true norms would read all {count:.3g} entries of A ({format_bytes(8 * count)}); "
            f"the limit is 16,384². Leave true_norms out, and use the estimate S_k."
        )


def true_norms(
    crosses: Crosses, last: int, weights: Floats | None = None
) -> Work[tuple[Floats, Floats]]:
    """Both norms for k = 1 … last.

    With E = A − M_last, A − M_k is E plus the later crosses. Y is an orthonormal basis of the
    crosses' rows and of E's leading right singular vectors, which a few power steps estimate.
    (A − M_k)Y reduces to a small matrix, which gives the spectral norm. Adding the part of E
    outside Y makes the Frobenius norm exact.
    """
    require_true_norms(crosses.shape)
    m, n = crosses.shape
    U, V = crosses.left(0, last).T * crosses.scales(last), crosses.right(0, last)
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
