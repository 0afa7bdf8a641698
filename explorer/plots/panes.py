"""Plots as the page shows them: a board of cards, each a DynamicMap between heading and caption."""

import operator
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

import holoviews as hv
import panel as pn
import param
from bokeh import events, models

from explorer.errors import InputError, require_choice
from explorer.model import Explorer
from explorer.plots import markup, options, style
from explorer.plots.catalog import PLOTS, Plot, watch
from explorer.plots.drawing import Drawing, Element

#: Cards flow in as many columns as fit. On a wide screen they fill the board, in two rows at most.
BOARD = """
:host {
  display: grid !important; gap: 0 20px; opacity: var(--fade, 1);
  grid-template-columns: repeat(auto-fit, minmax(min(max(280px, 40%), 100%), 1fr));
  grid-auto-rows: auto minmax(var(--plot-height, 230px), 1fr) auto;
  --bk-major-label-text-font-size: var(--text, 14px);
  --bk-axis-label-text-font-size: var(--text, 14px);
}
.scroll-button { display: none !important }
@container (min-width: 600px) {
  :host { grid-auto-rows: auto minmax(var(--plot-height, 170px), 1fr) auto }
  :host(.lead-3) > :nth-child(1 of .card) { --rows: 6 }
}
@container (min-width: 900px) {
  :host(.lead-4) { grid-template-columns: 12fr 7fr 7fr }
  :host(.lead-4) > :nth-child(1 of .card) { --rows: 6 }
  :host(.lead-4) > :nth-child(2 of .card) { grid-column: span 2 }
}
@container (min-width: 1600px) { :host(.lead-4) { grid-template-columns: 14fr 7fr 7fr } }
"""
#: A card spans three rows, so that the plots of a row line up under any headings.
CARD = """
:host {
  display: grid !important; grid-template: subgrid / minmax(0, 1fr);
  grid-row: span var(--rows, 3); place-self: stretch !important; background: white;
  width: auto !important; height: auto !important; min-width: 0;
}
:host(.picture) {
  display: flex !important; container-type: inline-size;
  min-height: calc(var(--plot-height, 190px) + 6em) !important; font-size: var(--text, 14px);
}
@container (width < 600px) { :host(.picture) { min-height: calc(270px + 6em) !important } }
:host(:fullscreen) {
  display: flex !important; padding: 2vmin 3vmin; --text: max(14px, 2.6vmin);
  --bk-major-label-text-font-size: var(--text); --bk-axis-label-text-font-size: var(--text);
}
"""
_TEXT = f"""
:host {{ font-size: {markup.TEXT}; line-height: 1.3; width: 100%; flex: none !important }}
:host(.heading) {{ align-self: end !important; padding-right: 1.8em; position: relative }}
:host(.caption) {{ min-height: calc(2.6em + 6px); padding-bottom: 6px; color: #333; grid-row: -2 }}
button {{
  position: absolute; top: 0; right: 0; width: 24px; height: 24px; padding: 4px; cursor: pointer;
  border: none; background: none; color: #555;
}}
"""
# A picture is the largest that keeps its aspect. --across and --down are its borders.
_FRAME = """
:host {
  font-size: var(--text, 14px);
  container-type: size; grid-row: 2 / -2; flex: 1 1 0px !important; align-self: stretch !important;
  width: auto !important; height: auto !important; max-height: none !important;
}
:host(.picture) {
  max-height: calc((100cqw - var(--across)) / var(--aspect) + var(--down)) !important;
}
.scroll-button { display: none !important }
:host(.picture) > .bk-Figure {
  --side: min(100cqh - var(--down), (100cqw - var(--across)) / var(--aspect));
  width: calc(var(--side) * var(--aspect) + var(--across)) !important;
  height: calc(var(--side) + var(--down)) !important; flex: none !important;
}
"""
_ENLARGE = (
    '<button aria-label="Enlarge" title="Enlarge" onclick="document.fullscreenElement ? '
    'document.exitFullscreen() : this.getRootNode().host.getRootNode().host.requestFullscreen()">'
    '<svg viewBox="0 0 16 16"><path d="M9 1h6v6M15 1l-6 6M7 15H1V9M1 15l6-6" fill="none" '
    'stroke="currentColor" stroke-width="1.6"/></svg></button>'
)
# A stroke is inked as it is drawn, and handed to the server when the pen lifts.
_PEN = """
const add = (x, y) => { ink.data = {x: [...ink.data.x, x], y: [...ink.data.y, y]} }
const lift = () => { stroke.data = {x: [...ink.data.x], y: [...ink.data.y]}; ink.clear() }
if (cb_obj.event_name) return cb_obj.event_name == "panend" ? lift() : add(cb_obj.x, cb_obj.y)
const moves = {ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, 2], ArrowDown: [0, -2]}
const at = (old, least, step) => [Math.min(Math.max((old[0] ?? 0) + step / 20, least), 1)]
function onkeydown(event) {
  const toggles = event.key == " ", move = toggles ? [0, 0] : moves[event.key]
  if (!move) return
  event.preventDefault(), event.stopPropagation()
  tip.data = {x: at(tip.data.x, 0, move[0]), y: at(tip.data.y, -1, move[1])}
  if (ink.data.x.length && toggles) lift()
  else if (ink.data.x.length || toggles) add(...tip.data.x, ...tip.data.y)
}
const keys = {tabIndex: 0, role: "application", ariaLabel: name, onblur: () => tip.clear()}
Object.assign(cb_context.index.get_one(cb_obj).el, keys, {onkeydown})"""
# A mouse drags a box to zoom. A finger scrolls the page, until a tool is chosen.
_MOUSE_ZOOMS = """if (!zoom.tags.length && matchMedia("(pointer: fine)").matches)
  zoom.setv({tags: ["chosen once"], active: true}, {sync: false})"""
