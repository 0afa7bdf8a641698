"""What approximation="auto" picks, and the forms in which A may come."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator, spsolve

from explorer import InputError, SolveWarning, problems, solve, trace
from explorer.solver import Options
from explorer.solver.api import solving
from tests.solver.approximate.cases import abel, by_entries, midpoints, peaks
from tests.solver.dense import distance, noisy

SMALL, LARGE = abel(), abel(1501, 1400)


@pytest.mark.parametrize("name", ["gravity", "phillips", "heat", "deriv2"])
def test_where_crosses_converge_auto_gives_their_bits(name):
    p = getattr(problems, name)(512)
    g = p.noisy(1e-2, relative=True)
    auto, cross = (solve(p.A, g, L="L1", approximation=way) for way in ("auto", "cross"))
    assert (auto.approximation, auto.reason) == ("cross", "")
    assert np.array_equal(auto.x, cross.x)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "form", "way", "why"),
    [
        (abel(601, 600), by_entries, "dense", "small enough"),
        (LARGE, by_entries, "hierarchical", "cut into blocks"),
        (SMALL, aslinearoperator, "products", "only its products"),
    ],
)
def test_it_says_which_way_it_took_and_why(case, form, way, why):
    r = solve(form(case.A), noisy(case.A @ case.x, case.delta / 100), L="L1")
    assert r.approximation == way
    assert why in r.reason
    assert f"{way}. {r.reason}".strip(".") in str(r)
    assert distance(r.x, case.x) < 2e-3


@pytest.mark.slow
def test_hopeless_crosses_are_given_up_early():
    work = solving(by_entries(LARGE.A), noisy(LARGE.A @ LARGE.x, LARGE.delta), Options())
    assert sum(step.stage == "Cross approximation" for step in work) < 250  # of 500


@pytest.mark.slow
def test_a_large_sparse_matrix_goes_by_products():
    n = 20_001
    A = sparse.diags_array(np.hanning(9)[1:-1], offsets=range(-3, 4), shape=(n, n))
    g = noisy(A @ peaks(midpoints(n)), 1.0)
    r = solve(A, g, 1.0)
    assert (r.approximation, "sparse" in r.reason) == ("products", True)
    exact = spsolve((A.T @ A + r.mu * sparse.eye_array(n)).tocsc(), A.T @ g)
    assert distance(r.x, exact) < distance(exact, peaks(midpoints(n))) / 4


@pytest.mark.slow
@pytest.mark.parametrize(
    "options", [{"approximation": "cross"}, {"max_steps": 20}, {"method": "paper", "max_steps": 20}]
)
def test_crosses_stay_when_they_are_asked_for(options):
    with pytest.warns(SolveWarning):
        r = solve(np.eye(600), np.ones(600), 1e-3, **options)
    assert (r.approximation, r.k_star) == ("cross", None)


@pytest.mark.parametrize("way", ["dense", "products", "hierarchical"])
def test_each_way_shows_progress_can_be_cancelled_and_traced(way, capsys):
    options = {"approximation": way, "L": "L1", "max_steps": 300}
    first = solve(SMALL.A, SMALL.g, progress=True, **options)
    work = solving(SMALL.A, SMALL.g, Options(**options))
    stage, *_ = next(work)
    work.close()
    assert stage != "Cross approximation"
    assert capsys.readouterr().err
    assert np.array_equal(trace(SMALL.A, SMALL.g, **options).x[-1], first.x)


def test_an_operator_that_works_in_place():
    def running_sum(x):
        return np.cumsum(x, out=x)

    A = LinearOperator((900, 900), running_sum, lambda y: running_sum(y[::-1])[::-1], dtype=float)
    x = peaks(midpoints(900))
    assert distance(solve(A, noisy(x.cumsum(), 1.0), L="L2").x, x) < 0.01


@pytest.mark.parametrize(
    ("back", "words"),
    [
        (None, "needs both matvec"),
        (np.cumsum, "not the transpose"),
        (lambda y: y * np.nan, "finite numbers"),
    ],
)
def test_a_faulty_operator_is_named(back, words):
    with pytest.raises(InputError, match=words):
        solve(LinearOperator((50, 50), np.cumsum, back, dtype=float), np.ones(50))
