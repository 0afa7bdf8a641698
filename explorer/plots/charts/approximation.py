"""Pictures of A, of what the crosses leave of it, and what it costs to keep."""

import math
from dataclasses import replace

import numpy as np

from explorer.arrays import Floats, Indices, spread
from explorer.memory import GIB, MIB
from explorer.plots import chart as c
from explorer.plots.chart import Axis, Chart, Image, Layer
from explorer.plots.words import factor, number
from explorer.solver import Result, Trace

_LAPTOP = 16 * GIB
_BLOCK_PIXELS = 256
_ROWS: tuple[tuple[float, str, c.Dash], ...] = (
    (0.2, c.ORANGE, "dotted"),
    (0.5, c.BLUE, "solid"),
    (0.8, c.GREEN, "dashed"),
)


def _axes(shape: tuple[int, int]) -> tuple[Axis, Axis]:
    return Axis("column j", (-0.5, shape[1] - 0.5)), Axis("row i", (shape[0] - 0.5, -0.5))


def _of_matrix(
    title: str, caption: str, shape: tuple[int, int], image: Image, *layers: Layer
) -> Chart:
    """Row 0 of the image is at the top."""
    aspect = min(max(shape[1] / shape[0], 0.5), 2)
    flipped = replace(image, values=image.values[::-1])
    return Chart(title, caption, *_axes(shape), layers, flipped, aspect)


def kernel_chart(sample: Floats, shape: tuple[int, int]) -> Chart:
    """`sample` is A on evenly spaced rows and columns."""
    caption = "Row i holds the weights with which the unknowns enter the datum gᵢ."
    if sample.shape != shape:
        caption = f"{caption[:-1]}; {sample.shape[0]} × {sample.shape[1]} entries are drawn."
    image = Image(sample, "entry", c.axis("", sample, pad=0).limits)
    return _of_matrix("The kernel, as the matrix A", caption, shape, image)


def rows_chart(sample: Floats, shape: tuple[int, int]) -> Chart:
    rows, cols = (spread(side, count) for side, count in zip(shape, sample.shape, strict=True))
    layers, j = [], cols.astype(float)
    for share, color, dash in _ROWS:
        at = int(share * len(rows))
        layers.append(Layer("line", f"row {rows[at]:,}", j, sample[at], color, 3, dash))
    caption = "The more alike the rows, the less the data can tell about x."
    y = c.axis("entry", *(layer.y for layer in layers))
    return Chart("Three rows of A", caption, _axes(shape)[0], y, tuple(layers))


def remainder_chart(steps: Trace, k: int) -> Chart:
    """The colours are the same for every k."""
    top = math.ceil(math.log10(float(abs(steps.remainder(0)).max()) or steps.estimate[0] or 1))
    end = float(abs(steps.remainder(steps.k[-1])).mean())
    bottom = min(max(math.floor(math.log10(end or 1e-300)) - 1, top - 16), top - 3)
    left = abs(steps.remainder(k))
    image = Image(
        np.log10(left.clip(10.0**bottom)).round(2), "|entry|", (bottom, top), "magma", True
    )
    x, y = _axes(steps.shape)
    rows, cols = steps.rows[:k, None], steps.cols[:k, None]
    # Each cross is a row and a column, with gaps between them.
    xs = np.hstack([np.tile([*x.limits, np.nan], (k, 1)), cols * [1, 1, np.nan]])
    ys = np.hstack([rows * [1, 1, np.nan], np.tile([*y.limits, np.nan], (k, 1))])
    i, j = rows[-1, 0], cols[-1, 0]
    caption = (
        f"Step {k} read row {i:,} and column {j:,}; "
        f"the largest entry left in the picture is {number(left.max(), 2)}."
    )
    return _of_matrix(
        "What k crosses leave of A, |A − Mₖ|",
        caption,
        steps.shape,
        image,
        Layer("line", "earlier", xs[:-1].ravel(), ys[:-1].ravel(), c.SKY, 1, alpha=0.7, guide=True),
        Layer("line", "newest cross", xs[-1], ys[-1], c.SKY, 3.5, guide=True),
        c.point("pivot", j, i, c.GREEN, size=18),
    )


def blocks_chart(blocks: Indices, shape: tuple[int, int]) -> Chart:
    """Each row of `blocks` has the start and stop of its rows, those of its columns, and a rank."""
    places = [spread(side, _BLOCK_PIXELS) for side in shape]
    pixels = np.hstack(
        [np.searchsorted(places[0], blocks[:, :2]), np.searchsorted(places[1], blocks[:, 2:4])]
    )
    seen = (pixels[:, 1] > pixels[:, 0]) & (pixels[:, 3] > pixels[:, 2])
    ranks = np.full([*map(len, places)], np.nan)
    for (top, bottom, left, right), rank in zip(pixels[seen], blocks[seen, 4], strict=True):
        ranks[top:bottom, left:right] = np.nan if rank < 0 else rank
    large = blocks[blocks[:, 1] - blocks[:, 0] >= shape[0] / 70] - 0.5
    gap = [1, 1, 1, 1, 1, np.nan]
    xs, ys = (
        (large[:, [2, 3, 3, 2, 2, 2]] * gap).ravel(),
        (large[:, [0, 0, 1, 1, 0, 0]] * gap).ravel(),
    )
    edges = Layer("line", "edges", xs, ys, c.GREY, 1, guide=True, listed=False)
    most, whole = max(blocks[:, 4].max(), 1), np.count_nonzero(blocks[:, 4] < 0)
    caption = (
        f"Of {len(blocks):,} blocks, the {whole:,} white ones are kept whole, "
        f"and no other needs more than {most} crosses."
    )
    if np.isnan(ranks).all():
        ranks[:], most, caption = min(shape), min(shape), "A is so small that it is kept whole."
    image = Image(ranks, "rank", (0, float(most)))
    return _of_matrix("The blocks of A, coloured by rank", caption, shape, image, edges)


def memory_chart(result: Result) -> Chart:
    m, n, used = len(result.fit), len(result.x), result.nbytes or 1
    sizes = np.geomspace(min(n, 32), max(n, 2**20), 61)
    ours, law, growth = f"{result.k} crosses", "n", sizes / n
    if result.approximation == "hierarchical":
        ours, law, growth = "blocks", "n log n", growth * np.log(2 * sizes) / math.log(2 * n)
    elif result.approximation == "dense":
        ours, law, growth = "the dense solve", "n² too", growth**2
    elif result.approximation == "products":
        ours = f"{result.k} products"
    dense, kept = 8 * m * n * (sizes / n) ** 2 / MIB, used * growth / MIB
    x = c.axis("unknowns n", sizes, log=True, pad=0.02)
    layers = (
        Layer("line", "dense A", sizes, dense, c.RED, 3, "dashed"),
        Layer("line", ours, sizes, kept, c.BLUE, 3),
        c.level("16 GiB, a laptop", _LAPTOP / MIB, x),
        Layer("dots", "this run", np.full(2, n), np.array([8 * m * n, used]) / MIB, c.BLACK, 11),
    )
    saving = factor(8 * m * n / used)
    caption = (
        f"Dense A grows as n², and {ours} as {law}; here dense A takes {saving} times as much."
    )
    return Chart("Memory", caption, x, c.axis("MiB", dense, kept, _LAPTOP / MIB, log=True), layers)
