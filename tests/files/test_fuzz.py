"""Seeded properties: what is written is read back, no row is lost, and every error is ours."""

from dataclasses import dataclass
from io import BytesIO

import numpy as np
import pytest
from hypothesis import HealthCheck, assume, given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.io import mmwrite, savemat

from explorer.errors import InputError
from explorer.files.matrices import read_matrix
from explorer.files.table import read_table
from tests.files.samples import CSV, ROWS, SPACED, workbook, written

seeded = settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=200,
    suppress_health_check=list(HealthCheck),
)

PREAMBLES = [
    [],
    ["Decay of sample 7", ""],
    ["# exported 2024-03-01 12:00:05", "# gain 40"],
    ["[Setup]", "Gain=40", "Window=1.0,1.0", "Scans=16", "", "[Data]"],
    ["Gain{d}40", "Scans{d}16", "Delay{d}1500", "Points{d}32", ""],
    ["Temperature [K] :\t293.1", "Angle :\t90", "", '"Correlation"'],
]
FOOTERS = [[], ["", ""], ["END"], ["", "Monitor{d}23013"], ["Total:{d}5"], ["# 32 rows"]]
BAD_CELLS = ["oops", "NaN", "#DIV/0!", "1.2.3", "-", "over range", "12x", "<5", "****", "inf", ""]
PIECES = [*"0159.,;\t \n\n\r\"'#-+eE()|%\0−", "1.5", "2,5", "1,234", "s", "nan", "1,2\n", "3 4\n"]


@dataclass
class Saved:
    cells: list[list[str]]
    values: np.ndarray
    delimiter: str
    above: list[str]
    below: list[str]
    ending: str
    encoding: str

    def content(self):
        lines = [*self.above, *map(self.delimiter.join, self.cells), *self.below]
        return self.ending.join(lines).replace("{d}", self.delimiter).encode(self.encoding)

    def lines(self):
        return [len(self.above) + row + 1 for row in range(len(self.cells))]


@st.composite
def saved_tables(draw, fewest=4):
    count, width = draw(st.integers(fewest, 30)), draw(st.integers(2, 5))
    rng = np.random.default_rng(draw(st.integers(0, 1 << 16)))
    values = rng.normal(size=(count, width)) * 10.0 ** draw(st.integers(-2, 5))
    values[:, 0] = np.cumsum(rng.uniform(0.1, 3, count))[:: draw(st.sampled_from([1, -1]))]
    form = draw(st.sampled_from(["{!r}", "{:.6e}", "{:.4f}", "{:+.2f}", "{:.5E}"]))
    cells = [[form.format(value) for value in row] for row in values.tolist()]
    values = np.array(cells, dtype=float)
    delimiter = draw(st.sampled_from([",", ", ", ";", "\t", " ", "   "]))
    encoding = draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]))
    spelling = {
        "E": draw(st.sampled_from("ED")),
        "-": draw(st.sampled_from("-" if encoding == "cp1252" else "-−")),
        ".": draw(st.sampled_from("." if "," in delimiter else ".,")),
    }
    header = [["delay", "Réel", "Imag", "sigma", "fit"], ["µs", "mV", "mV", "mV", "mV"]]
    header = [delimiter.join(row[:width]) for row in header[: draw(st.integers(0, 2))]]
    return Saved(
        [[cell.translate(str.maketrans(spelling)) for cell in row] for row in cells],
        values,
        delimiter,
        draw(st.sampled_from(PREAMBLES)) + header,
        draw(st.sampled_from(FOOTERS)),
        draw(st.sampled_from(["\n", "\r\n", "\r"])),
        encoding,
    )


@pytest.mark.slow
@seeded
@given(saved_tables())
def test_any_style_is_read_back_exactly(saved):
    table = read_table(saved.content())
    assert table.values.tolist() == saved.values.tolist()
    assert table.lines.tolist() == saved.lines()


@pytest.mark.slow
@seeded
@given(saved_tables(fewest=8), st.data())
def test_a_damaged_row_is_reported_and_the_others_are_kept(saved, data):
    count, width = saved.values.shape
    near_an_end = st.sampled_from([0, 1, 2, count - 3, count - 2, count - 1])
    damaged = data.draw(st.sets(near_an_end | st.integers(0, count - 1), min_size=1, max_size=2))
    for row in damaged:
        column = data.draw(st.integers(0, width - 1))
        saved.cells[row][column] = data.draw(st.sampled_from(BAD_CELLS))
    # Two different words that start rows at an end read as settings.
    assume(not {"oops", "over range"} <= {cells[0] for cells in saved.cells})
    table = read_table(saved.content(), skip_bad_rows=True)
    good = table.good_rows(*range(width))
    assert table.lines.tolist() == saved.lines()
    assert set(np.flatnonzero(~good)) == damaged
    assert table.values[good].tolist() == saved.values[good].tolist()


