"""Settings that keep each other valid: n suits the problem, and the steps suit n."""

from typing import Any

import param
from numpy.typing import ArrayLike

from explorer.errors import InputError
from explorer.model.lessons import Lesson
from explorer.model.links import complete
from explorer.model.play import as_drawing
from explorer.model.request import ADVANCED, SOLVER_OPTIONS, YOUR_DATA, Request, require_size
from explorer.model.settings import DEFAULTS, KEYS, RUN_KEYS, PageSettings, Stops, reconcile, suited
from explorer.problems import REGISTRY
from explorer.study import Study

_STUDY_STEPS = 150  # every step is solved, so the library's 500 would be slow


class Choices(PageSettings):
    """The settings, with the course and the user's study that they may refer to."""

    study = param.ClassSelector(class_=Study, doc="Set by `use_study`", precedence=-1)
    notice = param.String(doc="What was ignored, adjusted or refused at the last change")

    def __init__(self, lessons: dict[str, Lesson]) -> None:
        super().__init__()  # type: ignore[no-untyped-call]
        self.lessons = lessons  #: the course, in its order
        titles = {one.title: key for key, one in lessons.items()}
        self.param.lesson.objects = {"none": None} | titles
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
    def can_replace_truth(self) -> bool:
        return self.request.is_on_a_line

    def draw(self, values: ArrayLike) -> None:
        """Make a curve the true solution. Its heights lie evenly along t, from −1 to 1."""
        self.param.update(truth="drawn", drawing=as_drawing(values))

    def load(self, /, **settings: Any) -> None:
        """Take these settings, and the lesson's or the defaults for the rest."""
        completed, faults = complete(settings, self._presets)
        if faults:
            raise InputError(" ".join(map(str, faults)), option=faults[0].option)
        self._settle(**completed, notice="")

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
        limit = Request({}, study).step_limit
        settings: dict[str, Any] = {
            **{key: getattr(study, one.name) for key, one in SOLVER_OPTIONS.items()},
            "L": study.L if isinstance(study.L, str) else "L0",
            "bounds": None,
            "max_steps": min(study.max_steps or max(_STUDY_STEPS, steps), limit),
        }
        if study.max_steps and study.approximation == "auto":  # as `solve` understands them
            settings["approximation"] = "cross"
        if not adopt:  # a maximum that only the last data imposed is not kept
            is_chosen = self.max_steps < self.request.step_limit
            most = self.max_steps if is_chosen else settings["max_steps"]
            settings = {"max_steps": min(most, limit)}
        self.param.problem.objects = [*REGISTRY, YOUR_DATA]
        cleared = dict.fromkeys(["truth", "lesson", "k", "mu"])
        self._settle(**settings, **cleared, study=study, problem=YOUR_DATA, course=False, notice="")

    def _compute(self) -> None:
        """Start the work that the settings call for, once they are valid again."""

    def _settle(self, **values: Any) -> None:
        """Set these parameters with no further correction, and then compute."""
        self._adjusting = True
        try:
            self.param.update(values)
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
        elif self.request == self._settled:  # also if param has held the events back
            self._settle()
        else:
            self._settle(**self._consequences(before))

    def _consequences(self, before: dict[str, Any]) -> dict[str, Any]:
        """Return what follows from a change of the settings that had the values `before`."""
        following: dict[str, Any] = {}
        if before.keys() & {"problem", "n"}:  # these belong to one matrix
            following |= dict.fromkeys(["k", "mu", "fixed_mu"])
        if "problem" in before:
            following |= self._suited_to_problem(before["problem"])
            following["lesson"] = self._lesson_for(self.problem)
        chosen = {name: getattr(self, name) for name in before if name in KEYS}
        now = {name: getattr(self, name) for name in KEYS}
        settings, conflicts = reconcile(now | following | chosen, self.request.study)
        if "L" in before and not Request(settings).takes_mu:
            settings["mu"] = chosen.get("mu")
        # An option that was just chosen stays, for the solver to refuse with its reason.
        settings |= {name: chosen[name] for name in chosen if name in ADVANCED}
        told = {"truth"} & chosen.keys() if "problem" in before else {"truth", "n", "max_steps"}
        notice = " ".join(str(one) for one in conflicts if one.option in told)
        return {key: one for key, one in settings.items() if one != now[key]} | {"notice": notice}

    def _offer_sizes(self, *_: object) -> None:
        """Keep the choices of n those that the problem and the method take."""
        n: Stops = self.param.n
        n.stops = self.request.sizes
        n.offer(self.n)

    def _suited_to_problem(self, previous: str) -> dict[str, Any]:
        """Swap what came with the last problem for what suits this one. Most choices stay."""
        if self.problem == YOUR_DATA:
            return self._own_settings
        own = suited(self.problem)
        if previous == YOUR_DATA:
            return {key: DEFAULTS[key] for key in ADVANCED} | own
        old, new, came = REGISTRY[previous], REGISTRY[self.problem], suited(previous)
        if self.max_steps != old.steps:
            own["max_steps"] = max(self.max_steps, new.steps)
        if new.low_rank and self.delta != (DEFAULTS | came)["delta"]:
            own.pop("delta", None)
        if (old.sizes, old.low_rank) == (new.sizes, new.low_rank):
            own["n"] = self.n
        leaving = [key for key in came if key == "approximation" or getattr(self, key) == came[key]]
        return {key: DEFAULTS[key] for key in leaving} | own

    def _lesson_for(self, problem: str) -> str | None:
        """Return the lesson, unless it is about another problem and the course is not open."""
        fits = self.course or (self.lesson and self._presets[self.lesson]["problem"] == problem)
        return self.lesson if fits else None
