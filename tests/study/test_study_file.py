import dataclasses
import json
import zipfile
from io import BytesIO
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from explorer import EntryMatrix, InputError, Study, TooLargeError, open_study
from explorer.study.format import VERSION, require_savable
from tests.study.helpers import decay, dense, distance, lifetime, relaxation_map, two_peaks

S, G = two_peaks()
GRID = "log:0.5:5000:41"
A = decay(S[:, None], np.geomspace(0.5, 5000, 41))
VERSION_1 = Path(__file__).with_name("version-1.study")
FUZZ = settings(derandomize=True, database=None, deadline=None, max_examples=200)

LINE, SHAPE = np.arange(60.0), np.exp(-((np.arange(13) - 6) ** 2) / 8)
BLURRED = np.exp(-((LINE - 20) ** 2) / 8) + np.random.default_rng(0).normal(0, 1e-3, 60)
COUNTS = np.random.default_rng(0).poisson(200 * abs(BLURRED) + 2)
PULSE = {"g": G[0] - 1.8 * G, "grid": GRID, "nonnegative": True, "parameters": {"a": (1, 2)}}

STUDIES = {
    "formula": {"kernel": "exp(-s/t)", "grid": GRID, "nonnegative": np.True_, "seed": np.int64(3)},
    "name": {"kernel": "exponential", "grid": GRID, "sigma": np.linspace(1e-3, 1.2e-3, 60)},
    "function": {"kernel": decay, "grid": GRID, "s_range": (1, None), "name": "données.csv"},
    "dense": {"matrix": A, "mu": np.float32(0.001), "L": np.diff(np.eye(41), axis=0)},
    "sparse": {"matrix": sparse.csc_matrix(A), "L": sparse.eye_array(41), "s": None},
    "terms": {
        "kernel": decay,
        "terms": ("1", S),
        "x0": 0.1,
        "leave_out": "3",
        "grid": "log:1:900:41",
    },
    "bounds": {"kernel": decay, "grid": GRID, "bounds": (np.zeros(41), np.inf), "x0": "1/t"},
    "auto": {"kernel": "exponential", "L": "auto", "correlation": 0.1, "approximation": "dense"},
    "blocks": {"matrix": A, "approximation": "hierarchical"},
    "phase": {"kernel": "exponential", "g": G * 1j, "phase": True, "t_label": "T2"},
    "complex": {"kernel": lambda s, t: (1 + 2j) * decay(s, t), "g": G * (1 + 2j), "grid": GRID},
    "response": {**lifetime(0.05), "kernel": decay, "grid": "log:0.2:10:21"},
    "map": {**relaxation_map(), "kernel": ("inversion-recovery", decay), "s_range": ("2:", None)},
    "labels": {"matrix": A, "grid": np.arange(41.0) ** 2},
    "fitted": {**PULSE, "kernel": "1 - a*exp(-s/t)"},
    "fitted function": {**PULSE, "kernel": lambda s, t, a: 1 - a * decay(s, t)},
    "deconvolution": {"s": LINE, "g": BLURRED, "response": SHAPE, "response_s": LINE[:13] - 6},
    "sparse prior": {"s": LINE, "g": BLURRED, "kernel": "gaussian:2", "L": "sparse"},
    "TV": {"s": LINE, "g": BLURRED, "kernel": "gaussian:2", "L": "TV"},
    "counts": {"s": LINE, "g": COUNTS, "kernel": "gaussian:1", "counts": True, "terms": "1"},
    "features": {"s": LINE, "g": BLURRED, "kernel": "gaussian:2", "L": "auto", "grid": LINE},
    "entries": {"matrix": EntryMatrix(lambda i, j: A[i, j], A.shape), "grid": GRID},
}


def solved(kind):
    return Study(**{"s": S, "g": G, **STUDIES[kind]}).solve()


def edited(content, edit=lambda document: None, **members):
    packed = BytesIO()
    with zipfile.ZipFile(BytesIO(content)) as old, zipfile.ZipFile(packed, "w") as new:
        document = json.loads(old.read("study.json"))
        edit(document)
        parts = {name: old.read(name) for name in old.namelist()}
        for name, part in {**parts, "study.json": json.dumps(document), **members}.items():
            new.writestr(name, part, zipfile.ZIP_DEFLATED)
    return packed.getvalue()


