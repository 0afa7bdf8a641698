"""What a plot is, whoever draws it."""

from dataclasses import dataclass, field
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from explorer.arrays import Floats

Limits = tuple[float, float]
Dash = Literal["solid", "dashed", "dotted", "dashdot", "long"]
Marker = Literal["circle", "square", "inverted_triangle", "triangle", "diamond", "star", "plus"]
MARKERS: tuple[Marker, ...] = get_args(Marker)

# Okabe and Ito's colours, which people with any common colour blindness tell apart.
BLUE, ORANGE, GREEN = "#0072B2", "#E69F00", "#009E73"
RED, PURPLE, SKY = "#D55E00", "#CC79A7", "#56B4E9"
BLACK, GREY = "#1A1A1A", "#8A8A8A"
#: The lengths of the strokes and the gaps, in pixels.
DASHES: dict[Dash, tuple[int, ...]] = {
    "solid": (),
    "dashed": (7, 5),
    "dotted": (2, 4),
    "dashdot": (10, 4, 3, 4),
    "long": (18, 5),
}
EMPTY: Floats = np.empty(0)


@dataclass(frozen=True, eq=False)
class Layer:
    """A line, dots, or a band from `y` up to `top`. An empty layer keeps its place unseen."""

    kind: Literal["line", "dots", "band"]
    label: str
    x: Floats = field(default_factory=lambda: EMPTY)
    y: Floats = field(default_factory=lambda: EMPTY)
    color: str = BLUE
    size: float = 2.5  # the width of a line or of a dot
    dash: Dash = "solid"
    marker: Marker = "circle"
    alpha: float = 1.0
    top: Floats = field(default_factory=lambda: EMPTY)
    note: str = ""  # explains a symbol in the label
    guide: bool = False  # a mark on the plot, with no values to hover over
    moves: bool = False  # follows a slider, so it is painted apart from the rest
    listed: bool = True  # False where the page has a key for it elsewhere

    @property
    def is_mark(self) -> bool:
        """Whether these are single large dots, and not a series."""
        return self.kind == "dots" and self.size > 10

    @property
    def shown(self) -> bool:
        return bool(np.isfinite(self.y).any())


@dataclass(frozen=True, eq=False)
class Image:
    """Fills the chart's limits. Row 0 is at the first y limit."""

    values: Floats
    label: str
    limits: Limits
    colormap: Literal["viridis", "magma", "RdBu_r"] = "viridis"
    powers: bool = False  # the values are logarithms to base 10


@dataclass(frozen=True)
class Axis:
    label: str
    limits: Limits
    log: bool = False
    ticks: tuple[tuple[int, str], ...] = ()  # places with names, in place of numbers


@dataclass(frozen=True, eq=False)
class Chart:
    title: str
    caption: str  # one sentence on what to notice
    x: Axis
    y: Axis
    layers: tuple[Layer, ...] = ()
    image: Image | None = None
    aspect: float | None = None  # width over height of the frame, where it matters
    bare: bool = False  # a picture that needs no axes
    takes: Literal["taps", "strokes"] | None = None  # what a visitor can enter on it

    @property
    def structure(self) -> tuple[object, ...]:
        """Charts of one structure can be drawn by changing the data of one figure."""
        image = self.image and (self.image.colormap, self.image.powers)
        kinds = ((layer.kind, layer.guide, layer.moves, layer.is_mark) for layer in self.layers)
        axes = ((axis.log, axis.ticks) for axis in (self.x, self.y))
        return *axes, self.aspect, self.bare, self.takes, image, *kinds

    def drawable(self, layer: Layer) -> tuple[Floats, Floats]:
        return drawable(layer.x, self.x.log), drawable(layer.y, self.y.log)


def drawable(values: ArrayLike, log: bool) -> Floats:
    """NaN in place of what an axis cannot show: one zero would ruin a log axis."""
    array = np.asarray(values, dtype=np.float64)
    return np.where(np.isfinite(array) & ((array > 0) | (not log)), array, np.nan)


def axis(label: str, *series: ArrayLike | None, log: bool = False, pad: float = 0.05) -> Axis:
    """An axis that holds all of `series`."""
    parts = [drawable(values, log).ravel() for values in series if values is not None]
    values = np.concatenate([np.empty(0), *parts])
    values = values[~np.isnan(values)]
    if not values.size:
        return Axis(label, (0.1, 1.0), log)
    low, high = np.log10([values.min(), values.max()]) if log else (values.min(), values.max())
    if log and pad and high - low < 1:  # a decade, so that the axis has a tick
        low, high = (low + high - 1) / 2, (low + high + 1) / 2
    scale = max(abs(low), abs(high))
    margin = pad * (high - low) if high - low > 1e-9 * scale else (0.1 * scale or 1.0)
    low, high = float(low - margin), float(high + margin)
    return Axis(label, (10**low, 10**high) if log else (low, high), log)


def upright(label: str, at: float | None, y: Axis, color: str, **style: Any) -> Layer:
    """A vertical line, or nothing where `at` is None."""
    if at is None:
        return Layer("line", label, color=color, guide=True, **style)
    x = np.full(2, float(at))
    return Layer("line", label, x, np.array(y.limits), color, guide=True, **style)


def level(label: str, at: float, x: Axis, color: str = BLACK, **style: Any) -> Layer:
    """A horizontal line."""
    return Layer("line", label, np.array(x.limits), np.full(2, at), color, 1.5, "dashdot", **style)


def point(label: str, x: float | None, y: float | None, color: str, **style: Any) -> Layer:
    """One dot, or nothing where a coordinate is None."""
    xs, ys = ([], []) if x is None or y is None else ([x], [y])
    style.setdefault("size", 12)
    return Layer("dots", label, np.array(xs, float), np.array(ys, float), color, **style)
