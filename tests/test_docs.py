"""The README and the manual: their links, paths, examples and lists are true."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

from explorer import Status, plots, problems, views
from explorer.cli import main
from explorer.declare import declared
from explorer.model import Explorer
from explorer.model.settings import KEYS
from explorer.solver.check.options import Options

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def text(page):
    return (ROOT / page).read_text(encoding="utf-8")


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", text(page), re.DOTALL)


def headings(page):
    titles = re.findall(r"^#+ (.*)", text(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\(([\w./-]*)#?([^):]*)\)", text(page)):
        target = page.parent / name if name else page
        assert target.exists()
        assert not anchor or anchor in headings(target)


def test_the_paths_for_developers_exist():
    paths = re.findall(r"`([\w/]+/|[\w/]+\.(?:py|toml))`", text("docs/development.md"))
    folders = ROOT, ROOT / "explorer", ROOT / "explorer" / "solver"
    assert len(paths) > 20
    assert [path for path in paths if not any((one / path).exists() for one in folders)] == []


def test_the_pages_that_the_source_names_exist():
    files = [*ROOT.glob("explorer/**/*.py"), *ROOT.glob("notebooks/*.ipynb")]
    named = {page for file in files for page in re.findall(r"docs/[\w-]+\.md", text(file))}
    assert named
    assert [page for page in named if not (ROOT / page).exists()] == []


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("library", declared(Options)),
        ("library", Status.__members__),
        ("library", problems.REGISTRY),
        ("reference", KEYS),
        ("notebooks", views.__all__),
        ("notebooks", plots.__all__),
    ],
    ids=["options", "statuses", "problems", "keys", "views", "plots"],
)
def test_the_lists_are_whole(page, names):
    listed = re.findall(r"`(?:plots\.)?(\w+)", text(f"docs/{page}.md"))
    assert [name for name in names if name not in listed] == []


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name
)
def test_the_examples_run_without_a_warning(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec("\n".join(blocks(page, "python")), names)
    if page.name == "tutorial.md":  # what its picture shows
        assert [one.kind for one in names["sharp"].features] == ["jump"] * 3 + ["spike"]
        assert abs(names["sharp"].x - names["x"]).max() < 0.1
        assert abs(names["smooth"].x - names["x"]).max() > 0.5


@pytest.mark.slow
@pytest.mark.parametrize("page", ["README.md", "docs/tutorial.md"])
def test_the_commands_run_without_a_warning(page, tmp_path, monkeypatch, capsys):
    shutil.copytree(ROOT / "data", tmp_path / "data")
    monkeypatch.chdir(tmp_path)
    script = "".join(blocks(page, "sh")).replace("\\\n", "")
    commands = re.findall(r"^aca-explorer (solve .*)", script, re.MULTILINE)
    assert {main(shlex.split(command)) for command in commands} == {0}
    assert "warning" not in "".join(capsys.readouterr())
    assert (tmp_path / "x.csv").exists()


@pytest.mark.slow
def test_the_example_of_a_lesson_shows_what_it_says(tmp_path):
    (tmp_path / "course.toml").write_text(*blocks("docs/app.md", "toml"), encoding="utf-8")
    model, peaks = Explorer(lessons=tmp_path / "course.toml"), []
    for delta in model.lessons["noise"].controls["delta"]:
        model.delta = delta
        x = model.run.result.x
        peaks.append(sum((x[1:-1] > x[:-2]) & (x[1:-1] > x[2:]) & (x[1:-1] > 0.3)))
    assert peaks[0] == 2 > peaks[-1]


def test_ci_calls_the_readmes_test_command():
    command = re.search(r"^.*/pytest$", text("README.md"), re.MULTILINE)
    assert command.group() in text(".ci/run").splitlines()
