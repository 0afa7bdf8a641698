import numpy as np
import pytest

from explorer import InputError, problems, solve
from explorer.model import Explorer
from explorer.model.play import drawn_over


def test_a_drawn_truth_is_solved_for_and_kept_in_the_link():
    model = Explorer(n=64, method="refined")
    model.draw(np.sin(np.linspace(0, 6, 500)))
    p = problems.gravity(64)
    truth = np.sin(np.linspace(0, 6, 64)) * p.x_true.max()
    assert model.run.truth == pytest.approx(truth, abs=0.03)
    g = p.A.toarray() @ model.run.truth + p.noisy(1e-2) - p.g_exact
    assert model.run.result.x == pytest.approx(solve(p.A, g, 1e-2, L="L2").x, abs=1e-5)
    again = Explorer(start=False)
    again.open_link(model.query)
    assert (again.request, again.notice, len(again.drawing.split())) == (model.request, "", 128)


@pytest.mark.parametrize(("truth", "peaks"), [("box", 1), ("spikes", 4)])
@pytest.mark.parametrize("n", [32, 512])
def test_a_box_and_spikes_show_at_any_size(truth, peaks, n):
    run = Explorer(n=n, truth=truth, max_steps=12).run
    slopes = np.sign(np.diff(run.truth))
    assert np.count_nonzero(np.diff(slopes[slopes != 0]) < 0) == peaks
    assert list(run.by_penalty) == ["L0", "L1", "L2"]


def test_the_truth_is_dropped_off_the_line():
    model = Explorer(start=False, truth="box")
    model.problem = "shaw"
    assert (model.truth, model.can_replace_truth) == ("box", True)
    model.problem = "baart2d"
    assert (model.truth, model.can_replace_truth) == (None, False)
    model.open_link("problem=diffusion&truth=box")
    assert (model.truth, "not in one dimension" in model.notice) == (None, True)


def test_a_bad_drawing_loses_nothing():
    model = Explorer(n=32, truth="box")
    before = model.run
    for heights in ([0, 0], [1, np.nan], [1]):
        with pytest.raises(InputError, match="drawing"):
            model.draw(heights)
        assert (model.run, model.truth, model.stale) == (before, "box", False)
    for text in ("2+1", "1", "nan+1", "1+" * 128 + "1", "0+1%0A"):
        model.open_link(f"n=32&truth=drawn&drawing={text}")
        assert (model.drawing, "drawing must be" in model.notice) == ("", True)


def test_a_stroke_replaces_only_what_it_passes_over_and_its_later_part_wins():
    stroke = np.array([[0.2, 1], [0.6, 1], [np.nan, 0], [0.6, -1], [0.4, -1]])
    curve = drawn_over((np.array([0, 1]), np.array([0.5, 0.5])), stroke)
    heights = np.interp([0.1, 0.3, 0.5, 0.8], np.linspace(0, 1, len(curve)), curve)
    assert heights == pytest.approx([0.5, 1, -1, 0.5])
