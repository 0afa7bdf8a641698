"""Headers, footers and gaps: the clean result, or an error that names the line."""

import numpy as np
import pytest

from explorer.errors import InputError
from tests.files.samples import CSV, ROWS, SPACED, TABBED, body, interrupted, read

CLEAN = {
    "no header": body(),
    "title": "Sample A, run 2\n\n" + CSV,
    "settings": "Gain,40\nTemperature,25.5\nScans,16\n" + CSV,
    "settings against the data": "Gain 40\nTemperature 25.5\n" + SPACED,
    "long header": "".join(f"Channel {i} = {i / 7}\n" for i in range(3000)) + CSV,
    "long header, same delimiter": "".join(f"Lens {i} : {i / 7}\n" for i in range(99)) + SPACED,
    "labelled pairs": "".join(f"Range{i}:\t0.5\t{i}\n" for i in range(99)) + TABBED,
    "number of rows": "title\n8\n" + SPACED,
    "spectrometer": "FIRSTX\t0.5\nNPOINTS\t8\nXYDATA\n" + TABBED + "\n[Comments]\nBand\t2.0\n",
    "markers": ">>>>>Begin Spectral Data<<<<<\n" + TABBED + ">>>>>End Spectral Data<<<<<\n",
    "JCAMP": "##TITLE=x\n##XYPOINTS=(XY..XY)\n" + body("{}, {}") + "##END=\n",
    "Grace": '@ title "x"\n@ legend 0.78, 0.8\n@ s0 legend "P"\n' + SPACED + "&\n",
    "Octave": "# name: A\n# rows: 8\n# columns: 2\n" + body(" {} {}"),
    "MATLAB literal": "A = [\n" + body("{} {};") + "];\n",
    "rules": "s   g\n--- ---\n" + SPACED + "*******\n",
    "Markdown": "| s | g |\n|---|---|\n" + body("| {} | {} |"),
    "dashes for units": "s,g\n-,-\n" + body(),
    "total": CSV + "Total,3209.0\n",
    "footer of settings": CSV + "Temperature,25.0\nGain,40\n",
    "footer that counts": SPACED + "8 rows written\n",
    "footer with a date": SPACED + "2021-03-04 12:00\n",
    "footer with a time": SPACED + "Elapsed 12.5 s\n",
    "comment inside": interrupted("# pause 1 2\n"),
    "semicolon comment": interrupted("; paused\n", "{} {}"),
    "comments at line ends": body("{},{} # point {i}"),
    "blank rows": interrupted("\n  \n,\n"),
    "double spacing": CSV.replace("\n", "\n\n"),
    "repeated header": "s,g\n" + interrupted("\ns,g\n"),
    "margins": ",,\n,s,g,\n" + body(",{},{},"),
    "pandas index": ",s,g\n" + body("{i},{},{}"),
    "pandas index, filtered": ",s,g\n" + body("{i},{},{}").replace("\n7,", "\n12,"),
    "pandas, no names": ",0,1\n" + body("{i},{},{}"),
    "pandas, no names or index": "0,1\n" + body(),
    "pandas, printed": "     s    g\n" + body("{i}  {}  {}"),
    "R": '"s" "g"\n' + body('"{j}" {} {}'),
}


@pytest.mark.parametrize("text", CLEAN.values(), ids=CLEAN)
def test_the_layout_does_not_change_the_numbers(text):
    assert read(text).values.tolist() == ROWS


@pytest.mark.parametrize(
    ("text", "names", "units"),
    [
        (body(), ("0", "1"), ("", "")),
        ("# s g\n" + SPACED, ("s", "g"), ("", "")),
        ("My sample\nt I\n" + SPACED, ("t", "I"), ("", "")),
        ("s,g\n" + TABBED, ("s", "g"), ("", "")),
        ("s,g\n[ms],(mV)\n" + body(), ("s", "g"), ("ms", "mV")),
        ("s,g\nms,1\n" + body(), ("s", "g"), ("ms", "1")),
        ("Time\tSignal\nms\tV\nrun one\tcore A\n" + TABBED, ("Time", "Signal"), ("ms", "V")),
        ("Time (ms) Signal (V)\n" + SPACED, ("Time (ms)", "Signal (V)"), ("ms", "V")),
        ('"Lag\n(ms)",g\n' + body(), ("Lag (ms)", "g"), ("ms", "")),
        ("time,25.5\n" + body(), ("time", "25.5"), ("", "")),
        ("2θ,300K\n" + body(), ("2θ", "300K"), ("", "")),
    ],
)
def test_names_and_units(text, names, units):
    table = read(text)
    assert (table.names, table.units, table.values.tolist()) == (names, units, ROWS)


