"""The figure of a solved study."""

from explorer.model.case import study_canvases
from explorer.plots.charts.solutions import data_chart, residuals_chart, solution_chart
from explorer.plots.printing import figure_bytes
from explorer.study import Answer


def answer_figure(answer: Answer, file_format: str) -> bytes:
    """x, the data with the fit, and the residuals."""
    (unknown, data), label = study_canvases(answer.study), answer.study.labels[1]
    x, g, fit = unknown.reduce(answer.x), data.reduce(answer.g), data.reduce(answer.fit)
    charts = (
        solution_chart("Solution", "", unknown, x, None),
        data_chart(data, g, fit, 1, label),
        residuals_chart(data, data.reduce(answer.residuals), label),
    )
    return figure_bytes(charts, file_format, columns=3)
