"""A plot as HoloViews elements on a pair of axes, with its title and its caption."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any, Literal, NamedTuple

import holoviews as hv
import numpy as np
from numpy.typing import ArrayLike

from explorer.arrays import Floats
from explorer.plots import style
from explorer.plots.options import Options, options_of, register

Limits = tuple[float, float]
Element = Any  # of HoloViews, which has no type annotations
#: The options of the mark that a slider moves.
SLIDER_MARK: Options = {"color": style.SHOWN, "line_width": 6, "alpha": 0.55, "moves": True}
_LEGEND: Options = {"legend_position": "bottom", "legend_spacing": 4, "legend_padding": 2}
_LEGEND_WIDTH = 64  # letters


class Axis(NamedTuple):
    """An axis. Without `limits` it holds all that is drawn, and `pad` of that more at each end."""

    label: str
    limits: Limits | None = None  # falling ones turn the axis round
    log: bool = False
    ticks: tuple[tuple[int, str], ...] = ()  # places with names, in place of numbers
    pad: float = 0.05


class Axes(NamedTuple):
    """Makes the elements of one plot.

    `options` are those of HoloViews for Bokeh, and two more: `moves=True` for an element that
    follows a slider, and `guide=True` for one that has no values to hover over. Data that are None
    give an empty element, which keeps its place in a live plot.
    """

    x: Axis
    y: Axis
    aspect: float | None = None  # width over height of the frame, where it matters
    bare: bool = False  # a picture that needs no axes

    def curve(self, label: str, x: Any, y: Any, **options: Any) -> Element:
        """Return a line, with a gap at each NaN."""
        look = {"color": style.COMPUTED, "line_width": 2.5, "line_dash": "solid"}
        return self._element(hv.Curve, label, look | options, [x], [y])

    def truth(self, x: Any, y: Any, label: str = "true", **options: Any) -> Element:
        """Return the true x as a broad pale line, which shows on both sides of one drawn on it."""
        look = {"color": style.TRUE, "line_width": 8, "alpha": 0.27}
        return self.curve(label, x, y, **look | options)

    def dots(self, label: str, x: Any, y: Any, **options: Any) -> Element:
        """Return markers. Large ones get a white edge, which sets them off their ground."""
        edge = "white" if options.get("size", 6) > 10 else None
        look = {"color": style.COMPUTED, "size": 6, "marker": "circle", "line_color": edge}
        return self._element(hv.Scatter, label, look | options, [x], [y])

    def band(self, label: str, x: Any, low: Any, high: Any, **options: Any) -> Element:
        """Return the area between two curves."""
        look = {"color": style.INTERVAL, "alpha": 0.45, "line_color": None, "guide": True}
        return self._element(hv.Area, label, look | options, [x], [low, high])

    def upright(self, label: str, at: Any, **options: Any) -> Element:
        """Return a vertical line at one or more places."""
        look = {"color": style.STOP, "line_width": 1.5, "guide": True}
        return self._element(hv.VLines, label, look | options, [at], [])

    def level(self, label: str, at: Any, **options: Any) -> Element:
        """Return a horizontal line, by default in the look of the noise."""
        look = {"color": style.NOISE, "line_width": 1.5, "line_dash": "dashdot", "guide": True}
        return self._element(hv.HLines, label, look | options, [], [at])

    def shade(self, label: str, starts: Any, ends: Any) -> Element:
        """Return a grey veil over the stretches of x from `starts` to `ends`."""
        look = {"color": style.GREY, "alpha": 0.2, "line_color": None, "guide": True}
        return self._element(hv.VSpans, label, look, [starts, ends], [])

    def image(self, values: Floats, label: str, clim: Limits, **options: Any) -> Element:
        """Return a picture that fills the limits of both axes. Row 0 is at the least y."""
        (left, right), (bottom, top) = (sorted(axis.limits or ()) for axis in (self.x, self.y))
        look = {"cmap": "viridis", "colorbar": True, "show_legend": False} | options
        dimensions = self.dimensions, hv.Dimension(label, range=clim)
        if self.x.log or self.y.log:
            x = (np.geomspace if self.x.log else np.linspace)(left, right, len(values.T) + 1)
            y = (np.geomspace if self.y.log else np.linspace)(bottom, top, len(values) + 1)
            return hv.QuadMesh((x, y, values), *dimensions, id=register(hv.QuadMesh, look, True))
        is_moderate = 1e-20 < max(map(abs, clim)) < 1e30  # then half the bytes are enough
        rows = values[::-1].astype(np.float32 if is_moderate else np.float64)
        bounds = left, bottom, right, top
        return hv.Image(rows, *dimensions, bounds=bounds, id=register(hv.Image, look, True))

    @property
    def dimensions(self) -> list[str]:
        """The names of the two dimensions, which HoloViews needs to be there and to differ."""
        x = self.x.label or "position"
        return [x, self.y.label if self.y.label not in ("", x) else "value"]

    def _element(self, kind: type, label: str, options: Options, xs: Any, ys: Any) -> Element:
        """Return an element with the columns `xs` along x and `ys` along y."""
        x, y = self.dimensions
        names = *(x, "end")[: len(xs)], *(y, f"{y}, top")[: len(ys)]
        columns = [(one, self.x.log) for one in xs] + [(one, self.y.log) for one in ys]
        is_empty = any(one is None for one, _ in columns)
        data = tuple(b"" if is_empty else drawable(*column).tobytes() for column in columns)
        # For Matplotlib, HoloViews replaces a label that names a dimension by that one's values.
        label += " " * (label in (x, y))
        return _made(kind, label, names, data, max(len(xs), 1), register(kind, options, True))


_dimension = lru_cache(hv.Dimension)


@lru_cache(maxsize=256)
def _made(kind: type, label: str, names: Any, data: Any, keys: int, options: int) -> Element:
    """Return the same element for the same data, so that a live plot sees what has not changed."""
    columns = dict(zip(names, map(np.frombuffer, data), strict=True))
    kdims, vdims = [*map(_dimension, names[:keys])], [*map(_dimension, names[keys:])]
    return kind(columns, kdims, vdims, label=label, id=options, datatype=["dictionary"])


@dataclass(frozen=True, eq=False)
class Drawing:
    """A plot. Its elements may be shared with other drawings, so never call `.opts` on them."""

    title: str
    caption: str  # one sentence on what to notice
    axes: Axes
    elements: Sequence[Element]
    notes: Mapping[str, str] = field(default_factory=dict)  # what follows a label in the legend
    takes: Literal["taps", "strokes"] | None = None  # what a visitor can enter on it

    def adding(self, *elements: Element, notes: Mapping[str, str] | None = None) -> "Drawing":
        """Return this drawing with more elements on top, and more notes."""
        notes = {**self.notes, **(notes or {})}
        return replace(self, elements=[*self.elements, *elements], notes=notes)

    @property
    def shown(self) -> list[Element]:
        """The elements that have something to show."""
        return [one for one in self.elements if not _is_empty(one)]

    @property
    def is_picture(self) -> bool:
        """Whether the first element is an image."""
        return isinstance(self.elements[0], hv.Image | hv.QuadMesh)

    @property
    def options(self) -> Options:
        """The options of HoloViews that give a figure these axes."""
        x, y = self.axes.x, self.axes.y
        options = {"logx": x.log, "logy": y.log, "xlabel": x.label, "ylabel": y.label, "padding": 0}
        options |= {f"{name}ticks": [*one.ticks] for name, one in (("x", x), ("y", y)) if one.ticks}
        if y.limits and y.limits[0] > y.limits[1]:
            options["invert_yaxis"] = True
        return options | {"show_grid": not self.is_picture}

    @property
    def structure(self) -> tuple[object, ...]:
        """What must be equal for one Bokeh figure to show two drawings in turn."""
        x, y, *frame = self.axes
        axes = ((axis.label, axis.log, axis.ticks) for axis in (x, y))
        return *axes, *frame, self.takes, *((type(one), one.label) for one in self.elements)

    @cached_property
    def limits(self) -> tuple[Limits, Limits]:
        """The limits of the x axis and of the y axis."""
        x, y = self.axes.x, self.axes.y
        return (
            x.limits or span(*self._columns(across=True), log=x.log, pad=x.pad),
            y.limits or span(*self._columns(across=False), log=y.log, pad=y.pad),
        )

    def overlay(self, live: bool = False) -> hv.Overlay:
        """Return copies of the elements as an `Overlay`, with HoloViews' title and legend.

        A `live` one keeps its axes even for a bare picture, since a curve may follow.
        """
        # The options are on the elements, since `*` would drop those of an overlay.
        shared = self.options | {"framewise": True, "show_legend": True}
        own = {"title": self.title.replace("{", "{{").replace("}", "}}"), "keeps": self.axes.aspect}
        if self.axes.bare and not live:
            own |= {"xaxis": None, "yaxis": None}
        first, *others = self.shown or self.elements[:1]
        first = _copy(first if self.is_picture else first.redim(**self._ranges()), shared | own)
        labels = {label: f"{label}, {note}" for label, note in self.notes.items() if note}
        longest = max(len(labels.get(one.label, one.label)) for one in (first, *others))
        legend = {"legend_labels": labels, "legend_cols": _LEGEND_WIDTH // (longest + 7) or 1}
        copies = first, *(_copy(one, shared) for one in others)
        return hv.Overlay(copies, id=register(hv.Overlay, _LEGEND | legend))

    def _ranges(self) -> dict[str, Any]:
        """Return soft ranges, which make room in an overlay; or a hard one that cuts off a part."""
        (x, y), (across, up) = self.axes.dimensions, self.limits
        values = np.concatenate([[], *self._columns(across=False)])
        is_cut = ((values < min(up)) | (values > max(up))).any()
        kind = "range" if is_cut else "soft_range"
        return {x: {"soft_range": across}, y: {kind: (min(up), max(up))}}

    def _columns(self, across: bool) -> list[Floats]:
        x = self.axes.dimensions[0]
        return [
            values
            for one in self.elements
            if isinstance(one, hv.Curve | hv.Scatter | hv.VLines | hv.HLines)
            for name, values in one.data.items()
            if (name == x) == across
        ]


def _copy(element: Element, options: Options) -> Element:
    return element.clone(id=register(type(element), options | options_of(element)), link=False)


def _is_empty(element: Element) -> bool:
    if isinstance(element, hv.Image | hv.QuadMesh | hv.Labels):
        return False
    return not all(np.isfinite(values).any() for values in element.data.values())


def drawable(values: ArrayLike, log: bool) -> Floats:
    """Put NaN in place of what an axis cannot show: one zero would ruin a log axis."""
    array = np.asarray(values, dtype=np.float64)
    return np.where(np.isfinite(array) & ((array > 0) | (not log)), array, np.nan)


def span(*series: ArrayLike | None, log: bool = False, pad: float = 0) -> Limits:
    """Return limits that hold all of `series`, with a share `pad` to spare at each end."""
    values = drawable(np.concatenate([[], *(np.ravel(s) for s in series if s is not None)]), log)
    values = values[~np.isnan(values)]
    if not values.size:
        return 0.1, 1.0
    low, high = np.log10([values.min(), values.max()]) if log else (values.min(), values.max())
    if log and pad and high - low < 1:  # a decade, so that the axis has a tick
        low, high = (low + high - 1) / 2, (low + high + 1) / 2
    scale = max(abs(low), abs(high))
    margin = pad * (high - low) if high - low > 1e-9 * scale else (0.1 * scale or 1.0)
    low, high = float(low - margin), float(high + margin)
    return (10**low, 10**high) if log else (low, high)
