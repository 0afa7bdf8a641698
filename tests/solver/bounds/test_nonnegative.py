"""x ≥ 0, against dense NNLS."""

import numpy as np
import pytest

from explorer import SolveWarning, Status, problems, solve, trace
from tests.solver.dense import DATA, PENALTIES, G, distance, noisy, nonnegative_tikhonov

# Up to 256 unknowns and above are solved by different methods.
CASES = {
    "short line": problems.phillips(64),
    "long line": problems.shaw(300),
    "small image": problems.diffusion(10),
    "large image": problems.baart2d(18),
}


@pytest.mark.slow
@pytest.mark.parametrize("mu", [1e-10, 1e-6, 1e-2, 1e2, None])
@pytest.mark.parametrize("L", PENALTIES)
@pytest.mark.parametrize("p", CASES.values(), ids=CASES)
def test_it_equals_dense_nnls(p, L, mu):
    g = p.noisy(1e-2)
    r = solve(p.A, g, None if mu else 1e-2, mu=mu, L=L, grid=p.grid, nonnegative=True)
    assert r.x.min() >= 0
    dense = nonnegative_tikhonov(p.A.toarray(), g, r.mu, L, p.grid)
    assert distance(r.x, dense) < (1e-3 if mu else 2e-2)


@pytest.mark.slow
def test_diffusion_beats_the_best_iterate_of_ir_tools():
    p = problems.diffusion(64)
    for seed in range(3):
        g = p.noisy(5e-3, relative=True, seed=seed)
        assert p.error(solve(p.A, g, relative_noise=5e-3, nonnegative=True).x) <= 0.15


@pytest.mark.slow
@pytest.mark.parametrize("L", PENALTIES)
def test_the_bound_helps_at_large_n(L):
    p = problems.phillips(2**14)
    free, bound = (solve(p.A, p.noisy(0.1), 0.1, L=L, nonnegative=b) for b in (False, True))
    assert free.x.min() < 0 <= bound.x.min()
    assert p.error(bound.x) < p.error(free.x)


@pytest.mark.parametrize("L", ["L0", "L2"])
def test_a_sharp_peak_is_still_fitted(L):
    t = np.geomspace(1, 1e4, 121)
    A = np.exp(-np.geomspace(0.1, 100, 90)[:, None] / t)
    r = solve(A, noisy(A[:, 55], 2e-2), L=L, nonnegative=True)
    assert r.residual < 2.4e-2
    assert abs(r.x.argmax() - 55) <= 1


def test_the_discrepancy_principle_matches_the_constrained_residual():
    p = problems.phillips(128)
    r = solve(p.A, p.noisy(1e-1), 1.1e-1, rule="discrepancy", nonnegative=True)
    assert r.x.min() == 0
    assert np.linalg.norm(r.fit - p.noisy(1e-1)) == pytest.approx(1.1e-1, rel=1e-3)


def test_data_of_the_wrong_sign_are_reported():
    with pytest.warns(SolveWarning, match="sign of the data"):
        r = solve(G, -DATA, 1e-2, nonnegative=True)
    assert r.status is Status.NONNEGATIVE_MISFIT
    assert not r.x.any()


def test_a_trace_keeps_the_bound_at_every_step():
    p = problems.phillips(64)
    assert trace(p.A, p.noisy(1e-1), 1e-1, nonnegative=True, max_steps=40).x.min() == 0
