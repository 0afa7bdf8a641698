"""From a table to a study: formulas in the columns, recipes, counters, runs and maps."""

import re

import numpy as np
import pandas as pd
import pytest

from benchmarks import deer
from explorer import InputError, SolveWarning, Study, read_table
from explorer.declare import declared
from explorer.study import RECIPES, Selection
from tests.study.helpers import table_text, two_peaks

S, G = two_peaks()
FILE = table_text("time (ms),Real,Imag,spare", S, G, G / 2, 0 * S + 2).encode()


def read(content=FILE, **fields):
    return Study.from_file(content, **{"kernel": "exp(-s/t)", **fields})


@pytest.mark.parametrize(
    ("fields", "s", "g", "sigma"),
    [
        ({"s_formula": "time/1000", "g_formula": "c1 - imag"}, S / 1000, G / 2, None),
        ({"columns": "0,Imag", "s_formula": "2*s", "g_formula": "g*s"}, 2 * S, G * S, None),
        ({"g_formula": "2*Real", "sigma_formula": "spare + g"}, S, 2 * G, 2 + 2 * G),
        ({"g_formula": "Real + i*Imag", "phase": True}, S, G + 0.5j * G, None),
        ({"columns": ("time", 1, 2), "phase": True}, S, G + 0.5j * G, None),
        ({"sigma_formula": "0.5"}, S, G, 0 * S + 0.5),
    ],
)
def test_formulas_in_the_columns(fields, s, g, sigma):
    study = read(**fields)
    assert (study.s, study.g, study.sigma) == tuple(map(pytest.approx, (s, g, sigma)))


def test_a_column_named_g_and_the_g_of_sigma():
    study = read(table_text("s,other,g", S, S, G).encode(), g_formula="g + 1", sigma_formula="g")
    assert study.g == pytest.approx(G + 1)
    assert np.array_equal(study.sigma, study.g)


def test_only_the_cells_and_the_points_that_are_used_must_be_good():
    content = b"a,b,c\n1,?,9\n2,1,4\n3,1,1\n4,1,-1\n"
    assert read(content, g_formula="sqrt(c)", s_range=":3").system.g.tolist() == [3, 2, 1]
    assert read(content, g_formula="sqrt(c)", leave_out="3").system.g.tolist() == [3, 2, 1]
    with pytest.raises(InputError, match=r'line 5, formula "sqrt\(c\)": g must .* --leave-out 3'):
        read(content, g_formula="sqrt(c)")


@pytest.mark.parametrize(
    ("fields", "option", "message"),
    [
        ({"g_formula": "__import__('os')"}, "g_formula", "unknown name"),
        ({"g_formula": "2*time"}, "columns", "both come from column 0"),
        ({"g_formula": "c4"}, "g_formula", "c3"),
        ({"s_formula": "i*s"}, "s_formula", "complex"),
        ({"s_formula": "1/(s - 0.1)"}, "s_formula", "line 2"),
        ({"sigma_formula": "-1"}, "sigma_formula", "σ must be positive"),
        ({"sigma_formula": "1", "sigma_column": 3}, "sigma", "not both"),
        ({"recipe": "nmr"}, "recipe", "'impedance'"),
        ({"s2": "1,2"}, "s2", "Give kernel2"),
        ({"run": 0}, "run", "no run"),
        ({"response": table_text("a,b", S[:9], G[:9]).encode()}, "response", "9 values, but g"),
        ({"response": table_text("a,b", 2 * S, G).encode()}, "response", "other points"),
    ],
)
def test_bad_keywords_are_named(fields, option, message):
    with pytest.raises(InputError, match=message) as raised:
        read(**fields)
    assert raised.value.option == option


def test_recipes_hold_only_keywords_that_exist():
    known = {*declared(Study), *declared(Selection), "labels"}
    assert len(RECIPES) == 7
    assert all(recipe.fields.keys() <= known for recipe in RECIPES.values())


def test_a_recipe_shows_what_it_filled_in_and_can_be_changed():
    study = Study.from_file(FILE, recipe="fluorescence", counts=False)
    assert (study.terms, study.nonnegative, study.t_label) == (("1",), True, "lifetime")
    assert "filled in kernel='exp(-s/t)', terms=" in repr(study)
    changed = Study.from_file(FILE, recipe="fluorescence", delta=1, terms="", nonnegative=False)
    assert (changed.terms, changed.nonnegative, changed.sigma) == ((), False, None)
    assert "sigma_formula" not in repr(changed)


@pytest.mark.slow
@pytest.mark.parametrize("header", ["", "Pt,time,signal"])
def test_a_counter_is_named_and_the_kernel_is_not_blamed(header):
    content = table_text(header, np.arange(60), S, G).encode()
    with pytest.warns(SolveWarning):
        (message,) = read(content, nonnegative=True).solve().messages
    assert "is a counter" in message
    assert "--columns 1,2" in message
    assert not read(content, columns="1,2", nonnegative=True).solve().messages


