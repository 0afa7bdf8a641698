"""The true pictures of the imaging problems. Values run from 0 to 1, and rows from the bottom."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from explorer.arrays import Floats
from explorer.problems.sizes import midpoints

_HORIZON = 0.3
_TOWER = 0.27  # its distance from the left edge
_LAMP = 0.745  # its height
_MOON = 0.76

_Mask = NDArray[np.bool_]


def lighthouse(side: int) -> Floats:
    """Draw a lighthouse at night, which has edges, points, thin lines and smooth shades."""
    return _draw(side, _sky, _sea, _boat, _rock, _tower)


def fruit(side: int) -> Floats:
    """Draw a slice through a citrus fruit, which is flat between its edges."""
    return _draw(side, _fruit)


def _draw(side: int, *layers: Callable[["_Canvas"], None]) -> Floats:
    samples = max(1, 768 // side)  # in each pixel and direction, for smooth edges
    canvas = _Canvas(side * samples)
    for layer in layers:
        layer(canvas)
    return np.asarray(canvas.shade.reshape(side, samples, side, samples).mean(axis=(1, 3)))


class _Canvas:
    """The unit square, with x to the right and y upward."""

    def __init__(self, side: int) -> None:
        self.x, self.y = midpoints(side), midpoints(side)[:, None]
        self.shade = np.zeros((side, side))

    def paint(self, where: _Mask, shade: ArrayLike) -> None:
        np.copyto(self.shade, shade, where=where)

    def glow(self, strength: Floats) -> None:
        self.shade += (1 - self.shade) * strength

    def disc(self, x: float, y: float, radius: float) -> _Mask:
        return (self.x - x) ** 2 < radius**2 - (self.y - y) ** 2

    def band(self, x: float, low: float, high: float, bottom: float, top: float) -> _Mask:
        """Return an upright trapezium around x, with the half-widths `bottom` and `top`."""
        half_width = np.interp(self.y, (low, high), (bottom, top), left=0, right=0)
        return np.abs(self.x - x) < half_width


def _sky(c: _Canvas) -> None:
    c.shade += 0.06 + 0.5 * np.exp(-np.abs(c.y - _HORIZON) / 0.22)
    for k in range(1, 40):  # irrational steps scatter the stars evenly
        x, y = 0.7549 * k % 1, 0.56 + 0.43 * (0.5698 * k % 1)
        if np.hypot(x - _MOON, y - 0.85) > 0.1:
            c.paint(c.disc(x, y, 0.003 + 0.001 * (k % 4)), 1)
    c.paint(c.disc(_MOON, 0.85, 0.075) & ~c.disc(_MOON - 0.035, 0.868, 0.068), 1)
    across, up = c.x - _TOWER, c.y - _LAMP
    beam = np.abs(up + 0.17 * across) < 0.012 + 0.13 * np.abs(across)
    c.glow(0.75 * beam * np.exp(-np.abs(across) / 0.42))
    c.glow(0.7 * np.exp(-np.hypot(across, up) / 0.045))


def _sea(c: _Canvas) -> None:
    depth = np.maximum(_HORIZON - c.y, 0)
    rows = 13 * np.log(depth + 0.07) * np.pi  # the waves crowd toward the horizon
    swell = np.sin(1.3 * rows + 0.9 * np.sin((c.x - 0.5) * 7 / (depth + 0.12) + 0.7 * rows))
    moonlight = np.exp(-(((c.x - _MOON) / (0.05 + 0.35 * depth)) ** 2))
    c.paint(depth > 0, 0.26 - 0.4 * depth + (0.14 + 0.55 * moonlight) * (swell > 0.45))


def _boat(c: _Canvas) -> None:
    mast, deck = 0.6, 0.27
    c.paint(c.band(mast, deck + 0.012, deck + 0.19, 0.085, 0) & (c.x < mast - 0.004), 0.97)
    c.paint(c.band(mast, deck + 0.012, deck + 0.16, 0.062, 0) & (c.x > mast + 0.006), 0.85)
    c.paint(c.band(mast, deck, deck + 0.205, 0.003, 0.003), 0.03)
    c.paint(c.band(mast - 0.008, deck - 0.032, deck, 0.06, 0.09), 0.03)


def _rock(c: _Canvas) -> None:
    crags = 0.012 * np.sin(47 * c.x) + 0.007 * np.sin(113 * c.x)
    ridge = np.interp(c.x, (0, 0.14, 0.38, 0.45, 0.5, 0.62), (0.26, 0.34, 0.33, 0.2, 0.1, -0.03))
    c.paint(c.y < ridge + crags, 0.2)
    c.paint(c.y < ridge + 1.6 * crags - 0.035, 0.02)


def _tower(c: _Canvas) -> None:
    stripes = np.where(np.floor((c.y + 0.35 * (c.x - _TOWER)) / 0.062) % 2, 1, 0.16)
    c.paint(c.band(_TOWER, 0.31, 0.7, 0.068, 0.04), stripes * (0.87 + 1.9 * (c.x - _TOWER)))
    c.paint(c.band(_TOWER, 0.31, 0.345, 0.013, 0.013) | c.disc(_TOWER, 0.345, 0.013), 0.02)
    c.paint(c.band(_TOWER, 0.715, 0.775, 0.03, 0.03), 1)
    for bar in (-0.032, -0.011, 0.011, 0.032):
        c.paint(c.band(_TOWER + bar, 0.715, 0.775, 0.003, 0.003), 0.02)
    c.paint(c.band(_TOWER, 0.692, 0.717, 0.044, 0.06), 0.02)
    c.paint(c.band(_TOWER, 0.773, 0.825, 0.05, 0) | c.disc(_TOWER, 0.826, 0.008), 0.02)


def _fruit(c: _Canvas) -> None:
    across, up = c.x - 0.5, (c.y - 0.5) / 0.9
    radius, turn = np.hypot(across, up), np.arctan2(up, across) / (2 * np.pi)
    segment, within = np.divmod(7 * turn + 0.3, 1)
    c.paint(radius < 0.46, 1)  # the peel
    c.paint(radius < 0.425, 0.15)
    is_flesh = (radius < 0.385) & (radius * np.minimum(within, 1 - within) > 0.018)
    c.paint(is_flesh & (radius > 0.07), 0.4 + 0.1 * (segment % 7 % 3))
    for x, y, size in ((0.7, 0.55, 0.035), (0.36, 0.64, 0.025), (0.42, 0.3, 0.016)):
        c.paint(c.disc(x, y, size), 1)  # the pips
