"""The accuracy that docs/figures.md states."""

from functools import cache

import numpy as np
import pytest

from explorer import problems, solve
from tests.solver.dense import PENALTIES, distance, tikhonov

CASES = {
    "gravity": (1e-2, 0.0018),
    "baart": (1e-2, 0.04),
    "baart2d": (1e-3, 0.05),
    "phillips": (1e-2, 0.010),
}


@cache
def build(name, *size):
    return getattr(problems, name)(*size)


@pytest.mark.slow
@pytest.mark.parametrize("stated", [1, 0.97, None])
@pytest.mark.parametrize("name", CASES)
def test_refined_errors_with_l2(name, stated):
    p, (delta, bound) = build(name), CASES[name]
    results = [
        solve(p.A, p.noisy(delta, seed=s), stated and stated * delta, L="L2", grid=p.grid, seed=s)
        for s in range(20)
    ]
    errors = [p.error(r.x) for r in results]
    assert np.median(errors) <= bound
    assert max(errors) <= 2 * bound
    assert max(r.k for r in results) <= 65


@pytest.mark.parametrize(("name", "seed"), [("baart", 125), ("baart", 269), ("phillips", 208)])
def test_a_draw_with_more_noise_than_the_floor_allows_for(name, seed):
    p, (delta, bound) = build(name), CASES[name]
    assert p.error(solve(p.A, p.noisy(delta, seed=seed), L="L2").x) <= 2 * bound


@pytest.mark.slow
@pytest.mark.parametrize("L", PENALTIES)
@pytest.mark.parametrize(
    ("name", "size", "delta"),
    [
        ("gravity", 512, 1e-2),
        ("baart", 512, 1e-2),
        ("phillips", 512, 1e-2),
        ("baart2d", 24, 1e-3),
        ("diffusion", 24, 1e-2),
    ],
)
def test_x_is_closer_to_dense_than_a_quarter_of_its_error(name, size, delta, L):
    p = build(name, size)
    g = p.noisy(delta)
    r = solve(p.A, g, delta, L=L, grid=p.grid)
    dense = tikhonov(p.A.toarray(), g, r.mu, L, p.grid)
    assert np.linalg.norm(r.x - dense) <= 0.25 * np.linalg.norm(dense - p.x_true)


@pytest.mark.slow
@pytest.mark.parametrize("L", PENALTIES)
@pytest.mark.parametrize(("name", "size"), [("gravity", 600), ("phillips", 64), ("baart2d", 12)])
def test_more_steps_agree_with_dense_to_rounding(name, size, L):
    p = build(name, size)
    g = p.noisy(1e-2)
    r = solve(p.A, g, 1e-2, L=L, grid=p.grid, eta1=1e-14)
    assert distance(r.x, tikhonov(p.A.toarray(), g, r.mu, L, p.grid)) < 1e-9


@pytest.mark.slow
@pytest.mark.parametrize("mu", [1e-4, 1e-1, 1e2])
@pytest.mark.parametrize("L", PENALTIES)
@pytest.mark.parametrize(("name", "size"), [("gravity", 256), ("phillips", 256), ("baart2d", 16)])
def test_a_fixed_mu_gives_three_digits(name, size, L, mu):
    p = build(name, size)
    g = p.noisy(1e-2)
    r = solve(p.A, g, mu=mu, L=L, grid=p.grid)
    assert r.mu == mu
    assert distance(r.x, tikhonov(p.A.toarray(), g, mu, L, p.grid)) < 1e-3


@pytest.mark.parametrize(
    "change", [{"pivoting": "guarded"}, {"space": "full"}, {"rule": "floored"}, {"stop": "refined"}]
)
def test_each_refinement_can_be_chosen_alone(change):
    p = build("baart")
    r = solve(p.A, p.noisy(1e-2), 1e-2, L="L2", method="paper", **change)
    assert p.error(r.x) < (0.05 if "space" in change else 0.14)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_the_error_of_the_crosses_is_not_fitted_at_large_n(seed):
    p = build("phillips", 2**16)
    assert p.error(solve(p.A, p.noisy(1e-2, seed=seed), 1e-2, seed=seed).x) < 0.01


def test_exact_data_need_no_noise_level():
    p = build("gravity", 512)
    assert p.error(solve(p.A, p.g_exact).x) < 1e-3
