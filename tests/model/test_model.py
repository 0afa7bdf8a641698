import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from explorer import EntryMatrix, InputError, problems, solve, trace
from explorer.model import Explorer
from explorer.model.cache import Cache
from explorer.model.canvas import MAX_POINTS, Canvas
from explorer.problems import REGISTRY
from explorer.study.sample import sample_study


@pytest.fixture
def reads(monkeypatch):
    """Grows by one for each call that evaluates entries of any matrix."""
    calls, checked = [], EntryMatrix._finite
    counting = staticmethod(lambda values, i, j: calls.append(values.size) or checked(values, i, j))
    monkeypatch.setattr(EntryMatrix, "_finite", counting)
    return calls


@pytest.mark.slow
def test_the_library_and_the_model_load_no_user_interface():
    code = (
        "import sys, explorer; assert 'param' not in sys.modules; import explorer.model;"
        "assert not {'panel', 'bokeh', 'matplotlib'} & set(sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.slow
@pytest.mark.parametrize("method", ["paper", "refined"])
def test_the_plots_show_what_the_library_computes(method):
    p = problems.shaw(128)
    run = Explorer(problem="shaw", n=128, method=method, L="L1", seed=5, max_steps=14).run
    for L in ("L0", "L1", "L2"):
        steps = trace(p.A, p.noisy(1e-2, seed=5), 1e-2, L=L, method=method, max_steps=14)
        assert run.errors[L] == pytest.approx([p.error(x) for x in steps.x], rel=1e-5)
    assert run.trace.estimate == pytest.approx(steps.estimate)
    left = p.A.toarray()
    for k, (i, j) in enumerate(zip(run.trace.rows[:10], run.trace.cols, strict=False), start=1):
        left = left - np.outer(left[:, j], left[i]) / left[i, j]
        assert run.trace.remainder(k) == pytest.approx(left, abs=1e-12)
        assert run.trace.spectral_norm[k - 1] == pytest.approx(np.linalg.norm(left, 2), rel=1e-3)


@pytest.mark.slow
def test_noise_and_l_evaluate_no_entry_and_neither_does_the_next_visitor(reads):
    cache = Cache()
    model = Explorer(cache=cache, problem="gravity", n=256)
    assert reads
    reads.clear()
    first = model.run
    model.param.update(delta=1e-6, seed=2)
    model.L = "L0"
    model.want("test", ["sweep"])
    model.k = 7
    Explorer(cache=cache, problem="gravity", n=256, delta=0.3)
    assert model.run is not first
    assert model.sweep.k == 7
    assert reads == []


@pytest.mark.slow
def test_the_cache_is_bounded_and_lets_go_of_large_problems():
    cache = Cache(limit=3_000_000)
    model = Explorer(cache=cache, n=256)
    for model.problem in ("baart", "shaw", "wing", "gravity"):
        assert 0 < cache.nbytes <= cache.limit
    roomy = Cache()
    large = Explorer(cache=roomy, method="refined", n=32768, max_steps=5)
    assert roomy.nbytes > 2_000_000
    large.close()
    assert roomy.nbytes == 0


@pytest.mark.slow
def test_a_zero_first_row_does_not_leave_the_page_empty():
    run = Explorer(problem="heat", method="paper").run
    assert (run.request.pivoting, run.last) == ("guarded", 80)
    assert "first row of A is zero" in run.messages[0]


def test_sizes_and_steps_stay_valid():
    model = Explorer(start=False, method="refined", max_steps=200)
    model.n = 2**20
    assert (model.max_steps, "maximum is 40" in model.notice) == (40, True)
    model.method = "paper"
    assert (model.n, "1048576" in model.notice) == (16384, True)
    for model.problem, family in REGISTRY.items():
        assert model.n in model.request.sizes
        assert set(model.request.sizes) <= set(family.sizes)


@pytest.mark.parametrize(
    ("bad", "words"),
    [({"n": 1000}, "one of 32, 64"), ({"L": "L3"}, "L0, L1, L2"), ({"colour": 1}, "not a setting")],
)
def test_bad_settings_name_the_valid_ones(bad, words):
    with pytest.raises(InputError, match=words):
        Explorer(**bad)


def test_a_new_problem_gets_its_steps_and_drops_a_fixed_mu():
    model = Explorer(start=False, fixed_mu=3.0)
    model.problem = "phillips"
    assert (model.max_steps, model.fixed_mu) == (160, None)
    model.problem = "baart"
    assert model.max_steps == 30


@pytest.mark.slow
def test_returning_to_your_data_brings_back_its_settings():
    model = Explorer(n=32)
    model.use_study(sample_study())
    model.L = "L1"
    own = model.run.result.x
    model.lesson = "experiment3"
    model.problem = "your data"
    assert np.array_equal(model.run.result.x, own)


def test_a_pinned_run_says_how_it_differs_and_a_lesson_clears_it():
    model = Explorer(n=32)
    model.pin()
    model.delta = 0.1
    assert model.pinned.request.label_beside(model.request) == "paper, L2, δ = 0.01"
    model.lesson = "smoothness"
    assert model.pinned is None


def test_a_lesson_resets_everything_and_ends_with_its_problem():
    model = Explorer(start=False, seed=9, nonnegative=True)
    model.lesson = "experiment5"
    assert (model.problem, model.n, model.seed, model.nonnegative) == ("diffusion", 64, 0, False)
    model.L = "L0"
    assert model.lesson == "experiment5"
    model.problem = "gravity"
    assert (model.lesson, model.n) == (None, 1024)


@pytest.mark.slow
def test_the_sweep_agrees_with_solves_at_fixed_mu():
    p = problems.gravity(2048)
    model = Explorer(n=2048, method="refined", k=12, max_steps=12)
    model.want("test", ["sweep"])
    sweep = model.sweep
    for at in (40, 80, 120):
        mu = sweep.mu[at]
        with pytest.warns(UserWarning, match="not met"):
            noisy, clean = (
                solve(p.A, g, 1e-2, L="L2", mu=mu, max_steps=12, band=True, eta1=1e-9)
                for g in (p.noisy(1e-2), p.g_exact)
            )
        assert sweep.x(mu) == pytest.approx(noisy.x[sweep.canvas.index], abs=1e-7)
        assert sweep.band(mu) == pytest.approx(noisy.band[sweep.canvas.index], rel=1e-6)
        assert sweep.error(mu) == pytest.approx(p.error(noisy.x), rel=1e-4)
        carried = np.linalg.norm(noisy.x - clean.x) / np.linalg.norm(p.x_true)
        assert sweep.causes["noise"][at] == pytest.approx(carried, rel=1e-4)
    assert (sum(sweep.causes.values()) >= 0.999 * sweep.error(sweep.mu)).all()
    assert (np.diff(sweep.causes["smoothing"][:80]) > 0).all()


def test_the_sweep_doubts_a_delta_where_the_result_does():
    p, model = problems.gravity(64), Explorer(n=64, method="refined", delta_factor=0.01)
    model.want("test", ["sweep"])
    with pytest.warns(UserWarning, match="times the given"):
        result = solve(p.A, p.noisy(1e-2), 1e-4, L="L2", max_steps=30, band=True)
    assert model.sweep.choices["floored"].mu == pytest.approx(result.mu, rel=1e-6)
    assert model.sweep.band(result.mu) == pytest.approx(result.band, rel=1e-6)


def test_the_picard_plot_has_the_singular_values_of_a():
    p, run = problems.gravity(64), Explorer(n=64, max_steps=30).run
    U, values, _ = np.linalg.svd(p.A.toarray())
    assert run.trace.picard.singular_values[:15] == pytest.approx(values[:15], rel=1e-3)
    assert run.trace.picard.coefficients[:8] == pytest.approx(abs(p.noisy(1e-2) @ U)[:8], rel=1e-3)


@pytest.mark.slow
def test_the_bound_holds_at_any_step_and_mu():
    model = Explorer(problem="phillips", n=64, method="refined", L="L1", nonnegative=True)
    model.want("test", ["bounded_step", "bounded_mu"])
    model.param.update(k=9, mu=1e-3)
    assert (model.frame.k, model.bounded_mu.mu) == (9, 1e-3)
    assert min(frame.x.min() for frame in (*model.run.frames, model.bounded_mu)) == 0


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.integers(1, 50_000), st.integers(0, 2**32 - 1), st.booleans())
def test_thinning_loses_no_peak(n, seed, log):
    rng = np.random.default_rng(seed)
    t, values = np.sort(rng.uniform(1, 1000, n)), rng.standard_normal(n)
    canvas = Canvas.curve(t, "t", log)
    drawn = canvas.reduce(values)
    assert len(drawn) == len(canvas.t) <= MAX_POINTS
    assert (drawn.min(), drawn.max()) == (values.min(), values.max())
    scale = np.log if log else np.asarray
    width = (scale(t[-1]) - scale(t[0])) / 500
    assert abs(scale(canvas.t[drawn.argmax()]) - scale(t[values.argmax()])) <= width


