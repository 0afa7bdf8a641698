"""Why a problem is ill-posed: its singular values, and the Picard plot."""

import math

import numpy as np

from explorer.model.runs import Run
from explorer.plots.chart import BLUE, ORANGE, RED, Axis, Chart, Layer, axis, level
from explorer.plots.words import factor


def _index_axis(run: Run) -> Axis:
    return Axis("index i", (0, run.last + 1))


def _dot_size(run: Run) -> float:
    return 8 if run.last <= 60 else 5


def singular_values_chart(run: Run) -> Chart:
    values = run.trace.picard.singular_values
    fall = values[0] / values[values > 0][-1]
    caption = f"They fall by a factor of {factor(fall)}, and the naive x divides noise by them."
    layers = (Layer("dots", "σᵢ", run.trace.k, values, BLUE, _dot_size(run)),)
    title = f"Singular values of Mₖ, k = {run.last}"
    return Chart(title, caption, _index_axis(run), axis("σᵢ", values, log=True), layers)


def picard_chart(run: Run) -> Chart:
    values, coefficients = run.trace.picard.singular_values, run.trace.picard.coefficients
    ratios = np.divide(coefficients, values, out=np.full(run.last, np.nan), where=values > 0)
    sigma, x, size = run.noise / math.sqrt(len(run.case.g)), _index_axis(run), _dot_size(run)
    layers = (
        Layer("line", "σᵢ", run.trace.k, values, BLUE),
        Layer("dots", "|uᵢᵀg|", run.trace.k, coefficients, ORANGE, size, marker="square"),
        Layer("dots", "|uᵢᵀg| / σᵢ", run.trace.k, ratios, RED, size + 1, marker="triangle"),
        level("noise level", sigma, x),
    )
    above = np.count_nonzero(coefficients > 3 * sigma)
    caption = f"{above} of the {run.last} coefficients stand above three times the noise level" + (
        "." if above == run.last else "; the rest are mostly noise, which 1/σᵢ amplifies."
    )
    y = axis("size", values, coefficients, ratios, sigma, log=True)
    return Chart("Picard plot", caption, x, y, layers)
