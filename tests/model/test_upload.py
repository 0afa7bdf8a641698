import runpy
from dataclasses import replace

import numpy as np
import openpyxl
import pytest
from threadpoolctl import threadpool_limits

from explorer import InputError, Study
from explorer.model import Explorer
from explorer.model.cache import Cache
from explorer.model.case import study_case
from explorer.model.downloads import STUDY_FILE, script
from explorer.model.form import File
from explorer.model.upload import Upload
from explorer.study import RECIPES
from explorer.study.sample import sample_study
from explorer.views.standalone import standalone_page
from explorer.work import finish

S = np.linspace(0, 1, 50)
SIGMA = np.where(S < 0.5, 1e-3, 1e-2)
G = np.exp(-(((S - 0.4) / 0.2) ** 2)) + SIGMA * np.random.default_rng(0).standard_normal(50)
NASTY = "</script>\"'''\\<b>$x$@y"


def table(header="s,g,sigma"):
    rows = (",".join(map(repr, row)) for row in np.column_stack([S, G, SIGMA]).tolist())
    return "\n".join([header, *rows]).encode()


@pytest.fixture
def empty():
    """Its model solves only once it is started."""
    return Upload(Explorer(cache=Cache(), start=False))


@pytest.fixture
def upload(empty):
    empty.param.update(kernel="gaussian:0.1", grid="lin:0:1:20")
    empty.drop(File("blur.csv", table()))
    return empty


@pytest.fixture
def solved(upload):
    upload.model.param.update(L="L1", nonnegative=False)
    upload.model.start()
    return upload


def stated(upload):
    """The answer to the problem as the model has it."""
    return finish(study_case(upload.model.request)).study.solve()


def run_script(run, folder):
    (path := folder / "result.py").write_text(script(run), encoding="utf-8")
    with threadpool_limits():  # undoes the script's own limit
        return runpy.run_path(path)["result"]


@pytest.mark.slow
def test_the_form_states_the_same_problem_as_python(upload):
    upload.param.update(noise="sigma_column", sigma_column="2", s_range="0.1:", grid="lin:0:1:80")
    upload.model.L = "L2"
    upload.model.start()
    fields = {"sigma": SIGMA, "s_range": (0.1, None), "L": "L2", "nonnegative": True}
    expected = Study(s=S, g=G, kernel="gaussian:0.1", grid="lin:0:1:80", **fields).solve()
    run = upload.model.run
    assert run.result.x == pytest.approx(expected.x, abs=1e-7)
    assert run.final.fit == pytest.approx(expected.fit, abs=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ({"kernel": "9**9**9**9*s*t"}, "formula"),
        ({"grid": "log:0:1:9"}, "above zero"),
        ({"grid": "lin:0:1:2000000"}, "The app takes up to"),
        ({"noise": "sigma"}, "Fill in “σ”"),
        ({"noise": "sigma", "sigma": "−1"}, "positive"),
        ({"bounds": "2:1"}, "bound"),
        ({"terms": "1; t"}, "terms"),
        ({"leave_out": "50"}, "0 to 49"),
        ({"columns": "0,0"}, "different columns"),
        ({"encoding": "klingon"}, "klingon"),
    ],
)
def test_a_fault_leaves_the_last_result(solved, fault, words):
    before = solved.model.run
    solved.param.update(fault)
    assert words in str(solved.fault)
    assert solved.model.run is before


def test_a_kernel_that_fails_inside_the_matrix_leaves_the_last_result(solved):
    before = solved.model.run
    with pytest.raises(InputError, match="kernel is"):
        solved.kernel = "sqrt(abs(s - 0.2) + abs(t - 0.2) - 0.1)"
    assert (solved.model.run, solved.model.study) == (before, before.request.study)


def test_an_ambiguous_file_points_to_the_control(upload):
    upload.drop(File("two.csv", b"First\n" + table() + b"\n\nSecond\n" + table("a,b,c")))
    assert "“Table or sheet” set to" in str(upload.fault)
    assert upload.fault.option == "table"
    upload.table = "1"
    assert (upload.fault, upload.understood.names) == (None, ("a", "b", "c"))


