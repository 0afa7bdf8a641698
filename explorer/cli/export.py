"""Write the course, or the steps of one solve, as an HTML file that works with no network."""

import argparse
from typing import Any
from urllib.parse import parse_qsl, urlsplit

from tqdm import tqdm

from explorer.errors import InputError
from explorer.files.writing import require_writable, write_atomically
from explorer.model import Explorer
from explorer.model.lessons import LESSONS, course
from explorer.model.settings import RUN_KEYS, PageSettings
from explorer.study import open_study
from explorer.terminal import readable

_KEYS = ("lesson", *RUN_KEYS)
_COURSE = "course.html"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags of the command."""
    parser.epilog = (
        "Examples: aca-explorer export --course; "
        "aca-explorer export phillips.html --lesson experiment4 --method refined"
    )
    parser.add_argument(
        "out", nargs="?", metavar="FILE", help=f"the page to write; for the course, {_COURSE}"
    )
    source = parser.add_mutually_exclusive_group()
    source.add_argument(
        "--url", default="", help="an address copied from the app; it is not fetched"
    )
    source.add_argument("--course", action="store_true", help="the whole course, with your lessons")
    source.add_argument("--study", help="a saved study, which brings its own settings")
    parser.add_argument("--lessons", metavar="FILE", help="your own lessons, as TOML")
    group = parser.add_argument_group("settings (the defaults are the paper's experiment 2)")
    for name in _KEYS:
        parameter = PageSettings.param[name]
        choices = ", ".join(
            one
            for one in (LESSONS if name == "lesson" else getattr(parameter, "objects", ()))
            if isinstance(one, str)
        )
        words = f"{parameter.doc} ({choices})" if choices else str(parameter.doc)
        flag: Any = {"nargs": "?", "const": "true"} if isinstance(parameter.default, bool) else {}
        words = readable(words).replace("%", "%%")
        group.add_argument(f"--{name.replace('_', '-')}", dest=name, help=words, **flag)


def run(args: argparse.Namespace) -> int:
    """Write the page, and say what it holds."""
    if not (path := args.out or _COURSE * args.course):
        raise InputError("Name the file to write, as in: aca-explorer export crosses.html")
    inputs = [one for one in (args.study, args.lessons) if one]
    require_writable(path, keep=inputs)
    given = {name: text for name in _KEYS if (text := getattr(args, name)) is not None}
    if given and (source := "study" if args.study else "course" * args.course):
        flag = next(iter(given)).replace("_", "-")
        raise InputError(f"A {source} brings its own settings. Drop --{source} or --{flag}.")
    page, words = _course(args.lessons) if args.course else _one_run(args, given)
    write_atomically(path, page.encode(), keep=inputs)
    print(readable(f"Wrote {path}, with {words}"))
    return 0


def _course(own: str | None) -> tuple[str, str]:
    """Return the page of the course, and words on what it holds."""
    from explorer.views.standalone import course_page  # Panel is slow to import

    lessons = course(own)
    page = course_page(lessons, tqdm(lessons, unit="step", leave=False, disable=None))
    return page, f"{len(lessons)} steps in {len(page.encode()) / 1e6:.1f} MB."


def _one_run(args: argparse.Namespace, given: dict[str, str]) -> tuple[str, str]:
    """Return the page of one solve, and words on what it holds."""
    from explorer.views.standalone import standalone_page

    link = dict(parse_qsl(urlsplit(args.url).query or args.url, keep_blank_values=True))
    link.pop("pin", None)
    model = Explorer(lessons=args.lessons, start=False)
    if link or given:
        model.load(**link | given)
    if args.study:
        model.use_answer(open_study(args.study))
    model.start()
    assert model.run is not None
    if not model.run.traced:
        raise InputError(f"{args.study} has no steps to show. Plot it with the solve command.")
    steps = len(model.run.trace.rows)
    slider = f"{steps} steps" if steps else "no slider, since only crosses have steps"
    return standalone_page(model.run), " ".join([f"{slider}.", *model.run.messages])