@pytest.mark.slow
def test_auto_takes_no_rule_and_says_so():
    model = Explorer(problem="shaw", n=32, method="refined", rule="gcv", nonnegative=True)
    model.want("test", ["sweep"])
    model.L = "auto"
    assert (model.rule, model.run.result.rule, model.notice) == (None, "evidence", "")
    with pytest.raises(InputError) as refusal:
        model.fixed_mu = 1.0
    assert (refusal.value.option, model.fixed_mu) == ("mu", None)
    assert model.notice.startswith("Fixed μ: ")
    model.open_link("n=32&L=auto&rule=gcv")
    assert (model.L, model.rule, "takes no rule" in model.notice) == ("auto", None, True)


def test_a_bad_stop_of_the_paper_is_pointed_out_and_a_fresh_page_avoids_it():
    model = Explorer()
    model.problem = "baart2d"
    assert (model.run.final.error < 0.2, model.run.messages) == (True, ())
    model.delta = 1e-2
    assert model.run.final.error > 0.9
    assert "stop lands on a bad step" in model.run.messages[0]


@pytest.mark.slow
def test_the_stop_is_not_blamed_where_no_step_is_good():
    run = Explorer(L="sparse").run
    assert (run.final.error > 1, run.notes) == (True, ())


def test_a_problems_own_noise_comes_and_goes_but_a_chosen_one_stays():
    model = Explorer(start=False)
    for model.problem, delta in (("baart2d", 1e-3), ("shaw", 1e-2)):
        assert model.delta == delta
    model.delta = 0.5
    for model.problem in ("baart2d", "shaw"):
        assert model.delta == 0.5


