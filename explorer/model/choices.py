"""Settings that keep each other valid: n suits the problem, and the steps suit n."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import param

from explorer.model.lessons import LESSONS
from explorer.model.links import complete
from explorer.model.request import (
    YOUR_DATA,
    Request,
    require_size,
    sizes,
    step_limit,
    study_settings,
)
from explorer.model.settings import DEFAULTS, KEYS, RUN_KEYS, Settings
from explorer.numerics.errors import InputError
from explorer.problems import REGISTRY
from explorer.study import Study


class Choices(Settings):
    study = param.ClassSelector(class_=Study, doc="The visitor's own data. Set it by `use_study`")
    notice = param.String(doc="What was ignored, adjusted or refused at the last change")

    def __init__(self) -> None:
        super().__init__()  # type: ignore[no-untyped-call]
        self._adjusting = False
        self.param.watch(self._on_change, [*KEYS, "study"])

    @property
    def request(self) -> Request:
        study = self.study if self.problem == YOUR_DATA else None
        return Request(**{name: getattr(self, name) for name in RUN_KEYS}, study=study)

    @property
    def sizes(self) -> tuple[int, ...]:
        """The valid values of n."""
        return (self.n,) if self.problem == YOUR_DATA else sizes(self.problem, self.method)

    @property
    def step_limit(self) -> int:
        return step_limit(self.request.shape)

    def load(self, **settings: Any) -> None:
        """Take these settings, and the lesson's or the defaults for the rest."""
        completed, faults = complete(settings)
        if faults:
            raise InputError(" ".join(faults))
        with self._adjustment():
            self.param.update(completed, notice="")

    def use_study(self, study: Study, *, adopt: bool = True, steps: int = 0) -> None:
        """Work on a user's data. With `adopt`, also take the study's settings of the solver."""
        require_size(study)
        settings = study_settings(study, steps)
        if not adopt:  # a maximum that only the last data imposed is not kept
            own = min(self.max_steps, step_limit(study.system.A.shape))
            settings = {
                "max_steps": own if self.max_steps < self.step_limit else settings["max_steps"]
            }
        with self._adjustment():
            self.param.update(
                settings, study=study, problem=YOUR_DATA, lesson=None, k=None, mu=None, notice=""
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
        self._compute()

    def _on_change(self, *events: param.parameterized.Event) -> None:
        if self._adjusting:
            return
        before = {event.name: event.old for event in events}
        if "lesson" in before and self.lesson:
            self.load(**{name: getattr(self, name) for name in before})
            return
        with self._adjustment():
            if before.keys() & RUN_KEYS:
                self._keep_valid(before)

    def _keep_valid(self, before: dict[str, Any]) -> None:
        notes = []
        if self.problem == YOUR_DATA and self.study is None:
            self.problem = before["problem"]
            notes.append("Load a file or the sample in the Your data tab first.")
        if "problem" in before:
            self._leave_lesson()
            if "n" not in before and self.problem != YOUR_DATA:
                old, new = REGISTRY.get(before["problem"]), REGISTRY[self.problem]
                if not old or old.sizes != new.sizes:
                    self.n = new.default_size
        if before.keys() & {"problem", "n"}:
            self.param.update(k=None, mu=None)
        if self.n not in self.sizes:
            wanted, self.n = self.n, min(self.sizes, key=lambda n: abs(n - self.n))
            notes.append(f"The {self.method} method is not offered at n = {wanted}; n is {self.n}.")
        if self.max_steps > self.step_limit:
            self.max_steps = self.step_limit
            notes.append(f"At this size the maximum is {self.max_steps} steps.")
        self.notice = " ".join(notes)

    def _leave_lesson(self) -> None:
        if self.lesson and (DEFAULTS | LESSONS[self.lesson].settings)["problem"] != self.problem:
            self.lesson = None
