"""The course, or the steps of one run, as an HTML file that needs no Python and no network.

Each guess, each position of the game and each value of a step's main control is a state: the HTML
of the parts that it replaces. Each plot is rendered once, as the live page has it, and a state
holds only the properties of the Bokeh figure that differ.
"""

import base64
import gzip
import json
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import holoviews as hv
import numpy as np
from bokeh.core.serialization import Serializer
from bokeh.core.templates import get_env
from bokeh.document import Document
from bokeh.resources import Resources

from explorer.errors import InputError
from explorer.model import Explorer
from explorer.model.lessons import Lesson
from explorer.model.runs import Run
from explorer.plots import markup, tabs
from explorer.plots.catalog import PLOTS, draw
from explorer.plots.drawing import Drawing
from explorer.plots.game import BOARDS
from explorer.plots.panes import Card
from explorer.plots.words import MEANINGS, headline
from explorer.views.lesson import (
    STYLE,
    board_of,
    contents,
    control,
    introduction,
    prediction,
    prose,
    require_plots,
    warning,
)

_FOLDER = Path(__file__).parent
_KEPT_BITS = 0xFFFF_C000  # of a picture's float32: three digits, which compress well


class _Recorder:
    """Turns drawings into Bokeh figures and changes to them, and keeps each distinct piece once."""

    def __init__(self) -> None:
        self.pieces: dict[str, int] = {}

    def keep(self, piece: object) -> int:
        """Return the number under which the file has this piece."""
        return self.pieces.setdefault(json.dumps(piece), len(self.pieces))

    def record(self, name: str, drawings: Sequence[Drawing | None]) -> list[Any]:
        """Return the figure and its changes for each drawing."""
        frames: list[Any] = [None] * len(drawings)
        for structure in dict.fromkeys(one.structure for one in drawings if one):
            alike = {at: d for at, d in enumerate(drawings) if d and d.structure == structure}
            for at, frame in zip(alike, self._film(name, [*alike.values()]), strict=True):
                frames[at] = frame
        return frames

    def _film(self, name: str, drawings: list[Drawing]) -> list[dict[str, Any]]:
        """Record drawings that one figure can show in turn."""
        card, document = Card(name), Document()
        events: list[Any] = []
        card.show(drawings[0])
        figure = hv.renderer("bokeh").get_plot(card.plot, doc=document).state
        figure.update(sizing_mode="stretch_both", css_classes=[f"plot-{name}"])
        document.add_root(figure)
        item = self.keep({"doc": document.to_json(deferred=False), "root_id": figure.id})
        document.on_change(events.append)
        frames, state = [], {}
        # The return to the first drawing yields the first value of all that changes later.
        for drawing in [*drawings, drawings[0]]:
            card.show(drawing)
            for model, attr in {(event.model, event.attr) for event in events}:
                value = _lighter(model.lookup(attr).get_value(model))
                new = Serializer(references={*document.models}, deferred=False).encode(value)
                event = {"kind": "ModelChanged", "model": model.ref, "attr": attr, "new": new}
                state[model.id, attr] = self.keep(event)
            events.clear()
            frames.append(state.copy())
        axes = drawings[0].axes
        kind = "picture" * bool(axes.aspect) + " bare" * axes.bare
        holder = f'<div class="{kind}" style="--aspect:{axes.aspect}"></div>'
        return [
            {"figure": item, "holder": holder, "changes": [*(state | one).values()]}
            for one in frames[:-1]
        ]


def _lighter(value: Any) -> Any:
    """Round the pictures in a figure's data to what the eye can tell."""
    pictures = value.get("image") if isinstance(value, dict) else None
    if not pictures or pictures[0].dtype != np.float32:
        return value
    return {**value, "image": [(pictures[0].view(np.uint32) & _KEPT_BITS).view(np.float32)]}