def csv(header, *columns):
    rows = (",".join(map(repr, row)) for row in np.column_stack(columns).tolist())
    return File("data.csv", "\n".join([header, *rows]).encode())


def same_answer(upload, **fields):
    answer, expected = stated(upload), Study(**fields).solve()
    assert upload.fault is None
    assert answer.x == pytest.approx(expected.x, abs=1e-6 * abs(expected.x).max())
    return answer


TIMES = np.geomspace(0.1, 300, 60)
NOISE = 1e-3 * np.random.default_rng(1).standard_normal((2, 60))
DECAY = np.exp(-TIMES / 20) + NOISE[0]
DECAYS = {"s": TIMES, "kernel": "exp(-s/t)", "nonnegative": True, "L": "auto"}


@pytest.mark.slow
def test_the_sample(upload):
    upload.param.update(terms="1", recipe="thermal")
    upload.use_sample()
    assert stated(upload).x == pytest.approx(sample_study().solve().x)
    assert (upload.recipe, upload.terms, upload.grid) == (None, "", sample_study().grid)


@pytest.mark.slow
def test_a_recipe_fills_the_form_can_be_changed_and_is_undone(upload):
    upload.recipe = "thermal"
    upload.drop(csv("t,U", TIMES, 2 - DECAY))
    assert (upload.kernel, upload.terms) == (RECIPES["thermal"].fields["kernel"], "1")
    assert stated(upload).terms[0].value == pytest.approx(2, abs=0.01)
    upload.param.update(terms="", g_formula="2 - g", kernel="exp(-s/t)")
    same_answer(upload, **DECAYS, g=2 - (2 - DECAY))
    upload.recipe = "fluorescence"
    assert (upload.noise, upload.terms) == ("counts", "1")
    upload.recipe = None
    assert (upload.noise, upload.terms, upload.g_formula) == (None, "", "2 - g")


@pytest.mark.slow
def test_a_file_of_the_same_kind_keeps_the_form_and_another_resets_it(upload):
    upload.param.update(s_range="0.1:", leave_out="7")
    upload.drop(File("next.csv", table()))
    assert (upload.kernel, upload.s_range, upload.leave_out) == ("gaussian:0.1", "0.1:", "")
    upload.drop(csv("t,U", TIMES, DECAY))
    same_answer(upload, **DECAYS, g=DECAY)


@pytest.mark.slow
def test_complex_data_are_phased(upload):
    g = (DECAY + 1j * NOISE[1]) * np.exp(2j)
    upload.drop(csv("t,re,im", TIMES, g.real, g.imag))
    upload.columns = "0,1,2"
    assert upload.fault.option == "phase"
    upload.phase = True
    same_answer(upload, **DECAYS, g=g, phase=True)


def test_a_point_is_left_out_and_taken_back(upload):
    for index, left in ((10, (10,)), (3, (3, 10)), (10, (3,))):
        upload.toggle_point(index)
        assert upload.model.study.leave_out == left


def test_new_data_lead_with_auto_and_a_recipe_keeps_a_chosen_l(upload):
    assert upload.model.study.L == "auto"
    upload.model.param.update(L="L1", nonnegative=False)
    upload.recipe = "t2"
    assert (upload.model.L, upload.model.nonnegative) == ("L1", True)
    upload.model.problem = "gravity"
    upload.terms = "1"
    assert upload.model.L == "L1"


