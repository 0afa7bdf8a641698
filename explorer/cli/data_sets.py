"""From the files and the flags of `solve` to studies."""

import argparse
import dataclasses
import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from explorer.cli.flags import given
from explorer.declare import declared
from explorer.errors import InputError
from explorer.files import ReadOptions, Table, load_matrix, read_table
from explorer.study import Answer, Selection, Study, is_study, open_study
from explorer.study.format.saving import require_savable
from explorer.study.tables import holds_runs, with_matrix
from explorer.study.tables.maps import PAIRED
from explorer.study.tables.recipes import ALTERNATIVES
from explorer.work import finish


class Job(NamedTuple):
    """One data set. `solve` returns its answer, and for a saved study what was done with it."""

    name: str
    solve: Callable[[], tuple[Answer, str]]

    def figures(self) -> dict[str, Any]:
        return {**self.solve()[0].to_dict(), "file": self.name}


def stated_fields(args: argparse.Namespace) -> dict[str, Any]:
    """The keywords of `Study.from_table` that the flags give, with the files that they name."""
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


def jobs_in(path: str, args: argparse.Namespace, fields: dict[str, Any]) -> list[Job]:
    """A file is one data set, unless each of its rows is a run."""
    reading = given(args, declared(ReadOptions))
    if is_study(path):
        return [Job(path, partial(_saved, path, reading | fields, args.save))]
    table = read_table(path, **reading)
    if fields.keys() & {"run", "kernel2"} or not holds_runs(table, args.columns):
        return [Job(path, partial(_measured, table, fields, args.save))]
    return [
        Job(f"{path}, {run.run}", partial(_measured, run, fields, args.save)) for run in table.runs
    ]


def _measured(table: Table, fields: dict[str, Any], save: str | None) -> tuple[Answer, str]:
    return _solved(Study.from_table(table, **fields), save), ""


def _saved(path: str, fields: dict[str, Any], save: str | None) -> tuple[Answer, str]:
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
            changes = {key: None for key in group if key in vars(study)} | changes
    return _solved(dataclasses.replace(study, **changes), save), f"{name}; changed and solved again"


def _solved(study: Study, save: str | None) -> Answer:
    if save:
        require_savable(study, study.system)
    return finish(study.solving())
