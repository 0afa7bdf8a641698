"""Instruments' odd headers: each name and unit on its own column, or on none."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from explorer import InputError, read_table
from tests.files.samples import ROWS, body, read

TIME, SIGNAL = ([row[at] for row in ROWS] for at in (0, 1))
INDENTED = body("\t{i}\t{}\t{}")
COMMAS = body("{j},{},{}")

NAMED = {
    "indented": "CURVE\tTABLE\t8\n\tPt\tTime\tFreq\n\t#\ts\tHz\n" + INDENTED,
    "# as a unit": "Pt\tTime\tFreq\n#\ts\tHz\n" + body("{i}\t{}\t{}"),
    "# as a unit, commas": "Pt,Time,Freq\n#,s,Hz\n" + COMMAS,
    "# as a unit, spaces": " Pt Time Freq\n # s Hz\n" + body(" {i} {} {}"),
    "% as a unit": "Load\tTime\tFreq\n%\ts\tHz\n" + body("0.{j}\t{}\t{}"),
    "only the rows indented": "Pt\tTime\tFreq\n#\ts\tHz\n" + INDENTED,
    "only the header indented": "\tPt\tTime\tFreq\n\t#\ts\tHz\n" + body("{i}\t{}\t{}"),
    "commented": "#\tTime\tFreq\n#\ts\tHz\n" + body("{}\t{}"),
    "tabs above commas": "Pt\tTime (s)\tFreq (Hz)\n" + COMMAS,
    "tabs and units above commas": "Pt\tTime\tFreq\n-\ts\tHz\n" + COMMAS,
    "tabs above commas, a comma in a name": "Pt\tTime, s\tFreq [Hz]\n" + COMMAS,
    "tabs above commas, commas in names": "Pt\tTime, s\tFreq, Hz\n" + COMMAS,
    "commas above semicolons": "Pt,Time/s,Freq/Hz\n" + body("{j};{};{}"),
    "label": "Block data:\tPoint\tTime\tFreq\n\t\t[s]\t[Hz]\n" + INDENTED,
    "label and a sentence": (
        "Points:\t1\t8\nBlock data:\tPoint\tTime\tFreq\nmeasured at rest\n\t\t[s]\t[Hz]\n"
        + INDENTED
    ),
    "label and a remark": "Block data:\tPoint\tTime\tFreq\n\t\t\tmean\n\t\t[s]\t[Hz]\n" + INDENTED,
    "label and remarks": "Data:\tPoint\tTime\tFreq\n\t\tset\tmean\n\t\t[s]\t[Hz]\n" + INDENTED,
    "label and a full line": "Data:\tPt\tTime\tFreq\n\ta\tfew\twords\n\t\t[s]\t[Hz]\n" + INDENTED,
    "label over no column": "Columns:\tTime (s)\tFreq (Hz)\n" + body("{}\t{}"),
    "one quoted cell": '"  Pt    Time (s)    Freq (Hz)"\n' + COMMAS,
    "one quoted cell, single spaces": '"Pt Time(s)   Freq (Hz)"\n' + COMMAS,
    "one quoted cell above spaces": '"Time (s)   Freq (Hz)"\n' + body("{} {}"),
    "slashes": "Time/s, Freq/Hz\n\n" + body("{}, {}"),
    "spaced slashes": "Time / s\tFreq / Hz\n" + body("{}\t{}"),
    "full-width brackets": "Time（s）,Freq（Hz）\n" + body(),
    "in": "Time in s;Freq in Hz\n" + body("{};{}"),
    "a last column of remarks": "Time (s),Freq (Hz),Comment\n" + body(),
}


@pytest.mark.parametrize("text", NAMED.values(), ids=NAMED)
def test_names_and_units_land_on_their_columns(text):
    table = read(text)
    assert [column.tolist() for column in table.columns("Time", "Freq")] == [TIME, SIGNAL]
    assert [table.units[table.index(name)] for name in ("Time", "Freq")] == ["s", "Hz"]
    assert table.names[table.index("Time")].startswith("Time")


UNSURE = {
    "three over four": "Time,Re,Im\n" + body("{j}.5,{},{},0.1"),
    "three over a counter and three": "Time,Re,Im\n" + body("{j},{},{},0.1"),
    "tabs": "Time\tRe\tIm\n" + body("{j}\t{}\t{}\t0.1"),
    "spaces": "Time Re Im\n" + body("{j}.5 {} {} 0.1"),
    "commented": "# Time Re Im\n" + body("{j}.5 {} {} 0.1"),
    "below a title that fits": "Run of the day\nTime Re Im\n" + body("{j}.5 {} {} 0.1"),
    "four over three": "Pt,Time,Re,Im\n" + body("{},{},0.1"),
    "either way": ",Time,Re\n" + body("{},{},"),
}


@pytest.mark.parametrize("text", UNSURE.values(), ids=UNSURE)
def test_names_that_do_not_fit_are_not_used_and_a_note_says_so(text):
    table = read(text)
    assert table.names == tuple(map(str, range(len(table.names))))
    assert any("wrong column" in note for note in table.notes)
    with pytest.raises(InputError, match=r'no column "Time".*wrong column'):
        table.column("Time")


def test_units_that_do_not_fit_are_not_used():
    table = read("Pt,Time,Freq\nms,Hz\n" + COMMAS)
    assert (table.names, table.units) == (("Pt", "Time", "Freq"), ("", "", ""))
    assert any("do not fit" in note for note in table.notes)


def test_a_title_is_not_split_into_names():
    assert read("Decay of sample\n" + COMMAS).names == ("0", "1", "2")


def test_a_ratio_is_no_name_with_a_unit():
    table = read("S/N,S,I/I0\n" + COMMAS)
    assert (table.index("s"), table.units[2]) == (1, "")


@pytest.mark.slow
@settings(derandomize=True, database=None, deadline=None, max_examples=300)
@given(st.data())
def test_no_name_lands_on_another_column(data):
    names = ["Time", "Real", "Imag", "Sigma", "Fit"][: data.draw(st.integers(2, 5))]
    missing = data.draw(st.sampled_from([None, None, *range(len(names))]))
    delimiter, own = (data.draw(st.sampled_from([",", ";", "\t", "  "])) for _ in range(2))
    start = data.draw(st.sampled_from(["", "# ", "Columns:" + own]))
    header = start + own.join(name for at, name in enumerate(names) if at != missing)
    margin, end = (data.draw(st.sampled_from(["", delimiter])) for _ in range(2))
    values = np.arange(1, 9)[:, None] * 1.25 + 0.1 * np.arange(len(names))
    rows = [margin + delimiter.join(f"{value:.2f}" for value in row) + end for row in values]
    table = read("\n".join([header, *rows]))
    for at, name in enumerate(names):
        if name in table.names:
            assert table.column(name) == pytest.approx(values[:, at])
    assert missing is not None or table.names == tuple(names)


def scattering(first=0.009):
    return np.column_stack(
        [first + 0.002 * np.arange(60), *np.random.default_rng(0).random((3, 60))]
    )


@pytest.mark.parametrize("first", [0.009, 5.25])
@pytest.mark.parametrize(
    "header",
    [
        "0 0 0 0\n3 (F12.5,2E16.6)\n",
        "LOQ Tue 20-FEB SAMPLE: 83404\n 60 0 0 0 1 60 0\n 0 0 0 0\n 3 (F12.5,2E16.6)\n",
        "0.0 0.0 0.0 0.5\n(4e16.6)\n",
        "1 60 0 0\n0 0 0 0\nQ I dI dQ\n",
        "Sample 7\n0 0 0 0\nData follow\n",
    ],
)
def test_numbers_in_a_header_are_no_points(header, first):
    rows = scattering(first)
    table = read(header + body("{} {} {} {}", rows.tolist()))
    assert table.values.tolist() == rows.tolist()


@pytest.mark.parametrize("header", ["", "Q I dI dQ\n"])
def test_a_first_point_at_zero_is_kept_beside_a_damaged_row(header):
    text = header + "0 0 0 0\n0.001 lost 1 1\n" + body("{} {} {} {}", scattering().tolist())
    assert len(read(text, skip_bad_rows=True).column(1)) == 61


@pytest.mark.parametrize(
    ("form", "counter"),
    [("{i} {} {}", True), ("10{i} {} {}", True), ("{j} {1} 0.1", False), ("{i} {}", False)],
)
def test_a_counter_before_s(form, counter):
    assert read(body(form)).starts_with_counter == counter


def test_single_quotes_are_no_part_of_a_name():
    assert read_table(b"'Freq (Hz)',Z',Z''\n1,2,3\n4,5,6\n").names == ("Freq (Hz)", "Z'", "Z''")


@pytest.mark.parametrize("corner", ["", "s1", "delay / echo"])
def test_the_heading_of_a_map(corner):
    heading = [f"{0.5 + at}" for at in range(8)]
    rows = [[f"{10 * row}", *(f"{row / at:.3f}" for at in range(1, 9))] for row in range(1, 6)]
    table = read_table("\n".join(map(",".join, [[corner, *heading], *rows])).encode())
    assert (table.names[1:], table.column(0).tolist()) == (tuple(heading), [10, 20, 30, 40, 50])


@pytest.mark.parametrize("delimiter", "\t,;")
def test_a_header_that_ends_with_a_delimiter_may_lack_its_first_name(delimiter):
    table = read(("Re/Ohm\tIm/Ohm\t\n" + body("{}\t{}\t0.{j}")).replace("\t", delimiter))
    assert table.names == ("0", "1", "2")
    with pytest.raises(InputError, match="wrong column"):
        table.column("Re")


@pytest.mark.parametrize("unit", ["V vs. Ref.", "mV vs SCE", "A rms", "bits"])
def test_units_with_words_are_not_taken_for_names(unit):
    table = read(f"CURVE\tTABLE\n\tPt\tT\tVf\n\t#\ts\t{unit}\n" + INDENTED)
    assert (table.names, table.units) == (("Pt", "T", "Vf"), ("", "s", unit))


@pytest.mark.parametrize(
    "units", [("1/s", "10^-3"), ("1000/K", "10⁻³"), ("1/cm", "1/cm"), ("10^3 Hz", "1e-3 V")]
)
def test_units_that_start_with_digits_are_no_bad_row(units):
    table = read(f"rate,strain\n{','.join(units)}\n" + body())
    assert (table.names, table.units, table.values.tolist()) == (("rate", "strain"), units, ROWS)
