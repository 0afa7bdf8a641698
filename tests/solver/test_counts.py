"""Poisson's likelihood: `solve(..., counts=True)`."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize
from scipy.sparse.linalg import aslinearoperator

from benchmarks.counts import richardson_lucy_error
from explorer import InputError, SolveWarning, Status, convolution, problems, solve, trace
from explorer.solver.priors import counts

T = (np.arange(48) + 0.5) / 48
A = np.exp(-0.5 * ((T[:, None] - T) / 0.03) ** 2)
A /= A.sum(axis=0).max()
PEAKS = np.exp(-0.5 * ((T - 0.3) / 0.03) ** 2) + 0.6 * np.exp(-0.5 * ((T - 0.6) / 0.05) ** 2)
PEAKS /= PEAKS.sum()
ONES = np.ones(48)


def counted(expected, seed=0):
    return np.random.default_rng(seed).poisson(expected).astype(float)


def distance(x, reference):
    return np.linalg.norm(x - reference) / np.linalg.norm(reference)


G = counted(A @ PEAKS * 400)


@pytest.mark.parametrize("x0", [None, 30 * T])
def test_a_given_mu_minimises_the_deviance_plus_the_penalty(x0):
    g, L = counted(A @ (1000 * PEAKS + 20)), np.diff(np.eye(48), axis=0)
    guess = 0 if x0 is None else x0

    def objective(x):
        f, rough = A @ x, L @ (x - guess)
        value = 2 * (f - g * np.log(f)).sum() + 0.01 * rough @ rough
        return value, 2 * (1 - g / f) @ A + 0.02 * rough @ L

    best = minimize(objective, 40 * ONES, jac=True, bounds=[(1, None)] * 48, tol=1e-14).x
    r = solve(A, g, L=L, mu=0.01, x0=x0, counts=True)
    assert distance(r.x, best * g.sum() / (A @ best).sum()) < 2e-3
    assert (r.mu, r.rule) == (0.01, "fixed")


@pytest.mark.slow
@pytest.mark.parametrize("L", ["L0", "L1", "L2", "smooth"])
def test_the_total_is_kept_and_the_residuals_are_in_standard_deviations(L):
    r = solve(A, G, L=L, counts=True)
    assert (G == 0).sum() > 10
    assert (A @ r.x).sum() == pytest.approx(G.sum(), rel=2e-3)
    assert r.x.min() >= 0
    assert distance(r.x, 400 * PEAKS) < 0.45
    lit = r.fit > 0.01
    assert r.weights[lit] == pytest.approx(r.fit[lit] ** -0.5)
    assert r.residual == pytest.approx(np.linalg.norm((G - r.fit) * r.weights))


@pytest.mark.slow
def test_auto_rivals_richardson_lucy_and_its_interval_holds_at_the_peaks():
    ratios, held = [], []
    for seed, total in enumerate((400, 400, 4000, 4000)):
        truth = total * PEAKS
        r = solve(A, g := counted(A @ truth, seed), L="auto", counts=True)
        ratios.append(np.linalg.norm(r.x - truth) / richardson_lucy_error(A, g, truth))
        low, high = r.interval(0.95)
        top = truth > truth.max() / 2
        held += list((low <= truth)[top] & (truth <= high)[top])
        assert np.median((high - low)[top] / truth[top]) < 40 / total**0.5
    assert np.mean(ratios) < 1.1
    assert np.mean(held) > 0.85
    assert r.prior.weights.sum() == pytest.approx(1)


def test_samples_fit_the_counts_and_survive_a_pickle():
    r = solve(A, G, L="L1", counts=True)
    samples = r.samples(60, seed=1)
    assert samples.min() >= 0
    assert (samples @ A.T).sum(axis=1).std() == pytest.approx(G.sum() ** 0.5, rel=0.3)
    assert np.array_equal(pickle.loads(pickle.dumps(r)).samples(3), r.samples(3))


@pytest.mark.slow
@pytest.mark.parametrize("background", [0, 3])
def test_a_background_is_found_and_is_never_negative(background):
    r = solve(A, counted(A @ PEAKS * 1000 + background), L="auto", counts=True, terms=ONES)
    assert r.terms[0] >= 0
    assert abs(r.terms[0] - background) < 2.5 * r.term_errors[0] < 3
    assert r.fit == pytest.approx(A @ r.x + r.terms[0], abs=0.1)


def test_terms_that_x_cannot_mimic_have_poissons_errors_and_a_signed_one_may_be_negative():
    taller, away = np.vstack([A, np.zeros((100, 48))]), np.arange(148) >= 48
    terms = np.c_[away, away * (-1.0) ** np.arange(148)]
    g = counted(taller @ PEAKS * 400 + terms @ [50, -10])
    r = solve(taller, g, L="L1", counts=True, terms=terms)
    even, odd = g[48::2].mean(), g[49::2].mean()
    assert r.terms == pytest.approx([(even + odd) / 2, (even - odd) / 2], abs=0.05)
    assert r.term_errors == pytest.approx(np.sqrt(g[48:].mean() / 100), rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("approximation", ["cross", "dense", "hierarchical", "products"])
def test_every_approximation_gives_the_same_x(approximation):
    r = solve(A, G, L="L1", counts=True, approximation=approximation)
    assert distance(r.x, solve(aslinearoperator(A), G, L="L1", counts=True).x) < 0.01


def test_a_large_matrix_is_solved_by_products_as_a_small_one_is_densely(monkeypatch):
    options = {"L": "L1", "counts": True, "terms": ONES}
    dense = solve(A, G + 2, **options)
    monkeypatch.setattr(counts, "_DENSE_SIDE", 0)
    r = solve(A, G + 2, **options)
    assert distance(r.x, dense.x) < 0.05
    assert r.term_errors == pytest.approx(dense.term_errors, rel=0.35)
    with pytest.raises(InputError, match="solve the study or the problem again"):
        pickle.loads(pickle.dumps(r)).interval()


@pytest.mark.slow
def test_a_picture():
    i, j = np.indices((21, 21))
    truth = 30 * np.exp(-((i - 7) ** 2 + (j - 12) ** 2) / 4).ravel()
    blur = convolution(np.outer(*[np.array([1, 4, 6, 4, 1]) / 16] * 2), (21, 21))
    g = counted(np.maximum(blur @ truth, 0))
    r = solve(blur, g, L="auto", grid=(21, 21), counts=True)
    assert distance(r.x, truth) < 0.6 * distance(g, truth)


def test_a_mesh():
    p = problems.potential(66, radius=1.5)
    g = counted(1e5 * p.g_exact)
    auto, plain = (solve(p.A, g, L=L, grid=p.grid, counts=True).x for L in ("auto", "L0"))
    assert p.error(auto / 1e5) < p.error(plain / 1e5) < 0.5


@pytest.mark.slow
def test_a_trace_ends_where_solve_does():
    steps = trace(A, G, L="L1", counts=True, max_steps=48)
    assert distance(steps.result.x, solve(A, G, L="L1", counts=True).x) < 0.01
    assert steps.solution(5).x.min() >= 0


def test_no_counts_at_all():
    r = solve(A, 0 * G, L="auto", counts=True, terms=ONES)
    assert (r.status, r.x.any(), r.terms.any()) == (Status.ZERO_DATA, False, False)


@pytest.mark.parametrize(
    ("g", "status"),
    [(G / 3, Status.NOT_WHOLE), (50 * counted(A @ (400 * PEAKS + 5)), Status.COUNTS_MISFIT)],
)
def test_data_that_are_not_counts_are_warned_of(g, status):
    with pytest.warns(SolveWarning):
        assert status in solve(A, g, L="L1", counts=True).statuses


@pytest.mark.parametrize(
    ("changes", "option"),
    [
        ({"g": G - 1}, "counts"),
        ({"A": -A}, "counts"),
        ({"sigma": ONES}, "sigma"),
        ({"delta": 1}, "delta"),
        ({"correlation": "auto"}, "correlation"),
        ({"rule": "gcv"}, "rule"),
        ({"band": True}, "band"),
        ({"bounds": (0, 9)}, "bounds"),
        ({"L": "TV"}, "L"),
        ({"L": "sparse"}, "L"),
        ({"L": "auto", "mu": 1}, "mu"),
        ({"L": "auto", "x0": 1}, "x0"),
    ],
)
def test_refusals_name_their_option(changes, option):
    with pytest.raises(InputError) as raised:
        solve(**{"A": A, "g": G, "counts": True, **changes})
    assert raised.value.option == option


@pytest.mark.slow
@settings(derandomize=True, database=None, deadline=None, max_examples=12)
@given(
    seed=st.integers(0, 999),
    decades=st.floats(0.5, 8),
    unit=st.sampled_from([1e-30, 1.0, 1e20]),
    L=st.sampled_from(["L0", "L1", "L2"]),
    has_background=st.booleans(),
)
def test_any_count_in_any_unit_converges_and_keeps_the_total(
    seed, decades, unit, L, has_background
):
    g = counted(A @ PEAKS * 10**decades + has_background, seed)
    r = solve(unit * A, g, L=L, counts=True, terms=ONES if has_background else None)
    assert r.fit.sum() == pytest.approx(g.sum(), rel=1e-6)
    assert min(r.x.min(), r.terms.min(initial=0)) >= 0
