"""`Study`, `Answer`, the `solve` command and study files of version 1, as first released.

The files in studies/ were written by that release, from the data S and G below.
"""

import dataclasses
import json
import shlex
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse
from scipy.io import savemat

from explorer import (
    Answer,
    EntryMatrix,
    InputError,
    Result,
    SolveWarning,
    Study,
    open_study,
    read_matrix,
    read_table,
    solve,
    trace,
)
from explorer.cli import main
from explorer.study.sample import sample_path

STUDIES = Path(__file__).with_name("studies")
S, T, GRID = np.geomspace(0.1, 2000, 60), np.geomspace(1, 1000, 16), "log:1:1000:16"
A = 0.2 * np.exp(-S[:, None] / T)
X = np.exp(-0.5 * (np.log10(T / 30) / 0.4) ** 2)
G = A @ X + 1e-3 * np.random.default_rng(0).standard_normal(60)
BASE = f"data.csv --kernel exp(-s/t) --grid {GRID}"

quiet = pytest.mark.filterwarnings("ignore::explorer.SolveWarning")


def make(**fields):
    return Study(**{"s": S, "g": G, "kernel": "exp(-s/t)", "grid": GRID, **fields})


def distance(x, reference):
    return np.linalg.norm(x - reference) / np.linalg.norm(reference)


def tikhonov(mu):
    return np.linalg.solve(A.T @ A + mu * np.eye(16), A.T @ G)


def written():
    return np.loadtxt("x.csv", delimiter=",", skiprows=1).T


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    columns = np.c_[S, G, np.full(60, 1e-3)]
    np.savetxt("data.csv", columns, delimiter=",", header="time,signal,sd", comments="")

    def run(line, code=0):
        assert main(["solve", *shlex.split(line)]) == code
        printed = capsys.readouterr()
        return printed.err if code else printed.out

    return run


def test_the_sample_and_every_part_of_an_answer(tmp_path):
    study = Study.from_file(
        sample_path(),
        columns=("time", "signal"),
        kernel="exp(-s/t)",
        grid="log:0.5:5000:121",
        nonnegative=True,
    )
    answer = study.solve()
    assert isinstance(answer, Answer)
    assert isinstance(answer.result, Result)
    assert answer.study is study
    assert answer.messages == ()
    assert [peak.position for peak in answer.peaks] == pytest.approx([12, 180], rel=0.05)
    assert [peak.area for peak in answer.peaks] == pytest.approx([350, 650], rel=0.02)
    assert [share for _, _, share in answer.peaks] == pytest.approx([0.35, 0.65], rel=0.02)
    assert answer.log_mean == pytest.approx(12**0.35 * 180**0.65, rel=0.01)
    assert answer.weight == pytest.approx(np.full(121, 1 / 30))
    kernel = np.exp(-answer.s[:, None] / answer.t)
    assert answer.fit == pytest.approx(kernel @ (answer.x * answer.weight), abs=0.5)
    assert answer.residuals == pytest.approx(answer.g - answer.fit)
    assert f"log-mean  {answer.log_mean:.4g}" in answer.summary()
    answer.to_csv(tmp_path / "x.csv")
    assert (tmp_path / "x.csv").read_text() == answer.csv_text()
    assert answer.csv_text().startswith("t,x,weight\n")
    answer.save(tmp_path / "a.study")
    assert (tmp_path / "a.study").read_bytes() == answer.to_bytes()
    assert open_study(tmp_path / "a.study").peaks == answer.peaks
    assert np.array_equal(open_study(answer.to_bytes(), name="a").x, answer.x)
    with np.load(tmp_path / "a.study") as parts:
        assert json.loads(parts["study.json"])["format"] == "aca-explorer study"
        assert np.array_equal(parts["result/x"], answer.x)


