"""Settings that keep each other valid: n suits the problem, and the steps suit n."""

from collections.abc import Iterator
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
    step_limit,
    study_settings,
    suited,
)
from explorer.model.settings import (
    DEFAULTS,
    KEYS,
    MOST_HEIGHTS,
    RUN_KEYS,
    PageSettings,
    Stops,
    reconcile,
)
from explorer.problems import REGISTRY
from explorer.study import Study


class Choices(PageSettings):
    """The settings, with the course and the user's study that they may refer to."""

    study = param.ClassSelector(class_=Study, doc="Set by `use_study`", precedence=-1)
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
        # Widgets hear of a change first, so that they hear of its correction last.
        self.param.watch(self._on_change, [*KEYS, "study"], precedence=1)
        sizing = ["problem", "method", "approximation", "n"]
        self.param.watch(self._offer_sizes, sizing, precedence=2)
        self._offer_sizes()

    @property
    def request(self) -> Request:
        study = self.study if self.problem == YOUR_DATA else None
        return Request({name: getattr(self, name) for name in RUN_KEYS}, study)

    @property
    def sizes(self) -> tuple[int, ...]:
        """The valid values of n."""
        return self.request.sizes

    @property
    def step_limit(self) -> int:
        return self.request.step_limit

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
        """Return the next lesson for 1, the last for −1, and None past an end of the course."""
        keys, here = list(self.lessons), self.lesson or self._last_lesson
        at = keys.index(here) + offset if here else offset - 1
        return keys[at] if 0 <= at < len(keys) else None

    def turn(self, offset: int) -> None:
        """Open the next lesson for 1, or the one before for −1."""
        if key := self.neighbour(offset):
            self.load(lesson=key)

    def use_study(self, study: Study, *, adopt: bool = True, steps: int = 0) -> None:
        """Work on a user's data. With `adopt`, also take the study's settings of the solver."""
        require_size(study)
        settings = study_settings(study, steps)
        if not adopt:  # a maximum that only the last data imposed is not kept
            own = min(self.max_steps, step_limit(study.start.A.shape))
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
                course=False,
                k=None,
                mu=None,
                notice="",
            )

    def _compute(self) -> None:
        """Start the work that the settings call for, once they are valid again."""

    @contextmanager
    def _adjustment(self) -> Iterator[None]:
        """Take the changes made in here as final, and compute once at the end."""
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
            self.load(**{name: getattr(self, name) for name in (*before, "course")})
            return
        with self._adjustment():
            if self.request != self._settled:  # else param has held the events back
                self._keep_valid(before)

    def _keep_valid(self, before: dict[str, Any]) -> None:
        """Change whatever follows from a change of the settings that had the values `before`."""
        following: dict[str, Any] = {}
        if before.keys() & {"problem", "n"}:  # these belong to one matrix
            following |= dict.fromkeys(["k", "mu", "fixed_mu"])
        if "problem" in before:
            following |= self._suited_to_problem(before["problem"])
            self._leave_lesson()
        chosen = {name: getattr(self, name) for name in before if name in KEYS}
        now = {name: getattr(self, name) for name in KEYS}
        settings, conflicts = reconcile(now | following | chosen, self.request.study)
        if "L" in before and not Request(settings).takes_mu:
            settings["mu"] = chosen.get("mu")
        # An option that was just chosen stays, for the solver to refuse with its reason.
        settings |= {name: chosen[name] for name in chosen if name in ADVANCED}
        told = {"truth"} & chosen.keys() if "problem" in before else {"truth", "n", "max_steps"}
        notice = " ".join(str(one) for one in conflicts if one.option in told)
        self.param.update({k: v for k, v in settings.items() if v != now[k]}, notice=notice)

    def _offer_sizes(self, *_: object) -> None:
        """Keep the choices of n those that the problem and the method take."""
        n: Stops = self.param.n
        n.stops = self.sizes
        n.offer(self.n)

    def _suited_to_problem(self, previous: str) -> dict[str, Any]:
        """Return the settings that change with the problem. Most that the user chose stay."""
        if self.problem == YOUR_DATA:
            return self._own_settings
        old, new, own = REGISTRY.get(previous), REGISTRY[self.problem], suited(self.problem)
        if old is None:
            return {key: DEFAULTS[key] for key in ADVANCED} | own
        if self.max_steps != old.steps:
            own["max_steps"] = max(self.max_steps, new.steps)
        if "delta" not in own and old.low_rank and self.delta == suited(previous).get("delta"):
            own["delta"] = DEFAULTS["delta"]
        elif new.low_rank and old.low_rank and self.delta != DEFAULTS["delta"]:
            own.pop("delta", None)
        if old.sizes == new.sizes and old.low_rank == new.low_rank:
            own["n"] = self.n
        return own if old.low_rank else {"approximation": "cross"} | own

    def _leave_lesson(self) -> None:
        """Drop a lesson that is about another problem, unless the course is open."""
        lesson = None if self.course else self.lesson
        if lesson and self._presets[lesson]["problem"] != self.problem:
            self.lesson = None