_PAD = "Drawing pad. The arrow keys move the pen, and Space lowers and lifts it."
#: A card has its own title and legend, and sets the ranges itself, which keeps a visitor's zoom.
_ON_PAGE = {"responsive": True, "show_title": False, "show_legend": False, "active_tools": []}
_ON_PAGE |= {"apply_ranges": False, "normalize": False, "shared_axes": False}

Entry = Callable[[str, Any, Any], None]


@contextmanager
def one_message() -> Iterator[None]:
    """Send all changes within to the browser at once, and let Bokeh walk its document only once.

    The walk must come before the sending. Else new models count as unsent for good, and Panel 1.11
    drops their later changes.
    """
    with pn.io.hold(), pn.io.hold(freeze=True):
        yield


class Card:
    """One plot with its heading and its caption, in `layout`.

    `on_entry(x, y)` gets the place of a tap, or the points of a stroke.
    """

    def __init__(self, name: str, on_entry: Callable[[Any, Any], None] | None = None) -> None:
        options.backends(needed="bokeh")
        self.drawing: Drawing | None = None
        self.plot: Any = None  # the DynamicMap
        self.heading, self.caption = (
            pn.pane.HTML(css_classes=[part], stylesheets=[_TEXT], margin=0)
            for part in ("heading", "caption")
        )
        # The style sheet sizes it. Panel would make all that holds a stretching plot stretch too.
        fixed: dict[str, Any] = {"sizing_mode": "fixed", "width": 1, "height": 1}
        self._frame = pn.Column(stylesheets=[_FRAME], margin=0, **fixed)
        self.layout = pn.Column(
            self.heading, self._frame, self.caption, stylesheets=[CARD], margin=0
        )
        self._name, self.on_entry = name, on_entry
        self._pipes: list[Any] = []

    def show(self, drawing: Drawing) -> None:
        """Send what differs from the last drawing, or swap the pane if that is not enough."""
        last, self.drawing = self.drawing, drawing
        self.heading.object = markup.heading(drawing) + _ENLARGE
        self.caption.object = markup.text(drawing.caption)
        if last is None or last.structure != drawing.structure:
            self._swap(drawing)
            return
        groups = zip(self._pipes, _groups(last), _groups(drawing), strict=True)
        changed = [pipe for pipe, old, new in groups if any(map(operator.is_not, old, new))]
        if changed or last.limits != drawing.limits:
            hv.streams.Stream.trigger(changed or self._pipes[-1:])

    def _swap(self, drawing: Drawing) -> None:
        self._pipes = [hv.streams.Pipe(data=self) for _ in _groups(drawing)]
        first, *second = (
            hv.DynamicMap(partial(_group, at), streams=[pipe], cache_size=1)
            for at, pipe in enumerate(self._pipes)
        )
        given = options.register(hv.Overlay, drawing.options | _ON_PAGE | {"hooks": [_fit_card]})

        def with_options(overlay: Any) -> Any:
            overlay.id = given  # `.opts` would register them again for each frame
            return overlay

        self.plot = hv.util.Dynamic(first * second[0] if second else first, operation=with_options)
        pane = pn.pane.HoloViews(
            self.plot, backend="bokeh", linked_axes=False, sizing_mode="stretch_both", margin=0
        )
        kind = "picture" if drawing.axes.aspect else "curves"
        across, down = ("92px", "16px") if drawing.axes.bare else ("calc(4.9em + 88px)", "3.9em")
        sizes = {"--aspect": str(drawing.axes.aspect), "--across": across, "--down": down}
        self._frame.param.update(objects=[pane], css_classes=[kind], styles=sizes)
        self.layout.css_classes = ["card", f"plot-{self._name}", kind]


