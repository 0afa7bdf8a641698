"""The tabs that have no slider of their own."""

from typing import Any

from explorer.model.request import YOUR_DATA, step_limit
from explorer.plots import markup
from explorer.plots.parts import compared_with
from explorer.plots.words import Other, comparison, memory_figures
from explorer.views.base import BoardView
from explorer.views.widgets import button, row, text


class Overview(BoardView):
    """The two convergence plots, the solution and the data."""

    tab, title = "overview", "Overview"
    follows = ("k", "pinned")


class KernelView(BoardView):
    """A as a picture, and what it does to x."""

    tab, title = "kernel", "Kernel"


class WhyView(BoardView):
    """The naive solution, the singular values and the Picard plot."""

    tab, title = "why", "Why regularize"


class CompareView(BoardView):
    """The run beside the pinned one, or else beside the other method."""

    tab, title = "compare", "Paper vs refined"
    follows = ("pinned",)

    def bar(self) -> list[Any]:
        return [text(self.bound(self._table, "run", "pinned", "rival"), margin=(0, 0, 6, 0))]

    def _table(self) -> str:
        if (run := self.model.run) is None:
            return ""
        other = compared_with(self.model)
        label = run.request.label_beside((other.run if other else run).request)
        header, *rows = comparison([Other(run, label), *filter(None, [other])])
        note = "The paper's method is not offered here. Pin a run instead."
        return markup.table(header, rows) + note * (not other and not run.request.rival)


class ScaleView(BoardView):
    """What the crosses cost beside dense A."""

    tab, title = "scale", "Scale"

    def bar(self) -> list[Any]:
        model, bound = self.model, self.bound
        figures = bound(
            lambda: markup.figures(memory_figures(model.run)) if model.run else "", "run"
        )
        largest = button(
            "Go to the largest n (refined)",
            self._go_to_largest,
            visible=bound(lambda: model.problem != YOUR_DATA, "problem"),
            width=None,
        )
        return [row(text(figures, align="center", styles={"flex": "1 1 20em"}), largest)]

    def _go_to_largest(self) -> None:
        model = self.model
        if model.problem != YOUR_DATA:
            n = model.request.but(method="refined", approximation="cross").sizes[-1]
            steps = min(100, step_limit(model.request.but(n=n).shape))
            model.param.update(method="refined", approximation="cross", n=n, max_steps=steps)
