import numpy as np
from playwright.sync_api import expect

from explorer import Study, open_study
from explorer.study.sample import sample_study

S = np.geomspace(0.1, 300, 40)
G = np.exp(-S / 20) + 1e-3 * np.random.default_rng(1).standard_normal(40)
GRID = "log:0.5:500:61"
MARKUP = "<img src=x onerror=alert(1)>"


def german_file():
    rows = (
        f"{at};{s!r};{g!r}".replace(".", ",")
        for at, (s, g) in enumerate(zip(S.tolist(), G.tolist(), strict=True))
    )
    return "\r\n".join([f"Messung ä {MARKUP}", f"Nr;Zeit;{MARKUP}", *rows]).encode("cp1252")


def test_the_sample_in_one_click_and_in_the_other_views(visit):
    app, expected = visit("tab=data"), sample_study().solve()
    app.click("Try the sample")
    app.shows("computed", expected.x)
    app.shows("data − fit", expected.residuals)
    app.says(".summary", "log-mean")
    app.tab("Choosing μ")
    app.changes("x ≥ 0", lambda: app.press("mu", times=10))
    assert app.plotted("true error").size == 0
    app.tab("Crosses")
    app.changes("|entry|", lambda: app.press("step", "ArrowLeft"))
    app.tab("Overview")
    app.until(lambda: app.plotted("residual").size)
    app.select("problem", "gravity")
    app.until(lambda: app.plotted("L0").size)


def test_from_a_dropped_file_to_a_saved_study(visit):
    app, stranger = visit("tab=data"), visit("tab=data")
    app.drop("file", f"{MARKUP}.csv", german_file())
    app.says(".preview", f"{MARKUP}.csv: 40 rows, 3 columns")
    app.select("g_column", f"2: {MARKUP}")
    app.select("s_column", "1: Zeit")
    app.type("grid", GRID)
    expected = Study(s=S, g=G, kernel="exp(-s/t)", grid=GRID, nonnegative=True).solve()
    app.shows("computed", expected.x)

    app.type("kernel", "exp(-s/tau)")
    app.says(".error", "unknown name")
    app.until(lambda: all(abs(p["bottom"] - p["top"] - p["painted"]) < 2 for p in app.plots()))
    app.drop("file", "picture.png", b"\x89PNG....", "image/png")
    app.says(".error", "an image")
    app.shows("computed", expected.x)

    saved = app.download("Save the study")
    assert np.allclose(open_study(saved).x, expected.x)
    expect(stranger.page.locator(".problem option")).to_have_count(11)
    assert stranger.plotted("computed").size == 0
    stranger.drop("file", "study.aca", saved, "application/octet-stream")
    stranger.shows("computed", expected.x)
    expect(stranger.page.locator(".grid input")).to_have_value(GRID)


def test_a_matrix_in_place_of_the_kernel(visit, tmp_path):
    A = np.exp(-S[:, None] / np.geomspace(1, 100, 25))
    np.save(path := tmp_path / "A.npy", A)
    app = visit("tab=data")
    app.drop("file", "g.txt", "\n".join(map(repr, G.tolist())).encode(), "text/plain")
    app.says(".error", "one column")
    app.unfold("A matrix in place")
    app.drop("matrix", "A.npy", path.read_bytes(), "application/octet-stream")
    app.shows("computed", Study(g=G, matrix=A, nonnegative=True).solve().x)
    app.tick("nonnegative")
    app.shows("computed", Study(g=G, matrix=A).solve().x)
    app.tab("Overview")
    app.until(lambda: app.plotted("Sₖ").size)
    app.tab("Your data")
    app.click("Remove the matrix A.npy")
    app.says(".error", "one column")


def test_the_file_that_was_dropped_last_is_solved(visit):
    app = visit("tab=data")
    for name, scale in (("A.csv", 1), ("B.csv", 5), ("A.csv", 1)):
        rows = "".join(
            f"{s!r},{scale * g!r}\n" for s, g in zip(S.tolist(), G.tolist(), strict=True)
        )
        app.drop("file", name, ("$$x$$,y\n" + rows).encode())
        app.shows("noisy data", scale * G)
        app.tab("Crosses")
        app.until(lambda: app.plotted("pivot").size)
        app.tab("Your data")
