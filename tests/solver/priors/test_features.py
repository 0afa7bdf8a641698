"""Spikes, jumps and kinks, against planted answers and against sums over every position."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import logsumexp
from scipy.stats import multivariate_normal

from explorer import InputError, SolveWarning, convolution, solve
from explorer.solver.priors import auto
from explorer.solver.priors.features import CHARGES, SPIKE, SUMS, Dictionary, Hypothesis, Setting
from explorer.solver.priors.smooth import Observed
from explorer.solver.status import Status
from tests.solver.dense import distance, gravity_matrix

N = 64
T = np.arange(N)
BLUR = np.exp(-0.5 * ((np.linspace(0, N - 1, 100)[:, None] - T) / 2.5) ** 2) / 6
DECAYS = np.exp(-np.geomspace(0.3, 3e4, 120)[:, None] / np.logspace(0, 4, N))
SHAPES = {
    "spike": lambda at: np.maximum(1 - abs(T - at), 0),
    "jump": lambda at: np.clip(T - at + 0.5, 0, 1),
    "kink": lambda at: np.maximum(T - at, 0),
}
SPIKES = SHAPES["spike"](20.3) + 0.7 * SHAPES["spike"](41.8)
BOX = SHAPES["jump"](15.2) - SHAPES["jump"](44.9)


def noisy(A, x, sigma=1e-3, seed=0):
    return A @ x + sigma * np.random.default_rng(seed).standard_normal(len(A))


def cover(result, x):
    low, high = result.interval()
    return np.mean((low <= x) & (x <= high))


def assert_listed(result, *planted):
    assert [one.kind for one in result.features] == [kind for kind, _, _ in planted]
    for one, (_, position, size) in zip(result.features, planted, strict=True):
        assert abs(one.position - position) < 4 * one.position_error < 2
        assert abs(one.size - size) < 4 * one.size_error < abs(size) / 2


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.sampled_from([8, 50, 1500]))
def test_the_images_of_the_shapes_are_B_times_them(seed, n):
    rng, kinds = np.random.default_rng(seed), np.arange(len(SUMS))
    B, sizes = rng.standard_normal((5, n)), rng.standard_normal((3, len(kinds)))
    shapes = Dictionary(B, np.ones(len(kinds)))
    places = rng.uniform(*shapes.limits, (3, len(kinds), 2))
    images = np.einsum("rp,rpk->rk", sizes, shapes.images(kinds, places))
    assert distance(shapes.compose(kinds, places, sizes) @ B.T, images) < 1e-10


def test_the_evidence_for_a_spike_is_the_mean_over_its_positions():
    b, sigma, scale = noisy(BLUR, SHAPES["spike"](30.5), 0.02), 0.03, 2.0
    setting = Setting(Observed(BLUR, b, 0.0, len(b), sigma), Dictionary(BLUR, np.full(9, scale)))
    positions = np.arange(28.5, 32.5, 0.1)
    images = [scale * BLUR @ SHAPES["spike"](at) for at in positions]
    covariances = [sigma**2 * np.eye(len(b)) + np.outer(one, one) for one in images]
    each = np.array([multivariate_normal.logpdf(b, cov=one) for one in covariances])
    best = np.array([[positions[each.argmax()], 0]])
    found = Hypothesis(setting, np.array([SPIKE]), best, 0, 0.0, sigma).log_evidence
    exact = logsumexp(each) + np.log(0.1 / (N - 1)) + len(b) / 2 * np.log(2 * np.pi)
    assert found + CHARGES[SPIKE] + 1 == pytest.approx(exact, abs=0.15)


def test_a_faint_spike_is_spread_over_where_it_may_be():
    g, sigma = noisy(BLUR, SHAPES["spike"](30.4), 0.05), 0.055
    r = solve(BLUR, g, L="sparse", sigma=sigma)
    positions = np.arange(26, 35, 0.02)
    shapes = np.array([SHAPES["spike"](at) for at in positions])
    drive, energy = shapes @ BLUR.T @ g, ((shapes @ BLUR.T) ** 2).sum(axis=1)
    odds = np.exp(drive**2 / energy / 2 / sigma**2) / np.sqrt(energy)
    odds /= odds.sum()
    [spike], centre = r.features, odds @ positions
    assert distance(r.x, odds * drive / energy @ shapes) < 0.2
    assert spike.position == pytest.approx(centre, abs=0.2)
    assert spike.position_error == pytest.approx((odds @ (positions - centre) ** 2) ** 0.5, rel=0.3)
    assert r.samples(400).sum(axis=1).std() == pytest.approx(sigma / energy.mean() ** 0.5, rel=0.2)


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "size"), [("spike", -0.8), ("jump", 0.6), ("kink", 0.2)])
def test_each_kind_is_found_on_a_wave_with_its_position_and_size(kind, size):
    x = np.sin(T / 9) + size * SHAPES[kind](27.3)
    g = noisy(BLUR, x, 3e-4)
    r = solve(BLUR, g, L="auto")
    assert_listed(r, (kind, 27.3, size))
    assert f"1 {kind}." in r.prior.description
    assert distance(r.x, x) < 0.3 * distance(solve(BLUR, g, L="smooth").x, x)
    assert cover(r, x) > 0.8


@pytest.mark.slow
@pytest.mark.parametrize("approximation", ["cross", "dense", "hierarchical", "products"])
def test_every_approximation_finds_the_same(approximation):
    box = solve(BLUR, noisy(BLUR, BOX), L="auto", approximation=approximation)
    assert_listed(box, ("jump", 15.2, 1), ("jump", 44.9, -1))
    spikes = solve(BLUR, noisy(BLUR, SPIKES), L="sparse", approximation=approximation)
    assert_listed(spikes, ("spike", 20.3, 1), ("spike", 41.8, 0.7))
    assert max(distance(box.x, BOX), distance(spikes.x, SPIKES)) < 0.03


@pytest.mark.slow
def test_a_truth_on_its_bounds_is_held_and_the_result_pickles():
    r = solve(BLUR, noisy(BLUR, BOX, 3e-3), L="auto", bounds=(0, 1))
    assert_listed(r, ("jump", 15.2, 1), ("jump", 44.9, -1))
    everything = np.vstack([r.x, *r.interval(0.999), r.samples(10)])
    assert 0 <= everything.min() <= everything.max() <= 1
    assert cover(r, BOX) > 0.95
    np.testing.assert_allclose(pickle.loads(pickle.dumps(r)).interval(), r.interval())


@pytest.mark.parametrize("L", ["auto", "sparse"])
def test_terms_weights_a_guess_and_units_are_obeyed(L):
    sigma, x0, term = np.geomspace(3e-4, 3e-3, 100), np.cos(T), np.linspace(1, 2, 100) ** 2
    g = 1e5 * (noisy(BLUR, x0 + SPIKES, sigma) + 0.5 * term)
    r = solve(1e-9 * BLUR, g, L=L, sigma=1e5 * sigma, x0=1e14 * x0, terms=term[:, None])
    assert_listed(r, ("spike", 20.3, 1e14), ("spike", 41.8, 0.7e14))
    assert abs(r.terms[0] - 0.5e5) < 4 * r.term_errors[0]


def test_a_smooth_x_gets_the_smooth_answer():
    g = noisy(BLUR, np.sin(T / 7) * np.exp(-T / 50))
    r, smooth = (solve(BLUR, g, L=L) for L in ("auto", "smooth"))
    assert r.features == smooth.features == ()
    np.testing.assert_array_equal([r.x, *r.interval()], [smooth.x, *smooth.interval()])


@pytest.mark.slow
def test_under_decays_lines_are_listed_and_a_broad_distribution_stays_broad():
    lines = solve(DECAYS, noisy(DECAYS, SPIKES, 3e-4), L="auto", nonnegative=True)
    assert_listed(lines, ("spike", 20.3, 1), ("spike", 41.8, 0.7))
    x = np.exp((z := (T - 35) / 4) - np.exp(z))
    broad = solve(DECAYS, noisy(DECAYS, x, 3e-3), L="auto", nonnegative=True)
    assert broad.features == ()
    assert distance(broad.x, x) < 0.2


@pytest.mark.slow
def test_where_lines_and_a_broad_x_fit_alike_none_is_listed_and_the_interval_has_both():
    lines = SHAPES["spike"](29) + SHAPES["spike"](35)
    broad = np.exp(-0.5 * ((T - 32) / 3) ** 2) / 3.76
    r = solve(DECAYS, noisy(DECAYS, lines, 1.5e-2), L="auto", nonnegative=True)
    assert r.features == ()
    assert r.interval()[0][32] <= lines[32] < broad[32] <= r.interval()[1][32]


def test_signed_spikes_under_a_ricker_wavelet_are_as_exact_as_if_their_places_were_known():
    A = (1 - (z := (T[:, None] - T) / 2.5) ** 2) * np.exp(-(z**2) / 2)
    x, places = np.zeros(N), [8, 19, 21, 36, 47, 55]
    x[places] = 1, -0.7, 0.9, 0.4, -1.2, 0.6
    g = noisy(A, x, 5e-3)
    r = solve(A, g, L="sparse")
    np.testing.assert_allclose(r.x[places], np.linalg.lstsq(A[:, places], g)[0], atol=2e-3)
    assert distance(r.x, x) < 0.01


@pytest.mark.slow
def test_a_wavelet_that_hides_slow_waves_invents_none_under_its_spikes():
    A = (1 - (z := np.subtract.outer(*2 * [np.arange(150)]) / 3) ** 2) * np.exp(-(z**2) / 2)
    x = np.zeros(150)
    x[[16, 20, 56, 88, 92, 130]] = 1, -0.7, 0.9, 0.4, -1.2, 0.6
    for seed in range(4):
        assert distance(solve(A, noisy(A, x, 4e-3, seed), L="auto").x, x) < 0.01


@pytest.mark.slow
def test_a_gradual_rise_is_not_taken_for_stairs():
    t = np.arange(200)
    A, x = np.exp(-0.5 * ((t[:, None] - t) / 4) ** 2) / 10, np.tanh((t - 99.5) / 6)
    r = solve(A, noisy(A, x, 0.01, seed=1), L="auto")
    assert r.features == ()
    assert distance(r.x, x) < 0.012


def test_spikes_are_recovered_from_fewer_random_sums_than_unknowns():
    A, x = np.random.default_rng(0).standard_normal((40, 200)), np.zeros(200)
    x[[11, 70, 71, 158]] = 1, -1, 0.6, 0.8
    assert distance(solve(A, noisy(A, x, 0.01), L="sparse").x, x) < 0.02


def test_sparse_takes_spikes_for_spikes_and_not_for_outliers():
    x = 1.0 * np.isin(T, [10, 40])
    assert distance(solve(np.eye(N), noisy(np.eye(N), x, 0.02), L="sparse").x, x) < 0.05


@pytest.mark.slow
@pytest.mark.parametrize("A", [np.eye(N), np.tri(N)], ids=["denoising", "differentiation"])
@pytest.mark.parametrize("seed", range(3))
def test_a_square_stable_matrix_has_its_noise_seen_and_its_spike_kept(A, seed):
    x = np.sin(T / 13) + SHAPES["jump"](25.5) + 4 * SHAPES["spike"](47)
    r = solve(A, noisy(A, x, 0.03, seed), L="auto")
    assert r.outliers == ()
    assert_listed(r, ("jump", 25.5, 1), ("spike", 47, 4))
    assert r.noise_estimate == pytest.approx(0.03 * N**0.5, rel=0.3)
    assert cover(r, x) > 0.7


@pytest.mark.slow
def test_a_bad_sample_beside_sharp_features_is_still_left_out():
    g = noisy(BLUR, BOX) + 0.2 * (np.arange(100) == 50)
    with pytest.warns(SolveWarning, match=r"Left out of the fit: g\[50\]"):
        assert_listed(solve(BLUR, g, L="auto"), ("jump", 15.2, 1), ("jump", 44.9, -1))


@pytest.mark.slow
def test_sparse_warns_of_an_x_that_is_not_and_refuses_a_picture():
    with pytest.warns(SolveWarning, match="smooth curve"):
        r = solve(BLUR, noisy(BLUR, 2 + np.sin(T / 9)), L="sparse")
    assert Status.NOT_SPARSE in r.statuses
    with pytest.raises(InputError, match="along a line"):
        solve(BLUR, noisy(BLUR, SPIKES), L="sparse", grid=(8, 8))


@pytest.mark.slow
def test_a_large_operator_is_sampled_up_to_a_limit(monkeypatch):
    A, x = convolution(np.exp(-(np.linspace(-5, 5, 801) ** 2) / 2), (1300,)), np.zeros(1300)
    x[[400, 550, 1000]] = 1, 0.5, -0.8
    g = A.matvec(x) + 1e-3 * np.random.default_rng(0).standard_normal(1300)
    planted = ("spike", 400, 1), ("spike", 550, 0.5), ("spike", 1000, -0.8)
    assert_listed(solve(A, g, L="sparse", approximation="products"), *planted)
    monkeypatch.setattr(auto, "_MOST_SAMPLED", (10, 10))
    assert "too many" in solve(A, g, L="auto", approximation="products").prior.description
    with pytest.raises(InputError, match="too many"):
        solve(A, g, L="sparse", approximation="products")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::explorer.SolveWarning")
@pytest.mark.parametrize("L", ["auto", "sparse"])
@pytest.mark.parametrize(
    ("shape", "nonnegative"), [((1, 8), True), ((2, 30), False), ((30, 8), True)]
)
def test_tiny_and_noise_free_problems_get_finite_answers(shape, nonnegative, L):
    A = gravity_matrix(*shape)
    r = solve(A, A[:, 3] - 0.3 * A[:, 6], L=L, nonnegative=nonnegative)
    assert np.isfinite([r.x, *r.interval(), *r.samples(2)]).all()
