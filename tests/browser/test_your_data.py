import re
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import expect

from explorer import Study, open_study, read_table
from explorer.study.sample import sample_study

S = np.geomspace(0.1, 300, 40)
NOISE = 1e-3 * np.random.default_rng(1).standard_normal((12, 40))
G = np.exp(-S / 20) + NOISE[0]
GRID = "log:0.5:500:41"
MARKUP = "<img src=x onerror=alert(1)>"
LEADING = {"L": "auto", "nonnegative": True}
DECAY = {"s": S, "kernel": "exp(-s/t)", **LEADING}
OLD_STUDY = Path(__file__).parents[1] / "study" / "version-1.study"


def csv(header, *columns):
    rows = (",".join(map(repr, row)) for row in np.column_stack(columns).tolist())
    return "\n".join([header, *rows]).encode()


def test_the_sample_in_one_click_and_in_the_other_views(visit):
    app, expected = visit("tab=data"), sample_study().solve()
    expect(app.page.locator(".equation")).to_be_hidden()
    app.click("Try the sample")
    app.shows("computed", expected.x)
    app.shows("data − fit", expected.residuals)
    app.says(".summary", f"log-mean {expected.log_mean:.3g}"[:-1])
    app.tab("Choosing μ")
    app.until(lambda: app.plotted("within the bounds").size)
    assert app.plotted("within the bounds").min() >= 0
    app.select("problem", "gravity")
    app.tab("Your data")
    app.click("Back to your data")
    app.shows("computed", expected.x)


def test_from_a_dropped_file_to_a_saved_study(visit):
    app, stranger = visit("tab=data"), visit("tab=data")
    german = csv("", np.arange(40), S, G).decode().replace(",", ";").replace(".", ",")
    content = f"Messung ä {MARKUP}\r\nNr;Zeit;{MARKUP}{german}".encode("cp1252")
    app.drop("file", f"{MARKUP}.csv", content)
    app.says(".preview", f"{MARKUP}.csv: 40 rows, 3 columns")
    app.select("g_column", f"2: {MARKUP}")
    app.select("s_column", "1: Zeit")
    app.type("grid", GRID)
    expected = Study(**DECAY, g=G, grid=GRID).solve()
    app.shows("computed", expected.x)

    app.type("kernel", "exp(-s/tau)")
    app.says(".error", "unknown name")
    expect(app.page.locator(".answer")).to_have_css("opacity", "0.3")
    app.drop("file", "picture.png", b"\x89PNG....", "image/png")
    app.says(".error", "an image")

    saved = app.download("Save the study")
    assert np.allclose(open_study(saved).x, expected.x)
    assert stranger.plotted("computed").size == 0
    stranger.drop("file", "data.study", saved)
    stranger.shows("computed", expected.x)
    expect(stranger.page.locator(".grid input")).to_have_value(GRID)
    stranger.drop("file", "old.study", OLD_STUDY.read_bytes())
    stranger.shows("computed", open_study(OLD_STUDY).x)


def test_a_recipe_for_complex_data_shows_what_it_filled_in(visit):
    Z = 0.2 + 0.1 / (1 + (2j * np.pi * S * 0.03) ** 0.8) + NOISE[0] + 1j * NOISE[1]
    content, app = csv("f,Re,Im", S, Z.real, Z.imag), visit("tab=data")
    app.select("recipe", "Impedance spectrum")
    app.says(".filled", "Terms = 1; i*s")
    app.drop("file", "z.csv", content)
    app.says(".error", "The kernel is complex")
    app.select("imaginary_column", "2: Im")
    app.type("terms", "1; i*s; s")
    app.says(".filled", "Terms = 1; i*s (changed)")
    study = Study.from_file(content, "0,1,2", recipe="impedance", terms="1; i*s; s", L="auto")
    app.shows("computed", study.solve().x)
    grid = app.page.locator(".grid input")
    expect(grid).to_have_attribute("placeholder", f"proposed: {study.system.axes[0].grid}")


@pytest.mark.parametrize("width", [390, 1366])
def test_a_point_is_left_out_by_keyboard_and_taken_back_by_a_tap(visit, width):
    g, app = G - 0.5 * (np.arange(40) == 12), visit("tab=data", width=width)
    app.drop("file", "decay.csv", csv("t,U", S, g))
    app.page.get_by_role("button", name=f"worst point, at s = {S[12]:.3g}").press("Enter")
    app.shows("computed", Study(**DECAY, g=g, leave_out=[12]).solve().x)
    expect(app.page.locator(".leave_out input")).to_have_value("12")
    assert app.page.evaluate("document.documentElement.scrollWidth") <= width
    app.page.locator(".plot-answer_data .bk-Figure").scroll_into_view_if_needed()
    app.settles()
    tap = app.page.touchscreen.tap if width < 900 else app.page.mouse.click
    tap(*app.pixel("left out", S[12], g[12]))
    app.shows("data", g)


