"""Find x in g(s) = integral of K(s, t) x(t) dt, from a file of s and g and a kernel K."""

import argparse
import csv
import dataclasses
import os
import re
import sys
import warnings
from collections.abc import Iterator
from itertools import combinations
from pathlib import Path
from typing import Any

from explorer.cli.flags import add_flag, given
from explorer.declare import declared
from explorer.errors import InputError, SolveWarning
from explorer.files import ReadOptions, read_matrix
from explorer.files.wording import quote
from explorer.files.writing import require_writable, same_file, write_atomically
from explorer.solver import Settings
from explorer.study import Answer, Study, is_study, open_study
from explorer.study.format.saving import require_savable
from explorer.study.report import as_text

# Setting one of a group clears the others, where a saved study is changed.
_ALTERNATIVES = (("delta", "sigma", "relative_noise"), ("rule", "mu"), ("kernel", "matrix"))


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = 'Example: aca-explorer solve decay.csv --kernel "exp(-s/t)" --grid log:1:1e4:81'
    parser.add_argument("file", metavar="FILE", help="a text table, an .xlsx or a saved study")
    problem, solver, reading, output = map(
        parser.add_argument_group, ("the problem", "the solver", "reading FILE", "output")
    )
    for name, option in declared(Study).items():
        add_flag(solver if name in declared(Settings) else problem, option)
    problem.add_argument("--matrix", help="A itself, in place of a kernel: .npy, .npz, .mat, text")
    problem.add_argument("--variable", metavar="NAME", help="which array or sheet of MATRIX")
    reading.add_argument("--columns", metavar="S,G", help="names, or numbers from 0")
    reading.add_argument("--sigma-column", help="the column of standard deviations")
    for option in declared(ReadOptions).values():
        add_flag(reading, option)
    output.add_argument("--out", metavar="CSV", help="write the columns t,x,weight")
    output.add_argument("--plot", metavar="IMAGE", help="draw x and the fit, as .svg or .png")
    output.add_argument("--save", metavar="STUDY", help="write data, settings and result")
    # Values such as -exp(-s/t) and -1:5 are then not taken for flags.
    parser._negative_number_matcher = re.compile(r"-(?!-|[a-rt-zA-Z]$)")


def run(args: argparse.Namespace) -> int:
    inputs = [path for path in (args.file, args.matrix) if path is not None]
    outputs = {name: vars(args)[name] for name in ("out", "save", "plot")}
    outputs = {name: path for name, path in outputs.items() if path is not None}
    _check_outputs(outputs, inputs)
    saved = open_study(args.file) if is_study(args.file) else None
    study = _changed(saved.study, args) if saved else _new_study(args)
    if "save" in outputs:
        require_savable(study, study.system)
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


def _check_outputs(outputs: dict[str, str], inputs: list[str]) -> None:
    for path in outputs.values():
        require_writable(path, keep=inputs)
    for first, second in combinations(outputs, 2):
        if same_file(outputs[first], outputs[second]):
            raise InputError(f"--{first} and --{second} name the same file. Give each its own.")
    if "plot" in outputs and not outputs["plot"].lower().endswith((".svg", ".png")):
        raise InputError(f"--plot must end in .svg or .png, and {quote(outputs['plot'])} does not.")


def _fields(args: argparse.Namespace) -> dict[str, Any]:
    fields = given(args, declared(Study))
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
        options = {name: vars(args)[name] for name in ("decimal", "delimiter", "encoding")}
        if any(options.values()):
            return read_matrix(args.matrix, **choice, **options)
        if error.option == "table":
            raise InputError(f"{error} For MATRIX, that flag is --variable.") from None
        raise


def _new_study(args: argparse.Namespace) -> Study:
    columns = None
    if args.columns is not None:  # a name with a comma in it goes in double quotes
        columns = next(csv.reader([" ".join(args.columns.splitlines())], skipinitialspace=True))
    reading = given(args, declared(ReadOptions))
    return Study.from_file(args.file, columns, args.sigma_column, **reading, **_fields(args))


def _changed(study: Study, args: argparse.Namespace) -> Study:
    for name in ("columns", "sigma_column", *declared(ReadOptions)):
        if vars(args)[name] is not None:
            raise InputError(
                f"--{name.replace('_', '-')} is for reading a table, and FILE is a saved study. "
                "Leave it out, or give the file of data."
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

        yield outputs["plot"], answer_figure(answer, outputs["plot"][-3:].lower())


def _say(text: str) -> None:
    try:
        print(text, flush=True)
    except BrokenPipeError:  # as after `| head`. Python would fail again when it flushes at exit
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
