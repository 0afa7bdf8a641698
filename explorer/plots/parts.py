"""The charts of a run that several tabs show."""

import math
from collections.abc import Sequence

import numpy as np

from explorer.model import Explorer
from explorer.model.runs import Frame, Run
from explorer.plots.chart import PURPLE, Chart, Layer
from explorer.plots.charts import approximation, convergence, solutions
from explorer.plots.words import Other, number, percent


def solution(run: Run, frame: Frame, other: Other | None = None, steady: bool = False) -> Chart:
    """With `steady`, the axes and the title are the same for every step."""
    canvas, beneath = run.case.unknown, []
    if other and other.run.request.problem == run.request.problem and canvas.kind == "curve":
        theirs = other.run.case.unknown.t, other.run.final.x
        beneath.append(Layer("line", other.label, *theirs, PURPLE, 4, "long"))
    if frame is run.final and run.interval and canvas.kind == "curve":
        beneath.insert(0, solutions.band("95% interval", canvas, run.interval))
    title = "Solution" if frame is run.final and not steady else "Solution at the step shown"
    caption = f"After {frame.k} step{'s' * (frame.k > 1)}, x" if has_steps(run) else "This x"
    if frame.error is None:
        caption += f" is highest at t = {number(canvas.t[np.argmax(frame.x)])}."
    else:
        caption += f" is {percent(frame.error)} away from the truth."
    label = run.request.label_beside(other.run.request) if other else "computed"
    return solutions.solution_chart(
        title, caption, canvas, frame.x, run.truth, beneath, label, run.final.x if steady else None
    )


def fit(run: Run, frame: Frame) -> Chart:
    misfit = frame.residual / run.noise if run.noise else math.inf
    label = run.case.study.labels[1] if run.case.study else "g"
    return solutions.data_chart(run.case.data, run.data, frame.fit, misfit, label)


def pinned(model: Explorer) -> Other | None:
    if not (model.pinned and model.run):
        return None
    return Other(model.pinned, f"pinned: {model.pinned.request.label_beside(model.run.request)}")


def compared_with(model: Explorer) -> Other | None:
    return pinned(model) or (Other(model.rival, model.rival.request.label) if model.rival else None)


def shown_mu(model: Explorer) -> float:
    """The slider's μ, within the range of the plots."""
    run, sweep = model.run, model.sweep
    assert run is not None
    assert sweep is not None
    default = run.result.mu if sweep.k == run.result.k else sweep.rule_mu
    return min(max(model.mu or default, float(sweep.mu[0])), float(sweep.mu[-1]))


def has_steps(run: Run) -> bool:
    return len(run.trace.rows) > 0


def picture_of_truth(run: Run) -> dict[str, Chart]:
    """A curve has the truth in its own plot, and a picture needs it alongside."""
    if run.case.unknown.kind == "curve" or run.truth is None:
        return {}
    return {"truth": solutions.truth_chart(run.case.unknown, run.truth)}


def against_k(run: Run, step: int | None, other: Other | None = None) -> dict[str, Chart]:
    """The two convergence plots. With no truth, the residual stands in for the error."""
    estimates: Sequence[Layer] = ()
    scores: Sequence[Layer] = ()
    if other:
        them, steps = other.run, other.run.trace
        residuals = np.array([frame.residual for frame in them.frames])
        values = them.errors.get(them.request.L) if run.errors else residuals
        estimates = convergence.other_run(other.label, steps, steps.k, steps.estimate)
        scores = convergence.other_run(other.label, steps, them.solved, values)
    if errors := {L: (run.solved, values) for L, values in run.errors.items()}:
        error = convergence.errors_chart(run.trace, errors, run.request.L, step, scores)
    else:
        error = convergence.residual_chart(run.trace, run.noise, step, scores)
    return {"norms": convergence.norms_chart(run.trace, step, estimates), "error": error}


def structure(run: Run) -> dict[str, Chart]:
    """The blocks of A if it has been split into any, and else A itself."""
    if run.result.blocks is not None:
        return {"blocks": approximation.blocks_chart(run.result.blocks, run.trace.shape)}
    return {"kernel": approximation.kernel_chart(run.trace.remainder(0), run.trace.shape)}
