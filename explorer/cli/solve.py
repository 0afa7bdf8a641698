"""Find x in g(s) = integral of K(s, t) x(t) dt, from a file of s and g and a kernel K."""

import argparse
import csv
import dataclasses
import os
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from itertools import combinations
from pathlib import Path
from typing import Any

from explorer.errors import InputError, SolveWarning
from explorer.files.matrices import read_matrix
from explorer.files.wording import quote
from explorer.files.writing import require_writable, same_file, write_atomically
from explorer.solver.approximate.spaces import SPACES
from explorer.solver.check.options import METHODS
from explorer.solver.penalties.choose import PENALTIES
from explorer.solver.regularize.rules import RULES
from explorer.study import Answer, Study, open_study
from explorer.study.kernel import KERNELS
from explorer.study.opening import is_study
from explorer.study.report import as_text
from explorer.study.saving import require_savable
from explorer.study.study import READER_OPTIONS
from explorer.study.system import NOISE, SETTINGS

_EXAMPLE = (
    'Example: aca-explorer solve decay.csv --kernel "exp(-s/t)" --grid log:0.01:1e4:121 '
    "--nonnegative --out x.csv"
)
_OUTPUTS = ("out", "save", "plot")
# Setting one of a group clears the others, where a saved study is changed.
_ALTERNATIVES = (NOISE, ("rule", "mu"), ("kernel", "matrix"))
_ASCII = {"μ": "mu", "δ": "delta", "σ": "sigma", "≥": ">=", "×": "x", "…": "...", "−": "-"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = _EXAMPLE
    parser.add_argument("file", metavar="FILE", help="a text table, an .xlsx or a saved study")
    _add_problem(parser.add_argument_group("the problem").add_argument)
    _add_noise(parser.add_argument_group("noise (give one, or none to estimate it)").add_argument)
    _add_solver(parser.add_argument_group("the solver").add_argument)
    _add_reader(parser.add_argument_group("reading FILE").add_argument)
    add = parser.add_argument_group("output").add_argument
    add("--out", metavar="CSV", help="write the columns t,x,weight")
    add("--plot", metavar="IMAGE", help="draw x, the fit and the residuals, as .svg or .png")
    add("--save", metavar="STUDY", help="write data, kernel, settings and result as one file")
    _accept_minus_signs(parser)


def _add_problem(add: Callable[..., object]) -> None:
    names = (
        f"{name}:{k.parameter.upper()}" if k.parameter else name for name, k in KERNELS.items()
    )
    add("--kernel", help=f'a formula such as "exp(-s/t)", or one of {", ".join(names)}')
    add("--grid", help="the points t, as log:FIRST:LAST:POINTS or lin:FIRST:LAST:POINTS")
    add("--matrix", help="A itself, in place of a kernel: .npy, .npz, .mat or a table")
    add("--variable", metavar="NAME", help="which array, sheet or table of MATRIX")
    add("--columns", metavar="S,G", help="names, or numbers from 0 (default: the first two)")
    add("--range", dest="s_range", metavar="LOW:HIGH", help="use only these s; an end may be empty")


def _add_noise(add: Callable[..., object]) -> None:
    add("--sigma", type=float, help="the standard deviation of each point")
    add("--sigma-column", metavar="COLUMN", help="the column of standard deviations")
    add("--delta", type=float, help="the norm of the noise")
    add("--relative-noise", type=float, metavar="LEVEL", help="that norm over the norm of g")


def _add_solver(add: Callable[..., object]) -> None:
    add("--nonnegative", action=argparse.BooleanOptionalAction, help="require x >= 0")
    add("-L", "--L", choices=PENALTIES, help="penalise size (the default), slope or curvature")
    add("--rule", choices=list(RULES), help="how mu is chosen (default: floored)")
    add("--mu", type=float, help="a fixed mu")
    add("--method", choices=list(METHODS), help="default: refined")
    add("--pivoting", choices=["guarded", "partial"], help="default: that of the method")
    add("--space", choices=list(SPACES), help="default: that of the method")
    add("--max-steps", type=int, metavar="K", help="the most crosses to take (default: 500)")
    add("--seed", type=int, help="of the random probes (default: 0)")


def _add_reader(add: Callable[..., object]) -> None:
    add("--table", help="which of several tables or sheets: a title, or a number from 0")
    add("--decimal", metavar="MARK", help="the decimal mark, where the file is ambiguous")
    add("--delimiter", help="what separates the cells, where the file is ambiguous")
    add("--encoding", help="such as cp1250, where names look wrong")
    add("--skip-bad-rows", action="store_true", default=None, help="list and drop such rows")


def _accept_minus_signs(parser: argparse.ArgumentParser) -> None:
    """argparse takes -exp(-s/t) or -1:5 for an option, unless = joins it to its own."""
    takes_value = {
        flag for action in parser._actions if action.nargs is None for flag in action.option_strings
    }
    parse = parser.parse_known_args

    def parse_joined(args: Sequence[str] | None = None, namespace: Any = None) -> Any:
        joined: list[str] = []
        for word in sys.argv[1:] if args is None else args:
            is_flag = word.startswith("--") or word in ("-h", "-L")
            if joined and joined[-1] in takes_value and word.startswith("-") and not is_flag:
                joined[-1] += f"={word}"
            else:
                joined.append(word)
        return parse(joined, namespace)

    parser.parse_known_args = parse_joined  # type: ignore[assignment, method-assign]


def run(args: argparse.Namespace) -> int:
    inputs = list(_given(args, "file", "matrix").values())
    outputs = _given(args, *_OUTPUTS)
    _check_outputs(outputs, inputs)
    saved = open_study(args.file) if is_study(args.file) else None
    study = _changed(saved.study, args) if saved else _new_study(args)
    if "save" in outputs:
        require_savable(study)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SolveWarning)  # the summary has them
        answer = saved if saved and study is saved.study else study.solve()
    # Every file is made before any is written, so a failure leaves none.
    for path, content in list(_contents(answer, outputs)):
        write_atomically(path, content, keep=inputs)
    if saved:
        done = "its result is shown as saved" if answer is saved else "changed and solved again"
        _say(as_text([("study", f"{Path(args.file).name}; {done}")]))
    _say(answer.summary())
    for path in outputs.values():
        _say(as_text([("wrote", path)]))
    return 0


