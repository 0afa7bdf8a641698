"""A plot as HoloViews elements on a pair of axes, with its title and its caption."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any, Literal, NamedTuple

import holoviews as hv
import numpy as np
from numpy.typing import ArrayLike

from explorer.arrays import Floats
from explorer.plots import style

Limits = tuple[float, float]
Element = Any  # of HoloViews, which has no type annotations
#: The options of the mark that a slider moves.
SLIDER_MARK: dict[str, Any] = {"color": style.SHOWN, "line_width": 6, "alpha": 0.55, "moves": True}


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
        return self._element(hv.Curve, label, (x, y), look | options)

    def truth(self, x: Any, y: Any, label: str = "true", **options: Any) -> Element:
        """Return the true x as a broad pale line, which shows on both sides of one drawn on it."""
        look = {"color": style.TRUE, "line_width": 8, "alpha": 0.27}
        return self.curve(label, x, y, **look | options)

    def dots(self, label: str, x: Any, y: Any, **options: Any) -> Element:
        """Return markers. Large ones get a white edge, which sets them off their ground."""
        edge = "white" if options.get("size", 6) > 10 else None
        look = {"color": style.COMPUTED, "size": 6, "marker": "circle", "line_color": edge}
        return self._element(hv.Scatter, label, (x, y), look | options)

    def band(self, label: str, x: Any, low: Any, high: Any, **options: Any) -> Element:
        """Return the area between two curves."""
        look = {"color": style.INTERVAL, "alpha": 0.45, "line_color": None, "guide": True}
        return self._element(hv.Area, label, (x, low, high), look | options)

    def upright(self, label: str, at: Any, **options: Any) -> Element:
        """Return a vertical line at one or more places."""
        look = {"color": style.STOP, "line_width": 1.5, "guide": True}
        return self._element(hv.VLines, label, (at,), look | options)

    def level(self, label: str, at: Any, **options: Any) -> Element:
        """Return a horizontal line, by default in the look of the noise."""
        look = {"color": style.NOISE, "line_width": 1.5, "line_dash": "dashdot", "guide": True}
        return self._element(hv.HLines, label, (at,), look | options)

    def shade(self, label: str, starts: Any, ends: Any) -> Element:
        """Return a grey veil over the stretches of x from `starts` to `ends`."""
        look = {"color": style.GREY, "alpha": 0.2, "line_color": None, "guide": True}
        return self._element(hv.VSpans, label, (starts, ends), look)

    def labels(self, x: Any, y: Any, texts: Sequence[str], **options: Any) -> Element:
        """Return texts that are centred on these places."""
        look = {"text_color": style.BLACK, "guide": True, "show_legend": False} | options
        like = style.prototype(hv.Labels, look, quick=True)
        return hv.Labels((x, y, list(texts)), self.dimensions, "text", id=like.id)

    def image(self, values: Floats, label: str, clim: Limits, **options: Any) -> Element:
        """Return a picture that fills the limits of both axes. Row 0 is at the least y."""
        assert self.x.limits
        assert self.y.limits
        (left, right), (bottom, top) = sorted(self.x.limits), sorted(self.y.limits)
        kind = hv.QuadMesh if self.x.log or self.y.log else hv.Image
        look = {"cmap": "viridis", "colorbar": True, "show_legend": False}
        named = {"id": style.prototype(kind, look | options, quick=True).id}
        dimensions = self.dimensions, hv.Dimension(label, range=clim)
        if kind is hv.QuadMesh:
            edges = (
                (np.geomspace if axis.log else np.linspace)(*axis.limits or (), count + 1)
                for axis, count in zip((self.x, self.y), values.T.shape, strict=True)
            )
            return hv.QuadMesh((*edges, values), *dimensions, **named)
        is_moderate = 1e-20 < max(map(abs, clim)) < 1e30  # then half the bytes are enough
        rows = values[::-1].astype(np.float32 if is_moderate else np.float64)
        return hv.Image(rows, *dimensions, bounds=(left, bottom, right, top), **named)

    @property
    def dimensions(self) -> list[str]:
        """The names of the two dimensions, which HoloViews needs to be there and to differ."""
        x = self.x.label or "position"
        return [x, self.y.label if self.y.label not in ("", x) else "value"]

    @property
    def options(self) -> dict[str, Any]:
        """The options of HoloViews that give a figure these axes."""
        x, y = self.x, self.y
        options = {"logx": x.log, "logy": y.log, "xlabel": x.label, "ylabel": y.label, "padding": 0}
        options |= {f"{name}ticks": one.ticks for name, one in (("x", x), ("y", y)) if one.ticks}
        if y.limits and y.limits[0] > y.limits[1]:
            options["invert_yaxis"] = True
        return options

    def _element(
        self, kind: type, label: str, columns: tuple[Any, ...], options: dict[str, Any]
    ) -> Element:
        x, y = self.dimensions
        names = {hv.HLines: [y], hv.VSpans: [x, "end"]}.get(kind, [x, y, f"{y}, top"])[
            : len(columns)
        ]
        if any(column is None for column in columns):
            columns = ((),) * len(columns)
        logs = (self.y.log if name.startswith(y) and name != x else self.x.log for name in names)
        data = tuple(drawable(*pair).tobytes() for pair in zip(columns, logs, strict=True))
        # For Matplotlib, HoloViews replaces a label that names a dimension by that one's values.
        label += " " * (label in (x, y))
        like = style.prototype(kind, options, quick=True)
        return _made(kind, label, tuple(names), data, like.id)


_dimension = lru_cache(hv.Dimension)


@lru_cache(maxsize=256)
def _made(
    kind: type, label: str, names: tuple[str, ...], data: tuple[bytes, ...], options: int
) -> Element:
    """Return the same element for the same data, so that a live plot sees what has not changed."""
    columns = dict(zip(names, map(np.frombuffer, data), strict=True))
    dimensions, keys = [*map(_dimension, names)], 2 if kind is hv.VSpans else 1
    named = {"label": label, "id": options, "datatype": ["dictionary"]}
    return kind(columns, dimensions[:keys], dimensions[keys:], **named)


@dataclass(frozen=True, eq=False)
class Drawing:
    """A plot. Its elements may be shared with other drawings, so never call `.opts` on them."""

    title: str
    caption: str  # one sentence on what to notice
    axes: Axes
    elements: Sequence[Element]
    notes: Mapping[str, str] = field(default_factory=dict)  # what follows a label in the legend
    takes: Literal["taps", "strokes"] | None = None  # what a visitor can enter on it

    @property
    def shown(self) -> list[Element]:
        """The elements that have something to show."""
        return [one for one in self.elements if not _is_empty(one)]

    @property
    def is_picture(self) -> bool:
        """Whether the first element is an image."""
        return isinstance(self.elements[0], hv.Image | hv.QuadMesh)

    @property
    def options(self) -> dict[str, Any]:
        """The options of HoloViews for the figure."""
        return self.axes.options | {"show_grid": not self.is_picture}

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

    def overlay(self, frame: bool = True) -> Any:
        """Return copies of the elements as an `Overlay`, with HoloViews' title and legend.

        A picture keeps its aspect and loses its axes, unless `frame` is False.
        """
        first, *others = self.shown or self.elements[:1]
        options: dict[str, Any] = {"title": self.title.replace("{", "{{").replace("}", "}}")}
        if frame and self.axes.bare:
            options |= {"xaxis": None, "yaxis": None}
        if frame and (aspect := self.axes.aspect):
            options |= {"frame_width": 300, "frame_height": round(300 / aspect)}
        # The options are on the elements, since `*` would drop those of an overlay.
        shared = self.options | {"framewise": True, "show_legend": True}
        copies = [_copy(first, shared | options), *(_copy(one, shared) for one in others)]
        if not self.is_picture:
            copies[0] = copies[0].redim(**self._ranges())
        return style.framed(copies, {**self.notes})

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


def _copy(element: Element, options: dict[str, Any]) -> Element:
    like = style.prototype(type(element), options | style.options_of(element))
    return element.clone(id=like.id, link=False)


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


def joined(x: Floats, curves: Sequence[Floats]) -> tuple[Floats, Floats]:
    """Return several curves over the same x as one line with gaps."""
    xs = np.tile(np.append(x, np.nan), len(curves))
    return xs, np.ravel([np.append(curve, np.nan) for curve in curves])
