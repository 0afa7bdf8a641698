"""Formulas that jump, are singular or give 0/0, against closed forms and adaptive quadrature."""

import pickle
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, special

from explorer import InputError, SolveWarning, Study
from explorer.study.kernel import KernelMatrix, kernel_function

T = (np.arange(50) + 0.5) / 50
EDGES = np.arange(51) / 50
LOG_T = np.geomspace(1e-3, 10, 21)
LOG_EDGES = np.geomspace(1e-3 / 10**0.1, 10 * 10**0.1, 22)
# On points, on edges, a hair from an edge, anywhere, and outside the grid.
S = np.r_[T[::7], EDGES[[0, 8, 25, 50]], 0.3 + 1e-11, 0.3 - 1e-7, 1e-5, 0.4567, 1.001, -0.003, 3]


def causal(u, power):
    return np.maximum(u, 0) ** power / power


ANTIDERIVATIVES = {
    "s > t": lambda s, t: np.minimum(s, t),
    "integration": lambda s, t: np.minimum(s, t),
    "(s>t)/sqrt(s-t)": lambda s, t: -causal(s - t, 0.5),
    "(s-t)^-0.3*(t<s)": lambda s, t: -causal(s - t, 0.7),
    "1/sqrt(abs(s-t))": lambda s, t: causal(t - s, 0.5) - causal(s - t, 0.5),
    "((s-t)^2)^-0.25": lambda s, t: causal(t - s, 0.5) - causal(s - t, 0.5),
    "log(abs(s-t))": lambda s, t: special.xlogy(t - s, abs(t - s)) - t,
    "sign(s - 2*t)": lambda s, t: -abs(s - 2 * t) / 2,
    "abs(s-t) < 1e-5": lambda s, t: np.clip(t - s, -1e-5, 1e-5),
    "(s>t)*exp(-(s-t)/0.002)": lambda s, t: 0.002 * np.exp(np.minimum(t - s, 0) / 0.002),
    "abel": lambda s, t: causal(t**2 - s**2, 0.5),
    "2*t*(t>s)/sqrt(abs(t^2-(s*(s>0))^2))": lambda s, t: causal(t**2 - np.maximum(s, 0) ** 2, 0.5),
    "(1+s)/sqrt(t)": lambda s, t: (1 + s) * causal(t, 0.5),
    "sign(sin(40*t + s))": lambda s, t: np.arccos(np.cos(40 * t + s)) / 40,
}


def dense(kernel, s=S, t=T, log=False):
    return KernelMatrix(kernel, s, t, log).toarray()


@pytest.mark.parametrize("kernel", ANTIDERIVATIVES)
def test_entries_are_integrals_over_the_cells(kernel):
    expected = np.diff(ANTIDERIVATIVES[kernel](S[:, None], EDGES))
    A = KernelMatrix(kernel, S, T, log=False)
    np.testing.assert_allclose(A.toarray(), expected, rtol=0, atol=1e-6 * abs(expected).max())
    assert A.doubts() == []


@settings(derandomize=True, database=None, deadline=None, max_examples=25)
@given(
    power=st.floats(0.05, 0.95),
    place=st.floats(0.01, 0.99),
    scale=st.sampled_from([1e-9, 1, 1e6]),
    offset=st.sampled_from([0, -7, 1000]),
)
def test_any_power_anywhere_in_any_units(power, place, scale, offset):
    s, t = scale * (offset + np.array([place, 2])), scale * (offset + T)
    total = dense(f"(s>t)/(s-t)^{power}", s, t)[0].sum()
    assert total == pytest.approx(causal(scale * place, 1 - power), rel=1e-4)


def test_a_log_grid_is_integrated_per_decade():
    s = np.r_[LOG_T[::5], LOG_EDGES[7], 0.0123, 2.5][:, None]
    root = np.sqrt(np.maximum(1 - LOG_EDGES / s, 0))
    expected = -np.diff(2 * np.arctanh(root) / np.sqrt(s)) / np.log(10)
    actual = dense("(s>t)/sqrt(s-t)", s.ravel(), LOG_T, log=True)
    np.testing.assert_allclose(actual, expected, rtol=1e-6, atol=1e-7)


