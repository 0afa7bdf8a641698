import csv
import json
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
from scipy import stats
from scipy.io import savemat

from explorer import Study, open_study
from explorer.cli import main
from explorer.solver.regularize.rules import RULES
from tests.study.helpers import ROOT, decay, dense, distance, table_text, two_peaks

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


def test_it_prints_what_it_read_and_found(solve):
    printed = solve(f"{BASE} --nonnegative --out x.csv")
    for expected in ("60 rows and 3 columns", 'Skipped line 1 .*"A title"', "estimated"):
        assert re.search(expected, printed)
    assert {"noise", "μ", "k", "fit", "peaks"} <= {line.split()[0] for line in printed.splitlines()}
    peaks = np.array(re.findall(r"t = (\S+), area (\S+)", printed), dtype=float)
    assert peaks == pytest.approx(np.array([[10, 0.4], [200, 0.6]]), rel=0.1)
    t, x, weight = written()
    assert decay(S[:, None], t) @ (x * weight) == pytest.approx(G, abs=4e-3)


@pytest.mark.slow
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


@pytest.mark.slow
@pytest.mark.parametrize("data", ["g.txt", "a.study"])
def test_a_matrix_is_transposed_and_its_notes_are_shown(solve, data):
    np.savetxt("g.txt", G)
    np.savetxt("A.txt", A.T, header="the response")
    Study(g=G, matrix=2 * A, mu=1e-3).solve().save("a.study")
    assert "ranspose" in solve(f"{data} --matrix A.txt", code=1)
    printed = solve(f"{data} --matrix A.txt --transpose --mu 1e-3 --out x.csv")
    assert re.search('(?s)A.txt as a matrix of 41 × 60.*"# the response"', printed)
    assert distance(written()[1], dense(A, G, 1e-3)) < 2e-3
    assert "--transpose" in solve("g.txt --matrix A.txt", code=1)
    assert "Only a matrix" in solve(f"{BASE} --transpose", code=1)


@pytest.mark.slow
@pytest.mark.parametrize("fit", ["--fit a=1:2 --fit b=0.29", "--fit 'a=1.6; b=0.25:0.35'"])
def test_parameters_are_fitted_saved_and_fitted_again(solve, fit):
    Path("ir.csv").write_text(
        table_text("time,signal", S, 1 - 1.8 * G / G[0] + 0.1 * np.cos(S**0.3))
    )
    line = "ir.csv --kernel 1-a*exp(-s/t) --term cos(s^b) --grid log:0.5:900:31 --nonnegative"
    assert "--fit a=1:2" in solve(line, code=1)
    found = json.loads(solve(f"{line} {fit} --save a.study --json"))["parameters"]
    assert [found[name]["value"] for name in "ab"] == pytest.approx([1.8, 0.3], abs=0.03)
    assert json.loads(solve("a.study --json"))["parameters"] == found
    again = json.loads(solve("a.study --fit a=1:1.7 --fit b=0.3 --json"))["parameters"]
    assert again["a"]["value"] == pytest.approx(1.7)


@pytest.mark.slow
@pytest.mark.parametrize("response", ["inlet.csv --columns time,outlet", "shape.txt"])
def test_a_response_with_no_kernel_is_deconvolved(solve, response):
    s, lag = np.arange(200) * 0.5, np.arange(-20, 21) * 0.5
    noise = np.random.default_rng(0).normal(0, 1e-4, 200)
    Path("out.csv").write_text(table_text("time,outlet", s, 6 * stats.norm.pdf(s, 40, 2.5) + noise))
    Path("inlet.csv").write_text(table_text("time,inlet", lag, 2 * stats.norm.pdf(lag, 0, 1.5)))
    np.savetxt("shape.txt", 2 * stats.norm.pdf(lag, 0, 1.5))
    found = json.loads(solve(f"out.csv --response {response} --nonnegative --json"))
    assert [found[key] for key in ("area", "mean", "width")] == pytest.approx([3, 40, 2], rel=0.1)


def test_a_saved_study_opens_and_can_be_changed(solve):
    first = solve(f"{BASE} --nonnegative --sigma 1e-3 --rule gcv --save a.study --out x.csv")
    again = solve("a.study --out again.csv")
    assert again.splitlines()[1:-1] == first.splitlines()[:-2]
    assert Path("again.csv").read_bytes() == Path("x.csv").read_bytes()
    solve("a.study --no-nonnegative --delta 0.008 --mu 1e-4 --save b.study")
    assert distance(open_study("b.study").x, dense(0.1 * A, G, 1e-4)) < 2e-3
    assert "saved study" in solve("a.study --columns 0,1", code=1)
    assert "is an input" in solve("a.study --save a.study", code=1)


@pytest.mark.slow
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
@pytest.mark.slow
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


@pytest.mark.slow
def test_the_file_that_takes_the_printed_output_is_not_replaced(tmp_path):
    log = tmp_path / "log.txt"
    log.write_text("earlier\n")
    command = [sys.executable, "-m", "explorer", "solve", *BASE.split(), "--out", log]
    with log.open("a") as stream:
        assert subprocess.call(command, cwd=ROOT, stdout=stream, stderr=stream) == 1
    assert re.match(r"earlier\n.*own output goes there", log.read_text())