def vars_of(value):
    """Without the fields that are marked as serving only while the solver runs."""
    if not dataclasses.is_dataclass(value):
        return value
    kept = (field.name for field in dataclasses.fields(value) if field.metadata.get("saved", True))
    return {name: vars_of(getattr(value, name)) for name in kept}


def rounded(value):
    if isinstance(value, dict):
        return {key: rounded(item) for key, item in value.items()}
    if isinstance(value, list):
        return [*map(rounded, value)]
    return pytest.approx(value) if isinstance(value, float) else value


def part_of(found, expected):
    """Without the keys that later versions added."""
    if isinstance(expected, dict):
        return {key: part_of(found[key], item) for key, item in expected.items()}
    if isinstance(expected, list):
        return [part_of(*pair) for pair in zip(found, expected, strict=True)]
    return found


def npy(array):
    stream = BytesIO()
    np.save(stream, array)
    return stream.getvalue()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::explorer.SolveWarning")
@pytest.mark.parametrize("kind", STUDIES)
def test_round_trip(kind, tmp_path):
    answer = solved(kind)
    answer.save(tmp_path / "a.study")
    opened = open_study(tmp_path / "a.study")
    np.testing.assert_equal(vars_of(opened.result), vars_of(answer.result))
    np.testing.assert_equal(opened.x_interval, answer.x_interval)
    assert (opened.intervals, opened.shift) == (answer.intervals, answer.shift)
    assert (opened.peaks, opened.terms) == (answer.peaks, answer.terms)
    assert (opened.estimates, opened.features) == (answer.estimates, answer.features)
    assert opened.to_dict() | {"kernel": ""} == answer.to_dict() | {"kernel": ""}
    assert opened.messages == answer.messages
    np.testing.assert_equal(vars(opened.result.curves), vars(answer.result.curves))
    # A saved function's parameters stay at their values, with no last step.
    assert distance(opened.study.solve().x, answer.x) < (
        0.01 if kind == "fitted function" else 1e-9
    )
    assert opened.to_bytes() == answer.to_bytes()


def test_numpy_alone_reads_the_file():
    answer = solved("formula")
    with np.load(BytesIO(answer.to_bytes()), allow_pickle=False) as parts:
        assert np.array_equal(parts["result/x"], answer.x)
        assert json.loads(parts["study.json"])["study"]["kernel"] == "exp(-s/t)"


def test_version_1_still_opens():
    answer = open_study(VERSION_1)
    assert (answer.study.kernel, answer.study.grid) == ("exp(-s/t)", GRID)
    assert answer.study.labels == ("time (ms)", "signal")
    assert answer.study.s_range == (0.2, None)
    assert answer.study.g == pytest.approx(G)
    weights = 1 / np.linspace(1e-3, 1.2e-3, 60)[S >= 0.2]
    B, b = 0.1 * A[S >= 0.2] * weights[:, None], G[S >= 0.2] * weights
    assert distance(answer.x, dense(B, b, answer.result.mu, 2, nonnegative=True)) < 0.02


@pytest.mark.parametrize("kind", ["response", "map"])
def test_version_2_opens_as_it_was_saved(kind):
    """These files stay as they are. The JSON beside each is what `--json` printed for it."""
    path = VERSION_1.with_name(f"version-2-{kind}.study")
    answer, expected = open_study(path), json.loads(path.with_suffix(".json").read_text())
    found = answer.to_dict()
    assert part_of(found, expected) == rounded(expected)
    assert (answer.x_interval[0] <= answer.x_interval[1]).all()
    assert answer.study.solve().log_mean == pytest.approx(answer.log_mean, rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["fitted", "features", "counts", "deconvolution"])
def test_version_3_opens_as_it_was_saved(kind):
    """These files stay as they are. The JSON beside each has figures that `--json` printed."""
    path = VERSION_1.with_name(f"version-3-{kind}.study")
    answer, expected = open_study(path), json.loads(path.with_suffix(".json").read_text())
    assert part_of(answer.to_dict(), expected) == rounded(expected)
    assert answer.study.counts == (kind == "counts")
    assert distance(answer.study.solve().fit, answer.fit) < 0.05


