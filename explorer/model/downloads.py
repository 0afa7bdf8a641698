"""A run as files: its numbers as CSV, and a script that computes it again."""

import textwrap
from collections.abc import Callable
from typing import Any

import numpy as np

from explorer.files.writing import csv_text
from explorer.model.play import outline
from explorer.model.runs import Run
from explorer.solver.penalties.mesh import Mesh

STUDY_FILE = "data.study"
_MOST_INLINE_POINTS = 5000


def solution_csv(run: Run) -> str:
    if run.answer:
        return run.answer.csv_text()
    assert run.case.problem is not None
    problem = run.case.problem
    return csv_text(_places(run, "t") | {"x": run.result.x, "x_true": problem.x_true})


def data_csv(run: Run) -> str:
    g, fit = run.case.g, run.result.fit
    return csv_text(_places(run, "s") | {"g": g, "fit": fit, "residual": g - fit})


def steps_csv(run: Run) -> str:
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


TABLES: dict[str, Callable[[Run], str]] = {
    "solution": solution_csv,
    "data": data_csv,
    "steps": steps_csv,
}


def _places(run: Run, name: str) -> dict[str, Any]:
    grid = run.case.options.get("grid", ())
    if isinstance(grid, Mesh):
        return dict(zip(("point_x", "point_y", "point_z"), grid.points.T, strict=True))
    if len(grid) == 2:
        return dict(zip(("row", "column"), np.indices(grid).reshape(2, -1), strict=True))
    return {name: (run.case.unknown if name == "t" else run.case.data).positions}


def script(run: Run) -> str:
    """Python that leaves this run's result in `result`. Users' text enters only through `repr`."""
    names, body = _study_script(run) if run.case.study else _problem_script(run)
    return (
        '"""Computes a result of aca-explorer again."""\n\n'
        + "import numpy as np\n" * ("np.interp" in body)
        + f"from threadpoolctl import threadpool_limits\n\nfrom explorer import {names}\n\n"
        "threadpool_limits(1)  # as in the app; more threads change the last digits\n\n" + body
    )


def _keywords(values: dict[str, Any]) -> str:
    given = {
        name: value for name, value in values.items() if value is not None and value is not False
    }
    return "".join(f"    {name}={_literal(value)},\n" for name, value in given.items())


def _literal(value: Any, indent: str = "    ") -> str:
    if not isinstance(value, np.ndarray):
        return repr(value.item() if isinstance(value, np.generic) else value)
    numbers = ", ".join(repr(x) if np.isfinite(x) else f'float("{x}")' for x in value.tolist())
    lines = textwrap.wrap(numbers, 90, break_on_hyphens=False)
    return "[\n" + "".join(f"{indent}    {line}\n" for line in lines) + f"{indent}]"


def _problem_script(run: Run) -> tuple[str, str]:
    request, truth = run.request, ""
    if line := outline(request):
        places, heights = (_literal(np.array(one), indent="") for one in line)
        truth = (
            f"places = {places}\nheights = {heights}\n"
            f"shape = np.interp(np.linspace(0, 1, {request.n}), places, heights)\n"
            "p = p.with_truth(shape * abs(p.x_true).max())\n"
        )
    options = {name: value for name, value in run.case.options.items() if name != "grid"}
    return "problems, solve", (
        f"p = problems.{request.problem}({request.n}{_inline(request.arguments)})\n{truth}"
        f"g = p.noisy({request.delta!r}{_inline(request.noise_arguments)})\n"
        f"result = solve(\n    p.A,\n    g,\n    grid=p.grid,\n{_keywords(options)})\n"
        'print(result)\nprint("relative error:", p.error(result.x))\n'
    )


def _inline(keywords: dict[str, Any]) -> str:
    return "".join(f", {name}={value!r}" for name, value in keywords.items())


def _study_script(run: Run) -> tuple[str, str]:
    study = run.case.study
    assert study is not None
    ending = "answer = study.solve()\nresult = answer.result\nprint(answer.summary())\n"
    in_words = isinstance(study.kernel, str) and isinstance(study.L, str)
    if not in_words or np.size(study.g) > _MOST_INLINE_POINTS:
        return "open_study", (
            "# Save the study from the app, and put it beside this script.\n"
            f"study = open_study({STUDY_FILE!r}).study\n{ending}"
        )
    names = ("name", "labels", "kernel", "grid", "s_range", *study.system.options, "s", "g")
    fields = _keywords({name: getattr(study, name) for name in names})
    return "Study", f"study = Study(\n{fields})\n{ending}"
