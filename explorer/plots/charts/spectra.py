"""Why a problem is ill-posed: its singular values, and the Picard plot."""

import math

import numpy as np

from explorer.arrays import Floats
from explorer.plots import chart as c
from explorer.plots.chart import Axis, Chart, Layer
from explorer.plots.words import factor
from explorer.solver import Trace


def _by_index(title: str, caption: str, label: str, count: int, *layers: Layer) -> Chart:
    y = c.axis(label, *(layer.y for layer in layers), log=True)
    return Chart(title, caption, Axis("index i", (0, count + 1)), y, layers)


def _dots(label: str, values: Floats, color: str, marker: c.Marker, note: str = "") -> Layer:
    index, size = np.arange(1.0, len(values) + 1), 8 if len(values) <= 60 else 5
    return Layer("dots", label, index, values, color, size, marker=marker, note=note)


def singular_values_chart(steps: Trace) -> Chart:
    values = steps.picard.singular_values
    fall = factor(values[0] / values[values > 0][-1])
    caption = f"They fall by a factor of {fall}, and the naive x divides noise by them."
    of = f"the sum of {len(values)} crosses" if len(steps.rows) else "A, as the solver holds it"
    dots = _dots("σᵢ", values, c.BLUE, "circle")
    return _by_index(f"Singular values of {of}", caption, "σᵢ", len(values), dots)


def picard_chart(steps: Trace, noise: float) -> Chart:
    values, coefficients, _ = steps.picard
    count, sigma = len(values), noise / math.sqrt(steps.shape[0])
    ratios = coefficients / c.drawable(values, log=True)
    above = np.count_nonzero(coefficients > 3 * sigma)
    caption = f"{above} of the {count} parts of g stand above three times the noise level" + (
        "." if above == count else "; the rest are mostly noise, which 1/σᵢ amplifies."
    )
    return _by_index(
        "Picard plot",
        caption,
        "size",
        count,
        Layer("line", "σᵢ", np.arange(1.0, count + 1), values, c.BLUE),
        _dots("|uᵢᵀg|", coefficients, c.ORANGE, "square", "part of g"),
        _dots("|uᵢᵀg| / σᵢ", ratios, c.RED, "triangle", "part of x"),
        c.level("noise level", sigma, Axis("", (0, count + 1))),
    )
