"""Find x in g(s) = integral of K(s, t) x(t) dt, from a file of s and g and a kernel K."""

import argparse
import dataclasses
import json
import os
import re
import sys
from collections.abc import Callable, Iterator
from functools import partial
from itertools import combinations
from pathlib import Path
from typing import Any, NamedTuple

from explorer.cli.flags import add_flag, given
from explorer.declare import declared
from explorer.errors import InputError
from explorer.files import ReadOptions, Table, load_matrix, read_table
from explorer.files.wording import printable, quote
from explorer.files.writing import csv_text, require_writable, same_file, write_atomically
from explorer.solver import Settings
from explorer.study import RECIPES, Answer, Selection, Study, is_study, open_study
from explorer.study.format import require_savable
from explorer.study.outcome.batch import Failure, as_json, table_columns, table_text
from explorer.study.outcome.summary import as_text
from explorer.study.tables import ALTERNATIVES, holds_runs, with_matrix
from explorer.study.tables.maps import PAIRED
from explorer.work import finish


class SolveJob(NamedTuple):
    """One data set. `solve` returns its answer, and for a saved study what was done with it."""

    name: str
    solve: Callable[[], tuple[Answer, str]]

    def figures(self) -> dict[str, Any]:
        return {**self.solve()[0].to_dict(), "file": self.name}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = (
        "%(prog)s FILE... (--kernel K | --recipe NAME | --response R | --matrix A) [options]"
    )
    parser.epilog = 'Example: aca-explorer solve decay.csv --kernel "exp(-s/t)" --nonnegative'
    parser.add_argument(
        "files",
        nargs="+",
        metavar="FILE",
        help="A text table, an .xlsx or a saved study. Several give a table with a row for each.",
    )
    titles = ("the problem", "which numbers of FILE", "the solver", "reading FILE", "output")
    problem, selection, solver, reading, output = map(parser.add_argument_group, titles)
    add = problem.add_argument
    add("--recipe", choices=RECIPES, help="Fill in what is not given, for a common experiment.")
    for name, option in declared(Study).items():
        add_flag(
            solver if name in declared(Settings) else problem,
            option,
            repeats=name in ("terms", "parameters"),
        )
    add(
        "--response",
        metavar="FILE",
        help="Convolve the kernel with this curve. With no kernel, deconvolve by it.",
    )
    add(
        "--matrix", metavar="FILE", help="A itself, in place of a kernel: .npy, .npz, .mat or text."
    )
    add("--variable", metavar="NAME", help="Which array or sheet of the matrix's file.")
    for group, record in ((selection, Selection), (reading, ReadOptions)):
        for option in declared(record).values():
            add_flag(group, option)
    add = output.add_argument
    add("--json", action="store_true", help="Print only JSON: an object, or a list for several.")
    add("--out", metavar="CSV", help="Write the columns t,x,weight, or the table for several.")
    add("--plot", metavar="IMAGE", help="Draw x, the fit and the residuals, as .svg or .png.")
    add("--save", metavar="STUDY", help="Write data, kernel, settings and result as one file.")
    # Values such as -exp(-s/t) and -1:5 are then not taken for flags.
    parser._negative_number_matcher = re.compile(r"-(?!-|[a-rt-zA-Z]$)")


def run(args: argparse.Namespace) -> int:
    inputs = [*args.files, *filter(None, (args.matrix, args.response, args.s1, args.s2))]
    outputs = {name: vars(args)[name] for name in ("out", "save", "plot")}
    outputs = {name: path for name, path in outputs.items() if path is not None}
    _check_outputs(outputs, inputs)
    fields = _stated_fields(args)
    if len(args.files) > 1:
        return _several(_all_jobs(args, fields), args, inputs)
    jobs = _jobs_in(args.files[0], args, fields)
    if len(jobs) > 1:
        return _several(iter(jobs), args, inputs)
    answer, note = jobs[0].solve()
    # Every file is made before any is written, so a failure leaves none.
    for path, content in list(_contents(answer, outputs)):
        write_atomically(path, content, keep=inputs)
    if args.json:
        _say(json.dumps(answer.to_dict(), indent=1))
    else:
        wrote = as_text([("wrote", path) for path in outputs.values()])
        _say(
            "\n".join(filter(None, [note and as_text([("study", note)]), answer.summary(), wrote]))
        )
    return 0


def _all_jobs(args: argparse.Namespace, fields: dict[str, Any]) -> Iterator[SolveJob | Failure]:
    for path in args.files:
        try:
            yield from _jobs_in(path, args, fields)
        except (InputError, OSError) as error:
            yield Failure(path, str(error))


