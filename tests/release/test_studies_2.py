"""What the second release added to `Study`, `Answer` and the command. Never change this file."""

import json
import shlex
from pathlib import Path

import numpy as np
import pytest
from scipy import special

from explorer import Study, open_study, read_table
from explorer.cli import main
from tests.release.kinds import (
    AREA,
    DECAY,
    GLOW,
    GRID,
    KINDS,
    MAP,
    OMEGA,
    PULSE,
    RUNS,
    S1,
    S2,
    TIME,
    G,
    S,
    T,
    X,
    Z,
    distance,
)

BASE = f"data.csv --kernel exp(-s/t) --grid {GRID}"
AXES = (
    "--kernel 1-2*exp(-s/t) --kernel2 exp(-s/t) --grid log:10:1000:9 --grid2 log:2:200:9 "
    "--nonnegative"
)
KEYS = """area log_mean intervals peaks terms shift shift_error phase rms_residual weighted_rms
sigma correlation file notes points kernel grid L prior mu rule k approximation status warnings"""

pytestmark = pytest.mark.filterwarnings("ignore::explorer.SolveWarning")


def write(name, *columns, header=""):
    np.savetxt(name, np.column_stack(columns), delimiter=",", header=header, comments="")


def solved(kind):
    return Study(**KINDS[kind]).solve()


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write("data.csv", S, G, header="time,signal")

    def run(line, code=0):
        assert main(["solve", *shlex.split(line), "--json"]) == code
        return json.loads(capsys.readouterr().out)

    return run


def test_the_figures_of_an_answer():
    answer = Study(**DECAY, nonnegative=True, L="auto", sigma=np.linspace(9e-4, 11e-4, 60)).solve()
    assert answer.area == pytest.approx(AREA, rel=0.01)
    assert answer.rms_residual == pytest.approx(np.sqrt(np.mean(answer.residuals**2)))
    assert answer.weighted_rms == pytest.approx(1, rel=0.3)
    for name in ("area", "log_mean"):
        low, high = answer.intervals[name]
        assert low < getattr(answer, name) < high
    assert len(answer.intervals["peaks"]) == len(answer.peaks) > 0
    low, high = answer.x_interval
    assert np.all((low <= answer.x) & (answer.x <= high))
    assert (answer.shift, answer.shift_error, answer.phase) == (None, None, None)


def test_the_json(command):
    found = command(f"{BASE} --term 1 --nonnegative")
    assert set(KEYS.split()) <= set(found)
    assert {"area", "log_mean"} <= set(found["intervals"])
    assert {"position", "area", "share", "established", "intervals"} <= set(found["peaks"][0])
    assert {"position", "area"} <= set(found["peaks"][0]["intervals"])
    assert {"formula", "value", "error"} <= set(found["terms"][0])
    assert (found["file"], found["status"], found["shift"]) == ("data.csv", "CONVERGED", None)


@pytest.mark.parametrize(
    ("flags", "fields"),
    [
        ("--L auto", {"L": "auto"}),
        ("--term 1 --term s", {"terms": ("1", "s")}),
        ("--x0 1/t --t-label T2", {"x0": "1/t", "t_label": "T2"}),
        ("--bounds 0:0.98", {"bounds": (0, 0.98)}),
        ("--bounds 0:", {"bounds": (0, None)}),
        ("--leave-out 3,17", {"leave_out": (3, 17)}),
        ("--correlation 0.2", {"correlation": 0.2}),
        ("--correlation auto -L L1", {"correlation": "auto", "L": "L1"}),
        ("--approximation dense", {"approximation": "dense"}),
        ("--stop paper --delta 0.008", {"stop": "paper", "delta": 0.008}),
        ("--s-formula 2*time --g-formula 3*c1", {"s_formula": "2*c0", "g_formula": "3*g"}),
        ("--sigma-formula 0.001*(1+abs(g))", {"sigma_formula": "0.001*(1 + abs(signal))"}),
        ("--recipe t2", {"recipe": "t2"}),
    ],
)
def test_flags_and_their_keywords(command, flags, fields):
    command(f"{BASE} {flags} --save a.study")
    study = Study.from_file("data.csv", kernel="exp(-s/t)", grid=GRID, **fields)
    x = open_study("a.study").x
    assert np.array_equal(x, study.solve().x)
    assert not np.array_equal(x, Study(**DECAY).solve().x)


