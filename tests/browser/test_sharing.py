import io
import re
import runpy

import numpy as np
from threadpoolctl import threadpool_limits

from explorer.cli import main
from explorer.model import Explorer


def test_the_url_reopens_the_same_picture(visit, visitors):
    app = visit()
    app.click("Pin this run")
    app.select("problem", "shaw")
    app.choose("L", "L1")
    app.tab("Crosses")
    app.shows("k*", [Explorer(problem="shaw", L="L1").run.result.k], "x")
    app.changes("computed", lambda: app.press("step", "ArrowLeft"))
    step = int(app.plotted("step shown", "x")[0])
    app.until(lambda: f"&k={step}&" in app.page.url)
    assert app.page.evaluate("history.length") == 2  # the blank page and ours
    again = visitors().open(app.page.url)
    again.shows("computed", app.plotted("computed"))
    again.shows("remainder", app.plotted("remainder"))
    again.tab("Overview")
    again.says(".plot-convergence .heading", "pinned: gravity, paper, L2")


def test_a_bad_key_is_reported_and_the_others_apply(visit):
    app = visit("n=99999999&delta=inf&<img src=x onerror=alert(1)>=1&problem=baart&max_steps=1e1")
    app.shows("Sₖ", Explorer(problem="baart", max_steps=10).run.trace.estimate)
    for words in ("n must be", "delta must be", "<img src"):
        app.says(".warning", words)


def test_downloads(visit, tmp_path):
    app = visit("method=refined&seed=4")
    app.unfold("Download")
    table = np.genfromtxt(io.BytesIO(app.download("Solution")), delimiter=",", names=True)
    app.shows("computed", table["x"])
    assert app.download("Steps").startswith(b"k,pivot_row")
    assert app.download("Data").startswith(b"s,g,fit")
    assert app.download("PNG").startswith(b"\x89PNG")
    app.select("figure", "Solution")
    assert b"<svg" in app.download("SVG")
    page = app.download("Web page with a step slider")
    assert re.search(rb"Crosses.*<input type=.range", page)
    assert not re.search(rb"<script[^>]* src=", page)
    (script := tmp_path / "result.py").write_bytes(app.download("Python script"))
    with threadpool_limits():  # undoes the script's own limit
        assert np.array_equal(runpy.run_path(script)["result"].x, table["x"])


def test_the_exported_page_works_alone(visitors, tmp_path):
    path = tmp_path / "page.html"
    assert main(["export", str(path), "--problem", "shaw"]) == 0
    run, page = Explorer(problem="shaw").run, visitors()
    page.page.context.set_offline(True)
    page.page.goto(path.as_uri())
    page.shows("computed", run.result.x)
    page.changes(
        "remainder", lambda: page.page.get_by_role("slider", name="Crosses").press("ArrowLeft")
    )
    page.shows("computed", run.frames[run.result.k - 2].x)
    page.until(page.page.get_by_text(f"Step {run.result.k - 1} read row").count)
    assert all(plot["bottom"] <= 768 for plot in page.plots())
