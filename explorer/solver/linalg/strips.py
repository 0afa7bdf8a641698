"""Operations on long, stacked vectors, for which NumPy's obvious call is several times slower.

They work in strips that stay in cache, and that BLAS multiplies without waking its threads.
"""

import numpy as np

from explorer.arrays import Floats, chunks

_STRIP_WORK = 900_000  # multiplications
_UNTHREADED, _WORTH_THREADS = 400_000, 8_000_000  # entries
_STRIP_ENTRIES = 1 << 15
_RUN = 16
_ONCE = np.triu(np.ones((_RUN, _RUN)))
_SUMS = {1: _ONCE, 2: _ONCE @ _ONCE}
_TOTALS = {1: np.ones((_RUN, 1)), 2: np.column_stack([np.ones(_RUN), _SUMS[2][:, -1]])}
_CARRIES = {1: np.ones((1, _RUN)), 2: np.vstack([_SUMS[2][0], np.ones(_RUN)])}


def products(first: Floats, second: Floats) -> Floats:
    """first · secondᵀ."""
    width = _STRIP_WORK // max(len(first) * len(second), 64)
    if not 256 <= width < first.shape[1]:
        return first @ second.T
    if len(first) == len(second) > 1 and np.may_share_memory(first, second):
        # NumPy would call the symmetric product, which is slower for so few rows.
        return np.vstack([products(first[:1], second), products(first[1:], second)])
    total = np.zeros((len(first), len(second)))
    for part in chunks(first.shape[1], width):
        total += first[:, part] @ second[:, part].T
    return total


def combine(weights: Floats, vectors: Floats, out: Floats | None = None) -> Floats:
    """weights · vectors. BLAS may use its threads only if the work is long enough to repay that."""
    if not _UNTHREADED < vectors.size < _WORTH_THREADS:
        return np.asarray(np.dot(weights, vectors, out=out))
    out = np.empty(vectors.shape[1]) if out is None else out
    for part in chunks(len(out), max(1, _UNTHREADED // len(vectors))):
        np.matmul(weights, vectors[:, part], out=out[part])
    return out


def strips(count: int, length: int) -> list[slice]:
    """Slices of the columns of `count` vectors, for `RunningSums`."""
    return list(chunks(length, _RUN * max(16, _STRIP_ENTRIES // (_RUN * max(count, 1)))))


class RunningSums:
    """The cumulative sum of each row, taken `order` times, one strip after another.

    Within each short run it is a product with a triangular matrix, so that only the totals of the
    runs are added one by one.
    """

    def __init__(self, count: int, order: int) -> None:
        self._order = order
        self._carried = np.zeros((count, order))

    def __call__(self, strip: Floats) -> Floats:
        (count, width), order = strip.shape, self._order
        if width % _RUN:  # only the last strip
            strip = np.hstack([strip, np.zeros((count, -width % _RUN))])
        runs, per_row = strip.reshape(-1, _RUN), strip.shape[1] // _RUN
        before = np.empty((count, per_row + 1, order))
        before[:, 0] = self._carried
        before[:, 1:] = (runs @ _TOTALS[order]).reshape(count, per_row, order)
        np.add.accumulate(before[..., 0], axis=1, out=before[..., 0])
        if order == 2:
            before[:, 1:, 1] += _RUN * before[:, :-1, 0]
            np.add.accumulate(before[..., 1], axis=1, out=before[..., 1])
        self._carried = before[:, -1]
        sums = runs @ _SUMS[order]
        sums += before[:, :-1].reshape(-1, order) @ _CARRIES[order]
        return sums.reshape(strip.shape)[:, :width]
