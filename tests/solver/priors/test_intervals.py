"""Intervals and samples for a fixed L, against the dense covariance σ²(AᵀA + μLᵀL)⁻¹."""

import gc
import os
import pickle
import subprocess
import sys
import weakref
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from explorer import EntryMatrix, InputError, SolveWarning, problems, solve
from explorer.solver import posterior
from explorer.solver.reduce.projected import IterativePosterior, NormalPosterior
from tests.solver.dense import DATA, PENALTIES, G, arch, gravity_matrix, noisy, penalty

SIGMA, MU, Z = 1e-3, 1e-3, 1.959964


def covariance(A, L, grid=None, mu=MU):
    L = penalty(L, grid or (A.shape[1],))
    return SIGMA**2 * np.linalg.inv(A.T @ A + mu * L.T @ L)


def spread(result):
    low, high = result.interval()
    np.testing.assert_allclose((low + high) / 2, result.x, atol=1e-9)
    return (high - low) / (2 * Z)


@pytest.mark.parametrize("approximation", ["cross", "dense"])
@pytest.mark.parametrize("shape", [(90, 48), (20, 48)])
@pytest.mark.parametrize("grid", [None, (6, 8)])
@pytest.mark.parametrize("L", [*PENALTIES, np.diff(np.eye(48), 3, axis=0)], ids=[*PENALTIES, "own"])
def test_the_interval_is_that_of_the_dense_posterior(L, grid, shape, approximation):
    A = gravity_matrix(*shape)
    g = noisy(A @ arch(48), SIGMA * np.sqrt(len(A)))
    result = solve(A, g, sigma=SIGMA, mu=MU, L=L, grid=grid, approximation=approximation)
    expected = np.sqrt(covariance(A, L, grid).diagonal())
    np.testing.assert_allclose(spread(result), expected, rtol=1e-2)


@pytest.mark.parametrize("L", PENALTIES)
def test_samples_have_the_dense_covariance(L):
    result = solve(G, DATA, sigma=SIGMA * 1.25, mu=MU, L=L)
    deviations, expected = result.samples(4000, seed=1) - result.x, 1.25**2 * covariance(G, L)
    found = deviations.T @ deviations / len(deviations)
    assert np.linalg.norm(found - expected) < 0.15 * np.linalg.norm(expected)
    assert np.array_equal(result.samples(3, 5), result.samples(3, seed=5))
    assert not np.array_equal(result.samples(3, 5), result.samples(3, 6))


@pytest.mark.parametrize("L", PENALTIES)
def test_probes_estimate_the_interval_where_n_is_large(L, monkeypatch):
    A = gravity_matrix(100, 600)
    g = noisy(A @ arch(600), 10 * SIGMA)
    exact = spread(solve(A, g, sigma=SIGMA, L=L))
    monkeypatch.setattr(posterior, "_PROBED_ENTRIES", 1)
    np.testing.assert_allclose(spread(solve(A, g, sigma=SIGMA, L=L)), exact, rtol=0.2)


@pytest.mark.parametrize("approximation", ["cross", "dense"])
@pytest.mark.parametrize("L", PENALTIES)
def test_the_errors_of_terms_include_those_of_x(L, approximation):
    A, s = gravity_matrix(80, 40), np.linspace(0, 1, 80)
    terms = np.column_stack([np.ones(80), np.cos(40 * s)])
    sigma = SIGMA * (1 + s)
    g = A @ arch(40) + terms @ [3, 1] + sigma * np.random.default_rng(0).standard_normal(80)
    result = solve(A, g, sigma=sigma, mu=1e3, L=L, terms=terms, approximation=approximation)
    both, rough = (
        np.hstack([A, terms]) / sigma[:, None],
        np.pad(penalty(L, (40,)), [(0, 0), (0, 2)]),
    )
    expected = np.sqrt(np.linalg.inv(both.T @ both + 1e3 * rough.T @ rough).diagonal())
    np.testing.assert_allclose(result.term_errors, expected[40:], rtol=1e-2)
    np.testing.assert_allclose(spread(result), expected[:40], rtol=1e-2)


@pytest.mark.slow
@pytest.mark.parametrize("kind", [IterativePosterior, NormalPosterior])
@pytest.mark.parametrize("L", PENALTIES)
def test_with_products_alone_the_draws_have_the_dense_variances(L, kind):
    p = problems.deblurring(12)
    options = {"sigma": SIGMA, "mu": 0.1, "L": L, "grid": p.grid}
    found = solve(
        p.A,
        p.with_truth(np.ones(144)).noisy(12 * SIGMA),
        approximation="products",
        max_steps=99,
        **options,
    )
    posterior = kind(found.x, found._posterior._form, 0.1, SIGMA, found._posterior._seen)
    expected = covariance(p.A.toarray(), L, p.grid, 0.1)
    ratios = posterior.point_variances() / expected.diagonal()
    assert ratios.mean() == pytest.approx(1, abs=0.06)
    assert posterior.variances(np.ones((1, 144))) == pytest.approx(expected.sum(), rel=0.35)


def test_the_interval_is_wider_than_the_noise_band():
    result = solve(G, DATA, 1e-2, L="L1", band=True)
    assert (Z * spread(result) > result.band).all()


@pytest.mark.slow
@pytest.mark.parametrize("L", ["L2", sparse.eye_array(300) - sparse.eye_array(300, k=1) / 2])
def test_a_result_pickles_and_lets_go_of_A(L):
    values = gravity_matrix(300, 300)
    A = EntryMatrix(lambda i, j: values[i, j], values.shape)
    result, alive = solve(A, noisy(values @ arch(300), 1e-2), L=L), weakref.ref(A)
    del A
    gc.collect()
    assert alive() is None
    np.testing.assert_allclose(pickle.loads(pickle.dumps(result)).interval(), result.interval())


def test_what_cannot_be_given_is_refused_with_the_cause():
    result = solve(G, DATA, 1e-2)
    for level in (95, 0, 1, "0.9", np.nan):
        with pytest.raises(InputError, match="level must be a number between 0 and 1"):
            result.interval(level)
    with pytest.raises(InputError, match="count must be a whole number"):
        result.samples(0)
    with pytest.raises(InputError, match="samples would take"):
        result.samples(10**12)
    with pytest.raises(InputError, match="opened from a file"):
        replace(result, _posterior=None).interval()
    with pytest.raises(InputError, match="g is zero"):
        solve(G, 0 * DATA).samples(1)
    blind = G - G.mean(axis=1, keepdims=True)
    with pytest.warns(SolveWarning), pytest.raises(InputError, match="share a null vector"):
        solve(blind, noisy(blind @ arch(64), 1e-2), 1e-2, L="L1").interval()


def test_a_fixed_L_says_what_it_assumes():
    p = problems.gravity(64)
    assert "curvature of x − x0" in solve(p.A, DATA, L="L2", x0=1).prior.description


@pytest.mark.slow
def test_a_result_prints_where_greek_cannot_be_encoded():
    script = "import explorer; r = explorer.solve([[1, 1]], [1], 0.1, mu=1); print(r, r.prior)"
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    printed = subprocess.check_output([sys.executable, "-c", script], env=environment)
    assert b"delta = 0.1" in printed
    assert b"sigma" in printed
