"""Adaptive cross approximation, which grows on demand and remembers every step.

A cross is one row and one column of A − M_k, and the pivot is the entry where they meet. Each kind
of pivoting is a generator. It first yields the `Step` that `factors` has already reached, and then
one after each new cross, until no pivot is left. `wanted` are rows to use as the first pivot rows.
"""

import copy
import math
import threading
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from explorer.arrays import Floats, Indices, norm, peak
from explorer.errors import InputError, TooLargeError
from explorer.solver.approximate.remainder import (
    Factors,
    GuardProbes,
    Probes,
    capped_probe_count,
    paper_probe_count,
)
from explorer.solver.check.options import Options
from explorer.solver.linalg import combine, products
from explorer.solver.matrix import EntryMatrix, StoredMatrix

_LAST_TRIES = 8  # rows read before concluding that nothing is left of A
_PROBES_SUFFICE = 2.0
_BUNCH_KAUFMAN = (1 + math.sqrt(17)) / 8  # the ratio that minimises the growth of entries


class Step(NamedTuple):
    """The pivot of cross k, and what the crosses up to k leave of A."""

    row: int
    col: int
    estimate: float  # S_k
    exact: bool = False  # whether only rounding is left of A


class Crosses:
    """M_1, M_2, … of A with row i multiplied by weights[i], so that heavy rows get more care.

    Steps are only ever added, and none depends on g, so many solves and threads can share them.
    If a solve's residual reveals a row that the probes missed, it goes on with its own `branch`.
    """

    def __init__(self, A: EntryMatrix, options: Options, weights: Floats | None = None) -> None:
        self.A, self.shape, self._options = A, A.shape, options
        self.weights = None if options.symmetric else weights  # they would spoil the symmetry
        self.guarded = options.symmetric or options.chosen("pivoting") == "guarded"
        self.is_branch = False
        #: Indexed by k, from 0.
        self.steps: list[Step] = []
        self.entries_read: list[int] = []
        self._start(Factors(A, self.weights, options.symmetric), [])

    def _start(self, factors: Factors, wanted: list[int]) -> None:
        options = self._options
        if options.method == "paper":
            count = options.probes or paper_probe_count(self.shape[1])
        else:  # each probe of a symmetric matrix stands for two
            count = options.probes or capped_probe_count(self.shape) // (1 + options.symmetric)
        if self.guarded:
            probes = GuardProbes(factors, count, options.seed)
            pivoting = symmetric_steps if options.symmetric else guarded_steps
            self._generator = pivoting(factors, probes, wanted)
        else:
            if isinstance(self.A, StoredMatrix):  # names an entry that is not finite
                self.A.times(np.ones((self.shape[1], 1)))
            self._generator = partial_steps(factors, Probes(factors, count, options.seed))
        self._factors, self._lock = factors, threading.Lock()
        self._failure: BaseException | None = None
        self.ended = self.out_of_memory = False
        self._step()

    def branch(self, k: int, rows: list[int]) -> "Crosses":
        """Return new crosses that share the first k of these, and go through `rows` next."""
        branch, factors = copy.copy(self), self._factors.first(k)
        branch.steps, branch.entries_read = self.steps[:k], self.entries_read[:k]
        branch.is_branch, factors.entries_read = True, self.entries_read[k]
        branch._start(factors, list(rows))
        branch.steps[k] = branch.steps[k]._replace(row=self.steps[k].row, col=self.steps[k].col)
        return branch

    @property
    def precision(self) -> float:
        return self._factors.precision

    def inspect(self, k: int, rows: list[int]) -> Iterator[tuple[float, float]]:
        """Yield the norms of these rows of A and of A − M_k. Mere rounding counts as zero."""
        crossings = self.left(0, k)[:, rows].T * self.scales(k)
        for i, rest in zip(rows, combine(crossings, self.right(0, k)), strict=True):
            row = self.A.row(i) if self.weights is None else self.A.row(i) * self.weights[i]
            rest -= row
            yield norm(row), norm(rest) * (abs(rest[peak(rest)]) > self._factors.rounding_level(k))

    def __len__(self) -> int:
        return len(self.steps) - 1

    def reach(self, k: int) -> bool:
        """Take the steps up to k that are still missing. Return False if the run ends before."""
        while len(self.steps) <= k:
            with self._lock:
                if self._failure:
                    raise self._failure
                if self.ended:
                    return len(self.steps) > k
                if len(self.steps) <= k:
                    self._step()
        return True

    def _step(self) -> None:
        try:
            step = next(self._generator)
        except StopIteration:
            self.ended = True
            return
        except BaseException as error:
            if isinstance(error, TooLargeError) and len(self.steps) > 1:
                self.ended = self.out_of_memory = True
                return
            self._failure = error  # the generator is dead, and must not pass for finished
            raise
        self.entries_read.append(self._factors.entries_read)
        self.steps.append(step)

    def is_exact(self, k: int) -> bool:
        """Tell whether M_k is A to rounding, so that no further step can help."""
        return self.steps[k].exact

    def left(self, start: int, stop: int) -> Floats:
        """Return the vectors u_l as rows, where M_k = Σ scale_l · u_l v_lᵀ."""
        return self._factors.left.rows[start:stop]

    def right(self, start: int, stop: int) -> Floats:
        """Return the vectors v_l as rows."""
        return self._factors.right.rows[start:stop]

    def scales(self, k: int) -> Floats:
        return self._factors.scales[:k]

    def times(self, k: int, x: Floats) -> Floats:
        """Multiply a vector, or each row of an array, by M_k without the weights."""
        overlaps = products(self.right(0, k), np.atleast_2d(x)).T * self.scales(k)
        image = combine(overlaps.reshape(*x.shape[:-1], k), self.left(0, k))
        return image if self.weights is None else image / self.weights

    def transposed_times(self, k: int, y: Floats) -> Floats:
        """Multiply by the transpose of M_k without the weights."""
        overlaps = (y if self.weights is None else y / self.weights) @ self.left(0, k).T
        return (self.scales(k) * overlaps) @ self.right(0, k)

    def reweighting(self, weights: Floats | None) -> Floats | None:
        """Return the factors that give the rows these weights, or None if they have them."""
        if weights is self.weights or np.array_equal(weights, self.weights):  # type: ignore[arg-type]
            return None
        ones = np.ones(self.shape[0])
        return (ones if weights is None else weights) / (
            ones if self.weights is None else self.weights
        )

    def nbytes(self, k: int) -> int:
        """Return the memory that the first k crosses take."""
        m, n = self.shape
        return 8 * k * (n if self._factors.left is self._factors.right else m + n)