def test_several_files_give_one_table(visit):
    contents = {"a.csv": csv("t,U", S, G), "bad.csv": b"", "b.csv": csv("t,U", S, 5 * G)}
    files = [{"name": name, "mimeType": "text/csv", "buffer": contents[name]} for name in contents]
    app = visit("tab=data")
    app.page.locator(".file input").set_input_files(files)
    app.shows("data", G)
    app.select("files", "2: b.csv")
    app.shows("data", 5 * G)
    app.click("Solve all data sets")
    app.says(".data-sets", "bad.csv is empty")
    table = read_table(app.download("Save the table"), skip_bad_rows=True)
    assert table.column("area") == pytest.approx([1, 5], rel=0.01)

    names = [f"{stem}[{at}]" for stem in ("Lag", "Corr") for at in range(40)]
    app.drop("file", "runs.csv", csv(",".join(names), *np.c_[np.r_[S, G], np.r_[S, 2 * G]]))
    app.select("run", "1")
    app.shows("data", 2 * G)


def test_a_map(visit):
    s1 = np.geomspace(1, 200, 12)
    g, app = np.outer(np.exp(-s1 / 30), np.exp(-S / 20)) + NOISE, visit("tab=data")
    app.drop("file", "map.csv", csv(",".join(["s1", *map(repr, S.tolist())]), s1, *g.T))
    app.type("grid", "log:3:300:9")
    app.unfold("Two axes")
    app.type("kernel2", "exp(-s/t)")
    app.type("grid2", "log:2:200:9")
    pairs = {"s": (s1, S), "kernel": ("exp(-s/t)",) * 2, "grid": ("log:3:300:9", "log:2:200:9")}
    app.shows("answer", Study(g=g, **pairs, **LEADING).solve().x.T)  # cells go by columns


def test_a_response_and_a_matrix_come_from_files(visit, tmp_path):
    s, app = np.arange(40.0), visit("tab=data")
    response = np.exp(-(((s - 5) / 1.5) ** 2))
    g = np.convolve(response / response.sum(), np.exp(-s / 12))[:40] + NOISE[0]
    app.drop("file", "counts.csv", csv("t,U", s, g))
    app.unfold("Instrument's response")
    app.drop("response", "irf.csv", csv("t,U", s, response))
    app.shows("computed", Study(**DECAY | {"s": s}, g=g, response=response).solve().x)

    np.save(path := tmp_path / "A.npy", A := np.exp(-S[:, None] / np.geomspace(1, 100, 25)))
    app.drop("file", "g.txt", csv("g", G))
    app.says(".error", "one column")
    app.unfold("A matrix in place")
    app.drop("matrix", "A.npy", path.read_bytes())
    app.shows("computed", Study(g=G, matrix=A, **LEADING).solve().x)
    app.click("Remove A.npy")
    app.says(".error", "one column")


def test_a_parameter_is_fitted(visit):
    app = visit("tab=data")
    app.drop("file", "recovery.csv", csv("t,U", S, 1 - 1.7 * np.exp(-S / 20) + NOISE[0]))
    app.type("grid", "log:2:100:25")
    app.choose("L", "L0")
    app.type("kernel", "1 - a*exp(-s/t)")
    app.says(".error", "“Fitted parameters”")
    app.type("parameters", "a=1:2")
    app.says(".summary", re.compile(r"a 1\.(699|700)"))


def test_counts_are_deconvolved_by_a_column(visit):
    s, app = np.arange(60.0), visit("tab=data")
    inlet = s * np.exp(-s / 2)
    clean = np.convolve(inlet, 50 * np.exp(-(((s - 15) / 4) ** 2)))[:60]
    g = np.random.default_rng(0).poisson(clean)
    app.drop("file", "tracer.csv", csv("t,out,in", s, g, inlet))
    app.select("noise", "counts (Poisson)")
    app.select("named", "None: deconvolve by a response")
    app.type("response_column", "in")
    expected = Study(s=s, g=g, response=inlet, counts=True, **LEADING).solve()
    app.shows("computed", expected.x)
    app.says(".summary", f"mean {int(expected.mean)}")
