"""Write one HTML file whose step slider works with no Python and no network."""

import argparse
from typing import Any
from urllib.parse import parse_qsl, urlsplit

from explorer.errors import InputError
from explorer.files.writing import require_writable, write_atomically
from explorer.model import Explorer
from explorer.model.lessons import LESSONS
from explorer.model.settings import RUN_KEYS, Settings
from explorer.study import open_study
from explorer.terminal import readable

_KEYS = ("lesson", *RUN_KEYS)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "Example: aca-explorer export phillips.html --lesson experiment4 --method refined"
    )
    parser.add_argument("out", metavar="FILE", help="the page to write")
    source = parser.add_mutually_exclusive_group()
    source.add_argument(
        "--url", default="", help="an address copied from the app; it is not fetched"
    )
    source.add_argument("--study", help="a saved study, which brings its own settings")
    parser.add_argument("--lessons", metavar="FILE", help="your own lessons, as TOML")
    group = parser.add_argument_group("settings (the defaults are the paper's experiment 2)")
    for name in _KEYS:
        parameter = Settings.param[name]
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
    from explorer.plots.standalone import standalone_page  # Bokeh is slow to import

    inputs = [path for path in (args.study, args.lessons) if path]
    require_writable(args.out, keep=inputs)
    given = {name: text for name in _KEYS if (text := getattr(args, name)) is not None}
    if args.study and given:
        raise InputError(f"A study brings its own settings. Drop --study or --{next(iter(given))}.")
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
    write_atomically(args.out, standalone_page(model.run).encode(), keep=inputs)
    steps = len(model.run.trace.rows)
    slider = f"{steps} steps" if steps else "no slider, since only crosses have steps"
    words = (f"Wrote {args.out}, with {slider}.", *model.run.messages)
    print(readable(" ".join(words)))
    return 0
