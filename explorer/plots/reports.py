"""The figure of a solved study."""

from explorer.plots.charts.answers import answer_charts
from explorer.plots.printing import figure_bytes
from explorer.study import Answer


def answer_figure(answer: Answer, file_format: str) -> bytes:
    """The plots of the "Your data" tab."""
    return figure_bytes(list(answer_charts(answer).values()), file_format)
