"""What the crosses leave of A, and what they cost."""

import math

import numpy as np

from explorer.arrays import Floats, Indices
from explorer.memory import GIB, MIB
from explorer.model.request import MAX_UNKNOWNS
from explorer.model.runs import Run
from explorer.plots.chart import (
    BLACK,
    BLUE,
    GREEN,
    RED,
    SKY,
    Axis,
    Chart,
    Image,
    Layer,
    axis,
    level,
    point,
)
from explorer.plots.words import factor, number

_LAPTOP = 16 * GIB


def remainder_chart(run: Run, k: int) -> Chart:
    (m, n), sample = run.request.shape, run.trace
    top = math.ceil(math.log10(float(abs(sample.remainder(0)).max()) or run.trace.estimate[0] or 1))
    end = float(abs(sample.remainder(run.last)).mean())
    bottom = min(max(math.floor(math.log10(end or 1e-300)) - 1, top - 16), top - 3)
    left = abs(sample.remainder(k))
    powers = np.log10(np.maximum(left, 10.0**bottom)).astype(np.float32).round(2)
    x, y = Axis("column j", (-0.5, n - 0.5)), Axis("row i", (m - 0.5, -0.5))
    rows, cols = run.trace.rows[:k], run.trace.cols[:k]
    layers = (
        Layer(
            "line",
            "earlier crosses",
            *_crosses(rows[:-1], cols[:-1], x, y),
            SKY,
            1,
            alpha=0.7,
            guide=True,
        ),
        Layer("line", "newest cross", *_crosses(rows[-1:], cols[-1:], x, y), SKY, 3.5, guide=True),
        point("pivot", cols[-1], rows[-1], GREEN, size=18),
    )
    title = "|A − Mₖ|"
    if left.shape != (m, n):
        title += f", sampled on {left.shape[0]} × {left.shape[1]} of its entries"
    caption = (
        f"Step {k} read row {rows[-1]:,} and column {cols[-1]:,}; "
        f"the largest entry left in the picture is {number(left.max(), 2)}."
    )
    # Row 0 of an image lies at the first limit, which is the last row of A.
    image = Image(powers[::-1], "|entry|", (bottom, top), "magma", powers=True)
    return Chart(title, caption, x, y, layers, image, aspect=min(max(n / m, 0.5), 2))


def _crosses(rows: Indices, cols: Indices, x: Axis, y: Axis) -> tuple[Floats, Floats]:
    """All their rows and columns as one line with gaps."""
    gap = np.nan
    xs = [(*x.limits, gap, j, j, gap) for j in cols]
    ys = [(i, i, gap, *y.limits, gap) for i in rows]
    return np.array(xs, dtype=np.float64).ravel(), np.array(ys, dtype=np.float64).ravel()


def memory_chart(run: Run) -> Chart:
    (m, n), k, used = run.request.shape, run.result.k, run.result.nbytes
    sizes = np.geomspace(min(n, 32), MAX_UNKNOWNS, 61)
    dense, crosses = 8 * m * n * (sizes / n) ** 2 / MIB, used * (sizes / n) / MIB
    x = axis("unknowns n", sizes, log=True, pad=0.02)
    layers = (
        Layer("line", "dense A", sizes, dense, RED, 3, "dashed"),
        Layer("line", f"{k} crosses", sizes, crosses, BLUE, 3),
        level("16 GiB, a laptop", _LAPTOP / MIB, x),
        Layer(
            "dots", "this run", np.full(2, float(n)), np.array([8 * m * n, used]) / MIB, BLACK, 11
        ),
    )
    saving = 8 * m * n / used
    caption = (
        f"Dense A grows as n², crosses as n; here dense A takes {factor(saving)} times as much."
    )
    return Chart("Memory", caption, x, axis("MiB", dense, crosses, _LAPTOP / MIB, log=True), layers)
