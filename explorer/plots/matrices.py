"""Plots of A: its entries, what the crosses leave of it, its singular values, and its cost."""

import math

import numpy as np

from explorer.arrays import Floats, Indices, spread
from explorer.memory import GIB, MIB
from explorer.plots import style
from explorer.plots.drawing import Axes, Axis, Drawing, Element, drawable, span
from explorer.plots.words import factor, number
from explorer.solver import Result, Trace

_LAPTOP = 16 * GIB
_BLOCK_PIXELS = 256
_ROWS = ((0.2, style.BROWN, "dotted"), (0.5, style.TEAL, "solid"), (0.8, style.WINE, "dashed"))


def matrix_axes(shape: tuple[int, int]) -> Axes:
    """Return the axes for a picture of a matrix, with row 0 at the top."""
    x, y = Axis("column j", (-0.5, shape[1] - 0.5)), Axis("row i", (shape[0] - 0.5, -0.5))
    return Axes(x, y, aspect=min(max(shape[1] / shape[0], 0.5), 2))


def kernel(sample: Floats, shape: tuple[int, int]) -> Drawing:
    """Draw A from a `sample` on evenly spaced rows and columns."""
    caption = "Row i holds the weights with which the unknowns enter the datum gᵢ."
    if sample.shape != shape:
        caption = f"{caption[:-1]}; {sample.shape[0]} × {sample.shape[1]} entries are drawn."
    axes = matrix_axes(shape)
    image = axes.image(sample, "entry", span(sample))
    return Drawing("The kernel, as the matrix A", caption, axes, [image])


def rows(sample: Floats, shape: tuple[int, int]) -> Drawing:
    """Draw three rows of A from the same sample."""
    i, j = (spread(side, count) for side, count in zip(shape, sample.shape, strict=True))
    axes, curves = Axes(matrix_axes(shape).x, Axis("entry")), []
    for share, color, dash in _ROWS:
        at = int(share * len(i))
        look = {"color": color, "line_width": 3, "line_dash": dash}
        curves.append(axes.curve(f"row {i[at]:,}", j, sample[at], **look))
    caption = "The more alike the rows, the less the data can tell about x."
    return Drawing("Three rows of A", caption, axes, curves)


def remainder(steps: Trace, k: int) -> Drawing:
    """Draw |A − Mₖ| with the crosses so far, in colours that are the same for every k."""
    top = math.ceil(math.log10(float(abs(steps.remainder(0)).max()) or steps.estimate[0] or 1))
    end = float(abs(steps.remainder(steps.k[-1])).mean())
    bottom = min(max(math.floor(math.log10(end or 1e-300)) - 1, top - 16), top - 3)
    left, clim = abs(steps.remainder(k)), (10.0**bottom, 10.0**top)
    (m, n), axes = steps.shape, matrix_axes(steps.shape)
    i, j = steps.rows[:k, None], steps.cols[:k, None]
    # Each cross is a row and a column, with gaps between them.
    xs = np.hstack([np.tile([-0.5, n - 0.5, np.nan], (k, 1)), j * [1, 1, np.nan]])
    ys = np.hstack([i * [1, 1, np.nan], np.tile([-0.5, m - 0.5, np.nan], (k, 1))])
    line = {"color": style.SKY, "guide": True}
    elements = [
        axes.image(left.clip(clim[0]), "|entry|", clim, cmap="magma", cnorm="log"),
        axes.curve("earlier", xs[:-1].ravel(), ys[:-1].ravel(), line_width=1, alpha=0.7, **line),
        axes.curve("newest cross", xs[-1], ys[-1], line_width=3.5, **line),
        axes.dots("pivot", j[-1], i[-1], color=style.GREEN, size=18, guide=True),
    ]
    caption = (
        f"Step {k} read row {i[-1, 0]:,} and column {j[-1, 0]:,}; "
        f"the largest entry left in the picture is {number(left.max(), 2)}."
    )
    return Drawing("What k crosses leave of A, |A − Mₖ|", caption, axes, elements)