@pytest.mark.slow
def test_several_files_give_a_row_each_and_keep_their_own_points(empty):
    upload = empty
    first, second = (replace(csv("t,U", TIMES, n * DECAY), name=f"{n}.csv") for n in (1, 3))
    bad = File("bad.png", b"\x89PNG....")
    upload.drop(first, bad, second)
    upload.model.L = "L0"
    upload.param.update(terms="1", leave_out="5")
    upload.show(bad)
    assert upload.is_outdated
    upload.show(second)
    assert (upload.terms, upload.leave_out, upload.is_outdated) == ("1", "", False)
    upload.solve_all()
    one, failure, three = upload.rows
    expected = Study(**DECAYS | {"L": "L0"}, g=DECAY, terms="1", leave_out=[5]).solve()
    assert (one["area"], one["points"]) == (pytest.approx(expected.area), 59)
    assert (three["area"], three["points"]) == (pytest.approx(3, rel=0.02), 60)
    assert "an image" in failure.error
    upload.show(first)
    assert (upload.leave_out, len(upload.rows)) == ("5", 3)
    upload.model.L = "L1"
    upload.model.start()
    assert upload.rows == []


@pytest.mark.slow
def test_each_run_of_a_file(upload):
    names = [f"{stem}[{at}]" for stem in ("Lag", "Corr") for at in range(60)]
    runs = np.array([np.r_[TIMES, DECAY], np.r_[TIMES, 3 * DECAY]])
    upload.drop(csv(",".join(names), *runs.T))
    same_answer(upload, **DECAYS, g=DECAY)
    upload.run = "1"
    same_answer(upload, **DECAYS, g=3 * DECAY)
    upload.solve_all()
    assert [row["area"] for row in upload.rows] == pytest.approx([1, 3], rel=0.01)


@pytest.mark.slow
def test_an_opened_map_shows_its_stored_result_and_takes_a_change(upload):
    s = TIMES[::5], TIMES[::3]
    g = np.outer(*(np.exp(-one / 20) for one in s))
    g += 1e-3 * np.random.default_rng(2).standard_normal(g.shape)
    grid = "log:2:200:11"
    fields = {"s": s, "g": g, "kernel": ("exp(-s/t)",) * 2, "nonnegative": True}
    answer = Study(**fields, grid=(grid, grid)).solve()
    upload.drop(File("map.study", answer.to_bytes()))
    assert np.array_equal(upload.model.run.answer.x, answer.x)
    upload.grid2 = "log:2:200:9"
    same_answer(upload, **fields, grid=(grid, "log:2:200:9"))


def test_an_upload_is_forgotten(solved):
    cache = solved.model._cache
    solved.kernel = "gaussian:0.11"
    assert sum(isinstance(key, Study) for key in cache._workspaces) == 1
    solved.model.close()
    assert not any(isinstance(key, Study) for key in cache._workspaces)


@pytest.mark.slow
def test_users_text_stays_text_in_the_script_and_the_page(solved, tmp_path):
    solved.model.use_study(replace(solved.model.study, name=NASTY, labels=(NASTY, NASTY)))
    run = solved.model.run
    assert np.array_equal(run_script(run, tmp_path).x, run.result.x)
    assert NASTY not in standalone_page(run)


@pytest.mark.slow
def test_a_study_from_python_opens_with_its_own_kernel_and_l(solved, tmp_path, monkeypatch):
    L = np.diff(np.eye(30), 3, axis=0)
    kernel = lambda s, t: np.exp(-(((s - t) / 0.1) ** 2))  # noqa: E731
    answer = Study(s=S, g=G, sigma=SIGMA, kernel=kernel, grid="lin:0:1:30", L=L).solve()
    solved.drop(File("mine.study", answer.to_bytes()))
    run = solved.model.run
    assert run.result.x == pytest.approx(answer.x, abs=1e-8)
    monkeypatch.chdir(tmp_path)
    run.answer.save(STUDY_FILE)
    assert np.array_equal(run_script(run, tmp_path).x, run.result.x)
    solved.s_range = ":0.8"
    assert len(solved.model.run.case.g) == 40


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings",
    [
        {"lesson": "experiment6"},
        {"problem": "potential", "n": 258, "radius": 4.0, "method": "refined", "relative": True},
        {"n": 128, "delta_factor": None, "method": "refined", "nonnegative": True, "L": "L0"},
        {"n": 16384, "method": "refined", "fixed_mu": 1e9, "rule": "gcv"},
    ],
)
def test_the_script_reproduces_every_bit(settings, tmp_path):
    model = Explorer(**settings)
    model.seed = 3
    result = run_script(model.run, tmp_path)
    assert np.array_equal(result.x, model.run.result.x)
    assert (result.mu, result.k) == (model.run.result.mu, model.run.result.k)


