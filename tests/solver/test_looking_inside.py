"""What a trace can tell after it is made: the remainder, singular values, and other μ."""

import pickle

import numpy as np
import pytest
from scipy.optimize import lsq_linear

from explorer import InputError, problems, solve, trace
from explorer.solver import Options
from explorer.solver.tracing import Store, Tracer
from explorer.work import finish

P = problems.shaw(48)
A, DATA, L1 = P.A.toarray(), P.noisy(1e-2), np.diff(np.eye(48), axis=0) / 2
SIGMA = np.linspace(1, 3, 48) * 1e-3


def stacked(M, mu, weights=1.0):
    rows = np.vstack([M * np.reshape(weights, (-1, 1)), np.sqrt(mu) * L1])
    return rows, np.append(DATA * weights, np.zeros(47))


@pytest.mark.parametrize("way", ["cross", "dense"])
def test_any_mu_gives_the_dense_solution_for_that_step(way):
    steps = trace(P.A, DATA, sigma=SIGMA, L="L1", max_steps=14, approximation=way)
    k = 6 if way == "cross" else steps.k[0]
    M = A - steps.remainder(k) if way == "cross" else A
    for mu in (1e-1, 1e3):
        x = np.linalg.lstsq(*stacked(M, mu, 1 / SIGMA))[0]
        one = steps.solution(k, mu)
        assert one.x == pytest.approx(x, abs=1e-7)
        assert steps.sweep(k).x(mu) == pytest.approx(x, abs=1e-7)
        assert one.residual == pytest.approx(np.linalg.norm((M @ x - DATA) / SIGMA))
    assert steps.remainder(0) == pytest.approx(A)
    values = np.linalg.svd(A / SIGMA[:, None], compute_uv=False)
    assert steps.picard.singular_values[:8] == pytest.approx(values[:8], rel=1e-4)


def test_bounds_hold_at_any_mu_and_along_a_grid():
    options = Options(mu=1.0, L="L1", bounds=(0.2, 1.5), max_steps=14)
    tracer, grid = Tracer(P.A, DATA, options, Store()), np.array([1e-3, 1e-1, 10])
    finish(tracer.solve(14))
    sample = tracer.sample()
    M = sample.left[:9].T @ sample.right[:9]
    for mu, (x, residual, penalty) in zip(grid, finish(tracer.bounded(9, grid)), strict=True):
        best = lsq_linear(*stacked(M, mu), bounds=(0.2, 1.5), method="bvls").x
        assert x == pytest.approx(best, abs=1e-5)
        assert finish(tracer.iterate(9, mu)).x == pytest.approx(best, abs=1e-5)
        expected = np.linalg.norm(M @ best - DATA), np.linalg.norm(L1 @ best)
        assert (residual, penalty) == pytest.approx(expected, rel=1e-4)


def test_a_shared_store_changes_no_bit_of_a_result():
    store = Store()
    for changes in (
        *({"method": "paper", "delta": 1e-2}, {"L": "L2"}, {"sigma": SIGMA}, {"seed": 1}),
        *({"correlation": 0.3}, {"terms": np.ones(48)}, {"x0": 1.0}, {"L": "L2", "delta": 0.011}),
    ):
        options = {"max_steps": 20} | changes
        tracer = Tracer(P.A, DATA, Options(**options), store)
        result = finish(tracer.solve(20))
        assert np.array_equal(result.x, solve(P.A, DATA, **options).x)
        again = finish(tracer.iterate(result.k))
        assert again.x == pytest.approx(result.x, abs=1e-5)
        assert again.fit == pytest.approx(result.fit, abs=1e-7)


def test_a_pickled_trace_keeps_its_plots_and_says_what_it_has_lost():
    steps = trace(P.A, DATA, 1e-2, max_steps=14)
    copy = pickle.loads(pickle.dumps(steps))
    assert np.array_equal(copy.remainder(5), steps.remainder(5))
    assert np.array_equal(copy.picard.naive, steps.picard.naive)
    with pytest.raises(InputError, match="trace again"):
        copy.solution(5)


@pytest.mark.parametrize("k", [-1, 15, 2.5, "3"])
def test_a_step_that_was_not_taken_is_refused(k):
    steps = trace(P.A, DATA, 1e-2, max_steps=14)
    for ask in (steps.solution, steps.sweep, steps.remainder):
        with pytest.raises(InputError, match="to 14"):
            ask(k)
