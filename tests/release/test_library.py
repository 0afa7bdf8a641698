"""What docs/library.md and docs/method.md promised in the first release. Never change this file."""

import inspect
import pickle

import numpy as np
import pytest
from scipy import sparse

import explorer
from explorer import (
    EntryMatrix,
    InputError,
    Result,
    SolveWarning,
    Status,
    TooLargeError,
    Trace,
    problems,
    solve,
    trace,
)

P = problems.gravity(128)
A, g = P.A.toarray(), P.noisy(1e-2)
DEFAULTS = {
    **dict.fromkeys(["delta", "grid", "sigma", "relative_noise", "mu", "max_steps", "probes"]),
    **dict.fromkeys(["pivoting", "space", "rule", "stop"]),
    **dict.fromkeys(["nonnegative", "symmetric", "band", "progress"], False),
    **{"L": "L0", "method": "refined", "eta": 1.0, "eta1": 1.0, "eta2": 1.0, "seed": 0},
}


def test_the_names():
    names = "solve trace EntryMatrix Result Trace Status InputError TooLargeError SolveWarning"
    more = "problems Study Answer open_study read_table read_matrix"
    assert set(f"{names} {more}".split()) <= set(explorer.__all__) <= set(dir(explorer))
    assert issubclass(InputError, ValueError)
    assert issubclass(TooLargeError, InputError)
    assert issubclass(SolveWarning, UserWarning)


def test_the_signature_of_solve():
    parameters = inspect.signature(solve).parameters
    assert list(parameters)[:3] == ["A", "g", "delta"]
    assert {name: parameters[name].default for name in DEFAULTS} == DEFAULTS
    assert np.array_equal(solve(A=A, g=g, **DEFAULTS).x, solve(A, g).x)


@pytest.mark.parametrize(
    "options",
    [
        {"delta": 1e-2},
        {"sigma": 1e-2 / 128**0.5},
        {"sigma": np.linspace(8e-4, 1e-3, 128)},
        {"relative_noise": 1e-2 / np.linalg.norm(g)},
        {"mu": 1e-3},
        *({"L": L} for L in ("L0", "L1", "L2", np.eye(128), sparse.eye_array(128))),
        {"L": "L1", "grid": (128,)},
        {"nonnegative": True},
        {"max_steps": 40, "probes": 5000, "seed": 3},
        {"method": "paper", "delta": 1e-2},
        {"pivoting": "partial", "space": "cross", "stop": "paper", "delta": 1e-2},
        {"pivoting": "guarded", "space": "full", "stop": "refined"},
        *({"rule": rule, "delta": 1e-2} for rule in ("floored", "discrepancy", "projected")),
        *({"rule": rule, "L": "L2"} for rule in ("gcv", "lcurve", "quasi")),
        {"rule": "fixed", "mu": 1e-3},
        {"symmetric": True},
        {"delta": 1e-2, "eta": 1.1, "eta1": 0.5, "eta2": 1.1},
        {"band": True, "progress": True},
    ],
    ids=", ".join,
)
def test_each_argument(options):
    assert P.error(solve(P.A, g, **options).x) < 0.1


def test_each_kind_of_matrix(tmp_path):
    np.save(tmp_path / "A.npy", A)
    for matrix in (A, sparse.csr_matrix(A), np.load(tmp_path / "A.npy", mmap_mode="r")):
        assert P.error(solve(matrix, g, 1e-2, L="L2").x) < 0.01


def test_the_fields_of_a_result():
    r = pickle.loads(pickle.dumps(solve(P.A, g, 1e-2, L="L2", band=True)))
    assert isinstance(r, Result)
    assert (r.status, r.messages, r.k_star, r.rule) == (Status.CONVERGED, (), r.k, "floored")
    assert r.message == r.status.explanation
    assert r.x.shape == r.fit.shape == r.band.shape == (128,)
    assert r.residual == pytest.approx(np.linalg.norm(r.fit - g))
    assert (r.delta, r.weights) == (1e-2, None)
    assert r.noise_estimate == pytest.approx(1e-2, rel=0.2)
    assert r.mu > 0 < r.estimate
    assert (r.share_read, r.nbytes) == (r.entries_read / 128**2, 8 * 256 * r.k)
    for name in ("residual", "penalty", "criterion", "gcv", "curvature", "quasi"):
        assert getattr(r.curves, name).shape == r.curves.mu.shape
    assert "CONVERGED" in repr(r)
    assert "CONVERGED" in r._repr_html_()


def test_the_fields_of_a_trace():
    t = trace(P.A, g, 1e-2, L="L2", method="paper", true_norms=True)
    assert isinstance(t, Trace)
    assert (t.k_star, t.x.shape) == (t.result.k, (30, 128))
    for name in ("k", "rows", "cols", "estimate", "mu", "residual"):
        assert getattr(t, name).shape == (30,)
    assert (t.spectral_norm <= t.frobenius_norm * (1 + 1e-9)).all()
    assert len(trace(A=A, g=g, delta=1e-2, max_steps=25, progress=True).k) == 25


def test_an_entry_matrix():
    H = EntryMatrix(f=lambda i, j: 1 / (i + j + 1), shape=(3, 4))
    dense = 1 / (np.add.outer(range(3), range(4)) + 1)
    assert H.shape == (3, 4)
    assert np.array_equal(H.toarray(), dense)
    assert np.array_equal(H.row(i=1), dense[1])
    assert np.array_equal(H.col(j=2), dense[:, 2])
    assert np.array_equal(H.entries(i=[0, 1], j=[2, 3]), dense[[0, 1], [2, 3]])
    assert np.array_equal(H.block(rows=[0, 1], cols=[2, 3]), dense[:2, 2:])


def test_the_statuses():
    names = """CONVERGED ZERO_DATA ZERO_MATRIX MAX_STEPS NOT_LOW_RANK ZERO_PIVOT EXHAUSTED
    OUT_OF_MEMORY DELTA_TOO_SMALL DELTA_TOO_LARGE NOISE_UNCERTAIN NO_CORNER MU_AT_EDGE NOT_UNIQUE
    NONNEGATIVE_MISFIT NONNEGATIVE_UNFINISHED"""
    assert [name for name in names.split() if Status[name].ok] == ["CONVERGED", "ZERO_DATA"]


@pytest.mark.parametrize(
    ("name", "L", "k", "mu", "error"),
    [
        ("gravity", "L0", 18, 0.00024356704, 0.0092664374),
        ("gravity", "L2", 18, 538.07747, 0.0016974518),
        ("baart", "L1", 4, 0.13002523, 0.13182008),
        ("shaw", "L2", 10, 0.46350261, 0.049877513),
        ("phillips", "L1", 92, 1.1241823, 0.0086776052),
    ],
)
def test_the_papers_method_keeps_its_results(name, L, k, mu, error):
    p = getattr(problems, name)(256)
    r = solve(p.A, p.noisy(1e-2), 1e-2, L=L, method="paper")
    assert (r.k, r.mu, p.error(r.x)) == pytest.approx((k, mu, error), rel=1e-5)