def fresh_upload():
    return Upload(Explorer(start=False, n=32, max_steps=2))


def test_a_column_of_zeros_is_not_taken_for_g():
    upload = fresh_upload()
    upload.drop(csv("X,Y,Real,Imaginary", TIMES, 0 * TIMES, DECAY, 0.01 * DECAY))
    assert (upload.fault, upload.columns) == (None, "0,2")
    assert np.array_equal(upload.study.g, DECAY)


def test_the_form_fits_a_parameter_and_keeps_it_in_a_saved_study():
    g = 1 - 1.7 * np.exp(-TIMES / 20) + 1e-3 * np.random.default_rng(0).standard_normal(60)
    upload = fresh_upload()
    upload.param.update(kernel="1 - a*exp(-s/t)", grid="log:2:100:25")
    upload.drop(csv("t,U", TIMES, g))
    assert "“Fitted parameters”" in str(upload.fault)
    upload.parameters = "a=1:2"
    upload.model.L = "L0"
    upload.model.start()
    answer = upload.model.run.answer
    assert answer.parameters["a"].value == pytest.approx(1.7, abs=0.02)
    again = fresh_upload()
    again.drop(File("saved.study", answer.to_bytes()))
    assert again.parameters == "a=1:2"


def test_an_empty_kernel_deconvolves_by_the_response():
    s, upload = np.arange(60.0), fresh_upload()
    inlet = s * np.exp(-s / 2)
    outlet = np.convolve(inlet, np.exp(-(((s - 15) / 4) ** 2)))[:60]
    noise = 1e-3 * np.random.default_rng(0).standard_normal(60)
    upload.drop(csv("t,out,in", s, outlet + noise, inlet))
    upload.param.update(kernel="", response_column="in")
    upload.model.L = "L1"
    upload.model.start()
    assert upload.model.run.answer.mean == pytest.approx(15, abs=0.2)


def test_counts_are_a_kind_of_noise():
    upload, counts = fresh_upload(), np.random.default_rng(0).poisson(50 * np.exp(-TIMES / 20))
    upload.drop(csv("t,N", TIMES, counts))
    upload.noise = "counts"
    assert (upload.fault, upload.study.counts) == (None, True)
    upload.param.update(noise="sigma", sigma="2")
    assert (upload.fault, upload.study.counts) == (None, False)


def test_the_field_that_an_error_names_helps_with_a_matrix(tmp_path):
    A, upload, book = np.exp(-TIMES[:, None] / [5, 20, 80]), fresh_upload(), openpyxl.Workbook()
    book.active.title = "A"
    for row in A.T.tolist():
        book.active.append(row)
    L = book.create_sheet("L")
    for row in np.diff(np.eye(60), axis=0).tolist():
        L.append(row)
    book.save(tmp_path / "A.xlsx")
    upload.drop(csv("t,U", TIMES, DECAY))
    upload.matrix = File("A.xlsx", (tmp_path / "A.xlsx").read_bytes())
    assert (upload.fault.option, "“Variable or sheet”" in str(upload.fault)) == ("variable", True)
    upload.variable = "A"
    assert upload.fault.option == "transpose"
    upload.transpose = True
    assert upload.study.matrix == pytest.approx(A)

    cells = (";".join(f"{7 + one:.3f}".replace(".", ",") for one in row) for row in A)
    upload.param.update(
        variable="", transpose=False, matrix=File("A.csv", "\n".join(cells).encode())
    )
    assert "“Decimal mark of the matrix” set to ," in str(upload.fault)
    upload.param.update({upload.fault.option: ","})
    assert upload.study.matrix == pytest.approx(7 + A, abs=1e-3)
