"""The result in one line, and what the visitor should know about it."""

import panel as pn

from explorer.plots import markup
from explorer.plots.words import MEANINGS, headline
from explorer.views.base import View
from explorer.views.components import Announced
from explorer.views.widgets import button, column, row, text

_TABS_WITH_A_STEP = ("overview", "crosses", "mu")
_WARNING = {"background": "#FFF3D6", "padding": "3px 10px", "line-height": "1.3"}


class StatusView(View):
    """Also shows the progress of long work, with a button to cancel it."""

    def __panel__(self) -> pn.viewable.Viewable:
        model, bound, progress = self.model, self.bound, self.model.jobs.param.progress
        small = {"width": None, "align": "center"}
        line = row(
            Announced(
                value=pn.bind(self._figures, model.param.run, model.param.tab, progress),
                margin=0,
                css_classes=["result"],
                styles={"line-height": "1.25", "flex": "1 1 16em"},
                align="center",
            ),
            button(
                bound(self._way_back, "run"),
                lambda: setattr(model, "k", None),
                visible=bound(self._is_elsewhere, "run", "k", "tab"),
                **small,
            ),
            button("Cancel", model.cancel, visible=progress.rx.bool(), **small),
            styles={"min-height": f"calc(2.8 * {markup.TEXT})"},  # so that the plots stay put
        )
        warning = text(
            bound(lambda: f'<div role="alert">{self._warnings()}</div>', "run", "notice", "tab"),
            visible=bound(lambda: bool(self._warnings()), "run", "notice", "tab"),
            css_classes=["warning"],
            styles=_WARNING,
            margin=(3, 0),
        )
        return column(line, warning)

    @property
    def _is_shown(self) -> bool:
        """A test problem's result has no place above the form for one's own data."""
        run = self.model.run
        return run is not None and (self.model.tab != "data" or run.answer is not None)

    def _figures(self, *_: object) -> str:
        if progress := self.model.jobs.progress:
            stage, done, total = progress
            share = f'value="{done}" max="{total}"' if total else ""
            return (
                f'<label style="line-height:2.4">{markup.text(stage)}… '
                f"<progress {share}></progress></label>"
            )
        run = self.model.run
        return markup.figures(headline(run), MEANINGS) if run and self._is_shown else ""

    def _warnings(self) -> str:
        run = self.model.run
        messages = [self.model.notice, *(run.messages if run and self._is_shown else ())]
        if run and not run.traced and self.model.tab != "data":
            messages.append("This tab needs the steps of a solve. The result is under “Your data”.")
        return markup.text(" ".join(filter(None, messages)))

    def _way_back(self) -> str:
        run = self.model.run
        return "Back to k*" if run and run.result.k_star else "Back to the last step"

    def _is_elsewhere(self) -> bool:
        model, run = self.model, self.model.run
        return run is not None and model.step != run.result.k and model.tab in _TABS_WITH_A_STEP
