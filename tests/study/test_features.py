"""Terms, a first guess, complex data, a response, points left out, and proposed grids."""

import dataclasses
import pickle

import numpy as np
import pytest
from scipy import optimize, signal

from explorer import InputError, SolveWarning, Study, solve
from tests.study.helpers import TWO_PEAKS_LOG_MEAN, decay, dense, distance, lifetime, two_peaks

S, G = two_peaks()
GRID, T = "log:0.5:2000:37", np.geomspace(0.5, 2000, 37)
A = decay(S[:, None], T) * np.log10(T[1] / T[0])


def make(**fields):
    return Study(**{"s": S, "g": G, "kernel": "exp(-s/t)", "grid": GRID, **fields})


def noise(size, seed=0):
    return np.random.default_rng(seed).standard_normal(size)


@pytest.mark.parametrize("terms", ["1; s", (1, "s"), ("1", S[::-1]), np.c_[0 * S + 1, S[::-1]]])
def test_terms_against_a_dense_solve(terms):
    g, B = G + 0.3 + 1e-5 * S, np.c_[0 * S + 1, S]
    answer = make(s=S[::-1], g=g[::-1], terms=terms, mu=1e-5).solve()
    stacked = np.block([[A, B], [np.sqrt(1e-5) * np.eye(37), np.zeros((37, 2))]])
    expected = np.linalg.lstsq(stacked, np.r_[g, np.zeros(37)])[0]
    assert distance(answer.x, expected[:37]) < 5e-3
    assert [term.value for term in answer.terms] == pytest.approx(expected[37:], rel=0.02)
    assert answer.fit == pytest.approx(stacked[:60] @ expected, abs=2e-4)


def test_a_baseline_lies_within_its_error():
    answer = make(g=G + 0.3, terms="1", nonnegative=True).solve()
    ((formula, value, error),) = answer.terms
    assert formula == "1"
    assert abs(value - 0.3) < 3 * error < 0.01
    assert f"terms     1: {value:.6g} ±" in answer.summary()


@pytest.mark.parametrize("term", ["exp(-s/33)", "-2*exp(-s/5) - exp(-s/50)"])
def test_a_term_that_the_kernel_can_mimic_is_named(term):
    with pytest.warns(SolveWarning, match="can mimic the term .* Remove the term, or narrow"):
        make(terms=term, nonnegative=True).solve()


@pytest.mark.filterwarnings("ignore:The residuals are not random")
def test_a_first_guess_and_bounds():
    guess = 0.1 * np.log10(T)
    answer = make(x0="0.1*log10(t)", mu=1e-2).solve()
    assert distance(answer.x, guess + dense(A, G - A @ guess, 1e-2)) < 2e-3
    assert np.array_equal(make(x0=list(guess), mu=1e-2).solve().x, answer.x)
    stacked = np.vstack([A, 1e-2 * np.eye(37)]), np.r_[G, np.zeros(37)]
    expected = optimize.lsq_linear(*stacked, bounds=(0, 1.2), method="bvls").x
    assert distance(make(bounds=(0, 1.2), mu=1e-4).solve().x, expected) < 5e-3


@pytest.mark.parametrize("kernel", ["1/(1 + i*s*t)", lambda s, t: 1 / (1 + 1j * s * t)])
def test_an_impedance_spectrum(kernel):
    s = np.geomspace(1, 1e5, 50)
    g = 20 + 2e-5j * s + 50 / (1 + 1e-3j * s) + 0.05 * (noise(50) + 1j * noise(50, 1))
    answer = Study(
        s=s, g=g, kernel=kernel, grid="log:1e-4:0.1:61", terms="1; i*s", nonnegative=True
    ).solve()
    assert [term.value for term in answer.terms] == pytest.approx([20, 2e-5], rel=0.03)
    assert answer.peaks[0][:2] == pytest.approx((1e-3, 50), rel=0.03)
    assert np.array_equal(answer.g, g)
    assert np.std(answer.residuals.imag) == pytest.approx(0.05, rel=0.3)