def test_a_complex_singular_kernel_has_its_imaginary_parts_below():
    A = KernelMatrix("(s>t)*exp(i*t)/sqrt(s-t)", np.array([0.333, 0.9]), T, log=False)
    weighted = {"weight": "alg", "wvar": (0, -0.5)}
    expected = [
        integrate.quad(f, 0, s, **weighted)[0] for f in (np.cos, np.sin) for s in (0.333, 0.9)
    ]
    assert A.is_complex
    assert A.toarray().sum(axis=1) == pytest.approx(expected, rel=1e-6)


def test_a_grid_from_zero_stops_there_if_the_kernel_does():
    t, s = np.linspace(0, 1, 51), np.array([0.5, 0.777])
    assert dense("s/sqrt(t)", s, t).sum(axis=1) == pytest.approx(2 * s * 1.01**0.5, rel=1e-6)
    assert dense("(s>t)*sqrt(t)", s, t).sum(axis=1) == pytest.approx(s**1.5 / 1.5, rel=1e-4)
    assert dense("s>t", s, t).sum(axis=1) == pytest.approx(s + 0.01)


def test_an_end_cell_that_leaves_the_formulas_range_takes_its_point():
    A = dense("(s<t)*sqrt(1.001-t)", np.array([0.1, 0.2]), np.linspace(0, 1, 51))
    assert A[:, -1] == pytest.approx(0.02 * 0.001**0.5)


@pytest.mark.parametrize(
    "kernel",
    [
        "exp(-s/t)",
        "exp(-abs(s-t)/0.05)",
        "min(s,t)*(1-max(s,t))",
        "(s>t)*(s-t)",
        "max(s-t,0)^0.5",
        "1/(1e-6 + (s-t)^2)",
        "gaussian:1e-4",
        "(1-cos(s-t))/(s-t)^2",
        "1/(1+i*s*t)",
    ],
)
def test_continuous_kernels_keep_their_values_at_the_points(kernel):
    s = np.r_[np.geomspace(1e-12, 1e-3, 200), np.linspace(0.013, 0.9, 9)]
    values = kernel_function(kernel)(s[:, None], T) / 50
    expected = np.vstack([values.real, values.imag]) if np.iscomplexobj(values) else values
    np.testing.assert_allclose(dense(kernel, s), expected, rtol=1e-13)


@pytest.mark.parametrize(
    ("kernel", "exact"),
    [
        ("sin(s*t)/(s*t)", lambda s, t: np.sinc(s * t / np.pi)),
        ("sin(s-t)/(s-t)", lambda s, t: np.sinc((s - t) / np.pi)),
        ("(1-cos(s*t))/t^2", lambda s, t: (s * np.sinc(s * t / 2 / np.pi)) ** 2 / 2),
        ("(1-exp(-s*t))/t", lambda s, t: s * special.exprel(-s * t)),
        ("exp(-s/t)", lambda s, t: np.where(t > 0, np.exp(-s / np.maximum(t, 1e-300)), s == 0)),
    ],
)
def test_zero_over_zero_takes_its_limit(kernel, exact):
    s, t = np.linspace(0, 20, 41), np.linspace(0, 2, 101)
    A = KernelMatrix(kernel, s, t, log=False)
    np.testing.assert_allclose(A.toarray() / 0.02, exact(s[:, None], t), rtol=1e-7, atol=1e-8)
    assert A.doubts() == []


@pytest.mark.parametrize(
    ("kernel", "message"),
    [
        ("1/abs(s-t)", r"inf at s = 0.01, t = 0.01.*integral is infinite"),
        ("1/sqrt(s-t-0.001)", "nan at s = 0.01.*multiply it by a comparison"),
        (lambda s, t: 1 / np.sqrt(abs(s - t)), "only if it is given as a formula"),
        ("t*(100 + log(s - 0.01))", "-inf at s = 0.01"),
        ("i*s > t", "needs real values"),
    ],
)
def test_what_cannot_be_integrated_is_refused(kernel, message):
    with pytest.raises(InputError, match=message) as caught:
        dense(kernel, T)
    assert caught.value.option == "kernel"


