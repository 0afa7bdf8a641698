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
from explorer.work import Work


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
        return self.options["nonnegative"] or self.options["bounds"] is not None


def make_case(request: Request, workspace: Workspace) -> Work[Case]:
    """Build the request's problem and its noisy data."""
    if request.study:
        return (yield from study_case(request))
    if workspace.problem is None:
        problem = REGISTRY[request.problem].build(request.n, **request.arguments)
        unknown = Canvas.for_grid(problem.grid, problem.t, "t")
        data = Canvas.for_grid(problem.data_grid, problem.s, "s")
        workspace.problem = problem, unknown, data
    problem, unknown, data = workspace.problem
    problem = with_truth(problem, request)
    noise = problem.noise_norm(request.delta, relative=request.relative)
    g = problem.noisy(request.delta, **request.noise_arguments)
    told = request.delta_factor and request.delta_factor * noise
    options = {"delta": told, "grid": problem.grid, **request.solver_options}
    return Case(problem.A, g, options, unknown, data, problem=problem, noise=noise)


def study_case(request: Request) -> Work[Case]:
    """Return the case of the study, with the request's settings in place of its own."""
    assert request.study is not None
    study, changes = request.study, request.solver_options
    del changes["bounds"]  # the study's may be arrays, as may its L, and no setting holds those
    if not isinstance(study.L, str):
        del changes["L"]
    if any(value != getattr(study, name) for name, value in changes.items()):
        study = replace(study, **changes)
    yield from study.setting_up()
    return case_of(study)


def case_of(study: Study) -> Case:
    """Return the case of a study with its own settings."""
    system, start = study.system, study.start
    if study.two_axes:
        unknown = Canvas.for_grid(tuple(len(axis.t) for axis in start.axes))
        data = Canvas.for_grid(start.data.shape)
    else:
        unknown = Canvas.curve(start.t, study.t_label, start.log)
        data = Canvas.curve(start.s, study.labels[0], looks_logarithmic(start.s))
        if len(start.g) > len(start.s):
            data = Canvas.for_grid(start.g.shape, None, "the real parts, then the imaginary parts")
    return Case(system.A, system.g, system.options, unknown, data, study=study)
