"""Adaptive cross approximation, as generators of steps.

Each generator adds one cross to `factors` and then yields. It returns when no usable pivot is
left. Its first step, with no pivot, is M_0 = 0.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from explorer.numerics.arrays import Floats, Indices, norm, peak
from explorer.numerics.errors import InputError
from explorer.numerics.factors import Factors
from explorer.numerics.probes import Probes

_LAST_TRIES = 8  # rows read before concluding that nothing is left of A
_PROBES_SUFFICE = 2.0
_BUNCH_KAUFMAN = (1 + math.sqrt(17)) / 8  # the ratio that minimises the growth of entries


class Step(NamedTuple):
    row: int
    col: int
    estimate: float  # S_k
    exact: bool = False  # whether only rounding is left of A


def rounding_level(factors: Factors, largest_entry: float) -> float:
    return (len(factors.scales) + 4) * factors.A.precision * float(largest_entry)


def partial_steps(factors: Factors, probes: Probes) -> Iterator[Step]:
    """The paper's pivots: the largest entry of the row, then the largest of the new column."""
    m, n = factors.A.shape
    used: list[int] = []
    i, largest_entry = 0, probes.largest_entry
    yield Step(-1, -1, probes.estimate(), exact=largest_entry == 0)
    for _ in range(min(m, n)):
        v = factors.residual_row(i, factors.right.spare()[0])
        j = peak(v)
        largest_entry = max(largest_entry, abs(v[j]))
        if abs(v[j]) <= rounding_level(factors, largest_entry):
            return
        used.append(i)
        i = _add_cross(factors, probes, v, j, used)
        estimate = probes.estimate()
        rounding = rounding_level(factors, largest_entry) * math.sqrt(m * n)
        yield Step(used[-1], j, estimate, len(used) == min(m, n) or estimate <= rounding)


def guarded_steps(factors: Factors, probes: Probes) -> Iterator[Step]:
    """Partial pivoting that moves to the largest probe's row when that promises more.

    While the probes come close to the largest entries of each cross, their row nearly always
    wins, so the other candidate is not even read.
    """
    m, n = factors.A.shape
    used: list[int] = []
    pivot, largest_entry = (-1, -1), probes.largest_entry
    candidate: int | None = None
    for k in range(min(m, n)):
        probe_row, probe_size = probes.largest()
        i = probe_row if candidate is None else candidate
        v = factors.residual_row(i, factors.right.spare()[0])
        j = peak(v)
        if abs(v[j]) < probe_size and probe_row != i:
            j = peak(factors.residual_row(i := probe_row, v))
        largest_entry = max(largest_entry, abs(v[j]))
        level = rounding_level(factors, largest_entry)
        if abs(v[j]) <= level:
            i, j = _search_rows(factors, v, used, level)
        size = abs(float(v[j]))
        yield Step(*pivot, _guarded_estimate(probes, v, m - k), size <= level)
        if size <= level:
            return
        used.append(i)
        pivot = (i, j)
        candidate = _add_cross(factors, probes, v, j, used)
        if max(size, abs(factors.left.rows[-1, candidate])) <= _PROBES_SUFFICE * probe_size:
            candidate = None
    yield Step(*pivot, probes.estimate(), exact=True)


def symmetric_steps(factors: Factors, probes: Probes) -> Iterator[Step]:
    """One row a step. Pivots are diagonal entries, or 2 × 2 blocks where those are too small."""
    n = factors.A.shape[0]
    _require_symmetry(factors, probes)
    diagonal = factors.entries(np.arange(n), np.arange(n))
    used: list[int] = []
    pivot, largest_entry = (-1, -1), probes.largest_entry
    while len(used) < n:
        i = peak(diagonal)
        probe_row, probe_size = probes.largest()
        if abs(diagonal[i]) < _BUNCH_KAUFMAN * probe_size:
            i = probe_row
        v = factors.residual_row(i, np.empty(n))
        j = peak(v)
        largest_entry = max(largest_entry, abs(v[j]))
        level = rounding_level(factors, largest_entry)
        if abs(v[j]) <= level:
            i, j = _search_rows(factors, v, used, level)
        yield Step(*pivot, _guarded_estimate(probes, v, n - len(used)), bool(abs(v[j]) <= level))
        if abs(v[j]) <= level:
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
            factors.keep(1 / value)
            probes.subtract(w, w, 1 / value)
            diagonal -= w * (w / value)
            used.append(pivot[0])
            if count < len(crosses):
                yield Step(*pivot, _guarded_estimate(probes, crosses[1][1], n - len(used)))
    yield Step(*pivot, probes.estimate(), exact=True)


def _add_cross(factors: Factors, probes: Probes, v: Floats, j: int, used: list[int]) -> int:
    """Complete the cross through column j, and return the unused row where it is largest."""
    u = factors.residual_col(j, factors.left.spare()[0])
    scale = 1 / float(v[j])
    factors.keep(scale)
    probes.subtract(u, v, scale)
    i = peak(u)
    if i in used:
        hidden = u[used]
        u[used] = 0  # for a moment, which spares a copy of u
        i = peak(u)
        u[used] = hidden
        if i in used:  # the column is zero elsewhere
            i = min(set(range(min(len(used) + 1, len(u)))).difference(used), default=i)
    return i


def _search_rows(factors: Factors, v: Floats, used: list[int], level: float) -> tuple[int, int]:
    """Read a few unused rows into `v`, until one has an entry above `level`."""
    unused: Indices = np.delete(np.arange(factors.A.shape[0]), used)
    picks = np.linspace(0, len(unused) - 1, min(_LAST_TRIES, len(unused))).astype(int)
    for i in unused[picks].tolist():
        j = peak(factors.residual_row(i, v))
        if abs(v[j]) > level:
            break
    return i, j


def _guarded_estimate(probes: Probes, next_row: Floats, rows_left: int) -> float:
    """S_k, checked against the next row, which is a lower bound on the true norm.

    Probes miss a narrow band. If one row outweighs their estimate, take that row as typical.
    """
    estimate, row_norm = probes.estimate(), norm(next_row)
    return estimate if row_norm <= 1.5 * estimate else row_norm * math.sqrt(rows_left)


def _require_symmetry(factors: Factors, probes: Probes) -> None:
    sample = slice(None, None, max(1, len(probes.rows) // 256) | 1)
    rows, cols, values = probes.rows[sample], probes.cols[sample], probes.residuals[sample]
    mirrored = factors.entries(cols, rows)
    at = peak(values - mirrored)
    if abs(values[at] - mirrored[at]) > 1e3 * factors.A.precision * probes.largest_entry:
        i, j = rows[at], cols[at]
        raise InputError(
            f"symmetric=True, but A[{i}, {j}] = {values[at]:.15g} and "
            f"A[{j}, {i}] = {mirrored[at]:.15g}. Leave symmetric out for this matrix."
        )
