"""Settings that keep each other valid: n suits the problem, and the steps suit n."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import param
from numpy.typing import ArrayLike

from explorer.arrays import Floats, real_array, spread
from explorer.errors import InputError
from explorer.model.lessons import Lesson
from explorer.model.links import complete
from explorer.model.request import (
    ADVANCED,
    SOLVER_OPTIONS,
    YOUR_DATA,
    Request,
    is_on_a_line,
    require_size,
    sizes,
    step_limit,
    study_settings,
    suited,
)
from explorer.model.settings import DEFAULTS, KEYS, MOST_HEIGHTS, RUN_KEYS, Settings
from explorer.problems import REGISTRY
from explorer.study import Study


class Choices(Settings):
    study = param.ClassSelector(class_=Study, doc="The visitor's own data. Set it by `use_study`")
    notice = param.String(doc="What was ignored, adjusted or refused at the last change")

    def __init__(self, lessons: dict[str, Lesson]) -> None:
        super().__init__()  # type: ignore[no-untyped-call]
        self.lessons = lessons  #: the course, in its order
        self.param.lesson.objects = {"none": None} | {
            one.title: key for key, one in lessons.items()
        }
        self._presets = {key: lesson.settings for key, lesson in lessons.items()}
        self._adjusting = False
        self._settled: Request | None = None  # the settings after the last adjustment
        self._last_lesson: str | None = None  # the course goes on from it after a detour
        self._own_settings: dict[str, Any] = {}  # of the solver, as last used on the study
        self.param.watch(self._on_change, [*KEYS, "study"])

    @property
    def request(self) -> Request:
        study = self.study if self.problem == YOUR_DATA else None
        return Request({name: getattr(self, name) for name in RUN_KEYS}, study)

    @property
    def sizes(self) -> tuple[int, ...]:
        """The valid values of n."""
        if self.problem == YOUR_DATA:
            return (self.n,)
        return sizes(self.problem, self.method, self.approximation)

    @property
    def step_limit(self) -> int:
        return step_limit(self.request.shape)

    @property
    def can_replace_truth(self) -> bool:
        return is_on_a_line(self.problem)

    @property
    def drawn(self) -> Floats:
        """The heights of the drawing, evenly along t. Empty if there is none."""
        return np.array(self.drawing.split(), dtype=np.float64)

    def draw(self, values: ArrayLike) -> None:
        """Make a curve the true solution. Its heights lie evenly along t, from −1 to 1."""
        curve = real_array("The drawing", values).ravel()
        if len(curve) < 2 or not np.isfinite(curve).all():
            raise InputError("A drawing takes two or more finite heights.", option="drawing")
        kept = curve[spread(len(curve), MOST_HEIGHTS)].clip(-1, 1).round(2) + 0.0
        self.param.update(truth="drawn", drawing=" ".join(f"{height:g}" for height in kept))

    def load(self, /, **settings: Any) -> None:
        """Take these settings, and the lesson's or the defaults for the rest."""
        completed, faults = complete(settings, self._presets)
        if faults:
            raise InputError(" ".join(map(str, faults)), option=faults[0].option)
        with self._adjustment():
            self.param.update(completed, notice="")

    def neighbour(self, offset: int) -> str | None:
        """The next lesson for 1, the one before for −1, and None past either end of the course."""
        keys, here = list(self.lessons), self.lesson or self._last_lesson
        at = keys.index(here) + offset if here else offset - 1
        return keys[at] if 0 <= at < len(keys) else None

    def turn(self, offset: int) -> None:
        """Open that lesson."""
        if key := self.neighbour(offset):
            self.load(lesson=key)

    def use_study(self, study: Study, *, adopt: bool = True, steps: int = 0) -> None:
        """Work on a user's data. With `adopt`, also take the study's settings of the solver."""
        require_size(study)
        settings = study_settings(study, steps)
        if not adopt:  # a maximum that only the last data imposed is not kept
            own = min(self.max_steps, step_limit(study.system.A.shape))
            settings = {
                "max_steps": own if self.max_steps < self.step_limit else settings["max_steps"]
            }
        self.param.problem.objects = [*REGISTRY, YOUR_DATA]
        with self._adjustment():
            self.param.update(
                settings,
                study=study,
                problem=YOUR_DATA,
                truth=None,
                lesson=None,
                k=None,
                mu=None,
                notice="",
            )

    def _compute(self) -> None:
        """Called once the settings are valid again."""

    @contextmanager
    def _adjustment(self) -> Iterator[None]:
        """Changes made in here are final, and lead to one computation at the end."""
        self._adjusting = True
        try:
            yield
        finally:
            self._adjusting = False
        self._settled = self.request
        self._last_lesson = self.lesson or self._last_lesson
        if self.problem == YOUR_DATA:
            self._own_settings = {name: getattr(self, name) for name in SOLVER_OPTIONS}
        self._compute()

    def _on_change(self, *events: param.parameterized.Event) -> None:
        if self._adjusting:
            return
        before = {event.name: event.old for event in events}
        if "lesson" in before and self.lesson:
            self.load(**{name: getattr(self, name) for name in before})
            return
        with self._adjustment():
            if self.request != self._settled:  # else param has held the events back
                self._keep_valid(before)

    def _keep_valid(self, before: dict[str, Any]) -> None:
        notes = []
        if before.keys() & {"problem", "n"}:  # these belong to one matrix
            self._default(before, k=None, mu=None, fixed_mu=None)
        if "problem" in before:
            self._leave_lesson()
            self._default(before, **self._suited_to_problem(before["problem"]))
        if "L" in before and self.L == "auto":  # it chooses μ too
            self._default(before, mu=None, fixed_mu=None, rule=None)
        if self.truth and not self.can_replace_truth:
            self.truth = None
            if "truth" in before:
                notes.append("Only a test problem in one dimension takes another true solution.")
        if self.n not in self.sizes:
            wanted, self.n = self.n, min(self.sizes, key=lambda n: abs(n - self.n))
            notes.append(f"This method and approximation take n up to {self.n}, not {wanted}.")
        if self.max_steps > self.step_limit:
            self.max_steps = self.step_limit
            if "problem" not in before:
                notes.append(f"At this size the maximum is {self.max_steps} steps.")
        self.notice = " ".join(notes)

    def _default(self, chosen: Collection[str], **values: Any) -> None:
        """Set those that were not chosen in the same change."""
        self.param.update({name: value for name, value in values.items() if name not in chosen})

    def _suited_to_problem(self, previous: str) -> dict[str, Any]:
        if self.problem == YOUR_DATA:
            return self._own_settings
        old, new, own = REGISTRY.get(previous), REGISTRY[self.problem], suited(self.problem)
        if old is None:
            return {key: DEFAULTS[key] for key in ADVANCED} | own
        if self.max_steps != old.steps:
            own["max_steps"] = max(self.max_steps, new.steps)
        if old.sizes == new.sizes and old.low_rank == new.low_rank:
            own["n"] = self.n
        return own if old.low_rank else {"approximation": "cross"} | own

    def _leave_lesson(self) -> None:
        if self.lesson and self._presets[self.lesson]["problem"] != self.problem:
            self.lesson = None
