import dataclasses
import runpy
from io import StringIO

import numpy as np
import pytest
from scipy import stats

from explorer import SolveWarning, Study
from explorer.study.peaks import as_peak, find_hills
from explorer.study.sample import sample_path, sample_study
from tests.study.helpers import (
    ROOT,
    TWO_PEAKS_LOG_MEAN,
    decay,
    dense,
    distance,
    two_peaks,
)

rough_noise = pytest.mark.filterwarnings("ignore:The noise estimate is rough")


def recovery(s, t):
    return 1 - 2 * np.exp(-s / t)


@pytest.mark.slow
@rough_noise
@pytest.mark.parametrize("known", [True, False])
@pytest.mark.parametrize("noise", [1e-2, 1e-3, 1e-4])
@pytest.mark.parametrize(
    ("m", "seed", "unit", "amplitude", "kernel", "order"),
    [
        (30, 1, 1, 1, decay, 0),
        (30, 2, 1e-6, 3e7, recovery, 2),
        (75, 3, 1e3, 1e-9, recovery, 0),
        (2000, 4, 1e-3, 40, decay, 1),
    ],
)
def test_decays_against_dense_nnls(m, seed, unit, amplitude, kernel, order, noise, known):
    s, g = two_peaks(m, noise, seed, kernel)
    answer = Study(
        s=s * unit,
        g=g * amplitude,
        kernel=kernel,
        grid=("log", 0.5 * unit, 5000 * unit, 81),
        sigma=noise * amplitude if known else None,
        L=f"L{order}",
        nonnegative=True,
    ).solve()
    A, x = 0.05 * kernel(s[:, None], np.geomspace(0.5, 5000, 81)), answer.x / amplitude
    assert distance(x, dense(A, g, answer.result.mu, order, nonnegative=True)) < 5 * noise + 0.01
    assert np.std(A @ x - g) < 1.6 * noise
    assert answer.log_mean / unit == pytest.approx(TWO_PEAKS_LOG_MEAN, rel=10 * noise)
    assert x.min() >= 0


def test_a_blurred_spectrum_on_a_linear_grid():
    s = np.linspace(400, 500, 300)
    lines = ((430, 2.0), (465, 5.0))
    g = sum(area * stats.norm.pdf(s, centre, 5) for centre, area in lines)  # 5² = 3² + 4²
    g += 1e-3 * np.random.default_rng(0).standard_normal(300)
    answer = Study(s=s, g=g, kernel="gaussian:4", grid="lin:400:500:201", nonnegative=True).solve()
    assert [peak.position for peak in answer.peaks] == pytest.approx([430, 465], abs=0.3)
    assert [peak.area for peak in answer.peaks] == pytest.approx([2, 5], rel=0.02)
    assert answer.log_mean is None


def test_the_sample_gives_the_peaks_that_made_it():
    maker = runpy.run_path(str(ROOT / "data" / "make_sample.py"))
    assert sample_path().read_text() == maker["sample_text"]()
    answer = sample_study().solve()
    for peak, (centre, _, area) in zip(answer.peaks, maker["PEAKS"], strict=True):
        assert peak.position == pytest.approx(centre, rel=0.05)
        assert peak.area == pytest.approx(area, rel=0.02)
    assert answer.residuals.std() == pytest.approx(maker["NOISE"], rel=0.1)


def test_the_csv_reproduces_the_data():
    s, g = two_peaks()
    answer = Study(s=s, g=g, kernel=decay, grid="log:0.5:5000:61").solve()
    assert answer.csv_text().startswith("t,x,weight\n")
    t, x, weight = np.loadtxt(StringIO(answer.csv_text()), delimiter=",", skiprows=1).T
    assert np.array_equal(x, answer.x)
    assert decay(s[:, None], t) @ (x * weight) == pytest.approx(g, abs=4e-3)


@pytest.mark.parametrize("log", [False, True])
def test_peaks_between_the_points_of_the_grid(log):
    z = np.linspace(0, 6, 61)
    x = 3 * stats.norm.pdf(z, 1.53, 0.25) + stats.norm.pdf(z, 4.27, 0.3)
    positions, areas, shares = np.transpose(
        [as_peak(hill, [10**z if log else z], [log], 0.1) for hill in find_hills(x)]
    )
    assert (np.log10(positions) if log else positions) == pytest.approx([1.53, 4.27], abs=0.003)
    assert areas == pytest.approx([3, 1], rel=1e-3)
    assert shares == pytest.approx([0.75, 0.25], rel=1e-3)


