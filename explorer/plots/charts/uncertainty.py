"""How sure x is, and which penalty the data favour."""

from collections.abc import Sequence

import numpy as np

from explorer.arrays import Floats
from explorer.model.canvas import Canvas
from explorer.plots import chart as c
from explorer.plots.chart import Axis, Chart, Image, Layer
from explorer.plots.charts.solutions import along, band
from explorer.plots.words import number, percent
from explorer.solver.priors.prior import Prior

_DEPTH = 30  # of the log evidence that is shown; a prior that far behind has no weight


def spread_layers(
    canvas: Canvas,
    interval: Sequence[Floats] | None,
    noise: Sequence[Floats] | None = None,
    samples: Sequence[Floats] = (),
    level: float = 0.95,
) -> list[Layer]:
    """What goes beneath x: the interval, the band of noise alone, and samples as one line."""

    def joined(curves: Sequence[Floats]) -> tuple[Floats, Floats]:
        t = np.tile(np.append(canvas.t, np.nan), len(curves))
        return t, np.ravel([np.append(curve, np.nan) for curve in curves])

    return [
        band(f"{100 * level:g}% interval", canvas, interval),
        Layer("line", "samples", *joined(samples), c.GREY, 1, guide=True),
        Layer("line", "95% noise band", *joined(noise or ()), c.RED, 2, "dotted", guide=True),
    ]


def deviation_chart(
    canvas: Canvas,
    x: Floats,
    truth: Floats | None,
    interval: Sequence[Floats],
    noise: Sequence[Floats] | None,
) -> Chart:
    """The same bands with x taken away, since on its own scale they may be too thin to see."""
    around = [end - x for end in interval], noise and [end - x for end in noise]
    layers = [layer for layer in spread_layers(canvas, *around) if layer.shown]
    caption = "Where the band is wide, the data say little about x."
    if truth is not None:
        layers.append(Layer("line", "true − computed", canvas.t, truth - x, c.BLACK, 1.8, "dashed"))
        caption = "An honest band holds the dashed line almost everywhere."
    y = c.axis("distance from x", *around[0], *(one.y for one in layers))
    return Chart("The same, close up", caption, along(canvas), y, tuple(layers))


def cover_caption(
    truth: Floats | None, interval: Sequence[Floats], noise: Sequence[Floats] | None
) -> str:
    if truth is None:
        return "The interval counts the noise, and also what the data cannot see of x."
    ours, theirs = (
        ends and percent(float(np.mean((ends[0] <= truth) & (truth <= ends[1]))))
        for ends in (interval, noise)
    )
    alone = f"; a band of noise alone holds it at {theirs}" if theirs else ""
    return f"The interval holds the truth at {ours} of the points{alone}."


def evidence_chart(prior: Prior) -> Chart:
    """Families that differ only after the comma, in how they end, share a row."""
    kinds = [family.partition(",")[0] for family in prior.families]
    names = list(dict.fromkeys(kinds))
    table = np.array([prior.log_evidence[np.equal(kinds, name)].max(axis=0) for name in names])
    row, column = np.unravel_index(table.argmax(), table.shape)
    lengths = [number(one, 2) if np.isfinite(one) else "any" for one in prior.lengths]
    ticks = tuple(enumerate(lengths))[:: 1 + len(lengths) // 4]
    x = Axis("length, as a share of the domain", (-0.5, len(lengths) - 0.5), ticks=ticks)
    y = Axis("", (-0.5, len(names) - 0.5), ticks=tuple(enumerate(names)))
    image = Image(table.clip(-_DEPTH), "log evidence", (-_DEPTH, 0))
    best = c.point("likeliest", float(column), float(row), c.RED, marker="star", size=20)
    caption = (
        "The brighter a cell, the likelier its penalty makes the data, and the more it counts."
    )
    return Chart("Log evidence of each penalty", caption, x, y, (best,), image)