def test_json_is_all_that_is_printed(solve):
    Path("raised.csv").write_text(table_text("time,signal", S, G + 0.25))
    line = "raised.csv --recipe t2 --grid log:0.5:1000:41 --term 1 --term s --json --out x.csv"
    found = json.loads(solve(line), parse_constant=pytest.fail)
    t, x, weight = written()
    assert found["area"] == pytest.approx(x @ weight)
    assert found["log_mean"] == pytest.approx(np.exp(np.average(np.log(t), weights=x)))
    assert [term["formula"] for term in found["terms"]] == ["1", "s"]
    assert found["terms"][0]["value"] == pytest.approx(0.25, abs=0.01)
    peaks = [[peak[name] for name in ("position", "area", "share")] for peak in found["peaks"]]
    assert np.array(peaks) == pytest.approx(np.array([[10, 0.4, 0.4], [200, 0.6, 0.6]]), rel=0.1)
    for name in ("area", "log_mean"):
        assert found["intervals"][name][0] < found[name] < found["intervals"][name][1]
    assert all(peak["established"] for peak in found["peaks"])
    assert (found["shift"], found["warnings"]) == (None, [])


@pytest.mark.slow
def test_several_files_give_a_row_each_and_a_bad_one_does_not_stop_the_rest(solve, capsys):
    Path("=twice.csv").write_text(table_text("time,signal", S, 2 * G))
    Path("bad.csv").write_text("no numbers here\n")
    Path("short.csv").write_text("1,1\n1,2\n1,3\n")
    names = ["data.csv", "bad.csv", "missing.csv", "short.csv", "=twice.csv"]
    line = ["solve", *names, "--recipe", "t2"]
    assert main([*line, "--out", "table.csv"]) == 1
    printed = capsys.readouterr()
    assert [row.split()[0] for row in printed.out.splitlines()] == ["file", *names]
    assert [row.split()[1].rstrip(":") for row in printed.err.splitlines()] == names[1:4]
    rows = list(csv.DictReader(Path("table.csv").read_text(encoding="utf-8").splitlines()))
    assert [float(row["area"] or 0) for row in rows] == pytest.approx([1, 0, 0, 0, 2], rel=0.01)
    assert rows[-1]["file"] == "'=twice.csv"
    assert main([*line, "--json"]) == 1
    found = json.loads(capsys.readouterr().out)
    assert ["error" in row for row in found] == [False, True, True, True, False]
    assert "one data set" in solve("data.csv data.csv --recipe t2 --save a.study", code=1)


@pytest.mark.slow
@pytest.mark.parametrize("columns", ["", "--columns Lag,Corr"])
def test_one_run_a_row(solve, columns):
    lags = np.geomspace(0.1, 1000, 48)
    noise = 1e-3 * np.random.default_rng(0).standard_normal(48)
    names = [f"{name}[{k}]" for name in ("Lag", "Corr") for k in range(1, 49)]
    rows = [[f"S{t}", *lags, *(np.exp(-lags / t) + noise)] for t in (5, 20, 80)]
    text = "\n".join(",".join(map(str, row)) for row in [["Sample", *names], *rows])
    Path("runs.csv").write_text(text)
    found = json.loads(solve(f"runs.csv --recipe t2 {columns} --json"))
    assert [row["file"] for row in found] == [f"runs.csv, S{t}" for t in (5, 20, 80)]
    assert [row["log_mean"] for row in found] == pytest.approx([5, 20, 80], rel=0.03)
    assert json.loads(solve("runs.csv --recipe t2 --run S20 --json"))["area"] == found[1]["area"]


@pytest.mark.slow
def test_a_response_is_read_as_the_data_are(solve):
    channel = np.arange(300)
    pulse, late = (np.exp(-0.5 * ((channel - top) / 4) ** 2) for top in (30, 32.5))
    exact = np.convolve(late / late.sum(), 1e4 * np.exp(-channel / 40))[:300]
    counts = np.random.default_rng(0).poisson(exact + 100)
    Path("decay.txt").write_text(table_text("ch,sd,counts", channel, channel % 7, counts))
    Path("irf.txt").write_text(table_text("ch,sd,counts", channel, channel % 7, pulse))
    line = (
        "decay.txt --recipe fluorescence --columns ch,counts --s-formula 0.1*ch --response irf.txt"
    )
    found = json.loads(solve(f"{line} --json --save a.study"))
    assert (found["shift"], found["log_mean"]) == pytest.approx((0.25, 4), rel=0.05)
    assert json.loads(solve("a.study --json")) == found
    assert "is an input" in solve(f"{line} --out irf.txt", code=1)
    Path("both.txt").write_text(table_text("ch,prompt,counts", channel, pulse, counts))
    for data in ("both.txt", "decay.txt --response both.txt"):
        options = "--recipe fluorescence --columns ch,counts --s-formula 0.1*ch --json"
        again = json.loads(solve(f"{data} {options} --response-column prompt"))
        assert again["peaks"] == found["peaks"]
