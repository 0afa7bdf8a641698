"""A test problem or a user's study, in the one form that the explorer works on."""

from dataclasses import dataclass, replace
from typing import Any

from explorer.arrays import Floats
from explorer.model.cache import Workspace
from explorer.model.canvas import Canvas, looks_logarithmic
from explorer.model.play import with_truth
from explorer.model.request import Request
from explorer.problems import REGISTRY, Problem
from explorer.solver import EntryMatrix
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

    @property
    def is_bounded(self) -> bool:
        return bool(self.options["nonnegative"] or self.options.get("bounds"))


def make_case(request: Request, workspace: Workspace) -> Case:
    if request.study:
        return _study_case(request, request.study)
    if workspace.problem is None:
        problem = REGISTRY[request.problem].build(request.n, **request.arguments)
        unknown = Canvas.for_grid(problem.grid, problem.t, "t")
        data = Canvas.for_grid(problem.grid, problem.s, "s") if unknown.kind == "curve" else unknown
        workspace.problem = problem, unknown, data
    problem, unknown, data = workspace.problem
    problem = with_truth(problem, request)
    noise = problem.noise_norm(request.delta, relative=request.relative)
    g = problem.noisy(request.delta, **request.noise_arguments)
    told = request.delta_factor and request.delta_factor * noise
    options = {"delta": told, "grid": problem.grid, **request.solver_options}
    return Case(problem.A, g, options, unknown, data, problem=problem, noise=noise)


def _study_case(request: Request, study: Study) -> Case:
    kept = ("bounds",) if isinstance(study.L, str) else ("bounds", "L")
    options = request.solver_options
    changes = {name: options[name] for name in options if name not in kept and hasattr(study, name)}
    study = replace(study, **changes)
    system = study.system
    return Case(system.A, system.g, system.options, *study_canvases(study), study=study)


def study_canvases(study: Study) -> tuple[Canvas, Canvas]:
    system = study.system
    data = Canvas.curve(system.s, study.labels[0], looks_logarithmic(system.s))
    return Canvas.curve(system.t, "t", system.log), data
