import runpy
from dataclasses import replace

import numpy as np
import pytest
from explorer.views.wording import for_the_page
from threadpoolctl import threadpool_limits

from explorer import InputError, Study
from explorer.model import Explorer
from explorer.model.cache import Cache
from explorer.model.downloads import STUDY_FILE, script
from explorer.model.upload import Upload
from explorer.plots.standalone import standalone_page

S = np.linspace(0, 1, 50)
SIGMA = np.where(S < 0.5, 1e-3, 1e-2)
G = np.exp(-(((S - 0.4) / 0.2) ** 2)) + SIGMA * np.random.default_rng(0).standard_normal(50)
NASTY = "</script>\"'''\\<b>$x$@y"


def table(header="s,g,sigma"):
    rows = (",".join(map(repr, row)) for row in np.column_stack([S, G, SIGMA]).tolist())
    return "\n".join([header, *rows]).encode()


@pytest.fixture
def upload():
    form = Upload(Explorer(cache=Cache(), n=32))
    form.kernel = "gaussian:0.1"
    form.drop("blur.csv", table())
    return form


def run_script(run, folder):
    (path := folder / "result.py").write_text(script(run), encoding="utf-8")
    with threadpool_limits():  # undoes the script's own limit
        return runpy.run_path(path)["result"]


def test_the_form_states_the_same_problem_as_python(upload):
    upload.param.update(noise="column", s_low=0.1, grid="lin:0:1:80")
    upload.model.L = "L2"
    fields = {"sigma": SIGMA, "s_range": (0.1, None), "L": "L2", "nonnegative": True}
    expected = Study(s=S, g=G, kernel="gaussian:0.1", grid="lin:0:1:80", **fields).solve()
    run = upload.model.run
    assert run.result.x == pytest.approx(expected.x, abs=1e-7)
    assert run.final.fit == pytest.approx(expected.fit, abs=1e-7)


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ({"kernel": "9**9**9**9*s*t"}, "formula"),
        ({"grid": "log:0:1:9"}, "above zero"),
        ({"grid": "lin:0:1:2000000"}, "The app takes up to"),
        ({"noise": "sigma"}, "noise level"),
        ({"g_column": 0}, "different columns"),
        ({"encoding": "klingon"}, "klingon"),
    ],
)
def test_a_fault_leaves_the_last_result(upload, fault, words):
    before = upload.model.run
    upload.param.update(fault)
    assert words in upload.error
    assert upload.model.run is before


def test_a_kernel_that_fails_inside_the_matrix_leaves_the_last_result(upload):
    before = upload.model.run
    with pytest.raises(InputError, match="kernel is"):
        upload.kernel = "sqrt(abs(s - 0.2) + abs(t - 0.2) - 0.1)"
    assert (upload.model.run, upload.model.study) == (before, before.request.study)


def test_an_ambiguous_file_points_to_the_control(upload):
    upload.drop("two.csv", b"First\n" + table() + b"\n\nSecond\n" + table("a,b,c"))
    assert "“Table or sheet” set to" in for_the_page(upload.error)
    upload.table = "1"
    assert (upload.error, upload.understood.names) == ("", ("a", "b", "c"))


def test_an_upload_is_forgotten(upload):
    cache = upload.model._cache
    upload.kernel = "gaussian:0.11"
    assert sum(isinstance(key, Study) for key in cache._workspaces) == 1
    upload.model.close()
    assert not any(isinstance(key, Study) for key in cache._workspaces)


def test_users_text_stays_text_in_the_script_and_the_page(upload, tmp_path):
    upload.model.use_study(replace(upload.model.study, name=NASTY, labels=(NASTY, NASTY)))
    run = upload.model.run
    assert np.array_equal(run_script(run, tmp_path).x, run.result.x)
    assert NASTY not in standalone_page(run)


def test_a_study_from_python_opens_with_its_own_kernel_and_l(upload, tmp_path, monkeypatch):
    L = np.diff(np.eye(30), 3, axis=0)
    kernel = lambda s, t: np.exp(-(((s - t) / 0.1) ** 2))  # noqa: E731
    answer = Study(s=S, g=G, sigma=SIGMA, kernel=kernel, grid="lin:0:1:30", L=L).solve()
    upload.drop("mine.study", answer.to_bytes())
    run = upload.model.run
    assert run.result.x == pytest.approx(answer.x, abs=1e-8)
    monkeypatch.chdir(tmp_path)
    run.answer.save(STUDY_FILE)
    assert np.array_equal(run_script(run, tmp_path).x, run.result.x)
    upload.s_high = 0.8
    assert len(upload.model.run.case.g) == 40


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
