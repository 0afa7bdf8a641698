"""What must hold for any matrix."""

from dataclasses import astuple

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from explorer import solve
from explorer.solver.regularize.rules import RULES
from tests.solver.dense import PENALTIES, distance, noisy, nonnegative_tikhonov, tikhonov

pytestmark = pytest.mark.filterwarnings("ignore::explorer.SolveWarning")
quick = settings(max_examples=100, derandomize=True, deadline=None, database=None)
penalties = st.sampled_from(PENALTIES)
mus = st.floats(-6, 2).map(lambda power: 10**power)


@st.composite
def systems(draw, least=3):
    """A of any shape and rank with decaying singular values, and data with 0.1% noise."""
    m, n = draw(st.integers(least, 60)), draw(st.integers(least, 60))
    rank, rng = (
        draw(st.integers(least, min(m, n))),
        np.random.default_rng(draw(st.integers(0, 999))),
    )
    U, V = (np.linalg.qr(rng.standard_normal((size, rank))).Q for size in (m, n))
    A = (U * draw(st.floats(0.3, 1)) ** np.arange(rank)) @ V.T
    exact = A @ rng.standard_normal(n)
    delta = 1e-3 * np.linalg.norm(exact)
    return A, noisy(exact, delta, seed=1000), delta


@pytest.mark.slow
@quick
@given(systems(), penalties, mus)
def test_agreement_with_the_dense_solve(system, L, mu):
    A, g, _ = system
    assert distance(solve(A, g, mu=mu, L=L).x, tikhonov(A, g, mu, L)) < 1e-3


@pytest.mark.slow
@quick
@given(systems(), penalties, mus)
def test_agreement_with_dense_nnls(system, L, mu):
    A, g, _ = system
    x, dense = solve(A, g, mu=mu, L=L, nonnegative=True).x, nonnegative_tikhonov(A, g, mu, L)
    assert np.linalg.norm(x - dense) <= 1e-3 * np.linalg.norm(dense)


@pytest.mark.slow
@quick
@given(systems(), penalties, st.floats(-40, 40), st.floats(-40, 40), st.booleans())
@example((np.diag([1, 0.5, 0.25]), np.array([0.3, -1, 0.4]), 1e-3), "L0", 7.3, -11.1, False)
def test_scaling(system, L, power_of_a, power_of_g, stated):
    (A, g, delta), a, b = system, 10**power_of_a, 10**power_of_g
    r = solve(A, g, delta if stated else None, L=L)
    scaled = solve(a * A, b * g, b * delta if stated else None, L=L)
    assert (scaled.k, scaled.status) == (r.k, r.status)
    assert distance(scaled.x * a / b, r.x) < 1e-6


@pytest.mark.slow
@quick
@given(systems(), mus, st.integers(0, 99))
def test_permutation(system, mu, seed):
    A, g, _ = system
    rows, cols = (np.random.default_rng(seed).permutation(size) for size in A.shape)
    assert distance(solve(A[rows][:, cols], g[rows], mu=mu).x, solve(A, g, mu=mu).x[cols]) < 1e-3


@pytest.mark.slow
@quick
@given(systems(), mus)
def test_symmetric_matrices(system, mu):
    size = min(system[0].shape)
    A, g = system[0][:size, :size] + system[0][:size, :size].T, system[1][:size]
    assert distance(solve(A, g, mu=mu, symmetric=True).x, tikhonov(A, g, mu)) < 1e-3


@pytest.mark.slow
@settings(quick, max_examples=400)
@given(
    systems(least=1),
    penalties,
    st.sampled_from(list(RULES)),
    st.sampled_from(["refined", "paper"]),
    st.sampled_from([None, 1e-6, 1, 1e6]),
    st.booleans(),
)
def test_any_shape_and_setting_gives_finite_output(system, L, rule, method, stated, bound):
    A, g, delta = system
    L = L if A.shape[1] > 2 else "L0"
    r = solve(A, g, stated and stated * delta, L=L, rule=rule, method=method, nonnegative=bound)
    assert (r.x.shape, r.fit.shape) == ((A.shape[1],), g.shape)
    assert np.isfinite([*r.x, r.mu, r.noise_estimate, *np.ravel(astuple(r.curves))]).all()
    assert r.residual <= np.linalg.norm(g) * (1 + 1e-9)
    assert bool(r.messages) != r.status.ok
