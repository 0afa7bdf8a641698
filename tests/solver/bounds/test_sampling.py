"""Intervals and samples under bounds, by simulation and against the dense posterior."""

import pickle

import numpy as np
import pytest

from explorer import problems, solve
from tests.solver.dense import PENALTIES, penalty

P = problems.phillips(64)


@pytest.mark.slow
@pytest.mark.parametrize("L", PENALTIES)
def test_the_interval_holds_the_truth_and_keeps_to_the_box(L):
    covers = []
    for seed in range(3):
        r = solve(P.A, P.noisy(1e-2, relative=True, seed=seed), L=L, nonnegative=True)
        low, high = r.interval()
        assert 0 == low.min() <= r.samples(5).min()
        assert ((low <= r.x) & (r.x <= high) & (low < high)).all()
        assert (high - low)[P.x_true == 0].mean() < 0.1 * P.x_true.max()
        covers.append(np.mean((low <= P.x_true) & (P.x_true <= high)))
    assert np.mean(covers) > 0.9


def test_samples_follow_their_seed_and_survive_a_pickle():
    r = solve(P.A, P.noisy(1e-1), L="L1", nonnegative=True)
    np.testing.assert_allclose(pickle.loads(pickle.dumps(r)).samples(3, 1), r.samples(4, 1)[:3])
    assert not np.allclose(r.samples(2, 0), r.samples(2, 1))


def test_with_a_large_L_of_ones_own_the_free_spread_is_cut_off():
    p, mu, sigma = problems.phillips(300), 0.1, 1e-3
    A, L = p.A.toarray(), penalty("L1", (300,))
    r = solve(A, p.noisy(sigma * 300**0.5), sigma=sigma, mu=mu, L=L, nonnegative=True)
    reach = 1.96 * sigma * np.sqrt(np.linalg.inv(A.T @ A + mu * L.T @ L).diagonal())
    expected = np.maximum([r.x - reach, r.x + reach], 0)
    np.testing.assert_allclose(pickle.loads(pickle.dumps(r)).interval(), expected, atol=1e-4)
    assert r.samples(3).min() == 0


def test_with_products_alone_a_pickle_lets_go_of_the_interval():
    p = problems.phillips(1100)
    r = solve(p.A, p.noisy(1e-1), nonnegative=True, approximation="products")
    assert r.samples(2).min() == 0
    assert pickle.loads(pickle.dumps(r))._posterior is None
