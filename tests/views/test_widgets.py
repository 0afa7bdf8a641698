"""The widgets and the model keep each other in step, with no browser."""

import panel as pn
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from explorer import views
from explorer.app import App
from explorer.model import Explorer
from explorer.model.form import in_page_words
from explorer.model.settings import TABS
from explorer.plots.panes import Plots
from explorer.views.controls import widget

CHANGES = {
    "problem": st.sampled_from(["gravity", "baart2d", "diffusion", "potential", "abel"]),
    "n": st.sampled_from([8, 40, 64, 1026, 2048, 2**20]),
    "method": st.sampled_from(["paper", "refined"]),
    "delta": st.floats(1e-8, 10),
}


def test_panel_shows_the_model_with_usable_widgets():
    model = Explorer(n=32, max_steps=5)
    pane = pn.Param(model)
    assert pane.get_root().references()
    shown = {one.label: one for one in pane.layout.select(pn.widgets.WidgetBase)}
    assert shown["Size n"].values == list(model.request.sizes)
    shown["Noise δ"].value = 1e-6
    assert model.run.result.delta == 1e-6


@pytest.mark.slow
@settings(derandomize=True, deadline=None, max_examples=15, phases=[Phase.generate])
@given(st.lists(st.fixed_dictionaries({}, optional=CHANGES), max_size=4))
def test_sliders_follow_any_change_and_alter_none(changes):
    model, alone = Explorer(start=False), Explorer(start=False)
    n, delta = (pn.widgets.DiscreteSlider.from_param(model.param[one]) for one in ("n", "delta"))
    title, slider, _ = widget(model, "n")
    for change in changes:
        model.param.update(change)
        alone.param.update(change)
        assert model.request == alone.request
        assert (n.value, n.values, delta.value) == (model.n, list(model.request.sizes), model.delta)
        assert (model.request.sizes[slider.value], f"{model.n:,}<" in title.object) == (
            model.n,
            True,
        )


def test_a_typed_setting_is_read_or_refused_by_its_label():
    model = Explorer(start=False)
    field = widget(model, "delta_factor")
    field.value = "1e-1"
    assert model.delta_factor == 0.1
    field.value = "−3"
    assert (model.delta_factor, model.notice.startswith("The solver is told")) == (0.1, True)
    field.value = ""
    assert model.delta_factor is None


@pytest.mark.slow
def test_only_the_open_tab_has_plots_and_at_most_four():
    model = Explorer(problem="baart2d", n=8, max_steps=6)
    page = App(model).build()
    for model.tab in TABS:
        count = len(page.select(pn.pane.HoloViews))
        assert count == 0 if model.tab in ("play", "data") else 2 <= count <= 4


def test_samples_take_the_place_of_the_interval():
    bars = views.BarsView(Explorer(n=32, max_steps=8))
    board = bars.plots()
    assert list(board.cards) == ["interval", "deviation"]
    bars.choice = True
    assert list(board.cards) == ["samples", "deviation"]


def test_play_turns_to_the_chosen_penalty():
    model = Explorer(n=32, max_steps=8, method="refined")
    play = views.PlayView(model)
    board = Plots(model, play.shown())
    assert list(board.cards) == ["pad", "L0", "L1", "L2"]
    model.L = "smooth"
    assert play.shown() == ["pad", "smooth", "sparse", "TV"]


@pytest.mark.parametrize(
    ("message", "words"),
    [
        ('use --g-formula -g (g_formula="-g" in Python).', "use “Formula for g” set to -g."),
        ("Use --leave-out 7 (leave_out=7 in Python).", "Use “Leave out” set to 7."),
        ('with --columns S,RE,IM (columns="S,RE,IM" in Python)', "with “Imaginary part”"),
        ("Turn g with --phase (phase=True in Python).", "Turn g with “Phase”."),
        ('set correlation="auto".', "set “Noise correlation” to auto."),
        ("Raise max_steps; x=3 stays.", "Raise “Maximum steps”; x=3 stays."),
    ],
)
def test_a_message_names_the_fields_of_the_page(message, words):
    assert in_page_words(message) == words


def test_a_change_of_problem_never_puts_the_end_of_the_steps_below_their_number():
    model = Explorer(start=False, problem="phillips")
    (slider,) = widget(model, "max_steps").select(pn.widgets.IntSlider)
    seen = []
    slider.param.watch(lambda _: seen.append((slider.value, slider.end)), ["value", "end"])
    model.problem = "diffusion"
    assert all(value <= end for value, end in seen)
    assert seen[-1][0] == 100