def _groups(drawing: Drawing) -> list[list[Element]]:
    """Split the elements into those that follow the run, and those that follow a slider."""
    still: list[Element] = []
    moving: list[Element] = []
    for one in drawing.elements:
        (moving if options.options_of(one).get("moves") else still).append(one)
    return [group for group in (still, moving) if group]


def _group(at: int, data: Card) -> Any:
    """Return one of the groups of a card's drawing."""
    assert data.drawing is not None
    elements = _groups(data.drawing)[at]
    return elements[0] if at and len(elements) == 1 else hv.Overlay(elements)


def _fit_card(plot: Any, overlay: Any) -> None:
    """Give a figure its borders, its ranges and, if it is new, its tools."""
    figure, card = plot.state, plot.streams[0].data
    drawing = card.drawing
    if not figure.toolbar_inner:
        _equip(figure, drawing, card.on_entry)
    # The borders leave room for any tick, so that a new one moves nothing.
    left, bottom = (4, 8) if drawing.axes.bare else (68, 46)
    figure.update(min_border_left=left, min_border_bottom=bottom, min_border_top=8)
    figure.min_border_right = 88 if drawing.is_picture else 14
    for shown, (start, end) in zip((figure.x_range, figure.y_range), drawing.limits, strict=True):
        if (shown.reset_start, shown.reset_end) != (start, end):  # else a visitor's zoom is kept
            shown.update(start=start, end=end, reset_start=start, reset_end=end)


def _equip(figure: Any, drawing: Drawing, enter: Callable[[Any, Any], None] | None) -> None:
    """Set up the tools of a new figure, and let it take taps or strokes."""
    figure.update(frame_align=False, toolbar_location="above", toolbar_inner=True, title=None)
    figure.toolbar.update(logo=None, autohide=True, styles={"background": "none"})
    for axis, (label, *_) in zip(figure.axis, drawing.axes[:2], strict=True):
        axis.update(visible=not drawing.axes.bare, axis_label=options.no_tex(label))
    for bar in figure.right:  # no style sheet reaches a colour bar
        bar.major_label_text_font_size = "14px"
    if drawing.takes == "strokes":
        figure.update(toolbar_location=None, styles={"touch-action": "none"})
        _add_pen(figure, enter)
        return
    zoom = next(tool for tool in figure.tools if isinstance(tool, models.BoxZoomTool))
    figure.js_on_event(events.MouseEnter, models.CustomJS(args={"zoom": zoom}, code=_MOUSE_ZOOMS))
    if drawing.takes == "taps" and enter:
        figure.on_event(events.Tap, lambda tap: enter(tap.x, tap.y))


def _add_pen(figure: Any, enter: Callable[[Any, Any], None] | None) -> None:
    ink, tip = (models.ColumnDataSource({"x": [], "y": []}, syncable=False) for _ in range(2))
    stroke = models.ColumnDataSource({"x": [], "y": []})
    figure.line(source=ink, color=style.RED, line_width=3, level="overlay")
    figure.scatter(source=tip, color=style.RED, size=12, level="overlay")
    pen = models.CustomJS(args={"ink": ink, "tip": tip, "stroke": stroke, "name": _PAD}, code=_PEN)
    for event in (events.PanStart, events.Pan, events.PanEnd):
        figure.js_on_event(event, pen)
    figure.js_on_change("inner_width", pen)  # the figure has its place, and can take the keys
    if enter:
        stroke.on_change("data", lambda attr, old, new: enter([*new["x"]], [*new["y"]]))