DAMAGED = {
    "first, no header": (body().replace("980.5", "oops"), 1),
    "first s": (CSV.replace("0.5,980", "oops,980"), 2),
    "first s is a spreadsheet's error": (CSV.replace("0.5,980", "#DIV/0!,980"), 2),
    "first s looks like a name": (CSV.replace("0.5,980", "x,980"), 2),
    "first s is in brackets": (body().replace("0.5,980", "(0.5),980"), 1),
    "first has units": (CSV.replace("0.5,980.5", "0.5 ms,980.5 mV"), 2),
    "first has a remark": (SPACED.replace("980.5", "over range"), 1),
    "first has another delimiter": (CSV.replace("0.5,980.5", "0.5;980.5"), 2),
    "first is cut short": (SPACED.replace(" 980.5", ""), 1),
    "first gives the shape": ("8 2\n" + SPACED, 1),
    "first stands apart": ("400 25.5\n\n" + SPACED, 1),
    "empty cell": (CSV.replace("410.75", ""), 5),
    "overflow": (CSV.replace("410.75", "1e999"), 5),
    "slipped comma": (CSV.replace("410.75", "410,75"), 5),
    "a cell missing between spaces": (body("{} {} 0.1").replace("410.75 ", ""), 4),
    "a word": (interrupted("paused\n"), 5),
    "stray quote": (CSV.replace("4.75,410", '"4.75,410'), 5),
    "last s": (CSV.replace("64.75", "oops"), 9),
    "last is cut short": (CSV.replace(",3.75", ""), 9),
    "last has a remark": (SPACED.replace(" 3.75", " over range"), 8),
    "last is the sum": (CSV + "131,3209\n", 10),
    "last stands apart": (CSV + "\n16.4,401.1\n", 11),
}


@pytest.mark.parametrize(("text", "line"), DAMAGED.values(), ids=DAMAGED)
def test_a_bad_row_is_named_and_dropped_only_on_request(text, line):
    with pytest.raises(InputError, match=rf"data.csv, line {line}, .*--skip-bad-rows"):
        read(text).columns(0, 1)
    table = read(text, skip_bad_rows=True)
    kept = np.column_stack(table.columns(0, 1)).tolist()
    assert len(kept) >= len(ROWS) - 1
    assert all(row in ROWS for row in kept)
    assert table.dropped(0, 1) == f"Dropped 1 row with a missing or bad cell: line {line}."


@pytest.mark.parametrize(
    "rows",
    [
        ROWS[::-1],
        [ROWS[i] for i in (3, 0, 7, 5, 1, 6, 2, 4)],
        [*ROWS, ROWS[2]],
        [[0, 1], [0.1, 0.82], [0.2, 0.67], [0.3, 0.55], [0.4, 0.45]],
        [[2.0**i, 2.0**i] for i in range(20)],
        [[7 - i, 0.5 * i] for i in range(8)],
        ROWS[:1],
    ],
    ids=["falling", "shuffled", "repeat", "from 0,1", "doubling", "counting down", "one row"],
)
def test_unusual_data_are_kept_in_the_order_of_the_file(rows):
    assert read(body(rows=rows)).values.tolist() == rows


def test_the_point_0_1_under_a_header_is_data():
    assert read("s,g\n0,1\n" + body()).values.tolist() == [[0, 1], *ROWS]


def test_an_unnamed_first_column_of_measurements_is_kept():
    assert read(",a,b\n" + body("{j}0,{},{}")).column(0).tolist() == list(range(10, 90, 10))


def test_a_run_of_bad_rows_at_the_end_is_not_taken_for_a_footer():
    table = read(CSV + body("{}00,OVER", [[1], [2], [3], [4]]), skip_bad_rows=True)
    assert table.dropped(0, 1).endswith("lines 10-13.")


def test_a_page_break_does_not_end_the_table():
    table = read("s,g\n" + interrupted("\f\nPage 2\ns,g\n"), skip_bad_rows=True)
    assert np.column_stack(table.columns(0, 1)).tolist() == ROWS


def test_the_notes_account_for_every_line():
    table = read("Title\n\ns,g\nms,mV\n" + interrupted("# pause\n") + "END\n")
    assert table.lines.tolist() == [5, 6, 7, 8, 10, 11, 12, 13]
    assert table.notes[3:] == (
        "The data are on lines 5-13.",
        'Line 3 gives the column names: "s,g".',
        'Line 4 gives the units: "ms,mV".',
        'Skipped lines 1-2 above the data: "Title".',
        'Skipped line 9 as a comment: "# pause".',
        'Skipped line 14 below the data: "END".',
    )


def test_data_that_run_along_rows_get_a_hint():
    assert "save them as columns" in " ".join(read("1 2 3 4 5 6 7 8\n9 7 5 4 3 2 1 1\n").notes)


@pytest.mark.parametrize("gap", ["\n", "s,g\n", "\nSecond run\ns,g\n", "# again\n"])
def test_two_tables_need_a_choice(gap):
    text = CSV + gap + body(rows=ROWS[:5])
    with pytest.raises(InputError, match=r"holds 2 tables.*8 rows.*5 rows.*--table 0"):
        read(text)
    assert read(text, table=0).values.tolist() == ROWS
    assert read(text, table="1").values.tolist() == ROWS[:5]


@pytest.mark.parametrize(
    "second",
    [body(rows=ROWS[::-1]), "s,g\n" + body("{1},{0}"), "peak,a,b\n1,2,3\n2,3,4\n3,4,5\n"],
    ids=["falling", "unordered", "small"],
)
def test_a_second_table_is_neither_merged_nor_passed_over(second):
    with pytest.raises(InputError, match="holds 2 tables"):
        read(CSV + body("1{j}0,{1}") + "\n" + second)


def test_a_table_is_chosen_by_its_title():
    text = "First\n" + TABBED + "\nCount Rate\n" + body("{}\t{}", ROWS[:5])
    assert read(text, table="count rate").values.tolist() == ROWS[:5]
    with pytest.raises(InputError, match=r'no table "third".*"First"'):
        read(text, table="third")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        (" \n\n", "is empty"),
        ("s (ms),g\n", r"no table.*\(ms\).*below the header"),
    ],
)
def test_a_file_without_data(text, message):
    with pytest.raises(InputError, match=message):
        read(text)