@pytest.mark.parametrize(
    ("x", "areas"),
    [
        ([0, 0, 0], []),
        ([-1, -2, -1], [-4]),
        ([1, 1, 1], [3]),
        ([3, 0, 0, 5], [3, 5]),
        ([0, 4, 2, 6, 0], [5, 7]),
        ([0, 10, 9.5, 10, 9.6, 10.2, 0], [49.3]),  # ripples
        ([1000, 0, 1, 0], [1000]),
        ([-1000, 0, 1, 0], [-1000]),
        ([0, 2, -5, 3], [2, -5, 3]),
    ],
)
def test_what_counts_as_a_peak(x, areas):
    assert [hill.total for hill in find_hills(np.array(x, dtype=float))] == pytest.approx(areas)


def test_a_signed_solution_has_no_log_mean():
    s, g = two_peaks()
    answer = Study(s=s, g=g - np.exp(-s / 40), kernel=decay, grid="log:0.5:5000:61").solve()
    assert answer.log_mean is None
    assert "--nonnegative" in answer.summary()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"grid": "log:0.5:20:61"}, "residuals are not random"),
        ({"kernel": "inversion-recovery"}, "residuals are not random"),
        ({"mu": 1.0}, "Either the model does not suit the data"),
        ({"g": -two_peaks()[1]}, "better with the opposite sign"),
        ({"g": two_peaks()[1] - 0.1}, "better with a baseline. Add --term 1"),
        ({"grid": "log:0.5:250:61"}, "upper end of the grid"),
        ({"kernel": "gaussian", "grid": "lin:0:5000:61"}, "too fast for the grid"),
        ({"s": abs(two_peaks()[1]), "g": two_peaks()[0]}, "may be swapped"),
        ({"g": np.zeros(60)}, "choice of columns"),
        ({"kernel": "0*s*t"}, "Check the kernel"),
    ],
)
def test_a_model_that_does_not_suit_the_data_is_not_silent(fields, message):
    s, g = two_peaks()
    study = {"s": s, "g": g, "kernel": decay, "grid": "log:0.5:5000:61", "nonnegative": True}
    with pytest.warns(SolveWarning, match=message):
        answer = Study(**{**study, **fields}).solve()
    assert message in answer.summary()


def test_a_peak_at_the_end_of_the_grid_is_not_established():
    s, g = two_peaks()
    g += 0.02 * decay(s, 0.5)
    study = Study(s=s, g=g, kernel=decay, grid="log:0.5:5000:61", nonnegative=True)
    with pytest.warns(SolveWarning, match="lower end of the grid"):
        answer = study.solve()
    assert answer.peaks[0].position == 0.5
    assert [peak["established"] for peak in answer.intervals["peaks"]] == [False, True, True]


def test_users_text_stays_text():
    s, g = two_peaks()
    text = "<img src=x>\x1b[2J\n"
    answer = Study(
        s=s, g=g, kernel=decay, grid="log:0.5:5000:61", name=text, notes=[text], labels=(text, text)
    ).solve()
    for shown in (answer, answer.study):
        assert "<img" not in shown._repr_html_()
        assert shown._repr_html_().count("&lt;img src=x&gt;") == 3
        assert "\x1b" not in repr(shown)


def test_a_figure_that_is_not_given_has_no_interval():
    figures = dataclasses.replace(sample_study(), nonnegative=False, L="L0").solve().to_dict()
    for name in ("log_mean", "mean", "width"):
        assert (figures[name], figures["intervals"][name]) == (None, None)


def test_a_spike_on_a_log_grid_is_listed_in_units_of_t():
    s = np.geomspace(0.1, 5000, 60)
    g = 3 * decay(s, 42) + 1e-3 * np.random.default_rng(0).standard_normal(60)
    answer = Study(s=s, g=g, kernel=decay, grid="log:1:1000:61", L="sparse").solve()
    (found,) = answer.to_dict()["features"]
    assert (found["position"], found["size"]) == pytest.approx((42, 3), rel=0.01)
    assert 0 < found["position_error"] < 0.5
    assert f"features  spike at t = {found['position']:.5g} ± " in answer.summary()
