"""docs/your-data.md and docs/studies.md say what the code does."""

import argparse
import re

import pytest

from explorer.cli.solve import add_arguments
from tests.study.helpers import ROOT

GUIDE = (ROOT / "docs" / "your-data.md").read_text(encoding="utf-8")
DETAILS = (ROOT / "docs" / "studies.md").read_text(encoding="utf-8")


def test_its_python_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec("".join(re.findall(r"```python\n(.*?)```", DETAILS, re.DOTALL)), names)
    positions = [peak.position for peak in names["answer"].peaks]
    assert positions == pytest.approx([0.012, 0.18], rel=0.1)


def test_it_lists_every_option():
    parser = argparse.ArgumentParser(add_help=False)
    add_arguments(parser)
    flags = re.findall(r"^  (-[\w-]+)", parser.format_help(), re.MULTILINE)
    assert len(flags) > 20
    assert [name for name in flags if f"`{name}" not in GUIDE] == []
