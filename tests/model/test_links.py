import subprocess
import sys
from urllib.parse import urlencode

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from explorer.model import Explorer
from explorer.model.lessons import LESSONS
from explorer.model.settings import KEYS
from explorer.problems import REGISTRY


def opened(query):
    model = Explorer(start=False)
    model.open_link(query)
    return model


def test_a_link_holds_every_setting():
    own = {"bounds": (None, 2.5), "correlation": "auto", "true_correlation": -0.5, "truth": "box"}
    model = Explorer(start=False, approximation="dense", **own)
    again = opened(model.query)
    assert (again.notice, again.request) == ("", model.request)
    assert [part.split("=")[0] for part in model.query.split("&")] == list(KEYS)


@pytest.mark.slow
def test_a_new_option_of_the_solver_reaches_the_model_and_the_link():
    code = """
import dataclasses, explorer.solver as solver
from explorer.declare import option

@dataclasses.dataclass(frozen=True, kw_only=True)
class More(solver.Settings):
    patience: int = option(3, "How long to wait.", bounds=(1, 9))

solver.Settings = More
from explorer.model import Explorer
model = Explorer(start=False)
model.open_link("patience=7")
assert model.request.solver_options["patience"] == 7 and "patience=7" in model.query
model.open_link("patience=10")
assert model.patience == 3 and "from 1 to 9" in model.notice
"""
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_a_link_holds_the_pinned_run():
    model = Explorer(problem="baart", n=64)
    model.pin()
    model.method = "refined"
    again = opened(model.query)
    again.start()
    assert (again.pinned.request, again.run.request) == (model.pinned.request, model.run.request)


@pytest.mark.parametrize(
    "bad",
    [
        *("delta=inf", "delta=nan", "delta=0", "delta=", "delta=none", "delta=true", "seed=1.5"),
        *("seed=-1", "n=1000", "n=1048576", "n=1e400", "max_steps=301", "L=L9", "relative=maybe"),
        *("problem=your+data", "study=x", "run=1", "name=x", "lesson=7", "pin=n%3D7"),
    ],
)
def test_a_bad_key_is_reported_and_the_others_apply(bad):
    model = opened(f"k=1e1&{bad}&nonnegative=1")
    assert model.notice.count("Ignored") == 1
    assert model.request == Explorer(start=False, nonnegative=True).request
    assert (model.k, type(model.k)) == (10, int)


VALUES = st.one_of(
    st.sampled_from([*REGISTRY, *LESSONS, "paper", "refined", "none", "true", "1024", "1048576"]),
    st.integers(-5, 400),
    st.floats(),
    st.text(max_size=8),
)


@pytest.fixture(scope="module")
def model():
    return Explorer(start=False)


@pytest.mark.slow
@settings(derandomize=True, deadline=None, max_examples=100)
@given(st.dictionaries(st.sampled_from(["problem", "n", "method", "max_steps", *KEYS]), VALUES))
def test_no_link_passes_the_limits(model, values):
    model.open_link(urlencode(values))
    assert model.n in model.request.sizes
    assert 1 <= model.max_steps <= model.request.step_limit
    assert model.request.memory < 2.5 * 2**30
    model.open_link(query := model.query)
    assert model.query == query
