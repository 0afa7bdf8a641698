"""A run as files: its numbers as CSV, and a script that computes it again."""

import sys
from dataclasses import fields
from typing import Any

import numpy as np

from explorer.files.writing import csv_text
from explorer.model.play import outline
from explorer.model.runs import Run
from explorer.solver.penalties.differences import Mesh
from explorer.study import Study

STUDY_FILE = "data.study"
_MOST_INLINE_POINTS = 5000


def solution_csv(run: Run) -> str:
    """Write x as CSV, with its interval and the truth where they are known."""
    if run.answer:
        return run.answer.csv_text()
    assert run.case.problem is not None
    columns = _places(run, "t") | {"x": run.result.x, "x_true": run.case.problem.x_true}
    if run.interval:
        columns["low_95"], columns["high_95"] = run.result.interval()
    return csv_text(columns)


def data_csv(run: Run) -> str:
    """Write the data, the fit and the residual as CSV."""
    g, fit = (run.answer.g, run.answer.fit) if run.answer else (run.case.g, run.result.fit)
    columns = _places(run, "s")
    for name, values in {"g": g, "fit": fit, "residual": g - fit}.items():
        parts = {f"{name}_real": values.real, f"{name}_imaginary": values.imag}
        columns |= parts if np.iscomplexobj(values) else {name: values.ravel()}
    return csv_text(columns)


def steps_csv(run: Run) -> str:
    """Write a row of CSV for each step."""
    trace = run.trace
    columns = {
        "k": trace.k,
        "pivot_row": trace.rows if len(trace.rows) else None,
        "pivot_column": trace.cols if len(trace.cols) else None,
        "S_k": trace.estimate,
        "spectral_norm": trace.spectral_norm,
        "frobenius_norm": trace.frobenius_norm,
        "mu": trace.mu,
        "residual": trace.residual,
    }
    for L, errors in run.errors.items():
        columns[f"error_{L}"] = column = np.full(len(trace.k), np.nan)
        column[run.solved - trace.k[0]] = errors
    return csv_text({name: values for name, values in columns.items() if values is not None})


TABLES = {"solution": solution_csv, "data": data_csv, "steps": steps_csv}


def _places(run: Run, name: str) -> dict[str, Any]:
    if run.case.study:
        axes = np.meshgrid(*(axis.s for axis in run.case.study.start.axes), indexing="ij")
        names = ("s1", "s2") if run.case.study.two_axes else ("s",)
        return dict(zip(names, map(np.ravel, axes), strict=True))
    assert run.case.problem is not None
    grid = run.case.problem.grid if name == "t" else run.case.problem.data_grid
    if isinstance(grid, Mesh):
        return dict(zip(("point_x", "point_y", "point_z"), grid.points.T, strict=True))
    if len(grid) == 2:
        return dict(zip(("row", "column"), np.indices(grid).reshape(2, -1), strict=True))
    return {name: (run.case.unknown if name == "t" else run.case.data).positions}


def script(run: Run) -> str:
    """Return Python that computes `result` again. Users' text enters only through `repr`."""
    with np.printoptions(threshold=sys.maxsize, floatmode="unique"):
        imports, body = _study_script(run.case.study) if run.case.study else _problem_script(run)
    return (
        '"""Computes a result of aca-explorer again."""\n\n'
        "import numpy as np\nfrom numpy import array, inf\n"
        f"from threadpoolctl import threadpool_limits\n\nfrom explorer import {imports}\n\n"
        "threadpool_limits(1)  # as in the app; more threads change the last digits\n\n" + body
    )


def _keywords(values: dict[str, Any], pattern: str = "    {}={!r},\n") -> str:
    """Write the keywords of a call, but for those that are unset."""
    given = (pair for pair in values.items() if pair[1] is not None and pair[1] is not False)
    return "".join(pattern.format(*pair) for pair in given)


def _is_short(value: object) -> bool:
    """Tell whether a value has a `repr` that is short and reads back."""
    if isinstance(value, tuple):
        return all(map(_is_short, value))
    if isinstance(value, np.ndarray):
        is_plain = value.dtype in (np.float64, np.complex128) and not np.isnan(value).any()
        return is_plain and 0 < value.size <= _MOST_INLINE_POINTS
    return isinstance(value, str | int | float | dict | None)


def _problem_script(run: Run) -> tuple[str, str]:
    request, truth = run.request, ""
    if line := outline(request):
        truth = (
            f"places = {np.array(line[0])!r}\nheights = {np.array(line[1])!r}\n"
            f"shape = np.interp(np.linspace(0, 1, {request.n}), places, heights)\n"
            "p = p.with_truth(shape * abs(p.x_true).max())\n"
        )
    options = {name: value for name, value in run.case.options.items() if name != "grid"}
    inline = ", {}={!r}"
    own, noise = _keywords(request.arguments, inline), _keywords(request.noise_arguments, inline)
    return "problems, solve", (
        f"p = problems.{request.problem}({request.n}{own})\n{truth}"
        f"g = p.noisy({request.delta!r}{noise})\n"
        f"result = solve(\n    p.A,\n    g,\n    grid=p.grid,\n{_keywords(options)})\n"
        'print(result)\nprint("relative error:", p.error(result.x))\n'
    )


def _study_script(study: Study) -> tuple[str, str]:
    ending = "answer = study.solve()\nresult = answer.result\nprint(answer)\n"
    changed = (one.name for one in fields(study) if getattr(study, one.name) is not one.default)
    given = {name: getattr(study, name) for name in changed}
    if all(map(_is_short, given.values())):
        return "Study", f"study = Study(\n{_keywords(given)})\n{ending}"
    return "open_study", (
        "# Save the study from the app, and put it beside this script.\n"
        f"study = open_study({STUDY_FILE!r}).study\n{ending}"
    )