def test_a_grid_is_proposed():
    study = Study(**KINDS["proposed"])
    assert study.system.grid is not None
    assert study.solve().log_mean == pytest.approx(30, rel=0.05)


def test_terms_as_a_formula_and_as_an_array():
    baseline, drift = solved("terms").terms
    assert baseline.formula == "1"
    assert (baseline.value, drift.value) == pytest.approx((0.5, 1e-5), rel=0.05)
    assert 0 < baseline.error < 0.05


def test_complex_data(command):
    answer = solved("complex")
    assert answer.residuals == pytest.approx(answer.g - answer.fit)
    assert np.iscomplexobj(answer.fit)
    assert answer.study.system.g == pytest.approx(np.r_[Z.real, Z.imag])
    assert distance(answer.x, X) < 0.1
    assert solved("phase").phase == pytest.approx(np.degrees(0.7), abs=0.1)
    write("turned.csv", S, 0 * G, G)
    for flags in ("--columns 0,1,2", "--g-formula c1+i*c2"):
        found = command(f"turned.csv --recipe t2 --grid {GRID} --phase {flags}")
        assert (found["phase"], found["area"]) == pytest.approx((90, AREA), rel=0.01)


def test_a_response_and_its_shift(command):
    answer = solved("response")
    assert answer.shift == pytest.approx(0.05, abs=0.02)
    assert 0 < answer.shift_error < 0.05
    assert answer.result.term_errors.shape == answer.result.terms.shape == (2,)
    write("glow.csv", TIME, GLOW.round(), PULSE, header="time,counts,pulse")
    write("pulse.csv", TIME, PULSE)
    line = "glow.csv --recipe fluorescence --grid log:0.5:8:13 --shift 0.05"
    for flags in ("--response pulse.csv", "--response-column pulse"):
        found = command(f"{line} {flags}")
        assert (found["area"], found["log_mean"]) == pytest.approx((1e4, 2), rel=0.03)
        assert (found["shift"], found["terms"][0]["formula"]) == (0.05, "1")
    for fields in ({"response": "pulse.csv"}, {"response_column": "pulse"}):
        study = Study.from_file("glow.csv", kernel="exp(-s/t)", grid="log:0.5:8:13", **fields)
        assert distance(study.response / study.response.sum(), PULSE / PULSE.sum()) < 1e-9


def test_two_axes():
    answer = solved("two-axes")
    assert answer.x.shape == (9, 9)
    assert answer.log_mean == pytest.approx((100, 20), rel=0.05)
    assert max(answer.peaks, key=lambda peak: peak.area).position == pytest.approx(
        (100, 20), rel=0.1
    )
    assert [len(axis) for axis in (*answer.s, *answer.t, *answer.weight)] == [9, 24, 9, 9, 9, 9]
    assert answer.csv_text().startswith("t1,t2,x,weight\n")


@pytest.mark.parametrize(
    "line",
    [
        "headed.csv --range2 :150",
        "bare.csv --s1 log:1:3000:10 --s2 s2.csv",
        "pairs.csv --s1 log:1:3000:10 --s2 lin:0.5:200:24 --complex-pairs --phase",
        "long.csv --columns 0,1,2",
    ],
)
def test_the_layouts_of_a_map(command, line):
    write("headed.csv", S1, MAP, header=",".join(["s1", *map(str, S2)]))
    write("bare.csv", MAP)
    write("s2.csv", S2)
    write("pairs.csv", np.stack([0.6 * MAP, 0.8 * MAP], axis=-1).reshape(10, 48))
    write("long.csv", np.repeat(S1, 24), np.tile(S2, 10), MAP.ravel())
    assert command(f"{line} {AXES}")["log_mean"] == pytest.approx([100, 20], rel=0.05)


def test_the_keywords_of_a_map(command):
    write("pairs.csv", np.stack([0.6 * MAP, 0.8 * MAP], axis=-1).reshape(10, 48))
    study = Study.from_file(
        "pairs.csv",
        kernel="inversion-recovery",
        kernel2="exponential",
        grid="log:10:1000:9",
        grid2="log:2:200:9",
        s1=",".join(map(str, S1)),
        s2="lin:0.5:200:24",
        s_range2=(None, 150),
        complex_pairs=True,
        phase=True,
    )
    assert study.system.A.shape == (10 * np.sum(S2 <= 150), 81)