def _several(
    jobs: Iterator[SolveJob | Failure], args: argparse.Namespace, inputs: list[str]
) -> int:
    """Solve each data set and print a row for it. A bad one does not stop the rest."""
    if args.save or args.plot:
        raise InputError("--save and --plot take one data set. Give one file, and one --run.")
    rows: list[dict[str, Any] | Failure] = []
    for job in jobs:
        try:
            rows.append(job if isinstance(job, Failure) else job.figures())
        except (InputError, OSError, MemoryError) as error:
            rows.append(Failure(job.name, str(error) or "Out of memory."))
    if args.out:
        write_atomically(args.out, csv_text(table_columns(rows)).encode(), keep=inputs)
    _say(as_json(rows) if args.json else table_text(rows))
    failures = [row for row in rows if isinstance(row, Failure)]
    for failure in failures:
        name = "" if failure.error.startswith(failure.name) else f"{failure.name}: "
        print(printable(f"aca-explorer: {name}{failure.error}"), file=sys.stderr)
    return int(bool(failures))


def _check_outputs(outputs: dict[str, str], inputs: list[str]) -> None:
    for path in outputs.values():
        require_writable(path, keep=inputs)
    for first, second in combinations(outputs, 2):
        if same_file(outputs[first], outputs[second]):
            raise InputError(f"--{first} and --{second} name the same file. Give each its own.")
    if "plot" in outputs and not outputs["plot"].lower().endswith((".svg", ".png")):
        raise InputError(f"--plot must end in .svg or .png, and {quote(outputs['plot'])} does not.")


def _contents(answer: Answer, outputs: dict[str, str]) -> Iterator[tuple[str, bytes]]:
    if "out" in outputs:
        yield outputs["out"], answer.csv_text().encode()
    if "save" in outputs:
        yield outputs["save"], answer.to_bytes()
    if "plot" in outputs:
        from explorer.plots.printing import answer_figure  # matplotlib is slow to import

        yield outputs["plot"], answer_figure(answer, outputs["plot"][-3:].lower())


def _say(text: str) -> None:
    try:
        print(text, flush=True)
    except BrokenPipeError:  # as after `| head`. Python would fail again when it flushes at exit
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _stated_fields(args: argparse.Namespace) -> dict[str, Any]:
    """Return the keywords of `Study.from_table` that the flags give, and read their files."""
    fields = given(args, declared(Study) | declared(Selection))
    if args.recipe is not None:
        fields["recipe"] = args.recipe
    if args.response is not None:
        fields["response"] = read_table(args.response, **given(args, declared(ReadOptions)))
    for name in ("s1", "s2"):
        if name in fields and os.path.isfile(fields[name]):  # noqa: PTH113
            fields[name] = read_table(fields[name]).column(0)
    if args.matrix is not None:
        # The reader's options are meant for FILE, so they apply here only if they are needed.
        fallback = {name: vars(args)[name] for name in ("decimal", "delimiter", "encoding")}
        fields["matrix"] = load_matrix(args.matrix, variable=args.variable, fallback=fallback)
    elif args.variable is not None:
        raise InputError("--variable chooses within --matrix. For FILE, use --table or --columns.")
    return fields


def _jobs_in(path: str, args: argparse.Namespace, fields: dict[str, Any]) -> list[SolveJob]:
    """Return a file's data sets: one, unless each of its rows is a run."""
    reading = given(args, declared(ReadOptions))
    if is_study(path):
        return [SolveJob(path, partial(_saved, path, reading | fields, args.save))]
    table = read_table(path, **reading)
    if fields.keys() & {"run", "kernel2"} or not holds_runs(table, args.columns):
        return [SolveJob(path, partial(_measured, table, fields, args.save))]
    return [
        SolveJob(f"{path}, {run.run}", partial(_measured, run, fields, args.save))
        for run in table.runs
    ]


def _measured(table: Table, fields: dict[str, Any], save: str | None) -> tuple[Answer, str]:
    return _solved(Study.from_table(table, **fields), save), ""


def _saved(path: str, fields: dict[str, Any], save: str | None) -> tuple[Answer, str]:
    """Open a saved study, and solve it again if the flags change it."""
    answer, name = open_study(path), Path(path).name
    if not fields:
        return answer, f"{name}; its result is shown as saved"
    study, changes = answer.study, with_matrix(fields, answer.study)
    for key in PAIRED if study.two_axes else ():
        first, second = study.per_axis(key)
        changes[key] = changes.get(key, first), changes.pop(f"{key}2", second)
    for key in changes:
        if key == "response" or key not in vars(study):
            raise InputError(
                f"--{key.replace('_', '-')} is for reading a table, and FILE is a saved study. "
                "Leave it out, or give the file of data."
            )
    for group in ALTERNATIVES:
        if changes.keys() & group:
            changes = {
                key: getattr(Study, key, None) for key in group if key in vars(study)
            } | changes
    return _solved(dataclasses.replace(study, **changes), save), f"{name}; changed and solved again"


def _solved(study: Study, save: str | None) -> Answer:
    if save:
        require_savable(study, study.start)
    return finish(study.solving())
