"""One approximation of A serves many solves, and every prior takes the same path."""

import numpy as np
import pytest

from explorer import EntryMatrix, problems, solve, trace
from explorer.solver import Options
from explorer.solver.approximate.approximation import Approximation
from explorer.solver.pipeline import run_pipeline
from explorer.work import finish
from tests.solver.dense import distance, tikhonov

N = 400
P = problems.gravity(N)
DENSE, DATA = P.A.toarray(), P.noisy(1e-2)
SIGMA = 5e-4 * (1 + 3 * np.linspace(0, 1, N))


def counted():
    counts = []

    def entries(i, j):
        counts.append(np.broadcast(i, j).size)
        return DENSE[i, j]

    return EntryMatrix(entries, DENSE.shape), counts


@pytest.mark.slow
@pytest.mark.parametrize("way", ["cross", "dense", "products"])
@pytest.mark.parametrize("change", [{"sigma": SIGMA}, {"L": "L2"}, {"L": "smooth"}], ids=list)
def test_new_weights_or_a_new_prior_hardly_read_a_again(way, change):
    (A, counts), kept = counted(), Approximation()
    finish(run_pipeline(A, DATA, Options(approximation=way), kept))
    first = sum(counts)
    options = {"approximation": way} | change
    again = finish(run_pipeline(A, DATA, Options(**options), kept)).result
    assert sum(counts) - first < 0.3 * first
    assert distance(again.x, solve(DENSE, DATA, **options).x) < 2e-3


@pytest.mark.parametrize("symmetric", [False, True])
def test_reweighted_crosses_solve_the_weighted_problem(symmetric):
    kept, options = Approximation(), {"mu": 1e3, "symmetric": symmetric}
    finish(run_pipeline(P.A, DATA, Options(sigma=SIGMA[::-1], **options), kept))
    r = finish(run_pipeline(P.A, DATA, Options(sigma=SIGMA, **options), kept)).result
    assert distance(r.x, tikhonov(DENSE / SIGMA[:, None], DATA / SIGMA, 1e3)) < 1e-3
    assert np.linalg.norm(r.fit - DENSE @ r.x) < 1e-3


def test_estimating_the_correlation_reads_a_only_once():
    noise = np.random.default_rng(0).standard_normal(N + 20)
    g = DENSE @ P.x_true + 1e-4 * np.convolve(noise, 0.8 ** np.arange(21), "valid")
    A, counts = counted()
    r = solve(A, g, correlation="auto")
    assert r.correlation > 0.6
    assert sum(counts) < 2 * r.entries_read


@pytest.mark.slow
@pytest.mark.parametrize("L", ["L1", "smooth", "auto"])
@pytest.mark.parametrize("extra", [{}, {"nonnegative": True}, {"terms": np.cos(np.arange(N))}])
def test_a_trace_ends_where_solve_does(L, extra):
    options = {"L": L, "max_steps": 26} | extra
    r, steps = solve(P.A, DATA, **options), trace(P.A, DATA, **options)
    found = steps.solution(r.k)
    assert np.array_equal(found.x, r.x)
    assert np.array_equal(found.fit, r.fit)
