"""A test problem or a user's study, in the one form that the explorer works on."""

from dataclasses import dataclass, replace
from typing import Any

from explorer.arrays import Floats
from explorer.model.canvas import Canvas, looks_logarithmic
from explorer.model.request import Request
from explorer.problems import Problem
from explorer.solver.matrix import EntryMatrix
from explorer.study import Study


@dataclass(frozen=True, eq=False)
class Case:
    """The run is `solve(A, g, **options)`."""

    A: EntryMatrix
    g: Floats
    options: dict[str, Any]
    unknown: Canvas
    data: Canvas
    problem: Problem | None = None  # holds the truth, for scoring and plots only
    study: Study | None = None  # with the request's settings
    noise: float | None = None  # the true norm, where known

    def error(self, x: Floats) -> float | None:
        return None if self.problem is None else self.problem.error(x)


def canvases(problem: Problem) -> tuple[Canvas, Canvas]:
    unknown = Canvas.for_grid(problem.grid, problem.t, "t")
    return unknown, (
        Canvas.for_grid(problem.grid, problem.s, "s") if unknown.kind == "curve" else unknown
    )


def problem_case(request: Request, problem: Problem, unknown: Canvas, data: Canvas) -> Case:
    noise = problem.noise_norm(request.delta, relative=request.relative)
    g = problem.noisy(request.delta, relative=request.relative, seed=request.seed)
    told = request.delta_factor and request.delta_factor * noise
    options = {"delta": told, "grid": problem.grid, **request.solver_options}
    return Case(problem.A, g, options, unknown, data, problem=problem, noise=noise)


def study_case(request: Request, study: Study) -> Case:
    kept = ("stop",) if isinstance(study.L, str) else ("stop", "L")
    options = request.solver_options
    study = replace(study, **{name: options[name] for name in options if name not in kept})
    system = study.system
    return Case(system.A, system.g, system.options, *study_canvases(study), study=study)


def study_canvases(study: Study) -> tuple[Canvas, Canvas]:
    system = study.system
    data = Canvas.curve(system.s, study.labels[0], looks_logarithmic(system.s))
    return Canvas.curve(system.t, "t", system.log), data
