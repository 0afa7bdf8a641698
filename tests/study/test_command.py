import os
import re
import shlex
import subprocess
import sys
from contextlib import suppress
from io import BytesIO, TextIOWrapper
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

from explorer import Study, open_study
from explorer.cli import main
from explorer.solver.regularize.rules import RULES
from tests.study.helpers import ROOT, decay, dense, distance, measured, table_text, two_peaks

S, G = two_peaks()
A = decay(S[:, None], np.geomspace(0.5, 5000, 41))
BASE = "data.csv --kernel exp(-s/t) --grid log:0.5:5000:41"


@pytest.fixture
def solve(tmp_path, monkeypatch, capsys):
    """Runs the command beside data.csv, and returns what it printed."""
    monkeypatch.chdir(tmp_path)
    Path("data.csv").write_text(table_text("A title\ntime,signal,sd", S, G, 0 * S + 1e-3))

    def run(line, code=0):
        assert main(["solve", *shlex.split(line)]) == code
        printed = capsys.readouterr()
        assert not (printed.out if code else printed.err)
        return printed.err if code else printed.out

    return run


def written(path="x.csv"):
    return np.loadtxt(path, delimiter=",", skiprows=1).T


def test_measured_rock_core(solve):
    path = shlex.quote(str(measured("nmr/IR_bunter.txt")))
    printed = solve(
        f'{path} --kernel "2*exp(-s/t)-1" --grid log:0.01:1e4:121 --columns X,Real '
        "--nonnegative --out x.csv"
    )
    t, x, weight = written()
    log_mean = np.exp(np.average(np.log(t), weights=x * weight))
    assert 15.7 < log_mean < 18
    assert f"log-mean  {log_mean:.4g}" in printed


def test_it_prints_what_it_read_and_found(solve):
    printed = solve(f"{BASE} --nonnegative --out x.csv")
    for expected in ("60 rows and 3 columns", 'Skipped line 1 .*"A title"', "estimated"):
        assert re.search(expected, printed)
    assert {"noise", "μ", "k", "fit", "peaks"} <= {line.split()[0] for line in printed.splitlines()}
    peaks = np.array(re.findall(r"t = (\S+), area (\S+)", printed), dtype=float)
    assert peaks == pytest.approx(np.array([[10, 0.4], [200, 0.6]]), rel=0.1)
    t, x, weight = written()
    assert decay(S[:, None], t) @ (x * weight) == pytest.approx(G, abs=4e-3)


@pytest.mark.parametrize(
    ("flags", "fields"),
    [
        ("--sigma 0.001 -L L2", {"sigma": 1e-3, "L": "L2"}),
        ("--sigma-column sd --columns 0,signal", {"sigma": 1e-3}),
        ("--delta 0.008 --method paper", {"delta": 0.008, "method": "paper"}),
        ("--relative-noise 0.002 --seed 4", {"relative_noise": 0.002, "seed": 4}),
        ("--mu 1e-4 --max-steps 6", {"mu": 1e-4, "max_steps": 6}),
        ("--pivoting partial --space cross", {"pivoting": "partial", "space": "cross"}),
        ("--range -5:100", {"s_range": (None, 100)}),
        *((f"--rule {rule}", {"rule": rule}) for rule in RULES),
    ],
)
@pytest.mark.filterwarnings("ignore::explorer.SolveWarning")
def test_flags_are_the_fields_of_a_study(solve, flags, fields):
    solve(f"{BASE} {flags} --out x.csv")
    study = Study(s=S, g=G, kernel=decay, grid="log:0.5:5000:41", **fields)
    assert np.array_equal(written()[1], study.solve().x)


def test_values_may_start_with_a_minus_sign(solve):
    solve(f"{BASE} --kernel -exp(-s/t) --mu 1e-4 --out -x.csv")
    assert distance(written("-x.csv")[1], dense(-0.1 * A, G, 1e-4)) < 2e-3


def test_the_readers_options(solve):
    rows = table_text("время,сигнал", S, G).replace(",", "|").replace(".", ",").splitlines()
    rows[5] = "0,2|?"
    Path("odd.txt").write_bytes("\n".join(rows).encode("cp1251"))
    printed = solve(
        "odd.txt --kernel exponential --grid log:0.5:5000:41 --encoding cp1251 --delimiter | "
        "--decimal , --table 0 --columns время,сигнал --skip-bad-rows --mu 1e-4 --out x.csv"
    )
    assert "Dropped 1 row with a missing or bad cell: line 6" in printed
    kept = np.arange(60) != 4
    assert distance(written()[1], dense(0.1 * A[kept], G[kept], 1e-4)) < 2e-3


