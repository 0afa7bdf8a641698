"""Each way gives the dense answer, whatever the options."""

from unittest.mock import patch

import numpy as np
import pytest
from scipy.signal import lfilter

from benchmarks.stress import judge
from explorer import SolveWarning, Status
from explorer.solver.reduce.krylov import Snapshots
from explorer.solver.reduce.products import Settling
from tests.solver.approximate.cases import ITERATIVE, STEPS, abel, picture, sphere
from tests.solver.dense import PENALTIES, distance, nonnegative_tikhonov, tikhonov

LINE, PICTURE = abel(), picture()
EXACT = LINE.A @ LINE.x
SIGMA = LINE.delta / np.sqrt(len(EXACT))
DRAW = np.random.default_rng(2).standard_normal(len(EXACT))
iterative = pytest.mark.parametrize("way", ITERATIVE)


def assert_as_good(x, reference, truth):
    assert np.linalg.norm(x - reference) < 0.25 * np.linalg.norm(reference - truth)


@pytest.mark.slow
@pytest.mark.parametrize("way", ["dense", *ITERATIVE])
@pytest.mark.parametrize("L", PENALTIES)
@pytest.mark.parametrize("case", [LINE, abel(150, 257), PICTURE], ids=["tall", "wide", "2D"])
def test_x_is_tikhonovs(case, L, way):
    r = case.solve(way, L=L, delta=case.delta)
    assert (r.approximation, r.k_star, r.reason) == (way, r.k, "")
    assert_as_good(r.x, tikhonov(case.A, case.g, r.mu, L, case.grid), case.x)
    assert r.residual == pytest.approx(np.linalg.norm(case.A @ r.x - case.g), rel=0.01)


@iterative
@pytest.mark.parametrize("case", [LINE, PICTURE], ids=["1D", "2D"])
def test_the_noise_is_found(case, way):
    assert case.solve(way).noise_estimate == pytest.approx(case.delta, rel=0.1)


@iterative
def test_a_mesh(way):
    case = sphere()
    r = case.solve(way)
    assert_as_good(r.x, tikhonov(case.A, case.g, r.mu, case.grid.differences()), case.x)


@pytest.mark.slow
@iterative
@pytest.mark.parametrize("rule", ["floored", "discrepancy", "gcv", "lcurve", "quasi"])
def test_each_rule_chooses_the_mu_that_it_does_densely(rule, way):
    told = {"delta": LINE.delta} if rule == "discrepancy" else {}
    r, dense = (LINE.solve(one, rule=rule, **told) for one in (way, "dense"))
    assert 0.6 < r.mu / dense.mu < 1.6
    assert np.isfinite(r.curves.criterion).all()


@pytest.mark.slow
@iterative
def test_a_fixed_mu_is_solved_to_some_digits(way):
    assert distance(LINE.solve(way, mu=0.01).x, tikhonov(LINE.A, LINE.g, 0.01, "L1")) < 1e-3


@iterative
def test_weights_terms_and_a_first_guess_together(way):
    sigma, x0 = SIGMA * np.linspace(0.3, 3, len(EXACT)), 0.5 * LINE.x
    term = (-1.0) ** np.arange(len(EXACT))
    g = EXACT + 2 * term + sigma * DRAW
    r = LINE.solve(way, g, sigma=sigma, terms=term, x0=x0)
    L = np.diff(np.eye(len(x0), len(x0) + 1), axis=0) / 2  # the term is free
    both = tikhonov(np.c_[LINE.A, term] / sigma[:, None], (g - LINE.A @ x0) / sigma, r.mu, L)
    assert_as_good(r.x, x0 + both[:-1], LINE.x)
    assert r.terms == pytest.approx(both[-1:], abs=r.term_errors[0] / 4)


@pytest.mark.slow
@iterative
def test_correlated_noise_is_measured_or_named(way):
    g = EXACT + SIGMA * lfilter([0.6], [1, -0.8], DRAW)
    r, dense = (LINE.solve(one, g, correlation="auto") for one in (way, "dense"))
    assert 0.5 < r.correlation == pytest.approx(dense.correlation, abs=0.05)
    with pytest.warns(SolveWarning, match="correlation="):
        LINE.solve(way, g)


@iterative
def test_nonnegative(way):
    r = LINE.solve(way, nonnegative=True)
    assert r.x.min() == 0
    assert_as_good(r.x, nonnegative_tikhonov(LINE.A, LINE.g, r.mu, "L1"), LINE.x)


@iterative
def test_the_band(way):
    r, dense = (LINE.solve(one, mu=0.01, delta=LINE.delta, band=True) for one in (way, "dense"))
    assert distance(r.band, dense.band) < 0.1


@pytest.mark.slow
@iterative
def test_the_data_choose_the_penalty(way):
    errors = [distance(LINE.solve(one, L="smooth").x, LINE.x) for one in (way, "dense")]
    assert errors[0] < 1.3 * errors[1]
    assert distance(LINE.solve(way, L="auto").x, LINE.x) < errors[1] / 2  # it finds the two peaks


@pytest.mark.slow
@iterative
@pytest.mark.parametrize(
    ("factor", "status"), [(0.1, Status.DELTA_TOO_SMALL), (10, Status.DELTA_TOO_LARGE)]
)
def test_a_wrong_delta_is_named(factor, status, way):
    with pytest.warns(SolveWarning):
        assert LINE.solve(way, delta=factor * LINE.delta).statuses == (status,)


@pytest.mark.slow
@iterative
def test_data_without_noise_get_no_warning(way):
    assert distance(LINE.solve(way, EXACT).x, LINE.x) < 1e-3


@iterative
def test_zeros(way):
    assert not LINE.solve(way, 0 * EXACT).x.any()
    with pytest.warns(SolveWarning, match="is zero"):
        assert not LINE._replace(A=0 * LINE.A).solve(way, EXACT).x.any()


@iterative
def test_units_do_not_matter(way):
    scaled = LINE._replace(A=1e-30 * LINE.A, x=1e45 * LINE.x)
    assert distance(scaled.solve(way).x / 1e45, LINE.solve(way).x) < 1e-3


def test_too_few_steps_are_reported():
    with pytest.warns(SolveWarning, match="After 3 steps"):
        r = LINE.solve("products", max_steps=3)
    assert (r.status, r.k_star) == (Status.MAX_STEPS, None)


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"mu": 0.5}, {"rule": "gcv"}], ids=str)
def test_a_basis_of_whole_solutions(options, monkeypatch):
    monkeypatch.setattr(Settling, "_snapshots_pay", lambda *_: True)
    monkeypatch.setattr(Settling, "_has_settled", lambda *_: False)
    with patch.object(Snapshots, "add", autospec=True, side_effect=Snapshots.add) as add:
        r = PICTURE.solve("products", L="L2", **options)
    assert add.called
    assert_as_good(r.x, tikhonov(PICTURE.A, PICTURE.g, r.mu, "L2", PICTURE.grid), PICTURE.x)
    assert 0.5 < r.mu / PICTURE.solve("dense", L="L2", **options).mu < 2


@pytest.mark.slow
@pytest.mark.parametrize("seed", [523, 624, 677, 714])  # heavy rows that hold little of g
def test_stalled_steps_do_not_take_signal_for_noise(seed):
    verdict = judge(seed, approximation="products", **STEPS)
    assert verdict.ratio < 2, verdict.story