def blocks(found: Indices, shape: tuple[int, int]) -> Drawing:
    """Draw blocks by rank. Each has the start and stop of its rows, of its columns, and a rank."""
    places = [spread(side, _BLOCK_PIXELS) for side in shape]
    pixels = np.hstack(
        [np.searchsorted(places[0], found[:, :2]), np.searchsorted(places[1], found[:, 2:4])]
    )
    seen = (pixels[:, 1] > pixels[:, 0]) & (pixels[:, 3] > pixels[:, 2])
    ranks = np.full([*map(len, places)], np.nan)
    for (top, bottom, left, right), rank in zip(pixels[seen], found[seen, 4], strict=True):
        ranks[top:bottom, left:right] = np.nan if rank < 0 else rank
    large = found[found[:, 1] - found[:, 0] >= shape[0] / 70] - 0.5
    gap = [1, 1, 1, 1, 1, np.nan]
    xs, ys = ((large[:, ends] * gap).ravel() for ends in ([2, 3, 3, 2, 2, 2], [0, 0, 1, 1, 0, 0]))
    most, whole = max(found[:, 4].max(), 1), np.count_nonzero(found[:, 4] < 0)
    caption = (
        f"Of {len(found):,} blocks, the {whole:,} white ones are kept whole, "
        f"and no other needs more than {most} crosses."
    )
    if np.isnan(ranks).all():
        ranks[:], most, caption = min(shape), min(shape), "A is so small that it is kept whole."
    axes = matrix_axes(shape)
    elements = [
        axes.image(ranks, "rank", (0, float(most))),
        axes.curve("edges", xs, ys, color=style.GREY, line_width=1, guide=True, show_legend=False),
    ]
    return Drawing("The blocks of A, coloured by rank", caption, axes, elements)


def memory(result: Result) -> Drawing:
    """Draw how the memory of this way of solving grows with n, beside that of dense A."""
    m, n, used = len(result.fit), len(result.x), result.nbytes or 1
    sizes = np.geomspace(min(n, 32), max(n, 2**20), 61)
    ours, law, growth = f"{result.k} crosses", "n", sizes / n
    if result.approximation == "hierarchical":
        ours, law, growth = "blocks", "n log n", growth * np.log(2 * sizes) / math.log(2 * n)
    elif result.approximation == "dense":
        ours, law, growth = "the dense solve", "n² too", growth**2
    elif result.approximation == "products":
        ours = f"{result.k} products"
    axes = Axes(Axis("unknowns n", log=True, pad=0.02), Axis("MiB", log=True))
    dense = 8 * m * n * (sizes / n) ** 2 / MIB
    elements = [
        axes.curve("dense A", sizes, dense, color=style.TRUE, line_width=3, line_dash="dashed"),
        axes.curve("kept", sizes, used * growth / MIB, color=style.ESTIMATE, line_width=3),
        axes.level("16 GiB, a laptop", _LAPTOP / MIB, color=style.GREY),
        axes.dots("this run", [n, n], [8 * m * n / MIB, used / MIB], size=11),
    ]
    saving = factor(8 * m * n / used)
    caption = (
        f"Dense A grows as n², and {ours} as {law}; here dense A takes {saving} times as much."
    )
    return Drawing("Memory", caption, axes, elements, {"kept": ours})


def singular_values(steps: Trace) -> Drawing:
    """Draw the singular values at the last step."""
    values = steps.picard.singular_values
    fall = factor(values[0] / values[values > 0][-1])
    caption = f"They fall by a factor of {fall}, and the naive x divides noise by them."
    of = f"the sum of {len(values)} crosses" if len(steps.rows) else "A, as the solver holds it"
    axes = _by_index("σᵢ", len(values))
    dots = _dots(axes, "σᵢ", values, style.SINGULAR, "circle")
    return Drawing(f"Singular values of {of}", caption, axes, [dots])


def picard(steps: Trace, noise: float) -> Drawing:
    """Draw the singular values, the parts of g along their vectors, and the ratios of the two."""
    values, coefficients, _ = steps.picard
    count, sigma = len(values), noise / math.sqrt(steps.shape[0])
    ratios = coefficients / drawable(values, log=True)
    above = np.count_nonzero(coefficients > 3 * sigma)
    caption = f"{above} of the {count} parts of g stand above three times the noise level" + (
        "." if above == count else "; the rest are mostly noise, which 1/σᵢ amplifies."
    )
    axes = _by_index("size", count)
    elements = [
        axes.curve("σᵢ", np.arange(1, count + 1), values, color=style.SINGULAR),
        _dots(axes, "|uᵢᵀg|", coefficients, style.DATA, "square"),
        _dots(axes, "|uᵢᵀg| / σᵢ", ratios, style.COMPUTED, "triangle"),
        axes.level("noise level", sigma),
    ]
    notes = {"|uᵢᵀg|": "part of g", "|uᵢᵀg| / σᵢ": "part of x"}
    return Drawing("Picard plot", caption, axes, elements, notes)


def _by_index(label: str, count: int) -> Axes:
    return Axes(Axis("index i", (0, count + 1)), Axis(label, log=True))


def _dots(axes: Axes, label: str, values: Floats, color: str, marker: str) -> Element:
    index, size = np.arange(1, len(values) + 1), 8 if len(values) <= 60 else 5
    return axes.dots(label, index, values, color=color, size=size, marker=marker)
