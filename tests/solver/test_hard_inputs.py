"""Inputs of the kinds that break cross approximation or a choice of μ."""

from dataclasses import astuple

import numpy as np
import pytest
from scipy import sparse
from scipy.linalg import block_diag

from explorer import SolveWarning, Status, problems, solve
from tests.solver.dense import (
    DATA,
    GRAVITY,
    G,
    arch,
    distance,
    gravity_matrix,
    noisy,
    tikhonov,
)

EVEN = np.add.outer(range(64), range(64)) % 2 == 0
HIDDEN_PARTS = {
    "two blocks": block_diag(G, G),
    "unequal blocks": block_diag(gravity_matrix(500, 500), gravity_matrix(40, 40)),
    "chequered": G * EVEN,
    "zero rows": G * (np.arange(64) >= 8)[:, None],
}


@pytest.mark.parametrize("A", HIDDEN_PARTS.values(), ids=HIDDEN_PARTS)
def test_no_part_of_a_is_missed(A):
    g = noisy(A @ arch(len(A)), 1e-2)
    r = solve(A, g, 1e-2, L="L2")
    assert distance(r.x, tikhonov(A, g, r.mu, "L2")) < 1e-3


def test_the_zero_rows_of_heat_are_passed_over():
    p = problems.heat(2048)
    assert not p.A.row(0).any()
    assert p.error(solve(p.A, p.noisy(1e-3), 1e-3, L="L2").x) < 0.03


@pytest.mark.parametrize("options", [{}, {"method": "paper"}, {"symmetric": True}])
def test_a_zero_matrix(options):
    with pytest.warns(SolveWarning, match="Every entry of A"):
        r = solve(0 * G, DATA, 1e-2, **options)
    assert r.status is Status.ZERO_MATRIX
    assert not r.x.any()
    assert np.isfinite(astuple(r.curves)).all()


@pytest.mark.parametrize("noise", [{}, {"delta": 1e-2}, {"relative_noise": 0.1}, {"mu": 1}])
def test_zero_data(noise):
    r = solve(G, np.zeros(64), L="L2", **noise)
    assert r.status is Status.ZERO_DATA
    assert not r.x.any()
    assert np.isfinite(astuple(r.curves)).all()


@pytest.mark.parametrize("options", [{"delta": 1e-2}, {}, {"delta": 1e-2, "method": "paper"}])
@pytest.mark.parametrize("n", [64, 1000])
@pytest.mark.parametrize("build", [np.eye, np.tri])
def test_full_rank_is_named(build, n, options):
    A = build(n)
    with pytest.warns(SolveWarning, match="not of low rank"):
        r = solve(A, noisy(A @ arch(n), 1e-2), max_steps=20, **options)
    assert (r.status, r.k, r.k_star) == (Status.NOT_LOW_RANK, 20, None)


def test_too_few_steps_on_a_low_rank_matrix():
    with pytest.warns(SolveWarning, match="Raise max_steps"):
        r = solve(G, DATA, 1e-2, max_steps=10)
    assert (r.status, r.k_star) == (Status.MAX_STEPS, None)


@pytest.mark.parametrize("seed", range(20))
def test_shuffled_rows(seed):
    order = np.random.default_rng(seed).permutation(64)
    r, again = (solve(G[order], DATA[order], 1e-2, L="L2", seed=seed, probes=999) for _ in "12")
    assert np.array_equal(r.x, again.x)
    assert distance(r.x, tikhonov(G, DATA, r.mu, "L2")) < 1e-3


@pytest.mark.parametrize("delta", [1e-4, 1e-12])
def test_too_small_a_delta(delta):
    with pytest.warns(SolveWarning, match=r"suggest a noise norm of 0\.0(09|1)"):
        r = solve(G, DATA, delta, L="L2")
    assert r.status is Status.DELTA_TOO_SMALL
    assert GRAVITY.error(r.x) < 0.01


@pytest.mark.parametrize("delta", [10, 100])
def test_too_large_a_delta_gives_the_best_line(delta):
    with pytest.warns(SolveWarning, match="δ is too large"):
        r = solve(G, DATA, delta, L="L2")
    lines = np.vander(np.arange(64), 2)
    assert r.status is Status.DELTA_TOO_LARGE
    assert distance(r.x, lines @ np.linalg.lstsq(G @ lines, DATA)[0]) < 1e-4


def test_a_true_line_is_no_sign_of_a_wrong_delta():
    line = np.linspace(1, 2, 64)
    for seed in range(20):
        assert distance(solve(G, noisy(G @ line, 1e-2, seed), 1e-2, L="L2").x, line) < 0.01


@pytest.mark.parametrize("shape", [(200, 40), (40, 200)])
def test_rectangular(shape):
    A = gravity_matrix(*shape)
    g = noisy(A @ arch(shape[1]), 1e-2)
    r = solve(A, g, 1.2e-2, L="L2")
    assert distance(r.x, tikhonov(A, g, r.mu, "L2")) < 1e-4
    assert r.residual == pytest.approx(1.2e-2)
    assert np.linalg.norm(A @ r.x - g) == pytest.approx(1.2e-2, rel=0.02)


def test_closed_forms():
    assert solve([[1, 1]], [1], mu=1).x == pytest.approx([1 / 3, 1 / 3])
    assert solve(np.eye(3), np.ones(3), mu=4).x == pytest.approx([0.2] * 3)
    assert solve([[2]], [4], mu=4).x == pytest.approx([1])
    line = np.linspace(1, 2, 100)
    assert solve(np.eye(100), line, mu=1e6, L="L2").x == pytest.approx(line, rel=1e-10)


@pytest.mark.parametrize("method", ["refined", "paper"])
def test_units(method):
    x = solve(G, DATA, 1e-2, L="L2", method=method).x
    assert distance(solve(1e-12 * G, 1e-12 * DATA, 1e-14, L="L2", method=method).x, x) < 1e-4
    assert distance(solve(G, 1.4e6 * DATA, 1.4e4, L="L2", method=method).x, 1.4e6 * x) < 1e-8


def test_integers_lists_columns_and_sparse_matrices():
    A, g = np.array([[2, 1, 0], [1, 3, 1], [0, 1, 4]]), np.array([1, 2, 3])
    for matrix, data in [(A, g), (A.tolist(), g.tolist()), (sparse.coo_array(A), g[:, None])]:
        assert solve(matrix, data, mu=0.5).x == pytest.approx(tikhonov(A, g, 0.5))


def test_float32_rounding_is_not_chased():
    p = problems.gravity(512)
    with pytest.warns(SolveWarning, match="δ is too small"):
        r = solve(p.A.toarray().astype(np.float32), p.g_exact, 1e-12)
    assert r.k < 32
    assert p.error(r.x) < 0.01


def test_max_steps_is_capped():
    assert solve(np.eye(5, 8), np.ones(5), mu=1, max_steps=10**9).k == 5


def test_a_shared_null_vector_is_reported():
    A = G - G.mean(axis=1, keepdims=True)
    with pytest.warns(SolveWarning, match="share a null vector"):
        r = solve(A, noisy(A @ arch(64), 1e-2), 1e-2, L="L1")
    assert r.status is Status.NOT_UNIQUE
    assert distance(r.x, arch(64) - arch(64).mean()) < 0.05