def test_a_principal_value_keeps_its_points_and_is_doubted():
    A = KernelMatrix("1/(s-t)", EDGES, T, log=False)
    np.testing.assert_allclose(A.toarray(), 0.02 / (EDGES[:, None] - T))
    assert "no finite integral" in A.doubts()[0]


def test_too_many_jumps_are_doubted():
    A = KernelMatrix("sign(sin(2000*t + s))", T[:2], np.linspace(0, 1, 2000), log=False)
    assert "over 256 jumps" in A.doubts()[0]


PARTS = st.recursive(
    st.sampled_from(["s", "t", "(s-t)", "(s>t)", "0.5", "0", "i", "1e300"]),
    lambda inner: (
        st.tuples(inner, st.sampled_from("+-*/^<"), inner).map(lambda x: f"({''.join(x)})")
        | st.tuples(
            st.sampled_from(["abs", "sqrt", "log", "tan", "exp", "sign", "arg"]), inner
        ).map(lambda x: "{}({})".format(*x))
    ),
    max_leaves=6,
)


@pytest.mark.slow
@settings(derandomize=True, database=None, deadline=None, max_examples=150)
@given(first=PARTS, sign=st.sampled_from("*/+"), second=PARTS, log=st.booleans())
def test_any_formula_gives_a_finite_matrix_or_our_error(first, sign, second, log):
    t = np.geomspace(1e-3, 10, 6) if log else np.linspace(0, 1, 6)
    try:
        A = KernelMatrix(first + sign + second, np.array([0, 0.2, 0.33, 2]), t, log)
        outcome = np.isfinite(A.toarray()).all() and len(A.doubts()) < 2
    except InputError as error:
        outcome = error.option == "kernel"
    assert outcome


def test_a_narrow_peak_away_from_the_jump_is_still_doubted():
    A = KernelMatrix("(s>t)*(1e-6 + exp(-((t-0.21)/0.001)^2))", T, T, log=False)
    assert "too fast" in A.doubts()[0]


@pytest.mark.parametrize("kernel", ["abel", "exponential", "1/(1+i*s*t)", np.hypot])
def test_the_matrix_pickles_and_reads_alike_in_every_way(kernel):
    A = KernelMatrix(kernel, T, T, log=False)
    copy, whole = pickle.loads(pickle.dumps(A)), A.toarray()
    i, j = np.random.default_rng(0).integers(50, size=(2, 3, 4))
    assert copy.entries(i[..., None], j[:, None]) == pytest.approx(whole[i[..., None], j[:, None]])
    assert copy.entries(7, 7) == pytest.approx(whole[7, 7])
    assert copy.col(7) == pytest.approx(whole[:, 7])
    assert [points.shape for points in copy.points] == [(size, 1) for size in A.shape]


def solved(**fields):
    with warnings.catch_warnings():
        warnings.simplefilter("error", SolveWarning)
        return Study(**fields, L="L2").solve()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kernel", ["abel", "2*t*(t>s)/sqrt(abs(t^2-s^2))"])
def test_the_projection_of_a_gaussian_gives_it_back(kernel, seed):
    t = (np.arange(100) + 0.5) / 100
    g = 0.3 * np.sqrt(np.pi) * np.exp(-((t / 0.3) ** 2))
    g += 1e-3 * np.random.default_rng(seed).standard_normal(100)
    answer = solved(s=t, g=g, kernel=kernel, grid=t, sigma=1e-3)
    assert answer.x == pytest.approx(np.exp(-((t / 0.3) ** 2)), abs=0.08)
    assert (np.diff(answer.x[:60]) < 0).all()  # no false ring


@pytest.mark.parametrize("seed", range(3))
def test_integration_differentiates_data_at_random_points(seed):
    rng = np.random.default_rng(seed)
    s = rng.random(200)
    g = np.sin(2 * np.pi * s) + 1e-3 * rng.standard_normal(200)
    answer, exact = solved(s=s, g=g, kernel="s>t", grid=T), 2 * np.pi * np.cos(2 * np.pi * T)
    assert np.linalg.norm(answer.x - exact) < 0.012 * np.linalg.norm(exact)
    assert np.std(answer.residuals) == pytest.approx(1e-3, rel=0.25)
