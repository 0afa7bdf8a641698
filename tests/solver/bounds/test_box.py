"""bounds=(low, high), against SciPy's dense bounded least squares."""

import warnings

import numpy as np
import pytest
from scipy.optimize import lsq_linear

from explorer import InputError, SolveWarning, Status, problems, solve
from tests.solver.dense import DATA, PENALTIES, G, distance, penalty


def bounded_tikhonov(A, g, mu, L, low, high, grid=None, x0=None, terms=None):
    n = A.shape[1]
    L = np.sqrt(mu) * penalty(L, grid or (n,))
    terms = np.empty((len(A), 0)) if terms is None else terms
    p = terms.shape[1]
    system = np.block([[A, terms], [L, np.zeros((len(L), p))]])
    data = np.concatenate([g, L @ (np.zeros(n) if x0 is None else x0)])
    box = [
        np.append(np.broadcast_to(end, n), [side * np.inf] * p)
        for end, side in ((low, -1), (high, 1))
    ]
    return lsq_linear(system, data, box, method="bvls", tol=1e-14, max_iter=10 * n).x


@pytest.mark.slow
@pytest.mark.parametrize("mu", [1e-6, None])
@pytest.mark.parametrize("L", PENALTIES)
@pytest.mark.parametrize("p", [problems.phillips(64), problems.diffusion(8)], ids=["line", "image"])
def test_it_equals_the_dense_solve(p, L, mu):
    g, high = p.noisy(1e-2), 0.7 * p.x_true.max()
    with warnings.catch_warnings(action="ignore", category=SolveWarning):
        r = solve(p.A, g, mu=mu, L=L, grid=p.grid, bounds=(0, high))
    assert (r.x.min(), r.x.max()) == (0, high)
    assert distance(r.x, bounded_tikhonov(p.A.toarray(), g, r.mu, L, 0, high, p.grid)) < 5e-3


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_random_boxes_with_a_guess_and_terms(seed):
    rng = np.random.default_rng(seed)
    m, n = rng.integers(20, 60), 270 if seed < 3 else rng.integers(5, 80)
    s, t = np.linspace(0, 1, m), np.linspace(0, 1, n)
    scale, L = 10.0 ** rng.integers(-3, 4), PENALTIES[seed % 3]
    A = np.exp(-(((s[:, None] - t) / 0.1) ** 2)) / n
    terms, x0 = np.column_stack([np.ones(m), s]), scale * 0.3 * np.cos(3 * t)
    g = scale * (A @ np.sin(7 * t) + 2 - s + 1e-3 * rng.standard_normal(m))
    low = np.where(rng.random(n) < 0.1, -np.inf, scale * (0.2 * t - 0.9))
    high = np.where(rng.random(n) < 0.1, np.inf, scale * 0.8)
    mu = 10 ** rng.uniform(-6, -3)
    r = solve(A, g, mu=mu, L=L, bounds=(low, high), x0=x0, terms=terms, approximation="dense")
    dense = bounded_tikhonov(A, g, mu, L, low, high, x0=x0, terms=terms)
    assert ((low <= r.x) & (r.x <= high)).all()
    assert distance(r.x, dense[:n]) < 1e-5
    assert r.terms == pytest.approx(dense[n:], rel=1e-5)


def test_equal_bounds_pin_a_value():
    low, high = np.full(64, -np.inf), np.full(64, np.inf)
    low[[0, -1]] = high[[0, -1]] = 0.01
    r = solve(G, DATA, mu=1e-2, L="L2", bounds=(low, high), approximation="dense")
    assert r.x[0] == r.x[-1] == 0.01
    assert distance(r.x, bounded_tikhonov(G, DATA, 1e-2, "L2", low, high + 1e-12)) < 1e-6
    assert (solve(G, DATA, mu=1.0, bounds=(2, 2)).x == 2).all()


def test_the_two_options_combine():
    p = problems.phillips(64)
    g = p.noisy(1e-1)
    assert (solve(p.A, g, bounds=(0, None)).x == solve(p.A, g, nonnegative=True).x).all()
    assert solve(p.A, -g, bounds=(None, 0)).x == pytest.approx(-solve(p.A, g, bounds=[0, 1e300]).x)
    both = solve(p.A, g, mu=1e-3, bounds=(-1, 0.5), nonnegative=True).x
    assert (both == solve(p.A, g, mu=1e-3, bounds=(0, 0.5)).x).all()
    assert (solve(p.A, g, bounds=(None, np.inf)).x == solve(p.A, g).x).all()


def test_zero_data_and_a_zero_matrix_keep_to_the_box():
    r = solve(G, np.zeros(64), mu=1e-2, bounds=(1, 2))
    assert r.x == pytest.approx(1)
    assert r.fit == pytest.approx(G @ r.x, rel=1e-2)
    assert not solve(G, np.zeros(64), bounds=(-1, 2)).x.any()
    with pytest.warns(SolveWarning):
        assert solve(G, np.zeros(64), bounds=(1, 2)).x == pytest.approx(1)
    for approximation in ("cross", "dense"):
        with pytest.warns(SolveWarning):
            r = solve(0 * G, DATA, bounds=(1, 2), approximation=approximation)
        assert r.status is Status.ZERO_MATRIX
        assert r.x == pytest.approx(1)


def test_a_box_that_excludes_the_truth_is_reported():
    with pytest.warns(SolveWarning, match="widen the bounds"):
        solve(G, DATA, 1e-2, bounds=(0, 0.5))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"bounds": (2, 1)}, "cross: the lower one, 2, .* Give the lower bound first"),
        ({"bounds": (np.arange(64), 62.5)}, r"cross at x\[63\]"),
        ({"bounds": (None, -1), "nonnegative": True}, "Drop nonnegative"),
        ({"bounds": (np.zeros(3), None)}, "3 values, but x has 64"),
        ({"bounds": (np.nan, 1)}, "cannot be nan"),
        ({"bounds": (0, -np.inf)}, "cannot be -inf"),
        ({"bounds": ("a", 1)}, "real numbers"),
        ({"bounds": 1}, "pair"),
        ({"bounds": (0, 1, 2)}, "pair"),
    ],
)
def test_bad_bounds_get_the_cause_and_the_cure(options, words):
    with pytest.raises(InputError, match=words) as caught:
        solve(G, DATA, **options)
    assert caught.value.option == "bounds"
