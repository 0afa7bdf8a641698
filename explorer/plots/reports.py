"""The figure of a solved study."""

from explorer.plots.answers import ANSWER_PLOTS
from explorer.plots.printing import figure_bytes
from explorer.study import Answer


def answer_figure(answer: Answer, file_format: str) -> bytes:
    """Return all plots of an answer as one SVG or PNG file."""
    drawings = (draw(answer) for draw in ANSWER_PLOTS.values())
    return figure_bytes([*filter(None, drawings)], file_format)
