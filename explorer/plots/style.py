"""The look of all plots. A thing has one colour, wherever it is drawn."""

from itertools import cycle
from typing import Any

from bokeh import palettes

from explorer.solver.regularize.rules import RULES

# Okabe and Ito's colours and four of Paul Tol's, made to be told apart with colour blindness.
BLUE, ORANGE, GREEN = "#0072B2", "#E69F00", "#009E73"
RED, PURPLE, SKY = "#D55E00", "#CC79A7", "#56B4E9"
INDIGO, OLIVE, WINE, TEAL = "#332288", "#999933", "#882255", "#44AA99"
BLACK, GREY, BROWN = "#1A1A1A", "#8A8A8A", "#8C6D31"

TRUE = STOP = BLACK  # whatever is known from the truth; k*
COMPUTED, INTERVAL = BLUE, SKY  # x and its fit; how sure x is
DATA = SHOWN = GREY  # g; the mark of a slider
NOISE, SMOOTHING, ESTIMATE = RED, BROWN, ORANGE  # the last is for Sₖ and the error of the crosses
OTHER, SINGULAR, FEATURE = PURPLE, TEAL, WINE  # a pinned or rival run; σᵢ; a peak or an edge
PENALTY_COLORS = {"L0": OLIVE, "L1": GREEN, "L2": INDIGO}
OTHER_RUN: dict[str, Any] = {"color": OTHER, "line_width": 4, "line_dash": "18 5"}

#: The lengths of the strokes and the gaps, in pixels, for each `line_dash`.
DASHES = {"solid": (), "dashed": (6, 6), "dotted": (2, 4), "dashdot": (6, 4, 2, 4), "18 5": (18, 5)}
MARKERS = ("circle", "square", "inverted_triangle", "triangle", "diamond", "star", "plus")
GLYPHS = dict(zip(MARKERS, "●■▼▲◆★✚", strict=True))
_RULE_COLORS = (BLUE, SKY, PURPLE, GREEN, RED, ORANGE, BLACK)
#: The colour and the marker of each rule for μ.
RULE_STYLES = dict(zip(RULES, zip(cycle(_RULE_COLORS), cycle(MARKERS)), strict=False))

COLORMAPS = {
    "viridis": list(palettes.Viridis256),
    "magma": list(palettes.Magma256),
    "RdBu_r": list(palettes.interp_palette(palettes.RdBu11, 255)),
}
