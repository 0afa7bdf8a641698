"""A study with two axes."""

from io import StringIO

import numpy as np
import pytest
from scipy import stats

from explorer import InputError, Study
from explorer.study.peaks import as_peak, find_hills
from tests.study.helpers import decay, relaxation_map

MAP = relaxation_map()
(S1, S2), G = MAP["s"], MAP["g"]


@pytest.fixture(scope="module")
def answer():
    return Study(**MAP).solve()


def test_it_finds_what_was_planted(answer):
    assert (answer.x.shape, answer.fit.shape) == ((24, 20), G.shape)
    assert answer.log_mean == pytest.approx((20**0.3 * 300**0.7, 4**0.3 * 60**0.7), rel=0.02)
    found = [(*peak.position, peak.area) for peak in answer.peaks if peak.share > 0.05]
    assert np.array(found) == pytest.approx(np.array([[20, 4, 0.3], [300, 60, 0.7]]), rel=0.15)
    assert answer.residuals.std() == pytest.approx(1e-3, rel=0.3)
    assert f"t2 = {answer.log_mean[1]:.4g}" in answer.summary()
    assert answer.to_dict()["log_mean"] == list(answer.log_mean)


def test_the_planted_peaks_are_established_and_lie_in_their_intervals(answer):
    peaks = [peak for peak in answer.to_dict()["peaks"] if peak["established"]]
    for peak, planted in zip(peaks, [(20, 4, 0.3), (300, 60, 0.7)], strict=True):
        low, high = np.array([*peak["intervals"]["position"], peak["intervals"]["area"]]).T
        slack = np.array([0, 0, 0.005])  # a spike between two points of the grid gains some area
        assert ((low - slack < planted) & (planted < high + slack)).all()
        assert (high / low < (2.5, 2.5, 1.05)).all()


def test_the_csv_and_the_system_reproduce_the_fit(answer):
    t1, t2, x, weight = np.loadtxt(StringIO(answer.csv_text()), delimiter=",", skiprows=1).T
    fit = (1 - 2 * decay(S1[:, None], t1)) * x * weight @ decay(S2[:, None], t2).T
    assert fit == pytest.approx(answer.fit, abs=5e-4)
    assert answer.study.system.A @ x == pytest.approx(fit.ravel())


def test_order_ranges_and_rows_left_out():
    spoilt = G[::-1].copy()
    spoilt[2], spoilt[:, 0] = np.nan, np.nan
    changes = {"s": (S1[::-1], S2), "g": spoilt, "leave_out": "2", "s_range": (None, "2:")}
    assert np.array_equal(Study(**MAP | changes).system.data, np.delete(G, 9, axis=0)[:, 1:])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"g": G.T}, "s has 12 values, but g has 150"),
        ({"g": G.ravel()}, "g must be a matrix"),
        ({"s": S1}, "need s as a pair"),
        ({"grid": "log:1:10:5"}, "need grid as a pair"),
        ({"kernel": "exp(-s/t)"}, "For two axes, give s, kernel and grid as pairs"),
        ({"kernel": ("exp(-s/t)", "1/(1 + i*s*t)")}, "need a real kernel"),
        ({"g": np.where(G[3, 4] == G, np.nan, G)}, r"g\[3, 4\] is nan"),
    ],
)
def test_bad_maps_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        Study(**MAP | changes)


def test_hills_are_told_apart_by_a_dip():
    t = np.linspace(0, 6, 61)

    def hill(first, second):
        return np.outer(stats.norm.pdf(t, first, 0.3), stats.norm.pdf(t, second, 0.3))

    x = 3 * hill(1.53, 4.02) + hill(4, 1.5) + hill(4, 2.15)
    peaks = [as_peak(hill, (t, t), (False, False), 0.01) for hill in find_hills(x)]
    assert [peak.area for peak in peaks] == pytest.approx([3, 2], rel=1e-3)
    assert peaks[0].position == pytest.approx((1.53, 4.02), abs=0.003)
