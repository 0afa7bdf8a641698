"""Instruments' files, as they are and as they might have been saved."""

from pathlib import Path

import pytest

from explorer.errors import InputError
from explorer.files.table import read_table

MEASURED = Path(__file__).parents[3] / "shared" / "measured"
NMR, DLS = MEASURED / "nmr" / "IR_bunter.txt", MEASURED / "dls" / "MW002-03.ASC"

pytestmark = pytest.mark.skipif(
    not MEASURED.is_dir(), reason="the measured files are not part of the repository"
)


def test_inversion_recovery():
    table = read_table(NMR)
    s, g = table.columns("X", "Real")
    assert table.names == ("X", "Y", "Real", "Imaginary")
    assert (len(s), s[0], g[0], s[-1], g[-1]) == (32, 0.02, 48345, 5693.147, -49330)


def test_light_scattering_has_two_tables():
    with pytest.raises(InputError, match=r'0 "Correlation" \(182 rows.*1 "Count Rate".*--table'):
        read_table(DLS)
    correlation, rate = read_table(DLS, table="Correlation"), read_table(DLS, table=1)
    assert (correlation.values.shape, rate.values.shape) == ((182, 9), (254, 9))
    assert correlation.good_rows(*range(9)).all()
    assert rate.column(0)[-1] == 29.66366


@pytest.mark.slow
@pytest.mark.parametrize("path", [NMR, DLS], ids=["NMR", "DLS"])
@pytest.mark.parametrize(
    ("delimiter", "mark"), [(",", "."), (";", ","), (" ", "."), (" ", ","), ("\t", ",")]
)
def test_saved_another_way(path, delimiter, mark):
    text = path.read_bytes().decode("latin-1").replace(".", mark).replace("\t", delimiter)
    table, original = read_table(text.encode("utf-16"), table=0), read_table(path, table=0)
    assert (table.names, table.values.tolist()) == (original.names, original.values.tolist())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "shape", "column", "first"),
    [
        ("nmr/CPMG_bunter.txt", (23148, 4), "Imaginary", -11846),
        ("nmr/IR_sandstone.csv", (32, 2), 1, -122.4),
        ("nmr/T1IRT2.dat", (16, 2048), 1, 2467.99),
        ("eis/Circuit1_EIS_1.z", (48, 9), "Freq", 5e4),
        ("tcspc/Atto550_DNA.txt", (4096, 2), "Chan", 1),
        ("tcspc/irf.txt", (4096, 2), "Data", 0),
        ("thermal/MOSFET_tim.txt", (8117, 2), "Usens", 0.61997533),
    ],
)
def test_each_file_as_it_is(file, shape, column, first):
    table = read_table(MEASURED / file)
    assert (table.values.shape, table.column(column)[0], table.runs) == (shape, first, ())
    assert not table.faults
    assert not table.starts_with_counter
