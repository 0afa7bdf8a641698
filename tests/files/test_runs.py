"""Tables with a whole measurement in each row."""

import numpy as np
import pandas as pd
import pytest

from explorer import InputError, read_table
from tests.files.samples import body, read, workbook

LAG = np.geomspace(0.5, 4000, 48).round(3)
CURVES = {name: np.exp(-LAG / tau).round(6) for name, tau in [("A 1", 90), ("B", 400), ("C", 700)]}


def rows(lag="Lag[{}]", corr="Corr[{}]", order=None, curves=CURVES):
    names = [form.format(at) for form in (lag, corr) for at in range(1, 49)]
    lines = [
        ["Sample", *names],
        *([name, *LAG.tolist(), *g.tolist()] for name, g in curves.items()),
    ]
    return [[line[0], *(line[1 + at] for at in order or range(96))] for line in lines]


def text(lines, delimiter=","):
    return "".join(delimiter.join(map(str, line)) + "\n" for line in lines)


WIDE = {
    "brackets": text(rows()).encode(),
    "tabs and units": text(rows("Lag[{}] (µs)", "Corr[{}]"), "\t").encode(),
    "underscores": text(rows("Lag_{}", "Corr_{}")).encode(),
    "joined": text(rows("Lag{}", "Corr{}"), ";").encode(),
    "in turn": text(rows(order=[at + part for at in range(48) for part in (0, 48)])).encode(),
    "g first": text(rows(order=[*range(48, 96), *range(48)])).encode(),
    "other columns": text(
        [at or "Record", "Size" if at else "Type", *line, 25 if at else "T (°C)"]
        for at, line in enumerate(rows())
    ).encode(),
    "workbook": workbook(data=rows()),
}


@pytest.mark.parametrize("content", WIDE.values(), ids=WIDE)
def test_each_row_is_a_run(content):
    table = read_table(content)
    assert [run.run for run in table.runs] == list(CURVES)
    for run in table.runs:
        assert run.index("Lag") == 0
        assert run.column("Lag").tolist() == LAG.tolist()
        assert run.column("Corr").tolist() == CURVES[run.run].tolist()


def test_a_first_row_of_s():
    table = read(text([["Sample", *LAG], *([name, *g] for name, g in CURVES.items())]))
    assert table.choose_run("B").values.T.tolist() == [LAG.tolist(), CURVES["B"].tolist()]


def test_a_run_is_chosen_by_label_or_number():
    table = read(text(rows()))
    assert table.choose_run("b") is table.choose_run(1) is table.choose_run("1") is table.runs[1]
    for key in (None, "D", 3):
        with pytest.raises(InputError, match=r'0 "A 1", 1 "B", 2 "C"') as caught:
            table.choose_run(key)
        assert caught.value.option == "run"
    assert read(text(rows()[:2])).choose_run().run == "A 1"


def test_a_short_run_ends_early_and_a_bad_point_is_named():
    lines = rows()
    lines[2][47:49] = lines[2][95:97] = "", ""
    lines[3][55] = "NaN"
    first, short, bad = read(text(lines)).runs
    assert (len(first.column(1)), len(short.column(1))) == (48, 46)
    with pytest.raises(InputError, match=r'run "C", line 4, column "Corr": point 7'):
        bad.columns(0, 1)


def test_curves_in_columns_are_no_runs():
    names = [f"{stem}{at}" for stem in ("Re", "Im") for at in range(1, 7)]
    values = np.arange(1, 21)[:, None] * np.arange(1.5, 14)
    for table in (read(text([["f", *names], *values])), read(body())):
        assert table.runs == ()
        assert table.choose_run() is table


@pytest.mark.parametrize("count", [1, 3])
@pytest.mark.parametrize("cell", [list, np.array, lambda values: ",".join(map(str, values))])
def test_lists_inside_cells_are_named_as_the_layout(cell, count):
    runs = [(name, 25.5, cell(LAG.tolist()), cell(g.tolist())) for name, g in CURVES.items()]
    frame = pd.DataFrame(runs[:count], columns=["sample", "T", "lag", "g"])
    for content in (
        frame.to_csv().encode(),
        frame[["lag", "g"]].to_csv(index=False, header=False).encode(),
        workbook(data=frame.map(str).to_numpy().tolist()),
    ):
        with pytest.raises(InputError, match=r"a run in each row, with lists.*two columns"):
            read_table(content)


def test_lists_in_an_instruments_header_do_no_harm():
    assert len(read('gates,"1,2,3,4,5","6,7,8,9,10"\ns,g\n' + body()).lines) == 8