@pytest.mark.parametrize(
    "fields",
    [
        {"kernel": "exponential"},
        {"kernel": lambda s, t: np.exp(-s / t)},
        {"grid": ("log", 1, 1000, 16)},
        {"grid": T},
        {"s": S[::-1], "g": G[::-1]},
        {"s": [0.01, *S], "g": [np.nan, *G], "s_range": (0.05, None)},
        {"kernel": None, "matrix": A},
        {"kernel": None, "matrix": sparse.csr_array(A), "grid": None, "s": None},
        {"kernel": None, "matrix": EntryMatrix(lambda i, j: A[i, j], A.shape)},
        {"L": np.eye(16), "name": "a", "notes": ("b",), "labels": ("c", "d")},
    ],
)
def test_the_ways_to_state_one_problem(fields):
    assert distance(make(mu=1e-3, **fields).solve().x, tikhonov(1e-3)) < 2e-3


def test_a_study_is_frozen_checked_and_holds_its_system():
    study = dataclasses.replace(make(), L="L2", sigma=1e-3)
    with pytest.raises(dataclasses.FrozenInstanceError):
        study.L = "L1"
    with pytest.raises(InputError):
        dataclasses.replace(study, grid="log:0:1:9")
    system = study.system
    assert np.array_equal(solve(system.A, system.g, **system.options).x, study.solve().x)
    assert solve(system.A, system.g, **system.options, band=True, eta1=0.5).band.shape == (16,)
    assert distance(trace(system.A, system.g, **system.options).result.x, X) < 0.1


def test_a_kernel_that_does_not_suit_the_data_warns():
    with pytest.warns(SolveWarning):
        assert make(grid="log:0.1:2:16", nonnegative=True).solve().messages


@quiet
@pytest.mark.parametrize(
    ("flags", "fields"),
    [
        ("--sigma 0.001 -L L2", {"sigma": 1e-3, "L": "L2"}),
        ("--sigma-column sd --columns 0,signal", {"sigma_column": "sd", "columns": (0, "signal")}),
        ("--delta 0.008 --method paper", {"delta": 0.008, "method": "paper"}),
        ("--relative-noise 0.002 --seed 4", {"relative_noise": 0.002, "seed": 4}),
        ("--mu 1e-4 --max-steps 6 --L L1", {"mu": 1e-4, "max_steps": 6, "L": "L1"}),
        ("--pivoting partial --space cross", {"pivoting": "partial", "space": "cross"}),
        ("--range -5:100 --nonnegative", {"s_range": (None, 100), "nonnegative": True}),
        ("--range 1: --rule gcv", {"s_range": "1:", "rule": "gcv"}),
    ],
)
def test_flags_and_their_keywords(command, flags, fields):
    command(f"{BASE} {flags} --out x.csv")
    study = Study.from_table(read_table("data.csv"), kernel="exp(-s/t)", grid=GRID, **fields)
    assert np.array_equal(written()[1], study.solve().x)
    assert not np.array_equal(written()[1], make().solve().x)


def test_the_readers_flags(command):
    rows = [f"{s}|{g}".replace(".", ",") for s, g in zip(S, G, strict=True)]
    Path("odd.txt").write_bytes("\n".join(["время|а, б", *rows, "3000|?"]).encode("cp1251"))
    command(
        f"odd.txt --kernel exponential --grid {GRID} --encoding cp1251 --delimiter | --decimal , "
        """--table 0 --columns 'время,"а, б"' --skip-bad-rows --mu 1e-3 --out x.csv"""
    )
    assert distance(written()[1], tikhonov(1e-3)) < 2e-3
    reading = {"encoding": "cp1251", "delimiter": "|", "decimal": ",", "table": 0}
    study = Study.from_file("odd.txt", matrix=A, skip_bad_rows=True, **reading)
    assert study.g == pytest.approx(G)


def test_a_matrix_from_a_file(command):
    savemat("A.mat", {"A": A, "other": A.T})
    np.savetxt("g.csv", G)
    command("g.csv --matrix A.mat --variable A --mu 1e-3 --out x.csv")
    assert distance(written()[1], tikhonov(1e-3)) < 2e-3
    assert written()[2].tolist() == [1] * 16
    study = Study.from_file("g.csv", matrix=read_matrix("A.mat", variable="A"), mu=1e-3)
    assert np.array_equal(study.solve().x, written()[1])


