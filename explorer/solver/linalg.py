"""Linear algebra on a few very long vectors, which are stored as the rows of an array.

Products work in strips that stay in cache, and that BLAS multiplies without waking its threads.
SciPy's linear algebra is used only on matrices too small for threads: it brings a second pool of
BLAS threads, and a loop that alternates between the two pools runs several times slower.
"""

import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from explorer.arrays import CHUNK, Floats, chunks, norm
from explorer.memory import MIB, require_memory
from explorer.work import Progress, Work

RowMap = Callable[[Floats], Floats]

_STRIP_WORK = 900_000  # multiplications
_UNTHREADED, _WORTH_THREADS = 400_000, 8_000_000  # entries
_STRIP_ENTRIES = 1 << 15
_RUN = 16
_ONCE = np.triu(np.ones((_RUN, _RUN)))
_SUMS = {1: _ONCE, 2: _ONCE @ _ONCE}
_TOTALS = {1: np.ones((_RUN, 1)), 2: np.column_stack([np.ones(_RUN), _SUMS[2][:, -1]])}
_CARRIES = {1: np.ones((1, _RUN)), 2: np.vstack([_SUMS[2][0], np.ones(_RUN)])}


def products(first: Floats, second: Floats) -> Floats:
    """Return first · secondᵀ."""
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
    """Return weights · vectors. BLAS may use its threads only on work that repays waking them."""
    is_single = weights.size == len(vectors)
    if vectors.size <= _UNTHREADED or (is_single and vectors.size >= _WORTH_THREADS):
        return np.asarray(np.dot(weights, vectors, out=out))
    out = np.empty((*weights.shape[:-1], vectors.shape[1])) if out is None else out
    for part in chunks(vectors.shape[1], max(64, _UNTHREADED // weights.size)):
        np.matmul(weights, vectors[:, part], out=out[..., part])
    return out


def strips(count: int, length: int) -> list[slice]:
    """Cut the columns of `count` vectors into slices for `RunningSums`."""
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


_FIRST_ROWS = 40  # rows that are reserved but not written cost no memory


class Stack:
    """Rows are only ever added, so a view of the first k stays right."""

    def __init__(self, length: int) -> None:
        self._array = np.empty((0, length))
        self._count = 0

    def __len__(self) -> int:
        return self._count

    @property
    def rows(self) -> Floats:
        return self._array[: self._count]

    def spare(self, count: int = 1) -> Floats:
        """Return the next `count` rows, to be filled in place. `keep` adds them."""
        capacity, length = self._array.shape
        needed = self._count + count
        if needed > capacity:
            growth = 2 if self._array.nbytes < 64 * MIB else 1.25
            capacity = max(needed, int(growth * capacity), _FIRST_ROWS)
            require_memory(
                8 * capacity * length,
                f"Room for {capacity} vectors of length {length:,}",
                "Use a coarser grid or a smaller max_steps.",
            )
            grown = np.empty((capacity, length))
            grown[: self._count] = self.rows
            self._array = grown
        return self._array[self._count : needed]

    def keep(self, count: int = 1) -> None:
        self._count += count


# A Cholesky factor of the Gram matrix is off by ε·cond². Twice in a row, that cancels.
_CONDITION_TWICE = 1e7
_UNTHREADED_ROWS = 30


def cholesky(gram: Floats, max_condition: float) -> tuple[Floats, Floats] | None:
    """Return the triangular C with C Cᵀ = gram and C⁻¹, or None if gram is nearly singular."""
    if 0 < len(gram) <= _UNTHREADED_ROWS:  # NumPy's checks would take longer than the work
        factor, failed = lapack.dpotrf(gram, lower=True)
        if failed:
            return None
        inverse = lapack.dtrtri(factor, lower=True)[0]
    else:
        try:
            factor = np.asarray(np.linalg.cholesky(gram), dtype=np.float64)
            inverse = np.asarray(np.linalg.inv(factor), dtype=np.float64)
        except np.linalg.LinAlgError:
            return None
    with np.errstate(over="ignore", invalid="ignore"):
        condition = np.abs(inverse * np.sqrt(gram.diagonal())).max()
    return (factor, inverse) if condition <= max_condition else None


def padded(square: Floats, size: int) -> Floats:
    grown = np.zeros((size, size))
    grown[: len(square), : len(square)] = square
    return grown


class Basis:
    """A growing QR factorisation. Q's columns are stored as rows; a dependent one is zero."""

    def __init__(self, length: int) -> None:
        self._stack = Stack(length)
        self.R = np.empty((0, 0))

    def __len__(self) -> int:
        return len(self._stack)

    @property
    def Q(self) -> Floats:
        return self._stack.rows

    def spare(self, count: int) -> Floats:
        """Return room for the next vectors. Fill it, then call `absorb`."""
        return self._stack.spare(count)

    def extend(self, vectors: Floats) -> None:
        self.spare(len(vectors))[:] = vectors
        self.absorb(len(vectors))

    def absorb(self, count: int) -> None:
        """Orthonormalise the spare rows in place."""
        old, block = len(self), self.spare(count)
        # Throughout, the vectors that were given are `coefficients` times [Q; block].
        coefficients = np.eye(count, old + count, old)
        if count > 1 and all(self._block_pass(block, coefficients) for _ in range(2)):
            self._stack.keep(count)
        else:
            rows = np.zeros((count, old + count))
            for at, vector in enumerate(block):
                rows[at, : old + at + 1] = self._vector_pass(vector)
                self._stack.keep()
            coefficients, mixing = coefficients.copy(), coefficients[:, old:]
            coefficients[:, old:] = 0
            coefficients += mixing @ rows
        R = padded(self.R, old + count)
        R[:, old:] = coefficients.T
        self.R = R

    def _block_pass(self, block: Floats, coefficients: Floats) -> bool:
        """Project Q out of the block and take one pass of Cholesky QR. Return False if unsafe."""
        old, Q = len(self), self.Q
        parts = list(chunks(block.shape[1], CHUNK // 2))
        if old:
            overlap = products(block, Q)
            for part in parts:
                block[:, part] -= overlap @ Q[:, part]
            coefficients[:, :old] += coefficients[:, old:] @ overlap
        gram = products(block, block)
        if old and (1e14 * gram.diagonal() <= (overlap**2).sum(axis=1)).any():
            return False
        factors = cholesky(gram, _CONDITION_TWICE / (1e3 if old else 1))
        if factors is None:
            return False
        for part in parts:
            block[:, part] = factors[1] @ block[:, part]
        coefficients[:, old:] = coefficients[:, old:] @ factors[0]
        return True

    def _vector_pass(self, vector: Floats) -> Floats:
        """Orthonormalise one vector by Gram–Schmidt, repeated until it stops shrinking."""
        Q, size = self.Q, norm(vector)
        coefficients = np.zeros(len(Q) + 1)
        for _ in range(3):
            overlap = Q @ vector
            vector -= overlap @ Q
            coefficients[:-1] += overlap
            before, size = size, norm(vector)
            if size > 0.5 * before:
                vector /= size
                coefficients[-1] = size
                return coefficients
        vector[:] = 0
        return coefficients


class Descent(NamedTuple):
    """Where conjugate gradients on C x = b have got to. Each row is a system of its own."""

    x: Floats
    residual: Floats
    energies: Floats  #: xᵀCx
    steps: int


def conjugate_gradients(
    multiply: RowMap, b: Floats, precondition: RowMap | None = None
) -> Iterator[Descent]:
    """Yield the steps towards C x = b for each row b, where `multiply` applies the definite C."""
    x, direction, residual = np.zeros_like(b), np.zeros_like(b), b.copy()
    energies, overlaps = np.zeros(len(b)), np.zeros(len(b))
    for step in itertools.count():
        yield Descent(x, residual, energies, step)
        guess = precondition(residual) if precondition else residual
        earlier, overlaps = overlaps, np.vecdot(guess, residual)
        direction *= _ratio(overlaps, earlier)[:, None]
        direction += guess
        image = multiply(direction)
        lengths = _ratio(overlaps, np.vecdot(direction, image))
        x += lengths[:, None] * direction
        residual -= lengths[:, None] * image
        energies = energies + lengths * overlaps


def solve_definite(
    multiply: RowMap,
    b: Floats,
    tolerances: Floats | float,
    limit: int,
    least: int = 16,
    share: float = 0,
) -> Work[Descent]:
    """Solve C x = b for each row b, in `least` to `limit` steps of conjugate gradients.

    It ends when the last third of the steps has moved each x by less than its tolerance, in the
    norm √(xᵀCx). What is still to come is then about as small. The squared tolerance grows by
    `share` times xᵀCx.
    """
    energies = []
    for now in conjugate_gradients(multiply, b):
        energies.append(now.energies)
        moved = (1 - share) * now.energies - energies[2 * now.steps // 3]
        if now.steps >= limit or (now.steps >= least and np.all(moved <= tolerances**2)):
            break
        yield Progress("Conjugate gradients", now.steps)
    return now


def _ratio(top: Floats, bottom: Floats) -> Floats:
    return np.asarray(top / np.where(bottom > 0, bottom, np.inf))
