"""method="paper", against a plain dense version of the same algorithm."""

import numpy as np
import pytest
from scipy.optimize import brentq

from explorer import SolveWarning, Status, problems, solve, trace
from tests.solver.dense import DATA, PENALTIES, G, distance, penalty


def dense_crosses(A, steps):
    rest, rows, cols, i = A.copy(), [], [], 0
    for _ in range(steps):
        j = abs(rest[i]).argmax()
        column = rest[:, j].copy()
        rest -= np.outer(column, rest[i] / rest[i, j])
        rows.append(i)
        cols.append(j)
        column[rows] = 0
        i = abs(column).argmax()
    return A - rest, rows, cols


@pytest.mark.parametrize("rule", ["discrepancy", "projected"])
@pytest.mark.parametrize("L", PENALTIES)
def test_each_part_matches_the_dense_algorithm(L, rule):
    A = G * np.linspace(1, 2, 64)  # no ties between pivots
    g = DATA
    t = trace(A, g, 1.2e-2, L=L, method="paper", rule=rule, max_steps=22)
    k = t.k_star
    M, rows, cols = dense_crosses(A, k)
    assert (t.rows[:k].tolist(), t.cols[:k].tolist()) == (rows, cols)

    Q, V = np.linalg.qr(A[:, cols]).Q, np.linalg.qr(A[rows].T).Q
    LV = penalty(L, (64,)) @ V

    def x(log_mu):
        stacked = np.vstack([M @ V, np.exp(log_mu / 2) * LV])
        return V @ np.linalg.lstsq(stacked, np.r_[g, np.zeros(len(LV))])[0]

    aim = g if rule == "discrepancy" else Q @ (g @ Q)
    log_mu = brentq(lambda at: np.linalg.norm(M @ x(at) - aim) - 1.2e-2, -30, 15)
    assert t.result.mu == pytest.approx(np.exp(log_mu), rel=1e-3)
    assert distance(t.result.x, x(log_mu)) < 1e-5


@pytest.mark.parametrize("eta1", [0.01, 1, 30])
def test_k_star_is_the_first_step_that_meets_the_rule(eta1):
    p = problems.gravity(256)
    g, A = p.noisy(1e-2), p.A.toarray()
    t = trace(p.A, g, 1e-2, L="L2", method="paper", eta1=eta1)
    bases = [np.linalg.qr(A[:, t.cols[:k]]).Q for k in t.k]
    outside = np.array([np.linalg.norm(g - Q @ (g @ Q)) for Q in bases])
    met = (outside <= 1e-2) & (t.estimate * np.linalg.norm(t.x, axis=1) <= eta1 * 1e-2)
    assert t.k_star == t.k[met][0]


@pytest.mark.parametrize("L", PENALTIES)
def test_gravity_stops_near_the_published_step(L):
    p = problems.gravity(1024)
    r = solve(p.A, p.noisy(1e-2), 1e-2, L=L, method="paper", max_steps=30)
    assert abs(r.k_star - 20) <= 2
    assert r.entries_read == 50 * 1024 + 2 * 1024 * r.k


def test_eta_scales_the_residual():
    assert solve(G, DATA, 1e-2, method="paper", eta=1.5).residual == pytest.approx(1.5e-2)


def test_a_zero_first_row_ends_partial_pivoting():
    A = G.copy()
    A[0] = 0
    with pytest.warns(SolveWarning, match="guarded"):
        r = solve(A, DATA, 1e-2, method="paper")
    assert (r.status, r.k_star) == (Status.ZERO_PIVOT, None)


def test_too_small_a_delta_exhausts_the_matrix():
    p = problems.baart(64)
    with pytest.warns(SolveWarning, match="Raise δ"):
        r = solve(p.A, p.noisy(1e-2), 1e-4, method="paper")
    assert (r.status, r.k_star) == (Status.EXHAUSTED, None)
