"""Which plots each tab of the app holds."""

from explorer.model.runs import Run
from explorer.plots.catalog import has_steps

#: The plots of each tab, for a curve that was solved by crosses. The page shows the first few,
#: and offers the others in the last place.
TABS = {
    "overview": "convergence errors solution fit",
    "kernel": "kernel rows truth fit",
    "why": "naive regularized singular_values picard",
    "crosses": "remainder step convergence errors",
    "mu": "solution_at_mu causes l_curve gcv discrepancy",
    "bars": "interval evidence deviation",
    "play": "pad L0 L1 L2",
    "compare": "compare_convergence compare_errors compare_solution",
    "scale": "memory convergence regularized fit",
    "data": "answer answer_data answer_overall answer_residuals",
}
_PICTURES = {
    "overview": "convergence errors solution truth difference fit",
    "kernel": "kernel truth fit",
    "crosses": "remainder step convergence errors truth",
    "mu": "solution_at_mu causes l_curve gcv discrepancy noise_band",
    "bars": "regularized interval evidence",
    "play": "",
    "compare": "compare_convergence compare_errors compare_solution other_solution truth",
    "data": "answer along1 along2 answer_residuals data1 data2",
}
_NO_CROSSES = {
    "overview": "structure solution fit",
    "crosses": "structure step fit",
    "scale": "memory structure regularized fit",
}
#: The short names that `plots.tab` takes for plots on any tab, and those that a tab has of its own.
_SHORT = {
    "norms": "convergence",
    "error": "errors",
    "band": "noise_band",
    "residual": "discrepancy",
}
_SHORT_ON = {
    "crosses": {"solution": "step"},
    "mu": {"solution": "solution_at_mu"},
    "bars": {"interval": "samples", "solution": "samples"},
    "compare": {"other": "other_solution"},
    "data": {"solution": "answer"},
}


def full_name(tab: str, plot: str) -> str:
    """Return the name in the catalog of what a tab calls `plot`."""
    plot = (_SHORT | _SHORT_ON.get(tab, {})).get(plot, plot)
    prefixed = (name for name in TABS[tab].split() if name in (f"compare_{plot}", f"answer_{plot}"))
    return next(prefixed, plot)


def names(tab: str, run: Run | None) -> list[str]:
    """Return the names of the plots that a tab has for this run."""
    if run is None:
        return TABS[tab].split()
    is_picture = run.case.unknown.kind != "curve"
    tabs = TABS | (_PICTURES if is_picture else {})
    if not has_steps(run):
        tabs |= _NO_CROSSES | ({"overview": "data solution truth difference"} if is_picture else {})
    if run.result.blocks is not None:
        tabs["kernel"] = "kernel blocks"
    lacking = () if run.case.problem else ("truth", "difference", "causes")
    return [name for name in tabs[tab].split() if name not in lacking]