@pytest.mark.parametrize("matrix", ["A.npy", "A.npz --variable K", "A.mat --variable K", "A.txt"])
def test_a_matrix_and_one_column_of_data(solve, matrix):
    np.save("A.npy", A)
    np.savez("A.npz", K=A, other=A.T)
    savemat("A.mat", {"K": A, "other": A.T})
    np.savetxt("A.txt", A)
    np.savetxt("g.txt", G)
    solve(f"g.txt --matrix {matrix} --mu 1e-3 --out x.csv")
    assert distance(written()[1], dense(A, G, 1e-3)) < 2e-3


def test_a_saved_study_opens_and_can_be_changed(solve):
    first = solve(f"{BASE} --nonnegative --sigma 1e-3 --rule gcv --save a.study --out x.csv")
    again = solve("a.study --out again.csv")
    assert again.splitlines()[1:-1] == first.splitlines()[:-2]
    assert Path("again.csv").read_bytes() == Path("x.csv").read_bytes()
    solve("a.study --no-nonnegative --delta 0.008 --mu 1e-4 --save b.study")
    assert distance(open_study("b.study").x, dense(0.1 * A, G, 1e-4)) < 2e-3
    assert "saved study" in solve("a.study --columns 0,1", code=1)
    assert "is an input" in solve("a.study --save a.study", code=1)


@pytest.mark.parametrize(("name", "mark"), [("x.svg", b"<svg"), ("x.PNG", b"\x89PNG")])
def test_plots(solve, name, mark):
    solve(f"{BASE} --plot {name}")
    assert mark in Path(name).read_bytes()[:500]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("missing.csv --kernel s*t --grid lin:0:1:9", "Cannot open missing.csv"),
        ("data.csv", "Give a kernel"),
        (f"{BASE} --kernel 9**9**9**9", "too large"),
        (f"{BASE} --grid log:1:2:99999999999", "limit"),
        (f"{BASE} --columns time,nothing", '"signal"'),
        (f"{BASE} --columns ''", "two columns"),
        (f"{BASE} --sigma -1e-3", "positive"),
        (f"{BASE} --sigma 1 --delta 1", "one way only"),
        (f"{BASE} --variable A", "--matrix"),
        (f"{BASE} --save ./data.csv", "is an input"),
        ("missing.csv --matrix data.csv --save data.csv", "is an input"),
        (f"{BASE} --save x.csv", "same file"),
        (f"{BASE} --plot x.jpg", ".svg or .png"),
        ("missing.csv --plot nowhere/x.svg", "folder does not exist"),
    ],
)
def test_errors_write_nothing(solve, line, message):
    before = Path("data.csv").read_bytes()
    assert message in solve(f"{line} --out x.csv", code=1)
    assert [path.read_bytes() for path in Path().iterdir()] == [before]


@pytest.mark.parametrize("encoding", ["ascii", "cp1252"])
def test_a_console_without_greek(tmp_path, encoding):
    path = tmp_path / "data.csv"
    path.write_text(table_text("τ,signal", S, G), encoding="utf-8")
    printed = subprocess.check_output(
        [sys.executable, "-m", "explorer", "solve", path, *BASE.split()[1:]],
        cwd=ROOT,
        env={**os.environ, "PYTHONIOENCODING": encoding},
    )
    assert b"\nmu " in printed
    assert b'"tau"' in printed


@pytest.mark.parametrize(
    ("show", "words"),
    [
        (lambda: print(Study(s=S, g=G, matrix=A, nonnegative=True).solve()), ["x >= 0", "sigma ="]),
        (lambda: main(["solve", "--help"]), ["fixed mu", "gaussian:WIDTH", "--no-nonnegative"]),
        (lambda: main(["export", "--help"]), ["delta"]),
    ],
)
def test_a_pipe_on_windows_gets_readable_text(show, words, monkeypatch):
    monkeypatch.setattr(sys, "stdout", pipe := TextIOWrapper(BytesIO(), "cp1252"))
    with suppress(SystemExit):
        show()
    pipe.seek(0)
    printed = " ".join(pipe.read().split())
    assert all(word in printed for word in words)
    assert not re.search(r"\\u|\?", printed)


def test_the_file_that_takes_the_printed_output_is_not_replaced(tmp_path):
    log = tmp_path / "log.txt"
    log.write_text("earlier\n")
    command = [sys.executable, "-m", "explorer", "solve", *BASE.split(), "--out", log]
    with log.open("a") as stream:
        assert subprocess.call(command, cwd=ROOT, stdout=stream, stderr=stream) == 1
    assert re.match(r"earlier\n.*own output goes there", log.read_text())