@pytest.mark.parametrize(
    ("recipe", "columns", "flags"),
    [
        ("t2", (S, G), ""),
        ("inversion-recovery", (S, AREA - 2 * G), ""),
        ("light-scattering", (S, np.sign(G) * G**2), ""),
        ("impedance", (OMEGA / (2 * np.pi), Z.real, Z.imag), "--columns 0,1,2"),
        ("thermal", (S, 5 - G), ""),
        ("thermal", (S, -G), "--term ''"),
    ],
)
def test_the_recipes(command, recipe, columns, flags):
    write("data.csv", *columns)
    found = command(f"data.csv --recipe {recipe} --grid {GRID} {flags}")
    assert (found["area"], found["log_mean"]) == pytest.approx((AREA, 30), rel=0.03)
    assert bool(found["terms"]) == (recipe in ("impedance", "thermal") and "term" not in flags)


def test_several_files_and_one_that_fails(command):
    write("double.csv", S, 2 * G)
    Path("bad.csv").write_text("No numbers here.\n")
    line = f"data.csv bad.csv double.csv --recipe t2 --grid {GRID} --out table.csv"
    first, failed, last = command(line, code=1)
    assert (first["area"], last["area"]) == pytest.approx((AREA, 2 * AREA), rel=0.01)
    assert set(failed) == {"file", "error"}
    assert len(Path("table.csv").read_text(encoding="utf-8").splitlines()) == 4


def test_one_run_a_row(command):
    Path("runs.csv").write_text(RUNS)
    table = read_table("runs.csv")
    assert (len(table.runs), len(table.values)) == (2, 2)
    for key in ("second", 1):
        assert table.choose_run(key).column("Corr") == pytest.approx(2 * G)
    line = f"runs.csv --recipe t2 --grid {GRID}"
    assert [run["area"] for run in command(line)] == pytest.approx([AREA, 2 * AREA], rel=0.01)
    assert command(f"{line} --run second")["area"] == pytest.approx(2 * AREA, rel=0.01)
    assert Study.from_file("runs.csv", run=1, recipe="t2", grid=T).g == pytest.approx(2 * G)


def entries(kernel, s, grid):
    return Study(s=s, g=np.arange(len(s)), kernel=kernel, grid=grid).system.A.toarray()


@pytest.mark.parametrize(
    ("kernel", "integral"),
    [
        ("integration", lambda s, t: np.minimum(s, t)),
        ("s > t", lambda s, t: np.minimum(s, t)),
        ("(s > t)/sqrt(s - t)", lambda s, t: -2 * np.sqrt(np.maximum(s - t, 0))),
        ("abel", lambda s, t: 2 * np.sqrt(np.maximum(t**2 - s**2, 0))),
        ("log(abs(s - t))", lambda s, t: special.xlogy(t - s, abs(t - s)) - t),
    ],
)
def test_a_kernel_that_breaks_is_integrated_over_each_cell(kernel, integral):
    s = np.array([0.11, 0.525, 0.87])
    expected = np.diff(integral(s[:, None], np.linspace(0, 1, 21)))
    assert entries(kernel, s, "lin:0.025:0.975:20") == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(
    ("names", "function"),
    [
        ("real re", np.real),
        ("imag im", np.imag),
        ("angle arg", np.angle),
        ("abs", np.abs),
        ("conj", np.conj),
    ],
)
def test_the_functions_of_complex_values(names, function):
    s, t = np.array([0.11, 0.23, 0.37]), np.linspace(0.5, 0.9, 41)
    expected = 0.01 * np.real((1 + 2j) * function(s[:, None] + 1j * t))
    for name in names.split():
        assert entries(f"re((1 + 2*i)*{name}(s + i*t))", s, t) == pytest.approx(expected)


def test_a_formula_takes_its_limit_where_it_gives_zero_over_zero():
    s, t = np.array([0, 0.5, 1]), np.linspace(0, 1, 21)
    assert entries("sin(s*t)/(s*t)", s, t) == pytest.approx(0.05 * np.sinc(np.outer(s, t) / np.pi))