S1, S2 = np.geomspace(1, 1000, 7), np.linspace(2, 20, 10)
MAP = np.outer(1 - 2 * np.exp(-S1 / 50), np.exp(-S2 / 5))
TURNED = (MAP * np.exp(2j)).view(float)
POINTS = np.c_[np.repeat(S1, 10), np.tile(S2, 7), MAP.ravel()]


def read_map(content, **fields):
    return read(content.encode(), kernel="inversion-recovery", kernel2="exp(-s/t)", **fields)


@pytest.mark.parametrize(
    ("content", "fields"),
    [
        (table_text(",".join(["delay", *map(str, S2)]), S1, MAP), {}),
        (table_text("", S1, MAP), {"s2": "2,4,6,8,10,12,14,16,18,20"}),
        (table_text("", MAP / 2), {"s1": S1, "s2": "lin:2:20:10", "g_formula": "2*g"}),
        (
            table_text("", TURNED),
            {"s1": "log:1:1000:7", "s2": S2, "complex_pairs": True, "phase": True},
        ),
        (table_text("a,b,c", POINTS[::-1]), {"columns": "a,b,c"}),
    ],
    ids=range(5),
)
def test_the_layouts_of_a_map(content, fields):
    system = read_map(content, **fields).system
    assert system.data == pytest.approx(MAP)
    assert np.concatenate(system.s) == pytest.approx(np.r_[S1, S2])


@pytest.mark.parametrize(
    ("content", "fields", "message"),
    [
        (table_text("", S1, MAP), {}, "no heading with the s of its columns"),
        (table_text("", TURNED), {"s1": S1, "s2": S2}, "--complex-pairs"),
        (table_text("", TURNED), {"s2": S2, "complex_pairs": True}, "--s1"),
        (table_text("", MAP), {"s1": "1,2", "s2": S2}, "2 values, but the data have 7 rows"),
        (table_text("", MAP), {"s1": "a,b", "s2": S2}, "Cannot read s1"),
        (table_text("a,b,c", POINTS[1:]), {"columns": "a,b,c"}, "exactly once"),
        (table_text("", S1, MAP), {"s2": S2, "sigma_formula": "1"}, "take no sigma_formula"),
    ],
    ids=range(7),
)
def test_a_map_that_is_not_clear_is_refused(content, fields, message):
    with pytest.raises(InputError, match=message):
        read_map(content, **fields)


@pytest.mark.parametrize("g", [np.sin(np.arange(60) / 9) + 2, np.exp(-np.arange(60) / 9)])
def test_a_skipped_index_can_be_s_and_a_column_out_of_order_is_doubted(g):
    content = pd.DataFrame({"g": g, "err": np.sqrt(g)}, index=range(1, 61)).to_csv().encode()
    assert re.search(r'column 0 "g", which is out of order.*index,0', read(content).cautions[0])
    study = read(content, columns="index,g", sigma_column="err")
    assert (study.s.tolist(), study.g.tolist(), study.cautions) == ([*range(1, 61)], [*g], ())
    assert read(content, columns="index,0", s_formula="2*index").s[-1] == 120
    with pytest.raises(InputError, match=r'no column "2".* 1 "err", "index"'):  # counted with it
        read(content, columns="0,1", sigma_column=2)
    assert read_table(content).column("index")[0] == 1


def test_an_s_that_is_named_or_chosen_may_be_in_any_order():
    order = np.random.default_rng(0).permutation(60)
    named, unnamed = (table_text(top, S[order], G[order]).encode() for top in ("time,g", "a,b"))
    assert read(named).cautions == read(unnamed, columns="0,1").cautions == ()
    assert "out of order" in read(unnamed).cautions[0]


@pytest.mark.parametrize(
    ("given", "sigma"),
    [
        ({}, None),
        ({"mu": 1e-3, "L": "L1"}, None),
        ({"sigma": 2.0}, 2),
        ({"sigma_formula": "3"}, 3),
        *(({key: value}, 10) for key, value in [("counts", False), ("rule", "gcv"), ("L", "TV")]),
        ({"g_formula": "g - 50*(s > 8)"}, 10),
    ],
)
def test_the_fluorescence_recipe_takes_counts_where_it_can(given, sigma):
    s = np.arange(20.0)
    content = table_text("time,photons", s, np.rint(100 * np.exp(-s / 4))).encode()
    study = Study.from_file(content, recipe="fluorescence", **given)
    assert (study.counts, np.ravel(study.sigma)[0]) == (sigma is None, sigma)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::explorer.SolveWarning")
def test_the_deer_recipe_finds_the_distances_the_depth_and_the_background():
    signal = deer.simulate(2)
    content = table_text("time (µs),echo", signal.times, 500 * signal.values).encode()
    answer = Study.from_file(content, recipe="deer").solve()
    truth = np.interp(answer.t, signal.distances, signal.distribution)
    assert np.linalg.norm(answer.x / answer.area - truth) < 0.2 * np.linalg.norm(truth)
    found = [answer.parameters[name].value for name in ("depth", "rate")]
    assert found == pytest.approx([signal.depth, signal.rate], abs=0.01)
    assert Study.from_file(content, recipe="deer", mu=1e-3).L == "L0"