def test_a_saved_function_says_what_it_cannot_do():
    study = open_study(solved("function").to_bytes()).study
    assert "saved values of a Python function" in repr(study)
    narrower = dataclasses.replace(study, s_range=(5, None))
    assert narrower.system.A.toarray() == pytest.approx(0.1 * A[S >= 5])
    for change in ({"grid": "log:1:100:41"}, {"s_range": None}):
        with pytest.raises(InputError, match="give the kernel again"):
            dataclasses.replace(study, **change)


def test_a_function_too_large_to_store_is_refused():
    s = np.linspace(1, 2, 20_000)
    with pytest.raises(TooLargeError, match="as a formula"):
        require_savable(study := Study(s=s, g=s, kernel=decay, grid=s), study.system)


def test_a_newer_version_is_refused_before_anything_else_is_read():
    content = edited(
        VERSION_1.read_bytes(), lambda document: document.update(version=VERSION + 1, study=0)
    )
    with pytest.raises(InputError, match=f"version {VERSION + 1}.* Upgrade"):
        open_study(content)


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def test_nothing_is_unpickled(tmp_path):
    trap = npy(np.array([Trap(tmp_path / "sprung")]))
    with pytest.raises(InputError, match="never unpickled"):
        open_study(edited(VERSION_1.read_bytes(), **{"study/g.npy": trap}))
    assert not (tmp_path / "sprung").exists()


HUGE = {"shape": [10**9, 41], "rows": "i.npy", "cols": "i.npy", "values": "i.npy"}


@pytest.mark.parametrize(
    ("changes", "members", "message"),
    [
        ({"kernel": "__import__('os')"}, {}, "unknown name"),
        ({"grid": "lin:0:1:9999999"}, {}, "does not fit"),
        ({"L": HUGE}, {"i.npy": npy([1])}, "far larger"),
        ({"L": {**HUGE, "shape": [41, 41]}}, {"i.npy": npy([99])}, "damaged"),
        ({"extra": 1}, {}, "unknown setting"),
        ({}, {"result/x.npy": npy(np.full(41, np.nan))}, "41 finite numbers"),
        ({}, {"result/fit.npy": npy(np.ones(3))}, "finite numbers"),
        ({}, {"study.json": "[" * 100_000}, "damaged"),
        ({}, {"padding": bytes(65 << 20)}, "larger than the limit"),
    ],
    ids=range(9),
)
def test_edited_files_are_refused(changes, members, message):
    content = edited(VERSION_1.read_bytes(), lambda d: d["study"].update(changes), **members)
    with pytest.raises(InputError, match=message):
        open_study(content)


def test_other_files_are_refused():
    with pytest.raises(InputError, match="not a study file"):
        open_study(b"s,g\n1,2\n")
    with pytest.raises(InputError, match="damaged"):
        open_study(VERSION_1.read_bytes()[:2000])


def assert_usable_or_refused(content):
    try:
        answer = open_study(content)
    except InputError:
        return
    assert answer.summary().replace("\n", "").isprintable()
    assert open_study(answer.to_bytes()).csv_text() == answer.csv_text()


DOCUMENT = json.loads(zipfile.Path(VERSION_1, "study.json").read_bytes())
PLACES = [(part, name) for part in ("study", "result") for name in DOCUMENT[part]]
VALUES = st.recursive(
    st.sampled_from([None, True, 0, -1, 10**400, "study/g.npy", "result/x.npy", "\x1b"])
    | st.floats()
    | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.just("values"), inner),
    max_leaves=3,
)


@pytest.mark.slow
@FUZZ
@given(st.sampled_from(PLACES), VALUES)
def test_any_edit_gives_an_answer_or_our_error(place, value):
    part, name = place
    assert_usable_or_refused(
        edited(VERSION_1.read_bytes(), lambda document: document[part].update({name: value}))
    )


@pytest.mark.slow
@settings(FUZZ, max_examples=40)
@given(st.sampled_from(["values", "estimates", "determined", "intervals"]), VALUES)
def test_any_edit_of_the_findings_gives_an_answer_or_our_error(name, value):
    content = VERSION_1.with_name("version-3-fitted.study").read_bytes()
    assert_usable_or_refused(edited(content, lambda found: found["answer"].update({name: value})))


@pytest.mark.slow
@FUZZ
@given(st.integers(0, 10**6), st.binary(min_size=1, max_size=4))
def test_any_damage_gives_an_answer_or_our_error(position, patch):
    content = VERSION_1.read_bytes()
    at = position % len(content)
    assert_usable_or_refused(content[:at] + patch + content[at + len(patch) :])
