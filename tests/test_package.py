"""The wheel, unpacked far from the checkout, solves and serves."""

import subprocess
import sys
import zipfile
from pathlib import Path
from urllib.request import urlopen

import pytest

from benchmarks.browser import served_app

ROOT = Path(__file__).parents[1]
USE = """
import explorer
from explorer.model import Explorer
from explorer.study.sample import sample_path, sample_study
print(explorer.__file__, sample_path(), sep="\\n")
print(Explorer().run.result.k_star, len(sample_study().solve().peaks), sep="\\n")
"""


@pytest.mark.slow
def test_the_wheel_holds_all_that_the_app_needs(tmp_path, monkeypatch):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(site := tmp_path / "site")
    monkeypatch.chdir(site)  # comes first on the path, before an editable install
    package, sample, *figures = subprocess.check_output(
        [sys.executable, "-c", USE], text=True
    ).splitlines()
    assert Path(package).is_relative_to(site)
    assert Path(sample).is_relative_to(site)
    assert figures == ["21", "2"]
    with served_app() as app, urlopen(app.url) as page:
        assert b"<title>ACA explorer</title>" in page.read()
