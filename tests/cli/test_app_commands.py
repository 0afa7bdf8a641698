import os
import re
import socket
import subprocess
import sys

import pytest

from explorer.cli import main
from explorer.study.sample import sample_study


@pytest.mark.slow
def test_reproduce_matches_the_paper(tmp_path, capsys, monkeypatch):
    def title_only(charts, file_format, title):  # tests/release draws them
        return title.encode()

    monkeypatch.setattr("explorer.plots.printing.figure_bytes", title_only)
    assert main(["reproduce", "--out", str(tmp_path / "plots")]) == 0
    sections = capsys.readouterr().out.split("Experiment ")[1:]
    *ours, paper = re.search(r"k\* for.*?(\d+) / (\d+) / (\d+) +(\d+)", sections[1]).groups()
    assert (paper, [abs(int(k) - 20) <= 2 for k in ours]) == ("20", [True] * 3)
    ours, paper = re.search(r"k = 76 for L2 +(\S+) +(\S+)", sections[4]).groups()
    assert (0.15 < float(ours) < 0.20, paper) == (True, "0.1910")
    assert len(list((tmp_path / "plots").glob("*.png"))) == 6


@pytest.mark.slow
def test_export_takes_a_link_flags_or_a_study(tmp_path, capsys):
    page, study = tmp_path / "page.html", tmp_path / "my.study"
    link = "http://localhost:5006/?problem=wing&n=64&max_steps=9"
    assert main(["export", str(page), "--url", link, "--max-steps", "4", "--relative"]) == 0
    assert "with 4 steps" in capsys.readouterr().out
    assert "wing" in page.read_text(encoding="utf-8")
    sample_study().solve().save(study)
    assert main(["export", str(page), "--study", str(study)]) == 0
    assert "sample_decay.csv" in page.read_text(encoding="utf-8")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--problem abel --approximation dense --bounds 0:2", "no slider"),
        ("--L auto --truth box --true-correlation 0.5 --correlation auto --max-steps 3", "3 steps"),
    ],
)
def test_export_takes_each_way_and_prior(flags, words, tmp_path, capsys):
    assert main(["export", str(tmp_path / "page.html"), "--n", "32", *flags.split()]) == 0
    assert words in capsys.readouterr().out


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["export", "x.html", "--n", "7"], "n must be one of"),
        (["export", "missing/x.html"], "folder does not exist"),
        (["reproduce", "--seed", "-1"], "seed must be"),
        (["--port", "70000"], "from 0 to 65535"),
        (["serve", "--address", "0.0.0.0"], "--host"),
        *((["--host", bad], "not a name") for bad in ("x:y", "a b", "ftp://x", "x/y", "1::2::3")),
    ],
)
def test_a_bad_argument_is_named_and_nothing_is_written(
    words, message, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    assert main(words) == 1
    assert message in capsys.readouterr().err
    assert list(tmp_path.iterdir()) == []


def test_a_busy_port_is_named(capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert main(["--port", str(taken.getsockname()[1])]) == 1
    assert "is in use" in capsys.readouterr().err


@pytest.mark.slow
def test_help_is_readable_in_a_windows_pipe():
    command = [sys.executable, "-m", "explorer", "export", "--help"]
    text = subprocess.check_output(command, env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    assert b"How mu is chosen" in text
    assert b"\\u" not in text
