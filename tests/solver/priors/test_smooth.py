"""L="smooth", against dense Gaussian posteriors that are built here from the priors' definition."""

import pickle
import re
import tracemalloc

import numpy as np
import pytest
from scipy.optimize import lsq_linear, minimize_scalar

from benchmarks.priors import problem, score, yardstick
from explorer import InputError, problems, solve
from explorer.solver.priors import smooth
from tests.solver.dense import DATA, G, distance, gravity_matrix, tikhonov

Z = 1.959964


def waves(side, longer, free_ends):
    """Orthonormal waves as columns, and half of each one's angle from point to point."""
    size = longer * side if free_ends else side
    halves = (np.arange(size) + (not free_ends)) * np.pi / 2 / size
    basis = (np.cos if free_ends else np.sin)(np.outer(2 * np.arange(size) + 1, halves))
    start = (size - side) // 2
    return (basis / np.linalg.norm(basis, axis=0))[start : start + side], halves


def prior_covariance(grid, family, length):
    d = float(re.findall(r"smoothness (.),", family)[0].replace("∞", "inf"))
    basis, squares = np.ones((1, 1)), np.zeros(1)
    for side in grid:
        along, halves = waves(side, 4 // len(grid), "free" in family)
        basis = np.kron(basis, along)
        squares = np.add.outer(squares, (2 * max(grid) * length * np.sin(halves)) ** 2).ravel()
    power = np.exp(-squares / 2) if d == np.inf else (1 + squares / (2 * d - 1)) ** -d
    return basis * power @ basis.T


def dense_posterior(A, g, C, sigma):
    """The log evidence, mean and covariance for the prior C, at its likeliest size."""
    values, vectors = np.linalg.eigh(A @ C @ A.T)
    C, values, m = C / values[-1], np.maximum(values / values[-1], 0), len(g)

    def fit(log_mu):
        shape = 1 + values / np.exp(log_mu)
        energy = (g @ vectors) ** 2 @ (1 / shape)
        variance = sigma**2 if sigma else energy / m
        return energy / variance + m * np.log(variance) + np.log(shape).sum(), variance

    start = min(np.arange(-28, 0), key=fit)
    log_mu = minimize_scalar(lambda at: fit(at)[0], bounds=(start - 1, start + 1)).x
    (deviance, variance), C = fit(log_mu), C / np.exp(log_mu)
    gain = np.linalg.solve(A @ C @ A.T + np.eye(m), A @ C).T
    return -deviance / 2, gain @ g, variance * (C - gain @ A @ C)


def kept_posteriors(A, g, grid, prior, sigma):
    return [
        dense_posterior(A, g, prior_covariance(grid, prior.families[i], prior.lengths[j]), sigma)
        for i, j in np.argwhere(prior.weights)
    ]


def blurred(grid, noise=3e-3):
    points = np.indices(grid).reshape(len(grid), -1).T / max(grid)
    A = np.exp(-((points[:, None] - points) ** 2).sum(axis=2) / 0.02)
    A /= A.sum(axis=1).max()
    x = np.maximum(1 - 12 * ((points - 0.4) ** 2).sum(axis=1), 0) ** 2
    return A, x, A @ x + noise * np.random.default_rng(3).standard_normal(len(x))


@pytest.mark.slow
@pytest.mark.parametrize("approximation", ["cross", "dense", "hierarchical", "products"])
@pytest.mark.parametrize("sigma", [None, 3e-3])
@pytest.mark.parametrize("grid", [(60,), (8, 9)])
def test_it_is_the_average_of_dense_posteriors(grid, sigma, approximation):
    A, _, g = blurred(grid)
    r = solve(A, g, L="smooth", grid=grid, sigma=sigma, approximation=approximation, eta1=0.02)
    evidence, means, covariances = map(
        np.array, zip(*kept_posteriors(A, g, grid, r.prior, sigma), strict=True)
    )
    weights = np.exp(evidence - evidence.max())
    weights /= weights.sum()
    mean = weights @ means
    spread = np.sqrt(weights @ (covariances.diagonal(axis1=1, axis2=2) + (means - mean) ** 2))
    np.testing.assert_allclose(r.prior.weights[r.prior.weights > 0], weights, atol=0.02)
    assert distance(r.x, mean) < 2e-3
    np.testing.assert_allclose(r.interval()[1] - r.x, Z * spread, rtol=0.04)
    np.testing.assert_allclose(r.samples(2000, seed=1).std(axis=0), spread, rtol=0.12)


def test_no_prior_that_was_left_out_is_likelier():
    A, _, g = blurred((40,))
    prior = solve(A, g, L="smooth", approximation="dense").prior
    evidence = np.array(
        [
            [dense_posterior(A, g, prior_covariance((40,), f, at), None)[0] for at in prior.lengths]
            for f in prior.families
        ]
    )
    evidence -= evidence.max()
    np.testing.assert_allclose(prior.log_evidence[evidence > -8], evidence[evidence > -8], atol=0.5)
    assert prior.families[evidence.max(axis=1).argmax()] in prior.description


def test_under_bounds_it_is_the_peak_of_the_posterior_in_the_box(monkeypatch):
    monkeypatch.setattr(smooth, "_PROJECTED", 1)
    A, x, g = blurred((60,))
    r = solve(A, g, L="smooth", nonnegative=True, approximation="dense")
    [(_, mean, covariance)] = kept_posteriors(A, g, (60,), r.prior, None)
    values, vectors = np.linalg.eigh(covariance)
    root = (vectors / np.sqrt(np.maximum(values, 1e-10 * values[-1]))).T
    assert mean.min() < 0
    assert distance(r.x, lsq_linear(root, root @ mean, (0, np.inf), "bvls", max_iter=999).x) < 2e-3
    low, high = r.interval()
    assert low.min() == 0 <= r.samples(5).min()
    assert np.mean((low <= x) & (x <= high)) > 0.85


def test_on_a_mesh_it_is_tikhonov_with_the_chosen_L():
    p = problems.potential(258)
    g = p.noisy(1e-4, relative=True)
    r = solve(p.A, g, L="smooth", grid=p.grid, approximation="dense")
    assert r.prior.families == ("L0", "L1", "L2")
    edges = p.grid.differences().toarray()
    A, Ls = p.A.toarray(), [np.eye(258), edges, edges.T @ edges]
    each = [distance(r.x, tikhonov(A, g, r.mu, L)) for L in Ls]
    assert np.argmin(each) == r.prior.weights.argmax() > 0
    assert min(each) < 0.03


@pytest.mark.parametrize("most_steps", [500, 0], ids=["stationary", "plain"])
def test_with_products_alone_it_is_about_as_good_as_a_dense_solve(most_steps, monkeypatch):
    monkeypatch.setattr(smooth, "_MOST_STEPS", most_steps)
    A, x, g = blurred((150,))
    r = solve(A, g, L="smooth", approximation="products", max_steps=100)
    low, high = r.interval()
    assert r.k < 100
    assert ("smoothness" in r.prior.description) == bool(most_steps)
    assert distance(r.x, x) < 2 * distance(solve(A, g, L="L2", approximation="dense").x, x)
    assert np.mean((low <= x) & (x <= high)) > 0.85


def test_a_guess_terms_and_units_change_nothing_else():
    A, _, g = blurred((60,))
    x0, terms = np.cos(np.arange(60)), np.cos(np.arange(60) * 2.0)[:, None]
    options = {"L": "smooth", "approximation": "dense", "terms": terms}
    plain = solve(A, g, **options)
    moved = solve(1e-9 * A, 1e5 * (g + A @ x0 + 7 * terms[:, 0]), x0=1e14 * x0, **options)
    np.testing.assert_allclose(np.divide(moved.interval(), 1e14) - x0, plain.interval(), atol=1e-4)
    assert moved.terms / 1e5 == pytest.approx(plain.terms + 7)
    assert moved.term_errors / 1e5 == pytest.approx(plain.term_errors, rel=1e-3)


def test_correlated_noise_is_the_same_as_whitened_rows():
    A, _, g = blurred((60,))
    W = np.linalg.inv(np.linalg.cholesky(0.6 ** abs(np.subtract.outer(*2 * [np.arange(60)]))))
    told = solve(A, g, L="smooth", correlation=0.6, sigma=8e-3, approximation="dense")
    by_hand = solve(W @ A, W @ g, L="smooth", sigma=8e-3, approximation="dense")
    np.testing.assert_allclose(told.interval(), by_hand.interval(), atol=1e-4)


@pytest.mark.slow
def test_on_ordinary_problems_it_rivals_the_best_L_and_holds_the_truth():
    scores = [score(case, yardstick(case), L="smooth") for case in map(problem, range(8))]
    errors, covers, spreads = np.transpose(scores)
    assert np.exp(np.log(errors).mean()) < 1.1
    assert covers.mean() > 0.9
    assert np.median(spreads) < 2


@pytest.mark.slow
def test_it_beats_the_paper_on_diffusion():
    p = problems.diffusion(64)
    assert p.error(solve(p.A, p.noisy(5e-3, relative=True), L="smooth", grid=p.grid).x) < 0.18


def test_no_square_array_is_formed():
    p = problems.shaw(2**13)
    tracemalloc.start()
    solve(p.A, p.noisy(1e-2), L="smooth").interval()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**26  # an eighth of n × n doubles


@pytest.mark.parametrize("nonnegative", [False, True])
def test_the_result_pickles(nonnegative):
    r = solve(G, DATA, L="smooth", nonnegative=nonnegative)
    np.testing.assert_allclose(pickle.loads(pickle.dumps(r)).interval(), r.interval())


@pytest.mark.filterwarnings("ignore::explorer.SolveWarning")
@pytest.mark.parametrize("nonnegative", [False, True])
@pytest.mark.parametrize("shape", [(1, 1), (1, 5), (5, 1), (3, 2), (30, 30)])
def test_tiny_and_noise_free_problems_get_finite_answers(shape, nonnegative):
    A = gravity_matrix(*shape)
    r = solve(A, A.sum(axis=1), L="smooth", nonnegative=nonnegative)
    assert np.isfinite([r.x, *r.interval(), *r.samples(2)]).all()


def test_zero_data_choose_nothing_and_a_fixed_mu_is_refused():
    assert "None was chosen" in solve(G, 0 * DATA, L="smooth").prior.description
    with pytest.raises(InputError, match="smooth"):
        solve(G, DATA, L="smooth", mu=1.0)
