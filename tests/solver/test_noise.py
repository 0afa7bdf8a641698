"""Stating the noise, estimating it, and the band that it leaves in x."""

import numpy as np
import pytest

from explorer import SolveWarning, Status, problems, solve
from tests.solver.dense import DATA, GRAVITY, G, distance, tikhonov

UNEVEN = np.repeat([0.01, 0.5], 32)


def test_three_ways_to_state_the_noise_give_one_mu():
    mu = solve(G, DATA, 1.2e-2, L="L2").mu
    relative = 1.2e-2 / np.linalg.norm(DATA)
    for way in ({"sigma": 1.5e-3}, {"sigma": np.full(64, 1.5e-3)}, {"relative_noise": relative}):
        assert solve(G, DATA, L="L2", **way).mu == pytest.approx(mu)


@pytest.mark.parametrize("symmetric", [False, True])
def test_uneven_sigma_is_the_row_scaled_problem(symmetric):
    g = GRAVITY.g_exact + UNEVEN * np.random.default_rng(0).standard_normal(64)
    r = solve(G, g, sigma=UNEVEN, L="L2", symmetric=symmetric)
    assert distance(r.x, tikhonov(G / UNEVEN[:, None], g / UNEVEN, r.mu, "L2")) < 1e-3
    assert distance(r.fit, G @ r.x) < 1e-3
    assert r.residual == pytest.approx(8, rel=0.1)


@pytest.mark.parametrize("delta", [1e-6, 1e-2, 1])
@pytest.mark.parametrize("name", ["gravity", "shaw", "baart"])
def test_the_estimate_is_the_noise(name, delta):
    p = getattr(problems, name)(1024)
    r = solve(p.A, p.noisy(delta))
    assert r.delta == r.noise_estimate == pytest.approx(delta, rel=0.03)


@pytest.mark.slow
@pytest.mark.parametrize("nonnegative", [False, True])
def test_thirty_points_against_121_unknowns(nonnegative):
    s, t = np.geomspace(0.1, 3e3, 30), np.geomspace(0.01, 1e4, 121)
    A, x = np.exp(-s[:, None] / t), np.exp(-2 * np.log(t / 30) ** 2)
    for seed in range(20):
        noise = 5e-3 * np.random.default_rng(seed).standard_normal(30)
        r = solve(A, A @ x + noise, nonnegative=nonnegative)
        assert 0.5 < r.noise_estimate / np.linalg.norm(noise) < 1.5
        assert distance(r.x, x) < 0.25


def test_too_few_points_to_show_the_noise():
    with pytest.warns(SolveWarning, match="m = 8"):
        assert solve(G[::8], DATA[::8]).status is Status.NOISE_UNCERTAIN


@pytest.mark.parametrize("sigma", [np.full(64, 0.01), UNEVEN], ids=["even", "uneven"])
@pytest.mark.parametrize("options", [{"L": "L0"}, {"L": "L2"}, {"L": "L1", "space": "cross"}])
def test_the_band_holds_95_percent_of_the_noise_in_x(options, sigma):
    noise = sigma * np.random.default_rng(1).standard_normal((4000, 64))
    r = solve(G, GRAVITY.g_exact + noise[0], sigma=sigma, band=True, eta1=1e-6, **options)
    weights = np.ones(64) if r.weights is None else r.weights
    columns = [
        tikhonov(G * weights[:, None], unit, r.mu, options["L"]) for unit in np.diag(weights)
    ]
    inside = (abs(noise @ columns) <= r.band).mean(axis=0)
    assert inside == pytest.approx(np.full(64, 0.95), abs=0.015)