class Plots(pn.viewable.Viewer):
    """A board of plots that follow the model. Those that do not apply to the run are hidden.

    `on_entry(name, x, y)` gets a tap or a stroke; by default a tap against k chooses the step.
    `layout` are parameters for the board's `Column`.
    """

    names = param.List[Any](doc="Names in `PLOTS`, or `Plot`s", allow_refs=True)
    active = param.Boolean(True, doc="False while hidden, when it draws nothing", allow_refs=True)
    lead = param.Boolean(False, doc="Whether the first of 3 or 4 is twice as high", allow_refs=True)

    def __init__(
        self,
        model: Explorer,
        names: Any = (),
        active: Any = True,
        lead: Any = False,
        on_entry: Entry | None = None,
        **layout: Any,
    ) -> None:
        names = [*names] if isinstance(names, tuple) else names
        super().__init__(names=names, active=active, lead=lead)  # type: ignore[no-untyped-call]
        self.model, self._on_entry = model, on_entry or self._choose_step
        self.cards: dict[str | Plot, Card] = {}
        self._watchers: list[Any] = []
        self._classes = ["board", *layout.pop("css_classes", ())]
        sheets = [BOARD, *layout.pop("stylesheets", ())]
        styles = {"flex": "1 0 auto"} | layout.pop("styles", {})
        layout = {"sizing_mode": "stretch_width", "margin": 0} | layout
        self.board = pn.Column(stylesheets=sheets, styles=styles, **layout)
        self._follow()

    def __panel__(self) -> pn.Column:
        return self.board

    @param.depends("names", "active", "lead", watch=True)
    def _follow(self) -> None:
        """Watch what the plots follow, ask for what they want, and draw them."""
        for watcher in self._watchers:
            watcher.inst.param.unwatch(watcher)
        plots = [*map(_plot, self.names)] if self.active else []
        self._watchers = []
        with suppress(InputError):  # the model's notice has the reason
            self.model.want(self, {output for plot in plots for output in plot.wants})
        if self.active:
            followed = [one for plot in plots for one in plot.parameters(self.model)]
            self._watchers = watch(followed, self._draw)
            self._watchers += watch([self.model.param.stale], self._hide_the_rest)
            self._draw()

    def _hide_the_rest(self, _: object) -> None:
        if self._waiting and not self.model.stale:
            self._draw()

    def _draw(self, *changes: Any) -> None:
        """Update the plots that follow these `changes`, or all, in one message to the browser."""
        changed = {(id(change.obj), change.name) for change in changes}
        cards, self._waiting = {}, False
        with one_message():
            for name in self.names:
                plot, card = _plot(name), self.cards.get(name)
                followed = {(id(one.owner), one.name) for one in plot.parameters(self.model)}
                if card and changed and not changed & followed:
                    cards[name] = card
                elif drawing := plot.of(self.model):
                    label = name if isinstance(name, str) else plot.draw.__name__
                    cards[name] = card or Card(label, partial(self._on_entry, label))
                    cards[name].show(drawing)
                elif card and self.model.stale:  # it stays while the next is computed
                    cards[name], self._waiting = card, True
            self.cards = cards
            if (layouts := [card.layout for card in cards.values()]) != self.board.objects:
                self.board.objects = layouts
            self.board.css_classes = self._classes + [f"lead-{len(cards)}"] * self.lead

    def _choose_step(self, name: str, x: Any, y: Any) -> None:
        drawing = self.cards[name].drawing if name in self.cards else None
        if drawing and drawing.axes.x.label == "step k" and self.model.run and x is not None:
            self.model.k = min(max(round(x), 1), self.model.run.last)


def _plot(name: str | Plot) -> Plot:
    return name if isinstance(name, Plot) else PLOTS[require_choice("plot", name, PLOTS)]
