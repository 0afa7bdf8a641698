"""The hierarchical blocks, against the matrix that they stand for."""

import numpy as np
import pytest

from explorer import EntryMatrix, SolveWarning, Status, memory, solve
from explorer.errors import TooLargeError
from explorer.solver.approximate import approximation
from explorer.solver.approximate.partition import Partition, cluster
from explorer.solver.reduce import products
from explorer.work import finish
from tests.solver.approximate.cases import abel, by_entries, midpoints
from tests.solver.dense import distance, noisy, tikhonov

KERNELS = {
    "singular": lambda s, t: 1 / (np.linalg.norm(s - t, axis=-1) + 1e-3),
    "causal": lambda s, t: 1.0 * (s[..., 0] > t[..., 0]),
    "a jump off the diagonal": lambda s, t: 1.0 * (s[..., 0] ** 2 > t[..., 0]),
    "narrow": lambda s, t: np.exp(-(((s - t) / 0.02) ** 2).sum(axis=-1)),
}


def partition(A, s, t, tolerance, care=1):
    factors = np.full(len(s), 1 / np.linalg.norm(A))
    return Partition(
        by_entries(A), cluster(s, t), factors, tolerance, care, np.random.default_rng(0)
    )


@pytest.mark.slow
@pytest.mark.parametrize("kernel", KERNELS.values(), ids=KERNELS)
@pytest.mark.parametrize(("m", "n", "d"), [(997, 613, 1), (211, 1201, 2), (701, 700, 3), (1, 9, 1)])
def test_the_blocks_tile_a_and_multiply_as_it_does(kernel, m, n, d):
    rng = np.random.default_rng(m)
    s, t = rng.random((m, d)), rng.random((n, d))
    A = kernel(s[:, None], t) + 1e-3
    care = 1 if d == 1 else 3  # off a line, it takes the first refinement to find all of a jump
    M = finish(partition(A, s, t, 1e-9, care).build(0))
    x, y = rng.standard_normal((2, n)), rng.standard_normal((3, m))
    assert distance(M.times(x), x @ A.T) < 1e-6
    assert distance(M.transposed_times(y), y @ A) < 1e-6
    cover = np.zeros((m, n))
    for top, bottom, left, right, _ in M.blocks:
        cover[top:bottom, left:right] += 1
    assert (cover == 1).all()


def test_their_size_is_foreseen_and_far_below_that_of_a():
    t = midpoints(1500)[:, None]
    A = KERNELS["singular"](t[:, None], t)
    cut = partition(A, t, t, 1e-6)
    expected, M = finish(cut.expected_bytes()), finish(cut.build(0))
    assert 0.6 * M.nbytes < expected < 1.2 * M.nbytes < A.nbytes / 6


def test_a_moving_average_at_scattered_points_needs_no_refining(monkeypatch):
    s, t = np.random.default_rng(0).random((2, 1500))
    A = np.exp(np.outer(s, t)) * (abs(s[:, None] - t) < 0.1)
    g = noisy(A @ np.sin(5 * t), 1.0)
    monkeypatch.setattr(products, "_REFINEMENTS", 0)
    r = solve(by_entries(A, (s, t)), g, 1.0, approximation="hierarchical")
    assert np.linalg.norm(r.fit - A @ r.x) < 0.1


@pytest.mark.slow
def test_points_find_the_blocks_of_a_shuffled_matrix():
    case, rng = abel(600, 500), np.random.default_rng(0)
    rows, cols = rng.permutation(600), rng.permutation(500)
    A, points = case.A[rows][:, cols], (case.points[0][rows], case.points[1][cols])
    told, blind = (
        solve(by_entries(A, given), case.g[rows], mu=1e-3, approximation="hierarchical")
        for given in (points, None)
    )
    assert told.share_read < 0.7 * blind.share_read
    exact = tikhonov(case.A, case.g, 1e-3)[cols]
    assert max(distance(told.x, exact), distance(blind.x, exact)) < 1e-3


@pytest.mark.slow
@pytest.mark.parametrize("sampled", [False, True])
def test_coarse_blocks_are_refined_or_reported(sampled, monkeypatch):
    case, start = abel(600, 500), approximation.Blocks._start
    monkeypatch.setattr(approximation, "_ALL_ROWS_UP_TO", 0 if sampled else np.inf)

    def coarse_at_first(blocks, tolerance):
        start(blocks, tolerance if hasattr(blocks, "tolerance") else 3e-3)

    monkeypatch.setattr(approximation.Blocks, "_start", coarse_at_first)
    r = case.solve("hierarchical", delta=case.delta)
    assert np.linalg.norm(r.fit - case.A @ r.x) < 0.1 * case.delta
    monkeypatch.setattr(products, "_REFINEMENTS", 0)
    with pytest.warns(SolveWarning, match="differ from exact rows"):
        r = case.solve("hierarchical", delta=case.delta)
    assert (r.status, r.k_star) == (Status.BLOCKS_INEXACT, None)


@pytest.mark.parametrize("way", ["dense", "hierarchical"])
def test_what_cannot_fit_is_refused_before_a_is_read(way, monkeypatch):
    n, read = 20_000, []

    def rough(i, j):
        read.append(np.broadcast(i, j).size)
        return np.sin(i * j)

    monkeypatch.setattr(memory, "available_bytes", lambda: memory.GIB)
    with pytest.raises(TooLargeError, match=r"would take [\d.]+ GiB of memory, and 1 GiB is free"):
        solve(EntryMatrix(rough, (n, n)), np.ones(n), 0.1, approximation=way)
    assert sum(read) < 0.02 * n**2
