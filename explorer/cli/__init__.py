"""The `aca-explorer` command."""

import argparse
import sys
from collections.abc import Sequence

from explorer.cli import solve
from explorer.numerics.errors import InputError

COMMANDS = {
    "solve": (solve, "solve for a measured curve, from a file and a kernel"),
}


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="aca-explorer")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, (module, summary) in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=module.__doc__)
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    args = parser.parse_args(argv)
    try:
        return int(args.run(args))
    except (InputError, OSError) as error:
        print(f"aca-explorer: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
