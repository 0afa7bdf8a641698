"""The tabs that have no slider of their own."""

from dataclasses import replace

import panel as pn

from explorer.model.request import YOUR_DATA, sizes, step_limit
from explorer.plots import markup
from explorer.plots.boards import compared_with
from explorer.plots.words import Other, comparison, memory_figures
from explorer.views.base import BoardView
from explorer.views.cards import text_pane
from explorer.views.widgets import button, row


class Overview(BoardView):
    """The two convergence plots, the solution and the data."""

    tab, title = "overview", "Overview"
    holoviews = ("norms", "error")
    follows = ("run", "k", "pinned", "bounded_step")
    wants = ("bounded_step",)


class WhyView(BoardView):
    """The naive solution, the singular values and the Picard plot."""

    tab, title = "why", "Why regularize"


class CompareView(BoardView):
    """The run beside the pinned one, or else beside the other method."""

    tab, title = "compare", "Paper vs refined"
    follows = ("run", "pinned", "rival")
    wants = ("rival",)

    def bar(self) -> list[pn.viewable.Viewable]:
        self._table = text_pane(
            styles={"font-size": markup.TEXT, "overflow-x": "auto"}, margin=(0, 0, 6, 0)
        )
        return [self._table]

    def draw_bar(self) -> None:
        assert self.model.run is not None
        run, other = self.model.run, compared_with(self.model)
        label = run.request.label_beside((other.run if other else run).request)
        header, *rows = comparison([Other(run, label), *filter(None, [other])])
        note = "" if other else "The paper's method is not offered at this size. Pin a run instead."
        self._table.object = markup.table(header, rows) + markup.text(note)


class ScaleView(BoardView):
    """What the crosses cost beside dense A."""

    tab, title = "scale", "Scale"

    def bar(self) -> list[pn.viewable.Viewable]:
        self._figures = text_pane(styles={"font-size": markup.LARGE}, align="center")
        self._largest = button("", self._go_to_largest, width=None)
        return [row(self._figures, self._largest, margin=(0, 0, 6, 0))]

    def draw_bar(self) -> None:
        assert self.model.run is not None
        request = self.model.run.request
        self._figures.object = markup.figures(memory_figures(self.model.run))
        self._largest.visible = request.problem != YOUR_DATA
        if self._largest.visible:
            n = sizes(request.problem, "refined")[-1]
            label = f"Go to {replace(request, n=n).shape[1]:,} unknowns (refined)"
            self._largest.param.update(label=label, disabled=request.n == n)

    def _go_to_largest(self) -> None:
        model = self.model
        if model.problem != YOUR_DATA:
            n = sizes(model.problem, "refined")[-1]
            steps = min(100, step_limit(replace(model.request, n=n).shape))
            model.param.update(method="refined", n=n, max_steps=steps)
