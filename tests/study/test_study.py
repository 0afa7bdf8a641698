import dataclasses
import doctest
import pickle
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import explorer
from explorer import EntryMatrix, InputError, Study, TooLargeError, read_table
from explorer.study.grids import parse_grid
from tests.study.helpers import ROOT, decay, dense, distance, table_text, two_peaks

S, G = two_peaks()
GRID = "log:0.5:5000:41"
A = decay(S[:, None], np.geomspace(0.5, 5000, 41))


def make(**fields):
    return Study(**{"s": S, "g": G, "kernel": "exp(-s/t)", "grid": GRID, **fields})


def test_system_is_the_kernel_times_decades():
    system = make().system
    assert system.weight == pytest.approx(np.full(41, 0.1))
    assert system.A.toarray() == pytest.approx(0.1 * A)
    assert system.log


def test_solving_the_system_is_solving_the_study():
    study = make(L="L2", sigma=np.linspace(1e-3, 1.2e-3, 60), s_range=(1, None))
    system = study.system
    assert np.array_equal(explorer.solve(system.A, system.g, **system.options).x, study.solve().x)


def test_a_huge_grid_is_not_formed():
    evaluated = []

    def kernel(s, t):
        evaluated.append(np.broadcast(s, t).size)
        return 0.25 / (0.0625 + (s - t) ** 2) ** 1.5

    s = np.linspace(0, 1, 20_000)
    exact = 4 * ((1 - s) / np.hypot(0.25, 1 - s) + s / np.hypot(0.25, s))  # for x = 1
    g = exact + 1e-3 * np.random.default_rng(0).standard_normal(len(s))
    answer = Study(s=s, g=g, kernel=kernel, grid="lin:0:1:20000", L="L1").solve()
    assert answer.x == pytest.approx(1, abs=0.01)
    assert sum(evaluated) < 0.01 * 20_000**2


@pytest.mark.parametrize(
    ("grid", "text"),
    [
        (" LOG : 1e-2 : 1e4 : 121", "log:0.01:10000:121"),
        ("linear:−1:1:1e3", "lin:-1:1:1000"),
        (("lin", 0, 1, 200), "lin:0:1:200"),
        (np.linspace(1, 2, 50), "lin:1:2:50"),
        (np.logspace(0, 3, 31), "log:1:1000:31"),
        ([0, 1, 2], "lin:0:2:3"),
    ],
)
def test_forms_of_a_grid(grid, text):
    assert make(grid=grid, kernel="gravity").grid == text


NUMBERS = st.floats().map(repr) | st.sampled_from(["", "1", "10", "x", "1e400", "2.5"])


@settings(derandomize=True, database=None, deadline=None, max_examples=200)
@given(st.sampled_from(["log", "lin", ""]), NUMBERS, NUMBERS, st.integers(-1, 50))
def test_any_grid_is_increasing_or_refused(scale, first, last, points):
    try:
        t = parse_grid(f"{scale}:{first}:{last}:{points}").t
    except InputError:
        return
    assert (len(t), t[0], t[-1]) == (points, float(first), float(last))
    assert (np.diff(t) > 0).all()


def test_the_order_of_the_rows_does_not_matter_even_with_ties():
    s, g = np.r_[S, S], np.r_[G, two_peaks(seed=1)[1]]
    sigma = np.linspace(1e-3, 1.1e-3, 120)
    expected = make(s=s, g=g, sigma=sigma).solve().x
    for order in (np.arange(120)[::-1], np.random.default_rng(0).permutation(120)):
        assert np.array_equal(make(s=s[order], g=g[order], sigma=sigma[order]).solve().x, expected)


@pytest.mark.parametrize("s_range", [(S[5], S[49]), f"{S[5]}:{S[49]}"])
def test_a_range_is_the_same_as_cutting_the_data(s_range):
    spoilt = np.r_[[np.nan] * 5, G[5:50], [1e9] * 10]
    assert np.array_equal(
        make(g=spoilt, s_range=s_range, mu=1e-5).solve().x,
        make(s=S[5:50], g=G[5:50], mu=1e-5).solve().x,
    )


def test_the_ways_to_state_the_noise_agree():
    delta = 1e-3 * np.sqrt(60)
    expected = make(delta=delta).solve().result.mu
    relative = delta / np.linalg.norm(G)
    for noise in ({"sigma": 1e-3}, {"sigma": [1e-3] * 60}, {"relative_noise": relative}):
        assert make(**noise).solve().result.mu == pytest.approx(expected, rel=1e-6)


def test_a_column_of_sigma_weights_its_own_rows():
    sigma = np.where(np.arange(60) % 3, 1e-3, 5e-2)
    g = two_peaks(noise=sigma)[1]
    content = table_text("g,sd,s", g[::-1], sigma[::-1], S[::-1]).encode()
    answer = Study.from_file(content, ("s", "g"), "sd", kernel=decay, grid=GRID, mu=10).solve()
    assert distance(answer.x, dense(0.1 * A / sigma[:, None], g / sigma, 10)) < 2e-3