def partial_steps(factors: Factors, probes: Probes) -> Iterator[Step]:
    """Pivot as the paper does: on the row's largest entry, and then the new column's largest."""
    (m, n), i = factors.A.shape, 0
    yield Step(-1, -1, probes.estimate(), exact=factors.largest_entry == 0)
    for k in range(1, min(m, n) + 1):
        v = factors.residual_row(i, factors.right.spare()[0])
        j = peak(v)
        if factors.is_rounding(v[j]):
            return
        pivot, i = (i, j), _add_cross(factors, probes, v, i, j)
        estimate, rounding = probes.estimate(), factors.rounding_level(k) * math.sqrt(m * n)
        yield Step(*pivot, estimate, k == min(m, n) or estimate <= rounding)


def guarded_steps(factors: Factors, probes: GuardProbes, wanted: list[int]) -> Iterator[Step]:
    """Pivot partially, but move to the largest probe's row when that promises more.

    If the largest probe was nearly as large as the largest entry of the last cross, the probe's
    row nearly always wins, so the row that partial pivoting proposes is not even read.
    """
    m, n = factors.A.shape
    pivot = (-1, -1)
    candidate: int | None = None
    for k in range(len(factors.scales), min(m, n)):
        probe_row, probe_size = probes.largest()
        i = wanted.pop(0) if wanted else probe_row if candidate is None else candidate
        v = factors.residual_row(i, factors.right.spare()[0])
        j = peak(v)
        if abs(v[j]) < probe_size and probe_row != i:
            j = peak(factors.residual_row(i := probe_row, v))
        if factors.is_rounding(v[j]):
            i, j = _search_rows(factors, probes, v)
        size = abs(float(v[j]))
        yield Step(*pivot, _guarded_estimate(probes, v, m - k), exact := factors.is_rounding(size))
        if exact:
            return
        pivot, candidate = (i, j), _add_cross(factors, probes, v, i, j)
        if max(size, abs(factors.left.rows[-1, candidate])) <= _PROBES_SUFFICE * probe_size:
            candidate = None
    yield Step(*pivot, probes.estimate(), exact=True)


