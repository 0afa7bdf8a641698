"""The figure of a solved study."""

from explorer.model.case import study_canvases
from explorer.plots.chart import BLUE, GREY, RED, Chart, Layer, axis
from explorer.plots.charts.solutions import along, residuals_chart, x_label
from explorer.plots.printing import figure_bytes
from explorer.study import Answer


def answer_figure(answer: Answer, file_format: str) -> bytes:
    """x, the data with the fit, and the residuals."""
    (unknown, data), label = study_canvases(answer.study), answer.study.labels[1]
    x, g, fit = unknown.reduce(answer.x), data.reduce(answer.g), data.reduce(answer.fit)
    y = axis(x_label(unknown), x)
    solution = (Layer("line", "computed", unknown.t, x, BLUE),)
    fitted = (Layer("dots", "data", data.t, g, GREY, 6), Layer("line", "fit", data.t, fit, RED))
    charts = (
        Chart("Solution", "", along(unknown), y, solution),
        Chart("Data and fit", "", along(data), axis(label, g, fit), fitted),
        residuals_chart(data, data.reduce(answer.residuals), label),
    )
    return figure_bytes(charts, file_format, columns=3)
