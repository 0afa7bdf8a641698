"""Total variation against a general minimiser, and the choice of a penalty for a picture."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, signal
from scipy.sparse.linalg import LinearOperator

from explorer import InputError, SolveWarning, Status, convolution, problems, solve
from explorer.problems.catalog.pictures import fruit, lighthouse
from explorer.solver.api import solving
from explorer.solver.check.options import Options
from explorer.solver.priors.splitting import gradient_matrix

SIDE = 48
GRID = SIDE, SIDE
SQUARES = np.add.outer(*[np.arange(-4, 5) ** 2] * 2)
BLURS = {"Gaussian": np.exp(-SQUARES / 4), "disc": 1.0 * (SQUARES <= 9), "streak": np.eye(9)}


def error(x, truth):
    return np.linalg.norm(x - truth.ravel()) / np.linalg.norm(truth)


def with_noise(A, x, level=0.01, seed=1):
    """Return the data and the norm of their noise."""
    exact = A @ x.ravel()
    noise, delta = (
        np.random.default_rng(seed).normal(size=len(exact)),
        level * np.linalg.norm(exact),
    )
    return exact + noise * delta / np.linalg.norm(noise), delta


def blurred(x, blur):
    A = convolution(BLURS[blur] / BLURS[blur].sum(), x.shape)
    return A, *with_noise(A, x)


def counted(A):
    calls = []

    def counting(matrix):
        return lambda vector: calls.append(1) or matrix @ vector

    return LinearOperator(A.shape, counting(A), counting(A.T), dtype=float), calls


def steps(n=120):
    t = np.arange(n) / n
    return convolution(signal.windows.gaussian(25, 3), n), (abs(t - 0.4) < 0.15) + 0.5 * (t > 0.8)


def minimiser(A, g, mu, grid, bounds=(None, None), x0=0.0):
    """L-BFGS on a penalty whose corner is rounded less and less."""
    units = np.eye(A.shape[1]).reshape(-1, *grid)
    along = [np.diff(units, axis=a, append=units.take([-1], a)) for a in range(1, 1 + len(grid))]
    D = np.reshape(along, (len(grid), len(units), -1)).transpose(0, 2, 1)

    def objective(x, corner):
        residual, slopes = A @ x - g, D @ (x - x0)
        sizes = np.sqrt((slopes**2).sum(axis=0) + corner**2)
        pull = np.einsum("ap,apn->n", slopes / sizes, D)
        return residual @ residual + mu * sizes.sum(), 2 * residual @ A + mu * pull

    x, tight = np.zeros(len(units)), {"ftol": 1e-13, "maxiter": 600}
    for corner in (1e-2, 1e-3, 1e-4):
        found = optimize.minimize(
            objective,
            x,
            corner,
            jac=True,
            method="L-BFGS-B",
            bounds=[bounds] * len(x),
            options=tight,
        )
        x = found.x
    return x


@settings(derandomize=True, deadline=None, max_examples=20, database=None)
@given(sides=st.lists(st.integers(2, 5), min_size=1, max_size=3).map(tuple))
def test_the_gradient_takes_forward_differences(sides):
    picture = np.random.default_rng(0).normal(size=sides)
    slopes = (gradient_matrix(sides) @ picture.ravel()).reshape(-1, *sides)
    for axis in range(len(sides)):
        expected = np.diff(picture, axis=axis, append=picture.take([-1], axis))
        assert slopes[axis] == pytest.approx(expected)


@pytest.mark.parametrize("bounds", [(None, None), (0.1, 0.8)])
@pytest.mark.parametrize("grid", [(30,), (5, 7)])
def test_a_given_mu_gives_the_minimiser(grid, bounds):
    n, rng = np.prod(grid), np.random.default_rng(2)
    A = convolution(np.ones((3,) * len(grid)) / 3 ** len(grid), grid, "zero").toarray()
    g = A @ (np.arange(n) % 14 > 6) + 0.05 * rng.normal(size=n)
    r = solve(A, g, L="TV", sigma=0.05, mu=0.05, grid=grid, bounds=bounds)
    assert (r.mu, r.rule) == (0.05, "fixed")
    assert r.x == pytest.approx(minimiser(A, g, 0.05, grid, bounds), abs=0.01)
    assert r.fit == pytest.approx(A @ r.x)


def test_weights_terms_and_a_first_guess_enter_the_objective():
    n, rng = 30, np.random.default_rng(3)
    t, A = np.linspace(0, 1, n), rng.normal(size=(60, n))
    sigma, term, x0 = rng.uniform(0.1, 0.5, 60), np.cos(np.arange(60)), np.sin(4 * t)
    g = A @ (x0 + (t > 0.5)) + 3 * term + sigma * rng.normal(size=60)
    r = solve(A, g, L="TV", mu=60, sigma=sigma, terms=term, x0=x0)
    unit = term / sigma / np.linalg.norm(term / sigma)
    W = (np.eye(60) - np.outer(unit, unit)) / sigma
    assert r.x == pytest.approx(minimiser(W @ A, W @ g, 60, (n,), x0=x0), abs=0.005)
    alone = 1 / np.linalg.norm(term / sigma)  # the error of the term if x were known
    assert alone < r.term_errors[0] < 3 * alone
    assert abs(r.terms[0] - 3) < 3 * r.term_errors[0]


@pytest.mark.slow
@pytest.mark.parametrize("approximation", ["cross", "dense", "hierarchical", "products"])
def test_steps_on_a_line_stay_sharp_with_nothing_told(approximation):
    A, x = steps()
    g, _ = with_noise(A, x)
    r = solve(A, g, L="TV", approximation=approximation)
    assert error(r.x, x) < 0.4 * error(solve(A, g, L="L1").x, x)


@pytest.mark.slow
@pytest.mark.parametrize(("of_A", "of_x"), [(1e-30, 1e12), (1e20, 1e-40)])
def test_units_do_not_matter(of_A, of_x):
    A, x = steps()
    A, (g, _) = A.toarray(), with_noise(A, x)
    plain, scaled = solve(A, g, L="TV"), solve(A * of_A, g * of_A * of_x, L="TV")
    assert scaled.x / of_x == pytest.approx(plain.x, abs=0.02)
    assert scaled.mu / (of_A**2 * of_x) == pytest.approx(plain.mu, rel=0.2)


def test_flat_and_zero_data():
    A, _ = steps()
    assert solve(A, with_noise(A, np.ones(120))[0], L="TV").x == pytest.approx(1, abs=0.01)
    assert not solve(A, np.zeros(120), L="TV").x.any()


@pytest.mark.slow
def test_bounds_that_no_fit_can_keep_are_warned_of():
    A, x = steps()
    with pytest.warns(SolveWarning, match="No x within the bounds"):
        assert solve(A, with_noise(A, x - 0.6)[0], L="TV", nonnegative=True).x.min() >= 0


@pytest.mark.slow
def test_auto_under_a_disc_beats_smoothing_and_nears_the_best_mu_in_few_products():
    x = lighthouse(SIDE)
    A, g, _ = blurred(x, "disc")
    operator, calls = counted(A)
    r = solve(operator, g, L="auto", grid=GRID)
    assert "Total variation" in repr(r.prior)
    assert len(calls) <= 3000
    assert error(r.x, x) < 0.9 * error(solve(operator, g, L="L1", grid=GRID).x, x)
    for factor in (0.4, 2.5):
        other = solve(operator, g, L="TV", mu=factor * r.mu, grid=GRID)
        assert error(r.x, x) < 1.1 * error(other.x, x)


@pytest.mark.slow
def test_the_noise_under_a_streak_is_found():
    A, g, delta = blurred(fruit(64), "streak")
    r = solve(counted(A)[0], g, L="auto", grid=(64, 64))
    assert r.noise_estimate == pytest.approx(delta, rel=0.05)


@pytest.mark.slow
def test_tomography_is_sharp_and_shows_no_outliers():
    p = problems.tomography(64, angles=20)
    g = p.noisy(0.01, relative=True)
    auto, smooth = (
        solve(p.A, g, L=L, grid=p.grid, approximation="products") for L in ("auto", "L1")
    )
    assert auto.statuses == smooth.statuses == ()
    assert p.error(auto.x) < 0.55 * p.error(smooth.x)


@pytest.mark.slow
def test_a_thin_bright_rim_in_tomography_is_no_outlier():
    p, radii = problems.tomography(64), np.hypot(*(np.indices((64, 64)) - 31.5) * [[[1]], [[1.3]]])
    g, _ = with_noise(p.A, (radii < 29) - 0.8 * (radii < 27.5), seed=2)
    assert solve(p.A, g, L="L1", grid=p.grid, approximation="products").outliers == ()


@pytest.mark.slow
@pytest.mark.parametrize("nonnegative", [False, True])
def test_a_smooth_picture_stays_smooth_and_has_an_interval(nonnegative):
    i, j = np.indices(GRID) / SIDE
    x = 1.1 + np.sin(5 * i + 3 * j**2) * np.cos(7 * j)
    A, g, _ = blurred(x, "Gaussian")
    r = solve(counted(A)[0], g, L="auto", grid=GRID, nonnegative=nonnegative)
    low, high = r.interval()
    assert error(r.x, x) < 0.007  # total variation leaves stairs, and 0.02
    assert np.mean((low <= x.ravel()) & (x.ravel() <= high)) > 0.9


@pytest.mark.slow
def test_hills_on_a_flat_ground_get_no_stairs():
    i, j = np.indices(GRID)
    x = np.exp(-((i - 18) ** 2 + (j - 24) ** 2) / 46) + np.exp(
        -((i - 34) ** 2 + (j - 14) ** 2) / 12
    )
    A, g, _ = blurred(x, "Gaussian")
    auto, stairs = (solve(counted(A)[0], g, L=L, grid=GRID) for L in ("auto", "TV"))
    assert error(auto.x, x) < 0.5 * error(stairs.x, x)


def test_a_picture_with_noise_and_no_blur_is_cleaned():
    x = lighthouse(SIDE)
    g, delta = with_noise(np.eye(x.size), x, 0.15)
    r = solve(counted(convolution([[1]], GRID))[0], g, L="auto", grid=GRID)
    assert error(r.x, x) < 0.75 * error(g, x)
    assert r.noise_estimate == pytest.approx(delta, rel=0.1)


@pytest.mark.slow
def test_diffusion_shows_too_little_for_edges_even_by_products():
    p = problems.diffusion(24)
    r = solve(counted(p.A)[0], p.noisy(5e-3, relative=True), L="auto", grid=p.grid)
    assert r.rule == "evidence"


@pytest.fixture(scope="module")
def picture():
    A, g, delta = blurred(lighthouse(SIDE), "Gaussian")
    return counted(A)[0], g, delta


@pytest.mark.slow
def test_a_hot_pixel_is_left_out(picture):
    A, g, _ = picture
    with pytest.warns(SolveWarning, match="Left out"):
        assert solve(A, g + (np.arange(len(g)) == 1000), L="TV", grid=GRID).outliers == (1000,)


@pytest.mark.slow
@pytest.mark.parametrize(("factor", "status"), [(0.5, "DELTA_TOO_SMALL"), (4, "DELTA_TOO_LARGE")])
def test_a_wrong_noise_level_is_warned_of(picture, factor, status):
    A, g, delta = picture
    with pytest.warns(SolveWarning):
        assert solve(A, g, factor * delta, L="TV", grid=GRID).status is Status[status]


def test_correlated_noise_is_warned_of(picture):
    A, g, delta = picture
    drift = signal.lfilter([2], [1, -0.7], np.random.default_rng(0).normal(size=len(g)))
    with pytest.warns(SolveWarning, match="Neighbouring residuals"):
        solve(A, g + drift * delta / SIDE, L="TV", grid=GRID)


def test_a_picture_reports_progress_and_can_be_left(picture):
    A, calls = counted(picture[0])
    work = solving(A, picture[1], Options(L="auto", grid=GRID))
    next(progress for progress in work if progress.stage == "Total variation")
    work.close()
    assert len(calls) < 120


@pytest.mark.slow
def test_the_interval_is_refused_with_the_reason():
    A, x = steps()
    r = pickle.loads(pickle.dumps(solve(A, with_noise(A, x)[0], L="TV")))
    for ask in (r.interval, lambda: r.samples(2), lambda: r.variances(x)):
        with pytest.raises(InputError, match="Total variation gives no interval"):
            ask()


def test_what_it_cannot_obey_is_refused():
    p = problems.potential(66)
    for options in ({"grid": p.grid}, {"rule": "gcv"}, {"band": True}):
        with pytest.raises(InputError, match='L="TV"'):
            solve(p.A, p.g_exact, L="TV", **options)