def symmetric_steps(factors: Factors, probes: GuardProbes, wanted: list[int]) -> Iterator[Step]:
    """Read one row a step, and pivot on the diagonal, or on 2 × 2 blocks where it is too small."""
    n, pivot, used = factors.A.shape[0], (-1, -1), factors.pivot_rows
    _require_symmetry(factors, probes)
    diagonal = factors.residual_entries(np.arange(n), np.arange(n))
    while len(used) < n:
        i = peak(diagonal)
        probe_row, probe_size = probes.largest()
        if abs(diagonal[i]) < _BUNCH_KAUFMAN * probe_size:
            i = probe_row
        v = factors.residual_row(i := wanted.pop(0) if wanted else i, np.empty(n))
        j = peak(v)
        if factors.is_rounding(v[j]):
            i, j = _search_rows(factors, probes, v)
        estimate = _guarded_estimate(probes, v, n - len(used))
        yield Step(*pivot, estimate, exact := factors.is_rounding(v[j]))
        if exact:
            return
        if abs(v[i]) >= _BUNCH_KAUFMAN * abs(v[j]):
            crosses = [((i, i), v, v[i])]
        else:
            pair = np.array([v, factors.residual_row(j, np.empty(n))])
            values, vectors = np.linalg.eigh(pair[:, [i, j]])
            first, second = np.argsort(-abs(values))
            crosses = [
                ((i, j), vectors[:, first] @ pair, values[first]),
                ((j, i), vectors[:, second] @ pair, values[second]),
            ]
        for count, (pivot, w, value) in enumerate(crosses, start=1):
            factors.right.spare()[0] = w
            factors.keep(1 / value, pivot[0])
            probes.subtract(w, w, 1 / value)
            diagonal -= w * (w / value)
            if count < len(crosses):
                yield Step(*pivot, _guarded_estimate(probes, crosses[1][1], n - len(used)))
    yield Step(*pivot, probes.estimate(), exact=True)


def _add_cross(factors: Factors, probes: Probes, v: Floats, row: int, j: int) -> int:
    """Complete the cross through column j, and return the unused row where it is largest."""
    u = factors.residual_col(j, factors.left.spare()[0])
    scale = 1 / float(v[j])
    factors.keep(scale, row)
    probes.subtract(u, v, scale)
    i, used = peak(u), factors.pivot_rows
    if i in used:
        hidden = u[used]
        u[used] = 0  # for a moment, which spares a copy of u
        i = peak(u)
        u[used] = hidden
        if i in used:  # the column is zero elsewhere
            i = min(set(range(min(len(used) + 1, len(u)))).difference(used), default=i)
    return i


def _search_rows(factors: Factors, probes: Probes, v: Floats) -> tuple[int, int]:
    """Read a few unused rows into `v`, until one has an entry above rounding."""
    unused: Indices = np.delete(np.arange(factors.A.shape[0]), factors.pivot_rows)
    picks = np.linspace(0, len(unused) - 1, min(_LAST_TRIES, len(unused))).astype(int)
    # Start with the largest of all probes, including those that otherwise only check S_k.
    for i in [int(probes.rows[peak(probes.residuals)]), *unused[picks].tolist()]:
        j = peak(factors.residual_row(i, v))
        if not factors.is_rounding(v[j]):
            break
    return i, j


def _guarded_estimate(probes: Probes, next_row: Floats, rows_left: int) -> float:
    """Return S_k, checked against the next row, which is a lower bound on the true norm.

    Probes miss a narrow band. If one row outweighs their estimate, take that row as typical.
    """
    estimate, row_norm = probes.estimate(), norm(next_row)
    return estimate if row_norm <= 1.5 * estimate else row_norm * math.sqrt(rows_left)


def _require_symmetry(factors: Factors, probes: Probes) -> None:
    sample = slice(None, None, max(1, len(probes.rows) // 256) | 1)
    rows, cols, values = probes.rows[sample], probes.cols[sample], probes.residuals[sample]
    mirrored = factors.residual_entries(cols, rows)
    at = peak(values - mirrored)
    if abs(values[at] - mirrored[at]) > 1e3 * factors.A.precision * factors.largest_entry:
        i, j = rows[at], cols[at]
        raise InputError(
            f"symmetric=True, but A[{i}, {j}] = {values[at]:.15g} and "
            f"A[{j}, {i}] = {mirrored[at]:.15g}. Leave symmetric out for this matrix.",
            option="symmetric",
        )
