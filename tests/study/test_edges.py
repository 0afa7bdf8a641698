"""Deconvolution by a response, and what the data see beyond their own ends."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from explorer import InputError, SolveWarning, Study, open_study

S = np.arange(240) / 2
INLET, X = S**2 * np.exp(-S / 2), stats.gamma.pdf(S, 4, scale=5)  # its mean is 20, its width 10


def noisy(g, level=3e-3):
    return g + level * np.random.default_rng(1).standard_normal(len(g))


OUTLET = noisy(np.convolve(INLET, X)[:240] / 2)


def test_the_matrix_is_the_convolution():
    A = Study(s=S, g=OUTLET, response=INLET, grid=S).system.A
    expected = np.convolve(INLET, X)[:240] / 2
    assert A.toarray() @ X == pytest.approx(expected, abs=1e-12)


@settings(derandomize=True, database=None, deadline=None, max_examples=25)
@given(st.integers(2, 60), st.integers(2, 70), st.floats(-3, 3), st.booleans())
def test_products_agree_with_entries(length, points, shift, log):
    rng, s = np.random.default_rng(length), np.linspace(2, 21.5, 40)
    fields = {
        "grid": ("log" if log else "lin", 0.3, 30, points),
        "shift": shift,
        "leave_out": "0,9",
    }
    A = Study(s=s, g=s, response=rng.random(length), **fields).system.A
    x, y = rng.standard_normal(points), rng.standard_normal(38)
    assert A @ x == pytest.approx(A.toarray() @ x, abs=1e-9)
    assert y @ A == pytest.approx(y @ A.toarray(), abs=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(
    "fields",
    [
        {},
        {"response": INLET[:90], "nonnegative": True},
        {"s": S + 1000},
        {
            "response": np.interp(np.arange(0, 50, 0.1), S, INLET),
            "response_s": np.arange(0, 50, 0.1),
        },
    ],
)
def test_an_outlet_is_deconvolved_by_its_inlet(fields):
    answer = Study(**{"s": S, "g": OUTLET, "response": INLET, "L": "L1", **fields}).solve()
    assert (answer.t[0], answer.shift, answer.shift_error) == (0, 0, None)
    assert (answer.area, answer.mean) == pytest.approx((1, 20), rel=0.01)
    for name, true, most in (("mean", 20, 1), ("width", 10, 3)):
        low, high = answer.intervals[name]
        assert low - 0.02 < true < high + 0.02 < low + most
        assert f"{name:10}{getattr(answer, name):.5g} (95%" in answer.summary()
    assert open_study(answer.to_bytes()).to_dict() == answer.to_dict()


@pytest.mark.slow
@pytest.mark.parametrize(("lags", "offset"), [(np.arange(-20, 21) / 2, 0), (S + 400 - 460, 460)])
def test_a_line_shape_is_centred_or_has_the_points_of_the_data(lags, offset):
    g = noisy(3 * stats.norm.pdf(S + 400, 450, 5), 1e-4)
    answer = Study(s=S + 400, g=g, response=3 * stats.norm.pdf(lags, 0, 3), L="L2").solve()
    assert (answer.area, answer.mean + offset) == pytest.approx((1, 450), abs=0.05)
    assert answer.intervals["width"][0] < 4.02
    assert answer.peaks[0].position + offset == pytest.approx(450, abs=0.2)


def test_the_interval_of_the_area_allows_for_what_the_penalty_takes():
    answer = Study(s=S, g=noisy(OUTLET, 0.03), response=INLET).solve()
    assert answer.area < 0.995
    assert answer.intervals["area"][0] < 1 < answer.intervals["area"][1]


@pytest.mark.slow
def test_the_mean_follows_an_undetermined_shift():
    with pytest.warns(SolveWarning, match='do not determine "shift"'):
        answer = Study(s=S, g=OUTLET, response=INLET, parameters="shift=-2:2").solve()
    assert answer.intervals["mean"] == pytest.approx((18, 22), abs=0.5)


@pytest.mark.slow
def test_a_long_record_is_deconvolved_by_products():
    s = np.linspace(0, 120, 6000)
    response, x = np.exp(-s[:100] / 0.2) / 0.2, stats.gamma.pdf(s, 4, scale=5)
    g = noisy(np.convolve(response, x)[:6000] * s[1], 1e-4)
    answer = Study(s=s, g=g, response=response, L="L1").solve()
    assert (answer.result.approximation, answer.result.entries_read) == ("products", 0)
    assert answer.intervals["mean"][0] < 20 < answer.intervals["mean"][1] < 20.2


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"s": S**2}, "evenly spaced"),
        ({"response": [1]}, "two or more"),
        ({"response_s": S[1:]}, "as many finite numbers"),
        ({"response": None, "response_s": S, "kernel": "s > t"}, "needs a response"),
        ({"s": None}, "needs s"),
    ],
)
def test_a_bad_response_is_refused(fields, message):
    with pytest.raises(InputError, match=message):
        Study(**{"s": S, "g": OUTLET, "response": INLET, **fields})


def plateau(**fields):
    s = np.linspace(0, 100, 401)
    g = noisy(1 + np.exp(-((s - 50) ** 2) / 10))
    return Study(**{"s": s, "g": g, "kernel": "gaussian:2", "nonnegative": True, **fields})


@pytest.mark.slow
@pytest.mark.parametrize("L", ["L0", "L1"])
def test_a_proposed_grid_reaches_as_far_as_the_kernel(L):
    answer = plateau(L=L).solve()
    assert answer.t[0] < -7
    assert answer.t[-1] > 107
    assert answer.determined == (0, 100)
    assert np.interp(0, answer.t, answer.x) == pytest.approx(1, abs=0.03)
    peaks = [peak["position"] for peak in answer.to_dict()["peaks"] if peak["established"]]
    assert peaks == pytest.approx([50], abs=0.3)
    assert all(np.ptp(p["position"]) < 3 for p in answer.intervals["peaks"] if p["established"])


@pytest.mark.slow
def test_the_first_guess_of_a_proposed_grid_is_shown_and_saved():
    answer = plateau().solve()
    saved = open_study(answer.to_bytes()).study
    assert saved.x0 in answer.summary()
    assert saved.solve().x == pytest.approx(answer.x)
    assert "x0" not in plateau(grid=saved.grid).system.options


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fields", "ends"),
    [
        ({"grid": "lin:0:100:101"}, r"lower end .* and at the upper end"),
        ({"grid": "lin:0:100:101", "kernel": "abs(s - t) < 3"}, r"lower end"),
        ({"grid": "lin:-10:100:111", "L": "L2", "nonnegative": False}, r"at the upper end"),
        ({"grid": "lin:0:100:101", "kernel": "(s > t)*exp(t - s)"}, r"lower end [^)]*\), so"),
    ],
)
def test_a_linear_grid_that_is_too_short_is_warned_of(fields, ends):
    with pytest.warns(SolveWarning, match=f"^x is still high .*{ends}.* The data see t from -"):
        plateau(**fields).solve()


def test_uneven_points_label_the_columns_of_a_matrix():
    t = np.array([1, 2, 3, 5, 8, 20.0])
    A = np.exp(-S[:60, None] / t)
    answer = Study(
        g=noisy(A @ [0, 0, 1, 1, 0, 0], 1e-6), matrix=A, grid=list(t), nonnegative=True
    ).solve()
    assert np.array_equal(answer.t, t)
    assert answer.mean == pytest.approx(4, abs=0.02)
    assert np.array_equal(open_study(answer.to_bytes()).t, t)
    with pytest.raises(InputError, match="increasing"):
        Study(g=A[:, 0], matrix=A, grid=[1, 3, 2, 5, 8, 20])


def test_a_fit_that_explains_little_says_that_first():
    with pytest.warns(SolveWarning, match="^The fit explains little of g"):
        Study(s=S, g=noisy(np.sin(2 * S), 0.05), kernel="gaussian:5", grid="lin:0:120:61").solve()


@pytest.mark.slow
def test_counts_keep_their_total_and_a_background_of_at_least_zero():
    g = np.random.default_rng(0).poisson(200 * stats.norm.pdf(S, 60, 6))
    fields = {"kernel": "gaussian:2", "grid": "lin:30:90:61", "terms": "1", "L": "L2"}
    answer = Study(s=S, g=g, counts=True, **fields).solve()
    assert answer.fit.sum() == pytest.approx(g.sum(), rel=0.02)
    assert 0 <= answer.estimates[0].low <= answer.estimates[0].value < 0.05
    assert answer.scaled_residuals == pytest.approx(answer.residuals / np.sqrt(answer.fit))
    assert "(Poisson's, from the fit)" in answer.summary()


def test_a_negative_count_is_named_by_its_place_in_the_data():
    with pytest.raises(InputError, match=r"g\[7\] is -1.0, not a count"):
        Study(s=S[::-1], g=np.where(S == 3.5, -1, 2), kernel="gaussian:2", counts=True)
