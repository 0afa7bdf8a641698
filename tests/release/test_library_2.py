"""What the second release added to the library and its problems. Never change this file."""

import inspect
import pickle
from io import BytesIO
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import sparse
from scipy.io import mmwrite
from scipy.optimize import lsq_linear
from scipy.sparse.linalg import aslinearoperator

from explorer import (
    EntryMatrix,
    InputError,
    SolveWarning,
    Status,
    problems,
    read_matrix,
    solve,
    trace,
)
from explorer.problems import REGISTRY, Family
from explorer.problems.chebyshev import smooth_product
from explorer.problems.sizes import cell_count, midpoints
from explorer.problems.tables import TabulatedMatrix
from tests.release.kinds import distance

P = problems.shaw(64)
A, g = P.A.toarray(), P.noisy(1e-2)
D = np.diff(np.eye(64), axis=0)
DEFAULTS = {**dict.fromkeys(["correlation", "bounds", "terms", "x0"]), "approximation": "auto"}


def tikhonov(A, g, L, mu):
    return np.linalg.solve(A.T @ A + mu * L.T @ L, A.T @ g)


def test_the_new_arguments_of_solve_and_trace():
    parameters = inspect.signature(solve).parameters
    assert {name: parameters[name].default for name in DEFAULTS} == DEFAULTS
    assert np.array_equal(solve(A, g, **DEFAULTS).x, solve(A, g).x)
    assert P.error(trace(A, g, **DEFAULTS).result.x) < 0.1


def test_an_error_names_its_option():
    with pytest.raises(InputError) as raised:
        solve(A, g, approximation="guess")
    assert raised.value.option == "approximation"


@pytest.mark.parametrize("approximation", ["cross", "dense", "hierarchical", "products"])
def test_each_approximation_solves_the_same_problem(approximation):
    r = solve(P.A, g, L="L1", mu=1e-3, approximation=approximation)
    assert distance(r.x, tikhonov(A, g, D, 1e-3)) < 0.02
    assert r.approximation == approximation
    assert (r.blocks is not None) == (approximation == "hierarchical")


def test_auto_leaves_crosses_and_says_why():
    p = problems.abel(128)
    r = solve(p.A, p.noisy(1e-3, relative=True), L="L1")
    assert r.reason or r.approximation == "cross"
    assert p.error(r.x) < 0.1


def test_an_operator():
    plain = SimpleNamespace(shape=A.shape, matvec=lambda x: A @ x, rmatvec=lambda y: A.T @ y)
    for operator in (aslinearoperator(A), plain):
        assert distance(solve(operator, g, L="L1", mu=1e-3).x, tikhonov(A, g, D, 1e-3)) < 0.02


def test_an_entry_matrix_has_points_and_products():
    H = EntryMatrix(lambda i, j: A[i, j], A.shape, points=(P.s, P.t))
    assert np.array_equal(np.ravel(H.points[1]), P.t)
    assert np.allclose(H @ g, A @ g)
    assert np.allclose(H.T @ g, A.T @ g)
    assert np.allclose(aslinearoperator(H).rmatvec(g), A.T @ g)


def test_a_first_guess():
    x0 = np.linspace(0, 1, 64)
    expected = x0 + tikhonov(A, g - A @ x0, np.eye(64), 0.1)
    assert distance(solve(A, g, mu=0.1, x0=x0).x, expected) < 0.01


def test_terms():
    B = ((-1.0) ** np.arange(64))[:, None]
    r = solve(A, g + 3 * B[:, 0], L="L2", terms=B)
    assert r.terms == pytest.approx([3], abs=1e-3)
    assert 0 < r.term_errors[0] < 1e-3
    assert r.fit == pytest.approx(A @ r.x + B @ r.terms, abs=0.01)


@pytest.mark.parametrize(
    ("options", "box"),
    [
        ({"bounds": (0.3, 1.5)}, (0.3, 1.5)),
        ({"bounds": (None, np.full(64, 1.5))}, (-np.inf, 1.5)),
        ({"bounds": (-1, 1.5), "nonnegative": True}, (0, 1.5)),
    ],
)
@pytest.mark.filterwarnings("ignore::explorer.SolveWarning")
def test_bounds(options, box):
    stacked = np.vstack([A, 0.1 * np.eye(64)]), np.r_[g, np.zeros(64)]
    r = solve(A, g, mu=0.01, **options)
    assert distance(r.x, lsq_linear(*stacked, box, method="bvls").x) < 0.01
    for values in (r.x, *r.interval(0.95), r.samples(3)):
        assert box[0] <= values.min() <= values.max() <= box[1]


