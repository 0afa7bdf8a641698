"""The rules for μ and their curves, against dense versions."""

from dataclasses import astuple

import numpy as np
import pytest

from explorer import SolveWarning, Status, problems, solve
from tests.solver.dense import (
    DATA,
    GRAVITY,
    PENALTIES,
    G,
    arch,
    distance,
    gravity_matrix,
    noisy,
    penalty,
    tikhonov,
)

A = gravity_matrix(90, 50)
g = noisy(A @ (arch(50) + arch(50) ** 8), 5e-2)
STEP = 1e-2  # in log μ


def log_norms(mu, L):
    x = tikhonov(A, g, mu, L)
    return np.log([np.linalg.norm(A @ x - g), np.linalg.norm(penalty(L, (50,)) @ x)])


def dense_gcv(mu, L):
    Q = np.linalg.qr(np.vstack([A, np.sqrt(mu) * penalty(L, (50,))])).Q
    return np.exp(2 * log_norms(mu, L)[0]) / (90 - (Q[:90] ** 2).sum()) ** 2


def dense_curvature(mu, L):
    before, at, after = (log_norms(mu * np.exp(step), L) for step in (-STEP, 0, STEP))
    first, second = (after - before) / (2 * STEP), (after - 2 * at + before) / STEP**2
    return (first[0] * second[1] - first[1] * second[0]) / np.hypot(*first) ** 3


def dense_quasi(mu, L):
    before, after = (tikhonov(A, g, mu * np.exp(step), L) for step in (-STEP, STEP))
    return np.linalg.norm(penalty(L, (50,)) @ (after - before)) / (2 * STEP)


CRITERIA = {"gcv": (dense_gcv, 1), "lcurve": (dense_curvature, -1), "quasi": (dense_quasi, 1)}


@pytest.mark.slow
@pytest.mark.parametrize("L", PENALTIES)
@pytest.mark.parametrize("rule", CRITERIA)
def test_the_choice_and_the_curve_match_dense(rule, L):
    criterion, sign = CRITERIA[rule]
    r = solve(A, g, rule=rule, L=L)
    fitting = [
        mu for mu in r.mu * np.geomspace(1e-3, 1e3, 50) if log_norms(mu, L)[0] < np.log(0.07)
    ]
    others = [sign * criterion(mu, L) for mu in fitting]
    assert sign * criterion(r.mu, L) <= min(others) + 1e-3 * abs(min(others))
    assert distance(r.x, tikhonov(A, g, r.mu, L)) < 2e-3

    curves = solve(A, g, rule=rule, L=L, eta1=1e-3).curves
    for at in np.searchsorted(curves.mu, [r.mu, 10 * r.mu]):
        mu = curves.mu[at]
        assert curves.criterion[at] == pytest.approx(criterion(mu, L), rel=0.005)
        norms = [curves.residual[at], curves.penalty[at]]
        assert norms == pytest.approx(np.exp(log_norms(mu, L)), rel=0.01)


@pytest.mark.parametrize("options", [{"delta": 1e-2}, {"mu": 1}, {"nonnegative": True}])
def test_any_solve_has_its_curves(options):
    curves = solve(G, DATA, L="L2", **options).curves
    assert np.isfinite(astuple(curves)).all()
    assert (np.diff(curves.residual) >= 0).all()
    assert (np.diff(curves.penalty) <= 0).all()


@pytest.mark.slow
@pytest.mark.parametrize("n", [64, 512])
@pytest.mark.parametrize("L", PENALTIES)
def test_exact_data_have_no_corner(L, n):
    p = problems.gravity(n)
    with pytest.warns(SolveWarning, match="No corner"):
        r = solve(p.A, p.g_exact, L=L, rule="lcurve")
    assert r.status is Status.NO_CORNER
    assert p.error(r.x) < 3e-3
    assert np.isfinite(astuple(r.curves)).all()


@pytest.mark.parametrize("delta", [0, 1e-2])
def test_a_solution_in_the_null_space_has_no_corner(delta):
    line = np.linspace(1, 2, 64)
    with pytest.warns(SolveWarning, match="No corner"):
        r = solve(G, noisy(G @ line, delta), L="L2", rule="lcurve")
    assert distance(r.x, line) < 0.01
    assert np.isfinite(astuple(r.curves)).all()


def test_an_optimum_at_the_end_of_the_range_is_reported():
    with pytest.warns(SolveWarning, match="largest tried"):
        r = solve(G, noisy(G @ np.linspace(1, 2, 64), 1e-2), L="L2", rule="quasi")
    assert r.status is Status.MU_AT_EDGE
    assert r.mu == pytest.approx(r.curves.mu[-1])


def test_quasi_optimality_passes_over_a_dip_that_fits_nothing():
    p = problems.shaw(256)
    assert p.error(solve(p.A, p.noisy(1e-4, relative=True), L="L2", rule="quasi").x) < 0.1


def test_the_floor_replaces_a_delta_that_leaves_no_root():
    r = solve(G, DATA, 0.9e-2, L="L2")
    assert r.residual > 0.9e-2
    assert GRAVITY.error(r.x) < 0.01
