"""Traces, the true norms, and what a user sees while and after solving."""

import pickle

import numpy as np
import pytest

from explorer import problems, solve, trace
from tests.solver.dense import DATA, G, approximation, crosses_of, distance, tikhonov


@pytest.mark.parametrize("method", ["refined", "paper"])
def test_a_trace_goes_past_k_star_and_holds_what_solve_returns(method):
    t = trace(G, DATA, 1e-2, L="L2", method=method, max_steps=28)
    r = solve(G, DATA, 1e-2, L="L2", method=method, max_steps=28)
    assert t.k.tolist() == list(range(1, 29))
    assert t.k_star == r.k < 28
    assert np.array_equal(t.x[r.k - 1], r.x)
    assert (t.mu[r.k - 1], t.estimate[r.k - 1]) == (r.mu, r.estimate)
    assert t.residual[r.k - 1] == pytest.approx(r.residual)
    assert t.spectral_norm is None


@pytest.mark.slow
def test_each_step_solves_its_own_approximation():
    p = problems.phillips(512)
    g = p.noisy(1e-2)
    t, crosses = trace(p.A, g, 1e-2, L="L2", max_steps=70), crosses_of(p.A)
    crosses.reach(70)
    for k in (10, 30, t.k_star - 1, 70):
        M = approximation(crosses, k)
        assert distance(t.x[k - 1], tikhonov(M, g, t.mu[k - 1], "L2")) < 1e-6
        assert t.residual[k - 1] == pytest.approx(np.linalg.norm(M @ t.x[k - 1] - g))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::explorer.SolveWarning")
@pytest.mark.parametrize("options", [{}, {"method": "paper"}, {"sigma": np.linspace(1, 9, 256)}])
@pytest.mark.parametrize(("name", "size"), [("gravity", 256), ("phillips", 256), ("baart2d", 16)])
def test_true_norms_equal_dense_ones(name, size, options):
    p = getattr(problems, name)(size)
    t = trace(p.A, p.g_exact, max_steps=25, true_norms=True, **options)
    crosses = crosses_of(p.A, **options)
    crosses.reach(25)
    A = p.A.toarray() / np.reshape(options.get("sigma", 1), (-1, 1))
    for k in (1, 2, 10, 24, 25):
        rest = A - approximation(crosses, k)
        assert t.spectral_norm[k - 1] == pytest.approx(np.linalg.norm(rest, 2), rel=1e-3)
        assert t.frobenius_norm[k - 1] == pytest.approx(np.linalg.norm(rest), rel=1e-6)


@pytest.mark.slow
def test_true_norms_at_4096_are_not_counted_as_read():
    p = problems.gravity(4096)
    t = trace(p.A, p.noisy(1e-2), 1e-2, true_norms=True)
    assert t.estimate == pytest.approx(t.frobenius_norm, rel=0.1)
    assert (t.spectral_norm <= t.frobenius_norm).all()
    assert t.result.share_read < 0.02


def test_the_progress_bar_is_shown_only_on_request(capsys):
    quiet = solve(G, DATA, 1e-2)
    assert capsys.readouterr() == ("", "")
    assert np.array_equal(solve(G, DATA, 1e-2, progress=True).x, quiet.x)
    assert "Cross approximation" in capsys.readouterr().err


def test_a_result_is_plain_data_with_a_summary():
    r = solve(G, DATA, 1e-2)
    assert repr(pickle.loads(pickle.dumps(r))) == repr(r)
    assert f"k = {r.k} = k*" in repr(r)
    assert "CONVERGED" in r._repr_html_()
