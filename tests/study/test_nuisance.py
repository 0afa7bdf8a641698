"""Fitted parameters, and terms and shifts that x can absorb."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, stats

from benchmarks.nuisance import dipolar, judged, planted, pulse
from explorer import InputError, SolveWarning, Study, open_study
from tests.study.helpers import decay, measured, relaxation_map

quiet = pytest.mark.filterwarnings("ignore::explorer.SolveWarning")

S = np.geomspace(1, 3000, 48)
G = 1 - 1.8 * decay(S, 100) + 3e-3 * np.random.default_rng(0).standard_normal(48)
LINE = np.linspace(0, 100, 120)


def recovery(**fields):
    given = {"kernel": "1 - a*exp(-s/t)", "parameters": "a=1:2", "grid": "log:10:1000:41"}
    return Study(**{"s": S, "g": G, "nonnegative": True, **given, **fields})


def lines(*widths, noise=3e-4):
    """Return two lines of these widths after a Gaussian blur of width 2."""
    g = sum(stats.norm.pdf(LINE, at, np.hypot(width, 2)) for at, width in zip((40, 65), widths))  # noqa: B905
    return g + noise * np.random.default_rng(0).standard_normal(len(LINE))


@pytest.mark.slow
@pytest.mark.parametrize(
    "fields",
    [
        {},
        {"parameters": {"a": (1, 2)}, "nonnegative": False, "L": "L2"},
        {"parameters": {"a": 1.2}, "kernel": lambda s, t, a: 1 - a * np.exp(-s / t)},
        {"parameters": ["a = 0.01:100"], "grid": None},
    ],
)
def test_a_parameter_agrees_with_a_fit_of_one_exponential(fields):
    def model(s, area, a, t):
        return area * (1 - a * np.exp(-s / t))

    (_, expected, _), covariance = optimize.curve_fit(model, S, G, (1, 2, 50))
    answer, least = recovery(**fields).solve(), covariance[1, 1] ** 0.5
    found = answer.parameters["a"]
    assert found.value == pytest.approx(expected, abs=2 * found.error)
    assert 0.8 * least < found.error < 15 * least  # x is free to be more than one spike
    assert found.low < 1.8 < found.high
    assert f"fitted    a = {found.value:.6g} ± " in answer.summary()
    assert answer.to_dict()["parameters"]["a"]["verdict"] == "determined"


@pytest.mark.slow
@quiet
@pytest.mark.parametrize(("make", "name"), [(pulse, "a"), (dipolar, "k")])
def test_a_parameter_lies_in_its_interval(make, name):
    found = [(study.solve().parameters[name], true) for study, true in map(make, range(4))]
    assert sum(one.low <= true <= one.high for one, true in found) >= 3
    assert np.median([one.error for one, _ in found]) < 0.01


@pytest.mark.slow
def test_two_parameters_of_which_one_is_in_a_term():
    wave = 0.05 * np.cos(1.3 * np.log(S) ** 2)
    answer = recovery(g=G + wave, terms="cos(b*log(s)^2)", parameters="a=1:2; b=1.25:1.4").solve()
    assert [one.value for one in answer.estimates] == pytest.approx([0.05, 1.8, 1.3], rel=0.03)


@pytest.mark.slow
def test_a_parameter_on_one_of_two_axes():
    fields = relaxation_map() | {"kernel": ("1 - a*exp(-s/t)", "exp(-s/t)"), "parameters": "a=1:3"}
    found = Study(**fields | {"grid": ("log:5:1000:16", "log:2:200:16")}).solve().parameters["a"]
    assert (found.value, found.verdict) == (pytest.approx(2, abs=0.01), "determined")


@pytest.mark.slow
def test_the_measured_map_fits_once_the_pulse_is_fitted():
    axes = {"s1": "log:1:3000:16", "s2": "lin:0.1:102.4:1024", "complex_pairs": True, "phase": True}
    kernels = {"kernel": "1 - a*exp(-s/t)", "kernel2": "exp(-s/t)", "parameters": "a=1:2"}
    study = Study.from_file(measured("nmr/T1IRT2.dat"), nonnegative=True, **axes, **kernels)
    with pytest.warns(SolveWarning):
        assert study.solve().rms_residual <= 36


def test_the_intervals_allow_for_a_parameter():
    fitted = recovery().solve()
    given = recovery(
        kernel=f"1 - {fitted.parameters['a'].value}*exp(-s/t)", parameters=None
    ).solve()
    assert np.ptp(fitted.intervals["log_mean"]) > 1.1 * np.ptp(given.intervals["log_mean"])


@pytest.mark.parametrize(("limits", "end"), [("1:1.7", 1.7), ("1.9:2", 1.9)])
def test_a_parameter_on_its_limit_is_called_so(limits, end):
    with pytest.warns(SolveWarning, match=f'"a" ends on its limit, at {end}'):
        found = recovery(parameters=f"a={limits}").solve().parameters["a"]
    assert (found.value, found.verdict) == (pytest.approx(end), "at limit")


@pytest.mark.slow
@pytest.mark.parametrize(("given", "nonnegative"), [("0.5:10", False), ("0.5:10", True), (3, True)])
def test_the_width_of_a_blur_under_a_smooth_x_is_undetermined(given, nonnegative):
    fields = {"kernel": "gaussian:w", "parameters": {"w": given}, "nonnegative": nonnegative}
    with pytest.warns(SolveWarning, match='do not determine "w"'):
        found = Study(s=LINE, g=lines(6, 5), L="L2", **fields).solve().parameters["w"]
    assert found.low < 1 < 5 < found.high < 10  # any width up to that of the narrower line


@pytest.mark.slow
@quiet
def test_spikes_come_with_the_width_of_their_blur_in_units_of_t():
    fields = {"kernel": "gaussian:w", "parameters": "w=0.5:10", "nonnegative": True}
    answer = Study(s=LINE, g=lines(0, 0, noise=3e-3), L="sparse", **fields).solve()
    assert answer.parameters["w"].value == pytest.approx(2, rel=0.05)
    largest = sorted(
        sorted(answer.features, key=lambda one: one.size)[-2:], key=lambda f: f.position
    )
    found = [(one.position, one.size) for one in largest]
    assert np.array(found) == pytest.approx(np.array([[40, 1], [65, 1]]), abs=0.15)


@pytest.mark.slow
def test_a_shift_that_x_can_absorb_is_undetermined():
    s = np.arange(240) / 2
    response, x = s**2 * np.exp(-s / 2), s**3 * np.exp(-s / 5) / 3750
    g = np.convolve(response, x)[:240] / 2 + 3e-3 * np.random.default_rng(0).standard_normal(240)
    study = Study(s=s, g=g, response=response, kernel="abs(s-t)<0.25", L="L2", nonnegative=True)
    with pytest.warns(SolveWarning, match='do not determine "shift"'):
        answer = study.solve()
    (peak,), (intervals,) = answer.peaks, answer.intervals["peaks"]
    assert (answer.shift, peak.position) == (0, pytest.approx(15, abs=0.5))
    assert answer.shift_error > 5
    assert intervals["position"][0] < 12 < 27.5 < intervals["position"][1]


@pytest.mark.parametrize("seed", [6009, 6021])
def test_a_shift_is_not_mistaken_for_fast_decays_of_the_wrong_sign(seed):
    case = planted(seed)
    shift = Study(**case.fields).solve().parameters["shift"]
    assert shift.low < case.truth["shift"] < shift.high < shift.low + 0.5


@pytest.mark.slow
def test_a_baseline_under_pulses_is_undetermined():
    s = np.arange(450) / 30
    g = 0.5 + sum((s >= u) * np.exp(-abs(s - u) / 0.7) for u in range(1, 14, 2))
    g += 0.1 * np.random.default_rng(0).standard_normal(450)
    fields = {"kernel": "(s >= t)*exp(-(s - t)/0.7)", "terms": "1", "grid": "lin:0:15:201"}
    with pytest.warns(SolveWarning, match='mimic the term "1", so it is undetermined'):
        answer = Study(s=s, g=g, nonnegative=True, **fields).solve()
    assert abs(answer.terms[0].value - 0.5) < 1.96 * answer.terms[0].error
    assert answer.intervals["area"][0] < 7 < answer.intervals["area"][1]


@pytest.mark.slow
@quiet
def test_a_peak_at_the_end_of_the_grid_may_be_part_of_a_term():
    path = measured("eis/Circuit1_EIS_1.z")
    resistance, inductance = Study.from_file(path, (0, 4, 5), recipe="impedance").solve().estimates
    assert resistance.low < 29.06 < resistance.high < 29.5
    assert 2.5e-6 < inductance.low < 3.1e-6 < inductance.high


@pytest.mark.slow
@quiet
def test_random_studies_hold_the_truth_or_say_that_they_cannot():
    cases = [case for case in map(planted, range(30)) if len(case.fields["s"]) < 400]
    found = [judged(case) for case in cases]
    assert len(cases) >= 10
    assert sum(not all(one["holds"].values()) for one in found) <= 2
    assert not any(
        one["undetermined"] for one, c in zip(found, cases, strict=True) if c.is_determined
    )


@pytest.mark.slow
def test_a_fitted_study_is_a_value():
    answer = recovery().solve()
    for twin in (open_study(answer.to_bytes()), pickle.loads(pickle.dumps(answer))):
        assert twin.parameters == answer.parameters
        assert replace(twin.study).solve().parameters == answer.parameters


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"parameters": None}, "--fit a="),
        ({"parameters": "a=1:2; c=1"}, 'Cannot fit "c": it is not in the kernel'),
        ({"parameters": "a=2:1"}, "from low to high"),
        ({"parameters": "a"}, "first guess"),
        ({"parameters": "a=1:inf"}, "finite"),
        ({"parameters": "a=1; a=2"}, "each name once"),
        ({"parameters": {"a": None}}, "first guess"),
        ({"parameters": "a=1; shift=0"}, 'Cannot fit "shift"'),
    ],
)
def test_bad_parameters_are_refused(fields, message):
    with pytest.raises(InputError, match=message):
        recovery(**fields)


@pytest.mark.slow
@pytest.mark.parametrize("frequency", [0.9, 1.44])
def test_the_frequency_of_a_hum_is_found_among_its_many_valleys(frequency):
    s = np.linspace(0, 50, 300)
    g = np.exp(-s / 7) + 0.1 * np.sin(frequency * s)
    g += 3e-3 * np.random.default_rng(0).standard_normal(len(s))
    hum = {"terms": ["sin(w*s)"], "parameters": {"w": (0.5, 1.5)}}
    w = Study(s=s, g=g, kernel="exp(-s/t)", nonnegative=True, **hum).solve().parameters["w"]
    assert abs(w.value - frequency) < 4 * w.error < 1e-3