@pytest.mark.parametrize(
    "wrap", [np.array, sparse.csr_array, lambda B: EntryMatrix(lambda i, j: B[i, j], B.shape)]
)
def test_a_matrix_keeps_its_rows_through_sorting_and_the_range(wrap):
    study = Study(s=S[::-1], g=G[::-1], matrix=wrap(A[::-1]), s_range=(S[4], None), mu=1e-3)
    answer = study.solve()
    assert distance(answer.x, dense(A[4:], G[4:], 1e-3)) < 2e-3
    assert answer.t.tolist() == list(range(41))
    assert answer.weight.tolist() == [1] * 41


def test_a_dropped_row_is_reported_and_leaves_the_matrix_too():
    lines = table_text("s,g", S, G).splitlines()
    lines[8] = f"{S[7]},oops"
    content = "\n".join(lines).encode()
    with pytest.raises(InputError, match="line 9"):
        Study.from_file(content, matrix=A)
    study = Study.from_file(content, matrix=A, skip_bad_rows=True)
    assert np.array_equal(study.system.A.toarray(), np.delete(A, 7, axis=0))
    assert "line 9" in study.notes[-1]


def test_labels_carry_units_once():
    rows = "\n1,5\n2,3\n4,2\n"
    for header, labels in (
        ("time,signal\nms,mV", ("time (ms)", "signal (mV)")),
        ("time (s),signal [V]", ("time (s)", "signal [V]")),
        ("", ("s", "g")),
    ):
        assert Study.from_file((header + rows).encode(), kernel=decay, grid=GRID).labels == labels


def test_a_study_is_a_value():
    g = G.copy()
    study = make(g=g, s_range="1:", grid=("log", 1, 100, 30))
    g[:] = 0
    with pytest.raises(ValueError, match="read-only"):
        study.g[0] = 0
    for twin in (dataclasses.replace(study), pickle.loads(pickle.dumps(study))):
        assert np.array_equal(twin.system.g, G[S >= 1])
        assert twin.system.A.shape == ((S >= 1).sum(), 30)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"kernel": None}, "Give a kernel"),
        ({"matrix": A}, "not both"),
        ({"kernel": A}, "matrix="),
        ({"kernel": None, "matrix": "A.npy"}, "read_matrix"),
        ({"kernel": None, "matrix": A.T}, "Transpose"),
        ({"kernel": None, "matrix": A[:, :9]}, "41 points, but the matrix has 9"),
        ({"s": None}, "needs s"),
        ({"s": S[1:]}, "59 values, but g has 60"),
        ({"s": np.ones(60)}, "Every point has s = 1"),
        ({"s": [1], "g": [1]}, "At least 2"),
        ({"g": np.ones((30, 2))}, "flat array"),
        ({"g": G * 1j}, "complex"),
        ({"s": S[::-1], "g": np.r_[G[:3], np.nan, G[4:]]}, r"g\[3\] is nan"),
        ({"s": S[::-1], "sigma": np.r_[1, 0, np.ones(58)]}, r"sigma\[1\] is 0"),
        ({"sigma": 1, "delta": 1}, "one way only"),
        ({"delta": -1}, "positive"),
        ({"rule": "best"}, "gcv"),
        ({"L": "L3"}, "L2"),
        ({"labels": "ab"}, "pair of texts"),
        ({"grid": "log:0:1:10"}, "above zero"),
        ({"grid": "log:10:1:10"}, "smaller to a larger"),
        ({"grid": "lin:0:1"}, "FIRST:LAST:POINTS"),
        ({"grid": "lin:0:1:0.1"}, "whole number"),
        ({"grid": "lin:1:2:1"}, "at least 2"),
        ({"grid": [1, 2, 7, 8]}, "not evenly spaced"),
        ({"s_range": (5, 1)}, "lower and a higher"),
        ({"s_range": "1"}, "lower and a higher"),
        ({"s_range": (1e5, 1e6)}, "keeps 0 points: the data run from 0.1 to 5000"),
        ({"kernel": "exp(s/t)"}, "inf at s = 5000, t = 0.5"),
        ({"kernel": lambda s, t: max(s, t)}, "numpy.vectorize"),
        ({"kernel": lambda s, t: s / t / t.sum()}, "no sums"),
        ({"kernel": lambda s, t: 1j * s * t}, "complex"),
    ],
)
def test_bad_fields_are_refused_on_construction(fields, message):
    with pytest.raises(InputError, match=message):
        make(**fields)


def test_a_grid_past_the_limit_is_refused():
    with pytest.raises(TooLargeError, match="10,000,000"):
        make(grid="lin:0:1:1e15")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"columns": ("a", 0)}, "different columns"),
        ({"columns": "a"}, "two columns"),
        ({"columns": (0, 1, 2)}, "--sigma-column"),
        ({"sigma_column": "c"}, 'line 3, column "c": σ must be positive'),
        ({"sigma_column": "c", "sigma": 1}, "not both"),
    ],
)
def test_bad_columns(arguments, message):
    table = read_table(b"a,b,c\n1,5,1\n2,3,0\n4,2,1\n")
    with pytest.raises(InputError, match=message):
        Study.from_table(table, kernel=decay, grid=GRID, **arguments)


@pytest.mark.slow
@pytest.mark.parametrize("module", [explorer.study.study, explorer.study.kernel.parser])
def test_docstring_examples(module):
    failed, attempted = doctest.testmod(module)
    assert attempted > failed == 0


@pytest.mark.slow
def test_importing_loads_no_user_interface():
    code = "import sys, explorer; print({'panel', 'param', 'matplotlib'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], cwd=ROOT).strip() == b"set()"