@pytest.mark.slow
@seeded
@given(st.integers(1, 12), st.integers(2, 12), st.integers(0, 1 << 16), st.data())
def test_a_text_matrix_is_read_back_exactly(rows, columns, seed, data):
    rng = np.random.default_rng(seed)
    matrix = rng.normal(size=(rows, columns)) * rng.integers(0, 2, (rows, columns))
    matrix = data.draw(st.sampled_from([matrix, np.sort(matrix, axis=0), (9 * matrix).round() + 0]))
    stream = BytesIO()
    form, delimiter = data.draw(
        st.tuples(st.sampled_from(["%.18e", "%.17g"]), st.sampled_from(" ,\t"))
    )
    np.savetxt(stream, matrix, fmt=form, delimiter=delimiter)
    assert read_matrix(stream.getvalue(), decimal=".").tolist() == matrix.tolist()


def outcome(reader, content, **options):
    try:
        return reader(content, **options)
    except InputError as error:
        return str(error)


def check_table(content, **options):
    table = outcome(read_table, content, **options)
    if isinstance(table, str):
        assert table.isprintable()
        return
    assert table.values.shape == (len(table.lines), len(table.names))
    assert (np.diff(table.lines) > 0).all()
    assert "".join(table.notes + table.names + table.units).isprintable()
    for index in range(len(table.names)):
        column = outcome(table.column, index)
        assert "line" in column if isinstance(column, str) else np.isfinite(column).all()


options = st.fixed_dictionaries(
    {},
    optional={
        "table": st.sampled_from([0, 1, "s"]),
        "decimal": st.sampled_from(".,"),
        "delimiter": st.sampled_from(",; \t#"),
        "skip_bad_rows": st.booleans(),
    },
)
scraps = st.lists(st.sampled_from(PIECES), max_size=60).map("".join)


@st.composite
def edited(draw, originals, insertions):
    content = draw(st.sampled_from(originals))
    for _ in range(draw(st.integers(1, 4))):
        start, new = draw(st.integers(0, len(content))), draw(insertions)
        content = content[:start] + new + content[start + draw(st.sampled_from([len(new), 9])) :]
    return content


@pytest.mark.slow
@seeded
@given(st.binary() | st.text().map(str.encode) | scraps.map(str.encode), options)
def test_any_input_gives_a_table_or_our_error(content, options):
    check_table(content, **options)


@pytest.mark.slow
@seeded
@given(edited([CSV, SPACED, CSV * 2], st.sampled_from(PIECES) | scraps), options)
def test_an_edited_file_gives_a_table_or_our_error(text, options):
    check_table(text.encode(), **options)


@pytest.mark.slow
@settings(seeded, max_examples=40)
@given(st.lists(st.lists(st.none() | st.floats() | st.sampled_from(BAD_CELLS), max_size=3)))
def test_any_workbook_gives_a_table_or_our_error(rows):
    check_table(workbook(data=rows))


DENSE, SPARSE = np.array(ROWS), sparse.csc_array(ROWS)
BINARY = {
    "npy": written(np.save, DENSE),
    "npz": written(np.savez, A=DENSE),
    "sparse npz": written(sparse.save_npz, SPARSE, compressed=False),
    "mat": written(savemat, {"A": DENSE}),
    "packed mat": written(savemat, {"A": DENSE}, do_compression=True),
    "sparse mat": written(savemat, {"A": SPARSE}),
    "mat 4": written(savemat, {"A": DENSE}, format="4"),
    "sparse mat 4": written(savemat, {"A": SPARSE}, format="4"),
    "Matrix Market": written(mmwrite, SPARSE),
    "dense Matrix Market": written(mmwrite, DENSE),
    "xlsx": workbook(data=ROWS),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", BINARY)
@settings(seeded, max_examples=50)
@given(data=st.data())
def test_a_damaged_binary_file_gives_a_matrix_or_our_error(kind, data):
    content = data.draw(edited([BINARY[kind]], st.binary(min_size=1, max_size=2)))
    matrix = outcome(read_matrix, content, name="A.mat")
    assert "A.mat" in matrix if isinstance(matrix, str) else matrix.ndim == 2
