"""The `aca-explorer` command. With no subcommand, it starts the app."""

import argparse
import codecs
import io
import sys
from collections.abc import Sequence
from importlib import import_module, metadata
from typing import Any

from explorer.errors import InputError
from explorer.terminal import readable

#: Each is a module here, with `add_arguments` and `run`.
COMMANDS = {
    "serve": "start the app (the default)",
    "solve": "solve for a measured curve, from a file and a kernel",
    "reproduce": "run the paper's six experiments",
    "export": "write a web page with a step slider",
}


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    if not words or (words[0].startswith("-") and words[0] not in ("-h", "--help", "--version")):
        words.insert(0, "serve")
    codecs.register_error("spell", _spell)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="spell")
    args = _parser(words[0]).parse_args(words)
    try:
        return int(args.command(args))
    except (InputError, OSError) as error:
        print(f"aca-explorer: {error}", file=sys.stderr)
        return 1
    except MemoryError:
        print("aca-explorer: out of memory. Use a coarser grid or fewer steps.", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130


def _spell(error: Any) -> tuple[str, int]:
    """Spell out the letters that a console lacks, such as Greek ones in a pipe on Windows."""
    return readable(error.object[error.start : error.end]), error.end


def _parser(chosen: str) -> argparse.ArgumentParser:
    """Build the parser. Only the chosen command is imported, so that each starts quickly."""
    parser = argparse.ArgumentParser(
        prog="aca-explorer", description="Tikhonov regularization by adaptive cross approximation."
    )
    if chosen in ("-h", "--help", "--version"):
        parser.add_argument("--version", action="version", version=metadata.version("aca-explorer"))
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary)
        if name == chosen:
            module = import_module(f"{__name__}.{name}")
            command.description = module.__doc__
            module.add_arguments(command)
            command.set_defaults(command=module.run)
    return parser