def _given(args: argparse.Namespace, *names: str) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(args, name)) is not None}


def _check_outputs(outputs: dict[str, str], inputs: list[str]) -> None:
    for path in outputs.values():
        require_writable(path, keep=inputs)
    for first, second in combinations(outputs, 2):
        if same_file(outputs[first], outputs[second]):
            raise InputError(f"--{first} and --{second} name the same file. Give each its own.")
    if "plot" in outputs and _image_kind(outputs["plot"]) not in ("svg", "png"):
        raise InputError(f"--plot must end in .svg or .png, and {quote(outputs['plot'])} does not.")


def _image_kind(path: str) -> Any:
    return Path(path).suffix.lower().removeprefix(".")


def _fields(args: argparse.Namespace) -> dict[str, Any]:
    fields = _given(args, "kernel", "grid", "s_range", "L", *NOISE, *SETTINGS)
    if args.matrix is not None:
        fields["matrix"] = _matrix(args)
    elif args.variable is not None:
        raise InputError("--variable chooses within --matrix. For FILE, use --table or --columns.")
    return fields


def _matrix(args: argparse.Namespace) -> Any:
    choice = {"variable": args.variable, "table": args.variable}
    try:
        return read_matrix(args.matrix, **choice)
    except InputError as error:
        # The reader's options are meant for FILE, so they apply here only if they are needed.
        if options := _given(args, "decimal", "delimiter", "encoding"):
            return read_matrix(args.matrix, **choice, **options)
        raise InputError(str(error).replace("--table", "--variable")) from None


def _new_study(args: argparse.Namespace) -> Study:
    columns = None
    if args.columns is not None:  # a name with a comma in it goes in double quotes
        columns = next(csv.reader([" ".join(args.columns.splitlines())], skipinitialspace=True))
    reading = _given(args, *READER_OPTIONS)
    return Study.from_file(args.file, columns, args.sigma_column, **reading, **_fields(args))


def _changed(study: Study, args: argparse.Namespace) -> Study:
    if reading := _given(args, "columns", "sigma_column", *READER_OPTIONS):
        raise InputError(
            f"--{next(iter(reading)).replace('_', '-')} is for reading a table, and FILE is a "
            "saved study. Leave it out, or give the file of data."
        )
    fields = _fields(args)
    for group in _ALTERNATIVES:
        if fields.keys() & group:
            fields = {**dict.fromkeys(group), **fields}
    return dataclasses.replace(study, **fields) if fields else study


def _contents(answer: Answer, outputs: dict[str, str]) -> Iterator[tuple[str, bytes]]:
    if "out" in outputs:
        yield outputs["out"], answer.csv_text().encode()
    if "save" in outputs:
        yield outputs["save"], answer.to_bytes()
    if "plot" in outputs:
        from explorer.plots.reports import answer_figure  # matplotlib is slow to import

        yield outputs["plot"], answer_figure(answer, _image_kind(outputs["plot"]))


def _say(text: str) -> None:
    """Print on any console, spelling out what its encoding lacks."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    for letter, spelling in _ASCII.items():
        if not letter.encode(encoding, "ignore"):
            text = text.replace(letter, spelling)
    try:
        print(text.encode(encoding, "backslashreplace").decode(encoding), flush=True)
    except BrokenPipeError:  # as after `| head`. Python would fail again when it flushes at exit
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
