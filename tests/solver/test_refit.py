"""Noise that is correlated, and samples that are far off."""

import numpy as np
import pytest
from scipy.linalg import cholesky, solve_triangular, toeplitz

from explorer import InputError, SolveWarning, Status, problems, solve, trace
from tests.solver.dense import distance, tikhonov

P = problems.gravity(256)
SIGMA = 0.01 * np.sqrt(np.mean(P.g_exact**2))


def colouring(rho):
    return cholesky(toeplitz(rho ** np.arange(256)), lower=True)


def correlated(rho, seed):
    return P.g_exact + SIGMA * colouring(rho) @ np.random.default_rng(seed).standard_normal(256)


@pytest.mark.parametrize("options", [{}, {"approximation": "dense"}, {"symmetric": True}])
@pytest.mark.parametrize("rho", [0.8, -0.5])
def test_a_given_correlation_is_generalized_least_squares(rho, options):
    g, sigma = correlated(rho, 0), SIGMA * np.linspace(0.99, 1.01, 256)
    r = solve(P.A, g, sigma=sigma, correlation=rho, L="L2", eta1=1e-3, **options)
    root = sigma[:, None] * colouring(rho)
    A, data = (solve_triangular(root, one, lower=True) for one in (P.A.toarray(), g))
    assert distance(r.x, tikhonov(A, data, r.mu, "L2")) < 1e-4
    assert r.residual == pytest.approx(np.linalg.norm(A @ r.x - data), rel=1e-3)
    assert distance(r.fit, P.A.toarray() @ r.x) < 1e-5


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_correlated_noise_names_the_option_which_then_cures_it(seed):
    g = correlated(0.8, seed)
    with pytest.warns(SolveWarning, match='correlation="auto"'):
        assert solve(P.A, g, L="L2").status is Status.CORRELATED_NOISE
    r = solve(P.A, g, L="L2", correlation="auto")
    assert r.correlation == pytest.approx(0.8, abs=0.15)
    assert P.error(r.x) < 0.1


@pytest.mark.slow
def test_white_noise_gets_no_warning_and_hardly_any_correlation():
    found = [solve(P.A, correlated(0, seed), correlation="auto").correlation for seed in range(20)]
    assert np.count_nonzero(found) <= 3
    assert max(map(abs, found)) < 0.2


def test_a_trace_finds_the_same_correlation():
    g = correlated(0.8, 0)
    steps = trace(P.A, g, L="L2", correlation="auto")
    assert np.array_equal(steps.result.x, solve(P.A, g, L="L2", correlation="auto", max_steps=30).x)


@pytest.mark.parametrize("value", [1, -1.0, "yes", True])
def test_a_correlation_that_cannot_be(value):
    with pytest.raises(InputError, match='between -1 and 1 or "auto"') as caught:
        solve(P.A, P.g_exact, correlation=value)
    assert caught.value.option == "correlation"


S, T = np.arange(1.0, 1001), np.geomspace(1, 3000, 71)
DECAYS = np.exp(-S[:, None] / T)


def decay(seed):
    return 1000 * np.exp(-S / 70) + 2 * np.random.default_rng(seed).standard_normal(1000)


@pytest.mark.slow
@pytest.mark.parametrize("told", [{}, {"sigma": 2}])
@pytest.mark.parametrize("dropped", [[3], [0], [1], [150], [20, 21], [5, 60, 200]])
def test_dropped_readings_are_named_and_do_not_pass_for_noise(dropped, told):
    g = decay(len(dropped))
    g[dropped] = 0
    with pytest.warns(SolveWarning, match=rf"Left out of the fit: g\[{dropped[0]}\] = 0"):
        r = solve(DECAYS, g, nonnegative=True, **told)
    assert (r.statuses, sorted(r.outliers)) == ((Status.OUTLIERS,), dropped)
    assert r.noise_estimate / 1000**0.5 == pytest.approx(2, rel=0.1)
    assert np.exp(r.x @ np.log(T) / r.x.sum()) == pytest.approx(70, rel=0.05)


def test_a_fixed_mu_names_the_sample_and_keeps_it():
    g = decay(0)
    g[150] = 0
    with pytest.warns(SolveWarning, match=r"Still in the fit: g\[150\]"):
        r = solve(DECAYS, g, mu=1e-2)
    assert distance(r.x, tikhonov(DECAYS, g, 1e-2)) < 1e-3


def test_the_steps_of_rounded_data_are_no_outliers():
    with pytest.warns(SolveWarning, match="Neighbouring residuals are alike"):
        assert not solve(DECAYS, np.round(20 * np.exp(-S / 400))).outliers


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(10))
def test_counting_noise_has_no_outliers(seed):
    counts = np.random.default_rng(seed).poisson(1000 * np.exp(-S / 70) + 1)
    assert not solve(DECAYS, counts).outliers