def test_what_came_with_a_problem_leaves_with_it():
    model = Explorer(start=False, seed=4)
    before = model.request
    for model.problem in ("tomography", "abel", "baart2d", "gravity"):
        assert model.relative == (model.problem in ("tomography", "abel"))
    assert model.request == before


@pytest.mark.slow
@pytest.mark.parametrize("L", ["L0", "L1"])
def test_an_iteration_is_swept_only_where_it_has_converged(L):
    model = Explorer(problem="deblurring", n=32, approximation="products", L=L, delta=0.05)
    model.want("test", ["sweep"])
    A, mu, case = model.run.case.A.toarray(), model.sweep.mu[0], model.run.case
    exact = solve(A, case.g, **case.options | {"mu": mu, "approximation": "dense"}).x
    assert np.linalg.norm(model.sweep.x(mu).ravel() - exact) < 0.02 * np.linalg.norm(exact)


@pytest.mark.slow
def test_play_gets_the_answer_of_each_other_penalty():
    p, model = problems.gravity(32), Explorer(n=32, max_steps=20)
    model.want("test", ["penalties"])
    assert {"auto", "smooth"} <= model.penalties.keys()
    expected = solve(p.A, p.noisy(1e-2), 1e-2, L="smooth", max_steps=20).x
    assert model.penalties["smooth"].x == pytest.approx(expected, rel=1e-4, abs=1e-6)