@pytest.mark.parametrize("options", [{"L": "auto"}, {"L": "auto", "nonnegative": True}, {}])
def test_intervals_samples_and_the_prior(options):
    r = solve(A, g, **options)
    (low, high), (inner_low, inner_high) = r.interval(0.95), r.interval(level=0.5)
    assert np.all((low <= inner_low) & (inner_high <= high))
    assert np.mean((low <= P.x_true) & (P.x_true <= high)) > 0.7
    assert r.samples(20, seed=0).shape == (20, 64)
    assert np.array_equal(r.samples(count=3, seed=1), r.samples(3, 1))
    assert len(str(r.prior).split()) > 3


def test_auto_shows_its_evidence_and_takes_no_mu():
    r = solve(A, g, L="auto")
    assert P.error(r.x) < 0.1
    shape = len(r.prior.families), len(r.prior.lengths)
    assert r.prior.log_evidence.shape == r.prior.weights.shape == shape
    for options in ({"mu": 1.0}, {"rule": "gcv"}):
        with pytest.raises(InputError):
            solve(A, g, L="auto", **options)


def test_correlated_noise():
    p = problems.gravity(256)
    data = p.noisy(0.5, correlation=0.8)
    assert solve(p.A, data, L="L2", correlation=0.8).correlation == 0.8
    assert solve(p.A, data, L="L2", correlation="auto").correlation == pytest.approx(0.8, abs=0.15)
    with pytest.warns(SolveWarning):
        assert Status.CORRELATED_NOISE in solve(p.A, data, L="L2").statuses


def test_an_outlier_is_listed():
    with pytest.warns(SolveWarning):
        r = solve(A, g + (np.arange(64) == 25), L="L2")
    assert list(r.outliers) == [25]
    assert Status.OUTLIERS in r.statuses


def test_the_new_statuses():
    names = "BLOCKS_INEXACT LOW_PRECISION CORRELATED_NOISE OUTLIERS TERM_MIMICKED"
    assert not any(Status[name].ok for name in names.split())


def test_a_trace_gives_the_solution_at_a_step():
    steps = trace(A, g, 1e-2, L="L2", max_steps=12)
    assert steps.solution(5).x == pytest.approx(steps.x[4])


@pytest.mark.parametrize(
    ("name", "keyword", "default"),
    [("abel", "n", 1024), ("differentiation", "n", 1024), ("deblurring", "side", 256)],
)
def test_the_new_problems(name, keyword, default):
    build = getattr(problems, name)
    assert inspect.signature(build).parameters[keyword].default == default
    p = pickle.loads(pickle.dumps(build(**{keyword: 16})))
    assert (p.name, REGISTRY[name].low_rank) == (name, False)
    assert p.g_exact == pytest.approx(p.A.toarray() @ p.x_true)
    assert len(p.A.points) == 2


def test_another_truth_and_the_points_of_the_sphere():
    other = P.with_truth(np.ones(64))
    assert other.g_exact == pytest.approx(A.sum(axis=1))
    assert other.error(np.ones(64)) == 0
    assert np.linalg.norm(problems.potential(66).grid.points, axis=1) == pytest.approx(1)


def test_the_parts_for_a_problem_of_ones_own():
    n = cell_count("laplace", 32)
    t = midpoints(n)
    product = smooth_product(lambda s, t: np.exp(-s * t), t, t, t / n, terms=20)
    assert product == pytest.approx(np.exp(-np.outer(t, t)) @ t / n)
    assert issubclass(TabulatedMatrix, EntryMatrix)
    family = Family(problems.abel, low_rank=False, equation="g = Ax", about="x is a density.")
    assert (family.low_rank, family.equation, family.about) == (False, "g = Ax", "x is a density.")


def test_matrix_market_and_octaves_text():
    M = np.array([[1.5, 0, 2], [0, -3, 4]])
    for stored in (M, sparse.coo_array(M)):
        stream = BytesIO()
        mmwrite(stream, stored)
        assert np.array_equal(sparse.csr_array(read_matrix(stream.getvalue())).toarray(), M)
    octave = b"# name: M\n# type: matrix\n# rows: 2\n# columns: 3\n 1.5 0 2\n 0 -3 4\n"
    assert np.array_equal(read_matrix(octave, variable="M"), M)
