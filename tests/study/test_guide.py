"""docs/your-data.md and docs/reference.md say what the code does."""

import argparse
import math
import re

import pytest

from explorer.cli.solve import add_arguments
from explorer.study import RECIPES
from explorer.study.sample import sample_study
from tests.study.helpers import ROOT

GUIDE = (ROOT / "docs" / "your-data.md").read_text(encoding="utf-8")
REFERENCE = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")


@pytest.mark.slow
def test_its_python_finds_the_truth(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec("".join(re.findall(r"```python\n(.*?)```", GUIDE, re.DOTALL)), names)
    positions = [peak.position for peak in names["answer"].peaks]
    assert positions == pytest.approx([12, 180], rel=0.1)
    assert names["a"].verdict == "determined"
    assert names["a"].low < 1.8 < names["a"].high
    transit = names["transit"]  # a gamma distribution of shape 4 and scale 5
    assert (transit.mean, transit.width) == pytest.approx((4 * 5, math.sqrt(4) * 5), rel=0.02)


def test_it_lists_every_option():
    parser = argparse.ArgumentParser(add_help=False)
    add_arguments(parser)
    flags = re.findall(r"^  (-[\w-]+)", parser.format_help(), re.MULTILINE)
    assert len(flags) > 20
    assert [name for name in flags if f"`{name}`" not in REFERENCE] == []


def test_it_lists_every_recipe():
    assert [name for name in RECIPES if f"\n`{name}` |" not in GUIDE] == []


def test_it_lists_every_key_of_the_json():
    assert [key for key in sample_study().solve().to_dict() if f"`{key}`" not in REFERENCE] == []
