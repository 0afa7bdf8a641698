"""Figures as a caption or a table states them."""

from typing import NamedTuple

from explorer.memory import format_bytes
from explorer.model.request import number as number
from explorer.model.runs import Run

#: What each figure of `headline` is.
MEANINGS = {
    "k*": "the step where it stops",
    "last k": "it found no k* to stop at",
    "approximation": "how A was handled",
    "μ": "weight of the penalty",
    "fixed μ": "weight of the penalty",
    "error": "of x, relative to the truth",
    "residual": "the norm of data − fit",
    "residual, in units of σ": "the norm of data − fit",
    "share of A read": "entries that it computed",
}


class Other(NamedTuple):
    """A run to compare with."""

    run: Run
    label: str


def percent(share: float) -> str:
    """Write a share as a percentage, with two digits or more."""
    value = 100 * share
    return f"{value:,.0f}%" if value >= 9.95 else f"{number(value, 2)}%"


def factor(value: float) -> str:
    """Write a ratio with two digits."""
    return number(value, 2)


def _share_read(run: Run) -> str:
    """Write the share of A that was read; for a small A, the reads add up to more than all."""
    return percent(min(run.result.share_read, 1))


def headline(run: Run) -> dict[str, str]:
    """Return the figures of the result, by name."""
    result, error = run.result, run.final.error
    steps = {"k*": str(result.k)} if result.k_star else {"last k": str(result.k)}
    if result.approximation != "cross":
        steps = {"approximation": result.approximation}
    residual = "residual" if result.weights is None else "residual, in units of σ"
    score = {residual: number(result.residual)} if error is None else {"error": number(error)}
    return (
        steps
        | {"fixed μ" if run.request.fixed_mu else "μ": number(result.mu)}
        | score
        | {"share of A read": _share_read(run)}
    )


def memory_figures(run: Run) -> dict[str, str]:
    """Return the size of A and the memory that the run took, by name."""
    m, n = run.request.shape
    way = run.result.approximation
    kept = f"{run.result.k} crosses" if way == "cross" else f"the way “{way}”"
    return {
        "size of A": f"{m:,} × {n:,}",
        f"memory of {kept}": format_bytes(run.result.nbytes),
        "memory of dense A": format_bytes(8 * m * n),
    }


def comparison(runs: list[Other]) -> list[list[str]]:
    """Return a table of runs: a header, and a row for each run."""
    rows = [["", "k*", "μ", "error", "residual", "share of A read", "status"]]
    for run, label in runs:
        result, error = run.result, run.final.error
        rows.append(
            [
                label,
                str(result.k_star or "none"),
                number(result.mu),
                "unknown" if error is None else number(error),
                number(result.residual),
                _share_read(run),
                result.status.name.replace("_", " ").lower(),
            ]
        )
    return rows