def test_outputs_and_a_saved_study_as_the_file(command):
    command(f"{BASE} --nonnegative --rule gcv --save a.study --plot x.svg")
    assert "<svg" in Path("x.svg").read_text(encoding="utf-8")
    command("a.study --out x.csv --plot x.png")
    assert Path("x.png").read_bytes().startswith(b"\x89PNG")
    assert np.array_equal(written()[1], open_study("a.study").x)
    command("a.study --no-nonnegative --mu 1e-3 --out x.csv")
    assert distance(written()[1], tikhonov(1e-3)) < 2e-3


def test_exit_codes(command):
    assert "input" in command(f"{BASE} --out data.csv", code=1)
    assert "missing.csv" in command(f"missing.csv --kernel s*t --grid {GRID}", code=1)
    assert "warning" in command(f"{BASE} --grid log:0.1:2:16 --nonnegative")
    with pytest.raises(SystemExit) as end:
        command(f"{BASE} --no-such-flag")
    assert end.value.code == 2


SAVED = {
    "formula": {
        "kernel": "exp(-s/t)",
        "grid": GRID,
        "nonnegative": True,
        "s_range": (0.2, None),
        "name": "données.csv",
        "notes": ("A note.",),
        "labels": ("time (ms)", "signal"),
        "seed": 3,
    },
    "function": {"grid": GRID, "L": "L2", "delta": 0.008, "max_steps": 16},
    "dense": {"grid": GRID, "mu": 1e-4, "kernel": None},
    "sparse": {
        "s": None,
        "relative_noise": 0.002,
        "method": "paper",
        "pivoting": "guarded",
        "space": "full",
        "rule": "discrepancy",
    },
}


@pytest.mark.parametrize("kind", SAVED)
def test_version_1_opens_whole_and_solves_again(kind, command):
    path = STUDIES / f"{kind}.study"
    answer = open_study(path)
    study, result = answer.study, answer.result
    assert {name: getattr(study, name) for name in SAVED[kind]} == SAVED[kind]
    with np.load(path) as parts:
        stored = json.loads(parts["study.json"])
        assert stored["version"] == 1
        for name in ("s", "g", "sigma"):
            if f"study/{name}" in parts:
                assert np.array_equal(getattr(study, name), parts[f"study/{name}"])
        for name, value in stored["result"].items():
            if isinstance(value, str) and value.endswith(".npy"):
                assert np.array_equal(getattr(result, name), parts[value])
            elif name not in ("spectrum", "status", "messages"):
                assert getattr(result, name) == value
    assert result.status.name == stored["result"]["status"]
    assert list(result.messages) == stored["result"]["messages"]
    assert np.isfinite(result.curves.residual).all()
    assert study.system.A.toarray() == pytest.approx(A[-len(answer.g) :], abs=1e-9)
    assert distance(study.solve().x, X) < 0.1
    assert distance(dataclasses.replace(study, mu=result.mu, rule=None).solve().x, answer.x) < 0.01
    assert np.array_equal(open_study(answer.to_bytes()).x, answer.x)
    assert "as saved" in command(f"{shlex.quote(str(path))} --out x.csv")
    assert np.array_equal(written()[1], answer.x)


def test_version_1_keeps_a_given_penalty():
    assert np.array_equal(open_study(STUDIES / "dense.study").study.L, np.diff(np.eye(16), axis=0))
    assert np.array_equal(open_study(STUDIES / "sparse.study").study.L.toarray(), np.eye(16))


def test_a_saved_function_asks_for_the_kernel_on_another_grid():
    with pytest.raises(InputError, match="kernel"):
        dataclasses.replace(open_study(STUDIES / "function.study").study, grid="log:1:100:16")
