"""Study files of version 2, as the second release wrote them. Never change this file.

figures.json has what that release's `to_dict` gave for each file, less the texts.
"""

import dataclasses
import json
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

from explorer import EntryMatrix, InputError, open_study
from explorer.cli import main
from tests.release.kinds import KINDS, distance

FOLDER = Path(__file__).with_name("studies") / "version-2"
FIGURES = json.loads((FOLDER / "figures.json").read_text(encoding="utf-8"))
RESULT = """x mu k k_star rule fit residual delta noise_estimate estimate entries_read nbytes
weights band approximation reason correlation outliers terms term_errors messages"""

pytestmark = pytest.mark.filterwarnings("ignore::explorer.SolveWarning")
each_kind = pytest.mark.parametrize("kind", [*KINDS, "run"])


def opened(kind):
    return open_study(FOLDER / f"{kind}.study")


def stored(kind):
    """Return the file's document with the arrays in place, as NumPy alone reads it."""

    def filled(value):
        if isinstance(value, dict):
            return {key: filled(item) for key, item in value.items()}
        if isinstance(value, list):
            return [*map(filled, value)]
        return parts[value] if isinstance(value, str) and value.endswith(".npy") else value

    with np.load(FOLDER / f"{kind}.study") as parts:
        return filled(json.loads(parts["study.json"]))


def assert_holds(found, expected):
    """Assert that `found` has all of `expected`. It may have further keys."""
    if isinstance(expected, dict):
        for key, value in expected.items():
            assert_holds(found[key], value)
    elif isinstance(expected, list | tuple):
        for pair in zip(found, expected, strict=True):
            assert_holds(*pair)
    elif sparse.issparse(expected):
        assert_holds(found.toarray(), expected.toarray())
    elif isinstance(expected, float | np.ndarray):
        np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-14)
    else:
        assert found == expected


def assert_whole(answer, kind):
    document, result = stored(kind), answer.result
    for name in RESULT.split():
        assert_holds(getattr(result, name), document["result"][name])
    assert result.status.name == document["result"]["status"]
    assert [status.name for status in result.statuses] == document["result"]["statuses"]
    assert (result.blocks is None) == (kind != "blocks")
    assert document["result"]["prior"]["description"] in str(result.prior)
    if kind.startswith("auto"):
        for name in ("families", "lengths", "log_evidence", "weights"):
            assert_holds(getattr(result.prior, name), document["result"]["prior"][name])
    assert np.isfinite(result.curves.residual).all()
    for name in ("x_interval", "intervals"):
        assert_holds(getattr(answer, name), document["answer"][name])
    assert_holds(answer.to_dict(), FIGURES[kind])


@each_kind
def test_the_answer_opens_whole_and_stays_so_when_saved_again(kind):
    assert stored(kind)["version"] == 2
    answer = opened(kind)
    assert_whole(answer, kind)
    assert_whole(open_study(answer.to_bytes()), kind)


@pytest.mark.parametrize("kind", KINDS)
def test_the_study_has_every_field_that_it_was_given(kind):
    study = opened(kind).study
    for name, given in KINDS[kind].items():
        if isinstance(given, EntryMatrix):
            assert_holds(study.matrix, given.toarray())
        elif (kind, name) == ("two-axes", "kernel"):
            assert study.kernel[0] == given[0]
        elif not callable(given):
            assert_holds(getattr(study, name), given)


@each_kind
def test_the_study_solves_again(kind):
    answer = opened(kind)
    again = answer.study.solve()
    assert distance(again.fit, answer.fit) < 0.02
    assert again.area == pytest.approx(answer.area, rel=0.05)


@each_kind
def test_the_command_shows_the_saved_result(kind, capsys):
    assert main(["solve", str(FOLDER / f"{kind}.study"), "--json"]) == 0
    assert_holds(json.loads(capsys.readouterr().out), FIGURES[kind])


def test_a_saved_function_takes_other_settings_but_no_other_grid():
    answer = opened("function")
    changed = dataclasses.replace(answer.study, L="auto", s_range=(1, None)).solve()
    assert distance(changed.x, answer.x) < 0.1
    with pytest.raises(InputError, match="kernel"):
        dataclasses.replace(answer.study, grid="log:1:100:16")