def _step(model: Explorer, lesson: Lesson, recorder: _Recorder, advice: str = "") -> dict[str, Any]:
    """Record a lesson for each value of its main control. `advice` replaces the short warning."""
    names = [name for name in lesson.plots if name not in BOARDS]
    model.want(recorder, {output for name in names for output in PLOTS[name].wants})
    setting = next(iter(lesson.controls), "")
    main = control(model, lesson, setting) if setting else None
    drawings, states = [], dict[int | str, dict[str, Any]]()
    for at, (label, value) in enumerate(main.stops.items() if main else [("", None)]):
        if main:
            setattr(model, setting, value)
        drawings.append([draw(model, name) for name in names])
        parts = {".warning": markup.text(advice) or warning(model.run)}
        if main and main.is_slider:
            parts[".value"] = markup.text(label)
        for name, one in zip(names, drawings[-1], strict=True):
            parts[f".plot-{name} .heading"] = markup.heading(one) if one else ""
            parts[f".plot-{name} .caption"] = markup.text(one.caption) if one else ""
        states[at] = {"parts": parts, "plots": []}
    for name, reel in zip(names, zip(*drawings, strict=True), strict=True):
        for at, frame in enumerate(recorder.record(name, reel)):
            states[at]["plots"].append(frame)
    for at, guess in enumerate(["", *lesson.choices]):
        states[f"guess {at}"] = {"parts": {".asked": prediction(lesson, guess)}}
    boards = board_of(lesson)
    return {
        "states": states | {name: {"parts": {".matrix": one}} for name, one in boards.items()},
        "start": main.place(main.value) if main else 0,
        "question": prediction(lesson, None),
        "choices": lesson.choices,
        "task": prose(lesson.task),
        "control": main,
        "board": next(iter(boards.values())),
        "plots": names,
    }


def course_page(lessons: Mapping[str, Lesson], keys: Iterable[str]) -> str:
    """Return the HTML of a course. `keys` are those of all lessons, and may report the progress.

    A lesson that names no plots gets those of its tab.
    """
    require_plots(lessons)
    recorder, steps = _Recorder(), []
    for key in keys:
        model, lesson = Explorer(lessons=dict(lessons), lesson=key), lessons[key]
        shown = replace(lesson, plots=lesson.plots or tabs.names(model.tab, model.run)[:4])
        words = introduction(lessons, key)
        steps.append(_step(model, shown, recorder) | {"key": key, "words": words})
        model.close()
    return _page("ACA explorer: the course", steps, contents(lessons), recorder)


def standalone_page(run: Run) -> str:
    """Return the HTML of one run, with a slider for its steps."""
    if not run.traced:
        raise InputError("The web page needs the steps of a solve, and this result has none.")
    model, recorder = Explorer(start=False), _Recorder()
    model.run = run
    slider: dict[str, list[Any]] = {"k": []} if len(run.solved) > 1 else {}
    lesson = Lesson("", "", plots=tabs.names("crosses", run), controls=slider, mark="k*")
    m, n = run.request.shape
    name = (run.case.study and run.case.study.name) or run.request.problem
    about = markup.text(f"{name}, {m:,} × {n:,}, {run.request.label}")
    words = f"<h2>{about}</h2>{markup.figures(headline(run), MEANINGS)}"
    step = _step(model, lesson, recorder, " ".join(run.messages))
    return _page(about, [step | {"key": "", "words": words}], {}, recorder)


def _page(title: str, steps: list[dict[str, Any]], menu: object, recorder: _Recorder) -> str:
    """Fill in the template. The states go in compressed, so no text can break out of the script."""
    scripted = [{name: step[name] for name in ("key", "start", "states")} for step in steps]
    data = json.dumps({"steps": scripted, "pieces": [*recorder.pieces]})
    template = get_env().from_string((_FOLDER / "standalone.html").read_text(encoding="utf-8"))
    return template.render(
        title=title,
        steps=steps,
        menu=menu,
        style=re.sub(r":host\((.*?)\)", r"\1", STYLE),
        bokeh="\n".join(Resources("inline", components=["bokeh"]).js_raw),
        keys=(_FOLDER / "js" / "course.js").read_text(encoding="utf-8"),
        data=base64.b64encode(gzip.compress(data.encode(), 6, mtime=0)).decode(),
    )
