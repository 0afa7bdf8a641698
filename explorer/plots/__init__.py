"""Every plot of the app as a HoloViews object.

They compose with `+` and `*`, take `.opts`, and work in a `DynamicMap`. `live` gives one that
follows the app's model.

>>> from explorer import plots, problems, trace
>>> p = problems.gravity(256)
>>> steps = trace(p.A, p.noisy(1e-2), 1e-2, L="L2")
>>> len(plots.convergence(steps) + plots.errors(steps, p.x_true) + plots.solution(steps.result))
3
"""

from explorer.plots import course  # noqa: F401  It enters its plots in the catalog.
from explorer.plots.public import (
    blocks,
    convergence,
    discrepancy,
    errors,
    evidence,
    fit,
    gcv,
    kernel,
    l_curve,
    live,
    memory,
    naive,
    picard,
    remainder,
    residuals,
    singular_values,
    solution,
    tab,
)

__all__ = [
    "blocks",
    "convergence",
    "discrepancy",
    "errors",
    "evidence",
    "fit",
    "gcv",
    "kernel",
    "l_curve",
    "live",
    "memory",
    "naive",
    "picard",
    "remainder",
    "residuals",
    "singular_values",
    "solution",
    "tab",
]