@pytest.mark.parametrize("angle", [-167.6, -40, 0.5, 90, 175])
@pytest.mark.parametrize("kernel", [decay, lambda s, t: 1 - 2 * decay(s, t)])
def test_the_phase_suits_the_kernel(angle, kernel):
    g = (two_peaks(kernel=kernel)[1] + 1e-3j * noise(60, 1)) * np.exp(1j * np.radians(angle))
    answer = make(g=g, kernel=kernel, phase=True, nonnegative=True).solve()
    assert answer.phase == pytest.approx(angle, abs=0.1)
    assert answer.log_mean == pytest.approx(TWO_PEAKS_LOG_MEAN, rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("shift", [-0.4, 0, 0.073])
def test_the_shift_of_a_response_is_fitted(shift):
    answer = Study(**lifetime(shift)).solve()
    assert answer.shift == pytest.approx(shift, abs=0.005)
    assert answer.log_mean == pytest.approx(2, rel=0.03)
    assert answer.area == pytest.approx(1e4, rel=0.03)
    ((_, background, error),) = answer.terms  # it trades against the slowest decays of the grid
    assert abs(background - 50) < 2.5 * error < 12
    system = answer.study.system
    assert np.array_equal(solve(system.A, system.g, **system.options).x, answer.x)


@pytest.mark.slow
def test_the_intervals_allow_for_a_fitted_shift():
    fields = lifetime(0.073) | {"grid": "log:0.1:10:41"}
    fitted, given = Study(**fields).solve(), Study(**fields, shift=0.073).solve()
    assert given.shift_error is None
    assert abs(fitted.shift - 0.073) < 3 * fitted.shift_error < 0.01
    assert [term.formula for term in fitted.terms] == ["1"]
    assert np.ptp(fitted.intervals["area"]) > 1.3 * np.ptp(given.intervals["area"])


def test_a_given_shift_is_kept_and_a_wrong_one_is_not_silent():
    with pytest.warns(SolveWarning):
        assert Study(**lifetime(0.2), shift=0).solve().shift == 0


def test_a_shift_is_not_fitted_to_the_tail_alone():
    tail = lifetime(0.1) | {"s_range": (4, None), "grid": "log:0.5:10:30"}
    with pytest.raises(InputError, match=r"Only the rise .* top at 3, or give the shift"):
        Study(**tail).solve()
    assert Study(**tail, shift=0.1).solve().area == pytest.approx(1e4, rel=0.05)


@pytest.mark.parametrize("points", ["3, 17", (17, 3, 3), np.array([3, 17])])
def test_leaving_points_out_is_cutting_them(points):
    spoilt, kept = G[::-1].copy(), np.delete(np.arange(60)[::-1], [3, 17])
    spoilt[[3, 17]] = np.nan, 9
    answer = make(s=S[::-1], g=spoilt, leave_out=points).solve()
    assert np.array_equal(answer.x, make(s=S[kept], g=G[kept]).solve().x)
    assert "left out by number: 3, 17" in answer.summary()


def test_a_dropped_reading_is_named_as_the_user_counts_it():
    s = np.arange(1000.0, 0, -1)
    g = 1000 * np.exp(-s / 70) + 2 * noise(1000)
    g[996] = 0
    study = Study(s=s, g=g, kernel="exp(-s/t)", s_range=(2, None), nonnegative=True)
    with pytest.warns(SolveWarning, match=r"point 996 \(s = 4, g = 0\). Use --leave-out 996"):
        study.solve()
    assert dataclasses.replace(study, leave_out=996).solve().log_mean == pytest.approx(70, rel=0.02)


@pytest.mark.parametrize(
    ("kernel", "s", "grid"),
    [
        ("exp(-s/t)", np.linspace(0, 1000, 1001), "log:1:3000:71"),
        (lambda s, t: t**3 * np.exp(-100 * s / t), np.geomspace(1, 1000, 30), "log:100:300000:71"),
        ("s*t/(1 + (s*t)^2)", np.geomspace(1, 1e4, 30), "log:6e-05:2:91"),
        ("gaussian:4", np.linspace(400, 500, 300), "lin:385:515:261"),
        ("abel", np.linspace(0, 1, 50), "lin:0:1:50"),
        ("s > t", np.linspace(0, 1, 50), "lin:0:1:50"),
        ("1/cosh(log(s) - log(t) + s/9e9)/(1 + s)", np.geomspace(1, 1e4, 30), "log:1:10000:81"),
    ],
)
def test_a_grid_is_proposed(kernel, s, grid):
    study = Study(s=s, g=np.cos(s), kernel=kernel)
    assert f"proposed from the data as {grid}" in repr(study)


@pytest.mark.parametrize("start", [1000, 1.7e9])
@pytest.mark.parametrize("grid", [None, "log:0.01:100:81", "log:10:1e4:61"])
def test_time_from_a_clock(start, grid):
    s = np.linspace(0, 10, 200)
    g = np.exp(-s / 1.5) + 1e-3 * noise(200)
    with pytest.warns(SolveWarning):
        answer = make(s=start + s, g=g, grid=grid, nonnegative=True).solve()
    (message,) = answer.messages
    assert "start near 0" in message
    assert f'--s-formula "s - {start:.0f}"' in message


@pytest.mark.slow
@pytest.mark.parametrize("level", [1e-5, 1e-3, 3e-2])
@pytest.mark.parametrize("L", ["L0", "L2"])
def test_a_negative_peak_is_listed_and_ripples_are_not(level, L):
    s = np.geomspace(0.1, 1e5, 80)
    g = sum(area * s * t / (1 + (s * t) ** 2) for t, area in ((1e-3, 10), (0.1, -3)))
    fields = {"kernel": "s*t/(1 + (s*t)^2)", "grid": "log:1e-5:10:110", "L": L}
    peaks = Study(s=s, g=g + level * noise(80), **fields).solve().peaks
    assert np.array(peaks)[:, :2] == pytest.approx(np.array([[1e-3, 10], [0.1, -3]]), rel=0.06)


def test_both_halves_of_a_wave_are_peaks():
    s = np.linspace(0, 1, 100)
    study = Study(s=s, g=s, kernel="gaussian:0.05", grid="lin:0.005:0.995:100")
    g = study.system.A @ np.sin(2 * np.pi * study.system.t) + 1e-3 * noise(100)
    peaks = dataclasses.replace(study, g=g, L="L2").solve().peaks
    assert [peak.area for peak in peaks] == pytest.approx([1 / np.pi, -1 / np.pi], rel=0.02)


def test_an_imaginary_part_of_the_wrong_sign_is_named():
    s = np.geomspace(1, 1e5, 50)
    g = 20 + 50 / (1 - 1e-3j * s) + 0.05 * (noise(50) + 1j * noise(50, 1))
    with pytest.warns(SolveWarning, match=r'imaginary part. Use --g-formula "conj\(g\)"'):
        Study(s=s, g=g, kernel="1/(1 + i*s*t)", terms="1", nonnegative=True).solve()


def test_correlated_noise_is_named_with_its_option_which_cures_it():
    s = np.arange(1.0, 601)
    g = 1000 * np.exp(-s / 70) + 3 * signal.lfilter([1], [1, -0.8], noise(600))
    study = Study(s=s[::-1], g=g[::-1], kernel="exp(-s/t)", nonnegative=True)
    with pytest.warns(SolveWarning, match="Either the model .* Or the noise .* --correlation auto"):
        assert len(study.solve().messages) == 1
    answer = dataclasses.replace(study, correlation="auto").solve()
    assert answer.result.correlation == pytest.approx(0.8, abs=0.08)
    assert answer.log_mean == pytest.approx(70, rel=0.05)


def test_an_answer_can_go_to_another_process():
    answer = make(matrix=A, kernel=None, s_range=(1, None), nonnegative=True).solve()
    assert pickle.loads(pickle.dumps(answer)).summary() == answer.summary()


@pytest.mark.parametrize(
    ("fields", "option", "message"),
    [
        ({"bounds": (2, 1)}, "bounds", "2.* 1"),
        ({"terms": "t"}, "terms", "Cannot work out terms. .*t"),
        ({"terms": "1/(s - 0.1)"}, "terms", "is inf at s = 0.1"),
        ({"terms": "1; 2"}, "terms", "combination of the terms before"),
        ({"terms": "i*s"}, "terms", "needs a complex kernel"),
        ({"terms": [S[1:]]}, "terms", "59 values, but g has 60"),
        ({"x0": "s"}, "x0", "Cannot work out x0"),
        ({"x0": [1, 2]}, "x0", "37 of them"),
        ({"leave_out": "60"}, "leave_out", "from 0 to 59"),
        ({"leave_out": [-1]}, "leave_out", "from 0 to 59"),
        ({"leave_out": "1.5"}, "leave_out", "from 0 to 59"),
        ({"leave_out": range(59)}, "leave_out", "At least 2"),
        ({"phase": True}, "phase", "needs complex data"),
        ({"g": G + 1j}, "phase", "--phase"),
        ({"kernel": "1/(1 + i*s*t)"}, "columns", "S,RE,IM"),
        ({"shift": 1}, "shift", "needs a response"),
        ({"response": G[1:]}, "response", "59 values, but g has 60. Measure both"),
        ({"response": G}, "response", "evenly spaced"),
        ({"s": np.arange(60), "response": 0 * G}, "response", "positive sum"),
        ({"response": G, "matrix": A, "kernel": None}, "response", "needs a kernel"),
    ],
)
def test_bad_fields_are_named(fields, option, message):
    with pytest.raises(InputError, match=message) as raised:
        make(**fields)
    assert raised.value.option == option
